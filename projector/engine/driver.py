"""Choose a runner, cut a book into tasks, and hand back their results in a fixed order."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Literal, Protocol

import attrs
import numpy as np

from .. import limits
from ..contracts.product import Product
from ..contracts.sim import (
    MONTH_REACHED,
    MONTH_WANTED,
    NEVER,
    ONE_OFF_MET,
    RATES_READ,
    REPORT_SIZE,
    SELECT_UNUSED,
)
from ..errors import InputError
from ..notes import log, note
from .threads import Pool
from .work import Batch, Plan, Runner, TaskResult, blank_result

Engine = Literal["auto", "simpy", "compiled"]

# These sizes fix the order in which totals are summed, so they never depend on the number of workers.
_SIZES = (12, 2048, 16384)  # the parts wanted of a book, and the fewest and most policies in one
_SIZES_WITH_SCENARIOS = (1024, 256, 4096)
_MOST_GROUPS = 256  # in one task, which holds the monthly totals of each
_LIVES_IN_A_SIMPY_TASK = 256
_SMALL_BOOK = 200  # lives that SimPy finishes sooner than a first compile
_FEW_LIVES = 20  # those that it finishes sooner than machine code is loaded
_EVERY_MONTH = limits.MONTHS + 1
_CHEAP_CELLS = 4_000_000  # of monthly totals
_FEW_SCENARIOS, _POLICIES_TRIED = 8, 256


def batch_size(engine: str, policies: int, scenarios: int, groups: int) -> int:
    """How many of a book's policies go into one task: few enough to share out, yet worth its fixed cost."""
    if engine == "simpy":
        return max(_LIVES_IN_A_SIMPY_TASK // scenarios, 1)  # few, so that progress shows
    parts, fewest, most = _SIZES if scenarios == 1 else _SIZES_WITH_SCENARIOS
    return _MOST_GROUPS if groups > _MOST_GROUPS else min(max(policies // parts, fewest), most)


def choose_runner(product: Product, engine: Engine, lives: int, needs_simpy: str = "") -> tuple[str, Runner]:
    """The engine's name and its runner. `needs_simpy` is the reason, if the run leaves no choice."""
    if needs_simpy and engine != "simpy":
        log.info(f"{product.name} runs under SimPy in one process, because {needs_simpy}.")
    elif engine == "compiled" or (engine == "auto" and _worth_compiling(product, lives)):
        from .compiled_runner import CompiledRunner
        from .compiler.native import CannotCompile

        try:
            return "compiled", CompiledRunner(product, lives)
        except CannotCompile as reason:
            note(
                f"{product.name} runs under SimPy, because it cannot be compiled: {reason}. "
                "Rewrite that part for speed, or choose --engine simpy."
            )
    from .simpy_runner import SimpyRunner

    return "simpy", SimpyRunner(product)


def _worth_compiling(product: Product, lives: int) -> bool:
    if lives > _SMALL_BOOK:
        return True
    if lives <= _FEW_LIVES and not product.riders:  # one policy with its riders is as slow as so many lives
        return False
    from .kernels import is_compiled

    return is_compiled(product)


@attrs.define
class Worker:
    """Projects tasks of one book."""

    plan: Plan
    runner: Runner
    width: int = 0  # the months of the economy that its tasks have needed so far

    def project(self, batch: Batch, first: int, count: int) -> TaskResult:
        """One batch on `count` scenarios from number `first`."""
        self.width = self.width or self._first_width(batch, first, count)
        while (result := self._within(batch, first, count, width := self.width)) is None:
            self.width = max(self.width, min(2 * width + 12, _EVERY_MONTH))
        return result

    def _first_width(self, batch: Batch, first: int, count: int) -> int:
        """No contract states its length. Where every month would be costly, a few lives are tried first."""
        plan = self.plan
        cells = len(batch.labels) * count * _EVERY_MONTH * len(plan.product.kinds)
        few = plan.economy.scenarios is None or count <= _FEW_SCENARIOS
        if few and cells <= _CHEAP_CELLS and plan.yearly_from == NEVER:
            return _EVERY_MONTH
        if plan.queued:  # a few contracts would get other answers than they get among all
            return _EVERY_MONTH // 4
        tried = self._within(batch.part(0, min(len(batch), _POLICIES_TRIED)), first, 1, _EVERY_MONTH)
        return min(max(tried.totals.shape[2] + 24, 64), _EVERY_MONTH) if tried else _EVERY_MONTH

    def _within(self, batch: Batch, first: int, count: int, width: int) -> TaskResult | None:
        """None if a contract outlives an economy of `width` months."""
        plan = self.plan
        block = plan.block(first, count, width)
        check_cells(len(batch.labels) * count * block.width * len(plan.product.kinds))
        result, report = blank_result(plan, batch, block, first, count), np.zeros(REPORT_SIZE, np.int64)
        self.runner.fill(plan, batch, block, result, report)
        if report[MONTH_WANTED]:
            self.width = max(self.width, int(report[MONTH_WANTED]) + 1)
            return None
        months = report[MONTH_REACHED] + 1
        result.totals, result.discount = result.totals[:, :, :months], result.discount[:, :months]
        result.timed = {at: factors[:, :months] for at, factors in result.timed.items()}
        result.rates_read, result.one_off_met = bool(report[RATES_READ]), bool(report[ONE_OFF_MET])
        result.select_unused = bool(report[SELECT_UNUSED])
        return result


def check_cells(cells: int) -> None:
    """Refuse monthly totals that would not fit in memory."""
    if cells > limits.TOTAL_CELLS:
        raise InputError(
            f"The monthly totals need more than {limits.TOTAL_CELLS:,} cells (groups × scenarios × months × "
            "cash flows and measures), which is the limit. "
            "Choose a `group` with fewer values, or fewer scenarios."
        )


class Pending(Protocol):
    """A task that has been handed out."""

    def result(self) -> Any:
        """Wait for the result."""


Submit = Callable[[Batch, int, int], Pending]


def tasks(batches: Iterable[Batch], scenarios: int) -> Iterator[tuple[Batch, int, int]]:
    """Each batch with each block of scenarios."""
    for batch in batches:
        for first in range(1, scenarios + 1, limits.SCENARIOS_IN_A_TASK):
            yield batch, first, min(limits.SCENARIOS_IN_A_TASK, scenarios + 1 - first)


def in_order(
    work: Iterable[tuple[Batch, int, int]], submit: Submit, ahead: int
) -> Iterator[tuple[Batch, TaskResult]]:
    """Results in the order of the tasks, with at most `ahead` of them in hand at a time."""
    waiting: deque[tuple[Batch, Pending]] = deque()
    for task in work:
        waiting.append((task[0], submit(*task)))
        if len(waiting) >= ahead:
            batch, pending = waiting.popleft()
            yield batch, pending.result()
    while waiting:
        batch, pending = waiting.popleft()
        yield batch, pending.result()


def on_threads(worker: Worker, batches: Iterable[Batch], workers: int) -> Iterator[tuple[Batch, TaskResult]]:
    """Project on this machine. Compiled code releases the GIL, so threads use every core."""
    work = tasks(batches, worker.plan.economy.count)
    if workers == 1:
        yield from ((task[0], worker.project(*task)) for task in work)
        return
    with contextlib.closing(Pool(workers)) as pool:
        yield from in_order(work, lambda *task: pool.submit(partial(worker.project, *task)), 4 * workers)


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
