"""A book as a run for Projector, and its columns, tables and scenarios as plain arrays for a loop."""

import numpy as np
import pandas as pd

import projector
from projector.inputs.run_file import contents_of

LANES, WIDTH, AGES = 32, 1201, 131


def loaded(folder):
    """The run on one core, and its policies with each sex as 0 or 1."""
    run = projector.load(folder / "run.toml", engine="compiled", workers=1)
    rows = pd.read_csv(folder / "policies.csv")
    return run, rows.assign(**{name: (rows[name] == "F") * 1 for name in rows if name.endswith("sex")})


def example(product, folder, columns):
    """The product's example, loaded with these policies in place of its own."""
    projector.init(product, folder)
    pd.DataFrame(columns).to_csv(folder / "policies.csv", index_label="policy_id")
    return loaded(folder)


def by_age(run, name):
    table, rates = run.assumption("main", name), np.ones((2, AGES))
    for at, sex in enumerate("MF"):
        for age in range(max(table.first_age(sex), 20), min(table.last_age(sex) + 1, AGES)):
            rates[at, age] = table.rate(sex, age)
    return rates


def in_lanes(paths):
    return np.ascontiguousarray(paths.reshape(-1, LANES, paths.shape[1]).transpose(0, 2, 1))


def scenarios(run):
    return contents_of(run).economy.paths(np.arange(run.scenario_count) + 1, WIDTH + 1)


def discount_factors(run):
    return scenarios(run)["discount"][0]
