"""Hand tasks to the kernel that steps scenarios in lanes. It gives the bits of the scalar loop."""

import time
from collections.abc import Callable

import attrs
import numpy as np

from ..basis.economy import Block
from ..contracts.sim import MONTH_REACHED, NEVER, SPLIT_MET
from ..tables.numbers import Vector
from .compiler.lanes.remembering import LANE_WORDS
from .compiler.layout import Job
from .work import TaskResult

LANES = 16

Call = Callable[[Job], bool]


@attrs.define
class Lanes:
    """Tries lanes on one book's tasks, until they prove to be of no use to it."""

    scalar: Call
    load: Callable[[Job], Call | None]  # the kernel in lanes, if the product has one
    _useful: bool = True
    _seconds: float | None = None  # that the scalar loop takes for a life

    def fill(self, job: Job, block: Block, result: TaskResult) -> bool:
        """False if the task is left to the scalar loop, which also finds any policy that is at fault."""
        if not self._useful or job.paths < LANES // 2 or job.yearly_from < NEVER:
            return False
        seconds = self._seconds = self._seconds or self._try_one_scenario(job, result)
        if seconds is None or (kernel := self.load(job)) is None:
            return False
        wide, start = _job_in_lanes(job, block, result, LANES), time.perf_counter()
        if not kernel(wide):
            job.report[:] = 0
            return False
        # Lanes that seldom agree on anything are slower than none.
        self._useful = time.perf_counter() - start <= max(1.5 * seconds * job.policies * job.paths, 0.05)
        _take_results(wide, result, job.report[MONTH_REACHED] + 1)
        return True

    def _try_one_scenario(self, job: Job, result: TaskResult) -> float | None:
        """Contracts that split have no lanes, and need not wait for their compile."""
        report, start = np.zeros_like(job.report), time.perf_counter()
        totals, values = np.zeros_like(result.totals[:, :1]), np.zeros_like(result.values[:1])
        done = self.scalar(attrs.evolve(job, paths=1, report=report, totals=totals, values=values))
        self._useful = not report[SPLIT_MET]
        return (time.perf_counter() - start) / job.policies if done and self._useful else None


def _job_in_lanes(job: Job, block: Block, result: TaskResult, lanes: int) -> Job:
    """The same job, in which each path is a set of lanes. The last scenario fills any that are left over."""
    sets = -(-job.paths // lanes)
    paths = np.minimum(np.arange(sets * lanes), job.paths - 1).reshape(sets, lanes)
    with_central = np.vstack([np.zeros(lanes, int), paths + 1])
    shared = len(block.rates) == 2
    groups, _, width, kinds = result.totals.shape
    return attrs.evolve(
        job,
        paths=sets,
        scenarios=job.scenarios[paths],
        rates=_by_lane(block.rates, np.minimum(with_central[:2], 1) if shared else with_central),
        rates_paths=2 if shared else sets + 1,
        series=_by_lane(block.series, with_central),
        values=aligned_zeros(sets, job.policies, kinds, lanes),
        values_step=job.policies * kinds,
        totals=aligned_zeros(groups, sets, width, kinds, lanes),
        spare=aligned_zeros(kinds, lanes),
        memory=aligned_zeros(LANE_WORDS, lanes),
    )


def _take_results(job: Job, result: TaskResult, months: int) -> None:
    """Sums over scenarios keep the scalar loop's order, so it makes no difference which of the two ran."""
    lanes, count = job.totals.shape[-1], len(result.discount)
    for at, first in enumerate(range(0, count, lanes)):
        own = min(lanes, count - first)
        result.totals[:, first : first + own, :months] = np.moveaxis(
            job.totals[:, at, :months, :, :own], 3, 1
        )
        values = np.moveaxis(job.values[at, :, :, :own], 2, 0)
        if len(result.values) == count:
            result.values[first : first + own] = values
        else:
            for each in values:
                result.values[0] += each


def aligned_zeros(*shape: int) -> Vector:
    """An array that starts where a line of the processor's cache does."""
    size = int(np.prod(shape))
    room = np.zeros(size + 7)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(shape)


def _by_lane(table: Vector, paths: np.ndarray) -> Vector:
    laid = aligned_zeros(len(paths), *table.shape[1:], paths.shape[1])
    for own, chosen in zip(laid, paths, strict=True):
        own[...] = np.moveaxis(table[chosen], 0, -1)
    return laid
