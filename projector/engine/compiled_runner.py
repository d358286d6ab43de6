"""The compiled runner: packs a batch into words and calls the product's kernel."""

import itertools
import time
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import limits
from ..basis.economy import Block
from ..contracts.declare import RuleBroken
from ..contracts.product import Product
from ..contracts.sim import AT_PATH, AT_POLICY, MONTH_WANTED, NEVER, REPORT_SIZE, ROOM_WANTED
from ..errors import ProductError
from .compiler.facts import word_key
from .compiler.lanes.remembering import SCALAR_WORDS
from .compiler.layout import (
    DUE,
    MONTH,
    QUEUE_SIZE,
    Job,
    Store,
    Words,
    changing_words,
    contract_layouts,
    layout_of,
    record_sizes,
)
from .compiler.native import Kernel
from .compiler.packing import Packed, pack, pack_rows
from .in_lanes import LANES, Call, Lanes, aligned_zeros
from .kernels import kernels_of
from .parts import too_many_parts
from .reuse import in_chunk
from .threads import interruptible
from .work import Allocation, Batch, Plan, Runner, TaskResult, blank_result, holder_keys, rider_keys

_FIRST_CAPACITY = 256  # parts; a store grows when a contract needs more
# A second compile takes a second or two, and is kept.
_MANY_LIVES = 50_000  # for one in lanes
_LONG_RUN = 0.3  # seconds in the general kernel, for one that is fitted to the book
_FIXED_COST = 0.001  # seconds of a task that no kernel would save
_SWITCHES = ("checking", "sampled", "timed", "one_offs")


class CompiledRunner:
    """See `Runner`. Making one compiles the product or loads it, or raises `CannotCompile`."""

    def __init__(self, product: Product, lives: int = 0) -> None:
        self.product, self.kernels, self._lives = product, kernels_of(product), lives
        in_lanes = lives >= _MANY_LIVES and not product.riders
        self._lanes = Lanes(self._call, self._load_lanes) if in_lanes else None
        self.job_layout = layout_of(Job, product)
        # Keyed assumptions give thousands of phases, which live as long as their book does.
        self._bases: dict[int, tuple[Mapping[str, Any], Packed]] = {}
        self._shared = lru_cache(maxsize=4)(self._for_all_scenarios)
        self._capacity = _FIRST_CAPACITY if product.splits else 1

    def _addresses(self, job: Job, product: Product, bases: Iterable[Mapping[str, Any]]) -> Words:
        found = []
        for basis in bases:
            if id(basis) not in self._bases:
                self._bases.setdefault(id(basis), (basis, pack(contract_layouts(product)[1], dict(basis))))
            found.append(self._bases[id(basis)][1])
        job.seen = job.seen.union(*{each.seen for each in found})
        return np.array([each.address for each in found], np.int64)

    def _table(self, job: Job, product: Product, frame: pd.DataFrame) -> Words:
        rows, first = in_chunk(frame, product, partial(pack_rows, product))
        job.seen, job.held = job.seen | rows.seen, (*job.held, rows)
        return rows.table(first)

    def _job(self, batch: Batch) -> Job:
        job = Job(policies=len(batch), first_phases=batch.first_phases)
        job.rows = self._table(job, self.product, batch.policies)
        job.bases = self._addresses(job, self.product, (phase.basis for phase in batch.phases))
        if self.product.riders and (riders := batch.riders):
            rider = self.product.riders.product
            job.rider_rows, job.rider_starts = self._table(job, rider, riders.rows), riders.starts
            job.rider_bases = self._addresses(job, rider, riders.bases)
            job.rider_first_bases = riders.first_bases
            job.rider_keys = np.zeros(len(riders.rows), np.uint64)
        return job

    def _for_all_scenarios(self, plan: Plan, batch: Batch) -> Job:
        job = self._job(batch)
        job.sampled, job.horizon, job.groups = plan.sampled, plan.last_month, batch.groups
        job.counts, job.phases = batch.column("count"), batch.phase_table(self.product)
        job.policy_values, job.policy_values_size = batch.policy_values, batch.policy_values.shape[1]
        job.holders = np.zeros(len(batch), np.uint64)
        if plan.sampled or self.product.code.names & {"uniform", "normal"}:
            job.holders = holder_keys(plan, batch)
        if plan.sampled and batch.riders:
            job.rider_keys = rider_keys(batch.riders)
        job.timed, job.one_offs = bool(plan.timing), any(phase.one_offs for phase in batch.phases)
        job.seen |= {(word_key(Job, name, 0), int(getattr(job, name))) for name in _SWITCHES}
        return job

    def _store(self, batch: Batch, capacity: int) -> Store:
        head, rider = record_sizes(self.product)
        size = head + (rider * int(np.diff(batch.riders.starts).max()) if batch.riders else 0)
        bits = (4 * capacity - 1).bit_length()
        sizes = {"records": capacity * size, "table": 2 << bits}
        sizes |= dict.fromkeys(("waiting", "late", "parked"), capacity)
        arrays: dict[str, Any] = {name: np.zeros(words, np.int64) for name, words in sizes.items()}
        return Store(
            capacity=capacity, bits=bits, values=aligned_zeros(len(self.product.kinds), LANES), **arrays
        )

    def _bound(self, job: Job, kernel: Kernel | None = None) -> Callable[[], bool]:
        if job.memory is None:
            job.memory = np.zeros(SCALAR_WORDS)
        for store in (job.store, job.store_ahead):
            if store.table is not None:
                store.table.fill(0)  # its rounds start again, so an earlier call's entries would seem current
        packed = pack(self.job_layout, job)
        return lambda: (kernel or self.kernels.general)(packed.address)

    def _call(self, job: Job, kernel: Kernel | None = None) -> bool:
        return interruptible(self._bound(job, kernel))

    def _call_with_budget(self, plan: Plan, batch: Batch, job: Job, result: TaskResult) -> bool:
        """Every life's answers are settled first, by the queue or from the ledger."""
        from .budget import CompiledQueue, answer_words

        ids = batch.policies["policy_id"].tolist()
        if plan.allocations is None:
            queue = CompiledQueue(job, ids, self._bound)
            result.allocations = queue.allocations
            if not interruptible(partial(queue.share_out, job.report)):
                return False
            result.clear()
            job.answers = answer_words(queue.answers)
        else:
            lives = enumerate(itertools.product(job.scenarios.tolist(), ids))
            job.answers = answer_words(
                (life, each.granted)
                for life, (scenario, name) in lives
                for each in plan.allocations(name, scenario)
            )
        return self._call(job)

    def _call_fitted(self, job: Job) -> bool:
        kernels = self.kernels
        kernel = kernels.fitted(self.product, job.seen, make=kernels.seconds * self._lives > _LONG_RUN)
        start, done = time.perf_counter(), self._call(job, kernel)
        seconds = max(time.perf_counter() - start - _FIXED_COST, 0.0)
        kernels.seconds = seconds / max(job.policies * job.paths, 1)
        return done

    def _load_lanes(self, job: Job) -> Call | None:
        kernel = self.kernels.fitted(self.product, job.seen, LANES)
        return partial(self._call, kernel=kernel) if kernel else None

    def _python(self) -> Runner:
        from .simpy_runner import SimpyRunner

        return SimpyRunner(self.product)

    def faults(self, batch: Batch) -> list[int]:
        """See `Runner`."""
        suspects = interruptible(lambda: self.suspects(batch))
        if len(suspects) > len(batch) // 20:  # the whole batch at once is then the quicker way
            return self._python().faults(batch)
        return [at for at in suspects if self._python().faults(batch.only(at))]

    def suspects(self, batch: Batch) -> list[int]:
        """The policies on which the compiled `check` fails. SimPy has the last word on them."""
        report, found = np.zeros(REPORT_SIZE, np.int64), []
        job = self._job(batch)
        job.checking, job.report, job.store = True, report, self._store(batch, 1)
        while not self._call(job):
            found.append(int(report[AT_POLICY]))
            job.first_policy = found[-1] + 1
        return found

    def explain(self, batch: Batch) -> RuleBroken:
        """See `Runner`."""
        return self._python().explain(batch)

    def fill(
        self, plan: Plan, batch: Batch, block: Block, result: TaskResult, report: NDArray[np.int64]
    ) -> None:
        """See `Runner`."""
        job = attrs.evolve(
            self._shared(plan, batch),
            report=report,
            paths=len(result.discount),
            scenarios=np.arange(len(result.discount)) + result.first,
            width=block.width,
            rates=block.rates,
            rates_paths=len(block.rates),
            rates_size=block.rates[0].size,
            timings=plan.factor_rows * block.width,
            series=block.series,
            values=result.values,
            values_step=result.values[0].size if plan.by_scenario else 0,
            totals=result.totals,
            yearly=result.yearly,
            yearly_size=result.yearly[0].size,
            yearly_from=plan.yearly_from,
            rider_values=result.rider_values,
            spare=np.zeros(len(self.product.kinds)),
            queue=np.zeros(QUEUE_SIZE, np.int64),
            answers=np.array([2 * NEVER]),
        )
        while True:
            capacity, report[ROOM_WANTED] = self._capacity, 0
            job.store, job.store_ahead = self._store(batch, capacity), self._store(batch, capacity)
            if plan.shared:
                done = self._call_with_budget(plan, batch, job, result)
            else:
                done = bool(self._lanes and self._lanes.fill(job, block, result)) or self._call_fitted(job)
            if done or report[MONTH_WANTED]:
                return
            if not report[ROOM_WANTED] or capacity == limits.PARTS:
                break
            self._capacity = max(self._capacity, min(8 * capacity, limits.PARTS))
            result.clear()
        policy = batch.only(report[AT_POLICY])
        if report[ROOM_WANTED] and not self.product.riders:
            self._refuse_parts(plan, policy, job.store if report[ROOM_WANTED] == 1 else job.store_ahead)
        self._live_again(plan, policy, block.width, result, report)
        if not report[MONTH_WANTED]:
            result.clear()
            result.allocations = []
            result.beyond_compiled, report[:] = str(policy.policies["policy_id"].iloc[0]), 0
            self._python().fill(plan, batch, block, result, report)

    def _live_again(self, plan: Plan, policy: Batch, width: int, result: TaskResult, report: Words) -> None:
        """The failed policy lives again under SimPy, which raises what went wrong if anything did."""
        life = (policy.policies["policy_id"].iloc[0], scenario := result.first + int(report[AT_PATH]))
        served = [each for each in result.allocations if (each.policy_id, each.scenario) == life]
        answers = iter([*served, Allocation(*life, 0, 0.0, False)])
        if plan.queued:
            plan = attrs.evolve(plan, allocations=lambda *_: answers)
        alone = plan.block(scenario, 1, width)
        try:
            self._python().fill(plan, policy, alone, blank_result(plan, policy, alone, scenario, 1), report)
        except ProductError:
            # A life that takes the spare answer has outlived the compiled one, and only the queue can go on.
            if next(answers, None):
                raise

    def _refuse_parts(self, plan: Plan, policy: Batch, store: Store) -> None:
        """SimPy would say the same, but takes minutes to come to so many parts."""
        records = store.records.reshape(store.capacity, -1)
        names = [f"the month of `{event.name}`" for event in self.product.events]
        names += [f"`{name}`" for name, _ in changing_words(self.product)]
        words = pd.DataFrame(records[:, DUE:], columns=names)
        distinct = {name: len(words[[name]].drop_duplicates()) for name in names}
        raise ProductError(
            f"{self.product.name} failed on policy {policy.policies['policy_id'].iloc[0]} "
            f"({plan.source}, row {policy.policies.index[0]}) in month {records[:, MONTH].min()}: "
            f"{too_many_parts(distinct)}."
        )
