"""Assumptions that go by policy year, by month or by policy."""

import datetime
import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

import attrs
import numpy as np

from .. import limits
from ..contracts.declare import require, whole
from ..contracts.shapes import Rate, Share
from ..contracts.sim import Sim, policy_value, this_month
from ..errors import InputError
from ..plugins import plugin
from ..tables.dates import months_between
from ..tables.numbers import Between, Vector
from .keyed import selection_of
from .settings import doubt_factor, refuse_unknown, structure, under
from .sources import Inputs
from .value_files import YearFile

Factor = Annotated[float, Between(0, 1000)]


def to_monthly(yearly: float) -> float:
    """The monthly chance that compounds to a yearly one."""
    return 1.0 - math.pow(1.0 - yearly, 1.0 / 12.0)


def monthly_rates(yearly: Vector) -> Vector:
    """`to_monthly` of each rate, to the same bits."""
    return np.array([to_monthly(rate) for rate in yearly.tolist()])


def _filled(values: Sequence[float]) -> Vector:
    if not values:
        raise InputError("the list is empty. Give at least one value.")
    return np.array(values, float)


@attrs.frozen(eq=False)
class ByYear:
    """Numbers by policy year, such as a scale of commission.

    A run file gives a list from year 0, whose last value repeats; or one number for every year; or a file.
    """

    _values: Vector

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A number, a list or a file."""
        return cls(_filled(structure(value, tuple[float, ...], inputs)))

    def at(self, year: int) -> float:
        """The value for a policy `year`, counted from 0."""
        require(whole(year) >= 0, "", "policy year {} is before issue", year)
        return float(self._values[min(year, len(self._values) - 1)])

    def changed(self, factor: float, shift: float) -> Self:
        """Each value × `factor` + `shift`."""
        return type(self)(self._values * factor + shift)


@attrs.frozen(eq=False)
class PerPolicy:
    """A number that may differ from one policy to the next.

    A run file gives one number for all, a keyed file, `{ column = "…" }` to take it from the policy file, or
    `{ fit = "…" }` to predict it from a saved fit.
    """

    _slot: int
    _factor: float
    _shift: float

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A number, a file, `{ column }` or `{ fit }`."""
        if not isinstance(value, dict) or "file" in value:
            return cls(-1, 0.0, structure(value, float, inputs))
        if "column" not in value:
            return cls(inputs.per_policy(plugin("sources", "fit")(value, inputs)), 1.0, 0.0)
        name = inputs.fields(value, _Column).column
        return cls(inputs.per_policy(lambda policies: policies.numbers(policies.need(name))), 1.0, 0.0)

    def of(self, sim: Sim) -> float:
        """The number for the policy being projected."""
        if self._slot < 0:
            return self._shift
        return policy_value(sim, self._slot) * self._factor + self._shift

    def changed(self, factor: float, shift: float) -> Self:
        """Each number × `factor` + `shift`."""
        return type(self)(self._slot, self._factor * factor, self._shift * factor + shift)


@attrs.frozen
class _Column:
    column: str


@attrs.frozen
class _RatesSetting:
    rates: tuple[Share, ...] | None = None
    scale: Factor = 1.0
    by_policy: PerPolicy | None = None
    regimes: Any = None


@attrs.frozen(eq=False)
class Rates:
    """Yearly chances by policy year, such as lapse rates. The last one repeats.

    A policy's own number multiplies them if `by_policy` is given, and an economic path if `regimes` is.
    """

    _yearly: Vector
    _monthly: Vector
    _plain: bool
    _by_policy: PerPolicy
    _path: Vector  # scenario × month, from the central path; or one row for all
    _months: int
    _shift: float = 0.0

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A number, a list, a file, or `{ rates or file, scale, by_policy, regimes }`."""
        if isinstance(value, dict):
            if "file" in value:
                if "rates" in value:
                    raise InputError("give `file` or `rates`, but not both.")
                own_keys = attrs.fields_dict(_RatesSetting)
                refuse_unknown(value, [*own_keys, *attrs.fields_dict(YearFile)])
                file = {key: item for key, item in value.items() if key not in own_keys}
                value = {key: item for key, item in value.items() if key in own_keys}
                value["rates"] = structure(file, tuple[Share, ...], inputs)
            given = inputs.fields(value, _RatesSetting)
        else:
            given = _RatesSetting(structure(value, tuple[Share, ...], inputs))
        if given.rates is None and given.by_policy is None:
            raise InputError("give `rates` by policy year, or `by_policy` for each policy's own rate.")
        doubt_factor(given.scale)
        path = np.ones((1, 1))
        if given.regimes is not None:
            with under("regimes"):
                make = functools.partial(plugin("sources", "regimes"), given.regimes, inputs)
                selection = selection_of(inputs)
                path = selection.shared(repr(given.regimes), make) if selection else make()
        plain = given.by_policy is None and given.regimes is None
        yearly = _filled((1.0,) if given.rates is None else given.rates)
        own = given.by_policy or PerPolicy(-1, 0.0, 1.0)
        return cls(yearly, yearly, plain, own, path.ravel(), path.shape[1]).changed(given.scale, 0.0)

    def yearly(self, sim: Sim, year: int, factor: float = 1.0, months_ago: int = 0) -> float:
        """Return the chance within a policy `year`, counted from 0, times `factor` and capped at 1.

        `months_ago` is for an event that settles a period already past.
        """
        require(whole(year) >= 0, "", "policy year {} is before issue", year)
        rate = float(self._yearly[min(year, len(self._yearly) - 1)])
        if not self._plain:
            month = min(max(this_month(sim) - months_ago, 0), self._months - 1) if self._months > 1 else 0
            row = sim.scenario if len(self._path) > self._months else 0
            rate *= self._by_policy.of(sim) * float(self._path[row * self._months + month])
            rate = max(rate + self._shift, 0.0)
        return min(rate * factor, 1.0)

    def monthly(self, sim: Sim, year: int, factor: float = 1.0, months_ago: int = 0) -> float:
        """Return the monthly chance that compounds to `yearly`, with the same `factor` and `months_ago`."""
        if self._plain and factor == 1.0 and whole(year) >= 0:
            return float(self._monthly[min(year, len(self._monthly) - 1)])
        return to_monthly(self.yearly(sim, year, factor, months_ago))

    def changed(self, factor: float, shift: float) -> Self:
        """Each yearly chance × `factor` + `shift`, kept between 0 and 1."""
        if not self._plain:
            return attrs.evolve(self, yearly=self._yearly * factor, shift=self._shift * factor + shift)
        yearly = np.clip(self._yearly * factor + shift, 0.0, 1.0)
        return attrs.evolve(self, yearly=yearly, monthly=monthly_rates(yearly))


def last_year(table: Rates | ByYear) -> int:
    """The policy year whose value serves all later ones."""
    return len(table._yearly if isinstance(table, Rates) else table._values) - 1


@attrs.frozen
class _GrowthSince:
    rate: Rate
    since: datetime.date  # the date in whose prices the amounts are stated


@attrs.frozen(eq=False)
class Growth:
    """A yearly rate of growth, such as inflation.

    `rate` is annual effective. Multiply an amount by `index(sim.month)`, so that a what-if which starts later
    does not change the growth before it.
    """

    rate: float
    _index: Vector

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """An annual effective rate, a file of them by key, or `{ rate, since }` to start from a date."""
        if not (isinstance(value, dict) and value.keys() & {"rate", "since"}):
            return cls._at(structure(value, Rate, inputs))
        given = inputs.fields(value, _GrowthSince)
        months = months_between(*np.array([[given.since], [inputs.valuation_date]], "M8[D]"))
        return cls._at(given.rate, (1.0 + given.rate) ** (float(months[0]) / 12))

    @classmethod
    def _at(cls, rate: float, start: float = 1.0) -> Self:
        return cls(rate, start * (1.0 + rate) ** (np.arange(limits.MONTHS + 13) / 12))

    def index(self, month: int) -> float:
        """What 1 at the valuation date, or at `since`, has grown to by `month`."""
        require(whole(month) >= 0, "", "month {} is before the valuation date", month)
        return float(self._index[month])

    def changed(self, factor: float, shift: float) -> Self:
        """The rate × `factor` + `shift`."""
        return self._at(max(self.rate * factor + shift, -0.99), self._index[0])

    def following(self, earlier: Self, month: int) -> Self:
        """Return growth that is `earlier` until `month`, and at this rate from then on."""
        later = earlier._index[month] / self._index[0] * self._index[: len(self._index) - month]
        return type(self)(self.rate, np.concatenate([earlier._index[:month], later]))


@attrs.frozen(eq=False)
class Budget:
    """Cash that a book's contracts share through `sim.take`.

    `amount` is what there is at the start. A book with a budget runs in sampled mode, in one process.
    """

    amount: float

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """The opening amount."""
        return cls(structure(value, Annotated[float, Between(0)], inputs))

    def changed(self, factor: float, shift: float) -> Self:
        """The amount × `factor` + `shift`."""
        return type(self)(max(self.amount * factor + shift, 0.0))
