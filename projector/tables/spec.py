"""How a run file names a table, and what each reader hands back."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from .dates import DateOrder
from .heading import Header
from .numbers import Between

ROWS_IN_A_CHUNK = 65_536


@attrs.frozen(kw_only=True)
class FileSpec:
    """A file and the settings that resolve any doubt about it. A bare string stands for `file`."""

    file: str = ""
    sheet: str | None = None  # of a workbook, or the table of an SQLite file
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    header_rows: tuple[Annotated[int, Between(1, 200)], ...] | None = None  # an empty list if it has none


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


def chunk_of(rows: list[list[Any]], first: int, width: int, lengths: dict[int, int] | None = None) -> Chunk:
    """A chunk from rows of cells, cut or padded to `width`."""
    grid = np.empty((len(rows), width), object)
    if rows:
        grid[:] = [row if len(row) == width else [*row, *[""] * width][:width] for row in rows]
    return Chunk(np.arange(first, first + len(rows)), list(grid.T), lengths or {})
