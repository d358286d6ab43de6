"""Sources whose columns are already named and typed: DataFrames, Parquet and SQLite."""

import contextlib
import re
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, suggest
from .cells import text_of
from .heading import named
from .spec import ROWS_IN_A_CHUNK, Chunk, FileSpec, Opened, chunk_of

SQLITE = b"SQLite format 3\0"


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame whose named index, if it has one, is among its columns."""
    keep = any(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index(drop=not keep, allow_duplicates=True)


def open_frame(frame: pd.DataFrame, spec: FileSpec) -> Opened:
    """Rows are numbered from 1, whatever the index."""
    frame = flat(frame)
    parts = (frame.iloc[start : start + ROWS_IN_A_CHUNK] for start in range(0, len(frame), ROWS_IN_A_CHUNK))
    return Opened(named(list(map(text_of, frame.columns))), lambda _: _chunks(parts), spec.decimal or ".")


def _chunks(frames: Iterable[pd.DataFrame]) -> Iterator[Chunk]:
    first = 1
    for frame in frames:
        yield Chunk(np.arange(first, first + len(frame)), [_cells(column) for _, column in frame.items()])
        first += len(frame)


def _cells(column: "pd.Series[Any]") -> NDArray[Any]:
    if column.dtype == np.float32:
        return column.to_numpy().astype(str).astype(np.float64)  # 0.1, not 0.10000000149
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    cells = column.to_numpy(object, copy=True)
    cells[column.isna().to_numpy()] = None
    if pd.api.types.infer_dtype(cells) not in ("string", "integer", "floating"):
        cells[:] = [cell if isinstance(cell, float) else text_of(cell) for cell in cells]
    return cells


def open_parquet(file: BinaryIO, source: str, spec: FileSpec) -> Opened:
    """Needs the `parquet` extra."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f'{source} is a Parquet file. Install the extra: pip install ".[parquet]".'
        ) from None

    with _unreadable(source, "Parquet", pyarrow.ArrowException, OSError, ValueError):
        parquet = pyarrow.parquet.ParquetFile(file)
        names = [name for name in parquet.schema_arrow.names if not name.startswith("__index_level_")]

    def chunks(numeric: list[bool]) -> Iterator[Chunk]:
        with _unreadable(source, "Parquet", pyarrow.ArrowException, OSError, ValueError):
            batches = parquet.iter_batches(ROWS_IN_A_CHUNK, columns=names)
            yield from _chunks(
                each.to_pandas(ignore_metadata=True, integer_object_nulls=True) for each in batches
            )

    return Opened(named(names), chunks, spec.decimal or ".")


def open_sqlite(content: Path | bytes, source: str, spec: FileSpec, stack: contextlib.ExitStack) -> Opened:
    """`sheet` names the table or view, and may be left out if there is one table."""
    with _unreadable(source, "SQLite", sqlite3.Error, UnicodeError):
        address = ":memory:" if isinstance(content, bytes) else _address(content)
        database = stack.enter_context(
            contextlib.closing(sqlite3.connect(address, uri=True, check_same_thread=False))
        )
        if isinstance(content, bytes):
            # An image in memory cannot have a write-ahead log, so its header must not ask for one.
            database.deserialize(content[:18] + b"\1\1" + content[20:])
        listing = (
            "SELECT name, type FROM sqlite_schema "
            "WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite_%'"
        )
        known = dict(database.execute(listing))
        tables = [name for name, kind in known.items() if kind == "table"]
        name = spec.sheet or (tables[0] if len(tables) == 1 else None)
        if name not in known:
            raise InputError(f'{source}: name its table with sheet = "…". {suggest(name or "", known)}')
        cursor = database.execute('SELECT * FROM "{}"'.format(str(name).replace('"', '""')))
    headers = named([column[0] for column in cursor.description])

    def chunks(numeric: list[bool]) -> Iterator[Chunk]:
        first = 1
        with _unreadable(source, "SQLite", sqlite3.Error, UnicodeError):
            while rows := cursor.fetchmany(ROWS_IN_A_CHUNK):
                yield chunk_of(rows, first, len(headers))
                first += len(rows)

    return Opened(headers, chunks, spec.decimal or ".")


def as_committed(path: Path, content: bytes, source: str) -> bytes:
    """A file's bytes; but of an SQLite file with a log beside it, an image of all that is committed."""
    logs = (Path(f"{path.resolve()}-{suffix}") for suffix in ("wal", "journal"))
    if not content.startswith(SQLITE) or not any(log.exists() for log in logs):
        return content
    with (
        _unreadable(source, "SQLite", sqlite3.Error),
        contextlib.closing(sqlite3.connect(_address(path), uri=True)) as database,
    ):
        database.executescript("BEGIN; SELECT count(*) FROM sqlite_master")  # one state, while others write
        return database.serialize()


def _address(path: Path) -> str:
    # SQLite refuses a server's name as the authority of a URI, but takes it as the start of the path.
    return re.sub("^file://(?!/)", "file:////", path.resolve().as_uri()) + "?mode=ro"


@contextlib.contextmanager
def _unreadable(source: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    try:
        yield
    except errors as error:
        raise InputError(f"{source} cannot be read as {kind} ({error}). Export it again.") from None
