"""The compiled runner: packs a batch into words and calls the product's kernel."""

import itertools
import threading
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
from ..contracts.shapes import shapes_of
from ..contracts.sim import AT_PATH, AT_POLICY, MONTH_WANTED, NEVER, REPORT_SIZE, ROOM_WANTED
from ..errors import ProductError
from ..notes import log
from .compiler.lanes.remembering import SCALAR_WORDS
from .compiler.layout import (
    DUE,
    MONTH,
    QUEUE_SIZE,
    Job,
    Packed,
    Store,
    Words,
    changing_words,
    contract_layouts,
    layout_of,
    pack,
    pack_rows,
    record_sizes,
)
from .compiler.native import CannotCompile, Kernel, Module, fingerprint, load_kernel
from .in_lanes import LANES, Call, Lanes
from .parts import too_many_parts
from .reuse import by_row
from .threads import interruptible
from .work import Allocation, Batch, Plan, Runner, TaskResult, blank_result, holder_keys, rider_keys

_FIRST_CAPACITY = 256  # parts; a store grows when a contract needs more
_compiling = threading.Lock()
_kernels: dict[tuple[str, int], Kernel | CannotCompile] = {}


@lru_cache(maxsize=2)
def _module(product: Product, key: str) -> Module:
    owners = [product.cls, *([product.riders.product.cls] if product.riders else [])]
    for name, shape in (field for owner in owners for field in shapes_of(owner).items()):
        if shape.kind in ("text", "object") and not shape.length and name in product.code.names:
            raise CannotCompile(
                f"{product.code.place_of(name)}the field `{name}` is not a number, a bool, a Literal of "
                "strings, or a `state` list of numbers with a fixed length"
            )
    log.info("Compiling %s. This takes a few seconds, and is kept until the product changes.", product.name)
    from .compiler.translation import compile_product

    return compile_product(product)


def _kernel(product: Product, key: str, lanes: int = 0) -> Kernel:
    with _compiling:
        if (key, lanes) not in _kernels:
            try:
                _kernels[key, lanes] = load_kernel(key, lambda: _module(product, key), lanes)
            except CannotCompile as reason:
                _kernels[key, lanes] = reason
    kernel = _kernels[key, lanes]
    if isinstance(kernel, CannotCompile):
        raise kernel
    return kernel


def _packed_rows(product: Product, rows: pd.DataFrame) -> Words:
    return by_row(rows, product, partial(pack_rows, product))


class CompiledRunner:
    """See `Runner`. Making one compiles the product or loads it, or raises `CannotCompile`."""

    def __init__(self, product: Product, lanes: bool = False) -> None:
        self.product, self.key = product, fingerprint(product)
        self.kernel = _kernel(product, self.key)
        self._lanes = Lanes(self._call, self._load_lanes) if lanes and not product.riders else None
        self.job_layout = layout_of(Job, product)
        # Keyed assumptions give thousands of phases, which live as long as their book does.
        self._bases: dict[int, tuple[Mapping[str, Any], Packed]] = {}
        self._shared = lru_cache(maxsize=4)(self._for_all_scenarios)
        self._capacity = _FIRST_CAPACITY if product.splits else 1

    def _addresses(self, product: Product, bases: Iterable[Mapping[str, Any]]) -> Words:
        found = []
        for basis in bases:
            if id(basis) not in self._bases:
                self._bases.setdefault(id(basis), (basis, pack(contract_layouts(product)[1], dict(basis))))
            found.append(self._bases[id(basis)][1].address)
        return np.array(found, np.int64)

    def _job(self, batch: Batch) -> Job:
        job = Job(
            policies=len(batch),
            rows=_packed_rows(self.product, batch.policies),
            first_phases=batch.first_phases,
            bases=self._addresses(self.product, (phase.basis for phase in batch.phases)),
        )
        if self.product.riders and (riders := batch.riders):
            rider = self.product.riders.product
            job.riders, job.rider_rows = len(riders.rows), _packed_rows(rider, riders.rows)
            job.rider_starts, job.rider_first_bases = riders.starts, riders.first_bases
            job.rider_bases, job.rider_keys = (
                self._addresses(rider, riders.bases),
                np.zeros(job.riders, np.uint64),
            )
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
        return job

    def _store(self, batch: Batch, capacity: int) -> Store:
        head, rider = record_sizes(self.product)
        size = head + (rider * int(np.diff(batch.riders.starts).max()) if batch.riders else 0)
        bits = (4 * capacity - 1).bit_length()
        records, waiting, parked, table = (
            np.zeros(words, np.int64) for words in (capacity * size, capacity, capacity, 2 << bits)
        )
        return Store(
            capacity=capacity, records=records, waiting=waiting, parked=parked, table=table, bits=bits
        )

    def _bound(self, job: Job, kernel: Kernel | None = None) -> Callable[[], bool]:
        if job.memory is None:
            job.memory = np.zeros(SCALAR_WORDS)
        for store in (job.store, job.store_ahead):
            if store.table is not None:
                store.table.fill(0)  # its rounds start again, so an earlier call's entries would seem current
        packed = pack(self.job_layout, job)
        return lambda: (kernel or self.kernel)(packed.address)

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

    def _load_lanes(self) -> Call | None:
        try:
            return partial(self._call, kernel=_kernel(self.product, self.key, LANES))
        except CannotCompile:
            return None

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
                done = bool(self._lanes and self._lanes.fill(job, block, result)) or self._call(job)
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
