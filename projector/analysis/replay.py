"""Rebuild a run from what a ledger stored, and project it again. No code is taken from the ledger."""

import functools
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import attrs

from ..basis.curves import Curve
from ..contracts.kept_source import source_of
from ..contracts.loading import LoadedProduct, load_product, names_a_file
from ..contracts.product import describe
from ..engine.driver import Engine, choose_runner
from ..engine.work import Allocation
from ..errors import LedgerError, ProductError
from ..inputs.policies import Policies
from ..inputs.policy_columns import with_defaults
from ..inputs.policy_store import Chunks, decode
from ..inputs.riders import Riders
from ..inputs.run_file import Run, contents_of, rebuilt_run
from ..ledger.reader import StoredBook, StoredRun
from ..notes import note
from ..projecting.preparing import PreparedBook, plan_of
from ..projecting.projection import Projection, collect
from ..tables.problems import Problems
from ..version import VERSION

OwnProducts = str | os.PathLike[str] | type | Sequence[str | os.PathLike[str] | type] | None


class NeedsProduct(LedgerError):
    """The run used the user's own product, and its file was not passed."""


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


def stored_riders(stored: StoredRun, book: StoredBook) -> tuple[str, Riders | None]:
    """What a book's product calls its riders, and the stored riders, if it has any."""
    for file in stored.rows("rider_files", book):
        held = [row for row in stored.inputs("riders") if row["name"] == book.name]
        chunks = Chunks([functools.partial(stored.ledger.blob, row["sha256"]) for row in held])
        headers, firsts = json.loads(file["headers"]), [row["start"] for row in held]
        return file["field"], Riders(file["file"], headers, chunks[0].iloc[:0], chunks, firsts)
    return "", None


@attrs.frozen(eq=False)
class Replay:
    """One stored book, ready to be projected again."""

    stored: StoredRun
    book: StoredBook
    run: Run

    @classmethod
    def of(cls, stored: StoredRun, book: StoredBook, products: OwnProducts) -> "Replay":
        """Rebuild the book, and say so if its product has changed since."""
        files = {row["name"]: stored.ledger.blob(row["sha256"]) for row in stored.inputs("assumption")}
        policies = Policies(
            book.policy_file, stored_chunks(stored, book), Problems(book.policy_file), book.header_names
        )
        own = _own_product(book, products) if names_a_file(book.product) else None
        riders = stored_riders(stored, book)[1]
        title = f"{stored.ledger.path}, run `{stored.name}`"
        replay = cls(
            stored,
            book,
            rebuilt_run(title, stored.document, stored.what_if, files, book.name, policies, own, riders),
        )
        product = contents_of(replay.run).books[book.name].product
        if replay.source_changed:
            note(
                f"The source of {product.name} has changed since run `{stored.name}`. "
                "The replay uses today's."
            )
        return replay

    @property
    def source_changed(self) -> bool:
        """Whether the product's files differ from those that the run used."""
        loaded, kept = contents_of(self.run).books[self.book.name].loaded, self.stored.source(self.book)
        if kept is None:
            return loaded.product.source_digest != self.book.product_sha256
        return bool(kept.changed_in(source_of(loaded)))

    @property
    def may_differ(self) -> bool:
        """Whether anything but damage could explain a difference from the stored values."""
        return self.source_changed or self.stored.row["version"] != VERSION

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
            plan, engine = attrs.evolve(plan, allocations=lambda *key: answers[key]), "simpy"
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
        prepared = self.prepared(rows, engine, curve)
        prepared = attrs.evolve(prepared, plan=attrs.evolve(prepared.plan, by_scenario=by_scenario))
        return collect(self.run, [prepared], [], "Replaying")


def _own_product(book: StoredBook, products: OwnProducts) -> LoadedProduct:
    file, _, name = book.product.rpartition(":")
    given = (
        []
        if products is None
        else [products]
        if isinstance(products, str | os.PathLike | type)
        else list(products)
    )
    given.sort(key=lambda each: isinstance(each, type) or Path(each).name != Path(file).name)
    for each in given:
        if isinstance(each, type):
            if each.__name__ == name:
                return LoadedProduct(describe(each), book.product)
            continue
        try:
            return load_product(Path(str(each).removesuffix(f":{name}")), name)
        except ProductError:
            if each is given[-1]:
                raise
    raise NeedsProduct(
        f"Book `{book.name}` was projected with your own product, {book.product}, and a ledger runs no code. "
        "Pass its file with --product FILE."
    )
