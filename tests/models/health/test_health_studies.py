import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.toys import Couple, run_of

import projector

# A constant rate of 1 in 10 until the table closes at 100.
MORTALITY = pd.DataFrame({"age": range(20, 101), "rate": 0.1})
TRAITS = ["householder", "working", "spouse", "high_school", "disabled", "chronic"]
WALKING = {"chance": 0.5, "relative_risk": 0.5, "wellness_odds": 3}


def health(policies=None, **keys):
    rows = {"policy_id": ["a", "b"], "sex": "M", "issue_age": 60, "duration": 0, "end_age": 70}
    rows |= {"income": [2e6, 9e6], "medical_spending": 5e4, **dict.fromkeys(TRAITS, 0)}
    claims = pd.DataFrame({"age": [0, 65], "cost": [6e5, 18e5]})
    basis = {"premiums": "rising", "claims": claims, "mortality": MORTALITY}
    return run_of("health", rows | (policies or {}), **(basis | keys))


def survey(**columns):
    people = {"sex": ["M", "M", "M", "F"], "age": [70, 70, 70, 40], "premium": [0, 24_000, 300_000, 50_000]}
    people |= {"income": [4e5, 1e6, 3e6, 1e6], "medical_spending": 5e4, **dict.fromkeys(TRAITS, 1)}
    pd.DataFrame(people | columns).to_csv("survey.csv", index=False)
    return "survey.csv"


def printed(income, *log_terms):
    return 1000 * math.exp(3.8 + sum(log_terms) + 0.004 * math.log(50) + 0.076 * math.log(income / 1000))


def test_the_gap_of_a_survey_is_the_one_worked_by_hand():
    traits = (0.203, -0.007, 0.209, 0.174, -0.105, -0.014)
    # The first man has less than half the median income, and so is no part of the potential.
    fitted = [
        printed(1e6, 0.002, -0.153, *traits),
        printed(3e6, 0.002, -0.153, *traits),
        printed(1e6, *traits),
    ]
    potential, life = np.mean(fitted), 0.5 + 9 * (1 - 0.9**30)
    men, women = (row for _, row in projector.study("demand-gap", health(), survey=survey()).iterrows())
    assert list(men[:3]) == ["M", "65+", 3] and list(women[:3]) == ["F", "40-49", 1]
    assert list(men[3:6]) == pytest.approx([2 / 3, potential, 108_000], rel=1e-6)
    short = projector.study("demand-gap", health(), survey=survey(), table="falling_short").iloc[0]
    gap = potential - 12_000
    assert list(short[5:]) == pytest.approx([12_000, gap, 12 * gap, life, 12 * gap * life], rel=1e-6)


def test_a_weight_counts_as_that_many_rows():
    weighted = projector.study("demand-gap", health(), survey=survey(survey_weight=[1, 0, 3, 2]))
    pd.read_csv(survey()).iloc[[0, 2, 2, 2, 3, 3]].to_csv("rows.csv", index=False)
    pd.testing.assert_frame_equal(weighted, projector.study("demand-gap", health(), survey="rows.csv"))


def test_without_a_survey_the_holders_in_force_are_the_people():
    policies = {"policy_id": list("abcd"), "duration": [0, 72, -3, 120], "count": [1, 2, 1, 1], "income": 2e6}
    table = projector.study("demand-gap", health(policies))
    assert list(table["age"]) == ["50-64", "65+"] and list(table["people"]) == [1, 2]
    assert list(table["actual"]) == pytest.approx([50_000, 150_000])
    assert table["potential"][0] == pytest.approx(
        (printed(2e6, 0.002) + 2 * printed(2e6, -0.151)) / 3, rel=1e-6
    )


def test_a_refitted_panel_replaces_the_preset():
    pytest.importorskip("linearmodels")
    draw = np.random.default_rng(0)
    panel = pd.DataFrame({"person": np.repeat(range(100), 4), "year": np.tile(range(4), 100)})
    panel["income"] = draw.uniform(5e5, 4e6, 400)
    noise = np.repeat(draw.normal(0, 0.02, 100), 4) + draw.normal(0, 0.02, 400)
    panel["premium"] = 80 * np.sqrt(panel["income"]) * np.exp(noise)
    keys = {"outcome": "log(premium)", "terms": ["log(income)"], "entity": "person"}
    projector.fit("panel", panel, save="demand.toml", **keys)
    for demand in ("demand.toml", {"fit": "demand.toml"}):
        table = projector.study("demand-gap", health(), survey=survey(), demand=demand)
        assert table["potential"][0] == pytest.approx(80 * np.sqrt([1e6, 3e6, 1e6]).mean(), rel=0.01)


def test_a_level_premium_keeps_the_cover_that_a_rising_one_loses_at_retirement():
    run = health(affordable_share=0.1, replacement_ratio=0.5)
    cover = projector.study("demand-gap", run, table="cover", ledger="ledger.db").iloc[:10]
    alive = 0.9 ** np.arange(10) * np.mean(0.9 ** (np.arange(12) / 12))
    assert list(cover["level_in_force"]) == pytest.approx(2 * alive)
    assert list(cover["kept"]) == pytest.approx(alive * (np.arange(10) >= 5))
    assert cover["rising_priced_out"][5] == pytest.approx(0.9**5) and not cover["level_priced_out"].any()
    assert set(projector.runs("ledger.db")["run"]) == {"demand-gap", "demand-gap/level"}


def test_the_cover_table_needs_none_of_the_presets_columns():
    run = health(ignore=["spouse"])
    assert len(projector.study("demand-gap", run, table="cover")) > 0
    with pytest.raises(projector.InputError, match="reads: spouse"):
        projector.study("demand-gap", run)


def diabetics(policies=None, **keys):
    rows = {"condition": ["diabetic", "healthy"], "end_age": 61} | (policies or {})
    rates = {"mortality": MORTALITY.assign(rate=0.0), "complication": MORTALITY}
    return health(rows, **(rates | {"habits": {"walking": WALKING}, "wellness_cost": 12_000} | keys))


def test_the_programmes_gain_is_the_one_worked_by_hand():
    before, after = 0.1 * 0.75, 0.1 * 0.625
    saved, cost = (before - after) * (12_630_000 - 1_180_000) / 2, 12_000 * (1 - after / 2)
    for on in (False, True):
        table = projector.study("wellness", diabetics(wellness=on)).set_index("programme")
        assert list(table["complications"]) == pytest.approx([before, after, after - before])
        assert list(table.loc["change", ["claim", "wellness", "net"]]) == pytest.approx(
            [saved, -cost, saved - cost]
        )
    assert list(projector.study("wellness", diabetics(), table="habits").iloc[0]) == ["walking", 0.5, 0.75]
    effects = projector.study("wellness", diabetics(), table="effects", effects=[0, 2])
    assert list(effects["complications"]) == pytest.approx([0, -0.1 * 0.25 * 0.75])


def test_at_the_break_even_cost_the_programme_gains_nothing(command):
    projector.init("health", "book")
    pd.read_csv("book/policies.csv").head(30).to_csv("book/policies.csv", index=False)
    words = command(
        "study", "wellness", "book/run.toml", "--engine", "compiled", "--report", "page.html"
    ).stdout
    assert Path("page.html").read_text("utf-8").count("<svg") == 2
    multiple = float(re.search(r"break\s+even\s+at\s+([\d.]+)", words)[1])
    keys = {"engine": "compiled", "set": {"books.main.wellness_cost": 100_000 * multiple}}
    change = projector.study("wellness", "book/run.toml", **keys).iloc[2]
    assert abs(change["net"]) <= 0.005 / multiple * -change["wellness"]


def test_several_books_are_pooled_and_other_products_left_out():
    one = diabetics()
    other = {"product": Couple, "policies": pd.DataFrame({"policy_id": ["a"]})}
    three = one.changed({"books.twin": one.setting("books.main"), "books.other": other})
    for name, column in (("wellness", "net"), ("demand-gap", "people")):
        assert list(projector.study(name, three)[column]) == pytest.approx(
            2 * projector.study(name, one)[column]
        )
    projector.study("demand-gap", three, report="page.html")
    assert Path("page.html").read_text("utf-8").count("<svg") == 2


@pytest.mark.parametrize(
    ("name", "run", "options", "words"),
    [
        ("wellness", lambda: run_of(Couple), dict, "health"),
        ("wellness", health, dict, "nothing to prevent"),
        ("wellness", lambda: diabetics(habits={}), dict, "changes no habit"),
        ("wellness", lambda: diabetics({"condition": "healthy"}), dict, "diabetic's"),
        ("demand-gap", lambda: health({"duration": 120}), dict, "nobody to count"),
        ("demand-gap", lambda: health(mortality=MORTALITY[:60]), dict, "no life expectancy"),
        ("demand-gap", health, lambda: {"demand": "korea"}, "korea_panel"),
        ("demand-gap", health, lambda: {"survey": survey(age=[70, 70, 5, 40])}, "at age 5"),
        ("demand-gap", health, lambda: {"survey": survey(premium=[0, None, 1, 1])}, "blank"),
        ("demand-gap", health, lambda: {"survey": survey(spouse=[0, 2, 1, 1])}, "spouse"),
    ],
)
def test_a_study_that_has_no_answer_says_why(name, run, options, words):
    with pytest.raises(projector.InputError, match=words):
        projector.study(name, run(), **options())
