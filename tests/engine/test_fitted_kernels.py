"""A kernel that is fitted to one book's facts gives the same bits, and never meets another book."""

from typing import Literal

import attrs
import pytest
from support.toys import BONUS, PAY, run_of, values

import projector
from projector import assumption, contract, decrement, every, scheduled
from projector.engine import compiled_runner, kernels


@attrs.frozen
class Gift:
    times: int = 1
    doubled: bool = False


@contract
class Optioned:
    months: int
    size: float = 1.0
    plan: Literal["plain", "rich"] = "plain"
    cap: float | None = None
    fund: float = 0.0
    steps: tuple[float, ...] = assumption([1.0])
    first: Gift = assumption({})
    second: Gift | None = assumption(None)

    @every(months=1)
    def pay(self, sim):
        self.fund += self.size * self.steps[min(sim.month, len(self.steps) - 1)]
        sim.post(PAY, self.fund if self.cap is None else min(self.fund, self.cap))
        if sim.month + 1 == self.months:
            sim.cancel(self.pay)
            sim.cancel(self.lapse)

    @scheduled(month=1)
    def give(self, sim):
        sim.post(BONUS, self.first.times + 10.0 * self.first.doubled + 100.0 * (self.plan == "rich"))
        if self.second is not None:
            sim.post(BONUS, self.second.times + 10.0 * self.second.doubled)

    @decrement(chance=lambda self, sim: 0.1, months=1)
    def lapse(self, sim):
        pass


BOOKS = [
    ({"size": [1.0, 2.5]}, {}),
    ({"plan": ["plain", "rich"], "cap": [None, 2.0]}, {"steps": [1.0, 3.0]}),
    ({"fund": [0.0, 4.0], "cap": [3.0, 5.0]}, {"second": {"times": 2, "doubled": True}}),
    ({}, {"timing": {"pay": 0.5}, "mode": "sampled"}),
]


def worked(engine, columns, keys):
    return values(Optioned, engine, {"policy_id": ["a", "b"], "months": [4, 9]} | columns, curve=0.05, **keys)


@pytest.fixture
def made(monkeypatch):
    """The facts of each kernel that is loaded."""
    load, facts = kernels.load_kernel, []
    monkeypatch.setattr(compiled_runner, "_LONG_RUN", -1)
    monkeypatch.setattr(kernels, "_known", {})
    monkeypatch.setattr(kernels, "load_kernel", lambda *given: facts.append(given[2]) or load(*given))
    return facts


def test_each_book_gets_a_kernel_whose_facts_hold_of_it(made):
    for book in [({}, {}), *BOOKS, ({}, {})]:
        assert worked("compiled", *book).equals(worked("simpy", *book))
    general, *fitted = map(len, made)
    assert general == 0 and len(fitted) == len(BOOKS) + 1 and fitted == sorted(fitted, reverse=True)


def test_a_study_that_varies_a_switch_compiles_for_it_once(made):
    for times in range(4):
        assert worked("compiled", {}, {"first": {"times": times}})["bonus"].iloc[0] == pytest.approx(
            0.9 * times / 1.05 ** (1 / 12)
        )
    assert len(made) == 3


def test_quiet_months_end_with_the_last_monthly_event():
    run = run_of(Optioned, {"policy_id": ["a"], "months": [7]}, options={"engine": "compiled"})
    assert projector.project(run).flows()["month"].tolist() == list(range(7))
