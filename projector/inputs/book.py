"""A book: one product, one policy file, and the assumptions of a `[books.NAME]` table."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..basis.rates import Budget
from ..basis.settings import SettingError, refuse_unknown, structure, under
from ..basis.sources import Inputs
from ..contracts.loading import LoadedProduct
from ..contracts.product import BOOK_KEYS, Product
from ..contracts.shapes import hints_of
from ..engine.work import Batch, Phase, Runner
from ..errors import InputError
from ..tables.numbers import Vector
from ..tables.problems import Problems
from ..tables.table import Table
from .policies import Policies, as_table
from .what_if import Change, Timelines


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

    @property
    def product(self) -> Product:
        """The product."""
        return self.loaded.product

    @property
    def shared(self) -> bool:
        """Whether its contracts draw on a budget."""
        timelines = self.timelines
        held = [
            _budgets(phase.basis.values())
            for members in timelines.likely()
            for phase in timelines.of(members)
        ]
        if max(map(len, held)) > 1 or len({budget.amount for budgets in held for budget in budgets}) > 1:
            raise InputError(
                f"Book `{self.name}` can have only one budget. "
                "A what-if may change it for all of the book, from month 0."
            )
        return any(held)

    def batch(self, frame: pd.DataFrame, policies: Policies, problems: Problems | None = None) -> Batch:
        """Some of the policies, with their groups, their timelines and their own numbers."""
        changes, computed = self.timelines.changes, self.per_policy
        groups, labels = np.zeros(len(frame), np.int64), [""]
        members = np.full(len(frame), self.timelines.everyone)
        table: Table | None = None
        if self.group or computed or any(change.where for change in changes):
            table = as_table(frame, policies.source, policies.headers, problems)
            if self.group:
                with under("books", self.name, "group"):
                    groups, distinct = pd.factorize(table.texts(table.need(self.group)))
                labels = list(distinct)
            for at, change in enumerate(changes):
                members |= change.selects(table).astype(np.int64) << at
        phases, first_phases = list[Phase](), np.zeros(len(frame), np.int64)
        for segments in np.unique(members).tolist() if changes else [0]:
            first_phases[members == segments] = len(phases)
            phases += self.timelines.of(segments)
        values = [compute(table) for compute in computed if table is not None]
        return Batch(
            frame,
            groups,
            labels,
            phases,
            first_phases,
            np.stack(values, 1) if values else np.zeros((len(frame), 0)),
        )

    def checked(self, policies: Policies, runner: Runner) -> Policies:
        """Report every bad row together, or leave them out if the book says so."""
        problems, refused = policies.more_problems(), list[int]()
        base = attrs.evolve(self, timelines=attrs.evolve(self.timelines, changes=(), made={}))
        for frame in policies.chunks:
            known = len(problems.found)
            batch = base.batch(frame, policies, problems)
            refused += [problem.row for problem in problems.found[known:]]
            faults = runner.faults(batch)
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


def assumptions_given(product: Product, table: dict[str, Any]) -> dict[str, Any]:
    """A book's assumptions as written, with the product's defaults filled in."""
    refuse_unknown(table, [*BOOK_KEYS, *product.assumptions])
    given = {}
    for name, assumed in product.assumptions.items():
        if name in table or assumed.same_as is None:
            given[name] = table.get(name, assumed.default)
            if given[name] is attrs.NOTHING:
                raise SettingError((name,), f"{product.name} needs this key. Add it.")
    return {
        name: given[name if name in given else str(each.same_as)]
        for name, each in product.assumptions.items()
    }


def build_basis(product: Product, given: dict[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Each assumption as the type that the product declares."""
    basis = {}
    for name, value in given.items():
        with under(name):
            if value is None and product.assumptions[name].default is not None:
                raise InputError("it needs a value.")
            basis[name] = structure(value, hints_of(product.cls)[name], inputs)
    return basis
