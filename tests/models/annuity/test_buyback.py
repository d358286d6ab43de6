"""The offer, the holder's reply and anti-selection."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit
from support.annuities import RATE, TABLE, annuities, annuity_due, by_policy, survival, worked
from support.offers import KEEN, LOATH, OFFER

import projector
from projector import InputError, ProductError


def quotes(run):
    values = by_policy(run)
    return values.filter(like="quoted_").rename(columns=lambda name: name[7:]).div(values["offers"], axis=0)


def events(run):
    return list(projector.project(run, trail=True).trail()["event"].drop_duplicates())


def multiplier_for(age, life_expectancy):
    return brentq(lambda each: age - 0.5 + survival(TABLE, age, each).sum() - life_expectancy, 0.01, 100)


@pytest.mark.parametrize("month", [0, 5, 6, 7, 12, 30, 120])
def test_the_insurers_value_is_what_remains_from_the_month_of_the_offer(month, engine):
    row = {"annual_premium": 4e4, "guaranteed_years": 10}
    flows = projector.project(annuities(row, lapse=0.03)).value("month")
    in_force = 1 - flows[["deaths", "lapses"]][:month].sum().sum()
    remaining = -(flows["net"] * flows["discount"])[month:].sum() / flows["discount"][month] / in_force
    quote = quotes(annuities(row, lapse=0.03, buyback=OFFER | {"month": month}, engine=engine)).iloc[0]
    assert quote["insurer_value"] == pytest.approx(remaining, rel=1e-11)


@pytest.mark.parametrize(("month", "fund"), [(0, 1e6), (12, 1.075e6), (15, (1.075e6 + 4e4) * 1.075**0.25)])
def test_each_basis_builds_on_the_accrued_fund(month, fund):
    def quote(**basis):
        return quotes(annuities({"annual_premium": 4e4}, buyback={"month": month, **basis})).iloc[0]

    shared = quote(premium_share=0.7)
    assert shared["offer"] == pytest.approx(fund + 0.7 * (shared["insurer_value"] - fund))
    assert quote(fund_bonus=0.3)["offer"] == pytest.approx(1.3 * fund)
    assert quote(interest_years=3)["offer"] == pytest.approx(1.075**3 * fund)


@pytest.mark.parametrize(("share", "printed"), [(0.5, 1.848), (0.7, 2.187)])
def test_the_printed_offers(share, printed):
    terms = annuities(buyback={"premium_share": share}).assumption("main", "buyback")
    assert round(terms.amount(1.0, 2.696, 0.075), 3) == printed


@pytest.mark.parametrize(("share", "printed"), [(0.5, [1, 0]), (0.7, [1, 1])])
def test_the_printed_decisions(share, printed):
    rows = ({"own_life_expectancy": age, "own_discount_rate": 0.0473} for age in (80, 85))
    assert list(by_policy(annuities(*rows, buyback={"premium_share": share}))["buybacks"]) == printed


@pytest.mark.parametrize(("month", "first_premium"), [(0, 1), (12, 1), (13, 2)])
def test_the_holder_counts_payments_to_their_age_inclusive_less_premiums(month, first_premium):
    row = {"annual_premium": 4e4, "own_life_expectancy": 80.9, "own_discount_rate": 0.05}
    payments = worked(annual_premium=4e4)[0] * 1.05 ** -np.arange(10.0, 26)
    premiums = 4e4 * 1.05 ** -np.arange(first_premium, 11.0)
    value = quotes(annuities(row, buyback=OFFER | {"month": month}))["holder_value"][0]
    assert value == pytest.approx((payments.sum() - premiums.sum()) * 1.05 ** (month / 12))


@pytest.mark.parametrize("payout", ["certain", "lump_sum"])
def test_a_payout_that_is_not_for_life_is_valued_whatever_the_holder_expects(payout):
    row = {"payout": payout, "guaranteed_years": 20, "own_life_expectancy": 70, "own_discount_rate": 0.075}
    assert quotes(annuities(row, buyback=OFFER))["holder_value"][0] == pytest.approx(1e6)


def test_a_holder_of_whom_nothing_is_known_follows_the_table_and_the_curve():
    stated = {"own_life_expectancy": 54.5 + survival(TABLE, 55).sum(), "own_discount_rate": RATE}
    values = by_policy(annuities({}, stated, buyback={"premium_share": 1.5}, holders={"knowledge": 1}))
    assert values["quoted_holder_value"][0] == pytest.approx(values["quoted_holder_value"][1])
    assert values["true_saving"][0] == pytest.approx(values["booked_saving"][0])
    assert values["buybacks"][0] == 1


def test_blank_columns_are_drawn_by_policy_and_filled_ones_are_kept():
    holders = {"life_expectancy": {"mean": 84, "sd": 6}, "discount_rate": {"mean": 0.04, "sd": 0.01}}
    row = {"start_age": 56, "payout": "lump_sum"}
    run = annuities(row | KEEN, *[row] * 600, holders=holders, buyback=OFFER)
    offers = projector.project(run, trail=True).trail().query("kind == 'offers'").set_index("policy_id")
    ages, rates = offers["life_expectancy"], 1.075e6 / offers["holder_value"] - 1
    assert (ages["p0"], rates["p0"]) == pytest.approx((75, 0.05))
    for drawn, mean, sd in ((ages[1:], 84, 6), (rates[1:], 0.04, 0.01)):
        assert drawn.mean() == pytest.approx(mean, abs=4 * sd / 600**0.5)
        assert drawn.std() == pytest.approx(sd, abs=4 * sd / 1200**0.5)
    assert abs(ages.corr(rates)) < 4 / 600**0.5
    alone = run.with_policies("main", run.policies("main").tail(1)).changed({"mode": "sampled"})
    assert quotes(alone)["holder_value"][0] == offers["holder_value"]["p600"]


@settings(max_examples=25)
@given(age=st.integers(45, 65), life_expectancy=st.floats(66, 103))
def test_holders_who_know_their_lives_die_when_they_expect(age, life_expectancy):
    run = annuities({"age": age, "own_life_expectancy": life_expectancy}, holders={"knowledge": 1})
    flows = projector.project(run).value("month")
    assert age + flows["deaths"] @ flows["month"] / 12 == pytest.approx(life_expectancy, abs=1e-7)


@pytest.mark.parametrize("life_expectancy", [55, 130])
def test_an_expectation_beyond_the_tables_reach_takes_the_bound(life_expectancy):
    run = annuities({"start_age": 55, "own_life_expectancy": life_expectancy}, holders={"knowledge": 1})
    due = annuity_due(TABLE, 55, RATE, multiplier=100 if life_expectancy == 55 else 0.01)
    assert -by_policy(run)["net"][0] == pytest.approx(worked(start_age=55)[0] * due)


@pytest.mark.parametrize("knowledge", [0, 0.4, 1])
def test_the_insurer_books_on_its_table_while_the_holder_dies_on_their_own(knowledge, engine):
    values = by_policy(annuities(KEEN, buyback=OFFER, holders={"knowledge": knowledge}, engine=engine)).iloc[
        0
    ]
    booked, true = (
        -sum(worked(multiplier=each)[1].values()) for each in (1, multiplier_for(55, 75) ** knowledge)
    )
    offer = 1e6 + 0.7 * (booked - 1e6)
    assert values["net"] == values["buyback"] == pytest.approx(-offer)
    assert values["booked_saving"] == pytest.approx(booked - offer)
    assert values["true_saving"] == pytest.approx(true - offer)
    assert values["holder_gain"] == pytest.approx(offer - values["quoted_holder_value"])


@pytest.mark.parametrize("month", [0, 17])
def test_the_true_saving_is_the_change_in_the_books_value(month, engine):
    holders = {"life_expectancy": {"sd": 7}, "knowledge": 0.8}
    terms = OFFER | {"month": month, "logit_scale": 0.3, "cancellation": 0.2}
    rows = [{"annual_premium": 3e4, "guaranteed_years": 10, "count": count} for count in (0, 1, 2.5, 7)]
    run = annuities(*rows, holders=holders, lapse=0.02, buyback=terms, engine=engine)
    offered, without = by_policy(run), by_policy(run.changed({"books.main.buyback": None}))
    assert list(offered["true_saving"]) == pytest.approx(list(offered["net"] - without["net"]), abs=1e-6)
    assert offered["true_saving"].abs().sum() > 1e4


def test_a_shock_to_mortality_is_not_undone_by_the_holders_knowledge():
    run = annuities(KEEN, holders={"knowledge": 1}).what_if({"scale": {"mortality": 0.8}})
    expected = sum(worked(multiplier=0.8 * multiplier_for(55, 75))[1].values())
    assert by_policy(run)["net"][0] == pytest.approx(expected)


def test_the_smooth_response_is_a_logit_of_the_gain():
    values = by_policy(annuities(KEEN, LOATH, {}, buyback=OFFER | {"logit_scale": 0.8}))
    gain = values["quoted_offer"] - values["quoted_holder_value"]
    assert list(values["acceptances"]) == pytest.approx(list(expit(gain / 0.8e6)))


def test_acceptance_can_be_each_policys_own_chance(engine):
    terms = OFFER | {"acceptance": {"column": "chance"}}
    run = annuities(KEEN | {"chance": 0.1}, LOATH | {"chance": 0.6}, buyback=terms, engine=engine)
    assert list(by_policy(run)["buybacks"]) == pytest.approx([0.1, 0.6])
    with pytest.raises(ProductError, match=r"policy p0.*buyback.acceptance is 40"):
        by_policy(annuities({"chance": 40}, buyback=terms, engine=engine))


def test_each_step_of_a_buy_back_is_an_event():
    assert events(annuities(KEEN, buyback=OFFER)) == ["begin", "offer", "acceptance", "buyback"]
    assert events(annuities(LOATH, buyback=OFFER))[:3] == ["begin", "offer", "census"]
    cancelled = events(annuities(KEEN, buyback=OFFER | {"cancellation": 1}))
    assert cancelled[:5] == ["begin", "offer", "acceptance", "cancellation", "census"]


@pytest.mark.parametrize("mode", ["expected", "sampled"])
@pytest.mark.parametrize("month", [0, 6, 24])
def test_after_a_cancellation_the_contract_goes_on_as_if_there_had_been_no_offer(month, mode):
    rows = [KEEN | {"start_age": 57, "annual_premium": 3e4}] * 3
    run = annuities(*rows, buyback=OFFER | {"month": month, "cancellation": 1}, mode=mode)
    cancelled, without = (
        projector.project(each).value("month") for each in (run, run.changed({"books.main.buyback": None}))
    )
    assert cancelled["cancellations"].sum() > 2
    assert list(cancelled["net"]) == pytest.approx(list(without["net"]), abs=1e-6)


def test_the_unsuitable_and_those_being_paid_get_no_offer(engine):
    rows = [{"unsuitable": True}, {"start_age": 56}, {"age": 70, "annual_payment": 9}, {"start_age": 57}]
    rows = [{"unsuitable": False} | KEEN | row for row in rows]
    values = by_policy(annuities(*rows, buyback=OFFER | {"month": 24}, engine=engine))
    assert list(values["offers"] > 0) == list(values["buyback"] < 0) == [False, False, False, True]


def test_a_what_if_can_bring_an_offer_and_changes_no_life_before_it():
    holders = {"life_expectancy": {"sd": 7}, "knowledge": 1}
    run = annuities(*[{"age": 60}] * 40, lapse=0.1, holders=holders, mode="sampled")
    offered = run.what_if({"from_month": 24, "set": {"buyback": OFFER | {"month": 24}}})
    base, changed = (projector.project(each, trail=True).trail() for each in (run, offered))
    pd.testing.assert_frame_equal(
        *(each.query("month < 24").reset_index(drop=True) for each in (base, changed))
    )
    assert set(changed.query("event == 'buyback'")["month"]) == {24}


def test_an_offer_dated_before_its_what_if_begins_is_refused():
    with pytest.raises(ProductError, match="offer in month 0, which is past"):
        by_policy(annuities().what_if({"from_month": 24, "set": {"buyback": OFFER}}))


def test_a_horizon_does_not_change_the_offer(engine):
    whole, cut = (annuities(KEEN, buyback=OFFER, top=top, engine=engine) for top in ({}, {"horizon": 60}))
    assert by_policy(cut)["buyback"][0] == by_policy(whole)["buyback"][0]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"month": 3}, "no basis"),
        (OFFER | {"fund_bonus": 0.2}, "more than one basis: `premium_share`, `fund_bonus`"),
        ({"premium_share": 70}, "premium_share: 70 is outside 0 to 2"),
        (OFFER | {"acceptance": 0.5, "logit_scale": 0.1}, "Keep one"),
        (OFFER | {"month": -1}, "month: -1 is outside"),
    ],
)
def test_bad_terms_are_refused(terms, words):
    with pytest.raises(InputError, match=f"books.main.buyback.*{words}"):
        annuities(buyback=terms)
