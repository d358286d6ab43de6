"""lifelib's 10,000 sample term policies (MIT licence), from the installed package, as Projector's inputs."""

from pathlib import Path

import numpy as np
import pandas as pd

LAPSE = [0.10, 0.08, 0.06, 0.04, 0.02]
ACQUISITION, MAINTENANCE, INFLATION = 300, 60, 0.01
RUN_FILE = f"""\
valuation_date = 2025-12-31

[economy]
curve = {{ file = "spot.csv", interpolation = "step" }}

[books.main]
product = "term"
policies = "policies.csv"
mortality = {{ file = "mortality.csv", rows = "attained_age" }}
lapse = {LAPSE}
acquisition_expense = {ACQUISITION}
maintenance_expense = {MAINTENANCE}
expense_inflation = {INFLATION}
first_year_commission = 1.0
"""
NAMES = {
    "age_at_entry": "issue_age",
    "policy_term": "term",
    "policy_count": "count",
    "duration_mth": "duration",
}


def lifelib_model():
    """The `Projection` space of a fresh `BasicTerm_ME`."""
    import lifelib
    import modelx

    return modelx.read_model(Path(lifelib.__file__).parent / "libraries/basiclife/BasicTerm_ME").Projection


def write_book(folder, size, space):
    """Write a run file and its inputs. Beyond the sample itself, no policy is like another.

    Each later round has the sample's ages and terms, durations drawn afresh, and sums assured that exceed
    the sample's, which are whole thousands, by the number of the round.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    sample = space.model_point_table.rename(columns=NAMES).assign(premium=space.premium_pp())
    rates = space.premium_table.reindex(pd.MultiIndex.from_frame(sample[["issue_age", "term"]])).to_numpy()
    random = np.random.default_rng(1)
    with (folder / "policies.csv").open("w", newline="") as file:
        for again, first in enumerate(range(0, size, len(sample))):
            rows = sample.set_axis(pd.RangeIndex(len(sample), name="policy_id") + first + 1)
            if again:
                rows["duration"] = rows.groupby("term")["duration"].transform(random.permutation)
                rows["sum_assured"] += again
                rows["premium"] = np.around(rows["sum_assured"] * rates, 2)  # lifelib works out its own
            rows.head(size - first).to_csv(file, header=not again, lineterminator="\n")
    space.mort_table.add_prefix("dur_").rename_axis("age").to_csv(folder / "mortality.csv")
    space.disc_rate_ann.rename("spot").rename_axis("year").to_csv(folder / "spot.csv")
    (folder / "run.toml").write_text(RUN_FILE)
    return folder / "run.toml"


def monthly_inputs(folder):
    """What a hand-written model works from: the policies, and every rate converted to monthly beforehand."""
    policies = pd.read_csv(folder / "policies.csv")
    table = pd.read_csv(folder / "mortality.csv", index_col="age")
    mortality = 1 - (1 - table.reindex(range(151), fill_value=0.0).to_numpy()) ** (1 / 12)
    month = np.arange((12 * policies["term"] - policies["duration"]).max())
    discount = (1 + pd.read_csv(folder / "spot.csv")["spot"].to_numpy()[month // 12]) ** (-month / 12)
    maintenance = MAINTENANCE / 12 * (1 + INFLATION) ** (month / 12)
    return (
        policies,
        np.ascontiguousarray(mortality),
        1 - (1 - np.array(LAPSE)) ** (1 / 12),
        maintenance,
        discount,
    )
