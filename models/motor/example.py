"""A synthetic book of motor cover, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of motor cover.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.035

[books.main]
product = "motor"
policies = "policies.csv"
group = "make"
surcharge = "kim_2017"  # or "none", or { repair_index = [1.2, 1.5], rates = [0.05, 0.2] }
renewals = 10
collision_frequency = { column = "accident_rate" }
collision_cost = 1_300_000
property_frequency = 0.14
property_cost = 1_400_000
claims_inflation = 0.03
lapse = [0.25, 0.2, 0.15]
expense_ratio = 0.17

[what_ifs.more_accidents]
from_month = 12
set = { market = { accident_index = 1.1 } }

[what_ifs.dearer_imports]
where = { foreign = true }
scale = { collision_cost = 1.2 }
"""


def write(folder: Path) -> None:
    """2,000 cars, of which about one in twenty is foreign."""
    draw = Synthetic(2000)
    foreign, dearness = draw.uniform("foreign") < 0.05, draw.uniform("repair")
    repair_index = np.where(foreign, 1.2 + 3 * dearness, 0.6 + 0.65 * dearness)
    accident_rate = np.round(0.1 + 0.15 * draw.uniform("accidents"), 3)
    # The premium allows for only a part of the repair cost, so that cheap cars carry dear ones.
    collision_premium = np.round(1_750_000 * accident_rate * repair_index**0.4, -3)
    policies = {
        "policy_id": draw.ids("M"),
        "duration": draw.between("duration", 0, 59),
        "make": np.where(foreign, "foreign", "domestic"),
        "foreign": foreign.astype(int),
        "repair_index": np.round(repair_index, 2),
        "collision_premium": np.where(draw.uniform("cover") < 0.8, collision_premium, 0).astype(int),
        "property_premium": 1000 * draw.between("property", 190, 280),
        "accident_rate": accident_rate,
    }
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies))
