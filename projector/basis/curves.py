"""Term structures of interest."""

from typing import Protocol

import attrs
import numpy as np

from ..tables.numbers import Vector


class Curve(Protocol):
    """A term structure of interest.

    Any object with the method `discount` is one. `Run.curve` gives a run's, and a function under the entry
    point `projector.curves` returns one.
    """

    def discount(self, months: Vector) -> Vector:
        """Return the discount factor for each of an array of `months` from the valuation date."""


@attrs.frozen
class FlatCurve:
    """One annual effective rate for every term."""

    rate: float

    def discount(self, months: Vector) -> Vector:
        """See `Curve`."""
        return np.asarray((1.0 + self.rate) ** (-months / 12))


@attrs.frozen
class ShiftedCurve:
    """A curve with the same amount added to every annual spot rate."""

    curve: Curve
    shift: float

    def discount(self, months: Vector) -> Vector:
        years, factors = months / 12, self.curve.discount(months)
        yearly = factors ** np.divide(1, years, out=np.zeros(np.shape(years)), where=years > 0)
        return np.asarray(factors * (1 + self.shift * yearly) ** -years)


def spot_rates(discount: Vector, years: Vector) -> Vector:
    """Return the annual effective spot rates that give the factors in `discount`.

    `years` holds the term of each, which must be above 0.
    """
    return discount ** (-1 / years) - 1


def within_month(discount: Vector, at: float) -> Vector:
    """From the factors of consecutive months, those for a share `at` into each but the last: log-linear."""
    return np.asarray(discount[..., :-1] ** (1 - at) * discount[..., 1:] ** at)
