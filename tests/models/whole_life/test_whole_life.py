import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.whole_lives import BOOK, CREDITING, DESIGNS, LOADINGS, book, load

import projector


def months(*policies, curve=0.03, **keys):
    return projector.project(load({"main": book(*policies, **keys)}, curve=curve)).value("month")


def commutation(age, rate):
    """D, and M with deaths at mid-year, for each policy year and one more."""
    q = projector.table(BOOK["pricing_mortality"]).set_index("age")["rate"].loc[age:].to_numpy()
    d = np.append(1, np.cumprod((1 - q) / (1 + rate)))
    return d, np.append(np.cumsum((d[:-1] * q)[::-1])[::-1], 0) / np.sqrt(1 + rate)


def test_the_printed_premiums():
    # The table's scale is calibrated to the first figure, so only the second is evidence.
    assert months()["premium"][0] == pytest.approx(252_000, rel=0.005)
    assert months(low_surrender={})["premium"][0] == pytest.approx(216_000, rel=0.005)


@settings(max_examples=12)
@given(st.integers(20, 70), st.integers(1, 30), st.sampled_from([0.0, 0.025, 0.075]))
def test_the_tariff_agrees_with_commutation_functions(age, term, rate):
    d, m = commutation(age, rate)
    years = np.arange(len(d) - 1)
    annuity = np.array([d[year:term].sum() for year in years]) / d[:-1]
    monthly = annuity - 11 / 24 * (1 - d[term] / d[:-1]) * (years < term)
    loading = 0.01 + m[0] / annuity[0]
    gross = (m[0] + 0.0015 * monthly[0] + 0.0005 * d[term:].sum() + loading) / (0.9 * monthly[0])
    reserves = m[:-1] / d[:-1] - m[0] / monthly[0] * monthly - loading * np.maximum(1 - years / 7, 0)

    flows = months({"issue_age": age, "premium_term": term, "pricing_rate": rate})
    assert flows["premium"][0] == pytest.approx(1e8 * gross / 12, rel=1e-12)
    held = (flows["reserve"] / flows["in_force"])[::12]
    assert list(held) == pytest.approx(list(1e8 * np.maximum(reserves, 0)), rel=1e-9, abs=1e-3)


def test_an_account_credited_at_the_pricing_rate_follows_the_reserve():
    run = load({"main": book(crediting={"ratio": 0, "floor": 0.025})}, engine="simpy")
    trail = projector.project(run, trail=True).trail()
    at_anniversaries = trail[trail["event"] == "anniversary"].head(30)
    d, m = commutation(40, 0.025)
    monthly = [(d[year:20].sum() - 11 / 24 * (d[year] - d[20])) * (year < 20) for year in range(31)]
    reserves = [1e8 * (m[year] - m[0] / monthly[0] * monthly[year]) / d[year] for year in range(1, 31)]
    assert list(at_anniversaries["balance"]) == pytest.approx(reserves, rel=0.001)


@pytest.mark.parametrize("design", ["fixed", "low_surrender"])
def test_the_premium_pays_for_the_benefits_on_the_pricing_basis(design):
    as_priced = {"mortality": BOOK["pricing_mortality"], "lapses_as_priced": True, "expense_inflation": 0}
    ratios = {"commission_ratio": 0, "acquisition_ratio": 1, "maintenance_ratio": 1}
    run = load({"main": book(**as_priced, **ratios, **DESIGNS[design])}, curve=0.025)
    value = projector.project(run).value().iloc[0]
    # The tariff is yearly, and pays claims half a month later than the projection does.
    assert abs(value["net"]) < 0.003 * value["premium"]
    assert (value["surrender"] < 0) == (design == "low_surrender")


def test_the_low_surrender_value_is_a_share_of_the_standard_one_until_paid_up():
    standard, low = months(), months(low_surrender={"share": 0.3})
    assert list(low["surrender"][:240]) == pytest.approx(list(0.3 * standard["surrender"][:240]))
    assert list(low["surrender"][240:]) == pytest.approx(list(standard["surrender"][240:]))


def test_everyone_dies_or_lapses_by_the_end_of_the_pricing_table():
    law = {"gompertz": {"b": 0.001, "c": 0.08, "age": 40}}
    flows = months(mortality=law, pricing_mortality={"gompertz": law["gompertz"] | {"last_age": 100}})
    assert len(flows) == 12 * 61
    assert flows["deaths"].sum() + flows["lapses"].sum() == pytest.approx(1)


def test_the_surrender_guarantee_costs_what_it_adds_to_surrenders():
    guaranteed, plain = (months(curve=0.015, **DESIGNS[each]) for each in ("guaranteed", "unguaranteed"))
    assert guaranteed["gmsb"].sum() > 0 == plain["gmsb"].sum()
    assert list(guaranteed["gmsb"]) == pytest.approx(list(plain["surrender"] - guaranteed["surrender"]))


def test_the_floor_costs_the_interest_that_it_adds():
    paid_up = {"duration": 240, "account": 2e8}  # above the sum assured, so there is no risk charge
    assert months(paid_up, curve=0.01, crediting={"spread": 0.006, "floor": 0.02})["gmir"][
        0
    ] == pytest.approx(2e8 * (1.02 ** (1 / 12) - 1.004 ** (1 / 12)))
    assert months(paid_up, curve=0.03, crediting=CREDITING)["gmir"].sum() == 0


def test_the_death_guarantee_pays_once_the_account_is_empty():
    flows = months({"duration": 240, "account": 1e6}, crediting=CREDITING)
    empty = (flows["reserve"].shift(-1) == 0) & (flows.index < len(flows) - 1)
    assert 0 < empty.idxmax() < 60
    assert list(flows["gmdb"][:-1]) == pytest.approx(list((-flows["claim"] * empty)[:-1]))


@pytest.mark.parametrize(
    ("curve", "factor"), [(-0.02, 0.5), (0.0075, 0.75), (0.03, 1), (0.055, 1.25), (0.2, 1.5)]
)
def test_dynamic_lapse_follows_the_excess_over_the_pricing_rate(curve, factor):
    points = {"excess": [-0.03, -0.005, 0.01, 0.05], "factors": [0.5, 1, 1, 1.5]}
    dynamic, static = months(curve=curve, lapse=0.1, dynamic_lapse=points), months(lapse=0.1 * factor)
    assert list(dynamic["lapses"]) == pytest.approx(list(static["lapses"]))


@pytest.mark.parametrize("duration", [-7, 1, 12, 83, 250])
def test_a_policy_in_force_goes_on_as_a_new_one_would_from_there(duration):
    new, old = months(expense_inflation=0), months({"duration": duration}, expense_inflation=0)
    new, old = new[max(duration, 0) :], old[max(-duration, 0) :]
    for kind in ("net", "reserve"):
        assert list(old[kind]) == pytest.approx(list(new[kind] / new["in_force"].iloc[0]), abs=1e-6)


def test_a_given_premium_replaces_the_tariffs_but_not_its_reserve():
    tariff, own = months(), months({"premium": 300_000})
    assert own["premium"][0] == 300_000
    assert own["reserve"].equals(tariff["reserve"])


def test_select_factors_change_experience_and_not_the_premium():
    plain, select = months(), months(mortality=BOOK["mortality"] | {"select_factors": [0.5, 1]})
    assert select["deaths"][0] == pytest.approx(plain["deaths"][0] / 2, rel=1e-3)
    assert select["premium"][0] == plain["premium"][0]


@pytest.mark.parametrize(
    ("policy", "keys", "message"),
    [
        ({"duration": 1500}, {}, "duration.*age 165"),
        ({"pricing_rate": 2.5}, {}, "write 0.025"),
        (
            {},
            {"pricing_mortality": {"gompertz": {"b": 1e-4, "c": 0.09, "last_age": 90}}},
            "cover is for life",
        ),
        ({}, {"low_surrender": {}, "crediting": {}}, "fixed-rate design"),
        ({}, {"crediting": {"floor": [1.5]}}, "crediting.floor.*write 0.015"),
        ({}, {"crediting": {"floor": []}}, "empty"),
        ({}, {"loadings": LOADINGS | {"beta2": 0.99}}, "whole premium"),
        ({}, {"dynamic_lapse": {"excess": [0.01, 0], "factors": [1, 2]}}, "must rise"),
        ({}, {"dynamic_lapse": {"excess": [0.01], "factors": [1, 2]}}, "same length"),
    ],
)
def test_bad_input_is_refused(policy, keys, message):
    with pytest.raises(projector.InputError, match=message):
        months(policy, **keys)
