"""Give each policy and each rider the timeline that its segments and its keys call for."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from ..basis.keys import NO_ROW, Ints, KeyedFile, combinations
from ..basis.settings import under
from ..errors import InputError
from ..tables.problems import Problems
from ..tables.table import Table, cells_of
from .what_if import Change, matching

Entry = TypeVar("Entry")


def segment_parts(
    change: Change, policies: Table, field: str, riders: Table | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a change's `where` asks of a policy, and what of a rider.

    A name that both have is the policy's, unless it is written as in `coverages.term`.
    """
    theirs: dict[str, Any] = {}
    own = dict(change.where)
    for name in change.where if riders is not None else ():
        if name == field and isinstance(own[name], Mapping):
            theirs |= own.pop(name)
        elif name.startswith(f"{field}.") or (
            riders is not None and riders.find(name) and not policies.find(name)
        ):
            theirs[name.removeprefix(f"{field}.")] = own.pop(name)
    if theirs and (change.event or not all(key.startswith(f"{field}.") for key in change.touched)):
        with under("where", next(iter(theirs))):
            raise InputError(
                f"it picks riders, so it can change only their assumptions, which begin with `{field}.`."
            )
    return own, theirs


def placed(
    rows: Table | None,
    segments: list[Ints],
    files: Callable[..., tuple[KeyedFile, ...]],
    timeline: Callable[..., list[Entry]],
) -> tuple[list[Entry], Ints]:
    """The timelines that some rows need, one after another, and where each row's begins."""
    entries, firsts = list[Entry](), np.zeros(len(segments[0]), np.int64)
    codes, leaders = combinations(segments, len(firsts))
    for code, leader in enumerate(leaders):
        bits, inside = [int(each[leader]) for each in segments], codes == code
        own = files(*bits)
        if len(leaders) == 1 and not own:
            return timeline(*bits, {}), firsts
        some = rows.take(inside) if rows is not None and own and len(leaders) > 1 else rows
        groups = [_groups(file, some) for file in own if some is not None]
        kinds, examples = combinations(groups, int(inside.sum()))
        starts = []
        for example in examples:
            starts.append(len(entries))
            entries += timeline(
                *bits, {file: int(each[example]) for file, each in zip(own, groups, strict=True)}
            )
        firsts[inside] = np.array(starts)[kinds]
    return entries, firsts


def _groups(file: KeyedFile, rows: Table) -> Ints:
    """Each row's group. Many rows are alike, so only one of each sort is looked up, unless one is bad."""
    names = [*file.columns, *map(rows.need, file.unless)]
    sorts, examples = combinations([cells_of(rows, name) for name in names], len(rows))
    chosen: Any = examples
    faults = Problems(rows.source)
    groups = _looked_up(file, attrs.evolve(rows.take(chosen), problems=faults))
    return _looked_up(file, rows) if faults.counts.total() else groups[sorts]


def _looked_up(file: KeyedFile, rows: Table) -> Ints:
    """A row that needs no group, or has been refused, borrows the first."""
    groups = np.full(len(rows), NO_ROW)
    needy = ~matching(rows, file.unless) if file.unless else np.ones(len(rows), bool)
    groups[needy] = file.match(rows.take(needy))
    return np.where(groups == NO_ROW, file.sound[0], groups)
