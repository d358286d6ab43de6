"""Files whose rows go by policy columns, and the search for each policy's rows."""

import bisect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..tables.cells import SEXES, plain
from ..tables.distinct import factorized
from ..tables.table import Table, without_columns

Ints = NDArray[np.int64]
NO_ROW = -1
_BAND = re.compile(r"from[\s_\-]+(.+)|(.+?)[\s_]*\(?(?:이상|부터)\)?", re.IGNORECASE)
_WHOLE = re.compile(r"(-?\d+)\.0+")


def banded(header: str) -> str | None:
    """The column whose bands a header such as `from_age` or `가입금액 이상` gives, if it is such a header."""
    found = _BAND.fullmatch(header.strip())
    return (found[1] or found[2]) if found else None


def key_texts(table: Table, header: str) -> NDArray[np.object_]:
    """A column of codes in the form in which they are compared: `1.0` is `1`, and `남` is `M`."""
    codes, texts = factorized(table.texts(header))
    sexes = SEXES if plain(header).endswith(("sex", "gender", "성별")) else {}
    forms = [found[1] if (found := _WHOLE.fullmatch(text)) else text for text in texts]
    return np.array([sexes.get(plain(text), text) for text in forms], object)[codes]


def key_days(table: Table, header: str) -> NDArray[np.float64]:
    """A column of dates as numbers of days, in which a blank is NaN."""
    dates = table.dates(header, blank=True)
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def combinations(columns: Sequence[NDArray[Any]], size: int) -> tuple[Ints, Ints]:
    """For each row the number of its combination of values, and for each combination its first row."""
    codes = np.zeros(size, np.int64)
    columns = [each for each in columns if each.dtype.kind != "i" or (each != each[:1]).any()]
    if not columns:
        return codes, codes[:1].copy()
    for at, column in enumerate(columns):
        own, distinct = factorized(column)
        if at or own.min(initial=0) < 0:
            own = factorized(codes * (len(distinct) + 1) + own + 1)[0]
        codes = own.astype(np.int64, copy=False)
    # Codes are given in order of appearance, so a new one is a new maximum.
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


@attrs.frozen(eq=False)
class Key:
    """A column of a file that says which policies a row is for."""

    header: str  # in the file
    column: str  # of the policies
    band: bool  # its cells are lower edges
    cells: NDArray[Any]  # texts, or numbers in which a blank is NaN
    dated: bool = False  # the numbers are days
    # Where `column` alone does not give the policies' values: what does, and the other columns that it reads.
    read: Callable[[Table], NDArray[Any]] | None = None
    also: tuple[str, ...] = ()

    def of(self, policies: Table) -> NDArray[Any]:
        """The policies' values, in the form that `cells` has."""
        if self.read:
            return self.read(policies)
        if self.cells.dtype == object:
            return key_texts(policies, self.column)
        return key_days(policies, self.column) if self.dated else policies.numbers(self.column, blank=True)

    def shown(self, value: Any, name: str) -> str:
        """A value for a message."""
        if _comparable(value) == "":
            return f"a blank `{name}`"
        value = str(np.datetime64(int(value), "D")) if self.dated else value
        return f"{name} = {value if isinstance(value, str) else format(value, '.12g')}"


def _comparable(value: Any) -> Any:
    return "" if value != value else value


class KeyedFile:
    """A table cut into groups of rows that have the same keys. Groups are numbered as they first appear.

    Exact keys are matched first. Bands then narrow the choice from left to right, so each band of the first
    may have bands of its own in the second.
    """

    def __init__(self, table: Table, keys: Sequence[Key], axes: Sequence[str]) -> None:
        self.source, self.keys = table.source, sorted(keys, key=lambda key: key.band)
        self.unless: Mapping[str, Any] = {}  # policies with these values need no row
        self._rest = without_columns(table, [key.header for key in keys])
        groups, self.firsts = combinations([key.cells for key in keys], len(table))
        self._rows = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
        same, firsts = combinations([groups, *(key_texts(table, axis) for axis in axes)], len(table))
        again = np.flatnonzero(firsts[same] != np.arange(len(table)))[::-1]
        self.repeated = {int(groups[at]): (table.rows[firsts[same[at]]], table.rows[at]) for at in again}
        self._tree: dict[Any, Any] = {}
        for group, first in enumerate(self.firsts):
            *path, last = (_comparable(key.cells[first]) for key in self.keys)
            node = self._tree
            for value in path:
                node = node.setdefault(value, {})
            node[last] = group
        self._edges: dict[int, list[float]] = {}

    @cached_property
    def sound(self) -> list[int]:
        """The groups in which no row repeats another."""
        return [group for group in range(len(self._rows)) if group not in self.repeated]

    @property
    def columns(self) -> list[str]:
        """The columns of the policies that its keys read."""
        return [name for key in self.keys for name in (key.column, *key.also)]

    def has_blank(self, group: int) -> bool:
        """Whether one of a group's keys is blank."""
        return any(_comparable(key.cells[self.firsts[group]]) == "" for key in self.keys)

    def rows(self, group: int) -> Table:
        """One group, without the keys."""
        places: Any = self._rows[group]
        return self._rest.take(places)

    def describe(self, group: int) -> str:
        """A group's keys, for a message."""
        return " and ".join(key.shown(key.cells[self.firsts[group]], key.header) for key in self.keys)

    def match(self, policies: Table) -> Ints:
        """Each policy's group. One that matches no row, or two, is refused and gets `NO_ROW`."""
        values = [key.of(policies) for key in self.keys]
        coarse = [
            np.where(np.isnan(own), -1, np.searchsorted(np.unique(key.cells), own, "right"))
            if key.band
            else own
            for key, own in zip(self.keys, values, strict=True)
        ]
        codes, firsts = combinations(coarse, len(policies))
        found = np.array([self._find([own[at] for own in values]) for at in firsts], np.int64).reshape(-1, 2)
        groups, depths = found[codes].T
        twice = np.isin(groups, list(self.repeated))

        def message(at: int) -> str:
            asked = " and ".join(
                key.shown(own[at], key.column) for key, own in zip(self.keys, values, strict=True)
            )
            if twice[at]:
                one, other = self.repeated[groups[at]]
                return f"{asked} matches both row {one} and row {other} of {self.source}; keep one of them"
            return f"{self.source} has no row for {asked}; add one, or mend the value"

        for depth, key in enumerate(self.keys):
            bad = ((groups == NO_ROW) | twice) & (depths == depth)
            policies.refuse(bad, key.column, message)
        return np.where(twice, NO_ROW, groups)

    def _find(self, values: list[Any]) -> tuple[int, int]:
        """A group; or `NO_ROW`, and the place of the key that nothing matched."""
        node: Any = self._tree
        for depth, (key, value) in enumerate(zip(self.keys, map(_comparable, values), strict=True)):
            if key.band and value != "":
                if id(node) not in self._edges:
                    self._edges[id(node)] = sorted(edge for edge in node if edge != "")
                place = bisect.bisect_right(self._edges[id(node)], value)
                value = self._edges[id(node)][place - 1] if place else None
            if value not in node:
                return NO_ROW, depth
            node = node[value]
        return node, 0
