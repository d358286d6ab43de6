"""What the tests of pensions share."""

import numpy as np
import pandas as pd

import projector

AGES = np.arange(18, 71)
DEATH, TURNOVER, RATE, GROWTH = 0.01, 0.15, 0.04, 0.03
PEAK = {"switch_age": 55, "pay_rates": [0.9, 0.8, 0.7, 0.6, 0.5]}


def by_age(rates):
    return pd.DataFrame({"age": AGES, "rate": rates})


def staff(*members, **columns):
    rows = pd.DataFrame(members, columns=["age", "service"])
    return rows.assign(**{"policy_id": rows.index.astype(str), "sex": "M", "monthly_wage": 100.0} | columns)


def load(policies, *, engine="simpy", curve=RATE, **keys):
    book = {
        "product": "pension",
        "policies": policies,
        "mortality": by_age(DEATH),
        "turnover": by_age(TURNOVER),
        "retirement_age": 60,
        "wage_growth": GROWTH,
    }
    document = {"valuation_date": "2025-12-31", "economy": {"curve": curve}, "books": {"main": book | keys}}
    return projector.load(document, engine=engine)


def value(run):
    return projector.project(run).value("policy").iloc[0]


def exit_cost(service, year):
    benefits = [100 * (1 + GROWTH) ** k * (service + k) for k in (year, year + 1)]
    return np.mean(benefits) / (1 + RATE) ** (year + 0.5)
