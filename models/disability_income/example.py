"""A synthetic book of disability income, in won, on synthetic tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of disability income. Incidence and recovery are invented.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.035

[books.main]
product = "disability_income"
policies = "policies.csv"
group = "occupation"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
disabled_mortality = { male = "soa:2749", female = "soa:2750", scale = 4 }
incidence = "incidence.csv"
recovery = "recovery.csv"
lapse = [0.12, 0.10, 0.08, 0.06, 0.04]
acquisition_expense = 200_000
maintenance_expense = 40_000
expense_inflation = 0.02

[what_ifs.slower_recovery]
scale = { recovery = 0.8 }
"""
_OCCUPATIONS = {"office": 1.0, "manual": 1.8}


def write(folder: Path) -> None:
    """500 policies, of which about one in twenty is in claim."""
    draw = Synthetic(500)
    age, occupation = draw.between("age", 25, 50), draw.among("occupation", *_OCCUPATIONS)
    term, income = np.minimum(draw.among("term", 10, 20), 65 - age), 100_000 * draw.between("income", 10, 30)
    duration = (draw.uniform("duration") ** 2 * 12 * term).astype(int)
    disabled = (draw.uniform("disabled") < 0.06) & (duration > 0)
    risk = np.array([_OCCUPATIONS[each] for each in occupation]) * 1.05 ** (age + term / 2 - 40)
    policies = {
        "policy_id": draw.ids("D"),
        "sex": draw.among("sex", "M", "F"),
        "issue_age": age,
        "term": term,
        "duration": duration,
        "premium": np.round(0.014 * income * risk + 6000, -1).astype(int),
        "income": income,
        "benefit_months": draw.among("benefit months", 12, 24, 36),
        "status": np.where(disabled, "disabled", "active"),
        "months_disabled": disabled * np.minimum(draw.between("spell", 0, 30), duration),
        "occupation": occupation,
    }
    incidence = [
        (name, age, round(0.008 * factor * 1.05 ** (age - 40), 6))
        for name, factor in _OCCUPATIONS.items()
        for age in range(20, 66)
    ]
    recovery = [
        (age, months, round(rate * (1 - (age - 20) / 100), 4))
        for age in (20, 40, 55)
        for months, rate in ((0, 0.9), (3, 0.7), (6, 0.5), (12, 0.25), (24, 0.1))
    ]
    write_example(
        folder,
        _RUN_FILE,
        policies=pd.DataFrame(policies),
        incidence=pd.DataFrame(incidence, columns=["occupation", "age", "rate"]),
        recovery=pd.DataFrame(recovery, columns=["from_age", "from_months_disabled", "rate"]),
    )
