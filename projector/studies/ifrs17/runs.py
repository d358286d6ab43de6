"""The runs behind a best estimate, and their monthly flows."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from ...inputs.run_file import Run, replaced
from ...ledger.stage import BASE, Stage
from ...projecting.projection import project
from ...tables.numbers import Vector
from ..curve_runs import on_curve, reads_series, same_scenarios, with_spread
from .capital import groups_of, spread_out


@attrs.frozen
class Roles:
    """Which run serves for what. One run may serve for several."""

    runs: dict[str, Run]
    curve: str  # on the curve plus the liquidity premium
    without_scenarios: str  # what the base run is set against for TVOG
    unshocked: str

    @classmethod
    def of(cls, run: Run, liquidity_premium: float) -> "Roles":
        """For a run on the risk-free curve."""
        base = with_spread(run, liquidity_premium)
        central = on_curve(base)
        runs = {BASE: base} if central is base else {BASE: base, "curve": central}
        curve = without_scenarios = list(runs)[-1]
        if liquidity_premium and same_scenarios(run, base):
            # Paths that do not move with the curve can be set only against the curve that they were made for.
            runs |= {BASE: run, "risk_free": on_curve(run)}
            without_scenarios = "risk_free"
        # A guarantee on a fund may be worth nothing on the curve, and its risks would then go unseen.
        return cls(runs, curve, without_scenarios, BASE if reads_series(run) else curve)


@attrs.frozen
class Projected:
    """Some runs' flows by book, group and month."""

    amounts: dict[str, pd.DataFrame]
    values: dict[str, pd.DataFrame]  # discounted
    standard_error: float  # of the base run's `net`
    groups: pd.MultiIndex

    @classmethod
    def of(cls, runs: Mapping[str, Run], stage: Stage | None = None) -> "Projected":
        """Project them, and with a `stage` into its ledger too."""
        amounts, values, error = {}, {}, np.nan
        for name, run in runs.items():
            projection = project(replaced(run, stage=stage), name=name)
            amounts[name], values[name] = projection.flows(), projection.flows(discounted=True)
            if name == BASE:
                error = projection.value().iloc[0].get("standard_error", np.nan)
        return cls(amounts, values, error, groups_of(values[BASE]))

    def liability(self, *names: str) -> Vector:
        """The present value of each month's net outgo in some runs together, as group × month."""
        flows = (self.values[name] for name in names)
        return np.asarray(sum(-spread_out(each, each["net"], self.groups) for each in flows))

    def sum_of(self, name: str, kinds: Mapping[str, Sequence[str]]) -> Vector:
        """The undiscounted sum of the kinds that are given for each book, as group × month."""
        flows = self.amounts[name]
        amounts = pd.Series(0.0, flows.index)
        for book, own in kinds.items():
            amounts += flows[[kind for kind in own if kind in flows]].sum(axis=1) * (flows["book"] == book)
        return spread_out(flows, amounts, self.groups)

    def by_group(self, columns: Mapping[str, Vector]) -> pd.DataFrame:
        """A table with a last row for the total, if there are several groups."""
        table = pd.DataFrame(dict(columns), self.groups)
        if len(table) > 1:
            total = pd.MultiIndex.from_tuples([("total", "")], names=table.index.names)
            table = pd.concat([table, pd.DataFrame(table.sum().to_dict(), total)])
        return table.reset_index()
