"""A synthetic book of health cover, and a synthetic survey of insured and uninsured people, in won."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of health cover.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.035

[books.main]
product = "health"
policies = "policies.csv"
group = "condition"
premiums = "level"  # or "rising"
pricing_rate = 0.03
loading = 0.3
claims = "claims.csv"
claims_inflation = 0.02
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
lapse = [0.08, 0.05, 0.03, 0.02]
affordable_share = 0.1
income_growth = 0.02
replacement_ratio = 0.5
acquisition_expense = 200_000
maintenance_expense = 40_000
expense_inflation = 0.02
complication = { gompertz = { b = 0.025, c = 0.03, age = 60 } }
complication_mortality = 2
wellness = false
wellness_cost = 100_000

# The base rates, relative risks and the programme's odds ratios are made up. Put in your own.
[books.main.habits]
walking = { chance = { preset = "walking", base_rate = 0.4 }, relative_risk = 0.75, wellness_odds = 3 }
strength = { chance = { preset = "strength", base_rate = 0.25 }, relative_risk = 0.85, wellness_odds = 2 }
calories = { chance = { preset = "calories", base_rate = 0.6 }, relative_risk = 0.9, wellness_odds = 1.5 }

[what_ifs.dearer_care]
from_month = 12
add = { claims_inflation = 0.01 }

[what_ifs.wellness]
set = { wellness = true }
"""

# Korean survey means by decade of age, from the twenties to the eighties.
_MIDDLES = np.arange(25, 90, 10)
_INSURED = (0.75, 0.805, 0.791, 0.772, 0.571, 0.19, 0.025)
_PREMIUM = (76e3, 158e3, 179e3, 171e3, 124e3, 66e3, 35e3)
_INCOME = (1387e3, 2240e3, 2634e3, 2330e3, 1317e3, 656e3, 512e3)
_SPENDING = (22e3, 29e3, 33e3, 53e3, 79e3, 83e3, 77e3)


def write(folder: Path) -> None:
    """1,000 policies, their costs by age, and a survey of 2,000 people."""
    draw = Synthetic(1000)
    issue_age, duration = draw.between("age", 25, 55), draw.between("duration", 0, 179)
    age, illness = issue_age + duration // 12, draw.uniform("illness")
    condition = np.select(
        [illness < age / 10_000, illness < age / 700], ["complicated", "diabetic"], "healthy"
    )
    people = _people(draw, age)
    policies = {
        "policy_id": draw.ids("H"),
        "issue_age": issue_age,
        "duration": duration,
        "end_age": draw.among("expiry", 90, 100),
        "coverage": draw.among("coverage", 0.7, 0.8, 0.9),
        "condition": condition,
        "rating": np.where(condition == "healthy", 1, 2),
        **people,
        "income": people["income"] + 1_000_000,  # they could afford to buy
        "chronic": people["chronic"] | (condition != "healthy"),
        "primary_school_only": (1 - people["high_school"]) * draw.between("primary school", 0, 1),
        "bmi": np.round(19 + 12 * draw.uniform("bmi"), 1),
    }
    ages = np.arange(0, 91)
    male = 250_000 + 220_000 * 1.055 ** (np.minimum(ages, 85) - 40)
    female = male * np.interp(ages, [15, 30, 55, 75], [1.0, 1.25, 1.2, 0.95])
    claims = pd.DataFrame({"age": ages, "male": _rounded(male), "female": _rounded(female)})
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies), claims=claims, survey=_survey())


def _survey() -> pd.DataFrame:
    draw = Synthetic(2000)
    age = draw.between("age", 20, 89)
    insured = draw.uniform("insured") < np.interp(age, _MIDDLES, _INSURED)
    premium = _around(draw, "premium", age, _PREMIUM) * insured
    return pd.DataFrame({"age": age, "premium": premium, **_people(draw, age)})


def _people(draw: Synthetic, age: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    """The columns that the preset for demand reads."""
    shares: dict[str, Any] = {
        "householder": 0.5,
        "working": np.where(age < 65, 0.75, 0.25),
        "spouse": np.where(age < 30, 0.15, 0.75),
        "high_school": np.interp(age, [40, 80], [0.97, 0.25]),
        "disabled": age / 1000,
        "chronic": age / 110,
    }
    return {
        "sex": draw.among("sex", "M", "F"),
        "income": _around(draw, "income", age, _INCOME),
        "medical_spending": _around(draw, "spending", age, _SPENDING),
        **{name: (draw.uniform(name) < share).astype(int) for name, share in shares.items()},
    }


def _around(
    draw: Synthetic, name: str, age: NDArray[np.int64], means: tuple[float, ...]
) -> NDArray[np.int64]:
    return _rounded(np.interp(age, _MIDDLES, means) * (0.5 + draw.uniform(name)))


def _rounded(amounts: NDArray[np.floating[Any]]) -> NDArray[np.int64]:
    return np.round(amounts, -3).astype(np.int64)
