"""Project policies on a basis that may not be their own."""

from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from ...basis.curves import FlatCurve
from ...engine.driver import Engine, choose_runner
from ...engine.work import Batch, TaskResult
from ...errors import InputError, ProductError
from ...inputs.policies import Policies
from ...inputs.run_file import Run, contents_of
from ...notes import silenced
from ...projecting.preparing import PreparedBook, plan_of
from ...projecting.streaming import stream_results
from ...tables.numbers import Vector
from .basis import Basis
from .cut import CLOSING_MONTH, SURVIVORS

_USUAL_LIFE = 120  # months


def prepared(
    run: Run, *, refused: Literal["none", "skip", "raise"] = "none", engine: Engine = "auto"
) -> PreparedBook:
    """A run's one book. `refused` says what to do with any policies that its basis refuses."""
    (book,) = contents_of(run).books.values()
    policies = book.policies()
    plan = plan_of(run, book, policies.source)
    months = book.timelines.given.get(CLOSING_MONTH, -1)
    lives = policies.chunks.size * plan.economy.count * (1 if months < 0 else min(months / _USUAL_LIFE, 1))
    name, runner = choose_runner(book.product, engine, int(lives))
    if refused != "none":
        policies = attrs.evolve(book, skip_bad_rows=refused == "skip").checked(policies, runner)
    return PreparedBook(book, policies, plan, name, runner)


@attrs.frozen
class ByPolicy:
    """A sink for each policy's liability and its number in force at any closing date; NaN if refused."""

    rows: pd.Index
    liability: Vector
    survivors: Vector

    @classmethod
    def of(cls, policies: Policies) -> "ByPolicy":
        rows = pd.Index(np.concatenate([frame.index for frame in policies.chunks]))
        return cls(rows, np.full(len(rows), np.nan), np.full(len(rows), np.nan))

    def add(self, prepared: PreparedBook, batch: Batch, result: TaskResult, means: Vector | None) -> None:
        if means is not None:
            product, places = prepared.book.product, self._places(batch.policies.index)
            self.liability[places] = -means[:, : product.cash_flows].sum(axis=1)
            if SURVIVORS in product.kinds:
                self.survivors[places] = means[:, product.kinds.index(SURVIVORS)]

    def _places(self, rows: pd.Index) -> Any:
        # A search needs no table of a million rows.
        return (
            self.rows.searchsorted(rows) if self.rows.is_monotonic_increasing else self.rows.get_indexer(rows)
        )

    def close(self) -> None:
        pass


def valued(
    basis: Basis, policies: Policies, title: str, *, cut_at: int | None = None, discounted: bool = True
) -> ByPolicy:
    """Policies on their own basis."""
    with silenced():  # the runs gave their warnings when they were made
        run, found = basis.run(policies, cut_at=cut_at), ByPolicy.of(policies)
        book = prepared(run)
        if not discounted:
            economy = attrs.evolve(book.plan.economy, valuation=FlatCurve(0.0))
            book = attrs.evolve(book, plan=attrs.evolve(book.plan, economy=economy))
        stream_results(run, [book], [found], title)
    return found


def tried(basis: Basis, policies: Policies, title: str) -> Vector:
    """Each policy's liability on a basis between the two runs', or NaN where that basis cannot value it."""
    found = ByPolicy.of(policies)
    with silenced():
        try:
            run = basis.run(policies)
            stream_results(run, [prepared(run, refused="skip")], [found], title)
        except (InputError, ProductError):
            found.liability.fill(np.nan)
    return found.liability
