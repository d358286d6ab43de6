"""The runs behind an IFRS 17 valuation: landed in the ledger, and read back from it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
import tomli_w

from ...basis.curves import Curve
from ...inputs.run_file import Run, contents_of, replaced
from ...ledger.reader import open_ledger
from ...ledger.stage import BASE
from ...projecting.totals import Totals
from ...tables.numbers import Vector
from ..curve_runs import on_curve, reads_series, same_scenarios, with_spread
from ..running import store
from .capital import groups_of, spread_out
from .shocks import Shocks
from .steps import step_runs

SHOCK = "shock_"


@attrs.frozen
class Roles:
    """Which run serves for what. One run may serve for several."""

    curve: str  # on the curve plus the liquidity premium
    without_scenarios: str  # what the base run is set against for TVOG
    unshocked: str
    shocks: list[str]
    steps: dict[str, list[str]]


@attrs.frozen
class StoredRuns:
    """The runs of a valuation, read back from the ledger."""

    ledger: Path
    names: dict[str, str]  # each run's name there
    roles: Roles
    totals: dict[str, Totals]
    reads_rates: bool
    curves: dict[str, Curve]
    groups: pd.MultiIndex

    def values(self, part: str) -> pd.DataFrame:
        """A run's present values by book, group and month."""
        return self.totals[part].monthly(discounted=True)

    def liability(self, *parts: str) -> Vector:
        """The present value of each month's net outgo in some runs together, as group × month."""
        return np.asarray(
            sum(-spread_out(each, each["net"], self.groups) for each in map(self.values, parts))
        )

    def amounts(self, part: str, kinds: Mapping[str, Sequence[str]]) -> Vector:
        """The undiscounted sum of the kinds that are given for each book, as group × month."""
        flows = self.totals[part].monthly()
        amounts = pd.Series(0.0, flows.index)
        for book, own in kinds.items():
            amounts += flows[[kind for kind in own if kind in flows]].sum(axis=1) * (flows["book"] == book)
        return spread_out(flows, amounts, self.groups)


def store_runs(run: Run, liquidity_premium: float, shocks: Shocks, document: dict[str, Any]) -> StoredRuns:
    """Project every run into the ledger, which also keeps the `document` of shocks."""
    base = with_spread(run, liquidity_premium)
    central = on_curve(base)
    parts = {BASE: base} if central is base else {BASE: base, "curve": central}
    curve = without_scenarios = list(parts)[-1]
    if liquidity_premium and same_scenarios(run, base):
        # Paths that do not move with the curve can be set only against the curve that they were made for.
        parts |= {BASE: run, "risk_free": on_curve(run)}
        without_scenarios = "risk_free"
    # A guarantee on a fund may be worth nothing on the curve, and its risks would then go unseen.
    unshocked = BASE if reads_series(run) else curve
    shocked, steps = shocks.applied(parts[unshocked]), step_runs(central, curve)
    parts |= {SHOCK + name: each for name, each in shocked.items()} | steps.runs
    kept = contents_of(parts[BASE]).files | {"the shocks of study ifrs17": tomli_w.dumps(document).encode()}
    parts[BASE] = replaced(parts[BASE], files=kept)

    path, names = store(list(parts.items()), "ifrs17")
    with open_ledger(path) as ledger:
        totals = {part: ledger.run(name).totals() for part, name in names.items()}
        reads_rates = any(book.reads_rates for book in ledger.run(names[BASE]).books)
    roles = Roles(curve, without_scenarios, unshocked, list(shocked), steps.after)
    curves = {part: each.curve for part, each in parts.items()}
    return StoredRuns(path, names, roles, totals, reads_rates, curves, groups_of(totals[curve].monthly()))
