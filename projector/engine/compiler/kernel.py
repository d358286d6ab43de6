"""The loop that is compiled, and the parts of `Sim` that compiled code does its own way.

Nothing here runs as Python. The compiler binds the names declared below for each product.
"""

from typing import Any

from ...contracts.calendars import clone
from ...contracts.declare import require
from ...contracts.draws import mix
from ...contracts.sim import AT_PATH, AT_POLICY, LAST_MONTH, MONTH_REACHED, NEVER, PHASE_CHANCES
from .lanes.markers import by_lane, earliest, in_lanes
from .layout import ASKED, LIFE, NEXT_ANSWER, ROOM, TURN
from .numba_types import load_row, new_floats, set_basis, shifted, was_touched
from .part_words import add_finite
from .parts import (
    attach_riders,
    copy_riders,
    give_each_riders,
    late_weights,
    open_store,
    other_weights,
    split,
    switch,
)

new_contract: Any = None
new_sim: Any = None
check: Any = None
check_rider: Any = None
riders_of: Any = None
attachment_of: Any = None
start: Any = None
advance: Any = None
step: Any = None
step_ahead: Any = None
EVENTS = ALL_EVENTS = KINDS = DISCOUNTED = CASH_FLOWS = SERIES = 0
SPLITS = RIDERS = SHARES = False


def kernel(job: Any) -> int:
    """Check or project a batch. An exception leaves the policy at fault in the report."""
    if job.checking and not in_lanes():
        contract = new_contract()
        for policy in range(job.first_policy, job.policies):
            job.report[AT_POLICY] = policy
            load_row(contract, job.rows, policy)
            set_basis(contract, job.bases[job.first_phases[policy]])
            if RIDERS:
                attach_riders(contract, job, policy)
            check(contract)
            if RIDERS:
                for rider in riders_of(contract):
                    check_rider(rider, contract)
        return 0
    require(job.width <= LAST_MONTH + 1, "", "")  # as the stepping rule assumes
    first_path, paths, first_policy, policies = 0, job.paths, 0, job.policies
    if SHARES and not in_lanes():
        job.queue[NEXT_ANSWER] = 0
        if job.one_life:
            first_path, first_policy = job.report[AT_PATH], job.report[AT_POLICY]
            paths, policies = first_path + 1, first_policy + 1
    for path in range(first_path, paths):
        job.report[AT_PATH] = path
        for policy in range(first_policy, policies):
            job.report[AT_POLICY] = policy
            project(job, path, policy)
    return 0


def project(job: Any, path: int, policy: int) -> None:
    """One policy on one scenario."""
    contract, sim = new_contract(), new_sim()
    load_row(contract, job.rows, policy)
    sim.weight, sim.scenario = job.counts[policy], max(by_lane(job.scenarios)[path], 1)
    sim._calendar.phase = job.first_phases[policy]
    sim._sampled, sim._horizon, sim._report = job.sampled, job.horizon, job.report
    sim._holder = job.holders[policy]
    sim._life = mix(sim._holder, sim.scenario)
    sim._kinds, sim._discounted, sim._cash_flows, sim._stride = KINDS, DISCOUNTED, CASH_FLOWS, KINDS
    sim._totals, sim._spare = by_lane(job.totals), by_lane(job.spare)
    sim._origin = (job.groups[policy] * job.paths + path) * job.width * KINDS
    sim._width, sim._rates, sim._series = job.width, by_lane(job.rates), by_lane(job.series)
    sim._rates_at = min(path + 1, job.rates_paths - 1) * job.rates_size
    sim._series_at = (path + 1) * SERIES * job.width
    sim._policy_values, sim._policy_values_at = job.policy_values, policy * job.policy_values_size
    sim._phases, sim._phase_size, sim._bases = job.phases, PHASE_CHANCES + ALL_EVENTS, job.bases
    sim._events, sim._one_offs = EVENTS, job.one_offs
    for kind in range(KINDS):
        sim._timings[kind] = job.timings[kind] if job.timed else 0
    sim._yearly, sim._yearly_at, sim._next_year = (
        by_lane(job.yearly),
        policy * job.yearly_size,
        job.yearly_from,
    )
    sim._parts, sim._parts_ahead = job.store, job.store_ahead
    clear_values(sim, new_floats(KINDS))
    if RIDERS:
        sim._rider_bases, sim._rider_values = job.rider_bases, job.rider_values
        sim._sharing = SPLITS and not job.sampled
        attach_riders(contract, job, policy)
    elif SPLITS and not in_lanes():
        open_store(job.store, 0)
    if SHARES and not in_lanes():
        sim._queue, sim._answers, sim._requests = job.queue, job.answers, job.requests
        job.queue[TURN], job.queue[LIFE] = -1, path * job.policies + policy

    sim._move(contract, 0)
    start(contract, sim)
    while advance(contract, sim):
        if SHARES and not in_lanes():
            job.queue[TURN] = sim.month
        step(contract, sim)
    if job.yearly_from < NEVER:
        sim._end_year()
    job.report[MONTH_REACHED] = max(job.report[MONTH_REACHED], -earliest(-sim.month))
    values = shifted(by_lane(job.values), path * job.values_step + policy * KINDS)
    require(add_finite(values, sim._values, KINDS), "", "")


def clear_values(sim: Any, room: Any) -> None:
    """In that room they become registers, which lanes and loops over riders have a better use for."""
    sim._values = by_lane(sim._parts.values) if RIDERS or in_lanes() else room
    for kind in range(KINDS):
        sim._values[kind] = 0.0


def no_check(contract: Any) -> None:
    """Stands in for a product that has no `check`."""


def no_rider_check(rider: Any, contract: Any) -> None:
    """Likewise for a rider."""


class CompiledSim:
    """Replacements for the methods under "Runner's own" in `Sim`. Kinds, series and events are numbers."""

    def _move_together(self: Any, contract: Any, month: int) -> bool:
        """In lanes the clock goes to the first month that any of them needs, and the others idle."""
        if in_lanes():
            if self._calendar.ended or month > self._horizon:
                return False
            month = earliest(month)
        return bool(self._move(contract, month))

    def _allocate(self: Any, budget: Any, amount: float) -> bool:
        """This life's next answer, or else a guess, which is noted with the request."""
        if budget is None or self.scenario == 0:
            return True
        require(SHARES and not in_lanes(), "", "")
        queue, at = self._queue, self._queue[NEXT_ANSWER]
        while self._answers[at] < 2 * queue[LIFE]:
            at += 1
        granted = self._answers[at] - 2 * queue[LIFE]
        if granted < 2:
            queue[NEXT_ANSWER] = at + 1
            return bool(granted == 1)
        require(queue[ASKED] < queue[ROOM], "", "")
        at = 1 + 3 * queue[ASKED]
        queue[ASKED] += 1
        self._requests[at] = float(queue[TURN])
        self._requests[at + 1] = amount * self.weight
        self._requests[at + 2] = float(budget.amount)
        return bool(self._requests[at + 1] <= self._requests[0])

    def _kind_index(self: Any, kind: int) -> int:
        require(-1 <= kind < KINDS, "", "")
        return -1 if self._on_trial else kind

    def _series_index(self: Any, series: int) -> int:
        require(0 <= series < SERIES, "", "")
        return series

    def _event_index(self: Any, event: int) -> int:
        require(0 <= event < ALL_EVENTS, "", "")
        return event

    def _adopt(self: Any, contract: Any, phase: int) -> None:
        set_basis(contract, self._bases[phase])
        if RIDERS:
            for rider in riders_of(contract):
                set_basis(rider, self._rider_bases[attachment_of(rider).basis + phase])

    def _attachment_of(self: Any, rider: Any) -> Any:
        return attachment_of(rider)

    def _split(self: Any, contract: Any, weight: float) -> None:
        require(not in_lanes(), "", "")  # the scalar loop takes over
        split(contract, self, weight)

    def _switch(self: Any, contract: Any, month: int) -> int:
        return switch(contract, self, month)

    def _waits_for_others(self: Any) -> bool:
        """Before the turns of shared riders. The last part to come takes on the weight of them all."""
        if self._sharing and self._others > 0:
            self._waiting = self._parts.served < self._parts.waiting_count
            if not self._waiting:
                self.weight += late_weights(self._parts)
        return bool(self._waiting)

    def _unshare(self: Any, contract: Any) -> None:
        if self._sharing:
            self._sharing = False
            give_each_riders(contract, self)

    def _begin_trial(self: Any) -> None:
        self._on_trial = True
        for event in range(EVENTS):
            self._calendar.due[event] = -1

    def _has_touched(self: Any, contract: Any) -> bool:
        """Whether the event on trial has had to do with what may differ between parts."""
        touched = was_touched(contract) or self._calendar.ended
        for event in range(EVENTS):
            touched |= self._calendar.due[event] != -1
        return bool(touched)

    def _other_weights(self: Any) -> float:
        return other_weights(self._parts) if SPLITS else 0.0

    def _set_aside(self: Any, contract: Any) -> None:
        self._parts = self._parts_ahead
        if RIDERS:
            copy_riders(contract, self._parts)
        elif SPLITS and not in_lanes():
            open_store(self._parts, 0)
        for event in range(EVENTS):
            self._reviews[event] = 0  # the economy has changed

    def _look_ahead(self: Any, contract: Any) -> float:
        twin, sim = clone(contract), clone(self)  # copies of its own can stay in registers
        clear_values(sim, new_floats(KINDS))
        while advance(twin, sim):
            step_ahead(twin, sim)
        return float(sim._net())

    def _net(self: Any) -> float:
        """An index that is not a constant in the end would keep the whole `Sim` out of registers."""
        net = 0.0
        for kind in range(CASH_FLOWS):
            net += self._values[kind]
        return net
