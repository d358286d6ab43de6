"""The variable annuity's rules, on paths simple enough to work out by hand."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from support.variable_annuities import MORTAL, annuity, path, value

import projector
from projector import InputError

MARKET = {"model": "lognormal", "count": 6, "sigma": 0.08}


def by_month(*policy, **keys):
    return projector.project(annuity(*policy, **keys)).value("month")


def test_a_month_runs_in_the_order_of_the_wording(engine):
    months = by_month(
        {"equity_share": 0.25},
        scenarios=path({0: 0.2}),
        curve=1.01**12 - 1,
        mortality={"gompertz": {"a": -12 * math.log(0.98), "b": 0, "c": 0.1}},
        lapse=1 - 0.95**12,
        guarantee_fee=0.024,
        fund_cost=0.012,
        ratchet_months=1,
        engine=engine,
    )
    grown = 1190 * (1 + 0.25 * 0.2 + 0.75 * 0.01)
    fund, staying = grown * 0.997, 0.98 * 0.95
    assert months.loc[0, ["guarantee_fee", "withdrawal", "in_force"]].tolist() == pytest.approx([0, 10, 1])
    second = months.loc[1, ["guarantee_fee", "deaths", "lapses", "fund_paid", "withdrawal", "in_force"]]
    wanted = [grown * 0.002, 0.02, 0.98 * 0.05, fund * (1 - staying), staying * fund / 120, staying]
    assert second.tolist() == pytest.approx(wanted)


def test_the_insurer_pays_what_the_fund_cannot(engine):
    run = annuity({"fund": 25.0, "benefit_base": 1200.0}, engine=engine)
    months = projector.project(run).value("month")
    assert months["guarantee_claim"].tolist() == pytest.approx([0, 0, -5, *[-10] * 33, 0])
    trail = projector.project(run, trail=True).trail()
    assert trail.loc[trail["event"] == "exhaustion", "month"].tolist() == [2]


@pytest.mark.parametrize(("period", "month", "base"), [(1, 4, 2320), (12, 12, 2240), (24, 24, 2120)])
def test_the_base_rises_only_on_ratchet_dates(period, month, base):
    paid = by_month(scenarios=path({3: 1.0}), ratchet_months=period)["withdrawal"]
    assert paid[:36].tolist() == pytest.approx([10] * month + [base / 120] * (36 - month))


def test_a_ratchet_can_be_switched_off():
    assert value(scenarios=path({3: 1.0}), ratchet_months=0)["income"] == pytest.approx(360)


@pytest.mark.parametrize(
    ("age", "deferral", "rate"),
    [(60, 0, 0.04), (64, 0, 0.04), (65, 0, 0.045), (58, 12, 0.05), (90, 0, 0.055)],
)
def test_a_blank_rate_goes_by_the_starting_age(age, deferral, rate):
    paid = by_month({"age": age, "deferral_years": deferral, "withdrawal_rate": None}, end_age=100)[
        "withdrawal"
    ]
    assert paid[12 * deferral] == pytest.approx(100 * rate)
    assert paid[: 12 * deferral].sum() == 0


def test_a_bonus_follows_the_fund_and_leaves_the_base(engine):
    returns = path({5: 0.5, 15: -0.5})
    policy = {"age": 65, "withdrawal_rate": None}
    paid = by_month(policy, scenarios=returns, bonus={"high": 0.04}, end_age=68, engine=engine)["withdrawal"]
    assert paid[:36].tolist() == pytest.approx([4.25] * 12 + [6.25] * 12 + [4.25] * 12)


def test_the_base_rolls_up_until_withdrawals_start():
    paid = by_month({"deferral_years": 2}, roll_up=0.05, end_age=65)["withdrawal"]
    assert paid[:60].tolist() == pytest.approx([0] * 24 + [10 * 1.05**2] * 36)


def test_an_excess_withdrawal_cuts_the_guarantees_in_proportion(engine):
    run = annuity({"death_guarantee": 2000.0}, strategy={"take": 12.9}, engine=engine)
    trail = projector.project(run, trail=True).trail()
    after = trail[trail["event"] == "excess_withdrawal"].iloc[0]
    assert after[["amount", "fund", "base", "death_guarantee"]].tolist() == pytest.approx(
        [119, 1071, 1080, 1791]
    )
    assert projector.project(run).value("month")["withdrawal"][1] == pytest.approx(12.9 * 9)


def test_taking_the_whole_fund_is_a_surrender():
    values = value(strategy={"take": 1000})
    assert values[["income", "lapses", "in_force", "net"]].tolist() == pytest.approx([1200, 1, 1, 0])


def test_a_holder_who_takes_less_is_paid_in_full_once_the_fund_is_empty():
    paid = by_month({"fund": 12.0, "benefit_base": 1200.0}, strategy={"take": 0.5})["withdrawal"]
    assert paid[:5].tolist() == pytest.approx([5, 5, 5, 10, 10])


def test_a_strategy_may_depend_on_the_fund():
    strategy = {"take": [1, 0.5, 0], "fund_ratios": [0.8, 1.1]}
    paid = by_month(scenarios=path({1: 0.5, 3: -0.6}), strategy=strategy, ratchet_months=0)["withdrawal"]
    assert paid[:6].tolist() == pytest.approx([5, 5, 0, 0, 10, 10])


def test_a_mix_is_the_weighted_sum_of_its_fixed_strategies(engine):
    take, chances = [0, 0.5, 1, 2, 3], [0.1, 0, 0.6, 0.3, 0]
    keys = {"scenarios": MARKET, "mortality": MORTAL, "guarantee_fee": 0.01, "end_age": 72, "engine": engine}
    parts = [
        value(strategy={"take": each}, **keys)[1:] * chance
        for each, chance in zip(take, chances, strict=True)
    ]
    mixed = value(strategy={"take": take, "chances": chances}, **keys)[1:]
    assert mixed.tolist() == pytest.approx(sum(parts).tolist())
    assert mixed["guarantee_claim"] < 0


def test_sampled_holders_keep_one_strategy_each():
    run = annuity(
        strategy={"take": [0, 0.5, 1], "chances": [0.2, 0.3, 0.5]},
        top={"mode": "sampled", "replications": 4000},
    )
    incomes = projector.project(run, by_scenario=True).outcomes("income")[0].round(6)
    totals, counts = np.unique(incomes, return_counts=True)
    assert totals.tolist() == [0, 180, 360]
    assert counts / 4000 == pytest.approx([0.2, 0.3, 0.5], abs=0.03)


def test_a_what_if_can_bring_in_a_mix_later():
    mix = {"from_month": 12, "set": {"strategy": {"take": [0, 1], "chances": [0.25, 0.75]}}}
    paid = projector.project(annuity().what_if(mix)).value("month")["withdrawal"]
    assert paid[:36].tolist() == pytest.approx([10] * 12 + [7.5] * 24)


@pytest.mark.parametrize(("fund", "factor"), [(1200, 1), (1000, 0.8), (400, 0.3), (0, 0)])
def test_lapses_fall_as_the_guarantee_moves_into_the_money(fund, factor):
    dynamic = {"slope": 2, "threshold": 1.1, "floor": 0.3}
    policy = {"fund": fund, "benefit_base": 1200.0, "deferral_years": 1}
    lapses = by_month(policy, lapse=0.1, dynamic_lapse=dynamic)["lapses"]
    assert lapses[1:13].sum() == pytest.approx(0.1 * factor)


def test_a_death_guarantee_tops_up_the_fund():
    policy = {"death_guarantee": 1200.0}
    months = by_month(policy, scenarios=path({1: -0.5}), mortality=MORTAL)
    assert months["death_claim"][1] == 0
    assert months["death_claim"][2] == pytest.approx(-590 * months["deaths"][2])


def test_an_accumulation_guarantee_is_a_black_scholes_put():
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 500_000)
    put = ql.BlackCalculator(payoff, 450_000 * math.exp(0.2), 0.03 * math.sqrt(10), math.exp(-0.2)).value()
    assert put == pytest.approx(3405.594, abs=5e-4)
    policy = {
        "fund": 450_000,
        "withdrawal_rate": 0,
        "accumulation_guarantee": 500_000,
        "accumulation_years": 10,
    }
    scenarios = {"model": "lognormal", "count": 40_000, "sigma": 0.03 / math.sqrt(12)}
    run = annuity(policy, scenarios=scenarios, curve=math.expm1(0.02), end_age=70)
    total = projector.project(run).value().iloc[0]
    assert abs(total["accumulation_claim"] + put) < 4 * total["standard_error"] < 0.1 * put


@settings(max_examples=25)
@given(
    take=st.floats(0, 30),
    rate=st.floats(0, 0.5),
    deferral=st.integers(0, 5),
    guarantee=st.floats(0, 3000),
    interest=st.floats(-0.01, 0.1),
    bonus=st.sampled_from([None, {}]),
)
def test_no_money_is_made_or_lost(take, rate, deferral, guarantee, interest, bonus):
    policy = {
        "equity_share": 0.0,
        "withdrawal_rate": rate,
        "deferral_years": deferral,
        "accumulation_years": 4,
    }
    policy |= {"death_guarantee": guarantee, "accumulation_guarantee": guarantee}
    book = {"mortality": MORTAL, "lapse": 0.05, "guarantee_fee": 0.02, "roll_up": 0.05, "end_age": 90}
    values = value(policy, curve=interest, strategy={"take": take}, bonus=bonus, dynamic_lapse={}, **book)
    received = values["withdrawal"] + values["fund_paid"] - values["death_claim"]
    assert received + values["net"] == pytest.approx(1200)


def test_a_policy_past_its_end_age_pays_out_at_once():
    values = value({"age": 125, "withdrawal_rate": None})
    assert values[["fund_paid", "withdrawal", "net"]].tolist() == [1200, 0, 0]


def test_a_policys_own_fee_replaces_the_books():
    assert by_month({"guarantee_fee": 0.12}, guarantee_fee=0.01)["guarantee_fee"][1] == pytest.approx(11.9)


def test_a_trail_on_one_scenario_sums_to_that_scenarios_value():
    projector.run(annuity(scenarios=MARKET, guarantee_fee=0.01, end_age=80), ledger="ledger.db")
    values = projector.value("ledger.db", by="scenario").set_index("scenario")["net"]
    assert projector.trail("ledger.db", "a", scenario=5)["present_value"].sum() == pytest.approx(values[5])
    assert values.nunique() == 6


@pytest.mark.parametrize(
    ("policy", "book", "words"),
    [
        ({"age": 55, "withdrawal_rate": None}, {}, "start at age 55, which has no rate"),
        ({"age": 55}, {"bonus": {}}, "extend `bonus`"),
        ({"accumulation_guarantee": 5}, {}, "needs a date"),
        ({"accumulation_guarantee": 5, "accumulation_years": 4}, {}, "at most 3"),
        ({"equity_share": 50}, {}, "write 0.5"),
        ({}, {"guarantee_fee": 1}, "write 0.01"),
        ({}, {"strategy": {"take": [1, 2]}}, "as many `chances`"),
        ({}, {"strategy": {"take": [1, 2], "chances": [0.5, 0.4]}}, "add up to 0.9"),
        ({}, {"strategy": {"take": [1, 2, 3], "fund_ratios": [2, 1]}}, "must rise"),
        ({}, {"withdrawal_rates": {"rates": [0.05]}}, "4 `from_ages` but 1 `rates`"),
    ],
)
def test_bad_terms_are_refused(policy, book, words):
    with pytest.raises(InputError, match=words):
        value(policy, **book)


def test_nobody_lapses_an_empty_fund():
    policy = {"age": 75, "fund": 0.0, "benefit_base": 1e8, "withdrawal_rate": 0.05}
    keys = {"mortality": "soa:2773", "lapse": 0.05, "end_age": 100, "curve": 0.03, "engine": "simpy"}
    found = value(policy, **keys)
    assert found["lapses"] == 0 and -found["net"] == pytest.approx(62_352_418, abs=1)
    # The third withdrawal takes the last of this fund, without a claim.
    lapses = by_month({"fund": 30.0, "benefit_base": 1200.0}, lapse=0.1, engine="simpy")["lapses"]
    assert lapses[lapses > 0].index.tolist() == [1, 2]


@pytest.mark.parametrize("months", [3, 12, 30, 50])
@pytest.mark.parametrize("design", [{"ratchet_months": 24}, {"bonus": {}}], ids=["ratchet", "bonus"])
def test_a_policy_in_force_is_worth_what_its_survivors_were(months, design):
    policy = {"age": 63, "equity_share": 0.0, "withdrawal_rate": None, "deferral_years": 2}
    policy |= {"accumulation_guarantee": 1600.0, "accumulation_years": 3, "death_guarantee": 1400.0}
    book = {"mortality": MORTAL, "lapse": [0.3, 0.2, 0.1, 0.02], "guarantee_fee": 0.01, "roll_up": 0.02}
    book |= {"curve": 0.06, "end_age": 70, "engine": "simpy"} | design
    new = projector.project(annuity(policy, **book), trail=True)
    trail, flows = new.trail(), new.value("month")[months:].reset_index(drop=True)
    # The growth, deaths and lapses of the month just ended are behind a valuation date.
    state = trail[(trail["month"] == months) & (trail["event"] == "lapse")].iloc[0]
    policy |= {name: state[name] for name in ("fund", "death_guarantee")}
    policy |= {"accumulation_guarantee": state["accumulation_guarantee"] or 1600.0}
    policy |= {"benefit_base": state["base"], "withdrawal_rate": state["rate"], "initial_fund": 1200.0}
    later = by_month(policy | {"age": 63 + months // 12, "duration": months}, **book)
    for kind in ("net", "withdrawal", "lapses", "fund_paid"):
        assert list(later[kind][1:] * flows["in_force"][0]) == pytest.approx(list(flows[kind][1:]))


def test_dates_give_the_duration_and_the_age_at_issue():
    book = {"mortality": MORTAL, "lapse": [0.3, 0.2, 0.1], "end_age": 70, "engine": "simpy"}
    policy = {"age": 65, "withdrawal_rate": None}
    dated = value(policy | {"birth_date": "1960-10-05", "issue_date": "2025-03-15"}, **book)
    assert dict(dated) == dict(value(policy | {"age": 64, "duration": 10}, **book))
    with pytest.raises(InputError, match="initial_fund"):
        value(policy | {"duration": 10}, bonus={}, **book)
