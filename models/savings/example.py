"""A synthetic book of savings policies, in won, with its plans and its basis in files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of savings policies.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.032

[books.main]
product = "savings"
policies = { file = "policies.csv", join = "plans.csv" }
group = "plan"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
pricing_mortality = { male = "soa:2749", female = "soa:2750" }
lapse = "lapse.csv"
surrender_charge = "surrender_charges.csv"
account_fee = "charges.csv"
commission = "charges.csv"
interest_floor = [0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.005]
withdrawals = { chance = 0.06, share = 0.2, limit = 1, fee = 0.002 }
acquisition_expense = 120_000
maintenance_expense = 24_000
expense_inflation = 0.02

[what_ifs.rates_fall]
economy = { curve = 0.005 }

[what_ifs.bank_lapses]
where = { channel = "방카슈랑스" }
scale = { lapse = 1.5 }
"""
_PLANS: dict[str, list[Any]] = {
    "plan": ["single", "monthly", "yearly"],
    "premium_every": [0, 1, 12],
    "premium_term": [1, 10, 5],
    "premium_load": [0.03, 0.07, 0.05],
}
_CHANNELS = {"설계사": 1.0, "방카슈랑스": 1.25}


def write(folder: Path) -> None:
    """1,000 policies of three plans."""
    draw, plans = Synthetic(1000), pd.DataFrame(_PLANS)
    plan = plans.iloc[draw.between("plan", 0, 2)].reset_index(drop=True)
    term, every = draw.among("term", 10, 15, 20), plan["premium_every"].to_numpy()
    duration = (draw.uniform("duration") ** 2 * 12 * term).astype(int)
    premium = draw.between("size", 1, 10) * np.where(every == 0, 10_000_000, 100_000 * every)
    paying = np.minimum(duration, 12 * plan["premium_term"])
    paid = premium * np.where(every == 0, duration > 0, -(-paying // np.maximum(every, 1)))
    years_invested = (duration - np.where(every == 0, 0, paying / 2)) / 12
    policies = {
        "policy_id": draw.ids("S"),
        "plan": plan["plan"],
        "channel": draw.among("channel", *_CHANNELS),
        "sex": draw.among("sex", "M", "F"),
        "issue_age": draw.between("age", 25, 55),
        "term": term,
        "duration": duration,
        "sum_assured": np.where(every == 0, premium * 11 // 10, 36 * premium // np.maximum(every, 1)),
        "premium": premium,
        "account": np.round(paid * (1 - plan["premium_load"]) * 1.025**years_invested, -2).astype(int),
    }
    lapse = [
        (name, channel, year, round(rate * factor, 4))
        for name, rates in (
            ("single", [0.03]),
            ("monthly", [0.14, 0.1, 0.07, 0.05]),
            ("yearly", [0.08, 0.05]),
        )
        for channel, factor in _CHANNELS.items()
        for year, rate in enumerate(rates)
    ]
    surrender = [
        (name, year, round(first * (7 - year) / 7, 4))
        for name, first in zip(_PLANS["plan"], (0.02, 0.1, 0.06), strict=True)
        for year in range(8)
    ]
    charges = {
        "plan": _PLANS["plan"],
        "account_fee": [0.003, 0.005, 0.004],
        "commission": [0.015, 0.035, 0.025],
    }
    write_example(
        folder,
        _RUN_FILE,
        policies=pd.DataFrame(policies),
        plans=plans,
        lapse=pd.DataFrame(lapse, columns=["plan", "channel", "policy_year", "rate"]),
        surrender_charges=pd.DataFrame(surrender, columns=["plan", "policy_year", "rate"]),
        charges=pd.DataFrame(charges),
    )
