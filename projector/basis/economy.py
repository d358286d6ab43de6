"""The curve and the scenarios of a run, laid out as the tables that contracts read."""

import threading
from collections.abc import Mapping, Sequence
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from ..tables.numbers import Vector
from .curves import Curve, within_month

_CACHE_BYTES = 192 * 2**20


class Scenarios(Protocol):
    """A numbered set of economic paths.

    Any object with these members is one. A function under the entry point `projector.scenarios` returns it.
    """

    @property
    def count(self) -> int:
        """How many paths there are."""

    @property
    def antithetic(self) -> bool:
        """Whether paths 1 and 2, 3 and 4 and so on mirror each other."""

    def paths(self, numbers: NDArray[np.int64], months: int) -> Mapping[str, Vector]:
        """Return each series by name, with a row for each path in `numbers` and a column for each month.

        Paths count from 1, and months from 0. A value must not depend on the other numbers or on `months`. A
        series may end early. `discount`, or else `interest_rate` (annual effective, for the month ahead),
        replaces the curve on that path.
        """


@attrs.frozen
class Block:
    """Some scenarios, month by month. In both tables path 0 is the central one."""

    rates: (
        Vector  # path × (valuation, discount, interest, growth, timings…) × month; two if all share the curve
    )
    series: Vector  # path × series × month

    @property
    def width(self) -> int:
        """The number of months held."""
        return int(self.rates.shape[2])

    def rates_path(self, path: int) -> int:
        """Where the block's scenario `path`, counted from 0, stands in `rates`."""
        return min(path + 1, len(self.rates) - 1)


@attrs.define(eq=False)
class Economy:
    """A curve, perhaps scenarios, and the number of times each is lived through."""

    curve: Curve
    scenarios: Scenarios | None = None
    replications: int = 1
    valuation: Curve | None = None  # discounts the results in place of the economy's own rates
    _blocks: dict[object, Block] = attrs.field(init=False, factory=dict)
    _lock: threading.Lock = attrs.field(init=False, factory=threading.Lock)

    @property
    def count(self) -> int:
        """The length of the scenario dimension."""
        return (self.scenarios.count if self.scenarios else 1) * self.replications

    @property
    def antithetic(self) -> bool:
        """Whether consecutive scenarios mirror each other."""
        return self.scenarios is not None and self.scenarios.antithetic

    def paths(self, numbers: NDArray[np.int64], months: int) -> dict[str, Vector]:
        """Every series for these scenario numbers, `discount` among them, padded with NaN to `months`.

        A series that all the scenarios share has a single row.
        """
        given: Mapping[str, Vector] = {}
        if self.scenarios:
            given = self.scenarios.paths((numbers - 1) % self.scenarios.count + 1, months)
        found = {name: _padded(values, months) for name, values in given.items()}
        if "discount" not in found and "interest_rate" in found:
            found["discount"] = np.ones_like(found["interest_rate"])
            found["discount"][:, 1:] = np.cumprod((1 + found["interest_rate"][:, :-1]) ** (-1 / 12), axis=1)
        found.setdefault("discount", self.curve.discount(np.arange(months, dtype=float))[None])
        return found

    def series(self, name: str, months: int) -> Vector | None:
        """One series on every scenario."""
        return self.paths(np.arange(1, self.count + 1), months).get(name)

    def mean_discount(self, months: int) -> Vector:
        """Each month's discount factor, averaged over the scenarios."""
        if self.valuation is not None:
            return self.valuation.discount(np.arange(months, dtype=float))
        total = np.zeros(months)
        for first in range(1, self.count + 1, 512):
            numbers = np.arange(first, min(first + 512, self.count + 1))
            discount = self.paths(numbers, months)["discount"]
            if len(discount) < len(numbers) or self.count == 1:
                return np.asarray(discount[0])
            total += discount.sum(axis=0)
        return total / self.count

    def block(
        self, first: int, count: int, width: int, series: Sequence[str], timings: Sequence[float]
    ) -> Block:
        """The tables for `count` scenarios from number `first`."""
        key = (first, count, tuple(series), tuple(timings))
        block = self._blocks.get(key)
        if block is None or block.width < width:
            block = self._build(np.arange(first, first + count), width, series, timings)
            with self._lock:
                self._blocks.pop(key, None)
                held = sum(each.rates.nbytes + each.series.nbytes for each in self._blocks.values())
                if held < _CACHE_BYTES:
                    self._blocks[key] = block
        return block

    def _build(
        self, numbers: NDArray[np.int64], width: int, series: Sequence[str], timings: Sequence[float]
    ) -> Block:
        paths, months = self.paths(numbers, width + 1), np.arange(width + 1, dtype=float)
        discount = np.vstack([self.curve.discount(months), paths["discount"]])
        growth = discount[:, :-1] / discount[:, 1:]
        valuation = discount.copy()
        if self.valuation is not None:
            valuation[1:] = self.valuation.discount(months)
        timed = [within_month(valuation, at) for at in timings]
        rates = np.stack([valuation[:, :-1], discount[:, :-1], growth**12 - 1, growth - 1, *timed], axis=1)
        table = np.full((len(numbers) + 1, len(series), width), np.nan)
        for index, name in enumerate(series):
            if name in paths:
                table[1:, index] = paths[name][:, :width]
        return Block(rates, table)


def _padded(values: Vector, months: int) -> Vector:
    if values.shape[1] >= months:
        return values[:, :months]
    return np.pad(values, ((0, 0), (0, months - values.shape[1])), constant_values=np.nan)
