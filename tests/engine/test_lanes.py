"""Scenarios in lanes give the bits of the scalar loop."""

import math

import llvmlite.binding as llvm
import numpy as np
import pytest
from support.small_examples import small
from support.toys import BONUS, EQUITY, PAY, SEEN, run_of

import projector
from projector import ProductError, chance_event, contract, decrement, every, scheduled, state
from projector.engine import compiled_runner, in_lanes, kernels
from projector.engine.compiler import assembly, native


@pytest.fixture
def both_ways(monkeypatch):
    """Project without lanes and with them, require the same bits, and say whether each task ran in lanes."""
    fill, filled = in_lanes.Lanes.fill, []

    def recorded(self, *task):
        done = fill(self, *task)
        self._useful |= done  # a busy machine must not switch them off
        if task[0].paths > 1:
            filled.append(done)
        return done

    def compare(run):
        filled.clear()
        monkeypatch.setattr(compiled_runner, "_MANY_LIVES", math.inf)
        plain = [projector.project(run, by_scenario=each) for each in (False, True)]
        monkeypatch.setattr(compiled_runner, "_MANY_LIVES", 0)
        wide = [projector.project(run, by_scenario=each) for each in (False, True)]
        assert np.array_equal(plain[1].outcomes(), wide[1].outcomes())
        for by in ("policy", "month", "scenario"):
            assert plain[0].value(by).equals(wide[0].value(by)), by
        return filled

    monkeypatch.setattr(in_lanes.Lanes, "fill", recorded)
    return compare


@contract
class Wayward:
    """Its scenarios disagree on branches, loops, indices, calendars and the time of its end."""

    step: int = 3
    fault: bool = False
    fund: float = state(1.0)
    falls: int = state(0)
    seen: list[float] = state([0.0] * 4)

    @scheduled(month=40)
    def expiry(self, sim):
        sim.end()

    @every(months=1)
    def grow(self, sim):
        earned = sim.read(EQUITY, sim.month)
        self.fund *= math.exp(earned)
        self.seen[int(abs(earned) * 100) % 4] += self.fund**0.7
        if earned < -0.05:
            self.falls += 1
            sim.schedule(self.rescue, sim.month + self.falls % self.step)
        elif self.fund > 1.6:
            sim.cancel(self.grow)
        if self.fault and self.falls > 4:
            sim.post(PAY, 1 / (self.falls - 5))

    @scheduled()
    def rescue(self, sim):
        rounds = 0
        while self.fund < 1.0:
            for share in (0.01, 0.03):
                self.fund += share
                if self.fund > 0.99 and rounds > 2:
                    break
            rounds += 1
            if rounds == 6:
                sim.post(BONUS, -self.fund)
                sim.end()
                return
        sim.post(SEEN, 100 // (rounds + 1) + self.seen[self.falls % 4])

    @every(months=lambda self, sim: 1 + self.falls % 3)
    def pay(self, sim):
        sim.post(PAY, round(self.fund * sim.discount(sim.month + self.falls), 2))

    @chance_event(chance=lambda self, sim: min(self.fund / 9, 1.0), months=1)
    def claim(self, sim):
        sim.post(BONUS, -1.0)

    @decrement(chance=lambda self, sim: 0.02 * (self.falls % 2), months=12, start=3)
    def lapse(self, sim):
        sim.post(BONUS, -self.fund)


def wayward(count=37, mode=None, **columns):
    economy = {
        "curve": 0.03,
        "scenarios": {"model": "lognormal", "count": count, "sigma": 0.08, "measure": "risk_neutral"},
    }
    policies = {"policy_id": list("abc"), "step": [1, 2, 5], "count": [1, 0, 2.5]} | columns
    options = {"engine": "compiled", "mode": mode, "workers": 1}
    return run_of(
        Wayward, policies, top={"economy": economy}, options=options, group="step", timing={"pay": 0.5}
    )


@pytest.mark.parametrize("mode", ["expected", "sampled"])
def test_lanes_that_go_their_own_ways(both_ways, mode):
    assert both_ways(wayward(140, mode)) == [True] * 4


def test_a_what_if_that_begins_later(both_ways):
    assert all(both_ways(wayward().what_if({"event": {"name": "lapse", "month": 12, "chance": 0.5}})))


def test_a_fault_in_one_lane_names_its_policy_and_scenario(monkeypatch):
    monkeypatch.setattr(compiled_runner, "_MANY_LIVES", 0)
    with pytest.raises(ProductError, match=r"Wayward.grow .* policy c .* of scenario \d+: ZeroDivisionError"):
        projector.project(wayward(fault=[False, False, True]))


def test_a_processor_with_no_wide_vectors(both_ways, monkeypatch):
    plain = llvm.Target.from_triple(llvm.get_process_triple())
    options = {"opt": 1, "reloc": "static" if plain.name.startswith("x86") else "default", "jit": True}
    for module in (assembly, native):
        monkeypatch.setattr(module, "machine", lambda: plain.create_target_machine(**options))
    monkeypatch.setenv("PROJECTOR_CACHE", "cache")
    monkeypatch.setattr(kernels, "_known", {})
    assert both_ways(wayward()) == [True] * 2


def test_variable_annuities_run_in_lanes_unless_they_split(both_ways):
    run = small("variable_annuity", scenarios=20, engine="compiled", workers=1)
    assert both_ways(run) == [True] * 2
    assert (
        both_ways(run.what_if({"set": {"strategy": {"take": [0.5, 1], "chances": [0.5, 0.5]}}}))
        == [False] * 2
    )


def test_whole_life_runs_in_lanes_on_each_scenarios_own_rates(both_ways):
    scenarios = {"model": "hull_white", "count": 20, "mean_reversion": 0.05, "volatility": 0.01}
    run = small("whole_life", engine="compiled", workers=1).only("guaranteed")
    assert both_ways(run.changed({"economy.scenarios": scenarios})) == [True] * 2
