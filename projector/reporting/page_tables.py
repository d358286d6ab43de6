"""A table as a page shows it: whole, with headers in words, and each figure in its unit."""

import math
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from itertools import groupby
from typing import Any

import attrs
import pandas as pd
from rich.cells import cell_len

from ..tables.display import formatted
from ..tables.findings import Findings
from .labels import Labels, Scale

MOST_ROWS = 1000
# Columns of Projector's own terms, which are put into words. Other text is the user's, and stays as it is.
_TERMS = (
    *(
        "step",
        "line",
        "case",
        "status",
        "event",
        "kind",
        "item",
        "cause",
        "exit",
        "sex",
        "design",
        "programme",
    ),
    *("origin", "market", "choice", "habit", "payout", "effects", "sweep.parameter"),
)
_SUMS = ("total", "opening", "closing")
_ROUNDING = 1e-12  # of a table's largest amount, below which a column is all zero
_PROSE = 40  # a longer text may wrap, in characters
_UPRIGHT = 72  # the widest table that a portrait page takes in legible type, in em


@attrs.frozen
class Line:
    """A column as text; or a row, once the table is turned."""

    header: str
    cells: list[str]
    numeric: bool = False
    unit: str = ""

    @property
    def width(self) -> float:
        """In em, with its padding, when its header wraps between words."""
        longest = min(max(map(cell_len, ["", *self.cells])), _PROSE)
        return 0.6 * max(longest, *map(cell_len, ["", *self.header.split()])) + 1.4


@attrs.frozen
class PageTable:
    """What the template needs."""

    columns: list[Line]
    sums: list[bool]  # for each row, whether it is a total
    more: int  # rows that are not shown
    all_zero: bool = False  # it has figures, and every one was left out

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells."""
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def units(self) -> list[tuple[str, int]]:
        """Each run of columns in one unit, and its length. Empty if no column has a unit."""
        runs = [(unit, len(list(run))) for unit, run in groupby(column.unit for column in self.columns)]
        return runs if any(unit for unit, _ in runs) else []

    @property
    def width(self) -> int:
        """In em."""
        return math.ceil(sum(column.width for column in self.columns))

    @property
    def wide(self) -> bool:
        """Whether it is printed on its side."""
        return self.width > _UPRIGHT


def _listed(patterns: Sequence[str], table: str, column: str) -> bool:
    names = (column, f"{table}.{column}")
    return any(each in names or ("*" in each and fnmatchcase(names["." in each], each)) for each in patterns)


def own_texts(findings: Findings) -> set[str]:
    """The user's names of books, groups, runs and policies in these tables."""
    tables = (findings.table(name).head(MOST_ROWS) for name in findings.tables)
    keys = ("book", "group", "run", "policy_id")
    return {str(cell) for table in tables for key in keys if key in table for cell in table[key]} - {"total"}


def _amount_sizes(findings: Findings, name: str) -> dict[str, float]:
    """The largest figure in each of a table's columns of money."""
    return {
        str(key): _largest(column)
        for key, column in findings.table(name).head(MOST_ROWS).items()
        if column.dtype.kind in "iuf"
        and _listed(findings.amounts, name, str(key))
        and not _listed(findings.shares, name, str(key))
    }


def page_tables(findings: Findings, labels: Labels, exact: Collection[str] = ()) -> dict[str, PageTable]:
    """The findings' tables. Amounts share one scale, but for a table that is too small for it or `exact`."""
    largest = {
        name: 0.0 if name in exact else max(_amount_sizes(findings, name).values(), default=0.0)
        for name in findings.tables
    }
    shared = labels.scale(max(largest.values(), default=0.0))
    return {
        name: _page_table(
            findings, name, labels, shared if own >= shared.size else labels.scale(own), name in exact
        )
        for name, own in largest.items()
    }


def _page_table(findings: Findings, name: str, labels: Labels, scale: Scale, exact: bool) -> PageTable:
    whole, amounts = findings.table(name), _amount_sizes(findings, name)
    table, largest, columns = whole.head(MOST_ROWS), max(amounts.values(), default=0.0), []
    sizes = {str(key): _largest(column) for key, column in table.items() if column.dtype.kind in "iuf"}
    decimals = min(_decimals(largest / scale.size, 5 if scale.size > 1 else 4), 2)
    headers = [labels.name(str(key), name) for key in table]
    for at, (header, (key, column)) in enumerate(zip(headers, table.items(), strict=True)):
        key = str(key)
        if key in sizes and _listed(findings.shares, name, key):
            cells = _percentages(column, sizes[key])
        elif key in amounts and not exact:
            # A column that is very small beside the others keeps two digits.
            cells = _fixed(column / scale.size, max(decimals, _decimals(sizes[key] / scale.size, 2)))
        else:
            most = 2 if sizes.get(key, 0.0) >= 10 else 6 if exact else 4
            cells = _plain(column, most, _listed(_TERMS, name, key), labels)
        dust = _ROUNDING * largest * (key in amounts)
        if at and len(table) and (not any(cells) or (key in sizes and _largest(whole[key]) <= dust)):
            continue
        header = header if headers.count(header) == 1 else key
        columns.append(Line(header, cells, key in sizes, scale.unit * (key in amounts)))
    sums = [False] * len(table)
    for key in (key for key in ("step", "line", "status") if key in table):
        sums = list(table[key].isin(_SUMS))
    if len(table) > 1 and "group" in table and list(table.iloc[-1, :2]) == ["total", ""]:
        sums[-1], columns[0].cells[-1] = True, labels.name("total")
    shown = PageTable(
        columns, sums, len(whole) - len(table), bool(amounts) and not any(each.numeric for each in columns)
    )
    return _turned(shown) if shown.wide and 0 < len(table) <= 6 else shown


def _largest(column: "pd.Series[Any]") -> float:
    sizes = column.dropna().astype(float).abs()
    return float(max(sizes[sizes < math.inf], default=0.0))


def _fixed(column: "pd.Series[Any]", decimals: int, suffix: str = "") -> list[str]:
    return [
        "" if pd.isna(cell) else f"{round(cell, decimals) + 0.0:,.{decimals}f}{suffix}" for cell in column
    ]


def _percentages(column: "pd.Series[Any]", largest: float) -> list[str]:
    return _fixed(100 * column, 1 if largest > 2 else 2 if largest >= 0.02 else 3, "%")


def _decimals(size: float, digits: int) -> int:
    """How many decimals give a figure of this size so many digits."""
    return min(max(digits - 1 - math.floor(math.log10(size)), 0), 6) if size else 0


def _plain(column: "pd.Series[Any]", decimals: int, terms: bool, labels: Labels) -> list[str]:
    if column.dtype.kind == "b":
        return [labels.name("yes" if cell else "no") for cell in column.fillna(False)]
    cells = formatted(column, decimals)
    if terms and column.dtype.kind not in "iuf":
        words = {cell: cell and labels.name(cell, str(column.name)) for cell in set(cells)}
        return [words[cell] for cell in cells]
    return cells


def _turned(table: PageTable) -> PageTable:
    """A few rows of many figures read better as columns."""
    count = next((at for at, column in enumerate(table.columns) if column.numeric), len(table.columns))
    keys, figures = table.columns[:count], table.columns[count:]
    if not all(column.numeric for column in figures) or not figures or (not keys and len(table.sums) > 1):
        return table
    heads = [" · ".join(filter(None, row[:count])) for row in table.rows]
    columns = [Line(" · ".join(key.header for key in keys), [each.header for each in figures])]
    units = [each.unit for each in figures]
    unit = units[0] if len(set(units)) == 1 else ""
    columns += [Line("", units)] * (len(set(units)) > 1)
    columns += [Line(head, [each.cells[at] for each in figures], True, unit) for at, head in enumerate(heads)]
    return PageTable(columns, [False] * len(figures), table.more)
