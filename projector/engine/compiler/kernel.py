"""The loop that is compiled, and the parts of `Sim` that compiled code does its own way.

Nothing here runs as Python. The compiler binds the names declared below for each product.
"""

import math
from typing import Any

from ...contracts.declare import require
from ...contracts.draws import mix
from ...contracts.sim import AT_PATH, AT_POLICY, MONTH_REACHED, PHASE_CHANCES
from .numba_types import assign, load_row, set_basis, shifted

new_contract: Any = None
new_sim: Any = None
check: Any = None
start: Any = None
advance: Any = None
step: Any = None
step_ahead: Any = None
EVENTS = KINDS = DISCOUNTED = CASH_FLOWS = SERIES = CONTRACT_SIZE = BRANCH_SIZE = 0
SPLITS = False


def kernel(job: Any) -> int:
    """Check or project a batch. An exception leaves the policy at fault in the report."""
    if job.checking:
        contract = new_contract()
        for policy in range(job.first_policy, job.policies):
            job.report[AT_POLICY] = policy
            load_row(contract, job.rows, policy, job.policies)
            set_basis(contract, job.bases[job.first_phases[policy]])
            check(contract)
        return 0
    for path in range(job.paths):
        job.report[AT_PATH] = path
        for policy in range(job.policies):
            job.report[AT_POLICY] = policy
            project(job, path, policy)
    return 0


def project(job: Any, path: int, policy: int) -> None:
    """One policy on one scenario."""
    contract, sim = new_contract(), new_sim()
    load_row(contract, job.rows, policy, job.policies)
    sim.weight, sim.scenario = job.counts[policy], job.first_scenario + path
    sim._calendar.phase = job.first_phases[policy]
    sim._sampled, sim._horizon, sim._report = job.sampled, job.horizon, job.report
    sim._holder = job.holders[policy]
    sim._life = mix(sim._holder, sim.scenario)
    sim._kinds, sim._discounted, sim._cash_flows, sim._stride = KINDS, DISCOUNTED, CASH_FLOWS, KINDS
    sim._totals, sim._spare = job.totals, job.spare
    sim._origin = (job.groups[policy] * job.paths + path) * job.width * KINDS
    sim._width, sim._rates, sim._series = job.width, job.rates, job.series
    sim._rates_at = min(path + 1, job.rates_paths - 1) * 4 * job.width
    sim._series_at = (path + 1) * SERIES * job.width
    sim._policy_values, sim._policy_values_at = job.policy_values, policy * job.policy_values_size
    sim._phases, sim._phase_size, sim._bases = job.phases, PHASE_CHANCES + EVENTS, job.bases
    sim._branches = job.branches

    sim._move(contract, 0)
    start(contract, sim)
    while True:
        while advance(contract, sim):
            step(contract, sim)
        job.report[MONTH_REACHED] = max(job.report[MONTH_REACHED], sim.month)
        if not (SPLITS and resume(contract, sim)):
            break
    for kind in range(KINDS):
        require(math.isfinite(sim._values[kind]), "", "")
        job.values[path * job.values_step + policy * KINDS + kind] += sim._values[kind]


def resume(contract: Any, sim: Any) -> bool:
    """Take up the part of the contract that was last set aside."""
    if sim._depth == sim._floor:
        return False
    sim._depth -= 1
    branch = shifted(sim._branches, sim._depth * BRANCH_SIZE)
    assign(contract, branch)
    assign(sim._calendar, shifted(branch, CONTRACT_SIZE))
    sim.weight = sim._spare[KINDS + sim._depth]
    forget_chances(sim)
    return True


def forget_chances(sim: Any) -> None:
    """The clock has gone back, or the economy has changed."""
    for event in range(EVENTS):
        sim._reviews[event] = 0


def no_check(contract: Any) -> None:
    """Stands in for a product that has no `check`."""


class CompiledSim:
    """Replacements for the methods under "Runner's own" in `Sim`. Kinds, series and events are numbers."""

    def _allocate(self: Any, budget: Any, amount: float) -> bool:
        return True  # a book with a budget runs under SimPy

    def _kind_index(self: Any, kind: int) -> int:
        require(0 <= kind < KINDS, "", "")
        return kind

    def _series_index(self: Any, series: int) -> int:
        require(0 <= series < SERIES, "", "")
        return series

    def _event_index(self: Any, event: int) -> int:
        require(0 <= event < EVENTS, "", "")
        return event

    def _adopt(self: Any, contract: Any, phase: int) -> None:
        set_basis(contract, self._bases[phase])

    def _push(self: Any, contract: Any, weight: float) -> None:
        # Each once-only event adds at most one level, so the runner knows how much room to give.
        branch = shifted(self._branches, self._depth * BRANCH_SIZE)
        assign(branch, contract)
        assign(shifted(branch, CONTRACT_SIZE), self._calendar)
        self._spare[KINDS + self._depth] = weight
        self._depth += 1

    def _set_aside(self: Any) -> None:
        self._floor, self._splits[0] = self._depth, 0
        forget_chances(self)
        for kind in range(KINDS):
            self._values[kind] = 0.0

    def _look_ahead(self: Any, contract: Any) -> float:
        while True:
            while advance(contract, self):
                step_ahead(contract, self)
            if not (SPLITS and resume(contract, self)):
                break
        net = 0.0
        for kind in range(CASH_FLOWS):
            net += self._values[kind]
        return net
