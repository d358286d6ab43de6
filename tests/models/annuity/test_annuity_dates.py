"""Annuities as an extract holds them: with dates, modes and statuses."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.annuities import PRICING, TABLE, annuities, by_policy, published
from support.toys import run_of

import projector
from projector import InputError

TODAY = pd.Timestamp("2025-12-31")
ANNUITANT = {"start_age": 60, "fund": 0, "annual_payment": 12e6}


def extract(*rows, date=TODAY, engine="simpy", **book):
    """Men on a credited rate of 5%, valued at 3%."""
    policies = pd.DataFrame(
        [{"policy_id": f"p{at}", "sex": "M", "credited_rate": 0.05} | row for at, row in enumerate(rows)]
    )
    book = {
        "mortality": f"soa:{TABLE}",
        "pricing_mortality": f"soa:{PRICING}",
        "age_basis": "last_birthday",
    } | book
    top = {"valuation_date": str(date.date())}
    return run_of(
        "annuity", policies.to_dict("list"), curve=0.03, top=top, options={"engine": engine}, **book
    )


def liability(run):
    return -by_policy(run)["net"].sum()


def alive(table, age_in_months):
    """After 0, 1, 2, … months, under a constant force within each year of age."""
    monthly = np.repeat((1 - published(table).loc[age_in_months // 12 :].to_numpy()) ** (1 / 12), 12)
    return np.r_[1.0, np.cumprod(monthly[age_in_months % 12 : -12])]


@pytest.mark.parametrize(("born", "value"), [("1955-06-30", 176_453_000), ("1965-06-30", 227_441_833)])
def test_an_annuity_is_paid_from_its_own_anniversary(born, value, engine):
    row = ANNUITANT | {"생년월일": born, "계약일": "2000-06-30"}
    assert liability(extract(row, engine=engine)) == approx(value, abs=1)


@pytest.mark.parametrize("dates", [{"age": 80}, {"birth_date": "1945-12-31", "issue_date": "2000-12-31"}])
def test_doubled_mortality_for_half_a_year_changes_half_of_that_year(dates):
    run = extract(ANNUITANT | dates)
    doubled = run.what_if({"until_month": 6, "scale": {"mortality": 2}})
    assert liability(doubled) - liability(run) == approx(-1_222_648, rel=0.05)


def test_monthly_payments_follow_the_start_date_and_deaths_the_birthday(engine):
    row = {"birth_date": "1955-03-31", "issue_date": "2000-01-10", "연금개시일": "2020-08-31", "fund": 0}
    rows = [row | {"annual_payment": 12e6, "지급주기": word} for word in ("월지급", "분기지급")]
    worth = alive(TABLE, 12 * 70 + 9)
    worth = worth * 1.03 ** (-np.arange(len(worth)) / 12)
    wanted = [1e6 * worth.sum(), 3e6 * worth[2::3].sum()]
    assert list(-by_policy(extract(*rows, engine=engine))["net"]) == approx(wanted, rel=1e-12)


def test_the_tariff_prices_monthly_payments():
    row = {"age": 65, "start_age": 65, "fund": 1e8, "payment_every": 1, "guaranteed_years": 10}
    run = extract(row, mortality=f"soa:{PRICING}").changed({"economy.curve": 0.05})
    assert liability(run) == approx(1e8, rel=1e-12)


@pytest.mark.parametrize(("basis", "month"), [("last_birthday", 14), ("nearest_birthday", 2)])
def test_the_start_is_the_anniversary_at_the_start_age_on_the_books_basis(basis, month):
    row = {"birth_date": "1966-03-20", "issue_date": "2000-03-10", "start_age": 60, "fund": 1e6}
    flows = projector.project(extract(row, age_basis=basis).changed({"horizon": 20})).value("month")
    assert flows["annuity"].ne(0).idxmax() == month


def test_a_dead_holders_guaranteed_payments_go_on_and_a_term_ends_a_living_ones():
    row = ANNUITANT | {"birth_date": "1963-06-30", "issue_date": "2000-06-30", "guaranteed_years": 5}
    rows = [row | {"status": "사망"}, row | {"status": "사망", "guaranteed_years": 0, "annual_payment": None}]
    rows += [row | {"status": "정상", "보험기간": "65세만기", "guaranteed_years": 0}]
    certain, lives = 12e6 * 1.03 ** -np.array([0.5, 1.5]), alive(TABLE, 12 * 62 + 6)[[6, 18]]
    assert list(-by_policy(extract(*rows))["net"]) == approx([certain.sum(), 0, certain @ lives])


def test_a_waived_premium_is_credited_but_not_received_and_a_paid_up_one_is_neither():
    row = {"age": 55, "start_age": 60, "fund": 1e6, "premium": 1e4, "duration": 30}
    rows = [row | {"status": status} for status in ("정상", "납입면제", "납입완료", "해지")]
    active, waived, paid_up, none = (
        each for _, each in by_policy(extract(*rows, row | {"premium": 0.0})).iterrows()
    )
    assert active["premium"] > 0 == waived["premium"] == paid_up["premium"]
    assert waived["annuity"] == approx(active["annuity"]) and paid_up["net"] == approx(none["net"])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.dates(datetime.date(2019, 1, 1), datetime.date(2025, 12, 31)),
    st.sampled_from([1, 3, 6, 12]),
    st.integers(1, 9),
)
def test_instalments_are_those_of_a_real_calendar(issued, every, years):
    row = {"age": 40, "start_age": 60, "fund": 1.0, "annual_premium": 12.0, "issue_date": str(issued)}
    row |= {"premium_every": every, "premium_term": years}
    run = extract(row, mortality={"gompertz": {"b": 0, "c": 0.1}}).changed({"horizon": 120})
    dates = [pd.Timestamp(issued) + pd.DateOffset(months=month) for month in range(0, 12 * years, every)]
    to_come = sum(date >= TODAY for date in dates)
    assert projector.project(run).value("month")["premium"].sum() == approx(every * to_come)


@pytest.mark.parametrize("months", [3, 12])
def test_a_later_row_is_worth_what_the_survivors_were(months):
    row = {"birth_date": "1966-02-11", "issue_date": "2011-05-20", "start_age": 62, "guaranteed_years": 10}
    row |= {"fund": 1e7, "premium": 3e5, "premium_every": 3, "premium_term": 16, "payment_every": 1}
    lapse = [0.1] * 15 + [0.02]
    flows = projector.project(extract(row, lapse=lapse)).value("month")
    survivors = flows["net"][months:] @ 1.03 ** (-np.arange(len(flows) - months) / 12)
    fund = 1e7 * 1.05 ** (months / 12) + sum(3e5 * 1.05 ** ((months - at) / 12) for at in range(1, months, 3))
    later = extract(row | {"fund": fund}, date=TODAY + pd.offsets.MonthEnd(months), lapse=lapse)
    assert -liability(later) * flows["in_force"][months] == approx(survivors, rel=1e-11)


def test_a_holder_without_dates_may_be_in_the_first_year_of_payment():
    rows = [ANNUITANT | {"age": 60, "start_age": start_age} for start_age in (59, 60)]
    first, second = by_policy(annuities(*rows))["net"]
    assert first == second < 0


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"premium": 1.0, "premium_term": 20}, "give `issue_date` or `duration`"),
        ({"premium": 1.0, "annual_premium": 1.0}, "`premium` comes to 12 a year"),
        ({"payment_every": 5}, "give 1, 2, 3, 4, 6 or 12"),
        ({"start_date": "2025-06-30"}, "give the column `annual_payment`"),
    ],
)
def test_terms_that_cannot_be_honoured_are_refused(row, words):
    with pytest.raises(InputError, match=words):
        by_policy(annuities(row))
