"""The retirement benefit, against sums worked out from its rules."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.pensions import AGES, DEATH, GROWTH, PEAK, RATE, TURNOVER, by_age, exit_cost, load, staff, value

import projector
from projector import InputError

STAY = (1 - DEATH) * (1 - TURNOVER)


def contributions(age, rates, first_age):
    years = np.arange(len(rates)) + first_age - age
    return 100 * np.array(rates) * (1 + GROWTH) ** years / (1 + RATE) ** (years + 0.5)


def test_death_comes_before_turnover_and_neither_in_the_last_year(engine):
    found = value(load(staff((50, 7.5)), engine=engine))
    exposed = sum(STAY**k * exit_cost(7.5, k) for k in range(10))
    assert -found["death_benefit"] == approx(DEATH * exposed)
    assert -found["leaving_benefit"] == approx((1 - DEATH) * TURNOVER * exposed)
    assert -found["retirement_benefit"] == approx(STAY**10 * exit_cost(7.5, 10))
    assert found["years_served"] == approx(0.5 + sum(STAY**k for k in range(1, 11)))


def test_a_wage_peak_settles_and_then_contributes_until_its_list_ends(engine):
    peak = {"switch_age": 55, "pay_rates": [0.9, 0.8]}
    found = value(load(staff((52, 10)), engine=engine, wage_peak=peak))
    assert -found["dc_transfer"] == approx(STAY**3 * exit_cost(10, 3))
    assert -found["dc_contribution"] == approx(STAY**3 * contributions(52, [0.9, 0.8], 56).sum())
    assert found["retirement_benefit"] == 0
    assert found["years_served"] == approx(0.5 + STAY + STAY**2 + 6 * STAY**3)


def test_the_trail_names_each_event():
    trail = projector.project(load(staff((54, 10)), wage_peak=PEAK), trail=True).trail()
    first = trail.groupby("event")["month"].min()
    expected = {"death": 6, "turnover": 6, "switch": 18, "contribution": 30, "retirement": 78}
    assert first[list(expected)].to_dict() == expected


def test_exits_after_the_switch_stop_the_contributions_and_cost_nothing(engine):
    found = value(load(staff((55, 10)), engine=engine, wage_peak=PEAK | {"exits": True}))
    paid = contributions(55, PEAK["pay_rates"], 56) @ STAY ** np.arange(1, 6)
    assert -found["net"] == approx(exit_cost(10, 0) + paid)
    assert found["years_served"] == approx(value(load(staff((55, 10))))["years_served"])


@pytest.mark.parametrize("new", [False, True])
def test_a_member_past_the_switch_is_settled_only_if_the_scheme_is_new(new, engine):
    found = value(load(staff((57, 20)), engine=engine, wage_peak=PEAK | {"new": new}))
    remaining = contributions(57, PEAK["pay_rates"], 56)[2 if new else 1 :]
    assert -found["dc_contribution"] == approx(remaining.sum())
    assert -found["dc_transfer"] == approx(exit_cost(20, 0) if new else 0)
    assert (found["accrued_obligation"] > 0) == new


@pytest.mark.parametrize(("adjusted", "left"), [({}, TURNOVER - 0.128), ({"involuntary": 0.5}, 0.0)])
def test_adjusted_turnover_is_the_table_less_involuntary_exits(adjusted, left, engine):
    keys = {"engine": engine, "retirement_age": 63}
    by_hand = by_age(np.where((AGES >= 55) & (AGES <= 59), left, TURNOVER))
    found = value(load(staff((50, 5)), adjusted_turnover=adjusted, **keys))
    assert found["net"] == approx(value(load(staff((50, 5)), turnover=by_hand, **keys))["net"])


def test_select_factors_go_by_service():
    turnover = {"file": by_age(TURNOVER), "select_factors": [3, 2, 1]}
    assert value(load(staff((59, 1.5)), turnover=turnover))["lapses"] == approx((1 - DEATH) * 2 * TURNOVER)


@settings(max_examples=20)
@given(st.integers(25, 60), st.floats(0, 20), st.sampled_from([None, PEAK | {"new": True}]))
def test_discounted_at_wage_growth_the_obligation_is_todays_benefit(age, service, peak):
    found = value(load(staff((age, service)), curve=GROWTH, wage_peak=peak))
    assert found["accrued_obligation"] == approx(100 * service * (1 + GROWTH / 2) / (1 + GROWTH) ** 0.5)
    assert found["accrued_obligation"] < -found["net"]
    assert found[["deaths", "lapses", "retirements"]].sum() == approx(1)


def test_a_what_if_moves_retirement_only_for_those_still_there(engine):
    later = {"from_month": 24, "set": {"retirement_age": 62}}
    found = projector.project(load(staff((59, 9), (57, 9)), engine=engine).what_if(later)).value("policy")
    assert list(-found["retirement_benefit"]) == approx([STAY * exit_cost(9, 1), STAY**5 * exit_cost(9, 5)])


@pytest.mark.parametrize("year", [0, 1])
@pytest.mark.parametrize("before", [None, {"switch_age": 58, "pay_rates": [0.9]}])
def test_a_wage_peak_that_a_what_if_brings_in_settles_those_past_its_age(year, before, engine):
    run = load(staff((57, 20)), engine=engine, wage_peak=before)
    run = run.what_if({"from_month": 12 * year, "set": {"wage_peak": PEAK}})
    assert -value(run)["dc_transfer"] == approx(STAY**year * exit_cost(20, year))


def test_a_what_if_does_not_settle_a_member_twice():
    later = {"set": {"wage_peak": {"switch_age": 58, "pay_rates": [0.9]}}}
    assert value(load(staff((57, 20)), wage_peak=PEAK).what_if(later))["dc_transfer"] == 0


def test_a_wage_peak_from_month_0_keeps_the_examples_accrued_benefit():
    projector.init("pension", ".")
    peak = {"switch_age": 55, "pay_rates": [0.829, 0.768, 0.702, 0.702]}
    run = projector.load("run.toml").what_if({"set": {"wage_peak": peak}})
    assert -projector.project(run).value()["net"][0] == approx(85.06e9, abs=0.005e9)


def test_an_overdue_member_retires_in_the_first_year_if_the_book_allows(engine):
    assert -value(load(staff((75, 9)), engine=engine, retire_overdue=True))["net"] == approx(exit_cost(9, 0))


@pytest.mark.parametrize(
    ("member", "keys", "words"),
    [
        ((61, 5), {}, "age.*61 is past the retirement age of 60.*retire_overdue"),
        ((30, 60), {}, "service.*give the service in years"),
        ((17, 0), {}, "age.*needs a rate at age 17"),
        ((40, 5), {"retirement_age": 75}, "needs a rate at age 71"),
        ((40, 5), {"wage_peak": PEAK | {"switch_age": 57}}, "pays up to age 62"),
        ((40, 5), {"wage_peak": PEAK | {"pay_rates": [82.9]}}, "pay_rates.*write 0.829"),
        ((40, 5), {"wage_peak": PEAK | {"pay_rates": []}}, "`pay_rates` is empty"),
        ((40, 5), {"adjusted_turnover": {"first_age": 60}}, "`last_age` is below `first_age`"),
    ],
)
def test_bad_terms_are_refused(member, keys, words, engine):
    with pytest.raises(InputError, match=f"(?s){words}"):
        value(load(staff(member), engine=engine, **keys))


def dated(born, service=10.0, date="2025-12-31", **keys):
    member = staff((0, service), birth_date=born, monthly_wage=keys.pop("wage", 100.0)).drop(columns="age")
    return load(member, age_basis="last_birthday", **keys).changed({"valuation_date": date})


def test_a_member_with_a_birthday_may_leave_in_any_month_and_retires_half_a_year_after_it(engine):
    found = value(dated("1966-09-30", engine=engine))
    months = np.arange(16)
    cost = 100 * (10 + months / 12) * ((1 + GROWTH) / (1 + RATE)) ** (months / 12)
    there = STAY ** (months[:10] / 12)
    assert -found["retirement_benefit"] == approx(there[9] * cost[15])
    assert found["death_benefit"] + found["leaving_benefit"] == approx(np.diff(there) @ cost[:9])


@pytest.mark.parametrize("months", [3, 12])
@pytest.mark.parametrize("born", ["1975-02-14", "1970-09-10", "1968-07-31"])
def test_a_later_row_is_worth_what_the_survivors_were(months, born):
    flows = projector.project(dated(born, wage_peak=PEAK)).value("month")
    survivors = flows["net"][months:] @ (1 + RATE) ** (-np.arange(len(flows) - months) / 12)
    date, wage = {3: "2026-03-31", 12: "2026-12-31"}[months], 100 * (1 + GROWTH) ** (months / 12)
    later = value(dated(born, 10 + months / 12, date, wage=wage, wage_peak=PEAK))
    assert later["net"] * flows["in_force"][months] == approx(survivors, rel=1e-11)


def test_a_what_if_on_three_months_changes_a_quarter_of_the_years_turnover():
    run = load(staff((59, 9))).what_if({"from_month": 9, "until_month": 12, "scale": {"turnover": 2}})
    assert value(run)["lapses"] == approx((1 - DEATH) * (1 - 0.85**0.75 * 0.7**0.25))
