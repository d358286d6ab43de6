"""One stored policy, replayed or read back, and held to its stored value: the start of every trail."""

import functools
import json
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..engine.driver import Worker, tasks
from ..engine.watching import Turn, WatchingRunner
from ..engine.work import Batch
from ..errors import InputError, LedgerError
from ..inputs.policy_store import decode
from ..ledger.digests import POLICIES_OF_BOOK
from ..ledger.reader import StoredBook, StoredRun
from ..notes import log, note
from ..projecting.preparing import PreparedBook, batches
from ..projecting.trail_table import trail_table
from .replay import Changed, OwnProducts, Replay, difference, stored_values

_ALL_SCENARIOS_UP_TO = 50
Row = dict[str, Any]


@attrs.frozen(eq=False)
class Replayed:
    """A policy's life on the scenarios of its trail."""

    prepared: PreparedBook
    batch: Batch
    rows: list[Row]
    turns: list[Turn]


@attrs.define(eq=False, slots=False)
class PolicyTrail:
    """A policy of a stored run, on one scenario or with None on all."""

    stored: StoredRun
    book: StoredBook
    position: int
    policy_id: str
    scenario: int | None
    products: OwnProducts
    as_run: bool
    doubts: list[str] = attrs.Factory(list)  # what a reader of the trail must be told

    @classmethod
    def of(
        cls,
        stored: StoredRun,
        policy_id: str,
        book: str | None = None,
        scenario: int | None = None,
        products: OwnProducts = None,
        as_run: bool = False,
    ) -> "PolicyTrail":
        """Find the policy. Nothing is replayed until a view needs it."""
        found, position = _locate(stored, policy_id, book)
        count = stored.scenarios
        if scenario is None and count > _ALL_SCENARIOS_UP_TO:
            log.info(
                f"The run has {count:,} scenarios, and this is the first. Choose another with --scenario."
            )
            scenario = 1
        if scenario is not None and not 1 <= scenario <= count:
            raise InputError(f"Run `{stored.name}` has no scenario {scenario}. Give one from 1 to {count}.")
        return cls(stored, found, position, policy_id, scenario, products, as_run)

    @property
    def scenarios(self) -> int:
        """How many scenarios the trail is the mean of."""
        return self.stored.scenarios if self.scenario is None else 1

    @functools.cached_property
    def stored_values(self) -> pd.DataFrame:
        """The policy's row of the stored present values."""
        return stored_values(self.stored, self.book, [self.position])

    @functools.cached_property
    def replay(self) -> Replay:
        """The book, rebuilt."""
        return Replay.of(self.stored, self.book, self.products, self.as_run)

    @functools.cached_property
    def stored_events(self) -> list[Row]:
        """The events that `--trail all` kept, if it was given."""
        query = "SELECT * FROM events WHERE book = ? AND policy_id = ? ORDER BY position"
        rows = self.stored.ledger.rows(query, self.book.id, self.policy_id)
        if rows and (fault := self._difference(self._by_kind(rows) / self.stored.scenarios)):
            raise LedgerError(f"{fault} Run `projector verify` on {self.stored.ledger.path}.")
        return [
            row | {"state": json.loads(row["state"])}
            for row in rows
            if self.scenario in (None, row["scenario"])
        ]

    def replayed(self, *, month: int | None = None, formulas: bool = False) -> Replayed:
        """Project the policy under SimPy, with the detail of one `month`, or with weights that are `Traced`.

        A difference from the stored value is warned of if a change explains it, and otherwise raised.
        """
        replay, scenario = self.replay, self.scenario
        with replay.blamed():
            prepared = replay.prepared([self.position], "simpy")
            (batch,) = batches(prepared)
            runner = WatchingRunner(prepared.book.product, month, formulas)
            worker = Worker(attrs.evolve(prepared.plan, traced=True), runner)
            life = Replayed(prepared, batch, [], [])
            for task in tasks([batch], self.scenarios) if scenario is None else [(batch, scenario, 1)]:
                life.rows.extend(worker.project(*task).trail)
                life.turns.extend(runner.turns)
        found = self._by_kind(life.rows) / self.scenarios
        if scenario is not None and self.stored.scenarios > 1:
            # The trail must meet its own scenario's value, and the mean of all must meet the stored one.
            projection = replay.project([self.position], by_scenario=True)
            outcomes = {kind: projection.outcomes(kind)[0] for kind in prepared.cash_flows}
            others = pd.Series({kind: each.mean() - each[scenario - 1] for kind, each in outcomes.items()})
            found = found.add(others, fill_value=0.0)
        if fault := self._difference(found):
            if not isinstance(error := replay.refusal(fault), Changed):
                raise error
            note(str(error))
            self.doubts = [f"This trail does not explain the stored figure. {error}"]
        elif replay.changes.product:
            self.doubts = [f"This trail comes to the stored value, although {replay.changes.product}."]
        return life

    def events(self, rows: list[Row] | None = None) -> pd.DataFrame:
        """The table of events: the stored ones if there are any, and otherwise a replay's."""
        rows = (self.stored_events or self.replayed().rows) if rows is None else rows
        table = trail_table(rows, self.stored.valuation_date)
        table["present_value"] /= self.scenarios
        # `branch` and `scenario` follow the fixed columns, and only where they tell rows apart.
        last = [key for key in ("branch", "scenario") if table[key].nunique() > 1]
        return table[[*table.columns[4:], *last]]

    @staticmethod
    def _by_kind(rows: list[Row]) -> "pd.Series[float]":
        values = pd.Series(np.array([row["present_value"] for row in rows], float))
        return values.groupby(np.array([row["kind"] or "" for row in rows], object)).sum()

    def _difference(self, flows: "pd.Series[float]") -> str:
        # A trail has no present values of measures, so only its cash flows are compared.
        kinds = [kind for kind in self.book.kinds if kind.role == "cash_flow"]
        found = pd.DataFrame([{**flows, "net": flows.sum()}])
        return difference(attrs.evolve(self.book, kinds=kinds), self.stored_values, found)


def _locate(stored: StoredRun, policy_id: str, name: str | None) -> tuple[StoredBook, int]:
    ledger, books = stored.ledger, [book for book in stored.books if name in (None, book.name)]
    if not books:
        raise InputError(
            f"Run `{stored.name}` has no book `{name}`. Choose from: "
            f"{', '.join(each.name for each in stored.books)}."
        )
    found = [(book, each[0]) for book in books if (each := stored.find(book, policy_id))]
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
        for held in (held for held in stored.inputs("left_out") if held["name"] == book.name):
            ended = decode(ledger.blob(held["sha256"]))
            for number, status in ended["status"][ended["policy_id"] == policy_id].items():
                raise InputError(
                    f"Policy {policy_id} was not valued, because it is out of force: "
                    f"{book.policy_file}, row {number} gives it as {status}."
                )
    query = (
        f"SELECT policy_id FROM {POLICIES_OF_BOOK} ORDER BY ltrim(policy_id, '0') <> ltrim(?2, '0') LIMIT 1"
    )
    example = ledger.rows(query, books[0].id, policy_id)[0]["policy_id"]
    raise InputError(
        f"Run `{stored.name}` has no policy `{policy_id}`. Ids are text, and look like `{example}`."
    )
