"""Close every book of a period, and gather what the ledger keeps of it."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import pandas as pd

from ...analysis.replay import OwnProducts
from ...basis.rolled_economy import LaterEconomy
from ...contracts.product import Product
from ...contracts.service import COVERAGE_UNITS
from ...errors import InputError
from ...ledger.closes import FIGURES, StoredClose
from ...ledger.reader import StoredRun
from ...notes import collected, note
from ..movement.cut import cut_product
from ..movement.stored import Side
from .books import ClosedBook, close_book
from .choices import Choices
from .flows import CASH, curve_of
from .given import Given, Key
from .groups import Mask, Members, doubt_groups, months_of_entry
from .intakes import BookInPeriod
from .openings import MOVED, NEW_POLICIES, Opening, Start, as_file, curve_files, from_balances
from .tables import figures_of


def closed_period(
    first: StoredRun,
    last: StoredRun,
    months: int,
    start: Start,
    now: Choices,
    files: Mapping[str, Given],
    source: tuple[OwnProducts, bool],
) -> StoredClose:
    """`source` is the user's products and whether to run the stored ones."""
    carried, actuals = start.carried(), files["actuals"]
    before = start.choices if start.previous or start.transition else now
    names = dict.fromkeys(
        [*(book.name for book in (*first.books, *last.books)), *(book for book, _ in carried)]
    )
    books, moved, spanning, remarks = dict[str, ClosedBook](), [], set[Key](), list[str]()
    with collected([]) as warnings:
        for given in (given for given in files.values() if given.unread):
            note(
                f"{given.source}: a close does not read {', '.join(f'`{each}`' for each in given.unread)}. "
                "If that holds figures for it, give it one of the headers that the manual lists."
            )
        sides = {name: [Side.of(run, name, *source) for run in (first, last)] for name in names}
        opening_economy, closing_economy = (_economy(pair[at] for pair in sides.values()) for at in (0, 1))
        closing_curve = curve_of(closing_economy.economy)
        for name in _in_scope(sides):
            opening, closing, entry = _members(sides.pop(name), start, months)
            held = {group: each for (book, group), each in carried.items() if book == name}
            openings = _openings(opening, held, start, files["balances"], name)
            present = [set(each.groups[each.issued]) for each in (opening, closing) if each]
            labels = _labels(name, {*openings}.union(*present), actuals)
            follows = any(
                each.side.book.reads_rates or each.side.basis.loaded.product.series
                for each in (opening, closing)
                if each
            )
            book = BookInPeriod(
                name,
                months,
                labels,
                opening,
                closing,
                entry,
                follows,
                opening_economy,
                closing_economy,
                closing_curve,
            )
            own = [actuals.of(name, label, labels) for label in labels]
            books[name] = close_book(book, [openings.get(label) for label in labels], own, before, now)
            spanning |= _spanning(book, openings, books[name])
            remarks += _remarks(book, own)
            moved += [closing.moved().assign(book=name)] if closing else []
            _doubt_ratios(name, books[name])
    figures = pd.DataFrame(
        [
            (name, label, *figure)
            for name, book in books.items()
            for label, closed in book.closed.items()
            for figure in figures_of(closed, book.workings[label], now.has_oci(name))
        ],
        columns=FIGURES,
    )
    if figures.empty:
        raise InputError("No policy of these runs has been issued yet, so there is nothing to close.")
    curves = {(name, label): curve for name, book in books.items() for label, curve in book.locked.items()}
    kept = curve_files(curves, spanning) | {
        name: given.content for name, given in files.items() if given.source
    }
    kept[MOVED] = as_file(pd.concat(moved or [pd.DataFrame(columns=["policy_id", "group", "book"])]))
    kept[NEW_POLICIES] = as_file(pd.concat([book.proposed for book in books.values()]))
    summary = [*_summary(figures, first, last, start, now, files["balances"]), *remarks]
    return StoredClose(
        opening=first.name,
        closing=last.name,
        choices=attrs.asdict(now),
        remarks={"summary": summary, "warnings": warnings},
        figures=figures,
        files=kept,
    )


def _economy(sides: Iterator[Side | None]) -> LaterEconomy:
    return LaterEconomy(next(side for side in sides if side).basis.economy.economy, 0)


def _reason_outside(product: Product) -> str | None:
    participating = "its holders own a fund, so IFRS 17 measures it by the variable fee approach"
    return product.declared.outside_general_model or (product.declared.fund and participating)


def _in_scope(sides: Mapping[str, list[Side | None]]) -> list[str]:
    outside = {
        name: f"The general model of IFRS 17 does not apply to book `{name}`: {reason}."
        for name, pair in sides.items()
        for side in pair
        if side and (reason := _reason_outside(side.basis.loaded.product))
    }
    remedy = "`projector movement` explains the change in its liability."
    if len(outside) == len(sides):
        raise InputError(" ".join([*outside.values(), remedy]))
    for message in outside.values():
        note(f"{message} It is left out of the close. {remedy}")
    return [name for name in sides if name not in outside]


def _members(
    sides: list[Side | None], start: Start, months: int
) -> tuple[Members | None, Members | None, np.ndarray]:
    """Both runs' policies in the groups that they keep, and the month in which each new one enters."""
    opening, closing = (Members.of(_within_boundary(side)) if side else None for side in sides)
    if opening is not None:
        kept = start.kept_groups(opening.side.book.name)
        opening, _ = opening.kept_in(kept["policy_id"].to_numpy(object), kept["group"].to_numpy(object))
    if closing is None:
        return opening, None, np.zeros(0, np.int64)
    known: Mask = np.zeros(len(closing.ids), np.bool_)
    if opening is not None:
        closing, known = closing.kept_in(opening.ids[opening.issued], opening.groups[opening.issued])
    if len(moved := closing.moved()):
        note(
            f"In book `{closing.side.book.name}`, run `{closing.side.stored.name}` puts {len(moved):,} of "
            f"the policies in another group than they had, such as {moved['policy_id'].iloc[0]}. A contract "
            f"keeps its group, so that one stays in `{moved['group'].iloc[0]}`. Mend the column that the "
            "book's `group` names."
        )
    return opening, closing, months_of_entry(closing, ~known & closing.issued, months)


def _within_boundary(side: Side) -> Side:
    """A close must rest on the stored figures, so the run is first held to them."""
    side.replay.reconcile()
    assumptions = side.basis.assumptions | dict(side.basis.loaded.product.declared.boundary)
    return attrs.evolve(side, basis=attrs.evolve(side.basis, assumptions=assumptions))


def _openings(
    members: Members | None, carried: dict[str, Opening], start: Start, balances: Given, book: str
) -> dict[str, Opening]:
    groups = sorted(set(members.groups[members.issued])) if members else []
    if carried and balances.named(book):
        raise InputError(
            f"{balances.source} gives balances for book `{book}`, but the last close left them. "
            "Leave the book out, or close the last period again."
        )
    if carried or members is None:
        balances.check(book, [] if not carried else groups)
        return carried
    side = members.side
    found = start.from_transition(book, groups, side.stored)
    found |= from_balances(balances, book, groups, curve_of(side.basis.economy.economy))
    lacking = ~np.isin(members.groups, list(found)) & members.issued & ~(members.ages == 0)
    if lacking.any():
        note(
            f"Book `{book}` has no opening CSM for {lacking.sum():,} of its policies, such as "
            f"{members.ids[lacking][0]}, so they are recognised at the opening date as if they were new. If "
            "they were issued earlier, give --balances, or value the opening run with `projector study "
            "ifrs17`."
        )
    return found


def _labels(book: str, groups: set[str], actuals: Given) -> list[str]:
    """A group that has no contract yet may have had acquisition costs paid for it."""
    ahead = {"prepaid_acquisition", "recoverable"}
    named = [group for group in actuals.named(book) if group and actuals.rows[book, group].keys() <= ahead]
    labels = sorted({*groups, *(group for group in named if actuals.rows[book, group])})
    actuals.check(book, labels)
    return labels


def _spanning(book: BookInPeriod, openings: Mapping[str, Opening], closed: ClosedBook) -> set[Key]:
    """The groups that may still span years. Others that do, or that mix classes, are warned of."""
    exempt = {group for group, held in openings.items() if held.spans_years}
    if book.closing is not None:
        margins = {group: held.balances.csm for group, held in openings.items()}
        doubt_groups(book.closing, book.entry >= 0, closed.proposed, margins, exempt)
        exempt -= set(book.closing.groups[book.entry >= 0])
    return {(book.name, group) for group in exempt}


def _doubt_ratios(name: str, book: ClosedBook) -> None:
    for group in (group for group, closed in book.closed.items() if closed.loss_ratio > 1):
        note(
            f"In book `{name}`, the loss component of group `{group}` is more than its claims and risk "
            "adjustment, so its revenue may be negative. Check its acquisition costs and investment "
            "components."
        )


def _remarks(book: BookInPeriod, actuals: list[dict[str, float]]) -> Iterator[str]:
    if lacking := [f"`{sort}`" for sort in CASH if any(sort not in row for row in actuals)]:
        what = ", ".join(lacking) if any(actuals) else "cash flows"
        yield f"In book `{book.name}`, actual {what} are taken to be as expected where they are not given."
    if (closing := book.closing) is None:
        return
    product = closing.side.basis.loaded.product
    if COVERAGE_UNITS not in (kinds := cut_product(product).kinds):
        measure = "policies in force" if "in_force" in [kind.name for kind in kinds] else "expected claims"
        note(
            f"{product.name} declares no coverage units, so the CSM of book `{book.name}` is released by "
            f"{measure}. To choose another measure, `sim.post(COVERAGE_UNITS, …)` in each month of cover."
        )
    if waiting := int((~closing.issued).sum()):
        yield f"Book `{book.name}` has {waiting:,} still to be issued, which the close leaves out."
        losses = (
            pd.Series(closing.side.liability[~closing.issued]).groupby(closing.groups[~closing.issued]).sum()
        )
        if losses.max() > 0:
            note(
                f"In book `{book.name}`, policies that are still to be issued expect a loss of "
                f"{losses.clip(lower=0).sum():,.0f}. If they are signed, IFRS 17 recognises it now; give "
                "them a `duration` of 0."
            )


def _summary(
    figures: pd.DataFrame, first: StoredRun, last: StoredRun, start: Start, now: Choices, balances: Given
) -> list[str]:
    total = figures.groupby(["part", "line"])["amount"].sum()
    results, held = total["results"], total["balances"]
    source = "are those of recognition"
    if start.previous:
        source = "are those of the last close"
    elif balances.source:
        source = f"come from {balances.source}"
    elif start.transition:
        source = f"are those of the transition study `{start.transition.name}`"
    return [
        f"From {first.valuation_date} to {last.valuation_date}, revenue is {results['revenue']:,.0f}, "
        f"expenses are {results['expenses']:,.0f} and profit is {results['profit']:,.0f}. The liability "
        f"closes at {held['liability']:,.0f}, with a CSM of {held['csm']:,.0f} and a loss component of "
        f"{held['loss_component']:,.0f}.",
        f"The opening balances {source}. Capital costs {now.cost_of_capital:.2%} a year in the risk "
        "adjustment.",
    ]
