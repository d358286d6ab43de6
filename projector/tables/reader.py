"""The one way in for policies, tables, curves, scenarios and fitting data."""

import contextlib
import difflib
import io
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
from .cells import plain, text_of
from .delimited import open_delimited, text_rows
from .formats import refuse_other_format
from .furniture import furniture
from .heading import Header
from .naming import as_set
from .problems import Problems
from .spec import Chunk, FileSpec, Opened, skipped, unskipped, with_sheet
from .table import Table, all_cells, without_columns
from .typed import SQLITE, open_frame, open_parquet, open_sqlite
from .units import mentions_unit, unit_in
from .watching import Seen, opening
from .workbook import open_workbook, sheet_rows

Content = Path | bytes | pd.DataFrame

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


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
    name = with_sheet(source, spec.sheet)
    with contextlib.ExitStack() as stack:
        try:
            opened = _open(content, source, spec, set(map(plain, (*expected, *spec.columns.values()))), stack)
            headers = as_set(opened.headers, name, spec)
            units = {each.name: each.unit.text for each in headers}
            seen = Seen(
                source, spec.sheet, units, {each.name: each.written for each in headers if each.written}
            )
            tidier = _Tidier(attrs.evolve(opened, headers=headers), name, spec, problems, opening(seen))
            chunks = opened.chunks(list(map(numeric, headers)))
            for chunk in stack.enter_context(contextlib.closing(_one_ahead(chunks))):
                if len(table := tidier.table(chunk)):
                    seen.rows += len(table)
                    yield table
            tidier.warn()
        except OSError as error:
            raise InputError(unreadable(content, source, error)) from None
    if not seen.rows:
        raise InputError(f"{name} has a header but no rows. Add a row for each entry.")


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
    """A whole file, less any columns that have neither a header nor a cell."""
    parts = list(read_chunks(content, source, spec, expected, lambda header: numeric))
    cells = [_joined(columns) for columns in zip(*map(all_cells, parts), strict=True)]
    rows = np.concatenate([part.rows for part in parts])
    table = attrs.evolve(parts[0], rows=rows, cells=cells, bad=np.zeros(len(rows), bool))
    unnamed = (header for header in table.headers if not table.labels(header))
    return without_columns(table, {header for header in unnamed if not table.texts(header).any()})


def read_cells(content: bytes, source: str, spec: FileSpec) -> list[list[str]]:
    """Return the rows of a text file or a workbook as lists of text, for a layout that is not one table.

    `content` is the file's bytes, `source` its name for messages, and `spec` says how to read it. Raises
    `InputError` if it cannot be read.
    """
    file = io.BytesIO(content)
    rows = sheet_rows(file, source, spec) if content.startswith(_WORKBOOKS) else text_rows(file, source, spec)
    return [list(map(text_of, row)) for row in unskipped(spec, rows, [])]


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
    start = file.read(1024)
    file.seek(0)
    if start.startswith(_WORKBOOKS):
        return open_workbook(file, source, spec, expected)
    if start.startswith(SQLITE):
        return open_sqlite(content, source, spec, stack)
    refuse_other_format(start, source)
    if spec.sheet is not None:
        raise InputError(
            f"{source} is not a workbook or an SQLite file, so it has no sheets. Remove `sheet`."
        )
    if start.startswith(b"PAR1\x15"):
        return open_parquet(file, source, spec)
    return open_delimited(file, source, spec, expected)


@attrs.define
class _Tidier:
    """Makes tables of one file's chunks, and keeps track of what the user must be told."""

    opened: Opened
    source: str
    spec: FileSpec
    problems: Problems | None
    seen: Seen
    totals: list[int] = attrs.Factory(list)
    hidden: list[int] = attrs.Factory(list)
    remarks: list[str] = attrs.Factory(list)  # footnotes, and the cells of a column of units
    currencies: dict[str, str] = attrs.Factory(dict)

    def table(self, chunk: Chunk) -> Table:
        """The chunk's entries."""
        opened = self.opened
        table = Table(
            self.source,
            chunk.rows,
            opened.headers,
            chunk.cells,
            opened.decimal,
            self.spec.date_order,
            opened.workbook,
            self.problems,
            titles=opened.titles,
            currencies=self.currencies,
        )
        keep = ~skipped(self.spec, chunk.rows)
        left_out = dict.fromkeys(np.flatnonzero(~keep).tolist(), "named by skip_rows")
        for at, what in furniture(chunk).items():
            if keep[at] and what:
                left_out[at] = what
                if what == "a total":
                    self.totals.append(chunk.rows[at])
                else:
                    self.remarks.append(" ".join(text_of(column[at]) for column in chunk.cells).strip())
            keep[at] = False
        others = [(int(chunk.rows[at]), left_out[at]) for at in sorted(left_out)]
        self.seen.left_out += others
        if self.problems is not None:
            self.problems.left_out += others
        ragged = np.zeros(len(table), bool)
        ragged[list(chunk.lengths)] = True
        table.refuse(ragged & keep, "", lambda at: _raggedness(chunk.lengths[at], len(chunk.cells)))
        keep &= ~ragged
        if opened.hidden:
            self.hidden += chunk.rows[keep & np.isin(chunk.rows, opened.hidden)].tolist()
        for header in opened.headers:
            if header.is_named(("unit", "units", "단위", "금액단위")):
                self.remarks += [text for text in set(table.texts(header.name)) if unit_in(text).power]
        return table if keep.all() else table.take(keep)

    def warn(self) -> None:
        """Tell of whatever may have made the file read otherwise than it was meant."""
        if self.totals:
            what = "a total and is" if len(self.totals) == 1 else "totals and are"
            note(
                f"{self.source}: {_listed(self.totals)} {what} left out. "
                "If that is right, name such rows in `skip_rows`; if not, change the label."
            )
        if self.hidden:
            note(
                f"{self.source}: {_listed(self.hidden)} hidden or filtered out, and read all the same. "
                "Show such rows again, or leave them out with `skip_rows`."
            )
        if self.spec.units is None:
            for text in dict.fromkeys(filter(mentions_unit, (*self.opened.titles, *self.remarks))):
                note(
                    f"{self.source} says `{text[:80]}`, but not of which columns, so figures are read as "
                    'written. Name them, as in units = { "its header" = "천원" } or "%", '
                    "or set units = {} if all is well."
                )


def _listed(rows: list[int]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]} is"
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"rows {', '.join(map(str, rows[:8]))}{more} are"


def _raggedness(cells: int, headers: int) -> str:
    if cells == 1:
        return (
            f"it is one cell under {headers} headers; if it is no entry, name it in `skip_rows`, "
            "and if the header is misread, set `separator` or `header_rows`"
        )
    return (
        f"it has {cells} cells under {headers} headers; "
        "put quotes round a cell that holds the separator, and keep the separators of empty cells"
    )
