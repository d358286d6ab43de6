"""A synthetic book of term assurance, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

# The end of the run file, which the extract shares.
ASSUMPTIONS = """\
group = "channel"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
lapse = [0.12, 0.10, 0.08, 0.06, 0.04]
acquisition_expense = 150_000
maintenance_expense = 30_000
expense_inflation = 0.02
first_year_commission = 0.6

[what_ifs.mass_lapse]
event = { name = "lapse", month = 24, chance = 0.3 }

[what_ifs.heavier_deaths]
from_month = 12
where = { sex = "M" }
scale = { mortality = 1.15 }
"""
_RUN_FILE = f"""\
# A synthetic book of term assurance.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.035

[books.main]
product = "term"
policies = "policies.csv"
{ASSUMPTIONS}"""


def write(folder: Path) -> None:
    """2,000 policies."""
    draw = Synthetic(2000)
    sex, age, term = draw.among("sex", "M", "F"), draw.between("age", 25, 55), draw.among("term", 10, 15, 20)
    sum_assured = 10_000_000 * draw.between("sum assured", 3, 20)
    yearly_rate = np.where(sex == "M", 0.0034, 0.0015) * 1.085 ** (age + term / 2 - 45)
    policies = {
        "policy_id": draw.ids("T"),
        "sex": sex,
        "issue_age": age,
        "term": term,
        "sum_assured": sum_assured,
        "premium": np.round(sum_assured * yearly_rate / 12 + 4000, -1).astype(int),
        "duration": (draw.uniform("duration") ** 2 * 12 * term).astype(int),
        "channel": draw.among("channel", "설계사", "방카슈랑스", "온라인"),
    }
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies))
