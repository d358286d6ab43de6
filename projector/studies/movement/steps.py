"""One book's steps from its opening liability to its closing one, policy by policy.

Each step is the difference between two valuations that differ in one thing.
"""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...basis.rolled_economy import RolledEconomy
from ...notes import note
from ...tables.numbers import Vector
from .basis import Basis
from .stored import Side, places_in
from .valuing import tried, valued

FIRST_STEPS = ("opening", "interest", "cash_flows", "exits", "policy_changes", "new_business")
LAST_STEPS = ("product", "economy", "closing")


@attrs.frozen(eq=False)
class Move:
    """What one step does to the policies of one of the two runs."""

    step: str
    ids: NDArray[Any] | None  # None for value that only passes between groups
    groups: pd.Categorical
    amounts: Vector


def book_moves(
    opening: Side | None, closing: Side | None, months: int, economy: RolledEconomy
) -> Iterator[Move]:
    """A book may be in one run only. `economy` is the opening run's, seen from the closing date."""
    survivors = count = np.zeros(0)
    old_ids = new_ids = np.zeros(0, object)
    if closing is not None:
        new_ids = closing.column("policy_id")
    if opening is not None:
        old_ids = opening.column("policy_id")
        moves, survivors, count = _period(opening, old_ids, months)
        yield from moves
    places = places_in(new_ids, old_ids)
    both, held = places >= 0, np.full(len(places), np.nan)
    if closing is not None and survivors.any() and not both.any():
        note(
            f"No policy of book `{closing.book.name}` is in both runs, so all count as exits and as new "
            f"business. Check that ids are written alike: `{old_ids[0]}` before, and `{new_ids[0]}` after."
        )
    # A policy that was not expected to last has no value to scale, so its whole value counts under `exits`.
    expected = both.copy()
    expected[both] = count[places[both]] > 0
    if closing is not None:
        at = places[expected]
        held[expected] = survivors[at] * (closing.column("count")[expected] / count[at])
    if opening is not None:
        exits = -survivors
        exits[places[expected]] += held[expected]
        yield Move("exits", old_ids, opening.groups, exits)
    if closing is None:
        return

    if opening is not None:
        yield from _regrouped(opening.groups[places[expected]], closing.groups[expected], held[expected])
    for step, values in _valuations(opening, closing, months, economy):
        moved, first = np.nan_to_num(values - held), np.isnan(held) & ~np.isnan(values)
        yield Move(step, new_ids, closing.groups, moved)
        for name, which in (("exits", first & both), ("new_business", first & ~both)):
            if which.any():
                yield Move(name, new_ids[which], closing.groups[which], values[which])
        held = np.where(np.isnan(values), held, values)
    yield from _unreconciled(closing, new_ids, -closing.differences(held))
    if opening is not None and opening.book.product_sha256 != closing.book.product_sha256:
        yield Move("product", new_ids, closing.groups, np.zeros(len(held)))
    yield Move("closing", new_ids, closing.groups, closing.liability)


def _regrouped(left: pd.Categorical, joined: pd.Categorical, values: Vector) -> Iterator[Move]:
    """A policy's group is one of its columns, so a change of group takes its value along."""
    if (moved := left.set_categories(joined.categories).codes != joined.codes).any():
        yield Move("policy_changes", None, left[moved], -values[moved])
        yield Move("policy_changes", None, joined[moved], values[moved])


def _period(opening: Side, ids: NDArray[Any], months: int) -> tuple[list[Move], Vector, Vector]:
    """The steps within the period, and each policy's expected value and number in force at its close."""
    basis, policies = opening.basis, opening.policies
    whole = valued(basis, policies, "Replaying the opening run").liability
    period = valued(basis, policies, "Valuing the period", cut_at=months)
    outgo = valued(basis, policies, "Summing the period", cut_at=months, discounted=False).liability
    survivors = (whole - period.liability) / basis.economy.economy.mean_discount(months + 1)[-1]
    amounts = {"opening": opening.liability, "interest": survivors + outgo - whole, "cash_flows": -outgo}
    moves = [Move(step, ids, opening.groups, each) for step, each in amounts.items()]
    return [*moves, *_unreconciled(opening, ids, opening.differences(whole))], survivors, period.survivors


def _unreconciled(side: Side, ids: NDArray[Any], change: Vector) -> Iterator[Move]:
    if change.any():
        note(
            f"Book `{side.book.name}` of run `{side.stored.name}` now replays to other values than it "
            "stored. The step `product` holds the difference; --as-run replays the product as it was."
        )
        yield Move("product", ids, side.groups, change)


def bases_between(opening: Side | None, closing: Side, months: int) -> list[tuple[str, Basis]]:
    """The bases on which the closing policies are valued in turn, each named for what it changes.

    The first, with no name, is the opening basis carried forward. A book that is new has only its own.
    """
    if opening is None:
        return [("", closing.basis)]
    return list(opening.basis.later(months, opening.run, closing.basis).towards(closing.basis))


def _valuations(
    opening: Side | None, closing: Side, months: int, economy: RolledEconomy
) -> Iterator[tuple[str, Vector]]:
    """Assumptions that are valid only together, as a design and its terms may be, make one step."""
    names: list[str] = []
    for name, basis in bases_between(opening, closing, months):
        names.append(name)
        values = tried(
            attrs.evolve(basis, economy=economy), closing.policies, f"Valuing {name or 'policies'}"
        )
        if not np.isnan(values).all():
            yield _joined(closing, names), values
            names = []
    values = valued(closing.basis, closing.policies, "Replaying the closing run").liability
    yield _joined(closing, [*names, "economy"]), values


def _joined(closing: Side, names: list[str]) -> str:
    if "" in names and len(names) > 1:
        note(
            f"The opening basis of book `{closing.book.name}` cannot value the closing policies, so their "
            f"own changes are not told apart from those in {', '.join(f'`{name}`' for name in names[1:])}."
        )
    return ", ".join(name for name in names if name) or "policy_changes"
