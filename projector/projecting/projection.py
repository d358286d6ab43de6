"""A projection held in memory, for studies and notebooks."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..engine.work import Batch, TaskResult
from ..errors import InputError, suggest
from ..inputs.opening import loaded
from ..inputs.run_file import Run, Source, contents_of
from ..tables.notebook import as_html, as_text
from ..tables.numbers import Vector
from .by_column import BookValues, by_column
from .preparing import PreparedBook, prepare
from .streaming import Sink, connected, stream_results
from .totals import PERCENTILES, TOTAL_VIEWS, KindInfo, Totals, policy_key, standard_error, with_net
from .trail_table import trail_table

_MEASURES = ("discounted_measure", "measure")


class Projection:
    """The results of `project`, held in memory. You do not make one yourself.

    Over several scenarios, each figure is their mean. A notebook shows its present values.
    """

    def __init__(self, run: Run) -> None:
        kinds = {
            name: [KindInfo.of(kind, book.timing) for kind in book.product.kinds]
            for name, book in contents_of(run).books.items()
        }
        self._run, self._totals = (
            run,
            Totals(kinds, contents_of(run).economy.count, contents_of(run).economy.antithetic),
        )
        self._policies: dict[str, list[tuple[Any, Vector]]] = {name: [] for name in kinds}
        self._riders: dict[str, list[Vector]] = {name: [] for name in kinds}
        self._prepared: dict[str, PreparedBook] = {}
        self._blocks: list[Vector] = []
        self._outcomes: list[tuple[str, Vector]] = []
        self._trail: list[dict[str, Any]] = []
        self._allocations: list[dict[str, Any]] = []

    def __repr__(self) -> str:
        return as_text(*self._outline())

    def _repr_html_(self) -> str:
        return as_html(*self._outline())

    def _outline(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        rows = sum(len(ids) for held in self._policies.values() for ids, _ in held)
        noun = "policy" if rows == 1 else "policies"
        words = f"A projection of {rows:,} {noun} from {self._run.valuation_date}"
        if self._totals.scenarios > 1:
            words += f", as the mean of {self._totals.scenarios:,} scenarios"
        return [f"{words}."], {"present values": self.value("book")}

    def value(self, by: str = "total", *, percentiles: Sequence[float] = PERCENTILES) -> pd.DataFrame:
        """Return the DataFrame that `projector.value` gives for the same `by` and `percentiles`.

        By policy it also has every measure. Raises `InputError` if `by` is neither a view nor a column.
        """
        if by == "policy":
            return self._by_policy()
        if by not in TOTAL_VIEWS:
            return by_column(by, list(map(self._values_of, self._prepared)), self._totals.all_kinds)
        if by == "month":
            self._totals.discount = contents_of(self._run).economy.mean_discount(self._totals.months)
        return self._totals.table(by, percentiles)

    def flows(self, *, discounted: bool = False) -> pd.DataFrame:
        """Return a DataFrame of every cash flow and measure by book, group and month.

        With `discounted`, it holds their present values.
        """
        return self._totals.monthly(discounted=discounted)

    def outcomes(self, kind: str = "net") -> Vector:
        """Return an array of values with a row for each policy and a column for each scenario.

        `kind` is "net", or the name of a cash flow or a measure. Raises `InputError` unless the run was
        projected with `by_scenario=True`.
        """
        if not self._outcomes:
            raise InputError("Outcomes by policy and scenario were not kept. Project with by_scenario=True.")
        known = ["net", *(each.name for each in self._totals.all_kinds)]
        if kind not in known:
            raise InputError(f"There is no cash flow or measure `{kind}`. {suggest(kind, known)}")
        parts = []
        for book, values in self._outcomes:
            chosen = [
                each.role == "cash_flow" if kind == "net" else each.name == kind
                for each in self._totals.kinds[book]
            ]
            parts.append(values[:, :, chosen].sum(axis=2).T)
        return np.concatenate(parts)

    def standard_error(self, outcomes: Vector) -> float:
        """Return the standard error of the mean of `outcomes`, which has one figure for each scenario.

        If the run's scenarios are antithetic, each pair counts as one observation.
        """
        return standard_error(outcomes, self._totals.antithetic)

    def trail(self) -> pd.DataFrame:
        """Return a DataFrame of every event of every policy.

        Raises `InputError` unless the run was projected with `trail=True`.
        """
        if not self._trail:
            raise InputError("No events were kept. Project with trail=True.")
        return trail_table(self._trail, self._run.valuation_date)

    def allocations(self) -> pd.DataFrame:
        """Each request to a shared budget, in the order served. A negative amount is a return."""
        return pd.DataFrame(
            self._allocations, columns=["book", "policy_id", "scenario", "month", "amount", "granted"]
        )

    def _values_of(self, name: str) -> BookValues:
        book, policies = self._prepared[name].book, self._prepared[name].policies
        product, valued = book.product, book.product.discounted
        return BookValues(
            name,
            [kind.name for kind in product.kinds[:valued]],
            policies,
            lambda: np.concatenate([means[:, :valued] for _, means in self._policies[name]]),
            product.riders.field if product.riders else "",
            book.riders() if book.riders else None,
            lambda: np.concatenate(self._riders[name]),
        )

    def _by_policy(self) -> pd.DataFrame:
        parts = []
        for book, held in self._policies.items():
            ids, values = (np.concatenate(each) for each in zip(*held, strict=True))
            part = pd.DataFrame(values, columns=[kind.name for kind in self._totals.kinds[book]])
            parts.append(part.assign(policy_id=ids, book=book))
        table = pd.concat(parts, ignore_index=True).fillna(0.0)
        keys = policy_key(len(parts))
        return with_net({key: table[key] for key in keys}, table, self._totals.all_kinds, *_MEASURES)


@attrs.frozen
class _Collector:
    into: Projection

    def add(self, prepared: PreparedBook, batch: Batch, result: TaskResult, means: Vector | None) -> None:
        into, book = self.into, prepared.book.name
        for label, amounts in zip(batch.labels, result.totals, strict=True):
            into._totals.add(book, label, result.first, amounts, {0.0: result.discount} | result.timed)
        into._trail += [{"book": book} | row for row in result.trail]
        into._allocations += [{"book": book} | attrs.asdict(each) for each in result.allocations]
        if prepared.plan.by_scenario:
            into._blocks.append(result.values)
        if means is not None:
            into._policies[book].append((batch.column("policy_id"), means))
            into._riders[book].append(result.rider_values[:, : prepared.book.product.discounted])
            into._prepared[book] = prepared
            if into._blocks:
                into._outcomes.append((book, np.concatenate(into._blocks)))
                into._blocks.clear()

    def close(self) -> None:
        pass


def values_of(projection: Projection, book: str) -> BookValues:
    """The present values of one book's policies and riders."""
    return projection._values_of(book)


def project(
    run: Source | Run, *, name: str | None = None, by_scenario: bool = False, trail: bool = False
) -> Projection:
    """Project a run in memory, with no ledger.

    Args:
        run: A run file, a dict of the same form, or a `Run`. The file's what-ifs are not projected.
        name: Within a study that was given a ledger, a projection that has a name is also stored there.
            "base" takes the study's own name.
        by_scenario: Keep each policy's values on each scenario, for `Projection.outcomes`.
        trail: Keep every event, for `Projection.trail`. This runs under SimPy.

    Returns:
        A `Projection`.

    Raises:
        InputError: A file or a policy is wrong.
        ProductError: The product failed on a policy, which the message names.
    """
    run = loaded(run, {})
    stage = None if name is None else contents_of(run).stage
    books = prepare(run, by_scenario=by_scenario, traced=trail or bool(stage and stage.events))
    return collect(
        run, books, [stage.record(run, books, name)] if stage else [], f"Projecting {name or ''}".strip()
    )


def collect(run: Run, books: Sequence[PreparedBook], sinks: Sequence[Sink], title: str) -> Projection:
    """Project prepared books into memory, and into any other sinks."""
    projection = Projection(run)
    with connected(run) as live:
        stream_results(live, books, [_Collector(projection), *sinks], title)
    return projection
