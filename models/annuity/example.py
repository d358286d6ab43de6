"""A synthetic book of high-rate deferred annuities with a buy-back campaign, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of deferred annuities, with an offer to buy them back.
# Try: projector study buyback run.toml
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.0369

[books.main]
product = "annuity"
policies = "policies.csv"
group = "payout"
mortality = { male = "soa:2773", female = "soa:2774" }
pricing_mortality = { male = "soa:50021", female = "soa:50022" }
lapse = 0.005

[books.main.holders]
life_expectancy = { sd = 7 }  # around the table's, for each holder's sex and age
discount_rate = { mean = 0.04, sd = 0.01 }
knowledge = 0.7

[books.main.buyback]
month = 0
premium_share = 0.7
cancellation = 0.05

[what_ifs.later_offer]
set = { buyback.month = 24 }

[what_ifs.longer_lives]
from_month = 24
scale = { mortality = 0.85 }
"""


def write(folder: Path) -> None:
    """4,000 holders."""
    draw = Synthetic(4000)
    age = draw.between("age", 45, 64)
    start_age = np.maximum(draw.among("start age", 55, 60, 65, 65), -(-age // 5) * 5)
    payout = draw.among("payout", *["life"] * 18, "certain", "lump_sum")
    guaranteed_years = np.where(payout == "certain", 15, draw.among("guarantee", 0, 10, 10, 20))
    policies = {
        "policy_id": draw.ids("A"),
        "sex": draw.among("sex", "M", "F"),
        "age": age,
        "start_age": start_age,
        "fund": np.round(10_000_000 * 15 ** draw.uniform("fund"), -4).astype(int),
        "credited_rate": draw.among("credited rate", 0.065, 0.075, 0.075),
        "annual_premium": draw.among("premium", 0, 0, 0, 1_200_000),
        "guaranteed_years": np.where(payout == "lump_sum", 0, guaranteed_years),
        "payout": payout,
        "unsuitable": draw.uniform("unsuitable") < 0.08,
    }
    write_example(folder, _RUN_FILE, policies=pd.DataFrame(policies))
