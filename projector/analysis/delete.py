"""`delete`: take a run out of a ledger."""

import contextlib
import sqlite3
from pathlib import Path

import pandas as pd
from sqlite_utils import Database

from ..errors import LedgerError, suggest
from ..ledger.database import connect, reading, writing
from ..ledger.reader import LedgerPath
from ..ledger.removal import check_unused, remove_runs
from .value import runs_named


def delete(ledger: LedgerPath, run: str) -> pd.DataFrame:
    """Remove the run of exactly this name, and the inputs that only it used. Returns its row of `runs`.

    Raises `LedgerError`, and removes nothing, while a what-if or a close depends on the run.
    """
    path = Path(ledger)
    deletable(path, run)
    row = runs_named(path, run).head(1)
    with writing(path) as database:
        _check(database, path, run)
        # Policy data may be personal, so none of it may linger in free pages.
        database.execute("PRAGMA secure_delete = ON")
        remove_runs(database, [run])
    # Giving the space back needs the file to itself and room for a copy. Without them, later runs reuse it.
    with contextlib.suppress(sqlite3.Error), contextlib.closing(connect(path, "mode=rw")) as connection:
        connection.execute("VACUUM")
    return row


def deletable(path: Path, run: str) -> None:
    """Raise what `delete` would, without changing anything."""
    with reading(path) as database:
        _check(database, path, run)


def _check(database: Database, path: Path, run: str) -> None:
    bases = {row["name"]: row["base"] for row in database.query("SELECT name, base FROM runs ORDER BY id")}
    if run not in bases:
        full = [name for name in bases if name.partition("/")[2] == run]
        advice = f"Give its full name: {', '.join(full)}." if full else suggest(run, bases)
        raise LedgerError(f"{path} has no run `{run}`. {advice}")
    if what_ifs := [name for name, base in bases.items() if base == run]:
        raise LedgerError(
            f"Run `{run}` is kept, because what-ifs depend on it. Delete these first: {', '.join(what_ifs)}."
        )
    check_unused(database, [run])
