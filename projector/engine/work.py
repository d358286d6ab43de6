"""What a runner is given, and what it hands back."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..basis.economy import Block, Economy
from ..contracts.declare import RuleBroken
from ..contracts.draws import id_keys, mix
from ..contracts.product import Product
from ..contracts.sim import NEVER, PHASE_CHANCES, TIMED, VALUATION
from ..tables.numbers import Vector
from .reuse import by_row, rows_of


@attrs.frozen(eq=False)
class Phase:
    """The assumptions in force until month `end`. A run with no what-if has a single phase."""

    basis: Mapping[str, Any]
    end: int = NEVER
    one_offs: Mapping[str, float] = attrs.Factory(dict)  # an extra chance, by event name
    ahead: int = 0  # how many phases on a look ahead starts, in a timeline of the changes begun so far


@attrs.frozen(eq=False)
class RiderRows:
    """The riders of a batch, policy by policy."""

    rows: (
        pd.DataFrame
    )  # `rider_id`, unique within a policy, and the rider's columns; indexed by row in the file
    starts: NDArray[np.int64]  # where each policy's riders begin, and at last how many there are
    bases: list[Mapping[str, Any]]  # their assumptions: one timeline after another
    first_bases: NDArray[np.int64]  # by rider. Its timeline has an entry for each phase of its policy's.

    def part(self, start: int, stop: int) -> "RiderRows":
        """Those of some consecutive policies."""
        starts = self.starts[start : stop + 1]
        rows, first_bases = (
            rows_of(self.rows, starts[0], starts[-1]),
            self.first_bases[starts[0] : starts[-1]],
        )
        return RiderRows(rows, starts - starts[0], self.bases, first_bases)


def rider_keys(riders: RiderRows) -> NDArray[np.uint64]:
    """What sets each rider's draws apart from its policy's, and from its fellows'."""

    def keys(rows: pd.DataFrame) -> NDArray[np.uint64]:
        codes, ids = pd.factorize(rows["rider_id"].to_numpy())
        return id_keys(ids)[codes] if len(ids) else np.zeros(0, np.uint64)

    return by_row(riders.rows, "rider keys", keys)


def holder_keys(plan: "Plan", batch: "Batch") -> NDArray[np.uint64]:
    """The key of each policy's draws."""
    ids = by_row(batch.policies, "policy keys", lambda rows: id_keys(rows["policy_id"].to_numpy()))
    return np.asarray(mix(plan.key, ids))


@attrs.frozen(eq=False)
class Batch:
    """Some policies of one book, ready to project."""

    policies: pd.DataFrame  # `policy_id`, `count` and the product's columns; indexed by row in the file
    groups: NDArray[np.int64]
    labels: list[str]
    phases: list[Phase]  # one timeline after another
    first_phases: NDArray[np.int64]
    policy_values: Vector  # policy × slot
    riders: RiderRows | None = None

    def __len__(self) -> int:
        return len(self.groups)

    def part(self, start: int, stop: int) -> "Batch":
        """Some consecutive policies, with only their own groups."""
        span = slice(start, stop)
        groups, labels = self.groups[span], self.labels
        if len(labels) > 1:
            present, groups = np.unique(groups, return_inverse=True)
            labels = [labels[at] for at in present]
        policies, values = rows_of(self.policies, start, stop), self.policy_values[span]
        riders = self.riders and self.riders.part(start, stop)
        return Batch(policies, groups, labels, self.phases, self.first_phases[span], values, riders)

    def column(self, name: str) -> NDArray[Any]:
        """One column of the policies. Asking pandas for it in every task would be slow."""
        return by_row(self.policies, ("column", name), lambda rows: rows[name].to_numpy())

    def only(self, index: int) -> "Batch":
        """One of the policies."""
        return self.part(index, index + 1)

    def phase_table(self, product: Product) -> Vector:
        """The phases as the numbers that `Sim` reads."""
        table = np.zeros((len(self.phases), PHASE_CHANCES + len(product.all_events)))
        for row, phase in zip(table, self.phases, strict=True):
            row[:] = (
                phase.end,
                phase.ahead,
                *(phase.one_offs.get(each.name, 0) for each in product.all_events),
            )
        return table


@attrs.frozen
class Allocation:
    """One request to a shared budget. A negative amount is a return."""

    policy_id: str
    scenario: int
    month: int
    amount: float
    granted: bool


@attrs.frozen(eq=False)
class Plan:
    """How one book is projected."""

    product: Product
    economy: Economy
    source: str  # the policy file, for messages
    key: int  # of the seed and the book
    sampled: bool
    horizon: int | None
    shared: bool = False  # its contracts draw on a budget
    by_scenario: bool = False  # keep each policy's values on each scenario
    traced: bool = False
    yearly_from: int = NEVER  # keep each policy's values by year, from this month
    allocations: Callable[[str, int], Iterable[Allocation]] | None = None  # stored answers, for a replay
    timing: Mapping[str, float] = attrs.Factory(
        dict
    )  # how far into its month a cash flow falls, if it is later

    @property
    def queued(self) -> bool:
        """Whether a budget is still to be shared out, so that all the contracts must be in one task."""
        return self.shared and self.allocations is None

    @property
    def timings(self) -> tuple[float, ...]:
        """Each part of a month at which some cash flow falls."""
        return tuple(sorted(set(self.timing.values())))

    @property
    def factor_rows(self) -> NDArray[np.int64]:
        """For each kind, the row of a path's rates that discounts it."""
        rows = {name: TIMED + self.timings.index(at) for name, at in self.timing.items()}
        return np.array([rows.get(kind.name, VALUATION) for kind in self.product.kinds], np.int64)

    def block(self, first: int, count: int, width: int) -> Block:
        """The tables for `count` scenarios from number `first`, with at least `width` months."""
        return self.economy.block(
            first, count, width, [each.name for each in self.product.series], self.timings
        )

    @property
    def last_month(self) -> int:
        """The month after which nothing is projected."""
        return NEVER - 1 if self.horizon is None else self.horizon


@attrs.define(eq=False)
class TaskResult:
    """The results of one batch on one block of scenarios."""

    first: int  # the first scenario's number
    values: Vector  # scenario × policy × kind; summed over scenarios unless the plan keeps them apart
    totals: Vector  # group × scenario × month × kind
    discount: Vector  # scenario × month
    rider_values: Vector  # rider × discounted kind, summed over the scenarios
    timed: dict[float, Vector]  # as `discount`, for each later timing
    # Policy × year × (present value of `net`, number in force as the year begins), summed over the scenarios.
    # The first row is for the months before `Plan.yearly_from`.
    yearly: Vector
    rates_read: bool = False
    one_off_met: bool = False
    select_unused: bool = False  # a select table was read with no policy year
    beyond_compiled: str | None = None  # the policy for whose sake a compiled task ran under SimPy
    allocations: list[Allocation] = attrs.Factory(list)
    trail: list[dict[str, Any]] = attrs.Factory(list)

    def clear(self) -> None:
        """Forget what a runner has added, so that it can start again."""
        for sums in (self.values, self.totals, self.rider_values, self.yearly):
            sums[...] = 0.0


def blank_result(plan: Plan, batch: Batch, block: Block, first: int, count: int) -> TaskResult:
    """A result for a runner to fill."""
    kinds = len(plan.product.kinds)

    def factors(row: int) -> Vector:
        own = block.rates[1:, row]
        return own if len(own) > 1 else np.broadcast_to(own, (count, block.width))

    return TaskResult(
        first,
        np.zeros((count if plan.by_scenario else 1, len(batch), kinds)),
        np.zeros((len(batch.labels), count, block.width, kinds)),
        factors(VALUATION),
        np.zeros((len(batch.riders.rows) if batch.riders else 0, plan.product.discounted)),
        {at: factors(row) for row, at in enumerate(plan.timings, TIMED)},
        np.zeros((len(batch), block.width // 12 + 2 if plan.yearly_from < NEVER else 0, 2)),
    )


class Runner(Protocol):
    """Applies the stepping rule to a batch."""

    def faults(self, batch: Batch) -> list[int]:
        """The positions of the policies that the product's `check` refuses."""

    def explain(self, batch: Batch) -> RuleBroken:
        """Why `check` refuses the batch's only policy."""

    def fill(
        self, plan: Plan, batch: Batch, block: Block, result: TaskResult, report: NDArray[np.int64]
    ) -> None:
        """Project into `result`. If the block proves too short, say so in `report` and return."""
