"""The annuity with no offer, against plain loops and the figures of Chung and Kim (2023)."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.annuities import PRICING, RATE, TABLE, annuities, annuity_due, by_policy, worked

import projector
from projector import InputError


@settings(max_examples=25)
@given(
    age=st.integers(45, 85),
    years=st.integers(0, 12),
    premium=st.floats(0, 1e5),
    guaranteed=st.integers(0, 40),
)
def test_values_match_a_plain_loop(age, years, premium, guaranteed):
    row = {"age": age, "start_age": age + years, "annual_premium": premium, "guaranteed_years": guaranteed}
    values = by_policy(annuities(row)).iloc[0]
    for kind, value in worked(**row)[1].items():
        assert values[kind] == pytest.approx(value, rel=1e-11, abs=1e-9), kind
    assert values["deaths"] == pytest.approx(1)


@pytest.mark.parametrize(("age", "printed"), [(55, 93_189), (60, 102_038), (65, 114_398)])
def test_the_printed_payments(age, printed):
    flows = projector.project(annuities({"age": age, "start_age": age})).value("month")
    assert -flows["annuity"][0] == pytest.approx(printed, rel=2e-5)


@pytest.mark.parametrize(
    ("rate", "printed"),
    [(0.045, [1.651, 1.943, 2.293]), (0.0369, [1.834, 2.222, 2.696]), (0.0249, [2.177, 2.746, 3.466])],
)
def test_the_printed_liabilities(rate, printed):
    # The paper's best-estimate table is not public, and this one stands in for it.
    run = annuities(*({"fund": 1, "start_age": start} for start in (55, 60, 65)), curve=rate)
    assert list(-by_policy(run)["net"]) == pytest.approx(printed, rel=0.025)


def test_the_printed_values_of_the_fund_alone():
    rows = ({"fund": 1, "start_age": 55 + years, "payout": "lump_sum"} for years in (5, 10, 20))
    run = annuities(*rows, curve=0.035).what_if({"scale": {"mortality": 0}})
    assert list(-by_policy(run)["lump_sum"].round(2)) == [1.21, 1.46, 2.13]


@pytest.mark.parametrize("payout", ["life", "certain", "lump_sum"])
def test_on_its_own_tariff_a_contract_is_worth_its_fund(payout, engine):
    row = {"payout": payout, "guaranteed_years": 12, "annual_premium": 5e4}
    run = annuities(row, curve=0.075, mortality=f"soa:{PRICING}", lapse=[0.1, 0.03], engine=engine)
    assert by_policy(run)["net"][0] == pytest.approx(-1e6, rel=1e-12)


def test_an_annuity_certain_is_paid_for_its_years_whoever_dies():
    row = {"start_age": 55, "payout": "certain", "guaranteed_years": 10}
    paid = projector.project(annuities(row)).value("year")["annuity"]
    assert list(paid) == pytest.approx([-1e6 * (1 - 1 / 1.075) / (1 - 1.075**-10)] * 10)


@pytest.mark.parametrize(
    ("payout", "event"), [("life", "life_annuity"), ("certain", "annuity_certain"), ("lump_sum", "lump_sum")]
)
def test_retirement_and_the_payout_are_events(payout, event):
    run = annuities({"start_age": 56, "payout": payout, "guaranteed_years": 2})
    trail = projector.project(run, trail=True).trail()
    assert list(trail.loc[trail["month"] == 12, "event"])[:3] == ["anniversary", "retirement", event]


def test_lapses_pay_the_accrued_fund_and_stop_at_the_start():
    run = annuities({"start_age": 57}, lapse=0.2).what_if({"scale": {"mortality": 0}})
    flows = projector.project(run).value("month")
    assert flows["lapses"][:24].sum() == pytest.approx(1 - 0.8**2)
    assert flows["lapses"][24:].sum() == 0
    assert flows["surrender"][15] == pytest.approx(-flows["lapses"][15] * 1e6 * 1.075**1.25)
    assert flows["in_force"][24] == pytest.approx(0.8**2)


def test_a_contract_in_payment_keeps_what_is_left_of_its_guarantee(engine):
    begun = {"age": 70, "annual_payment": 100, "guaranteed_years": 8}
    rows = begun, begun | {"payout": "certain"}, begun | {"payout": "certain", "guaranteed_years": 5}
    expected = [100 * annuity_due(TABLE, 70, RATE, 3), 100 * (1 + 1 / 1.0369 + 1 / 1.0369**2), 0]
    assert list(-by_policy(annuities(*rows, engine=engine))["net"]) == pytest.approx(expected)


def test_a_what_if_on_mortality_leaves_the_payment_alone():
    run = annuities({"start_age": 55})
    base, lighter = (
        projector.project(each).value("month")["annuity"]
        for each in (run, run.what_if({"scale": {"mortality": 0.5}}))
    )
    assert lighter[0] == base[0]
    assert lighter.sum() < base.sum()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"age": 70}, "`start_age`.*payments began at 65.*annual_payment"),
        ({"annual_payment": 5}, "`annual_payment`.*leave it blank"),
        ({"payout": "certain"}, "guaranteed_years.*1 or more"),
        ({"own_life_expectancy": 25}, "`own_life_expectancy`.*not the years that remain"),
        ({"credited_rate": 7.5}, "`credited_rate`.*write 0.075"),
        ({"start_age": 125}, "`start_age`.*needs a rate at age 125"),
    ],
)
def test_a_bad_policy_is_refused(row, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        by_policy(annuities(row))


def test_a_table_that_stops_short_of_a_whole_life_is_refused():
    short = pd.DataFrame({"age": range(50, 91), "qx": 0.01})
    with pytest.raises(InputError, match="needs a rate at age 91"):
        by_policy(annuities(mortality=short))
