import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.toys import Couple, run_of

import projector

CAR = {"duration": 0, "foreign": 0, "repair_index": 1.0, "collision_premium": 1200, "property_premium": 600}
BASIS = {"collision_frequency": 0.2, "collision_cost": 4000, "property_frequency": 0.1, "property_cost": 5000}
FLEET = {"policy_id": ["a", "b", "c"], "count": [90, 10, 7], "foreign": [0, 1, 0], "repair_index": [1, 2, 1]}
FLEET |= {"collision_premium": [1200, 1200, 0]}


def motor(policies=None, engine="simpy", **keys):
    rows = {"policy_id": ["a"]} | CAR | (policies or {})
    return run_of("motor", rows, options={"engine": engine}, **(BASIS | {"renewals": 0} | keys))


def total(*args, **keys):
    return projector.project(motor(*args, **keys)).value("policy").iloc[0]


def months(*args, **keys):
    return projector.project(motor(*args, **keys)).value("month")


def test_renewals_and_claims_sum_as_a_geometric_series(engine):
    found = total({"repair_index": 1.3}, engine, renewals=3, lapse=[0.5, 0.2], expense_ratio=0.1)
    years, premium = 1 + 0.5 * (1 + 0.8 + 0.8**2), 1200 * 1.07 + 600
    expected = {"premium": premium, "expense": -0.1 * premium, "collision_claim": -800 * 1.3, "claims": 0.3}
    expected |= {
        "property_claim": -500,
        "collision_earned": 1200 * 1.07,
        "property_earned": 600,
        "in_force": 12,
    }
    assert list(found[list(expected)]) == pytest.approx([years * each for each in expected.values()])
    assert found["lapses"] == pytest.approx(1 - 0.5 * 0.8**2)


@pytest.mark.parametrize(
    ("duration", "due", "unearned"), [(0, [0, 12], 0), (-5, [5, 17], 0), (29, [7], 7), (24, [0], 0)]
)
def test_premiums_fall_on_anniversaries_and_all_are_earned(duration, due, unearned):
    table = months({"duration": duration}, renewals=1, claims_inflation=0.1)
    assert list(table["month"][table["premium"] > 0]) == due
    assert list(table["premium"][due]) == pytest.approx([1800 * 1.1 ** (month / 12) for month in due])
    assert table["reserve"][0] == 150 * unearned
    earned = table["collision_earned"] + table["property_earned"]
    assert earned.sum() == pytest.approx(table["premium"].sum() + table["reserve"][0])


def test_the_surcharge_starts_at_each_printed_edge(engine):
    rates = {1.19: 0, 1.2: 0.03, 1.29: 0.03, 1.3: 0.07, 1.4: 0.11, 1.49: 0.11, 1.5: 0.15, 9: 0.15}
    for indices in (list(rates), [f"{100 * each:.0f}%" for each in rates]):
        run = motor({"policy_id": list("abcdefgh"), "repair_index": indices}, engine)
        premiums = projector.project(run).value("policy")["premium"]
        assert list(premiums) == pytest.approx([1800 + 1200 * rate for rate in rates.values()])
    assert (
        total({"repair_index": 2}, engine, surcharge={"repair_index": [2], "rates": [0.5]})["premium"] == 2400
    )


def test_a_cover_with_no_premium_pays_no_claim_even_in_a_catastrophe():
    flood = {"event": {"name": "collision", "month": 3, "chance": 0.5}}
    run = motor({"policy_id": ["a", "b"], "collision_premium": [0, 1200]}).what_if(flood)
    claims = projector.project(run).value("policy")["collision_claim"]
    assert claims[0] == 0 and claims[1] < -2000


@pytest.mark.parametrize(
    ("cover", "mean", "slopes", "seasons"),
    [
        ("collision", 0.759, (0.520, -1.162, 4.656, 0.004), (0.043, 0, -0.034, 0.006)),
        ("property", 0.842, (0.488, -1.786, 1.772, -0.001), (0.052, 0, -0.008, 0.005)),
    ],
)
def test_a_book_at_the_mean_loss_ratio_follows_the_printed_regression(engine, cover, mean, slopes, seasons):
    market = {
        "accident_index": 1.2,
        "male_share_change": 0.03,
        "unemployment_change": 0.01,
        "trend_months": 8,
    }
    keys = {f"{cover}_cost": mean * CAR[f"{cover}_premium"] / BASIS[f"{cover}_frequency"], "market": market}
    table = months({}, engine, **keys)[:12]
    from_january = np.roll(np.repeat(seasons, 3), -1) - np.mean(seasons)
    trend = slopes[3] * np.minimum(range(12), 8)
    ratios = mean + np.dot(slopes[:3], [math.log(1.2), 0.03, 0.01]) + from_january + trend
    assert list(-table[f"{cover}_claim"] / table[f"{cover}_earned"]) == pytest.approx(ratios)


@pytest.mark.parametrize(("date", "summer"), [("2025-05-31", 0), ("2025-06-01", 0), ("2025-02-28", 3)])
def test_the_seasons_follow_the_valuation_date(date, summer):
    claims = -months(top={"valuation_date": date})["collision_claim"][:12]
    assert list(np.flatnonzero(claims == claims.min())) == [summer, summer + 1, summer + 2]


def test_a_refitted_panel_replaces_the_preset():
    pytest.importorskip("linearmodels")
    draw = np.random.default_rng(0)
    panel = pd.DataFrame({"insurer": np.repeat(range(8), 48), "month": np.tile(range(48), 8)})
    panel["season"] = np.array(["winter", "spring", "summer", "autumn"])[panel["month"] % 12 // 3]
    panel = panel.assign(imports=draw.uniform(0, 0.1, 384), accidents=draw.uniform(80, 120, 384))
    signal = (
        3 * panel["imports"] + 0.4 * np.log(panel["accidents"] / 100) + 0.2 * (panel["season"] == "winter")
    )
    panel["ratio"] = 0.6 + 0.01 * panel["insurer"] + signal + draw.normal(0, 1e-4, 384)
    terms = ["imports", "log(accidents)", "factor(season)"]
    projector.fit("panel", panel, outcome="ratio", terms=terms, entity="insurer", save="fit.toml")
    refit = {
        "fit": "fit.toml",
        "mean": 0.8,
        "mean_foreign_share": 0.05,
        "columns": {"foreign_share": "imports"},
    }
    claims = months(collision_regression=refit, market={"accident_index": 2})["collision_claim"]
    factors = [1 + (0.4 * math.log(2) + season) / 0.8 for season in (0.15, -0.05)]
    assert list(claims[[0, 6]]) == pytest.approx(-800 / 12 * np.array(factors), rel=1e-3)
    table = projector.study("surcharge", motor(FLEET, collision_regression=refit))
    assert table["collision_regression"].iloc[-1] == pytest.approx(0.8 + 3 * 0.25, rel=1e-3)


def test_a_saved_fit_gives_each_car_its_frequency():
    Path("fit.toml").write_text('model = "linear"\ncoefficients = { constant = 0.1, foreign = 0.3 }', "utf-8")
    run = motor(FLEET, collision_frequency={"fit": "fit.toml"}, property_frequency=0)
    assert list(projector.project(run).value("policy")["claims"]) == pytest.approx([9, 4, 0])


def test_the_study_gives_the_ratios_worked_by_hand():
    table = projector.study("surcharge", motor(FLEET), shares=[0, 0.5, 1]).set_index("foreign_share")
    assert list(table.index) == [0, 0.1, 0.5, 1]
    for share, row in table.iterrows():
        for column, premium in (("without", 1200), ("with", 1200 * (1 + 0.15 * share))):
            ratio = 800 * (1 + share) / premium
            assert row[f"collision_{column}"] == pytest.approx(ratio)
            subsidy = 1 - 800 / 1200 / ratio if share < 1 else np.nan
            assert row[f"subsidy_{column}"] == pytest.approx(subsidy, nan_ok=True)
        assert row["collision_regression"] == pytest.approx(0.759 + 1.890 * (share - 0.048))
        assert row["property_regression"] == pytest.approx(0.842 - 0.645 * (share - 0.048))
    origins = projector.study("surcharge", motor(FLEET), table="origins")
    assert list(origins["cars"]) == [90, 10] and list(origins["surcharge"]) == pytest.approx([0, 0.15])


def test_a_share_gives_what_a_book_with_that_share_gives():
    keys = {"renewals": 4, "lapse": [0.3, 0.1], "claims_inflation": 0.04, "curve": 0.03}
    fleet = FLEET | {"duration": [3, 20, 7]}
    varied = projector.study("surcharge", motor(fleet, **keys), shares=[0.4]).iloc[-1]
    value = projector.project(motor(fleet | {"count": [60, 40, 1]}, **keys)).value().iloc[0]
    assert varied["collision_with"] == pytest.approx(-value["collision_claim"] / value["collision_earned"])


def test_the_study_pools_motor_books_and_lands_both_tariffs():
    one = motor(FLEET)
    other = {"product": Couple, "policies": pd.DataFrame({"policy_id": ["a"]})}
    three = one.changed({"books.twin": one.setting("books.main"), "books.other": other})
    table = projector.study("surcharge", three, ledger="ledger.db", report="page.html")
    pd.testing.assert_frame_equal(table, projector.study("surcharge", one))
    assert set(projector.runs("ledger.db")["run"]) == {"surcharge", "surcharge/no_surcharge"}
    assert Path("page.html").read_text("utf-8").count("<svg") == 2


def refit(**keys):
    fit = {"model": "linear", "coefficients": {"imports": 1}}
    return {"collision_regression": {"fit": fit | keys, "mean": 0.8, "mean_foreign_share": 0.05}}


@pytest.mark.parametrize(
    ("policies", "keys", "words"),
    [
        ({"repair_index": 120}, {}, "outside 0 to 20"),
        ({}, {"surcharge": "kim"}, "kim_2017"),
        ({}, {"surcharge": {"repair_index": [1.2], "rates": [0.1, 0.2]}}, "for each `repair_index`"),
        ({}, {"surcharge": {"repair_index": [1.5, 1.2], "rates": [0.1, 0.2]}}, "must rise"),
        ({}, {"collision_frequency": 20}, "no monthly chance"),
        ({}, {"collision_regression": "fit.toml"}, "is no preset"),
        ({}, refit(), "none of the terms"),
        ({}, refit(outcome="log(ratio)"), "no linear model"),
        ({}, {}, "No foreign car"),
    ],
)
def test_bad_input_is_refused(policies, keys, words):
    with pytest.raises(projector.ProjectorError, match=re.escape(words)):
        projector.study("surcharge", motor(policies, **keys))
