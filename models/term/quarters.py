"""Two quarters of a synthetic book of term assurance, for `movement` and `close`.

One sampled projection plays the part of real life. It gives the later extracts and the actual cash flows.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from projector import load, project
from projector.extend import later_extract

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of term assurance at {date}.
name = "{name}"
valuation_date = {date}
currency = "KRW"

[economy]
curve = {curve}

[books.main]
product = "term"
policies = "{name}.csv"
group = "ifrs17_group"
mortality = {{ male = "soa:2749", female = "soa:2750", scale = 0.8 }}
lapse = {lapse}
acquisition_expense = 150_000
maintenance_expense = 30_000
expense_inflation = {{ rate = 0.02, since = 2025-12-31 }}
first_year_commission = 0.6
"""
_LAPSE, _REVISED_LAPSE = [0.12, 0.1, 0.08, 0.06, 0.04], [0.14, 0.12, 0.09, 0.07, 0.05]
_QUARTERS = (("march", "2026-03-31", 0.033, _LAPSE), ("june", "2026-06-30", 0.034, _REVISED_LAPSE))
_COLUMNS = ["policy_id", "sex", "issue_age", "term", "sum_assured", "premium", "duration", "ifrs17_group"]


def _policies() -> pd.DataFrame:
    """1,000 policies in force, and 200 to be sold from January to June, a tenth of them at a loss."""
    draw = Synthetic(1200)
    sex, age, term = draw.among("sex", "M", "F"), draw.between("age", 30, 55), draw.among("term", 10, 15, 20)
    sum_assured = 10_000_000 * draw.between("sum assured", 5, 20)
    new = np.arange(draw.count) >= 1000
    cheap = new & (draw.uniform("campaign") < 0.1)
    yearly_rate = np.where(sex == "M", 0.0031, 0.0014) * 1.085 ** (age + term / 2 - 45)
    premium = (sum_assured * yearly_rate / 12 + 8000) * np.where(cheap, 0.35, 1.0)
    in_force = 1 + (draw.uniform("duration") ** 2 * (12 * term - 1)).astype(int)
    duration = np.where(new, -draw.between("month of sale", 1, 6), in_force)
    group = np.where(cheap, "2026 onerous", np.where(new, "2026 other", "before 2026"))
    columns = (draw.ids("Q"), sex, age, term, sum_assured, np.round(premium, -1).astype(int), duration, group)
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def write(folder: Path) -> None:
    """December's run is `run.toml`, and the later ones are `march.toml` and `june.toml`."""
    policies = _policies()
    december = _RUN_FILE.format(name="december", date="2025-12-31", curve=0.035, lapse=_LAPSE)
    balances = pd.DataFrame({"book": ["main"], "group": ["before 2026"], "csm": [1_100_000_000]})
    write_example(folder, december, december=policies[policies["duration"] > 0], balances=balances)
    life = load(folder / "run.toml", mode="sampled", engine="simpy").changed(
        {"books.main.policies": policies, "books.main.lapse": _REVISED_LAPSE}
    )
    flows = project(life.changed({"horizon": 5})).flows()
    for quarter, (name, date, curve, lapse) in enumerate(_QUARTERS):
        extract = later_extract(life, 3 * quarter + 3)["policies"]
        extract = extract.loc[extract["duration"] >= 0, _COLUMNS].astype({"sum_assured": int, "premium": int})
        paid = flows[flows["month"] // 3 == quarter].groupby(["book", "group"])[["premium", "claim"]].sum()
        actuals = paid.abs().round().astype(int).set_axis(["premiums", "claims"], axis=1).reset_index()
        for file, table in ((name, extract), (f"{name}_actuals", actuals)):
            table.to_csv(folder / f"{file}.csv", index=False, lineterminator="\n")
        text = _RUN_FILE.format(name=name, date=date, curve=curve, lapse=lapse)
        (folder / f"{name}.toml").write_text(text, "utf-8", newline="\n")
