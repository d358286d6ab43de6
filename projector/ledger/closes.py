"""Closes as the ledger stores them. A close follows the one whose closing run is its opening run."""

import datetime
import json
from pathlib import Path
from typing import Any

import attrs
import pandas as pd
from sqlite_utils import Database

from ..errors import LedgerError
from ..version import VERSION
from .database import writing
from .digests import sha256
from .reader import Ledger, StoredRun
from .removal import remove_rows, remove_unused_blobs

FIGURES = ["book", "group", "part", "line", "amount"]
_NAMED = """
SELECT closes.*, first.name AS opening_name, last.name AS closing_name, last.valuation_date FROM closes
JOIN runs AS first ON first.id = opening JOIN runs AS last ON last.id = closing ORDER BY closes.id
"""


@attrs.frozen(eq=False, kw_only=True)
class StoredClose:
    """One close of one period."""

    opening: str  # the runs' names
    closing: str
    choices: dict[str, Any]
    remarks: dict[str, list[str]]
    figures: pd.DataFrame  # with the columns `FIGURES`
    files: dict[str, bytes]

    @property
    def digest(self) -> str:
        """Of all that it holds."""
        files = {name: sha256(content) for name, content in self.files.items()}
        figures = self.figures.assign(amount=self.figures["amount"] + 0.0).to_numpy().tolist()
        return sha256(json.dumps([self.choices, self.remarks, figures, files], sort_keys=True).encode())


def closes_in(ledger: Ledger) -> list[dict[str, Any]]:
    """The rows of `closes`, with `opening_name`, `closing_name` and the closing `valuation_date`."""
    return ledger.rows(_NAMED)


def close_at(ledger: Ledger, closing: str) -> StoredClose | None:
    """The close whose closing run has this name. Raises `LedgerError` if it has been edited."""
    row = next((row for row in closes_in(ledger) if row["closing_name"] == closing), None)
    if row is None:
        return None
    query = "SELECT book, label, part, line, amount FROM close_figures WHERE close = ? ORDER BY position"
    files = ledger.rows("SELECT name, sha256 FROM close_files WHERE close = ?", row["id"])
    damaged = LedgerError(
        f"{ledger.path}: the close at run `{closing}` has been changed. Restore the ledger from a copy."
    )
    try:
        choices, remarks = json.loads(row["choices"]), json.loads(row["remarks"])
    except ValueError:
        raise damaged from None
    close = StoredClose(
        opening=row["opening_name"],
        closing=closing,
        choices=choices,
        remarks=remarks,
        figures=pd.DataFrame(ledger.database.execute(query, (row["id"],)).fetchall(), columns=FIGURES),
        files={file["name"]: ledger.blob(file["sha256"]) for file in files},
    )
    if close.digest != row["sha256"]:
        raise damaged
    return close


def store_close(
    path: Path, close: StoredClose, runs: tuple[StoredRun, StoredRun], previous: StoredClose | None
) -> None:
    """Add a close, in the place of any at its closing run, unless what it rests on has changed meanwhile."""
    with writing(path) as database:
        opening, closing = (run.row["id"] for run in runs)
        now = [
            row for run in runs for row in database.query("SELECT * FROM runs WHERE id = ?", [run.row["id"]])
        ]
        before = database.execute("SELECT sha256 FROM closes WHERE closing = ?", [opening]).fetchone()
        if now != [run.row for run in runs] or (before and before[0]) != (previous and previous.digest):
            raise LedgerError(f"{path} was changed while the period was being closed. Close it again.")
        _remove(database, closing, close.closing)
        created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        texts = (json.dumps(each, ensure_ascii=False) for each in (close.choices, close.remarks))
        key = database.execute(
            "INSERT INTO closes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            [opening, closing, created, VERSION, *texts, close.digest],
        ).lastrowid
        rows = ((key, *row) for row in close.figures.reset_index(drop=True).itertuples())
        database.conn.executemany("INSERT INTO close_figures VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        for name, content in close.files.items():
            database.execute("INSERT OR IGNORE INTO blobs VALUES (?, ?)", [sha256(content), content])
            database.execute("INSERT INTO close_files VALUES (?, ?, ?)", [key, name, sha256(content)])


def remove_close(path: Path, closing: StoredRun) -> None:
    """Delete the close at a run."""
    with writing(path) as database:
        _remove(database, closing.row["id"], closing.name)


def check_last(database: Database, closing: int, name: str) -> None:
    """Raise `LedgerError` if a later close opens from this run, whose balances are then final."""
    query = "SELECT name FROM closes JOIN runs ON runs.id = closing WHERE opening = ?"
    for (later,) in database.execute(query, [closing]):
        raise LedgerError(
            f"The close at run `{later}` opens from the balances at `{name}`, so these are final. "
            f"Remove it first, with `projector close LEDGER {name} {later} --delete`."
        )


def _remove(database: Database, closing: int, name: str) -> None:
    check_last(database, closing, name)
    remove_rows(database, "closes", "closing = ?", closing)
    remove_unused_blobs(database)
