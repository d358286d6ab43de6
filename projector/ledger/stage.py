"""Runs are written to a file of their own beside the ledger, and land together or not at all.

The ledger is locked only while they are copied in, so long runs keep neither readers nor each other waiting.
"""

import contextlib
import glob
import itertools
import os
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import LedgerError
from ..inputs.run_file import Run
from ..projecting.preparing import PreparedBook
from .database import connect, create_schema, is_ledger, reading
from .writer import RunWriter

BASE = "base"
_OF_RUN = ("digests", "inputs", "calendar")
_OF_BOOK = ("kinds", "totals", "skipped", "allocations", "events")


class Stage:
    """A base run and its what-ifs on their way to a ledger. The what-ifs are named `NAME/WHAT_IF`."""

    def __init__(self, connection: sqlite3.Connection, events: bool) -> None:
        self.connection, self.events = connection, events
        self.parts: list[str] = []
        self.names: dict[str, str] = {}  # in the ledger, once landed

    def record(self, run: Run, books: Sequence[PreparedBook], part: str) -> RunWriter:
        """The sink for one more run. The part named "base" takes the name itself."""
        if part in self.parts:
            raise LedgerError(f"Two runs are both called `{part}`. Rename the what-if.")
        self.parts.append(part)
        return RunWriter(self.connection, run, books, uuid.uuid4().hex, self.events)

    def name_runs(self, name: str) -> None:
        """Give the runs their final names."""
        self.names = {part: name if part == BASE else f"{name}/{part}" for part in self.parts}
        for key, (part, full) in enumerate(self.names.items(), 1):
            base = name if part != BASE and BASE in self.parts else None
            self.connection.execute("UPDATE runs SET name = ?, base = ? WHERE id = ?", (full, base, key))


@contextlib.contextmanager
def staging(
    path: Path, name: str | None, default: str, *, replace: bool = False, events: bool = False
) -> Iterator[Stage]:
    """Land what is recorded inside. A `name` that is taken is refused; the `default` gets a number."""
    if name is not None and (not name.strip() or "/" in name or not name.isprintable()):
        raise LedgerError(f"`{name}` cannot name a run. Give a name that is not blank and has no slash.")
    if is_ledger(path) and name is not None and not replace:
        with reading(path) as database:
            _free_name(database.conn, path, name, default)
    target = path.resolve()
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:12]}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(target)
        with contextlib.closing(connect(scratch, "mode=rwc")) as connection:
            # Nothing here needs to survive a crash. The lock, held throughout, shows that it is in use.
            connection.executescript(
                "PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA locking_mode = EXCLUSIVE; "
                "BEGIN EXCLUSIVE"
            )
            create_schema(connection)
            connection.execute("COMMIT")  # from here on the file is not empty
            connection.execute("BEGIN")
            stage = Stage(connection, events)
            yield stage
            if stage.parts:
                stage.name_runs(name or default)
                connection.execute("COMMIT")
                if not _become(scratch, target):
                    _merge(stage, path, name, default, replace)
    except (sqlite3.Error, OSError) as error:
        raise LedgerError(
            f"{path} cannot be written: {error}. Its earlier runs are whole. "
            "Check the free space and the folder's permissions, and run again."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _become(scratch: Path, target: Path) -> bool:
    """Make the staged file the ledger if there is none. Unlike a rename, a link never replaces a rival's."""
    if Path(f"{target}-journal").exists():
        return False  # a journal left by a deleted ledger would be played into this one
    try:
        os.link(scratch, target)
    except OSError:
        return False
    return True


def _merge(stage: Stage, path: Path, name: str | None, default: str, replace: bool) -> None:
    is_ledger(path)
    connection = stage.connection
    with contextlib.closing(connect(path, "mode=rwc")) as ledger:
        ledger.execute("BEGIN IMMEDIATE")
        if not ledger.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            create_schema(ledger)
        ledger.execute("COMMIT")
    connection.execute("PRAGMA locking_mode = NORMAL")
    connection.execute("PRAGMA main.locking_mode = EXCLUSIVE")
    connection.execute("ATTACH ? AS ledger", (f"{path.resolve().as_uri()}?mode=rw",))
    connection.execute("BEGIN IMMEDIATE")
    if replace:
        _remove(connection, name or default)
    stage.name_runs(_free_name(connection, path, name, default, "ledger"))
    runs, books, policies = (
        connection.execute(f"SELECT coalesce(max(id), 0) FROM ledger.{table}").fetchone()[0]
        for table in ("runs", "books", "policies")
    )
    shifts = {
        "runs": {"id": runs},
        "books": {"id": books, "run": runs, "first_policy": policies},
        "policies": {"id": policies},
    }
    shifts |= {table: {"run": runs} for table in _OF_RUN} | {table: {"book": books} for table in _OF_BOOK}
    connection.execute("INSERT OR IGNORE INTO ledger.blobs SELECT * FROM main.blobs")
    for table, shift in shifts.items():
        columns = [row[1] for row in connection.execute(f"PRAGMA main.table_info({table})")]
        moved = ", ".join(f"{column} + {shift[column]}" if column in shift else column for column in columns)
        connection.execute(
            f"INSERT INTO ledger.{table} ({', '.join(columns)}) SELECT {moved} FROM main.{table}"
        )
    connection.execute("COMMIT")


def _free_name(
    connection: sqlite3.Connection, path: Path, name: str | None, default: str, schema: str = "main"
) -> str:
    taken = {row[0].partition("/")[0] for row in connection.execute(f"SELECT name FROM {schema}.runs")}
    if name in taken:
        raise LedgerError(
            f"{path} already has a run named `{name}`. Choose another --name, or pass --replace."
        )
    numbered = (f"{default}-{number}" for number in itertools.count(2))
    return name or next(each for each in itertools.chain([default], numbered) if each not in taken)


def _remove(connection: sqlite3.Connection, name: str) -> None:
    for run, full in connection.execute("SELECT id, name FROM ledger.runs").fetchall():
        if full.partition("/")[0] == name:
            books = connection.execute(
                "SELECT id, first_policy, policies FROM ledger.books WHERE run = ?", (run,)
            )
            for book, first, count in books.fetchall():
                connection.execute(
                    "DELETE FROM ledger.policies WHERE id >= ? AND id < ?", (first, first + count)
                )
                for table in _OF_BOOK:
                    connection.execute(f"DELETE FROM ledger.{table} WHERE book = ?", (book,))
            for table in (*_OF_RUN, "books"):
                connection.execute(f"DELETE FROM ledger.{table} WHERE run = ?", (run,))
            connection.execute("DELETE FROM ledger.runs WHERE id = ?", (run,))
    connection.execute("DELETE FROM ledger.blobs WHERE sha256 NOT IN (SELECT sha256 FROM ledger.inputs)")


def _clear_abandoned(target: Path) -> None:
    """Delete the staged files of runs that were killed. A living run holds its file's lock."""
    for file in target.parent.glob(f".{glob.escape(target.name)}.*.partial"):
        with (
            contextlib.suppress(OSError),
            contextlib.closing(sqlite3.connect(":memory:", timeout=0, uri=True)) as probe,
        ):
            if not file.stat().st_size and time.time() - file.stat().st_mtime < 60:
                continue  # just made, and about to be locked
            try:
                probe.execute("ATTACH ? AS staged", (f"{file.as_uri()}?mode=rw",))
            except sqlite3.Error as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                    continue
            probe.close()
            file.unlink()
