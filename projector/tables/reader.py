"""The one way in for policies, tables, curves, scenarios and fitting data."""

import contextlib
import difflib
import io
import re
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from ..notes import note
from .cells import looks_numeric, plain, text_of
from .delimited import open_delimited
from .heading import Header
from .problems import Problems
from .spec import Chunk, FileSpec, Opened
from .table import Table, all_cells
from .typed import open_frame, open_parquet, open_sqlite
from .workbook import open_workbook

Content = Path | bytes | pd.DataFrame

_TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "합계", "총계", "소계", "총합계", "계"}
_FOOTNOTE = re.compile(r"[#※*]|(?:sources?|notes?|자료|출처|주|비고)\s*\d?\s*[:)]", re.IGNORECASE)


def read_chunks(
    content: Content,
    source: str,
    spec: FileSpec,
    expected: Collection[str] = (),
    numeric: Callable[[Header], bool] = lambda header: False,
    problems: Problems | None = None,
) -> Iterator[Table]:
    """A file's rows, some thousands at a time, without titles, empty rows and totals.

    The format is told by the content, never by the name. `expected` names help to find the header and the
    sheet. The columns that are `numeric` may be parsed at once, which is faster.
    """
    with contextlib.ExitStack() as stack:
        try:
            opened = _open(content, source, spec, set(map(plain, expected)), stack)
            empty = True
            chunks = opened.chunks(list(map(numeric, opened.headers)))
            for chunk in stack.enter_context(contextlib.closing(_one_ahead(chunks))):
                table = _tidy(chunk, opened, source, spec, problems)
                if len(table):
                    empty = False
                    yield table
        except OSError as error:
            raise InputError(unreadable(content, source, error)) from None
    if empty:
        raise InputError(f"{source} has a header but no rows. Add a row for each entry.")


def _one_ahead(chunks: Iterator[Chunk]) -> Generator[Chunk, None, None]:
    """Parse the next chunk on another core while the caller works on this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = pool.submit(next, chunks, None)
            yield chunk


def read_table(
    content: Content, source: str, spec: FileSpec, expected: Collection[str] = (), numeric: bool = False
) -> Table:
    """A whole file."""
    parts = list(read_chunks(content, source, spec, expected, lambda header: numeric))
    cells = [_joined(columns) for columns in zip(*map(all_cells, parts), strict=True)]
    rows = np.concatenate([part.rows for part in parts])
    return attrs.evolve(parts[0], rows=rows, cells=cells, bad=np.zeros(len(rows), bool))


def unreadable(path: object, source: str, error: OSError) -> str:
    """Why a file cannot be opened."""
    if isinstance(error, FileNotFoundError) and isinstance(path, Path):
        beside = [each.name for each in path.parent.glob("*")] if path.parent.is_dir() else []
        close = difflib.get_close_matches(path.name, beside, 1, 0.75)
        hint = f"Did you mean `{close[0]}`?" if close else "Check the path."
        return f"{source}: there is no such file in {path.parent.resolve()}. {hint}"
    return f"{source} cannot be read: {error.strerror or error}. Check the path and its permissions."


def _joined(columns: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    if any(column.dtype == object for column in columns):
        return np.concatenate([column.astype(object) for column in columns])
    return np.concatenate(columns)


def _open(
    content: Content, source: str, spec: FileSpec, expected: set[str], stack: contextlib.ExitStack
) -> Opened:
    if isinstance(content, pd.DataFrame):
        return open_frame(content, spec)
    if isinstance(content, Path) and content.exists() and not content.is_file():
        raise InputError(f"{source} is a folder or a device. Name a file.")
    file: BinaryIO = (
        io.BytesIO(content) if isinstance(content, bytes) else stack.enter_context(content.open("rb"))
    )
    start = file.read(16)
    file.seek(0)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return open_workbook(file, source, spec, expected)
    if start.startswith(b"SQLite format 3\0"):
        return open_sqlite(content, source, spec, stack)
    if spec.sheet is not None:
        raise InputError(
            f"{source} is not a workbook or an SQLite file, so it has no sheets. Remove `sheet`."
        )
    if start.startswith(b"PAR1\x15"):
        return open_parquet(file, source, spec)
    return open_delimited(file, source, spec, expected)


def _blank(cells: NDArray[Any]) -> NDArray[np.bool_]:
    if cells.dtype != object:
        return np.asarray(np.isnan(cells))
    return np.array([not text_of(cell) for cell in cells], bool)


def _tidy(chunk: Chunk, opened: Opened, source: str, spec: FileSpec, problems: Problems | None) -> Table:
    table = Table(
        source,
        chunk.rows,
        opened.headers,
        chunk.cells,
        opened.decimal,
        spec.date_order,
        opened.workbook,
        problems,
    )
    keep = np.ones(len(table), bool)
    for at in _suspects(chunk):
        texts = [text_of(column[at]) for column in chunk.cells]
        filled = list(filter(None, texts))
        keep[at] = bool(filled) or chunk.lengths.get(at, 0) > len(texts)
        if filled and (what := _furniture(filled, len(texts))):
            note(f"{source}: row {chunk.rows[at]} is {what} and is left out.")
            keep[at] = False
    ragged = np.zeros(len(table), bool)
    ragged[list(chunk.lengths)] = True
    table.refuse(
        ragged & keep,
        "",
        lambda at: (
            f"it has {chunk.lengths[at]} cells under {len(chunk.cells)} headers; "
            "put quotes round a cell that holds the separator, and keep the separators of empty cells"
        ),
    )
    keep &= ~ragged
    return table if keep.all() else table.take(keep)


def _suspects(chunk: Chunk) -> list[int]:
    """The rows that may be empty, a total or a footnote: found quickly, so that few are looked at closely."""
    if not chunk.cells:
        return list(range(len(chunk.rows)))
    first, last = chunk.cells[0], len(chunk.rows) - 1
    if any(column.dtype.kind in "iu" for column in chunk.cells[1:]):
        # No row is empty. A total that fills even these columns can only be the last.
        return [last]
    if first.dtype != object:
        return [*np.flatnonzero(_blank(first)), last]
    codes, distinct = pd.factorize(first)
    texts = [*map(text_of, distinct), ""]
    odd = [
        not text or (not text[-1].isdigit() and plain(text) in _TOTALS) or bool(_FOOTNOTE.match(text))
        for text in texts
    ]
    return sorted({*np.flatnonzero(np.array(odd)[codes]).tolist(), last})


def _furniture(filled: list[str], width: int) -> str:
    if plain(filled[0]) in _TOTALS and all(looks_numeric(each) or each[0] == "=" for each in filled[1:]):
        return "a total"
    if len(filled) == 1 and width > 1 and _FOOTNOTE.match(filled[0]) and not filled[0][1:].isdigit():
        return "a footnote"
    return ""
