"""A campaign whose cash runs out."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.annuities import annuities, by_policy

import projector
from projector import InputError


def campaign(budget, cancellation=0.3, holders=16, **keys):
    """Every holder accepts, and each offer is 1.5 times the fund."""
    rows = [
        {"age": 64, "fund": 100 + 10 * at, "count": 1 + at % 2, "sex": "MF"[at % 2], "payout": "lump_sum"}
        for at in range(holders)
    ]
    terms = {"fund_bonus": 0.5, "cancellation": cancellation, "budget": budget}
    return annuities(*rows, buyback=terms, **{"mode": "sampled"} | keys)


def cash_out(projection):
    """The cash that is out after each request, by scenario."""
    requests = projection.allocations()
    return (requests["amount"] * requests["granted"]).groupby(requests["scenario"]).cumsum()


@settings(max_examples=25)
@given(budget=st.floats(0, 7000), seed=st.integers(0, 1000))
def test_the_budget_is_never_overspent_and_refuses_only_what_it_cannot_pay(budget, seed):
    projection = projector.project(campaign(budget, top={"seed": seed}))
    requests, out, totals = projection.allocations(), cash_out(projection), projection.flows().sum()
    assert out.max() <= budget
    assert ((out + requests["amount"])[~requests["granted"]] > budget).all()
    assert out.iloc[-1] == pytest.approx(-totals["buyback"])
    assert totals["acceptances"] == totals["unserved"] + totals["cancellations"] + totals["buybacks"] == 24


def test_a_cancellation_returns_its_cash_for_the_next_in_line():
    projection = projector.project(campaign(750, cancellation=1))  # enough for the largest row alone
    totals = projection.flows().sum()
    assert (totals["cancellations"], totals["unserved"], totals["buyback"]) == (24, 0, 0)
    assert cash_out(projection).max() == 750
    assert by_policy(campaign(750, cancellation=0))["unserved"].sum() >= 19


def test_an_ample_budget_gives_the_unconstrained_result():
    pd.testing.assert_frame_equal(by_policy(campaign(1e9)), by_policy(campaign(None)), check_exact=True)


def test_the_unserved_keep_their_contracts():
    run = campaign(0)
    refused = by_policy(run)
    assert refused["unserved"].sum() == 24
    assert list(refused["net"]) == list(by_policy(run.changed({"books.main.buyback": None}))["net"])


def test_replies_come_in_an_order_of_their_own_and_not_the_files():
    def queue(run):
        return list(projector.project(run).allocations()["policy_id"])

    run = campaign(2000, cancellation=0)
    policies = run.policies("main")
    assert queue(run) == queue(run.with_policies("main", policies[::-1]))
    assert queue(run) not in (list(policies["policy_id"]), queue(run.changed({"seed": 1})))


def test_each_replication_has_the_whole_budget():
    out = cash_out(projector.project(campaign(2000, top={"replications": 3})))
    assert 2000 - 750 < out.max() <= 2000
    assert (out.diff() < -1000).sum() == 2


def test_a_what_if_for_a_segment_shares_the_one_budget():
    run = campaign(2000).what_if({"where": {"sex": "M"}, "set": {"buyback.fund_bonus": 0.6}})
    assert 0 < cash_out(projector.project(run)).max() <= 2000


def test_one_policy_of_a_rationed_campaign_can_be_replayed():
    projector.run(campaign(2000), ledger="ledger.db")
    values = projector.value("ledger.db", by="policy")
    trails = [projector.trail("ledger.db", policy) for policy in values["policy_id"]]
    assert [trail["present_value"].sum() for trail in trails] == pytest.approx(list(values["net"]))
    assert {"unserved", "cancellations", "buybacks"} <= set(pd.concat(trails)["kind"])


def test_a_budget_needs_sampled_mode():
    with pytest.raises(InputError, match="needs --mode sampled"):
        by_policy(campaign(2000, mode="expected"))
