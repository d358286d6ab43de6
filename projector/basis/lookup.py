"""Tables whose axes move during a projection, such as age and months disabled."""

import math
from typing import Annotated, Any, ClassVar, Self

import attrs
import numpy as np

from ..contracts.declare import require
from ..errors import InputError, ProductError
from ..tables.numbers import Between, Vector
from ..tables.table import Table
from .keyed import selection_of
from .keys import combinations
from .rates import monthly_rates
from .sources import Inputs
from .value_files import YEARS, ValueFile, band_header, names_a_table, values_in

_ALIASES = {
    "age": ("attained_age", "나이", "연령", "도달연령"),
    "policy_year": YEARS[2:],
    "months_disabled": ("장해경과월수", "장해개월수"),
}
_MOST_AXES = 3
_MOST_DENSE = 2000  # values on one axis
_MOST_CELLS = 5_000_000
_ABSENT = -1e300
_NO_VALUE = "the table has no value at {}; add that row, or head the column `from_…` so that it gives bands"
_NO_VALUE_OF_TWO = _NO_VALUE.replace("{}", "({}, {})")
_NO_VALUE_OF_THREE = _NO_VALUE.replace("{}", "({}, {}, {})")


@attrs.frozen(eq=False)
class _Axis:
    edges: Vector
    size: int
    lowest: float
    last: int
    dense: bool  # the edges are consecutive whole numbers, and so need no search

    @classmethod
    def of(cls, edges: Vector) -> Self:
        if len(edges) == 0:
            return cls(edges, 0, 0.0, 0, False)
        dense = bool((edges == math.floor(edges[0]) + np.arange(len(edges))).all())
        return cls(edges, len(edges), float(edges[0]), math.ceil(edges[-1]), dense)

    def along(self, cell: int, value: float) -> int:
        """From a cell of the earlier axes to one that has this axis too; -1 if there is none."""
        if cell < 0 or self.size == 0:
            return cell
        if not value >= self.lowest:
            return -1
        if self.dense:
            return cell * self.size + (int(value - self.lowest) if value < self.last else self.size - 1)
        place = 0
        while place + 1 < self.size and value >= self.edges[place + 1]:
            place += 1
        return cell * self.size + place


@attrs.frozen(eq=False, kw_only=True)
class Lookup:
    """Numbers by up to three named axes, read from a file that has a column for each and one of values.

    Declare a table by subclassing, and annotate an assumption with the subclass:

        class Recovery(Lookup):
            axes = ("age", "months_disabled")
            bounds = Between(0, 1)

    A header `age` gives exact values, and `from_age` the lower edges of bands. The table does not vary along
    any of its `axes` that the file leaves out, and a single number serves everywhere. `bounds` limits the
    values, also under a what-if; by default they are 0 or more, and may pass 1.
    """

    axes: ClassVar[tuple[str, ...]] = ()
    bounds: ClassVar[Between] = Between(0)

    _values: Vector  # a cell for each combination of edges; NaN where the file gives none
    _monthly: Vector  # NaN also where the file's value is no chance
    _first: _Axis
    _second: _Axis
    _third: _Axis
    _rank: int

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A file or a number."""
        if not (isinstance(cls.axes, tuple) and 0 < len(cls.axes) <= _MOST_AXES):
            raise ProductError(f'{cls.__name__} needs one to three axes, as in axes = ("age", "months").')
        if isinstance(value, dict) or names_a_table(value):
            edges, grid = _read(inputs.setting(value, ValueFile), cls, inputs)
        else:
            hint: Any = Annotated[float, cls.bounds]
            edges, grid = [np.zeros(0)] * len(cls.axes), np.array(inputs.setting(value, hint))
        first, second, third = map(_Axis.of, edges + [np.zeros(0)] * (_MOST_AXES - len(edges)))
        return cls(
            values=grid.ravel(),
            monthly=np.where((grid >= 0) & (grid <= 1), 0.0, np.nan).ravel(),
            first=first,
            second=second,
            third=third,
            rank=len(edges),
        ).changed(1.0, 0.0)

    def at(self, first: float, second: float = _ABSENT, third: float = _ABSENT) -> float:
        """Return the value at the point `first`, `second`, `third`, given in the order of `axes`.

        A point that the file lacks is an error.
        """
        return float(self._values[self._cell(first, second, third)])

    def monthly(self, first: float, second: float = _ABSENT, third: float = _ABSENT) -> float:
        """Return the monthly chance that compounds to the yearly one at `first`, `second`, `third`."""
        chance = float(self._monthly[self._cell(first, second, third)])
        require(chance >= 0.0, "", "the table is read as chances, but holds a value outside 0 to 1; mend it")
        return chance

    def covers(self, first: float, second: float = _ABSENT, third: float = _ABSENT) -> bool:
        """For a product's `check`: whether there is a value at `first`, `second`, `third`."""
        cell = self._find(first, second, third)
        return cell >= 0 and not math.isnan(self._values[cell])

    def last(self, axis: int) -> int:
        """The value of axis number `axis`, from 0, past which nothing changes. A count may stop there."""
        require(0 <= axis < self._rank, "", "the table has no axis number {}", axis)
        return self._first.last if axis == 0 else self._second.last if axis == 1 else self._third.last

    def changed(self, factor: float, shift: float) -> Self:
        """Each value × `factor` + `shift`, kept within `bounds`."""
        values = np.clip(self._values * factor + shift, self.bounds.low, self.bounds.high)
        distinct, places = np.unique(np.clip(values, 0.0, 1.0), return_inverse=True)
        monthly = np.where(np.isnan(self._monthly), np.nan, monthly_rates(distinct)[places])
        return attrs.evolve(self, values=values, monthly=monthly)

    def _cell(self, first: float, second: float, third: float) -> int:
        cell = self._find(first, second, third)
        if cell < 0 or math.isnan(self._values[cell]):
            require(self._rank > 1, "", _NO_VALUE, first)
            require(self._rank > 2, "", _NO_VALUE_OF_TWO, first, second)
            require(False, "", _NO_VALUE_OF_THREE, first, second, third)
        return cell

    def _find(self, first: float, second: float, third: float) -> int:
        given = 1 + int(second != _ABSENT) + int(third != _ABSENT)
        require(given == self._rank, "", "the table has {} axes, but {} are given", self._rank, given)
        cell = self._first.along(0, first)
        if given > 1:
            cell = self._second.along(cell, second)
        if given > 2:
            cell = self._third.along(cell, third)
        return cell


def _read(spec: ValueFile, cls: type[Lookup], inputs: Inputs) -> tuple[list[Vector], Vector]:
    """Each axis's edges, and the value from each edge to the next."""
    names = {axis: (axis, *_ALIASES.get(axis, ())) for axis in cls.axes}
    expected = [form for own in names.values() for name in own for form in (name, f"from_{name}")]
    whole = inputs.table(spec, (*expected, "rate", "value"))
    bands = {axis: band_header(whole, own) for axis, own in names.items()}
    headers = {axis: header for axis, own in names.items() if (header := bands[axis] or whole.find(*own))}
    selection = selection_of(inputs)
    table, column = values_in(
        whole, spec, list(headers.values()), inputs, selection.names if selection else ()
    )
    values = table.numbers(column, bounds=cls.bounds)
    given = sorted(headers, key=lambda axis: (bool(bands[axis]), whole.headers.index(headers[axis])))
    points = [_points(table, axis, headers[axis], bool(bands[axis])) for axis in given]
    codes, firsts = combinations(points, len(table))
    table.refuse(
        firsts[codes] != np.arange(len(table)),
        column,
        f"an earlier row has the same {', '.join(cls.axes)}, and no key tells them apart; keep one",
    )
    # As in every table by policy year, the last one repeats.
    ends = [not bands[axis] and axis != "policy_year" for axis in given]
    edges = [_edges(own, bool(bands[axis]), end) for own, axis, end in zip(points, given, ends, strict=True)]
    if math.prod(map(len, edges)) > _MOST_CELLS:
        raise InputError(f"{table.source} spans over {_MOST_CELLS:,} cells, which is the limit. Use bands.")
    grid = np.full(list(map(len, edges)), np.nan)

    def fill(part: Vector, rows: Any, depth: int) -> None:
        if depth == len(given):
            part[...] = values[rows[0]]
            return
        own = points[depth][rows]
        starts = np.unique(own)
        stops = np.append(starts[1:] if bands[given[depth]] else starts[:-1] + 1, np.inf)
        stops[-1] = starts[-1] + 1 if ends[depth] else np.inf
        for start, stop in zip(starts, stops, strict=True):
            low, high = np.searchsorted(edges[depth], [start, stop])
            fill(part[low, ...], rows[own == start], depth + 1)
            part[low + 1 : high] = part[low]

    fill(grid, np.arange(len(table)), 0)
    grid = grid.transpose([given.index(axis) for axis in cls.axes if axis in given])
    return [edges[given.index(axis)] if axis in given else np.zeros(0) for axis in cls.axes], grid


def _points(table: Table, axis: str, header: str, band: bool) -> Vector:
    unit = "age" if axis.endswith("age") else "months" if "month" in axis else "years" * ("year" in axis)
    points = table.numbers(header, whole=not band, unit=unit)
    if axis == "policy_year" and points.min() == 1:
        raise InputError(
            f"{table.source}: `{header}` starts at 1, but policy years count from 0. If 1 is the first year, "
            "take 1 from each; if it is the second, add rows for year 0."
        )
    return points


def _edges(points: Vector, band: bool, ends: bool) -> Vector:
    edges = np.unique(points if band else np.concatenate([points, points + 1]))
    edges = edges if band or ends else edges[:-1]
    if (edges == np.floor(edges)).all() and edges[-1] - edges[0] < _MOST_DENSE:
        return np.arange(edges[0], edges[-1] + 1)
    return edges
