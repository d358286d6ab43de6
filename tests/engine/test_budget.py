"""Compiled contracts get the answers that they get as SimPy processes."""

import pandas as pd
import pytest
from support.toys import Couple, run_of, values

import projector
from projector import (
    Budget,
    CashFlow,
    ProductError,
    Sim,
    assumption,
    contract,
    every,
    require,
    scheduled,
    state,
)

LOAN = CashFlow("loan")


@contract
class Borrower:
    """Borrows at random from its first day, and often repays. A refusal changes all that it does next."""

    size: float = 1.0
    months: int = 60
    patience: int = 1000  # the refusals that it bears
    luck: int = 1000  # the grants that it bears
    growth: int = 1
    owed: float = state(0.0)
    refusals: int = state(0)
    grants: int = state(0)
    power: int = state(1)

    pool: Budget | None = assumption(None)

    def begin(self, sim):
        if sim.uniform("eager") < 0.3:
            self.borrow(sim)

    def borrow(self, sim):
        amount = self.size * (1 + sim.draw("need")) / (1 + self.refusals % 3)
        if sim.take(self.pool, amount):
            self.owed += amount
            self.grants += 1
            self.power *= self.growth
            sim.post(LOAN, -amount)
        else:
            self.refusals += 1
        require(self.refusals <= self.patience, "patience", "it has run out")
        require(self.grants <= self.luck, "luck", "it has run out")

    @scheduled(month=lambda self, sim: self.months)
    def expiry(self, sim: Sim):
        sim.end()

    @every(months=1)
    def trade(self, sim):
        if sim.draw("borrows") < 0.8:
            self.borrow(sim)
        if sim.draw("repays") < 0.3:
            sim.give_back(self.pool, self.owed)
            sim.post(LOAN, self.owed)
            self.owed = 0.0


def borrowers(engine, pool=25, count=12, replications=1, **columns):
    policies = {"policy_id": [f"B{at}" for at in range(count)], "count": [1 + at % 3 for at in range(count)]}
    run = run_of(Borrower, policies | columns, pool=pool, options={"mode": "sampled", "engine": engine})
    return run.changed({"replications": replications})


def assert_alike(**terms):
    compiled, simpy = (projector.project(borrowers(each, **terms)) for each in ("compiled", "simpy"))
    pd.testing.assert_frame_equal(compiled.allocations(), simpy.allocations(), check_exact=True)
    pd.testing.assert_frame_equal(compiled.value("policy"), simpy.value("policy"), rtol=1e-12)
    pd.testing.assert_frame_equal(compiled.flows(), simpy.flows(), rtol=1e-12)
    return compiled.allocations()


@pytest.fixture
def only_compiled(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("A contract ran under SimPy.")

    return lambda: monkeypatch.setattr("projector.engine.simpy_runner.SimpyRunner.fill", refuse)


@pytest.mark.parametrize("pool", [0, 25, 1e9])
def test_the_runners_give_the_same_allocations(pool):
    asked = assert_alike(pool=pool, replications=3).query("amount > 0")
    assert set(asked["granted"]) == {0: {False}, 25: {False, True}, 1e9: {True}}[pool]
    assert asked.groupby(["policy_id", "scenario"]).size().min() > 32


def test_the_budget_is_never_overdrawn_and_refuses_only_what_it_lacks(only_compiled):
    only_compiled()
    served, level = projector.project(borrowers("compiled", count=40)).allocations(), 25.0
    assert served["month"].is_monotonic_increasing and (served["amount"] < 0).any()
    for amount, granted in zip(served["amount"], served["granted"], strict=True):
        assert granted == (amount <= level)
        level -= amount * granted


def test_contracts_may_outlive_the_first_economy():
    run = borrowers("compiled", count=2, months=[2, 700], pool=5)
    scenarios = {
        "economy.scenarios": {"model": "lognormal", "count": 9, "sigma": 0.1, "measure": "risk_neutral"}
    }
    served = projector.project(run.changed(scenarios)).allocations()
    assert served["month"].max() > 690
    assert served.query("scenario == 1").equals(assert_alike(count=2, months=[2, 700], pool=5))


def test_a_fault_that_only_a_wrong_guess_meets_is_none():
    assert not assert_alike(pool=0, luck=0).query("amount > 0")["granted"].any()


@pytest.mark.parametrize("column", ["patience", "luck"])
def test_the_first_fault_in_the_order_of_the_queue_is_raised(column):
    messages = []
    for engine in ("compiled", "simpy"):
        with pytest.raises(ProductError, match=f"`{column}`: it has run out") as raised:
            projector.project(borrowers(engine, **{column: [30] + [4] * 11}))
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


def test_a_number_beyond_compiled_code_leaves_the_queue_to_simpy(caplog):
    assert_alike(growth=10**6)
    assert "cannot hold as Python does" in caplog.text


def test_stored_allocations_are_replayed_compiled(tmp_path, only_compiled):
    ledger, run = tmp_path / "ledger.db", borrowers("compiled", count=110, replications=2, months=6)
    only_compiled()
    assert projector.run(run, ledger=ledger)["engine"].tolist() == ["compiled"]
    again = projector.value(ledger, by="policy", curve=0.5, product=Borrower)
    expected = projector.project(run.changed({"economy.curve": 0.5})).value("policy")
    assert again["net"].tolist() == pytest.approx(expected["net"].tolist(), rel=1e-12)


def test_a_look_ahead_that_splits_is_the_same_each_time_that_a_life_runs():
    ids = [f"C{at}" for at in range(8)]
    policies = {"policy_id": ids, "years": [9, 2, 7, 3, 9, 5, 4, 8], "spouse_sex": "M"}
    keys = {"widowing": 0.2, "dying": 0.02, "offer": {"month": 0, "share": 1, "budget": 20}}
    for size in range(1, 9):
        some = pd.DataFrame(policies).head(size).to_dict("list")
        compiled, simpy = (
            values(Couple, each, some, mode="sampled", **keys) for each in ("compiled", "simpy")
        )
        pd.testing.assert_frame_equal(compiled, simpy, rtol=1e-12)
