"""The compiled runner: packs a batch into words and calls the product's kernel."""

import threading
from functools import lru_cache

import attrs
import numpy as np
from numpy.typing import NDArray

from ..basis.economy import Block
from ..contracts.declare import RuleBroken
from ..contracts.draws import id_keys, mix
from ..contracts.product import Product
from ..contracts.shapes import shapes_of
from ..contracts.sim import AT_PATH, AT_POLICY, MONTH_WANTED, Calendar
from ..errors import ProductError
from ..notes import log
from .compiler.layout import Job, Packed, contract_layouts, layout_of, pack, pack_rows
from .compiler.native import CannotCompile, Kernel, Module, fingerprint, load_kernel
from .work import Batch, Plan, Runner, TaskResult, blank_result

_compiling = threading.Lock()
_kernels: dict[str, Kernel | CannotCompile] = {}


def _kernel(product: Product) -> Kernel:
    def build() -> Module:
        for name, shape in shapes_of(product.cls).items():
            if shape.kind in ("text", "object") and name in product.code.names:
                raise CannotCompile(f"its field `{name}` is not a number, a bool or a Literal of strings")
        log.info(
            "Compiling %s. This takes a few seconds, and is kept until the product changes.", product.name
        )
        from .compiler.translation import compile_product

        return compile_product(product)

    key = fingerprint(product)
    with _compiling:
        if key not in _kernels:
            try:
                _kernels[key] = load_kernel(key, build)
            except CannotCompile as reason:
                _kernels[key] = reason
    kernel = _kernels[key]
    if isinstance(kernel, CannotCompile):
        raise kernel
    return kernel


class CompiledRunner:
    """See `Runner`. Making one compiles the product or loads it, or raises `CannotCompile`."""

    def __init__(self, product: Product) -> None:
        self.product, self.kernel = product, _kernel(product)
        self.job_layout = layout_of(Job, product)
        self.own, self.assumed = contract_layouts(product)
        self.branch_size = self.own.size + 1 + layout_of(Calendar, product).size
        self._basis = lru_cache(maxsize=256)(lambda phase: pack(self.assumed, dict(phase.basis)))
        self._shared = lru_cache(maxsize=4)(self._for_all_scenarios)

    def _job(self, batch: Batch) -> tuple[Job, list[Packed]]:
        bases = [self._basis(phase) for phase in batch.phases]
        rows, addresses = (
            pack_rows(self.product, batch.policies),
            np.array([basis.address for basis in bases]),
        )
        return Job(policies=len(batch), rows=rows, first_phases=batch.first_phases, bases=addresses), bases

    def _for_all_scenarios(self, plan: Plan, batch: Batch) -> tuple[Job, list[Packed]]:
        job, held = self._job(batch)
        job.sampled, job.horizon, job.groups = plan.sampled, plan.last_month, batch.groups
        job.counts, job.phases = batch.policies["count"].to_numpy(), batch.phase_table(self.product)
        job.policy_values, job.policy_values_size = batch.policy_values, batch.policy_values.shape[1]
        job.holders = np.zeros(len(batch), np.uint64)
        if plan.sampled or self.product.code.names & {"uniform", "normal"}:
            job.holders = mix(plan.key, id_keys(batch.policies["policy_id"].to_numpy()))
        return job, held

    def _call(self, job: Job) -> bool:
        packed = pack(self.job_layout, job)
        return self.kernel(packed.address)

    def _python(self) -> Runner:
        from .simpy_runner import SimpyRunner

        return SimpyRunner(self.product)

    def faults(self, batch: Batch) -> list[int]:
        """See `Runner`."""
        report, found = np.zeros(8, np.int64), []
        job, _held = self._job(batch)
        job.checking, job.report = True, report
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
        job, _held = self._shared(plan, batch)
        depth = 2 * len(self.product.events)  # a level for each once-only event, here and in a look ahead
        job = attrs.evolve(
            job,
            report=report,
            paths=len(result.discount),
            first_scenario=result.first,
            width=block.width,
            rates=block.rates,
            rates_paths=len(block.rates),
            series=block.series,
            values=result.values,
            values_step=result.values[0].size if plan.by_scenario else 0,
            totals=result.totals,
            spare=np.zeros(len(self.product.kinds) + depth),
            branches=np.zeros(depth * self.branch_size, np.int64),
        )
        if not self._call(job) and not report[MONTH_WANTED]:
            self._raise(
                plan, batch.only(report[AT_POLICY]), result.first + int(report[AT_PATH]), block.width, report
            )

    def _raise(self, plan: Plan, policy: Batch, scenario: int, width: int, report: NDArray[np.int64]) -> None:
        """Live the failed policy again under SimPy, which can say what went wrong."""
        block = plan.economy.block(scenario, 1, width, [series.name for series in self.product.series])
        self._python().fill(plan, policy, block, blank_result(plan, policy, block, scenario, 1), report)
        if not report[MONTH_WANTED]:
            raise ProductError(
                f"{self.product.name} failed on policy {policy.policies['policy_id'].iloc[0]} when compiled, "
                "but not under SimPy. Run it with --engine simpy."
            )
