"""`verify`: check a ledger against its digests, against itself, and against a replay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import LedgerError, ProjectorError
from ..ledger.digests import POLICIES_OF_BOOK, ColumnDigest, bulk_rows, small_digests
from ..ledger.reader import Ledger, LedgerPath, StoredBook, StoredRun, open_ledger
from .replay import NeedsProduct, OwnProducts, Replay
from .trail import TOLERANCE

_SAMPLE = 5
Check = tuple[str, str, str]  # what was checked; "ok", "failed" or "skipped"; the detail


def verify(
    ledger: LedgerPath, *, run: str | None = None, replay_all: bool = False, product: OwnProducts = None
) -> pd.DataFrame:
    """The checks made on every run, or on one. Raises `LedgerError` if any fails.

    A few policies of each book are projected again, or with `replay_all` every one.
    """
    with open_ledger(ledger) as opened:
        rows = [("", *check) for check in _file(opened)]
        for name in opened.names() if run is None else [run]:
            stored = opened.run(name)
            rows += [(stored.name, *check) for check in _run(stored, replay_all, product)]
    faults = [
        f"{f'run `{name}`, ' if name else ''}{what}: {detail}."
        for name, what, result, detail in rows
        if result == "failed"
    ]
    if faults:
        raise LedgerError(
            "\n".join([f"{ledger} fails verification.", *faults, "Restore it from a copy, or run again."])
        )
    return pd.DataFrame(rows, columns=["run", "check", "result", "detail"])


def _outcome(what: str, fault: str, detail: str = "") -> Check:
    return what, "failed" if fault else "ok", fault or detail


def _file(ledger: Ledger) -> Iterator[Check]:
    verdict = ledger.database.execute("PRAGMA quick_check(1)").fetchone()[0]
    orphan = ledger.database.execute("PRAGMA foreign_key_check").fetchone()
    yield _outcome(
        "file",
        verdict if verdict != "ok" else f"`{orphan[0]}` has rows that belong to nothing" if orphan else "",
    )


def _run(stored: StoredRun, replay_all: bool, products: OwnProducts) -> Iterator[Check]:
    ledger, connection = stored.ledger, stored.ledger.database.conn
    found = small_digests(connection, stored.row["id"])
    for book in stored.books:
        long = {"policies": len(book.valued), "totals": len(book.kinds)}
        if stored.rows("rider_files", book):
            long["riders"] = len(book.valued)
        for table, slots in long.items():
            digest = ColumnDigest()
            for columns in bulk_rows(connection, table, book.id, slots):
                digest.update(columns)
            found[f"{table} of {book.name}"] = digest.result()
    recorded = {
        row["part"]: row["sha256"]
        for row in ledger.rows("SELECT * FROM digests WHERE run = ?", stored.row["id"])
    }
    changed = sorted(part for part in found.keys() | recorded.keys() if found.get(part) != recorded.get(part))
    sources = [row for book in stored.books for row in stored.rows("sources", book)]
    for row in [*stored.inputs(), *(row | {"role": "source", "name": row["path"]} for row in sources)]:
        try:
            ledger.blob(row["sha256"])
        except LedgerError:
            changed.append(f"the stored {row['role']} `{row['name']}`")
    yield _outcome(
        "digests", f"changed since the run: {', '.join(changed)}" if changed else "", f"{len(found)} parts"
    )
    if changed:
        return
    totals = stored.totals().table("book").set_index("book")
    for book in stored.books:
        sums = ", ".join(f"sum(v{slot}), sum(abs(v{slot}))" for slot in range(len(book.valued))) or "0, 0"
        found_sums = np.array(
            connection.execute(f"SELECT {sums} FROM {POLICIES_OF_BOOK}", (book.id,)).fetchone(), float
        )
        apart = (
            np.abs(totals.loc[book.name, book.valued].to_numpy(float) - found_sums[::2])
            > TOLERANCE * found_sums[1::2].sum()
        )
        yield _outcome(
            f"totals of {book.name}",
            "they are not the sum of the policies" if apart.any() else "",
            "equal the policies' sum",
        )
        yield _replay(stored, book, replay_all, products)


def _replay(stored: StoredRun, book: StoredBook, everything: bool, products: OwnProducts) -> Check:
    what, kept = f"replay of {book.name}", stored.policy_values(book)
    if not everything:
        kept = kept.iloc[np.unique(np.linspace(0, len(kept) - 1, _SAMPLE).astype(int))]
    try:
        replay = Replay.of(stored, book, products)
        again = replay.project(None if everything else kept.index.tolist()).value("policy")
    except NeedsProduct:
        return what, "skipped", "pass --product FILE"
    except ProjectorError as error:
        return _outcome(what, str(error).rstrip("."))
    before, after = (table.reindex(columns=book.valued).fillna(0.0).to_numpy() for table in (kept, again))
    apart = (np.abs(before - after) > TOLERANCE * np.abs(before).sum(axis=1, keepdims=True)).any(axis=1)
    if not apart.any():
        return _outcome(what, "", f"{len(kept):,} policies")
    fault = f"policy {kept['policy_id'].iloc[int(np.argmax(apart))]} comes out differently"
    if replay.may_differ and products is None:
        return what, "skipped", f"{fault} in this version of Projector"
    return _outcome(what, fault + (", and the product's source has changed" if replay.source_changed else ""))
