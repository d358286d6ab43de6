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


def delete(ledger: LedgerPath, run: str, *, with_what_ifs: bool = False) -> pd.DataFrame:
    """Remove a run from a ledger, with the inputs that only it used. This cannot be undone.

    Args:
        ledger: The path of the ledger.
        run: The run's exact name.
        with_what_ifs: Whether to remove its what-ifs too.

    Returns:
        The removed runs, as `runs` listed them.

    Raises:
        LedgerError: A close depends on the run, or a what-if does and `with_what_ifs` is not set. Nothing is
            removed then.
    """
    path = Path(ledger)
    deletable(path, run, with_what_ifs)
    rows = runs_named(path, run)
    with writing(path) as database:
        names = _doomed(database, path, run, with_what_ifs)
        # Policy data may be personal, so none of it may linger in free pages.
        database.execute("PRAGMA secure_delete = ON")
        remove_runs(database, names)
    # Giving the space back needs the file to itself and room for a copy. Without them, later runs reuse it.
    with contextlib.suppress(sqlite3.Error), contextlib.closing(connect(path, "mode=rw")) as connection:
        connection.execute("VACUUM")
    return rows[rows["run"].isin(names)]


def deletable(path: Path, run: str, with_what_ifs: bool) -> list[str]:
    """The runs that `delete` would remove. It raises what `delete` would, and changes nothing."""
    with reading(path) as database:
        return _doomed(database, path, run, with_what_ifs)


def _doomed(database: Database, path: Path, run: str, with_what_ifs: bool) -> list[str]:
    bases = {row["name"]: row["base"] for row in database.query("SELECT name, base FROM runs ORDER BY id")}
    if run not in bases:
        full = [name for name in bases if name.partition("/")[2] == run]
        advice = f"Give its full name: {', '.join(full)}." if full else suggest(run, bases)
        raise LedgerError(f"{path} has no run `{run}`. {advice}")
    what_ifs = [name for name, base in bases.items() if base == run]
    check_unused(database, [run, *what_ifs])
    if what_ifs and not with_what_ifs:
        raise LedgerError(
            f"Run `{run}` is kept, because what-ifs depend on it. Delete these first, or pass "
            f"--with-what-ifs: {', '.join(what_ifs)}."
        )
    return [run, *what_ifs]
