"""The stepping rule, under both runners, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from support.toys import PAY, Couple, run_of, values

import projector
from projector import InputError, ProductError, chance_event, contract, decrement, scheduled, state

MARRIED = {"policy_id": ["a"], "spouse_sex": ["M"]}


def test_the_toy_really_compiles():
    landed = projector.run(run_of(Couple, options={"engine": "compiled"}), ledger="ledger.db")
    assert list(landed["engine"]) == ["compiled"]


def test_a_decrement_leaves_the_survivors_state_and_calendar_alone(engine):
    assert values(Couple, engine, dying=0.1).loc["a", "pay"] == pytest.approx(-(1 + 0.9 + 0.81))


def test_a_once_only_event_splits_the_contract(engine):
    paid = [(0.8**year + 0.5 * (1 - 0.8**year)) * 0.9**year / 1.05**year for year in range(3)]
    found = values(Couple, engine, MARRIED, dying=0.1, widowing=0.2, curve=0.05)
    assert found.loc["a", "pay"] == pytest.approx(-sum(paid))


def test_a_chance_event_that_changes_nothing_posts_at_its_chance(engine):
    assert values(Couple, engine, claiming=0.25).loc["a", "bonus"] == pytest.approx(-7.5)


def test_count_multiplies_a_row(engine):
    found = values(Couple, engine, {"policy_id": ["a", "b", "c"], "count": [0, 1, 2.5]})
    assert list(found["net"]) == [0, -3, -7.5]


@pytest.mark.parametrize("mode", ["expected", "sampled"])
def test_the_expected_value_is_that_of_the_remaining_flows(engine, mode):
    found = values(
        Couple,
        engine,
        MARRIED,
        mode=mode,
        curve=0.05,
        dying=0.1,
        widowing=0.2,
        offer={"month": 0, "share": 1},
    )
    kept = values(Couple, engine, MARRIED, curve=0.05, dying=0.1, widowing=0.2)
    assert found.loc["a", "bonus"] == pytest.approx(kept.loc["a", "net"])
    assert found.loc["a", "pay"] == 0  # the sale was declared first, so it came before that month's payment


def test_a_later_offer_at_full_value_changes_no_value(engine):
    keys = {"curve": 0.05, "dying": 0.1, "widowing": 0.2, "claiming": 0.1}
    sold = values(Couple, engine, MARRIED, offer={"month": 14, "share": 1}, **keys)
    assert sold.loc["a", "net"] == pytest.approx(values(Couple, engine, MARRIED, **keys).loc["a", "net"])
    assert sold.loc["a", "seen"] == pytest.approx(90)


def test_a_decision_before_a_what_if_does_not_foresee_it(engine):
    run = run_of(Couple, offer={"month": 1, "share": 1}, options={"engine": engine})
    price = {
        start: projector.project(run.what_if({"from_month": start, "set": {"dying": 0.5}})).value()["bonus"][
            0
        ]
        for start in (1, 2)
    }
    first_year = 0.5 ** (11 / 12)  # survival, when the chance of 0.5 holds for months 1 to 11
    assert price == {1: pytest.approx(-first_year * (1 + 0.5)), 2: pytest.approx(-2)}


def test_a_begun_change_is_foreseen_with_its_end_but_a_later_one_is_not(engine):
    changes = [
        {"until_month": 12, "set": {"dying": 0.5}},
        {"event": {"name": "death", "month": 12, "chance": 0.9}},
    ]
    run = run_of(Couple, offer={"month": 1, "share": 1}, options={"engine": engine}).what_if(changes)
    assert projector.project(run).value()["bonus"][0] == pytest.approx(-1)


def test_traits_are_keyed_by_policy(engine):
    policies = {"policy_id": [f"p{n}" for n in range(150)], "spouse_sex": "F", "years": 1}
    found = values(Couple, engine, policies)["seen"]
    assert found.equals(values(Couple, "simpy", policies, mode="sampled")["seen"])
    assert abs(found.mean() - 0.5) < 4 / np.sqrt(12 * 150)
    assert not found.equals(values(Couple, engine, policies, top={"seed": 1})["seen"])


def test_scenarios_reach_the_contract_and_may_be_too_short(engine):
    rows = pd.DataFrame(
        [(s, m, s / 100) for s in (1, 2) for m in range(25)], columns=["scenario", "month", "equity_return"]
    )
    top = {"economy": {"curve": 0, "scenarios": rows}}
    by_scenario = projector.project(run_of(Couple, top=top, options={"engine": engine})).value("scenario")
    assert list(by_scenario["net"]) == pytest.approx([-(1 + g**12 + g**24) for g in (1.01, 1.02)])
    with pytest.raises(
        ProductError, match=r"Couple.payment .* policy a .* no value of equity_return for month 36"
    ):
        values(Couple, engine, {"policy_id": ["a"], "years": [4]}, top=top)


def test_a_long_contract_outgrows_the_first_economy(engine):
    found = values(Couple, engine, {"policy_id": ["a"], "years": [150]}, curve=0.01)
    assert found.loc["a", "net"] == pytest.approx(-(1 - 1.01**-150) / (1 - 1 / 1.01))


def test_the_horizon_is_limited_and_can_be_set(engine):
    endless = {"policy_id": ["a"], "years": [10**6]}
    with pytest.raises(ProductError, match="limit of 0 to 1800"):
        values(Couple, engine, endless)
    assert values(Couple, engine, endless, top={"horizon": 24}).loc["a", "net"] == -3


def test_a_budget_is_shared_and_a_policy_replays_alone():
    policies = {"policy_id": list("abcdefgh")}
    run = run_of(Couple, policies, offer={"month": 0, "share": 0.5, "budget": 5}, options={"mode": "sampled"})
    served = projector.project(run).allocations()
    assert list(served["granted"]) == [True] * 3 + [False] * 5
    reversed_run = run.changed({"books.main.policies": pd.DataFrame({"policy_id": list("hgfedcba")})})
    assert projector.project(reversed_run).allocations().equals(served)
    projector.run(run, ledger="ledger.db")
    for _, request in served.iterrows():
        trail = projector.trail("ledger.db", request["policy_id"], product=Couple)
        assert ("sale" in set(trail["event"])) == request["granted"]
    with pytest.raises(InputError, match="needs --mode sampled"):
        projector.project(run.changed({"mode": "expected"}))


@contract
class Faulty:
    fault: int = 0

    def odds(self, sim):
        return 1.5 if self.fault == 1 else 0.5 if self.fault == 6 else 0.0

    @scheduled(month=0)
    def work(self, sim):
        sim.post(PAY, 1.0 / (self.fault - 2))
        if self.fault == 3:
            sim.post(PAY, 1e308 * self.fault)
        if self.fault == 4:
            sim.schedule(self.work, sim.month)
        if self.fault == 5:
            sim.schedule(self.work, -1)

    @decrement(chance=odds, months=None)
    def leave(self, sim):
        sim.schedule(self.work, 1)

    @scheduled(month=40)
    def expiry(self, sim):
        sim.end()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, r"Faulty.leave .*chance is 1.5"),
        (2, r"Faulty.work \(test_engine.py, line \d+\) .*ZeroDivisionError"),
        (3, r"Faulty.work .*posts inf as pay"),
        (4, "1000 times within one month"),
        (5, r"Faulty.work .*month -1, which is past"),
        (6, r"Faulty.leave .*would never happen; make it a @chance_event"),
    ],
)
def test_a_fault_names_the_product_the_method_and_the_policy(engine, fault, message):
    with pytest.raises(ProductError, match=message) as caught:
        values(Faulty, engine, {"policy_id": ["fine", "bad"], "fault": [0, fault]})
    assert "policy bad" in str(caught.value)


@contract
class Owing:
    """`due` is also what the engine calls its calendar."""

    early: bool = False
    due: float = state(1.0)

    def begin(self, sim):
        if self.early:
            sim.expected_value(self)

    @chance_event(chance=lambda self, sim: 0.25, months=None, start=0)
    def double(self, sim):
        self.due *= 2

    @scheduled(month=1)
    def pay(self, sim):
        sim.post(PAY, self.due)


def test_a_field_may_be_called_due(engine):
    assert values(Owing, engine).loc["a", "pay"] == 1.25


def test_a_look_ahead_cannot_come_before_the_calendar(engine):
    with pytest.raises(ProductError, match=r"Owing.begin .* ask in a @scheduled\(month=0\) event"):
        values(Owing, engine, {"policy_id": ["a"], "early": [True]})
