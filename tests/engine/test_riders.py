"""Riders, against a loop over every combination of them."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.toys import BONUS, PAY, SEEN, run_of, values

import projector
from projector import (
    InputError,
    Measure,
    ProductError,
    assumption,
    chance_event,
    contract,
    decrement,
    every,
    require,
    rider,
    riders,
    scheduled,
    state,
)

PARTS = Measure("parts")
MONTHS = 6


@rider
class Extra:
    """Pays `size` each month, and double once it has been upgraded. A claim ends it, and may do more."""

    size: float = 1.0
    claiming: float = 0.0
    upgrading: float = 0.0
    waives: bool = False
    fatal: bool = False
    months: int = 99
    level: int = state(1)
    loading: float = assumption(1.0)

    def check(self, policy):
        require(self.size >= 0, "size", "it is negative; mend it")

    @scheduled(month=lambda self, policy, sim: self.months)
    def expiry(self, policy, sim):
        sim.end()

    @every(months=1)
    def income(self, policy, sim):
        sim.post(BONUS, -self.size * self.level * self.loading)

    @chance_event(chance=lambda self, policy, sim: self.upgrading, months=1)
    def upgrade(self, policy, sim):
        self.level = 2

    @decrement(chance=lambda self, policy, sim: self.claiming, months=1)
    def claim(self, policy, sim):
        if self.waives:
            policy.waived = True
        if self.fatal:
            sim.end_contract()


@contract
class Main:
    extras: tuple[Extra, ...] = riders()
    waived: bool = state(False)
    waiving: float = assumption(0.0)
    halving: float = assumption(0.0)
    sale_month: int = assumption(-1)

    @scheduled(month=MONTHS)
    def expiry(self, sim):
        sim.end()

    @scheduled(month=lambda self, sim: self.sale_month)
    def sale(self, sim):
        sim.post(SEEN, sim.expected_value(self))

    @every(months=1)
    def pay(self, sim):
        sim.post(PARTS, 1 / sim.weight)
        for extra in self.extras:
            sim.post_for(extra, PAY, 0.0 if self.waived else sim.share_with(extra) + 10.0)

    @chance_event(chance=lambda self, sim: self.waiving, months=1)
    def waiver(self, sim):
        self.waived = True

    @chance_event(chance=lambda self, sim: self.halving, months=None, start=2)
    def halve(self, sim):
        for extra in self.extras:
            extra.size /= 2


def by_states(extras, waiving=0.0, halving=0.0):
    """Each month's premiums and benefits. A state is (waived, scale, each rider's level or 0 if ended)."""

    def chance(states, of, change):
        after = defaultdict(float)
        for key, weight in states.items():
            after[key] += weight * (1 - of(key))
            if of(key) and (changed := change(*key)):
                after[changed] += weight * of(key)
        return after

    def put(levels, at, level):
        return (*levels[:at], level, *levels[at + 1 :])

    states, flows = {(False, 1.0, (1,) * len(extras)): 1.0}, np.zeros((MONTHS, 2))
    for month in range(MONTHS):
        flows[month, 0] = sum(
            w * sum(10 + (each > 0) for each in key[2]) for key, w in states.items() if not key[0]
        )
        for at, extra in enumerate(extras):
            get = (
                {
                    "size": 1.0,
                    "claiming": 0.0,
                    "upgrading": 0.0,
                    "waives": False,
                    "fatal": False,
                    "months": 99,
                }
                | extra
            ).get
            states = chance(
                states,
                lambda key, get=get, month=month: month == get("months"),
                lambda a, b, c, at=at: (a, b, put(c, at, 0)),
            )
            flows[month, 1] -= sum(w * get("size") * key[1] * key[2][at] for key, w in states.items())
            states = chance(
                states,
                lambda key, get=get, at=at: get("upgrading") * (key[2][at] > 0),
                lambda a, b, c, at=at: (a, b, put(c, at, 2)),
            )
            states = chance(
                states,
                lambda key, get=get, at=at: get("claiming") * (key[2][at] > 0),
                lambda a, b, c, get=get, at=at: (
                    None if get("fatal") else (a or get("waives"), b, put(c, at, 0))
                ),
            )
        states = chance(states, lambda key: waiving, lambda a, b, c: (True, b, c))
        states = chance(
            states, lambda key, month=month: halving * (month == 2), lambda a, b, c: (a, b / 2, c)
        )
    return flows


def rows(extras, policies="a"):
    table = [
        {"policy_id": policy, "rider_id": f"r{at}"} | each
        for policy in policies
        for at, each in enumerate(extras)
    ]
    return {"file": pd.DataFrame(table)}


CHANCE = st.sampled_from([0.0, 0.0, 1.0]) | st.floats(0.01, 0.99)
EXTRA = st.fixed_dictionaries(
    {
        "size": st.integers(1, 9),
        "claiming": CHANCE,
        "upgrading": CHANCE,
        "waives": st.booleans(),
        "months": st.sampled_from([99, 0, 3]),
    }
)
BUSY = [
    {"claiming": 0.2, "waives": True},
    {"claiming": 0.1, "upgrading": 0.3, "size": 5},
    {"claiming": 0.05, "fatal": True},
]


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@settings(max_examples=40)
@given(extras=st.lists(EXTRA, min_size=1, max_size=3), waiving=CHANCE, halving=CHANCE)
def test_random_riders_meet_the_loop_over_all_their_states(engine, extras, waiving, halving):
    found = values(Main, engine, extras=rows(extras), waiving=waiving, halving=halving).loc["a"]
    assert [found["pay"], found["bonus"]] == pytest.approx(
        by_states(extras, waiving, halving).sum(axis=0), abs=1e-10
    )


def test_a_riders_decrement_splits_nothing_and_its_weight_keeps_nothing_apart(engine):
    extras = [{"claiming": 0.1 * at, "waives": at == 1} for at in range(8)]
    flows = projector.project(
        run_of(Main, options={"engine": engine}, extras=rows(extras), waiving=0.1)
    ).flows()
    assert list(flows["parts"].round()[:MONTHS]) == [1] + [2] * (MONTHS - 1)


def test_a_rider_may_end_its_contract_and_a_look_ahead_takes_the_riders_along(engine):
    found, right = (
        values(Main, engine, extras=rows(BUSY), waiving=0.1, sale_month=2).loc["a"],
        by_states(BUSY, 0.1),
    )
    assert [found["net"], found["seen"]] == pytest.approx([right.sum(), right[2:].sum()])


def test_a_what_if_reaches_the_riders_of_every_part(engine):
    run = run_of(Main, options={"engine": engine}, extras=rows(BUSY), waiving=0.1)
    flows = projector.project(run.what_if({"from_month": 3, "scale": {"extras.loading": 2}})).flows()
    assert list(flows["bonus"][:MONTHS]) == pytest.approx(by_states(BUSY, 0.1)[:, 1] * [1, 1, 1, 2, 2, 2])


def test_sampled_riders_are_independent_and_the_same_under_both_runners():
    twins, ids = [{"claiming": 0.3}] * 2 + BUSY, [f"p{n}" for n in range(3000)]
    found = values(Main, "compiled", {"policy_id": ids}, mode="sampled", extras=rows(twins, ids), waiving=0.1)
    assert abs(found["net"].mean() - by_states(twins, 0.1).sum()) < 4 * found["net"].sem()
    few = values(
        Main, "simpy", {"policy_id": ids[:20]}, mode="sampled", extras=rows(twins, ids[:20]), waiving=0.1
    )
    assert few.equals(found[:20])
    pair = values(Main, "compiled", {"policy_id": ids}, mode="sampled", extras=rows(twins[:2], ids))
    assert (pair["bonus"] % 2 == 1).any()  # two riders that drew alike would pay an even sum


def test_a_policy_may_have_no_rider(engine):
    found = values(Main, engine, {"policy_id": ["none", "a"]}, extras=rows([{"size": 2}]))
    assert list(found["bonus"]) == [0, -2 * MONTHS]


def test_a_trail_names_the_rider():
    trail = projector.project(run_of(Main, extras=rows(BUSY)), trail=True).trail()
    paid = trail[trail["kind"] == "bonus"].groupby("rider")["present_value"].sum()
    assert list(paid.index) == ["r0", "r1", "r2"]
    assert paid.sum() == pytest.approx(by_states(BUSY)[:, 1].sum())


def test_faults_name_the_rider(engine):
    with pytest.raises(InputError, match="row 3.*size.*it is negative"):
        values(Main, engine, extras=rows([{"size": 1}, {"size": -1}]))
    with pytest.raises(ProductError, match="Extra.claim failed on rider r1 of policy a .* chance is 2"):
        values(Main, engine, extras=rows([{"claiming": 0}, {"claiming": 2}]))


def test_a_rider_may_not_change_its_fellows():
    @rider
    class Meddler:
        size: float = 1.0

        @every(months=1)
        def meddle(self, policy, sim):
            for other in policy.extras:
                other.size = 0.0

    @contract
    class Host:
        extras: tuple[Meddler, ...] = riders()

    with pytest.raises(ProductError, match="Meddler.meddle may change the contract's other riders"):
        run_of(Host)


def test_a_riders_decrement_may_not_leave_a_note_for_its_contract():
    @rider
    class Advance:
        paid: float = state(0.0)

        @decrement(chance=lambda self, policy, sim: 0.5, months=1)
        def diagnosis(self, policy, sim):
            self.paid = 80.0

    @contract
    class Host:
        extras: tuple[Advance, ...] = riders()

        @scheduled(month=3)
        def death(self, sim):
            for extra in self.extras:
                sim.post(PAY, extra.paid - 100.0)

    with pytest.raises(ProductError, match="Advance.diagnosis ends the rider.*`paid`.*field of the contract"):
        run_of(Host)
