"""A synthetic staff list, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic staff list, with a synthetic turnover table and bond curve.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = { years = [1, 3, 5, 10, 20], rates = [0.030, 0.033, 0.035, 0.039, 0.042] }

[books.main]
product = "pension"
policies = "policies.csv"
group = "division"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
turnover = "turnover.csv"
retirement_age = 60
wage_growth = 0.03

[what_ifs.wage_peak]
from_month = 12
set = { wage_peak = { switch_age = 55, pay_rates = [0.9, 0.8, 0.7, 0.7, 0.7], exits = true } }

[what_ifs.redundancies]
where = { division = "생산" }
event = { name = "turnover", month = 24, chance = 0.2 }
"""


def write(folder: Path) -> None:
    """1,000 members."""
    draw = Synthetic(1000)
    age = draw.between("age", 24, 60)
    service = np.round(draw.uniform("service") * (age - 24), 1)
    wage = 2_800_000 * 1.025**service * (1 + 0.6 * draw.uniform("wage"))
    policies = {
        "policy_id": draw.ids("E"),
        "sex": draw.among("sex", "M", "F"),
        "age": age,
        "service": service,
        "monthly_wage": np.round(wage, -4).astype(int),
        "division": draw.among("division", "생산", "영업", "관리"),
    }
    ages = np.arange(18, 71)
    rates = np.where(ages < 55, 0.04 + 0.0002 * (ages - 42) ** 2, 0.18)
    turnover = pd.DataFrame({"age": ages, "rate": rates.round(4)})
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies), turnover=turnover)
