"""A projection's flows by group and month, sorted as IFRS 17 needs them, and valued on any curve.

A curve here is its discount factor for each month, with a row for each group if they differ.
"""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import limits
from ...basis.curves import within_month
from ...basis.economy import Economy
from ...contracts.product import Product
from ...contracts.service import ACQUISITION_COSTS, COVERAGE_UNITS, INVESTMENT_COMPONENT
from ...inputs.run_file import Run
from ...notes import silenced
from ...projecting.projection import collect
from ...tables.numbers import Vector
from ..movement.stored import places_in
from ..movement.valuing import prepared

MONTHS = limits.MONTHS + 2
CASH = ["premiums", "claims", "expenses", "acquisition", "investment_components"]
SORTS = [*CASH, "coverage_units", "policy_months"]
_USUAL_ACQUISITION = ("acquisition", "commission")
_USUAL_INVESTMENT = ("surrender", "maturity", "lump_sum", "withdrawal")


def lengthened(curve: Vector) -> Vector:
    """A curve that ends early, continued at its last forward rate."""
    known = curve[..., ~np.isnan(np.atleast_2d(curve)).any(axis=0)][..., :MONTHS]
    fall = known[..., -1:] / known[..., -2:-1]
    return np.concatenate([known, known[..., -1:] * fall ** np.arange(1, MONTHS + 1 - known.shape[-1])], -1)


def curve_of(economy: Economy) -> Vector:
    """The curve that a run discounts on: with scenarios, the mean of their factors."""
    return lengthened(economy.mean_discount(MONTHS))


def onward(curve: Vector, months: int) -> Vector:
    """A curve as seen from a later month."""
    return lengthened(curve[..., months:] / curve[..., months, None])


def joined(before: Vector, months: int, after: Vector) -> Vector:
    """One curve for some months, and then another from its own start."""
    return np.concatenate([before[:months], before[months] * after])[:MONTHS]


def _sorting(product: Product, totals: Vector) -> Vector:
    """What each kind adds to each of `SORTS`."""
    names = [kind.name for kind in product.kinds]
    table = pd.DataFrame(0.0, names, SORTS)
    for name, total in zip(names[: product.cash_flows], totals, strict=False):
        if "premium" in name or total > 0:
            table.loc[name, "premiums"] = 1.0
        else:
            table.loc[
                name, "expenses" if "expense" in name or name in _USUAL_ACQUISITION else "claims"
            ] = -1.0
    for measure, usual, sort, out_of in (
        (ACQUISITION_COSTS, _USUAL_ACQUISITION, "acquisition", "expenses"),
        (INVESTMENT_COMPONENT, _USUAL_INVESTMENT, "investment_components", "claims"),
    ):
        if measure in product.kinds:
            table.loc[measure.name, [sort, out_of]] = 1.0, -1.0
            continue
        for name in set(usual) & set(names[: product.cash_flows]):
            table.loc[name] = 0.0
            table.loc[name, sort] = -1.0
    units = [COVERAGE_UNITS.name, "in_force"]
    for sort, choices in (("coverage_units", units), ("policy_months", units[::-1])):
        posted = next((name for name in choices if name in names), None)
        table[sort] = table.index == posted if posted else table["claims"] + table["expenses"]
    return table.to_numpy(float)


@attrs.frozen(eq=False)
class Flows:
    """Arrays have a row for each group and month. Sums have one for each group, and a column by `SORTS`."""

    size: int  # the number of groups
    groups: NDArray[np.intp]
    months: NDArray[np.intp]
    amounts: Vector  # by kind
    values: Vector  # on `curve`
    curve: Vector
    timings: Vector  # by kind
    sorting: Vector

    @classmethod
    def of(
        cls, run: Run, labels: Sequence[str], curve: Vector, title: str, *, checked: bool = False
    ) -> "Flows":
        """Project a run's one book. `curve` is the one that it discounts on."""
        with silenced():
            book = prepared(run, refused="raise" if checked else "none")
            projection = collect(run, [book], [], title)
        amounts, values = projection.flows(), projection.flows(discounted=True)
        kinds, timing = [kind.name for kind in book.book.product.kinds], book.book.timing
        return cls(
            len(labels),
            places_in(amounts["group"], labels),
            amounts["month"].to_numpy(),
            amounts[kinds].to_numpy(),
            values[kinds].to_numpy(),
            curve,
            np.array([timing.get(kind, 0.0) for kind in kinds]),
            _sorting(book.book.product, amounts[kinds].sum().to_numpy()),
        )

    def total(self) -> Vector:
        """Undiscounted."""
        return self._by_group(self.amounts)

    def value(self, curve: Vector) -> Vector:
        """At month 0.

        Values are rescaled, not amounts discounted, so what scenarios add to a guarantee's cost stays in.
        """
        ratios, values = np.atleast_2d(curve / self.curve), self.values.copy()
        rows = self.groups if len(ratios) > 1 else 0
        for at in np.unique(self.timings):
            values[:, self.timings == at] *= within_month(ratios, at)[rows, self.months][:, None]
        return self._by_group(values)

    def _by_group(self, figures: Vector) -> Vector:
        sums = np.zeros((self.size, figures.shape[1]))
        np.add.at(sums, self.groups, figures)
        return sums @ self.sorting


def net_outgo(sums: Vector) -> Vector:
    """By group."""
    return np.asarray(sums[:, 1 : len(CASH)].sum(axis=1) - sums[:, 0])
