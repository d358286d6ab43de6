"""Digests of what a run stored. They show an edit or damage; they are not a signature."""

import hashlib
import itertools
import json
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..basis.economy import Economy
from ..tables.numbers import Vector
from .schema import tables

# Ids and names change on landing, so no digest covers them.
_NOT_COVERED = {"runs": ("name", "base"), "books": ("first_policy",)}
# Format 1 recorded these even when they were empty. Later tables count only where they have rows.
_ALWAYS = ("kinds", "skipped", "allocations", "events", "inputs", "calendar")
BULK_COLUMNS = {
    "policies": ("policy_id", "label"),
    "riders": ("position", "policy_id", "rider_id"),
    "totals": ("label", "scenario", "month", "discount"),
}
# The rows of book ?1.
POLICIES_OF_BOOK = (
    "policies WHERE id BETWEEN (SELECT first_policy FROM books WHERE id = ?1) "
    "AND (SELECT first_policy + policies - 1 FROM books WHERE id = ?1)"
)
_BULK_ROWS = {
    "policies": f"{POLICIES_OF_BOOK} ORDER BY id",
    "riders": "riders WHERE book = ? ORDER BY position",
    "totals": "totals WHERE book = ? ORDER BY label, scenario, month",
}


def sha256(content: bytes) -> str:
    """The hexadecimal digest."""
    return hashlib.sha256(content).hexdigest()


def economy_sample(economy: Economy, months: int) -> dict[str, float]:
    """A figure for each series of the first and last scenarios, to show later if they are made differently.

    It is no hash, because processors may differ in the last digit.
    """
    paths = economy.paths(np.unique([1, economy.count]), months + 1)
    return {name: float(np.nan_to_num(np.abs(values), posinf=0.0).sum()) for name, values in paths.items()}


class ColumnDigest:
    """A digest of a long table, fed column by column in any number of pieces."""

    def __init__(self) -> None:
        self._columns: list[Any] = []

    def update(self, columns: Sequence[Any]) -> None:
        """Add rows, given as a sequence of texts or of numbers for each column."""
        self._columns = self._columns or [hashlib.sha256() for _ in columns]
        for digest, cells in zip(self._columns, columns, strict=True):
            if isinstance(cells[0], str):
                digest.update(("\0".join(cells) + "\0").encode())
            else:
                digest.update((np.asarray(cells, "<f8") + 0.0).data)  # SQLite drops the sign of a zero

    def result(self) -> str:
        """The digest so far."""
        return sha256(b"".join(digest.digest() for digest in self._columns))


def bulk_columns(table: str, slots: int) -> list[str]:
    """The columns of a long table that a book with this many stored kinds uses."""
    return [*BULK_COLUMNS[table], *(f"v{slot}" for slot in range(slots))]


def bulk_rows(
    connection: sqlite3.Connection, table: str, book: int, slots: int
) -> Iterator[list[tuple[Any, ...]]]:
    """A book's rows of one of the long tables, in order, as columns, a piece at a time."""
    columns = ", ".join(bulk_columns(table, slots))
    cursor = connection.execute(f"SELECT {columns} FROM {_BULK_ROWS[table]}", (book,))
    while rows := cursor.fetchmany(50_000):
        yield list(zip(*rows, strict=True))


def bulk_values(connection: sqlite3.Connection, table: str, book: int, slots: int) -> Vector:
    """Only the figures of those rows, as row × kind."""
    columns = ", ".join(["0", *(f"v{slot}" for slot in range(slots))])  # a book may discount no kind
    cursor = connection.execute(f"SELECT {columns} FROM {_BULK_ROWS[table]}", (book,))
    return np.fromiter(itertools.chain.from_iterable(cursor), float).reshape(-1, slots + 1)[:, 1:]


def small_digests(connection: sqlite3.Connection, run: int) -> dict[str, str]:
    """The digests of every part of a run but its long tables, from the rows as stored."""
    books = connection.execute("SELECT id, name FROM books WHERE run = ?", (run,)).fetchall()
    parts = {"manifest": ("runs", "id", run)}
    for table, schema in tables().items():
        if schema.owner == "run" and table != "digests":
            parts[table] = (table, "run", run)
        elif schema.owner == "book" and table not in BULK_COLUMNS:
            parts |= {f"{table} of {name}": (table, "book", book) for book, name in books}
    digests = {part: rows_digest(connection, *rows) for part, rows in parts.items()}
    return {
        part: digest for part, digest in digests.items() if digest != sha256(b"") or parts[part][0] in _ALWAYS
    }


def rows_digest(connection: sqlite3.Connection, table: str, column: str, key: int) -> str:
    """The digest of the rows of a table in which `column` is `key`."""
    schema = tables()[table]
    ids = [name for name, target in schema.references.items() if target != "blobs"]
    covered = [each for each in schema.columns if each.name not in ("id", *ids, *_NOT_COVERED.get(table, ()))]
    first = [f'"{each.name}"' for each in covered if each.default_value is None]
    later = [each for each in covered if each.default_value is not None]
    pairs = [f'"{each.name}", "{each.name}" IS NOT {each.default_value}' for each in later]
    order = ", ".join(f'"{name}"' for name in schema.key)
    query = f"SELECT {', '.join(first + pairs)} FROM {table} WHERE {column} = ? ORDER BY {order}"
    digest, width = hashlib.sha256(), len(first)
    for row in connection.execute(query, (key,)):
        cells = zip(later, row[width::2], row[width + 1 :: 2], strict=True)
        stated = {each.name: value for each, value, differs in cells if differs}
        digest.update(json.dumps([*row[:width], *[stated] * bool(stated)], sort_keys=True).encode())
    return digest.hexdigest()
