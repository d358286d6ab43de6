"""A book: one product, one policy file, and the assumptions of a `[books.NAME]` table."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..basis.keyed import Keyed, files_of, picked
from ..basis.keys import Ints
from ..basis.rates import Budget
from ..basis.settings import SettingError, under
from ..contracts.loading import LoadedProduct
from ..contracts.product import Product
from ..engine.reuse import reused
from ..engine.work import Batch, RiderRows, Runner
from ..errors import InputError
from ..tables.distinct import factorized
from ..tables.numbers import Vector
from ..tables.problems import Problems
from ..tables.table import Mask, Table
from .placing import placed, segment_parts
from .policies import Policies, as_table
from .riders import Riders
from .timelines import Timelines
from .what_if import Change, matching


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
    riders: Callable[[], Riders] | None = None  # of all its policies, also where a study keeps only some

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

    def batch(
        self,
        frame: pd.DataFrame,
        policies: Policies,
        problems: Problems | None = None,
        riders: Riders | None = None,
    ) -> Batch:
        """Some of the policies, with their groups, their timelines, their own numbers and their riders.

        Faults are raised, unless `problems` is given; those of `riders` then go to their own `problems`.
        """
        timelines = self.timelines
        groups, labels = np.zeros(len(frame), np.int64), [""]
        members = np.full(len(frame), timelines.everyone)
        if self.group:
            groups, labels = reused(frame, ("groups", self.group), lambda: self._groups(frame, policies))
        table: Table | None = None
        segments: list[tuple[dict[str, Any], dict[str, Any]]] = []
        by_policy = any(change.where or change.set for change in timelines.changes)
        if by_policy or self.per_policy or files_of(*timelines.basis.values()):
            table = as_table(frame, policies.source, policies.headers, problems)
            segments = [self._segment(change, table) for change in timelines.changes]
            for at, (where, _) in enumerate(segments):
                members |= _within(table, where).astype(np.int64) << at
        phases, first_phases = placed(
            table, [members], lambda bits: timelines.files(bits, bits, of_riders=False), timelines.phases
        )
        rider_rows = None
        if self.riders is not None:
            riders = riders or self.riders()
            rows, starts = riders.of(frame)
            theirs = np.repeat(members, np.diff(starts))
            applied, both = theirs.copy(), None
            files = functools.partial(timelines.files, of_riders=True)
            if len(rows) and (segments or files_of(*timelines.basis.values())):
                keyed = {file for bits in np.unique(members).tolist() for file in files(bits, bits)}
                only = None if any(where for _, where in segments) else keyed
                both = riders.with_policies(rows, starts, frame, policies, problems and riders.problems, only)
                for at, (_, where) in enumerate(segments):
                    applied &= ~((~_within(both, where)).astype(np.int64) << at)
            rider_rows = RiderRows(
                rows, starts, *placed(both, [theirs, applied], files, timelines.rider_bases)
            )
        values = [compute(table) for compute in self.per_policy if table is not None]
        numbers = np.stack(values, 1) if values else np.zeros((len(frame), 0))
        return Batch(frame, groups, labels, phases, first_phases, numbers, rider_rows)

    def _groups(self, frame: pd.DataFrame, policies: Policies) -> tuple[Ints, list[str]]:
        assert self.group
        table = as_table(frame, policies.source, policies.headers)
        with under("books", self.name, "group"):
            groups, labels = factorized(table.texts(table.need(self.group)))
        return groups, list(labels)

    def _segment(self, change: Change, policies: Table) -> tuple[dict[str, Any], dict[str, Any]]:
        if self.riders is None or self.product.riders is None:
            return change.where, {}
        riders = self.riders()
        return segment_parts(change, policies, self.product.riders.field, riders.table(riders.blank))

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
        return placed(table, everyone, lambda _: files_of(value), lambda _, chosen: [picked(value, chosen)])

    def checked(self, policies: Policies, runner: Runner) -> Policies:
        """Report every bad row together, or leave them out if the book says so.

        A policy with a bad rider is left out whole, since it would have a wrong value without it.
        """
        problems, refused = policies.more_problems(), list[int]()
        base = attrs.evolve(self, timelines=attrs.evolve(self.timelines, changes=(), made={}))
        riders = self.riders().to_check() if self.riders else None
        for frame in policies.chunks:
            known, known_of_riders = len(problems.found), len(riders.problems.found) if riders else 0
            batch = base.batch(frame, policies, problems, riders)
            unread = {problem.row for problem in problems.found[known:]}
            refused += unread
            if riders and batch.riders:
                riders.spoil(
                    batch.riders, frame, [each.row for each in riders.problems.found[known_of_riders:]]
                )
                unread |= riders.spoilt.keys()
            faults = [at for at in runner.faults(batch) if frame.index[at] not in unread]
            refused += frame.index[faults].tolist()
            shown = len(problems.found) + (len(riders.problems.found) if riders else 0)
            room = len(faults) if problems.keep_all else max(200 - shown, 0)
            for at in faults[:room]:
                self._report(batch.only(at), runner, policies.headers, problems, riders)
            problems.add("", len(faults[room:]), [])
            if riders and self.skip_bad_rows:
                spoilt = (
                    [row for row in frame.index.tolist() if row in riders.spoilt] if riders.spoilt else []
                )
                why = (f"its rider in row {riders.spoilt[row]} of {riders.source} is bad" for row in spoilt)
                problems.add("", len(spoilt), zip(spoilt, why, strict=True))
                refused += spoilt
        every = [problems, *([riders.problems] if riders else [])]
        if not self.skip_bad_rows:
            _raise_all(every, "Mend them, or leave such rows out with --skip-bad-rows.")
        kept = policies.without(refused, problems) if refused else policies
        if not kept.chunks.size:
            _raise_all(every, "No row is left to project.")
        return attrs.evolve(kept, skipped_riders=riders.skipped) if riders else kept

    def _report(
        self,
        policy: Batch,
        runner: Runner,
        headers: dict[str, str],
        problems: Problems,
        riders: Riders | None,
    ) -> None:
        """Record why the product's `check`, or a rider's, refuses a policy."""
        broken, row, key = runner.explain(policy), policy.policies.index[0], ""
        if broken.rider is not None and riders and policy.riders and self.product.riders:
            row, key = policy.riders.rows.index[broken.rider], f"{self.product.riders.field}."
            problems, headers = riders.problems, riders.headers
            riders.spoil(policy.riders, policy.policies, [row])
        if key + broken.column.partition(".")[0] in self.product.all_assumptions:
            raise SettingError(("books", self.name, key + broken.column), f"{broken.message}.")
        problems.add(headers.get(broken.column, broken.column), 1, [(row, broken.message)])

    def segments_met(self, policies: Policies) -> Iterator[Change]:
        """The changes whose segment holds one of these policies, or one of their riders."""
        for change in (change for change in self.timelines.changes if change.where):
            if any(self._meets(change, frame, policies) for frame in policies.chunks):
                yield change

    def holds(self, name: str, value: Any, change: Change, policies: Policies) -> bool:
        """Whether any policy or rider has one of the values that a change's `where` lists for a column."""
        alone = attrs.evolve(change, where={name: value})
        return any(self._meets(alone, frame, policies) for frame in policies.chunks)

    def _meets(self, change: Change, frame: pd.DataFrame, policies: Policies) -> bool:
        table = as_table(frame, policies.source, policies.headers)
        own, theirs = self._segment(change, table)
        inside = _within(table, own)
        if theirs and self.riders and inside.any():
            inside = _within(self.riders().table(self.riders().of(frame[inside])[0]), theirs)
        return bool(inside.any())


def _within(rows: Table, where: dict[str, Any]) -> Mask:
    with under("where"):
        return matching(rows, where)


def _raise_all(files: list[Problems], advice: str) -> None:
    """One error for the faults of several files."""
    messages = []
    for problems in files:
        try:
            problems.raise_if_any()
        except InputError as error:
            messages.append(str(error))
    if messages:
        raise InputError("\n".join([*messages, advice]))


def _budgets(values: Iterable[Any]) -> list[Budget]:
    found = []
    for value in values:
        if isinstance(value, Budget):
            found.append(value)
        elif attrs.has(type(value)):
            found += _budgets(attrs.astuple(value, recurse=False))
    return found
