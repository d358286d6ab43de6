"""Tables for people: rounded figures, and columns that never wrap or lose a digit."""

import math
import re
import textwrap
from typing import Any, NamedTuple

import pandas as pd
from rich.cells import cell_len, chop_cells

_GAP = "  "
_PLAIN_INTEGERS = ("year", "month", "seed", "scenario", "row")
_MOST_KEYS = 3


class Column(NamedTuple):
    """A column as text."""

    name: str
    cells: list[str]
    right: bool

    @property
    def size(self) -> int:
        """Its width on a screen."""
        return max(map(cell_len, (self.name, *self.cells)))


Panel = list[tuple[Column, int]]  # columns that stand side by side, each with the width that it gets


def _is_numeric(column: "pd.Series[Any]") -> bool:
    """Whether a column is aligned to the right."""
    return column.dtype.kind in "iuf"


def formatted(column: "pd.Series[Any]", most: int = 6) -> list[str]:
    """A column's cells as text, with the decimals that its size calls for, up to `most`."""
    if column.dtype.kind in "iu" and column.name not in _PLAIN_INTEGERS:
        return [f"{cell:,}" for cell in column]
    if column.dtype.kind != "f":
        return [
            _number(cell, _decimals(abs(cell))) if isinstance(cell, float) else _text(cell) for cell in column
        ]
    finite = column[column.abs() < math.inf]
    decimals = min(_decimals(finite.abs().max() if len(finite) else 0.0), most)
    while decimals > 0 and ((finite.round(decimals - 1) - finite).abs() <= 1e-12 * finite.abs()).all():
        decimals -= 1
    return [_number(cell, decimals) for cell in column]


def _decimals(size: float) -> int:
    return 0 if size >= 1e5 else 2 if size >= 100 else 4 if size >= 1 else 6


def _number(cell: float, decimals: int) -> str:
    if math.isnan(cell):
        return ""
    if abs(cell) >= 1e21:
        return f"{cell:.6g}"
    if 1e-5 < abs(cell) < 10 ** (1 - decimals) and not math.isclose(round(cell, decimals), cell):
        return f"{cell:.3g}"  # a small figure among large ones keeps some digits
    return f"{round(cell, decimals) + 0.0:,.{decimals}f}"


def _text(cell: object) -> str:
    # Control characters in a user's text could move the cursor or recolour the terminal.
    return "" if cell is None or cell is pd.NA else re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", str(cell))


def lines(table: pd.DataFrame, width: int) -> list[str]:
    """The table within `width`, for a terminal."""
    columns = columns_of(table)
    sizes = [each.size for each in columns]
    if len(table) == 1 and sum(sizes) + len(_GAP) * (len(sizes) - 1) > width:
        names, cells = [each.name for each in columns], [each.cells[0] for each in columns]
        turned = [Column("", names, False), Column("", cells, all(each.right for each in columns))]
        return _drawn([(each, each.size) for each in turned])[2:]
    return [line for panel in panels(columns, width) for line in (*_drawn(panel), "")][:-1]


def columns_of(table: pd.DataFrame) -> list[Column]:
    """A table as text, without the columns after the first that are wholly blank."""
    columns = [Column(_text(name), formatted(column), _is_numeric(column)) for name, column in table.items()]
    return [column for at, column in enumerate(columns) if not at or not len(table) or any(column.cells)]


def panels(columns: list[Column], width: int) -> list[Panel]:
    """Columns that do not fit within `width` go on below, beside those that tell the rows apart."""
    count = _key_count(columns, width * 3 // 5)
    keys = [(each, min(each.size, width * 3 // 5)) for each in columns[:count]]
    found, room = [[*keys]], width - sum(size + len(_GAP) for _, size in keys)
    for column in columns[count:]:
        size = column.size if column.right else min(column.size, room)
        if len(found[-1]) > count and sum(each + len(_GAP) for _, each in found[-1]) + size > width:
            found.append([*keys])
        found[-1].append((column, size))
    return found


def _key_count(columns: list[Column], room: int) -> int:
    for count in range(1, _MOST_KEYS + 1):
        rows = list(zip(*(each.cells for each in columns[:count]), strict=True))
        if len(set(rows)) == len(rows) and sum(each.size + len(_GAP) for each in columns[:count]) <= room:
            return count
    return 1


def _folded(cell: str, size: int) -> list[str]:
    """A cell's lines, broken between words where they fit."""
    if cell_len(cell) <= size:
        return [cell]
    words = textwrap.wrap(cell, size, break_long_words=False, break_on_hyphens=False) or [""]
    return [piece for line in words for piece in chop_cells(line, max(size, 2))]


def _drawn(panel: Panel) -> list[str]:
    columns, sizes = zip(*panel, strict=True)
    rows = [[name for name, _, _ in columns], ["-" * size for size in sizes]]
    rows += map(list, zip(*(cells for _, cells, _ in columns), strict=True))
    drawn = []
    for row in rows:
        folded = [_folded(cell, size) for cell, size in zip(row, sizes, strict=True)]
        for line in range(max(map(len, folded))):
            parts = []
            for pieces, size, (_, _, right) in zip(folded, sizes, columns, strict=True):
                text = pieces[line] if line < len(pieces) else ""
                padding = " " * (size - cell_len(text))
                parts.append(padding + text if right else text + padding)
            drawn.append(_GAP.join(parts).rstrip())
    return drawn
