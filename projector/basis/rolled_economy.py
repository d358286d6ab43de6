"""A run's economy as seen from another date. Each class serves as both a curve and a set of scenarios."""

import abc
from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..tables.numbers import Vector
from .economy import Economy

_FURTHEST = limits.MONTHS + 2


class RolledEconomy(abc.ABC):
    """What the framework itself may put in the place of a run file's `curve` and `scenarios`."""

    economy: Economy  # whose scenarios it follows

    @property
    def count(self) -> int:
        """See `Scenarios`."""
        return self.economy.count // self.economy.replications

    @property
    def antithetic(self) -> bool:
        """See `Scenarios`."""
        return self.economy.antithetic

    @property
    def table(self) -> dict[str, "RolledEconomy"]:
        """As the `[economy]` of a run file."""
        return {"curve": self} | ({"scenarios": self} if self.economy.scenarios else {})

    @abc.abstractmethod
    def discount(self, months: Vector) -> Vector:
        """See `Curve`."""

    @abc.abstractmethod
    def paths(self, numbers: NDArray[np.int64], months: int) -> dict[str, Vector]:
        """See `Scenarios`."""

    @cached_property
    def _own_series(self) -> set[str]:
        scenarios = self.economy.scenarios
        names = set(scenarios.paths(np.array([1]), 2)) if scenarios else set()
        return names | {"discount"} if "interest_rate" in names else names

    def _of_scenarios(self, paths: Iterable[tuple[str, Vector]], count: int) -> dict[str, Vector]:
        return {
            name: np.broadcast_to(values, (count, values.shape[1]))
            for name, values in paths
            if name in self._own_series
        }


@attrs.frozen(eq=False, repr=False, slots=False)
class LaterEconomy(RolledEconomy):
    """The forward curve, and the same paths from `months` on.

    Every path is discounted to that month by the same factor, their mean, so values roll forward exactly.
    """

    economy: Economy
    months: int

    def discount(self, months: Vector) -> Vector:
        curve = self.economy.curve
        return np.asarray(
            curve.discount(months + self.months) / curve.discount(np.array([float(self.months)]))
        )

    @cached_property
    def _start(self) -> float:
        return float(self.economy.mean_discount(self.months + 1)[-1])

    def paths(self, numbers: NDArray[np.int64], months: int) -> dict[str, Vector]:
        whole = self.economy.paths(numbers, min(months + self.months, _FURTHEST))
        return self._of_scenarios(
            ((name, self._later(name, each)) for name, each in whole.items()), len(numbers)
        )

    def _later(self, name: str, values: Vector) -> Vector:
        """Paths keep their length: where one ends, its last months come again."""
        if not self.months:
            return values
        later, earlier = values[:, self.months :], values[:, : -self.months]
        if name != "discount":
            return np.where(np.isnan(later), earlier, later)
        falls, earlier_falls = (each[:, 1:] / each[:, :-1] for each in (later, earlier))
        falls = np.where(np.isnan(falls), earlier_falls, falls)
        return np.cumprod(np.hstack([later[:, :1] / self._start, falls]), axis=1)


@attrs.frozen(eq=False, repr=False, slots=False)
class JoinedEconomy(RolledEconomy):
    """The mean path of `before` for some months, and then `economy` from its own month 0."""

    before: Economy
    months: int
    economy: Economy

    def discount(self, months: Vector) -> Vector:
        first, then = np.minimum(months, self.months), np.maximum(months - self.months, 0.0)
        return self.before.curve.discount(first) * self.economy.curve.discount(then)

    @cached_property
    def _mean_path(self) -> dict[str, Vector]:
        paths = self.before.paths(np.arange(1, self.before.count + 1), self.months + 1)
        return {name: values.mean(axis=0) for name, values in paths.items()}

    def paths(self, numbers: NDArray[np.int64], months: int) -> dict[str, Vector]:
        later = self.economy.paths(numbers, months)
        return self._of_scenarios(
            ((name, self._joined(name, each)) for name, each in later.items()), len(numbers)
        )

    def _joined(self, name: str, later: Vector) -> Vector:
        discount = self._mean_path["discount"]
        growth = discount[:-1] / discount[1:]
        if name == "discount":
            first, later = discount[:-1], later * discount[-1]
        elif name in self._mean_path:
            first = self._mean_path[name][:-1]
        elif name == "interest_rate" or name.endswith("_return"):
            first = growth ** (12 if name == "interest_rate" else 1) - 1
        else:
            first = np.full(self.months, later[:, 0].mean())
        return np.hstack([np.broadcast_to(first, (len(later), self.months)), later])
