"""How a run file names a table, and what each reader hands back."""

import re
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .dates import DateOrder
from .heading import Header
from .numbers import Between

ROWS_IN_A_CHUNK = 65_536


@attrs.frozen(kw_only=True)
class FileSpec:
    """A file, and the settings that resolve any doubt about how to read it. A bare string stands for `file`.

    Attributes:
        file: Its path, relative to the run file.
        sheet: The sheet of a workbook, or the table of an SQLite file.
        encoding: Such as "cp949".
        separator: The character between cells.
        decimal: The decimal mark, "." or ",".
        date_order: "day_first" or "month_first".
        header_rows: The numbers of the header's rows, from 1; or an empty list if it has none.
        skip_rows: Rows to leave out: numbers, and ranges such as "3-10" or "120-".
        columns: The file's header for each name that the reader looks for.
        units: The unit of each header. If given, a unit in a title is no cause for doubt.
    """

    file: str = ""
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    header_rows: tuple[Annotated[int, Between(1, 200)], ...] | None = None
    skip_rows: tuple[int | str, ...] = ()
    columns: dict[str, str] = attrs.Factory(dict)
    units: dict[str, str] | None = None


def with_sheet(file: str, sheet: object) -> str:
    """A table's name in messages."""
    return f"{file}, sheet {sheet}" if sheet else file


def skipped(spec: FileSpec, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of these row numbers `skip_rows` names."""
    unwanted = np.zeros(len(rows), bool)
    for each in spec.skip_rows:
        found = re.fullmatch(r"([1-9][0-9]{0,11})(?: ?- ?([0-9]{0,12}))?", str(each).strip())
        if not found or (found[2] and int(found[2]) < int(found[1])):
            raise InputError(
                f'skip_rows: `{each}` names no row. Give numbers from 1, or ranges, as in [3, "5-9", "120-"].'
            )
        last = np.inf if found[2] == "" else int(found[2] or found[1])
        unwanted |= (rows >= int(found[1])) & (rows <= last)
    return unwanted


def unskipped(spec: FileSpec, sample: list[Any], blank: Any) -> list[Any]:
    """A file's first rows, with `blank` in place of those that are skipped."""
    unwanted = skipped(spec, np.arange(1, len(sample) + 1))
    return [blank if skip else row for row, skip in zip(sample, unwanted, strict=True)]


@attrs.frozen
class Chunk:
    """Consecutive rows. A blank cell is "", None or NaN."""

    rows: NDArray[np.int64]
    cells: list[NDArray[Any]]
    lengths: dict[int, int] = attrs.Factory(dict)  # by position, for rows with too many or too few cells


@attrs.frozen
class Opened:
    """A file whose header has been read."""

    headers: list[Header]
    chunks: Callable[[list[bool]], Iterator[Chunk]]  # is told which columns will be read as numbers
    decimal: str | None = "."
    workbook: bool = False
    titles: tuple[str, ...] = ()  # the lines above the header
    hidden: tuple[int, ...] = ()  # the rows that a workbook does not show


def chunk_of(rows: list[list[Any]], first: int, width: int, lengths: dict[int, int] | None = None) -> Chunk:
    """A chunk from rows of cells, cut or padded to `width`."""
    grid = np.empty((len(rows), width), object)
    if rows:
        grid[:] = [row if len(row) == width else [*row, *[""] * width][:width] for row in rows]
    return Chunk(np.arange(first, first + len(rows)), list(grid.T), lengths or {})
