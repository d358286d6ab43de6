"""A synthetic book of reverse mortgages, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of reverse mortgages.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.04

[books.main]
product = "reverse_mortgage"
policies = "policies.csv"
group = "region"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
house_growth = 0.015
prepayment = 0.01
sale_cost = 0.02
loan_rate = 0.055
payout_ratio = 0.8
lender_share = 0.5

[what_ifs.longer_lives]
scale = { mortality = 0.8 }

[what_ifs.house_price_fall]
from_month = 24
until_month = 36
set = { house_growth = -0.25 }
"""


def write(folder: Path) -> None:
    """500 mortgages, of which about two in five are to couples."""
    draw = Synthetic(500)
    sex, age, couple = draw.among("sex", "M", "F"), draw.between("age", 62, 85), draw.uniform("couple") < 0.4
    spouse_age = age + np.where(sex == "M", -1, 1) * draw.between("age gap", 0, 6)
    policies = {
        "policy_id": draw.ids("R"),
        "sex": sex,
        "age": age,
        "spouse_sex": pd.Series(np.where(sex == "M", "F", "M")).where(couple),
        "spouse_age": pd.Series(spouse_age, dtype="Int64").where(couple),
        "house_value": 10_000_000 * draw.between("house value", 15, 90),
        "region": draw.among("region", "서울", "경기", "지방"),
    }
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies))
