"""Synthetic books that both releases can read. Every column is drawn afresh, and no two amounts are equal."""

import numpy as np
import pandas as pd

_HEAD = """\
valuation_date = 2025-12-31
{top}
[economy]
curve = 0.035
{scenarios}
[books.main]
policies = "policies.csv"
mortality = {{ male = "soa:2749", female = "soa:2750", scale = 0.8 }}
"""
_WHAT_IFS = """
[what_ifs]
more_deaths = { scale = { mortality = 1.15 } }
fewer_deaths = { scale = { mortality = 0.8 } }
more_lapses = { scale = { lapse = 1.5 } }
fewer_lapses = { scale = { lapse = 0.5 } }
dearer = { from_month = 12, scale = { maintenance_expense = 1.1 } }
"""


class Draws:
    """Columns for a book of `size` policies."""

    def __init__(self, size):
        self.size, self.random = size, np.random.default_rng(1)

    def among(self, *options):
        return self.random.choice(options, self.size)

    def between(self, low, high):
        return self.random.integers(low, np.add(high, 1), self.size)

    def amounts(self, low, high):
        return low + self.random.choice(high - low, self.size, replace=False)


def _write(folder, draw, keys, columns, top="", scenarios=""):
    (folder / "run.toml").write_text(_HEAD.format(top=top, scenarios=scenarios) + keys)
    ids = {"policy_id": np.arange(draw.size) + 1, "sex": draw.among("M", "F")}
    pd.DataFrame(ids | columns).to_csv(folder / "policies.csv", index=False)


def term(folder, size, what_ifs=""):
    draw = Draws(size)
    years = draw.among(10, 15, 20)
    keys = """\
product = "term"
lapse = [0.12, 0.10, 0.08, 0.06, 0.04]
acquisition_expense = 150_000
maintenance_expense = 30_000
expense_inflation = 0.02
first_year_commission = 0.6
"""
    columns = {
        "issue_age": draw.between(20, 59),
        "term": years,
        "duration": draw.between(0, 12 * years - 1),
        "sum_assured": draw.amounts(10_000_000, 300_000_000),
        "premium": draw.between(10_000, 100_000),
    }
    _write(folder, draw, keys + what_ifs, columns)


def term_with_what_ifs(folder, size):
    term(folder, size, _WHAT_IFS)


def health(folder, size):
    draw, ages = Draws(size), np.arange(91)
    costs = 250_000 + 220_000 * 1.055 ** (np.minimum(ages, 85) - 40)
    pd.DataFrame({"age": ages, "male": costs, "female": 1.1 * costs}).to_csv(
        folder / "claims.csv", index=False
    )
    keys = """\
product = "health"
premiums = "level"
pricing_rate = 0.03
loading = 0.3
claims = "claims.csv"
claims_inflation = 0.02
lapse = [0.08, 0.05, 0.03, 0.02]
affordable_share = 0.1
income_growth = 0.02
replacement_ratio = 0.5
acquisition_expense = 200_000
maintenance_expense = 40_000
expense_inflation = 0.02
complication = { gompertz = { b = 0.025, c = 0.03, age = 60 } }
complication_mortality = 2
"""
    columns = {
        "issue_age": draw.between(25, 55),
        "duration": draw.between(0, 179),
        "end_age": draw.among(90, 100),
        "coverage": draw.among(0.7, 0.8, 0.9),
        "condition": draw.among(*["healthy"] * 15, "diabetic"),
        "income": draw.amounts(2_000_000, 6_000_000),
    }
    _write(folder, draw, keys, columns)


def variable_annuity(folder, size):
    draw = Draws(size)
    keys = 'product = "variable_annuity"\nlapse = 0.026\nguarantee_fee = 0.01\nfund_cost = 0.01\n'
    columns = {
        "age": draw.between(60, 75),
        "fund": draw.amounts(10_000_000, 300_000_000),
        "equity_share": draw.between(20, 100) / 100,
        "withdrawal_rate": draw.among(0.04, 0.045, 0.05),
    }
    paths = 'scenarios = { model = "lognormal", count = 1024, sigma = 0.058, measure = "risk_neutral" }'
    _write(folder, draw, keys, columns, scenarios=paths)


def whole_life(folder, size):
    draw = Draws(size)
    keys = """\
product = "whole_life"
pricing_mortality = { male = "soa:2749", female = "soa:2750" }
lapse = [0.2, 0.125, 0.114, 0.073, 0.068, 0.064, 0.06, 0.056, 0.053, 0.051, 0.04]
loadings = { alpha1 = 0.01, alpha2 = 1.0, beta1 = 0.0015, beta2 = 0.08, beta3 = 0.0005, gamma = 0.02 }
commission_ratio = 0.4
acquisition_ratio = 0.4
maintenance_ratio = 0.7
expense_inflation = 0.03
crediting = { spread = 0.006, floor = 0.015 }
guaranteed_surrender = true
"""
    columns = {
        "issue_age": draw.between(25, 55),
        "duration": draw.between(0, 119),
        "premium_term": draw.among(10, 20),
        "sum_assured": draw.amounts(30_000_000, 150_000_000),
        "pricing_rate": draw.among(0.025, 0.03),
    }
    paths = 'scenarios = { model = "hull_white", count = 1024, mean_reversion = 0.05, volatility = 0.006 }'
    _write(folder, draw, keys, columns, scenarios=paths)


def buyback(folder, size):
    """The budget pays for about half of those who accept."""
    draw = Draws(size)
    age = draw.between(45, 64)
    keys = f"""\
product = "annuity"
pricing_mortality = {{ male = "soa:50021", female = "soa:50022" }}
lapse = 0.005
holders = {{ life_expectancy = {{ sd = 7 }}, discount_rate = {{ mean = 0.04, sd = 0.01 }}, knowledge = 0.7 }}
buyback = {{ month = 0, premium_share = 0.7, cancellation = 0.05, budget = {12_000_000 * size} }}
"""
    columns = {
        "age": age,
        "start_age": np.maximum(draw.among(55, 60, 65, 65), age // 5 * 5 + 5),
        "fund": draw.amounts(10_000_000, 100_000_000),
        "credited_rate": draw.among(0.065, 0.075, 0.075),
        "annual_premium": draw.among(0, 0, 0, 1_200_000),
        "guaranteed_years": draw.among(0, 10, 10, 20),
    }
    _write(folder, draw, keys, columns, top='mode = "sampled"')
