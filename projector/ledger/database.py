"""Open a file as a ledger, or refuse it untouched."""

import contextlib
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath

from sqlite_utils import Database

from ..errors import LedgerError
from ..notes import log
from .schema import APPLICATION_ID, FORMAT, migrate, show_as_current

_OLDEST_SQLITE = (3, 37)  # the first with STRICT tables
# While SQLite itself waits it ignores Ctrl-C, and a writer keeps new readers out. So it waits only briefly.
_ATTEMPT_SECONDS = 0.05
_PAUSE_SECONDS = 0.2
_QUIET_SECONDS = 1.0
_WAIT_SECONDS = 3600


def address(path: PurePath, mode: str) -> str:
    """The URI of an absolute path. SQLite takes no host, so a Windows share becomes `file:////server/…`."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{'' if rest.startswith('/') else '//'}{rest}?{mode}"


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """A connection whose transactions are all explicit."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise LedgerError(
            f"A ledger needs SQLite 3.37 or later, and this Python has {sqlite3.sqlite_version}. "
            "Install a newer Python, such as one from python.org or conda."
        )
    connection = sqlite3.connect(
        address(path.resolve(), mode), uri=True, timeout=_ATTEMPT_SECONDS, isolation_level=None
    )
    connection.execute("PRAGMA trusted_schema = OFF")
    return connection


def _when_free(path: Path, lock: Callable[[], object]) -> None:
    """Try for a lock until it is had, and say so if that takes long."""
    start, said = time.monotonic(), False
    while True:
        try:
            lock()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
        waited = time.monotonic() - start
        if waited > _WAIT_SECONDS:
            raise LedgerError(f"{path} has been locked for an hour. Close the program that has it open.")
        if waited > _QUIET_SECONDS and not said:
            said = True
            # Not a `note`, since it has no bearing on any result.
            log.warning(
                "Waiting for %s, which another program is using. Ctrl-C stops without a change.", path
            )
        time.sleep(_PAUSE_SECONDS)


def is_ledger(path: Path) -> bool:
    """False if there is no file or an empty one. Any other file that is not a ledger of ours is an error."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return False
    identity = (0, 0)
    # `immutable` takes no lock and replays no journal, so a stranger's database stays as it is.
    with contextlib.suppress(sqlite3.Error), contextlib.closing(connect(path, "immutable=1")) as probe:
        # This tolerates a file that is growing under another's commit.
        probe.execute("PRAGMA writable_schema = ON")
        identity = (
            probe.execute("PRAGMA application_id").fetchone()
            + probe.execute("PRAGMA user_version").fetchone()
        )
    if identity[0] != APPLICATION_ID:
        raise LedgerError(
            f"{path} is not a Projector ledger, or cannot be read. It is left as it is; name another file."
        )
    if identity[1] > FORMAT:
        raise LedgerError(
            f"{path} has ledger format {identity[1]}, and this version reads up to {FORMAT}. "
            "Upgrade Projector."
        )
    return True


def require_ledger(path: Path) -> None:
    """Raise `LedgerError` unless there is a ledger at `path`."""
    if not is_ledger(path):
        raise LedgerError(f"{path}: there is no such ledger. Make one with `projector run`.")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Database]:
    """One consistent view of a ledger. An older one appears in today's format, and is not changed."""
    require_ledger(path)
    try:
        # Opened for writing where allowed, since only then can SQLite undo a landing that was killed.
        with contextlib.closing(connect(path, "mode=rw")) as connection:
            connection.execute("BEGIN")
            _when_free(path, lambda: connection.execute("SELECT count(*) FROM sqlite_schema").fetchall())
            database = Database(connection, execute_plugins=False)
            show_as_current(database)
            connection.execute("PRAGMA query_only = ON")
            yield database
    except sqlite3.Error as error:
        raise LedgerError(
            f"{path} cannot be read: {error}. If it is damaged, restore it from a copy."
        ) from None


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Database]:
    """One transaction on a ledger, which also migrates it. On any error the file stays as it was.

    Nobody else can read meanwhile, so do the slow work first, and close any `reading` of your own.
    """
    is_ledger(path)
    try:
        with contextlib.closing(connect(path, "mode=rwc")) as connection:
            _when_free(path, lambda: connection.execute("BEGIN EXCLUSIVE"))
            database = Database(connection, execute_plugins=False)
            if not database.table_names():
                # A new file is marked at once, so that a rival does not take it for a stranger's.
                migrate(database)
                connection.execute("COMMIT")
                _when_free(path, lambda: connection.execute("BEGIN EXCLUSIVE"))
            migrate(database)
            yield database
            connection.execute("COMMIT")
    except (sqlite3.Error, OSError) as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: Exception) -> LedgerError:
    """The error for a write that failed and was undone."""
    return LedgerError(
        f"{path} cannot be written: {error}. Its earlier runs are whole. "
        "Check the free space and the folder's permissions, and run again."
    )
