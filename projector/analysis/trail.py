"""`trail`: one policy's events, reconciled to its stored value."""

import json
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..engine.driver import Worker, tasks
from ..errors import InputError, LedgerError
from ..ledger.digests import POLICIES_OF_BOOK
from ..ledger.reader import LedgerPath, StoredBook, StoredRun, open_ledger
from ..notes import note
from ..projecting.preparing import batches
from ..projecting.trail_table import trail_table
from .replay import OwnProducts, Replay

TOLERANCE = 1e-9  # of the gross flows
_ALL_SCENARIOS_UP_TO = 50


def trail(
    ledger: LedgerPath,
    policy_id: str | int,
    *,
    run: str | None = None,
    book: str | None = None,
    scenario: int | None = None,
    product: OwnProducts = None,
) -> pd.DataFrame:
    """A policy's events, amounts and state. `present_value` sums to its `net`.

    With `scenario`, it is the trail and the value on that one. Otherwise each scenario counts for its share
    of the mean; past 50 scenarios, the first is shown.
    """
    with open_ledger(ledger) as opened:
        return explained(opened.run(run), str(policy_id), book, scenario, product)


def explained(
    stored: StoredRun, policy_id: str, book_name: str | None, scenario: int | None, products: OwnProducts
) -> pd.DataFrame:
    """`trail`, for a run that is open."""
    book, row, net = _locate(stored, policy_id, book_name)
    count = stored.scenarios
    if scenario is None and count > _ALL_SCENARIOS_UP_TO:
        note(f"The run has {count:,} scenarios, and this is the first. Choose another with --scenario.")
        scenario = 1
    if scenario is not None and not 1 <= scenario <= count:
        raise InputError(f"Run `{stored.name}` has no scenario {scenario}. Give one from 1 to {count}.")
    events, excused = _stored_events(stored, book, policy_id), False
    if events:
        values = np.array([event["present_value"] for event in events], float)
        found, gross = np.nansum(values) / count, np.nansum(np.abs(values)) / count
        events = [event for event in events if scenario in (None, event["scenario"])]
    else:
        replay = Replay.of(stored, book, products)
        events, excused = _replayed_events(replay, row, scenario), replay.may_differ
        values = np.array([event["present_value"] for event in events], float)
        gross, found = np.nansum(np.abs(values)), np.nansum(values) / count
        if scenario is not None and count > 1:
            outcomes = replay.project([row], by_scenario=True).outcomes()[0]
            # The trail must meet its own scenario's value, and the mean of all must meet the stored one.
            found = outcomes.mean() + np.nansum(values) - outcomes[scenario - 1]
    if not abs(found - net) <= TOLERANCE * max(gross, abs(net)):
        message = (
            f"The trail of policy {policy_id} comes to {found:,.6f}, but its stored value is {net:,.6f}."
        )
        if not excused:
            raise LedgerError(f"{message} Run `projector verify` on {stored.ledger.path}.")
        note(f"{message} The product or Projector has changed since the run.")
    table = trail_table(events, stored.valuation_date)
    if scenario is None:
        table["present_value"] /= count
    # `branch` and `scenario` follow the fixed columns, and only where they tell rows apart.
    last = [key for key in ("branch", "scenario") if table[key].nunique() > 1]
    return table[[*table.columns[4:], *last]]


def _locate(stored: StoredRun, policy_id: str, name: str | None) -> tuple[StoredBook, int, float]:
    ledger, books = stored.ledger, [book for book in stored.books if name in (None, book.name)]
    if not books:
        raise InputError(
            f"Run `{stored.name}` has no book `{name}`. Choose from: "
            f"{', '.join(each.name for each in stored.books)}."
        )
    found = [(book, each[0], each[2]) for book in books if (each := stored.find(book, policy_id))]
    if len(found) > 1:
        raise InputError(
            f"Policy {policy_id} is in the books {', '.join(each[0].name for each in found)}. "
            "Choose one with --book."
        )
    if found:
        return found[0]
    for book in books:
        for row in ledger.rows(
            "SELECT * FROM skipped WHERE book = ? AND policy_id = ? LIMIT 1", book.id, policy_id
        ):
            raise InputError(
                f"Policy {policy_id} was skipped: {book.policy_file}, row {row['row']}: {row['reason']}."
            )
    query = (
        f"SELECT policy_id FROM {POLICIES_OF_BOOK} ORDER BY ltrim(policy_id, '0') <> ltrim(?2, '0') LIMIT 1"
    )
    example = ledger.rows(query, books[0].id, policy_id)[0]["policy_id"]
    raise InputError(
        f"Run `{stored.name}` has no policy `{policy_id}`. Ids are text, and look like `{example}`."
    )


def _stored_events(stored: StoredRun, book: StoredBook, policy_id: str) -> list[dict[str, Any]]:
    rows = stored.ledger.rows(
        "SELECT * FROM events WHERE book = ? AND policy_id = ? ORDER BY position", book.id, policy_id
    )
    return [row | {"state": json.loads(row["state"])} for row in rows]


def _replayed_events(replay: Replay, row: int, scenario: int | None) -> list[dict[str, Any]]:
    prepared = replay.prepared([row], "simpy")
    worker, (batch,) = Worker(attrs.evolve(prepared.plan, traced=True), prepared.runner), batches(prepared)
    work = tasks([batch], replay.stored.scenarios) if scenario is None else [(batch, scenario, 1)]
    return [event for task in work for event in worker.project(*task).trail]
