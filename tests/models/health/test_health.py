import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.toys import run_of

import projector

AGES = np.arange(111)
COSTS = pd.DataFrame({"age": AGES, "male": 1000 * 1.05**AGES, "female": 3000 + 200.0 * AGES})
LAW = {"gompertz": {"b": 0.005, "c": 0.1, "age": 60, "last_age": 105}}
DIABETIC = {"condition": "diabetic", "issue_age": 50, "end_age": 53}
PERSON = {"working": 1, "bmi": 28.0, "primary_school_only": 0}


def flat(rate, last_age=98):
    return pd.DataFrame({"age": range(last_age + 1), "rate": rate})


def health(policy=None, engine="simpy", **keys):
    row = {"policy_id": "a", "sex": "M", "issue_age": 60, "duration": 0, "income": 1e4, "end_age": 70}
    rows = {name: [value] for name, value in (row | (policy or {})).items()}
    basis = {"premiums": "level", "claims": COSTS, "mortality": flat(0.0)}
    return run_of("health", rows, options={"engine": engine}, **(basis | keys))


def months(*args, **keys):
    return projector.project(health(*args, **keys)).value("month")


def total(run):
    return projector.project(run).value("policy").iloc[0]


def test_the_level_premium_and_reserve_are_those_of_commutation_columns(engine):
    # With a constant force within each year, a year's monthly payments are a geometric series.
    rates = 0.01 * 1.1 ** np.arange(10)
    yearly = (1 - rates) / 1.03
    columns = np.append(1, np.cumprod(yearly))[:-1] * (1 - yearly) / (1 - yearly ** (1 / 12))
    claims = 0.8 * COSTS["male"].to_numpy()[60:70] / 12
    net = columns @ claims / columns.sum()
    reserves = [columns[t:] @ (claims[t:] - net) / np.prod(yearly[:t]) for t in range(10)]

    mortality = pd.DataFrame({"age": range(60, 70), "rate": rates})
    keys = {"mortality": mortality, "pricing_rate": 0.03, "loading": 0.2}
    table = months({"coverage": 0.8, "rating": 1.5}, engine, **keys).iloc[:120]
    assert (table["premium"] / table["in_force"]).to_numpy() == pytest.approx(1.5 * net / 0.8, rel=1e-12)
    assert list((table["reserve"] / table["in_force"])[::12]) == pytest.approx(reserves, rel=1e-10, abs=1e-8)


@settings(max_examples=25)
@given(
    premiums=st.sampled_from(["rising", "level"]),
    sex=st.sampled_from("MF"),
    issue_age=st.integers(0, 70),
    duration=st.integers(-30, 110),
    end_age=st.integers(80, 120),
    rate=st.floats(-0.01, 0.08),
    inflation=st.floats(-0.02, 0.06),
)
def test_on_its_own_basis_a_policy_owes_its_reserve_and_no_more(premiums, rate, inflation, **policy):
    keys = {"premiums": premiums, "pricing_rate": rate, "claims_inflation": inflation, "curve": rate}
    table = months(policy, mortality=LAW | {"select_factors": [0.5, 0.8, 1]}, **keys)
    owed = -(table["net"] * table["discount"])[::-1].cumsum()[::-1]
    held, gross = table["reserve"] * table["discount"], (table["premium"] * table["discount"]).sum()
    issued = table["month"] >= -policy["duration"]
    assert (owed - held)[issued].abs().max() <= 1e-11 * gross
    if policy["duration"] <= 0:
        assert abs(owed[0]) <= 1e-11 * gross


def test_the_ageing_reserve_runs_off_to_zero():
    run = health({"issue_age": 30, "end_age": 100}, mortality=LAW, pricing_rate=0.03, claims_inflation=0.02)
    trail = projector.project(run, trail=True).trail()
    reserves = projector.project(run).value("month").eval("reserve / in_force").dropna()
    assert reserves.iloc[0] == 0 and (reserves.iloc[1:] > 0).all() and 0 < reserves.argmax() < 800
    assert abs(trail["reserve"].iloc[-1]) < 1e-10 * reserves.max()


def test_a_rising_premium_follows_the_costs_of_each_age(engine):
    table = months({"sex": "F", "duration": 18}, engine, premiums="rising", loading=0.25)
    costs = np.repeat(COSTS["female"].to_numpy()[61:70], 12)[6:] / 12
    assert list(table["premium"][:-1]) == pytest.approx(costs / 0.75, rel=1e-12)
    assert list(table["claim"][:-1]) == pytest.approx(-costs, rel=1e-12)
    assert table["reserve"].abs().max() < 1e-9


def test_a_what_if_leaves_the_tariff_alone():
    run = health(claims_inflation=0.02)
    base, dearer = total(run), total(run.what_if({"scale": {"claims": 1.25}}))
    assert dearer["claim"] == pytest.approx(1.25 * base["claim"]) and dearer["premium"] == base["premium"]
    assert total(run.what_if({"add": {"claims_inflation": 0.03}}))["premium"] == base["premium"]


@pytest.mark.parametrize(
    ("policy", "keys", "months_held"),
    [
        ({}, {}, 120),
        ({}, {"replacement_ratio": 0.5}, 60),
        ({}, {"replacement_ratio": 0.5, "retirement_age": 62}, 24),
        ({"duration": 66}, {"replacement_ratio": 0.5}, 54),  # retired already, so the income stays
        ({"income": 6000}, {}, 12),
        ({"income": 6000, "duration": 12}, {}, 0),
        ({}, {"income_growth": -0.1}, 48),  # 0.15 × 10,000 × 0.9⁴ is the first below 1,000
    ],
)
def test_the_holder_lapses_at_the_first_renewal_that_is_beyond_their_means(policy, keys, months_held):
    found = total(health(policy, claims=12_000, affordable_share=0.15, **keys))
    assert found["in_force"] == months_held
    assert found["priced_out"] == found["lapses"] == (months_held + policy.get("duration", 0) < 120)


def test_complications_follow_a_three_state_chain(engine):
    keys = {"claims": 0, "mortality": flat(0.1), "complication": flat(0.2), "complication_mortality": 3}
    plain, complicated, claims = 1.0, 0.0, []
    for month in range(36):
        claims.append(-0.5 * (plain * 1_180_000 + complicated * 12_630_000) / 12)
        plain, complicated = plain * 0.9 ** (1 / 12), complicated * 0.7 ** (1 / 12)
        if month % 12 == 5:
            plain, complicated = 0.8 * plain, complicated + 0.2 * plain
    assert list(months(DIABETIC | {"coverage": 0.5}, engine, **keys)["claim"][:36]) == pytest.approx(claims)
    assert total(health({}, engine, **keys))["complications"] == 0


def test_sampled_diabetics_meet_the_expected_values():
    keys = {"complication": flat(0.2), "mortality": flat(0.1), "complication_mortality": 3, "wellness": True}
    run = health(DIABETIC, "compiled", wellness_cost=1e5, **keys)
    lives = projector.project(run.changed({"mode": "sampled", "replications": 4000})).value("scenario")
    for kind in ("claim", "wellness", "premium"):
        assert abs(lives[kind].mean() - total(run)[kind]) < 4 * lives[kind].sem()


def test_the_programme_multiplies_the_odds_of_each_habit(engine):
    habits = {
        "walking": {"chance": 0.5, "relative_risk": 0.6, "wellness_odds": 3},
        "fat": {"chance": {"column": "lean"}, "relative_risk": 0.9},
    }
    keys = {"complication": flat(0.1), "habits": habits, "wellness_cost": 120}
    for on, walking in ((False, 0.5), (True, 0.75)):
        table = months(DIABETIC | {"lean": 0.2}, engine, wellness=on, **keys)
        assert table["complications"][5] == pytest.approx(0.1 * (1 - 0.4 * walking) * (1 - 0.1 * 0.2))
        assert table["habits"][0] == pytest.approx(walking + 0.2)
        assert list(table["wellness"]) == pytest.approx(list(-10 * on * table["diabetics"]))


def habit_chance(chance, policy):
    return months(DIABETIC | policy, habits={"walking": {"chance": chance, "relative_risk": 1}})["habits"][0]


@pytest.mark.parametrize(
    ("preset", "log_odds"),
    [
        ("walking", 0.177 - 0.165 - 0.239 - 3 * 0.037 - 0.323),
        ("strength", 0.259 - 1.266 - 0.323 - 3 * 0.026 - 0.415),
        ("calories", -0.064 + 0.249 - 0.211 - 3 * 0.032 - 0.078),
        ("carbohydrate", 0.357 - 0.309 - 0.050 - 3 * 0.003 - 0.476),
        ("protein", 0.103 + 0.123 + 0.005 + 3 * 0.021 - 0.426),
        ("fat", 0.352 + 0.176 - 0.161 + 3 * 0.028 - 0.795),
    ],
)
def test_a_preset_gives_log_odds_ratios_around_the_base_rate(preset, log_odds):
    chance = habit_chance(
        {"preset": preset, "base_rate": 0.2}, PERSON | {"sex": "F", "primary_school_only": "yes"}
    )
    assert chance / (1 - chance) == pytest.approx(0.25 * math.exp(log_odds))


def test_a_refitted_logit_replaces_a_preset():
    pytest.importorskip("statsmodels")
    survey = pd.DataFrame({"working": [0] * 40 + [1] * 40, "walks": [1, 0] * 20 + [1, 0, 0, 0] * 10})
    projector.fit("logit", survey, outcome="walks", terms=["working"], save="walking.toml")
    assert habit_chance({"fit": "walking.toml"}, PERSON) == pytest.approx(0.25)


def test_only_diabetics_need_the_columns_of_a_habit():
    habits = {"walking": {"chance": {"preset": "walking", "base_rate": 0.4}, "relative_risk": 0.8}}
    assert total(health(PERSON | {"bmi": None}, habits=habits))["in_force"] == 120
    with pytest.raises(projector.InputError, match=r"(?s)bmi.*blank"):
        total(health(PERSON | DIABETIC | {"bmi": None}, habits=habits))


def test_a_band_of_costs_serves_until_the_next():
    table = months(claims=pd.DataFrame({"나이": [0, 62, 65], "의료비": [12, 24, 48]}))
    assert list(-table["claim"][:120:12]) == [1, 1, 2, 2, 2, 4, 4, 4, 4, 4]


def test_a_policy_past_its_expiry_posts_nothing(engine):
    assert not total(health({"duration": 120}, engine)).drop("policy_id").any()


def walking(chance):
    return {"habits": {"walking": {"chance": chance, "relative_risk": 0.8}}}


@pytest.mark.parametrize(
    ("policy", "keys", "words"),
    [
        ({"premium": 50}, {}, "under `ignore`"),
        ({"end_age": 60}, {}, "above the issue age"),
        ({"duration": 60}, {"claims": COSTS[62:]}, "no cost at age 60"),
        ({}, {"claims": COSTS[::-1]}, "the ages must rise"),
        ({}, {"claims": COSTS[["age", "male"]]}, "no column `female`"),
        (
            {},
            {"claims": pd.DataFrame({"age": [0], "sex": ["M"], "cost": [1]})},
            "`male` and `female` instead",
        ),
        ({}, {"claims": -1}, "too low"),
        ({}, {"mortality": flat(0.01, 65)}, "rate at age 66"),
        ({"end_age": 110}, {"mortality": LAW, "pricing_mortality": flat(0.1, 100)}, "may live to 105"),
        (DIABETIC, {"complication": flat(0.1, 51)}, "rate at age 52"),
        (DIABETIC, walking(40), "write 0.4"),
        (DIABETIC, walking("walking"), "base_rate"),
        (DIABETIC, walking({"preset": "walk", "base_rate": 0.4}), "Did you mean `walking`"),
        (DIABETIC, walking({"preset": "walking", "base_rate": 0.4}), "no column `working`"),
        (DIABETIC | PERSON | {"working": 2}, walking({"preset": "fat", "base_rate": 0.4}), "not one of 0, 1"),
        (DIABETIC | {"walks": 40}, walking({"column": "walks"}), "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(policy, keys, words):
    with pytest.raises(projector.InputError, match=re.escape(words)):
        total(health(policy, **keys))
