"""A table as it was read, from which typed columns are taken."""

import datetime
import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, suggest
from .cells import (
    SEXES,
    BadCell,
    currency_of,
    decimal_marks,
    is_bare_number,
    is_blank,
    looks_numeric,
    number,
    plain,
    scaled,
    text_of,
)
from .dates import DateOrder, Dates, date_of
from .distinct import factorized
from .heading import Header
from .numbers import Between, Vector
from .problems import Problems
from .units import Unit
from .watching import asked

Mask = NDArray[np.bool_]
_EXACT = 2.0**53  # floats hold every whole number up to this
_FITTING = {
    "age": ("", "years", "age"),
    "years": ("", "years"),
    "months": ("", "months"),
    "yearly": ("", "years", "age"),
}
_BLANK = "it is blank; fill it in"
_NO_DAY = np.iinfo(np.int64).min  # NaT
_NUMBER = int | float | np.number


@functools.lru_cache(2**16)  # the same dates come again in every chunk of a file
def _day_number(text: str, order: DateOrder | None, monthly: bool) -> int:
    return (date_of(text, order, monthly=monthly) - datetime.date(1970, 1, 1)).days


@attrs.define
class Table:
    """Cells under their headers, which `Inputs.table` gives.

    Find a column's `header` with `find` or `need`, and pass it to the other methods. Each method that reads a
    column raises one `InputError` for all of its bad rows together. With `blank`, it lets blank cells through
    as missing values.

    Attributes:
        source: The file's name, for messages.
        rows: Each row's number in the file.
        titles: The lines above the header.
    """

    source: str
    rows: NDArray[np.int64]
    _headers: list[Header]
    _cells: list[NDArray[Any]]
    _decimal: str | None = "."
    _date_order: DateOrder | None = None
    _workbook: bool = False
    _problems: Problems | None = None  # if given, faults are gathered here instead of raised
    _bad: Mask = attrs.Factory(lambda self: np.zeros(len(self.rows), bool), takes_self=True)
    titles: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    _currencies: dict[str, str] = attrs.field(
        factory=dict, kw_only=True
    )  # by header; a file's chunks share it
    _places: dict[str, int] = attrs.field(init=False)
    _refused: dict[str, Mask] = attrs.field(init=False, factory=dict)  # by header

    def __attrs_post_init__(self) -> None:
        self._places = {header.name: at for at, header in enumerate(self._headers)}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def headers(self) -> list[str]:
        """The columns' names. Header rows are joined."""
        return [header.name for header in self._headers]

    def labels(self, header: str) -> tuple[str, ...]:
        """A column's header cells, from the top."""
        return self._header(header).labels

    def unit(self, header: str) -> str:
        """The unit that the file or the setting `units` states for a column, as written; or ""."""
        return self._header(header).unit.text

    def find(self, *names: str) -> str | None:
        """The header that is the first of `names` in any case or spacing, or else any of the others.

        A header that the setting `columns` gives one of the names comes before all these.
        """
        every = set(map(plain, names))
        chosen = [header for header in self._headers if header.written and header.is_named(every)]
        for wanted in ({plain(name) for name in names[:1]}, every):
            found = [header for header in chosen or self._headers if header.answers_to(wanted)]
            if len(found) > 1 and len(bare := [each for each in found if each.is_named(wanted)]) == 1:
                found = bare if len(wanted) == 1 else found
            exact = [header for header in found if header.name == names[0] and header.labels != (names[0],)]
            if len(found) > 1 and not exact:
                listed = " and ".join(f"`{header.name}`" for header in found[:4])
                raise InputError(
                    f"{self.source}: {listed} could each be `{names[0]}`. "
                    f'Choose one with columns = {{ {names[0]} = "{found[0].name}" }}.'
                )
            if found:
                asked(self.source, (exact or found)[0].name, names[0])
                return (exact or found)[0].name
        return None

    def need(self, *names: str) -> str:
        """Return the header that `find` gives for these `names`. Raises `InputError` if there is none."""
        renamed = (
            each.name for each in self._headers if each.written and plain(each.written) == plain(names[0])
        )
        found = self.find(*names) or next(renamed, None)
        if found is None:
            raise InputError(
                f"{self.source} has no column `{names[0]}`. {suggest(names[0], self.headers)} "
                f'If the file has another header for it, set columns = {{ {names[0]} = "…" }}.'
            )
        return found

    def take(self, mask: Mask) -> "Table":
        """The rows where `mask` is true."""
        whole = isinstance(mask, np.ndarray) and mask.dtype == bool and mask.all()
        cells = self._cells if whole else [column[mask] for column in self._cells]
        return attrs.evolve(self, rows=self.rows[mask], cells=cells, bad=self._bad[mask])

    def refuse(self, mask: Mask, header: str, message: str | Callable[[int], str]) -> None:
        """Report the rows where `mask` is true as bad, with a `message` or a function of the position."""
        if self._problems is not None and header in self._refused:
            mask = mask & ~self._refused[header]  # a cell that is read twice is still one fault
        places = np.flatnonzero(mask)
        if not len(places):
            return
        self._refused[header] = mask | self._refused.get(header, False)
        header = (header in self._places and self._header(header).written) or header
        problems = self._problems or Problems(self.source)
        told = places[: problems.room(header, len(places))]
        problems.add(
            header,
            len(places),
            ((self.rows[at], message(at) if callable(message) else message) for at in told),
        )
        self._bad |= mask
        if self._problems is None:
            problems.raise_if_any()

    def texts(self, header: str) -> NDArray[np.object_]:
        """A column as trimmed text; a blank is ""."""
        codes, texts = self._distinct(header)
        return np.array(texts, object)[codes]

    def holds_numbers(self, header: str) -> bool:
        """Whether any cell of a column looks like a number."""
        return self._column(header).dtype != object or any(map(looks_numeric, self._distinct(header)[1]))

    def numbers(
        self,
        header: str,
        *,
        blank: bool = False,
        whole: bool = False,
        bounds: Between = Between(),  # noqa: B008
        unit: str = "",
    ) -> Vector:
        """Return a column as floats. Percentages become fractions, also where only the header says so.

        Cells must lie within `bounds`, and with `whole` be whole numbers. `unit` is "age", "years" or
        "months" where cells may name it, or "yearly" for a rate. A column whose header states another is
        refused.
        """
        asked(self.source, header)
        cells, stated = self._column(header), self._header(header).unit
        power = 0 if unit == "age" else stated.power or 0  # 나이(만) is not in tens of thousands
        if unit and stated.time not in _FITTING[unit]:
            found = "holds ages" if stated.time == "age" else f"is in {stated.time}"
            raise InputError(
                f"{self.source}, column `{header}` {found}, but {_FITTING[unit][1]} are needed. Convert it."
            )
        if cells.dtype.kind in "iuf" and not power:
            values = cells.astype(np.float64)
            low, high = max(bounds.low, -_EXACT), min(bounds.high, _EXACT)
            if (
                len(values)
                and low <= values.min()
                and values.max() <= high
                and (cells.dtype.kind != "f" or not whole)
            ):
                return values
            self.refuse(np.isnan(values) & (not blank), header, _BLANK)
        else:
            values = self._numbers_from_text(header, blank, unit, power)
        if power == -2 and self._workbook and 0 < np.nanmax(np.abs(values), initial=0) < 0.01:
            raise InputError(
                f"{self.source}, column `{header}`: the header says %, but every cell is below 1, as cells "
                "formatted as percentages are. Give fractions, and take the % out of the header."
            )
        huge = np.abs(values) > (_EXACT if whole else 1e300)
        self.refuse(huge, header, lambda at: f"{values[at]:g} is too large; check the value")
        values[huge] = np.nan
        outside = (values < bounds.low) | (values > bounds.high)
        percent = ", or for the whole column put (%) in its header or under `units`" * (not power)

        def complaint(at: int) -> str:
            words = bounds.complaint(values[at])
            return words + percent * ("% is meant" in words)

        self.refuse(outside, header, complaint)
        if whole:
            broken = (np.floor(values) < values) & ~outside
            self.refuse(broken, header, lambda at: f"{values[at]:g} is not a whole number; round it")
        return values

    def dates(self, header: str, *, blank: bool = False, monthly: bool = False) -> Dates:
        """A column as days. With `monthly`, `2004/01` is the first of that month."""

        def read(text: str) -> int:
            return _day_number(text, self._date_order, monthly)

        return self._read(header, *self._distinct(header), read, _NO_DAY, blank).astype("M8[D]")

    def choices(
        self,
        header: str,
        options: Sequence[str],
        *,
        blank: bool = False,
        spellings: Mapping[str, str] | None = None,
    ) -> "pd.Categorical[str]":
        """Return a column whose values are among `options`, or among the keys of `spellings`.

        The options ("M", "F") also take `male`, `남자` and the like.
        """
        known = {plain(option): option for option in options} | (SEXES if set(options) == {"M", "F"} else {})
        known |= {plain(spelling): option for spelling, option in (spellings or {}).items()}

        def read(text: str) -> int:
            if text in options:
                return options.index(text)
            if plain(text) not in known or text.startswith("-"):
                raise BadCell(
                    f"`{text[:40]}` is not one of {', '.join(options)}; mend it, or map it under `values`"
                )
            return options.index(known[plain(text)])

        codes, texts = self._distinct(header)
        positions = self._read(header, codes, texts, read, -1, blank, lambda text: plain(text) in known)
        categories: Any = pd.Index(list(options), dtype=object)
        return pd.Categorical.from_codes(positions, categories)

    def _header(self, name: str) -> Header:
        return self._headers[self._places[name]]

    def _column(self, header: str) -> NDArray[Any]:
        return self._cells[self._places[header]]

    def _distinct(self, header: str) -> tuple[NDArray[np.intp], list[str]]:
        """Each cell's position among the distinct texts, so that each text is parsed once."""
        codes, distinct = factorized(self._column(header))
        return codes, [*map(text_of, distinct), ""]

    def _numbers_from_text(self, header: str, blank: bool, unit: str, power: int) -> Vector:
        codes, distinct = factorized(self._column(header))
        # A workbook's own numbers carry no doubt about the decimal mark.
        typed = {text_of(cell) for cell in distinct if isinstance(cell, _NUMBER)}
        texts, decimal = [*map(text_of, distinct), ""], self._decimal
        if decimal is None and len(marks := decimal_marks(set(texts) - typed)) == 1:
            (decimal,) = marks

        def read(text: str) -> float:
            mark = "." if text in typed else decimal
            if not power and text.isascii() and (text.replace(".", "", 1) if mark == "." else text).isdigit():
                return float(text)
            if mark and is_bare_number(text, mark):
                return scaled(text, mark, power)
            value = number(text, mark, unit, power)
            if own := currency_of(text):
                first = self._currencies.setdefault(header, self._header(header).unit.currency or own)
                if own != first:
                    raise BadCell(f"`{text}` is in {own}, but the column is in {first}; give one currency")
            return value

        return self._read(header, codes, texts, read, math.nan, blank)

    def _read(
        self,
        header: str,
        codes: NDArray[np.intp],
        texts: Iterable[str],
        read: Callable[[str], Any],
        missing: Any,
        blank: bool,
        meant: Callable[[str], bool] = lambda text: False,
    ) -> NDArray[Any]:
        asked(self.source, header)
        values, faults = [], []
        for text in texts:
            value, fault = missing, ""
            if is_blank(text) and not (text and meant(text)):
                fault = "" if blank else _BLANK
            else:
                try:
                    value = read(text)
                except BadCell as error:
                    fault = str(error)
            values.append(value)
            faults.append(fault)
        self.refuse(np.array([bool(fault) for fault in faults])[codes], header, lambda at: faults[codes[at]])
        return np.array(values)[codes]


# What the framework's readers need of a `Table`, and its users do not.


def all_cells(table: Table) -> list[NDArray[Any]]:
    """Every column as it was read."""
    return table._cells


def cells_of(table: Table, header: str) -> NDArray[Any]:
    """One column as it was read."""
    return table._column(header)


def unit_of(table: Table, header: str) -> Unit:
    """What a column's heading says that it is counted in."""
    return table._header(header).unit


def currencies_of(table: Table) -> dict[str, str]:
    """The currency of each column that names one, in its heading or in the cells read so far."""
    stated = {header.name: header.unit.currency for header in table._headers}
    return {name: code for name, code in (stated | table._currencies).items() if code}


def bad_rows(table: Table) -> Mask:
    """Which rows have been refused so far."""
    return table._bad


def decimal_mark(table: Table) -> str | None:
    """The file's decimal mark, if it is known."""
    return table._decimal


def without_columns(table: Table, unwanted: Collection[str]) -> Table:
    """The table less some of its columns."""
    kept = [at for at, header in enumerate(table._headers) if header.name not in unwanted]
    return attrs.evolve(
        table, headers=[table._headers[at] for at in kept], cells=[table._cells[at] for at in kept]
    )


def with_columns(table: Table, more: Table) -> Table:
    """A table with the columns of another that has as many rows."""
    return attrs.evolve(table, headers=table._headers + more._headers, cells=table._cells + more._cells)
