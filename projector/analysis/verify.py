"""`verify`: check a ledger against its digests, against itself, and against a replay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import LedgerError, ProjectorError
from ..ledger.closes import close_at
from ..ledger.digests import POLICIES_OF_BOOK, ColumnDigest, bulk_rows, small_digests
from ..ledger.reader import Ledger, LedgerPath, StoredBook, StoredRun, open_ledger
from ..notes import note
from .replay import TOLERANCE, Changed, NeedsProduct, OwnProducts, Replay, check_one_source

_SAMPLE = 5
Check = tuple[str, str, str]  # what was checked; "ok", "failed", "changed" or "skipped"; the detail


def verify(
    ledger: LedgerPath,
    *,
    run: str | None = None,
    replay_all: bool = False,
    product: OwnProducts = None,
    as_run: bool = False,
) -> pd.DataFrame:
    """Check that a ledger is whole and unedited, and project some of its policies again.

    Args:
        ledger: The path of the ledger.
        run: The name of one run. The default is to check them all.
        replay_all: Replay every policy, and not only a few of each book.
        product: The file or class of your own product.
        as_run: Replay with the source that the ledger keeps, and so run its code.

    Returns:
        A DataFrame with a row for each check. A replay's `result` is "changed" if it differs because the
        product, the scenarios or Projector has changed, and "skipped" if it cannot be made. Both give a
        warning.

    Raises:
        LedgerError: The ledger is damaged or has been edited. The message lists the faults.
    """
    check_one_source(product, as_run)
    with open_ledger(ledger) as opened:
        rows = [("", *check) for check in _file(opened)]
        for name in opened.names() if run is None else [run]:
            stored = opened.run(name)
            rows += [(stored.name, *check) for check in _run(stored, replay_all, product, as_run)]
            rows += [(stored.name, *check) for check in _close(stored)]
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


def _close(stored: StoredRun) -> Iterator[Check]:
    try:
        if close := close_at(stored.ledger, stored.name):
            yield _outcome("close", "", f"from run `{close.opening}`")
    except LedgerError:
        yield _outcome("close", "changed since it was stored")


def _run(stored: StoredRun, replay_all: bool, products: OwnProducts, as_run: bool) -> Iterator[Check]:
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
        yield _replay(stored, book, replay_all, products, as_run)


def _replay(
    stored: StoredRun, book: StoredBook, everything: bool, products: OwnProducts, as_run: bool
) -> Check:
    what = f"replay of {book.name}"
    rows = None if everything else np.unique(np.linspace(0, book.policies - 1, _SAMPLE).astype(int)).tolist()
    try:
        Replay.of(stored, book, products, as_run).reconcile(rows)
    except NeedsProduct as error:
        note(f"Run `{stored.name}` is whole, but its {what} was skipped. {error}")
        return what, "skipped", "pass --product FILE" + " or --as-run" * bool(stored.source(book))
    except Changed as error:
        note(f"Run `{stored.name}` is whole, but its {what} gives other figures today. {error}")
        return what, "changed", str(error)
    except ProjectorError as error:
        return _outcome(what, str(error).partition(" Run `projector verify`")[0].rstrip("."))
    return _outcome(what, "", f"{book.policies if rows is None else len(rows):,} policies")
