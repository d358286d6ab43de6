"""A synthetic portfolio of whole life assurance in its four designs, in won."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_FLOOR = ", ".join(["0.015"] * 10 + ["0.01"])
_CREDITING = f"crediting = {{ spread = 0.006, floor = [{_FLOOR}] }}\n"
_DESIGNS = {
    "fixed": "",
    "low_surrender": "low_surrender = { share = 0.5, pricing_lapse = 0.04 }\n",
    "guaranteed": f"{_CREDITING}guaranteed_surrender = true\n",
    "unguaranteed": _CREDITING,
}

_ECONOMY = """\
valuation_date = 2025-12-31
currency = "KRW"

[economy.curve]
method = "smith_wilson"
years = [1, 2, 3, 5, 10, 20]
rates = [0.025, 0.026, 0.027, 0.028, 0.03, 0.03]
ufr = 0.04
"""

_SCENARIOS = """
[economy.scenarios]
model = "hull_white"
count = 500
antithetic = true
mean_reversion = 0.05
volatility = 0.006
"""

_PAPER = """\
# The basis of Ouh and Eun (2017): one new policy in each design, on the treasury yields of June 2016.
# The paper has no risk margin, so try: projector study profit paper.toml --cost-of-capital 0
valuation_date = 2016-06-30
currency = "KRW"

[economy.curve]
method = "smith_wilson"
years = [1, 3, 5, 10, 20]
rates = [0.01361, 0.01334, 0.01406, 0.01617, 0.01712]
ufr = 0.042
alpha = 0.05  # not the paper's: chosen after trying several

[economy.scenarios]
model = "libor_market"
count = 1000
antithetic = true
volatility = 0.2  # chosen likewise
"""

_BOOK = """
[books.{name}]
product = "whole_life"
policies = "{policies}.csv"
pricing_mortality = {{ male = "soa:2749", female = "soa:2750", scale = 0.819 }}
mortality = {{ male = "soa:2749", female = "soa:2750", scale = 0.6552 }}
lapse = [0.2, 0.125, 0.114, 0.073, 0.068, 0.064, 0.06, 0.056, 0.053, 0.051,
    0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.02]
loadings = {{ alpha1 = 0.01, alpha2 = 1.0, beta1 = 0.0015, beta2 = 0.08, beta3 = 0.0005, gamma = 0.02 }}
commission_ratio = 0.4
acquisition_ratio = 0.4
maintenance_ratio = 0.7
expense_inflation = 0.03
{design}"""

_WHAT_IFS = """
[what_ifs.lower_rates]
economy = { curve = 0.015 }

[what_ifs.mass_lapse]
event = { name = "lapse", month = 12, chance = 0.3 }
"""


def write(folder: Path) -> None:
    """300 policies in force in each design; and one new policy in each, on two bases."""
    size = 300
    draw = Synthetic(size * len(_DESIGNS))
    duration = draw.between("duration", 1, 240)
    in_force = pd.DataFrame(
        {
            "policy_id": draw.ids("W"),
            "sex": draw.among("sex", "M", "F"),
            "issue_age": draw.between("age", 25, 55),
            "duration": duration,
            "premium_term": draw.among("premium term", 10, 20),
            "sum_assured": 10_000_000 * draw.between("sum assured", 3, 15),
            "pricing_rate": np.select([duration > 180, duration > 96], [0.045, 0.035], 0.025),
        }
    )
    books = "".join(_BOOK.format(name=name, policies=name, design=keys) for name, keys in _DESIGNS.items())
    write_example(
        folder,
        f"# A synthetic portfolio of whole life assurance.\n{_ECONOMY}{books}{_WHAT_IFS}",
        new_policy=pd.DataFrame([["N1", "M", 40, 0, 20, 100_000_000, 0.025]], columns=in_force.columns),
        **{name: in_force[at * size : (at + 1) * size] for at, name in enumerate(_DESIGNS)},
    )
    books = "".join(
        _BOOK.format(name=name, policies="new_policy", design=keys) for name, keys in _DESIGNS.items()
    )
    today = f"# One synthetic new policy in each design.\n{_ECONOMY}{_SCENARIOS}"
    for name, economy in (("new_business.toml", today), ("paper.toml", _PAPER)):
        (folder / name).write_text(economy + books, "utf-8", newline="\n")
