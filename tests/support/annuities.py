"""What the tests of annuities share."""

import functools
import warnings

import numpy as np
import pandas as pd
import pymort

import projector
from support.toys import run_of

TABLE, PRICING, RATE = 2773, 50021, 0.0369
HOLDER = {"sex": "M", "age": 55, "start_age": 65, "fund": 1e6, "credited_rate": 0.075}


def annuities(*rows, curve=RATE, top=None, engine="simpy", mode=None, **book):
    """A run of men of 55 who start at 65, but for what each row says."""
    policies = pd.DataFrame([{"policy_id": f"p{at}"} | HOLDER | row for at, row in enumerate(rows or [{}])])
    book = {"mortality": f"soa:{TABLE}", "pricing_mortality": f"soa:{PRICING}"} | book
    options = {"engine": engine, "mode": mode}
    return run_of("annuity", policies.to_dict("list"), curve=curve, top=top, options=options, **book)


def by_policy(run):
    return projector.project(run).value("policy")


@functools.cache
def published(table):
    with warnings.catch_warnings(action="ignore"):  # pymort's own deprecations
        return pymort.MortXML.from_id(table).Tables[0].Values["vals"]


def survival(table, age, multiplier=1.0):
    """The chance of being alive after 0, 1, 2, … years, down to 0."""
    rates = np.minimum(published(table).loc[age:].to_numpy() * multiplier, 1.0)
    return np.concatenate([[1.0], np.cumprod(1 - rates[:-1]), np.zeros(60)])


def annuity_due(table, age, rate, guaranteed=0, multiplier=1.0):
    paid = survival(table, age, multiplier)
    paid[:guaranteed] = 1.0
    return paid @ (1 + rate) ** -np.arange(len(paid), dtype=float)


def worked(age=55, start_age=65, annual_premium=0.0, guaranteed_years=0, multiplier=1.0, fund=1e6):
    """The payment, and the present value of each kind."""
    alive, years = survival(TABLE, age, multiplier), start_age - age
    values = {"premium": 0.0, "death_benefit": 0.0}
    for year in range(years):
        values["death_benefit"] -= (
            (alive[year] - alive[year + 1]) * fund * 1.075**0.5 / (1 + RATE) ** (year + 0.5)
        )
        values["premium"] += alive[year + 1] * annual_premium / (1 + RATE) ** (year + 1)
        fund = fund * 1.075 + annual_premium
    payment = fund / annuity_due(PRICING, start_age, 0.075, guaranteed_years)
    at_start = payment * annuity_due(TABLE, start_age, RATE, guaranteed_years, multiplier)
    return payment, values | {"annuity": -alive[years] * at_start / (1 + RATE) ** years}
