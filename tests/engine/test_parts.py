"""Contracts that split and merge, against transition matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.toys import PAY, SEEN, run_of, values

import projector
from projector import (
    Measure,
    ProductError,
    assumption,
    chance_event,
    contract,
    decrement,
    every,
    limits,
    scheduled,
    state,
)

PARTS = Measure("parts")
STATES = 4


@contract
class Chain:
    """Each month it may move on by one state, then by two, and then leave. A review may send it back to 0."""

    place: int = 0
    months: int = 30
    counts: bool = False  # whether it keeps its history, so that no two parts are alike
    history: float = state(0.0)

    pays: tuple[float, ...] = assumption([1.0] * STATES)
    by_one: tuple[float, ...] = assumption([0.0] * STATES)
    by_two: tuple[float, ...] = assumption([0.0] * STATES)
    leaving: tuple[float, ...] = assumption([0.0] * STATES)
    back: float = assumption(0.0)
    sale_month: int = assumption(-1)

    @scheduled(month=lambda self, sim: self.months)
    def expiry(self, sim):
        sim.end()

    @scheduled(month=lambda self, sim: self.sale_month)
    def sale(self, sim):
        sim.post(SEEN, sim.expected_value(self))

    @every(months=1)
    def pay(self, sim):
        sim.post(PAY, self.pays[self.place])
        sim.post(PARTS, 1 / sim.weight if sim.weight > 0 else 0.0)
        if self.counts:
            self.history = self.history * 4.1 + self.place

    @chance_event(chance=lambda self, sim: self.by_one[self.place], months=1)
    def one_on(self, sim):
        self.place = (self.place + 1) % STATES

    @chance_event(chance=lambda self, sim: self.by_two[self.place], months=1)
    def two_on(self, sim):
        self.place = (self.place + 2) % STATES

    @decrement(chance=lambda self, sim: self.leaving[self.place], months=1)
    def leave(self, sim):
        pass

    @chance_event(chance=lambda self, sim: self.back, months=5, start=2)
    def review(self, sim):
        self.place = 0


def by_matrices(place, months, pays, by_one, by_two, leaving, back):
    def moving(chances, steps):
        return np.diag(1 - np.array(chances)) + np.roll(np.diag(chances), steps, axis=1)

    monthly = moving(by_one, 1) @ moving(by_two, 2) @ np.diag(1 - np.array(leaving))
    review = (1 - back) * np.eye(STATES) + back * np.eye(STATES)[[0] * STATES]
    shares, paid = np.eye(STATES)[place], []
    for month in range(months):
        paid.append(shares @ pays)
        shares = shares @ monthly @ (review if month % 5 == 2 else np.eye(STATES))
    return np.array(paid)


CHANCE = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 0.99)
CHANCES = st.lists(CHANCE, min_size=STATES, max_size=STATES)
PAYS = st.lists(st.integers(-9, 9).map(float), min_size=STATES, max_size=STATES)
BUSY = {
    "pays": [1, 2, 3, 4],
    "by_one": [0.3] * 4,
    "by_two": [0.1, 0.2, 0, 0.4],
    "leaving": [0.01, 0, 0.1, 0],
    "back": 0.5,
}


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@settings(max_examples=30)
@given(
    basis=st.fixed_dictionaries(
        {"pays": PAYS, "back": CHANCE} | dict.fromkeys(("by_one", "by_two", "leaving"), CHANCES)
    )
)
def test_random_chains_meet_their_transition_matrices(engine, basis):
    policies = {"policy_id": list("abcd"), "place": range(STATES), "months": 14}
    found = values(Chain, engine, policies, curve=0.2, **basis)
    discount = 1.2 ** (-np.arange(14) / 12)
    right = [by_matrices(place, 14, **basis) @ discount for place in range(STATES)]
    assert list(found["pay"]) == pytest.approx(right, abs=1e-11)


def test_the_work_follows_the_states_and_not_the_histories(engine):
    flows = projector.project(run_of(Chain, options={"engine": engine}, **BUSY)).flows()
    assert flows["parts"].max() == pytest.approx(STATES)


def test_a_look_ahead_follows_parts_of_its_own(engine):
    found = values(Chain, engine, sale_month=7, **BUSY).loc["a"]
    paid = by_matrices(0, 30, **BUSY)
    assert (found["pay"], found["seen"]) == pytest.approx((paid.sum(), paid[7:].sum()))


def test_sampled_lives_average_to_the_parts():
    found = values(Chain, "compiled", {"policy_id": range(4000)}, mode="sampled", **BUSY)["pay"]
    assert abs(found.mean() - by_matrices(0, 30, **BUSY).sum()) < 4 * found.sem()


def test_more_parts_than_the_first_store_holds(engine):
    found = values(Chain, engine, {"policy_id": ["a"], "months": 7, "counts": True}, **BUSY).loc["a"]
    assert found["parts"] > 1000
    assert found["pay"] == pytest.approx(by_matrices(0, 7, **BUSY).sum())


def test_the_limit_names_the_field_that_keeps_parts_apart(engine, monkeypatch):
    monkeypatch.setattr(limits, "PARTS", 2048)
    with pytest.raises(ProductError, match="policy a .* 2,048 parts alive .* `history`.* --mode sampled"):
        values(Chain, engine, {"policy_id": ["a"], "counts": True}, **BUSY)


@contract
class ThreeOnces:
    @every(months=1)
    def pay(self, sim):
        sim.post(PARTS, 1 / sim.weight)
        if sim.month == 120:
            sim.end()

    @chance_event(chance=lambda self, sim: 0.001, months=1, once=True)
    def waiver(self, sim):
        pass

    @chance_event(chance=lambda self, sim: 0.001, months=1, once=True)
    def cancer(self, sim):
        pass

    @chance_event(chance=lambda self, sim: 0.001, months=1, once=True)
    def stroke(self, sim):
        sim.post(PAY, -100.0)


def test_three_events_that_happen_once_make_eight_parts():
    flows = projector.project(run_of(ThreeOnces)).flows()
    assert list(flows["parts"].round()) == [1] + [8] * 120
    assert flows["pay"].sum() == pytest.approx(-100 * (1 - 0.999**120))
