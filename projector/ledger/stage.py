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

from sqlite_utils import Database

from .. import limits
from ..errors import LedgerError
from ..inputs.run_file import Run
from ..projecting.preparing import PreparedBook
from .database import address, connect, is_ledger, reading, unwritable, writing
from .removal import check_unused, family, remove_runs
from .schema import migrate, narrow, tables
from .writer import RunWriter, StoredRows

BASE = "base"


class Stage:
    """A base run and its what-ifs on their way to a ledger. The what-ifs are named `NAME/WHAT_IF`."""

    def __init__(self, database: Database, events: bool) -> None:
        self.database, self.events = database, events
        self.parts: dict[str, RunWriter] = {}
        self.names: dict[str, str] = {}  # in the ledger, once landed
        self._stored = StoredRows()

    def record(self, run: Run, books: Sequence[PreparedBook], part: str) -> RunWriter:
        """The sink for one more run. The part named "base" takes the name itself."""
        if part in self.parts:
            raise LedgerError(f"Two runs are both called `{part}`. Rename the what-if.")
        self.parts[part] = RunWriter(self.database, run, books, uuid.uuid4().hex, self.events, self._stored)
        return self.parts[part]

    def seal(self) -> None:
        """Complete the file. No run may be added afterwards."""
        for table in self._stored.slots:
            narrow(self.database.conn, table, limits.KINDS)
        for writer in self.parts.values():
            writer.seal()

    def unused_columns(self, table: str) -> list[str]:
        """The columns of values that are NULL in all of a table's rows."""
        return [f"v{slot}" for slot in range(self._stored.slots.get(table, limits.KINDS), limits.KINDS)]

    def name_runs(self, name: str) -> None:
        """Give the runs their final names."""
        self.names = {part: name if part == BASE else f"{name}/{part}" for part in self.parts}
        for part, full in self.names.items():
            base = name if part != BASE and BASE in self.parts else None
            self.database.table("runs").update(self.parts[part].id, {"name": full, "base": base})


@contextlib.contextmanager
def staging(
    path: Path, name: str | None, default: str, *, replace: bool = False, events: bool = False
) -> Iterator[Stage]:
    """Land what is recorded inside. A `name` that is taken is refused; the `default` gets a number."""
    if name is not None and (not name.strip() or "/" in name or not name.isprintable()):
        raise LedgerError(f"`{name}` cannot name a run. Give a name that is not blank and has no slash.")
    if is_ledger(path):
        with reading(path) as database:
            if replace:
                check_unused(database, family(database, name or default))
            else:
                _free_name(database, path, name, default)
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
            staged = Database(connection, execute_plugins=False)
            migrate(staged)
            connection.execute("COMMIT")  # from here on the file is not empty
            connection.execute("BEGIN")
            stage = Stage(staged, events)
            yield stage
            if stage.parts:
                stage.seal()
                stage.name_runs(name or default)
                connection.execute("COMMIT")
                if not _become(scratch, target):
                    _merge(stage, scratch, path, name, default, replace)
    except (sqlite3.Error, OSError) as error:
        raise unwritable(path, error) from None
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


def _merge(stage: Stage, scratch: Path, path: Path, name: str | None, default: str, replace: bool) -> None:
    with writing(path) as ledger:
        if replace:
            remove_runs(ledger, family(ledger, name or default))
        stage.name_runs(_free_name(ledger, path, name, default))
        # `immutable` reads past the stage's own lock.
        ledger.execute("ATTACH ? AS staged", [address(scratch, "immutable=1")])
        last = {
            table: ledger.execute(f"SELECT coalesce(max(id), 0) FROM main.{table}").fetchone()[0]
            for table, schema in tables().items()
            if schema.key == ["id"]
        }
        for table, schema in tables().items():
            targets = {"id": table, "first_policy": "policies"} | schema.references
            held = (each.name for each in schema.columns if each.name not in stage.unused_columns(table))
            columns = {f'"{column}"': last.get(targets.get(column, "")) for column in held}
            moved = ", ".join(f"{column} + {shift}" if shift else column for column, shift in columns.items())
            ledger.execute(
                f"INSERT {'OR IGNORE' * (table == 'blobs')} INTO main.{table} ({', '.join(columns)}) "
                f"SELECT {moved} FROM staged.{table}"
            )


def _free_name(database: Database, path: Path, name: str | None, default: str) -> str:
    taken = {row["name"].partition("/")[0] for row in database.query("SELECT name FROM runs")}
    if name in taken:
        raise LedgerError(
            f"{path} already has a run named `{name}`. Choose another --name, or pass --replace."
        )
    numbered = (f"{default}-{number}" for number in itertools.count(2))
    return name or next(each for each in itertools.chain([default], numbered) if each not in taken)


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
                probe.execute("ATTACH ? AS staged", (address(file, "mode=rw"),))
            except sqlite3.Error as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                    continue
            probe.close()
            file.unlink()
