"""Rebuild a run from what a ledger stored, and project it again.

No code is taken from the ledger unless the user asks for it with `as_run`.
"""

import contextlib
import functools
import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..basis.curves import Curve
from ..basis.economy import Economy
from ..contracts.loading import LoadedProduct, find_product, load_product, names_a_file
from ..contracts.product import describe
from ..engine.driver import Engine, choose_runner
from ..engine.work import Allocation
from ..errors import InputError, LedgerError, ProductError, ProjectorError
from ..inputs.contents import build_contents
from ..inputs.opening import rebuilt_run
from ..inputs.origin import Cache, Origin
from ..inputs.policies import Policies
from ..inputs.policy_columns import with_defaults
from ..inputs.policy_store import Chunks, decode
from ..inputs.riders import Riders
from ..inputs.run_file import Run, contents_of
from ..ledger.reader import StoredBook, StoredRun
from ..notes import log, note
from ..plugins import registered
from ..projecting.preparing import PreparedBook, plan_of
from ..projecting.projection import Projection, collect
from ..tables.problems import Problems
from .changes import Changes, changes_since

TOLERANCE = 1e-9  # of the gross flows
OwnProducts = str | os.PathLike[str] | type | Sequence[str | os.PathLike[str] | type] | None


class NeedsProduct(LedgerError):
    """The run used the user's own product, and its file was not passed."""


class Changed(LedgerError):
    """A replay does not give the stored values, and something other than damage explains that."""


def stored_chunks(stored: StoredRun, book: StoredBook, rows: Sequence[int] | None = None) -> Chunks:
    """A book's stored policies, or those at some positions."""
    held = [row for row in stored.inputs("policies") if row["name"] == book.name]
    if rows is None:
        return Chunks([functools.partial(stored.ledger.blob, row["sha256"]) for row in held], book.policies)
    chunks = Chunks()
    for chunk, end in zip(held, [*(row["start"] for row in held[1:]), 2**62], strict=True):
        if wanted := [row - chunk["start"] for row in rows if chunk["start"] <= row < end]:
            chunks.append(decode(stored.ledger.blob(chunk["sha256"])).iloc[wanted])
    return chunks


def stored_policies(stored: StoredRun, book: StoredBook) -> Policies:
    """A book's stored policies, under the name and the headers of their file."""
    file = book.policy_file
    return Policies(file, stored_chunks(stored, book), Problems(file), book.header_names)


def stored_riders(stored: StoredRun, book: StoredBook) -> tuple[str, Riders | None]:
    """What a book's product calls its riders, and the stored riders, if it has any."""
    for file in stored.rows("rider_files", book):
        held = [row for row in stored.inputs("riders") if row["name"] == book.name]
        chunks = Chunks([functools.partial(stored.ledger.blob, row["sha256"]) for row in held])
        headers, firsts = json.loads(file["headers"]), [row["start"] for row in held]
        return file["field"], Riders(file["file"], headers, chunks[0].iloc[:0], chunks, firsts)
    return "", None


def stored_files(stored: StoredRun) -> dict[str, bytes]:
    """The files that a run's assumptions read."""
    return {row["name"]: stored.ledger.blob(row["sha256"]) for row in stored.inputs("assumption")}


def stored_economy(stored: StoredRun) -> Economy:
    """A run's curve and scenarios, made again. This needs no product."""
    document: dict[str, Any] = stored.document | {"books": {}}
    origin, cache = Origin(_title(stored), None), Cache(files=stored_files(stored))
    return build_contents(document, stored.what_if, origin, cache, checked=len(stored.what_if)).economy


def _title(stored: StoredRun) -> str:
    return f"{stored.ledger.path}, run `{stored.name}`"


def stored_values(stored: StoredRun, book: StoredBook, rows: Sequence[int] | None) -> pd.DataFrame:
    """The ids and stored present values of a book's policies, or of those at some positions."""
    if rows is None:
        return stored.policy_values(book)
    slots = "".join(f", v{slot}" for slot in range(len(book.valued)))
    query = f"SELECT policy_id{slots} FROM policies WHERE id = ?"
    found = [stored.ledger.database.execute(query, [book.first_policy + row]).fetchone() for row in rows]
    return pd.DataFrame(found, columns=["policy_id", *book.valued])


@attrs.frozen(eq=False, slots=False)
class Replay:
    """One stored book, ready to be projected again."""

    stored: StoredRun
    book: StoredBook
    run: Run
    as_run: bool = False  # its product is the stored source

    @classmethod
    def of(cls, stored: StoredRun, book: StoredBook, products: OwnProducts, as_run: bool = False) -> "Replay":
        """Rebuild the book, with today's product or with `as_run` the stored one. Then `reconcile` it.

        Raises `NeedsProduct` if a user's own product is needed, and `Changed` if today's refuses the run.
        """
        kept = stored.source(book) if as_run else None
        if as_run and not kept:
            note(
                f"Run `{stored.name}` kept no source of `{book.product}`, so today's product replays it "
                "in spite of --as-run."
            )
        product = kept.load() if kept else _todays_product(stored, book, products)
        files = stored_files(stored)
        policies = stored_policies(stored, book)
        riders = stored_riders(stored, book)[1]
        with _blamed(lambda: changes_since(stored, book, None if kept else product, None)):
            run = rebuilt_run(
                _title(stored), stored.document, stored.what_if, files, book.name, policies, product, riders
            )
        replay = cls(stored, book, run, kept is not None)
        if changed := replay.changes.product:
            # A built-in product changes with each release, which matters only if its figures do.
            (note if names_a_file(book.product) else log.info)(
                f"{changed[0].upper()}{changed[1:]}. The replay uses today's."
            )
        return replay

    @functools.cached_property
    def changes(self) -> Changes:
        """What, apart from damage, could explain a difference from the stored values."""
        contents = contents_of(self.run)
        today = None if self.as_run else contents.books[self.book.name].loaded
        return changes_since(self.stored, self.book, today, contents.economy)

    def blamed(self) -> contextlib.AbstractContextManager[None]:
        """Turn a failure inside into `Changed`, if a change explains it."""
        return _blamed(lambda: self.changes)

    def reconcile(self, rows: Sequence[int] | None = None) -> Projection:
        """Project the book, or the policies at some ascending positions, and hold it to the stored values.

        Raises `Changed` with the size and the cause of a difference, or `LedgerError` if there is no cause.
        """
        projection, kept = self.project(rows), stored_values(self.stored, self.book, rows)
        if fault := difference(self.book, kept, projection.value("policy")):
            raise self.refusal(fault)
        return projection

    def revalued(self, curve: Curve | None) -> Projection:
        """The whole book discounted on `curve`, once it has met the stored values on its own."""
        self.reconcile()
        return self.project(curve=curve)

    def refusal(self, fault: str) -> LedgerError:
        """The error for a difference from the stored values."""
        if self.changes:
            return Changed(f"{fault} {self.changes}")
        return LedgerError(
            f"{fault} Neither the product, the scenarios nor Projector has changed. "
            f"Run `projector verify` on {self.stored.ledger.path}."
        )

    def prepared(
        self, rows: Sequence[int] | None, engine: Engine, curve: Curve | None = None
    ) -> PreparedBook:
        """The book, or the policies at some positions, with the stored answers of any shared budget."""
        book = contents_of(self.run).books[self.book.name]
        chunks = Chunks()
        for frame in stored_chunks(self.stored, self.book, rows):
            chunks.append(with_defaults(frame, book.product))
        policies = attrs.evolve(book.policies(), chunks=chunks)
        plan = plan_of(self.run, book, policies.source)
        if curve is not None:
            plan = attrs.evolve(plan, economy=attrs.evolve(plan.economy, valuation=curve))
        if plan.shared:
            answers = defaultdict[tuple[str, int], list[Allocation]](list)
            query = (
                "SELECT policy_id, scenario, month, amount, granted FROM allocations "
                "WHERE book = ? ORDER BY position"
            )
            for row in self.stored.ledger.rows(query, self.book.id):
                answers[row["policy_id"], row["scenario"]].append(Allocation(**row))
            plan = attrs.evolve(plan, allocations=lambda *key: answers.get(key, ()))
        return PreparedBook(
            book,
            policies,
            plan,
            *choose_runner(book.product, engine, policies.chunks.size * plan.economy.count),
        )

    def project(
        self,
        rows: Sequence[int] | None = None,
        engine: Engine = "auto",
        curve: Curve | None = None,
        *,
        by_scenario: bool = False,
    ) -> Projection:
        """Project again on the original economy. A `curve` changes only the discounting."""
        with self.blamed():
            prepared = self.prepared(rows, engine, curve)
            prepared = attrs.evolve(prepared, plan=attrs.evolve(prepared.plan, by_scenario=by_scenario))
            return collect(self.run, [prepared], [], "Replaying")


@contextlib.contextmanager
def _blamed(changes: Callable[[], Changes]) -> Iterator[None]:
    try:
        yield
    except LedgerError:
        raise
    except ProjectorError as error:
        if not changes():
            raise
        raise Changed(f"The replay fails: {error} {changes()}") from None


def difference(book: StoredBook, kept: pd.DataFrame, again: pd.DataFrame) -> str:
    """How a replay's values by policy differ from the stored ones, in a sentence; "" if they agree.

    `again` has `net`, through which a cash flow that the run did not have counts too.
    """
    flows = [kind.name for kind in book.kinds if kind.role == "cash_flow"]
    names = ["net", *book.valued]
    before = kept.assign(net=kept[flows].sum(axis=1))[names].to_numpy(float)
    after = again.reindex(columns=names, fill_value=0.0).to_numpy(float)
    apart = ~(np.abs(before - after) <= TOLERANCE * np.abs(before[:, 1:]).sum(axis=1, keepdims=True))
    if not apart.any():
        return ""
    row, column = np.argwhere(apart)[0]
    what = f"policy {kept['policy_id'].iloc[row]}"
    what = f"`{names[column]}` of {what}" if column else what
    now, then = after[row, column], before[row, column]
    fault = f"The replay of {what} comes to {now:,.6f}, but its stored value is {then:,.6f}."
    if (count := int(apart.any(axis=1).sum())) > 1:
        change = (after - before)[:, 0].sum()
        fault += f" Of {len(kept):,} policies {count:,} differ, and their `net` by {change:+,.2f} in all."
    return fault


def check_one_source(products: OwnProducts, as_run: bool) -> None:
    """Refuse a command that names two sources for its product."""
    if as_run and products:
        raise InputError("Give --as-run for the stored source, or --product for today's, and not both.")


def _todays_product(stored: StoredRun, book: StoredBook, products: OwnProducts) -> LoadedProduct:
    if not names_a_file(book.product):
        if book.product not in registered("products") and stored.source(book):
            raise NeedsProduct(
                f"The product `{book.product}` is not installed. Install it, or pass --as-run to run the "
                "source that the ledger keeps."
            )
        return find_product(book.product, None)
    file, _, name = book.product.rpartition(":")
    given = (
        []
        if products is None
        else [products]
        if isinstance(products, str | os.PathLike | type)
        else list(products)
    )
    given.sort(key=lambda each: isinstance(each, type) or Path(each).name != Path(file).name)
    fault = ""
    for each in given:
        if isinstance(each, type):
            if each.__name__ == name:
                return LoadedProduct(describe(each), book.product)
            continue
        try:
            return load_product(Path(str(each).removesuffix(f":{name}")), name)
        except ProductError as error:
            fault = f" {error}"
    kept = ", or --as-run to run the source that the ledger keeps" if stored.source(book) else ""
    raise NeedsProduct(
        f"Book `{book.name}` was projected with your own product, {book.product}, and a ledger runs no code "
        f"unasked. Pass its file with --product FILE{kept}.{fault}"
    )
