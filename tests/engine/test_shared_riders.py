"""Compiled code steps one set of riders for all the parts while it can. SimPy never does."""

import numpy as np
import pandas as pd
import pytest
from support.toys import BONUS, PAY, SEEN, run_of, values

import projector
from projector import assumption, chance_event, contract, decrement, every, rider, riders, scheduled, state
from projector.engine import compiled_runner

NEVER = 99


@rider
class Cover:
    """From the months in its columns, its events look at the contract or act on it."""

    size: float
    looks_from: int
    waives_from: int
    ends_from: int
    upgrades_in: int
    months: int
    level: int = state(1)
    loading: float = assumption(1.0)

    @scheduled(month=lambda self, policy, sim: self.months)
    def expiry(self, policy, sim):
        sim.end()

    @every(months=3)
    def step_up(self, policy, sim):
        self.level += 1
        sim.schedule(self.gift, sim.month)

    @scheduled()
    def gift(self, policy, sim):
        sim.post(SEEN, self.level)

    @every(months=1)
    def income(self, policy, sim):
        sim.post(BONUS, -self.size * self.level * self.loading)
        if sim.month >= self.looks_from:
            sim.post(BONUS, -100.0 * policy.stage)

    @chance_event(
        chance=lambda self, policy, sim: 0.3, months=None, start=lambda self, p, s: self.upgrades_in
    )
    def upgrade(self, policy, sim):
        self.level += 5

    @decrement(chance=lambda self, policy, sim: 0.05, months=1)
    def claim(self, policy, sim):
        sim.post(BONUS, -7.0)
        if sim.month >= self.waives_from:
            sim.cancel(policy.pay)
        if sim.month >= self.ends_from:
            sim.end_contract()


@contract
class Staged:
    """Its parts end in different months, and some ahead of their riders' turns."""

    repriced_in: int
    last_stage: int
    covers: tuple[Cover, ...] = riders()
    stage: int = state(0)
    moving: float = assumption(0.2)

    @every(months=1)
    def expiry(self, sim):
        if sim.month + 2 * (self.stage % 2) >= 14:
            sim.end()

    @scheduled(month=lambda self, sim: self.repriced_in)
    def reprice(self, sim):
        for cover in self.covers:
            cover.size += self.stage

    @every(months=1)
    def pay(self, sim):
        for cover in self.covers:
            sim.post_for(cover, PAY, sim.share_with(cover) * (1 + self.stage))

    @chance_event(chance=lambda self, sim: self.moving, months=1)
    def move(self, sim):
        self.stage = min(self.stage + 1, self.last_stage)

    @decrement(chance=lambda self, sim: 0.01 * self.stage, months=1)
    def death(self, sim):
        for cover in self.covers:
            sim.post_for(cover, BONUS, -cover.level * sim.share_with(cover))


def staged(engine):
    draw, size = np.random.default_rng(3), 60

    def seldom(count):
        return np.where(draw.random(count) < 0.12, draw.integers(0, 12, count), NEVER)

    policies = {
        "policy_id": range(size),
        "repriced_in": seldom(size),
        "last_stage": draw.integers(0, 5, size),
    }
    owners = np.repeat(range(size), draw.integers(0, 4, size))
    covers = {name: seldom(len(owners)) for name in ("looks_from", "waives_from", "ends_from", "upgrades_in")}
    covers |= {"size": draw.random(len(owners)), "months": draw.integers(0, 25, len(owners))}
    file = pd.DataFrame({"policy_id": owners} | covers)
    run = run_of(Staged, policies, curve=0.04, options={"engine": engine}, covers={"file": file})
    return run.what_if({"from_month": 5, "scale": {"covers.loading": 1.5, "moving": 2}})


@pytest.mark.parametrize("long_run", [np.inf, -1], ids=["general", "fitted"])
def test_riders_that_the_parts_share_give_what_each_parts_own_would(monkeypatch, long_run):
    monkeypatch.setattr(compiled_runner, "_LONG_RUN", long_run)
    compiled, simpy = (projector.project(staged(engine)) for engine in ("compiled", "simpy"))
    for by in ("policy", "month", "rider_id"):
        pd.testing.assert_frame_equal(compiled.value(by), simpy.value(by), rtol=1e-12)


@rider
class Refundable:
    @decrement(chance=lambda self, policy, sim: 0.5, months=None, start=0)
    def claim(self, policy, sim):
        pass

    @scheduled(month=1)
    def refund(self, policy, sim):
        sim.post(BONUS, -policy.premium(sim))
        sim.post(SEEN, sim.expected_value(policy))


@contract
class Refunding:
    covers: tuple[Refundable, ...] = riders()

    def premium(self, sim):
        premium = 0.0
        for cover in self.covers:
            premium += sim.share_with(cover)
        return premium

    @scheduled(month=2)
    def pay(self, sim):
        sim.post(PAY, self.premium(sim))


def test_in_its_own_event_a_rider_is_in_force_for_certain(engine):
    found = values(Refunding, engine, covers={"file": pd.DataFrame({"policy_id": ["a"]})}).loc["a"]
    assert found[["pay", "bonus", "seen"]].tolist() == [0.5, -0.5, 0.5]


@rider
class Ageing:
    waives: bool
    age: int = state(0)

    @every(months=1)
    def grow(self, policy, sim):
        self.age += 1

    @decrement(chance=lambda self, policy, sim: 0.5, months=1)
    def claim(self, policy, sim):
        policy.claimed = policy.claimed or self.waives


@contract
class Remembering:
    covers: tuple[Ageing, ...] = riders()
    claimed: bool = state(False)

    @scheduled(month=4)
    def expiry(self, sim):
        for cover in self.covers:
            sim.post(SEEN, cover.age)
        sim.end()


def test_the_runners_keep_the_same_fields_of_a_rider_that_has_ended():
    covers = {"file": pd.DataFrame({"policy_id": ["a"], "waives": [True]})}
    compiled, simpy = (values(Remembering, engine, covers=covers) for engine in ("compiled", "simpy"))
    pd.testing.assert_frame_equal(compiled, simpy, rtol=1e-12)
