"""Prepare a run's books: read, checked, and given a runner."""

from collections.abc import Iterator
from typing import Any

import attrs
import pandas as pd

from ..contracts.declare import CashFlow
from ..contracts.draws import mix, name_key
from ..engine.driver import batch_size, choose_runner
from ..engine.work import Batch, Plan, Runner
from ..errors import InputError, SharedBudgetError
from ..inputs.book import Book
from ..inputs.contents import in_file
from ..inputs.control_totals import control_totals
from ..inputs.policies import Policies
from ..inputs.run_file import Run, contents_of
from ..notes import collected, note
from .yearly_for_monthly import doubt_yearly_chances


@attrs.frozen(eq=False)
class PreparedBook:
    """A book whose policies have passed every check, and whose runner is chosen."""

    book: Book
    policies: Policies
    plan: Plan
    engine: str
    runner: Runner

    @property
    def cash_flows(self) -> list[str]:
        """The names of its product's cash flows."""
        product = self.book.product
        return [kind.name for kind in product.kinds[: product.cash_flows]]

    def control_totals(self) -> list[dict[str, Any]]:
        """Its control totals, each with its `book`."""
        book = self.book
        rows = control_totals(book.product, self.policies, book.riders() if book.riders else None)
        return [{"book": book.name} | row for row in rows]


def plan_of(run: Run, book: Book, source: str) -> Plan:
    """How the run's settings apply to one book."""
    settings = contents_of(run).settings
    key = mix(name_key(book.name), settings.seed)
    return Plan(
        book.product,
        contents_of(run).economy,
        source,
        key,
        settings.mode == "sampled",
        settings.horizon,
        book.shared,
        timing=book.timing,
    )


def prepare(run: Run, *, by_scenario: bool = False, traced: bool = False) -> list[PreparedBook]:
    """Read and check every book, before any is projected."""
    contents = contents_of(run)
    if not contents.books:
        raise InputError(
            f"{contents.origin.title} has no book. Add a [books.main] table with a product and policies."
        )
    _check_kinds(run)
    books, faults = [], []
    for book in contents.books.values():
        try:
            with in_file(contents.origin.title), collected(contents.warnings):
                books.append(_prepared(run, book, by_scenario, traced))
        except SharedBudgetError:
            raise
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    with collected(contents.warnings):
        _doubt_currencies(run, books)
    segments = [table["where"] for table in contents.what_if[contents.checked :] if table.get("where")]
    with in_file(contents.origin.title):
        met = [change.where for each in books for change in each.book.segments_met(each.policies)]
    for segment in (segment for segment in segments if segment not in met):
        raise InputError(
            f"{contents.origin.title}: no policy is in the what-if's segment {segment}. Check `where`."
        )
    _doubt_lists(books, segments)
    return books


def _doubt_lists(books: list[PreparedBook], segments: list[dict[str, Any]]) -> None:
    """Warn of each value in a `where` list that no policy has, since the others would hide a misspelling."""
    for where in segments:
        changes = [
            (each, change)
            for each in books
            for change in each.book.timelines.changes
            if change.where == where
        ]
        for name, wanted in where.items():
            for value in wanted if isinstance(wanted, list) else ():
                if not any(each.book.holds(name, value, change, each.policies) for each, change in changes):
                    note(
                        f"No policy has `{name}` = `{value}`, which a what-if's `where` lists. "
                        "Check its spelling, or take it out."
                    )


def currencies(run: Run, books: list[PreparedBook]) -> dict[str, str]:
    """Each currency that the run file or these books' files state, with a file that states it."""
    readers = [each.policies.columns for each in books]
    readers += [each.book.riders().columns for each in books if each.book.riders]
    files = {each.currency.code: each.files[0][0] for each in readers if each and each.currency.code}
    own = contents_of(run).settings.currency
    return ({own: contents_of(run).origin.title} if own else {}) | files


def _doubt_currencies(run: Run, books: list[PreparedBook]) -> None:
    if len(files := currencies(run, books)) > 1:
        stated = " and ".join(f"{file} is in {code}" for code, file in files.items())
        note(
            f"{stated}, but their amounts are added as they stand. Convert them, or run each currency apart."
        )


def _check_kinds(run: Run) -> None:
    sorts: dict[str, bool] = {}
    for kind in (kind for book in contents_of(run).books.values() for kind in book.product.kinds):
        if sorts.setdefault(kind.name, isinstance(kind, CashFlow)) != isinstance(kind, CashFlow):
            raise InputError(
                f"`{kind.name}` is a cash flow in one book and a measure in another. Rename one."
            )


def _prepared(run: Run, book: Book, by_scenario: bool, traced: bool) -> PreparedBook:
    policies = book.policies()
    doubt_yearly_chances(book.product)
    plan = attrs.evolve(plan_of(run, book, policies.source), by_scenario=by_scenario, traced=traced)
    if plan.shared and not plan.sampled:
        raise SharedBudgetError(
            f"The contracts of book `{book.name}` share a budget, which needs --mode sampled."
        )
    reason = "every event is being kept" if traced else ""
    options = contents_of(run).options
    engine = "compiled" if options.cluster and options.engine == "auto" else options.engine
    lives = contents_of(run).cache.lives_with(policies.chunks.size * plan.economy.count)
    name, runner = choose_runner(book.product, engine, lives, reason)
    policies = _checked(run, book, policies, runner)
    files = [(policies.source, policies.problems.found)]
    files += [(book.riders().source, [each for each, _ in policies.skipped_riders])] if book.riders else []
    for source, faults in files:
        if rows := {each.row for each in faults}:
            note(
                f"{source}: skipping {len(rows):,} bad {'row' if len(rows) == 1 else 'rows'}. "
                "They are in no figure; `projector check --skip-bad-rows` lists what to mend."
            )
    if book.riders and (lost := {each.row for each, policy in policies.skipped_riders if not policy}):
        note(
            f"{book.riders().source}: no policy can be told for {len(lost):,} of those rows, such as row "
            f"{min(lost)}, so a policy may be valued without a rider. Mend them."
        )
    return PreparedBook(book, policies, plan, name, runner)


def _checked(run: Run, book: Book, policies: Policies, runner: Runner) -> Policies:
    """The check is on the book's own assumptions, so its what-ifs share it unless they move the economy.

    What a what-if `set`s may be worked out for each policy, and the check does that too.
    """
    contents = contents_of(run)
    # These are kept beside the result, so that nothing else can take their ids.
    held = (contents.document, contents.economy, policies, book.riders() if book.riders else None)
    sets = [change.set for change in book.timelines.changes if change.set and book.per_policy]
    checked: Policies = contents.cache.keep(
        f"check of {book.name}", (*map(id, held), sets), lambda: (book.checked(policies, runner), held)
    )[0]
    return checked


def batches(prepared: PreparedBook) -> Iterator[Batch]:
    """A book's policies, cut into the tasks that the engine takes."""
    book, policies = prepared.book, prepared.policies
    if prepared.plan.queued:
        yield book.batch(pd.concat(policies.chunks), policies)
        return
    for frame in policies.chunks:
        whole = book.batch(frame, policies)
        size = batch_size(
            prepared.engine, policies.chunks.size, prepared.plan.economy.count, len(whole.labels)
        )
        parts = -(-len(whole) // size)
        for part in range(parts):
            yield whole.part(len(whole) * part // parts, len(whole) * (part + 1) // parts)
