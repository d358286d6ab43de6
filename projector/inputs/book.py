"""A book: one product, one policy file, and the assumptions of a `[books.NAME]` table."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd

from ..basis.keyed import Keyed, files_of, picked
from ..basis.keys import NO_ROW, Ints, KeyedFile, combinations
from ..basis.rates import Budget
from ..basis.settings import SettingError, under
from ..contracts.loading import LoadedProduct
from ..contracts.product import Product
from ..engine.work import Batch, Runner
from ..errors import InputError
from ..tables.numbers import Vector
from ..tables.problems import Problems
from ..tables.table import Table
from .policies import Policies, as_table
from .timelines import Timelines
from .what_if import Change, matching

Entry = TypeVar("Entry")


@attrs.frozen(eq=False)
class Book:
    """A validated book. Its policies are read when they are first needed."""

    name: str
    loaded: LoadedProduct
    group: str | None
    skip_bad_rows: bool
    timelines: Timelines
    policies: Callable[[], Policies]
    per_policy: list[Callable[[Table], Vector]]  # what its assumptions work out for each policy
    timing: dict[str, float]  # how far into its month a kind falls, if it is not at the start

    @property
    def product(self) -> Product:
        """The product."""
        return self.loaded.product

    @property
    def shared(self) -> bool:
        """Whether its contracts draw on a budget."""
        timelines = self.timelines
        bases = [phase.basis for members in timelines.likely() for phase in timelines.of(members, members)]
        held = [_budgets(picked(value, {}) for value in basis.values()) for basis in bases]
        keyed = (value for basis in bases for value in basis.values() if isinstance(value, Keyed))
        others = [_budgets(value.each()) for value in keyed if _budgets([value.at({})])]
        if max(map(len, held)) > 1 or len({each.amount for budgets in held + others for each in budgets}) > 1:
            raise InputError(
                f"Book `{self.name}` can have only one budget. "
                "A what-if may change it for all of the book, from month 0."
            )
        return any(held)

    def batch(self, frame: pd.DataFrame, policies: Policies, problems: Problems | None = None) -> Batch:
        """Some of the policies, with their groups, their timelines and their own numbers."""
        timelines = self.timelines
        groups, labels = np.zeros(len(frame), np.int64), [""]
        members = np.full(len(frame), timelines.everyone)
        table: Table | None = None
        if self.group or self.per_policy or timelines.changes or files_of(*timelines.basis.values()):
            table = as_table(frame, policies.source, policies.headers, problems)
            if self.group:
                with under("books", self.name, "group"):
                    groups, distinct = pd.factorize(table.texts(table.need(self.group)))
                labels = list(distinct)
            for at, change in enumerate(timelines.changes):
                members |= change.selects(table).astype(np.int64) << at
        phases, first_phases = _placed(
            table, [members], lambda bits: timelines.files(bits, bits, of_riders=False), timelines.phases
        )
        values = [compute(table) for compute in self.per_policy if table is not None]
        return Batch(
            frame,
            groups,
            labels,
            phases,
            first_phases,
            np.stack(values, 1) if values else np.zeros((len(frame), 0)),
        )

    def assumption(self, name: str) -> Any:
        """An assumption before any what-if. One from a keyed file must be the same for all the policies."""
        value = self.timelines.basis[name]
        if not isinstance(value, Keyed):
            return value
        if "." not in name:
            found = {
                id(each): each for frame in self.policies().chunks for each in self.assumed(name, frame)[0]
            }
            if len(found) == 1:
                return found.popitem()[1]
        raise InputError(
            f"books.{self.name}.{name} goes by {value.describe()}, but this study needs one `{name}` for the "
            "whole book. Give each key a book of its own, or set one value with --set."
        )

    def assumed(self, name: str, frame: pd.DataFrame) -> tuple[list[Any], Ints]:
        """The values of an assumption that some policies have before any what-if, and which each has."""
        value, policies = self.timelines.basis[name], self.policies()
        faults = Problems(policies.source) if self.skip_bad_rows else None
        table = as_table(frame, policies.source, policies.headers, faults)
        everyone = [np.zeros(len(frame), np.int64)]
        return _placed(table, everyone, lambda _: files_of(value), lambda _, chosen: [picked(value, chosen)])

    def checked(self, policies: Policies, runner: Runner) -> Policies:
        """Report every bad row together, or leave them out if the book says so."""
        problems, refused = policies.more_problems(), list[int]()
        base = attrs.evolve(self, timelines=attrs.evolve(self.timelines, changes=(), made={}))
        for frame in policies.chunks:
            known = len(problems.found)
            batch = base.batch(frame, policies, problems)
            refused += [problem.row for problem in problems.found[known:]]
            unread = {problem.row for problem in problems.found[known:]}
            faults = [at for at in runner.faults(batch) if frame.index[at] not in unread]
            refused += frame.index[faults].tolist()
            room = len(faults) if problems.keep_all else max(200 - len(problems.found), 0)
            for at in faults[:room]:
                broken = runner.explain(batch.only(at))
                if broken.column.partition(".")[0] in self.product.assumptions:
                    raise SettingError(("books", self.name, broken.column), f"{broken.message}.")
                problems.add(
                    policies.headers.get(broken.column, broken.column), 1, [(frame.index[at], broken.message)]
                )
            problems.add("", len(faults[room:]), [])
        if not self.skip_bad_rows:
            problems.raise_if_any("Mend them, or leave such rows out with --skip-bad-rows.")
        kept = policies.without(refused, problems) if refused else policies
        if not kept.chunks.size:
            problems.raise_if_any("No row is left to project.")
        return kept

    def segments_met(self, policies: Policies) -> Iterator[Change]:
        """The changes whose segment holds one of these policies."""
        for change in (change for change in self.timelines.changes if change.where):
            if any(
                change.selects(as_table(frame, policies.source, policies.headers)).any()
                for frame in policies.chunks
            ):
                yield change


def _budgets(values: Iterable[Any]) -> list[Budget]:
    found = []
    for value in values:
        if isinstance(value, Budget):
            found.append(value)
        elif attrs.has(type(value)):
            found += _budgets(attrs.astuple(value, recurse=False))
    return found


def _placed(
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
    """Each row's group. A row that needs none, or has been refused, borrows the first."""
    if file.unless:
        groups, needy = np.full(len(rows), NO_ROW), ~matching(rows, file.unless)
        groups[needy] = file.match(rows.take(needy))
    else:
        groups = file.match(rows)
    return np.where(groups == NO_ROW, file.sound[0], groups)
