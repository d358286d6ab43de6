"""What the tests of mortgages share."""

import numpy as np
import pandas as pd

import projector

HOUSE, RATE, GROWTH = 200e6, 0.06, 0.005
AGES = np.arange(50, 101)
TABLE = pd.DataFrame(
    {"age": AGES, "male": 0.015 * 1.09 ** (AGES - 60), "female": 0.005 * 1.12 ** (AGES - 60)}
)
YEARS = np.arange(1, 61)
HOUSES = HOUSE * ((1 + GROWTH) / (1 + RATE)) ** YEARS
COUPLE = ("M", 80, "F", 77)


def borrowers(*lives, **columns):
    rows = pd.DataFrame(
        [(*each, None, None)[:4] for each in lives], columns=["sex", "age", "spouse_sex", "spouse_age"]
    )
    return rows.assign(**{"policy_id": rows.index.astype(str), "house_value": HOUSE} | columns)


def load(policies, *, engine="compiled", **keys):
    book = {
        "product": "reverse_mortgage",
        "policies": policies,
        "mortality": TABLE,
        "loan_rate": RATE,
        "house_growth": GROWTH,
    }
    document = {"valuation_date": "2025-12-31", "economy": {"curve": RATE}, "books": {"main": book | keys}}
    return projector.load(document, engine=engine)


def value(run):
    return projector.project(run).value("policy").iloc[0]


def survival(sex, age):
    """The chance of being alive after 0, 1, … 60 years."""
    rates = TABLE["male" if sex == "M" else "female"].to_numpy()[age - 50 : -1]
    return np.pad(np.cumprod([1, *(1 - rates)]), (0, 60 - len(rates)))


def ending(sex, age, *spouse):
    """P(n), from the chance that both lives are dead."""
    return np.diff((1 - survival(sex, age)) * (1 - survival(*spouse) if spouse else 1))


def annuity(years):
    return (1 - (1 + RATE) ** -years) * (1 + RATE) / RATE


def fair_payment(chance):
    return HOUSES @ chance / (annuity(YEARS) @ chance)


def house_paths(**series):
    ((name, values),) = series.items()
    scenario, month = np.indices(np.shape(values)).reshape(2, -1)
    return {
        "economy.scenarios": pd.DataFrame({"scenario": scenario + 1, "month": month, name: np.ravel(values)})
    }
