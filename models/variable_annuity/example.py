"""A synthetic book of variable annuities, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of variable annuities with lifetime withdrawal guarantees.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.04

# Monthly parameters of the KOSPI from 1990 to 2012, as printed by Kim and Kim (2013).
[economy.scenarios]
model = "rsln"
count = 500
measure = "risk_neutral"
antithetic = true
mu = [0.00687, -0.00751]
sigma = [0.060046, 0.12788]
switch = [0.0166, 0.03932]

[books.main]
product = "variable_annuity"
policies = "policies.csv"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
lapse = [0.06, 0.05, 0.04, 0.03]
dynamic_lapse = { slope = 1.25, threshold = 1.1, floor = 0.2 }
guarantee_fee = 0.01
fund_cost = 0.01
ratchet_months = 12
roll_up = 0.03
end_age = 100

[what_ifs.longer_lives]
scale = { mortality = 0.8 }

[what_ifs.mixed_habits]
set = { strategy = { take = [0.5, 1, 1.5], chances = [0.2, 0.7, 0.1] } }
"""


def write(folder: Path) -> None:
    """24 policies, of which the youngest are still in deferral."""
    draw = Synthetic(24)
    age, fund = draw.between("age", 52, 76), 10_000_000 * draw.between("fund", 5, 30)
    deferral = np.maximum(60 - age, 0)
    policies = {
        "policy_id": draw.ids("V"),
        "sex": draw.among("sex", "M", "F"),
        "age": age,
        "fund": fund,
        "equity_share": draw.among("equity share", 0.2, 0.3, 0.4, 0.5),
        "deferral_years": deferral,
        "death_guarantee": fund * draw.among("death guarantee", 0, 1),
        "accumulation_guarantee": fund * (deferral > 0),
        "accumulation_years": deferral,
    }
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies))
