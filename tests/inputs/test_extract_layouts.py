"""Terms that an extract states in a second column, or again on each of its riders."""

import pandas as pd
import pytest

import projector

POLICY = {"policy_id": "A", "sex": "M", "issue_age": 40, "계약일자": "2025-12-31"}
TERM = POLICY | {"sum_assured": 1000, "월보험료": 10}
NO_DEATHS = pd.DataFrame({"age": range(40, 60), "q": 0.0})


def load(policy, **keys):
    book = {"product": "term", "policies": pd.DataFrame([policy]), "mortality": NO_DEATHS} | keys
    return projector.load(
        {"valuation_date": "2025-12-31", "economy": {"curve": 0.0}, "books": {"main": book}}
    )


def total(run, kind="premium"):
    return projector.project(run).value()[kind][0]


def protection(coverage, policy=(), **keys):
    rider = {"policy_id": "A", "benefit": "recurring", "amount": 12, "월보험료": 10} | coverage
    coverages = {"file": pd.DataFrame([rider]), "incidence": NO_DEATHS.assign(q=1.0)} | keys.pop(
        "coverages", {}
    )
    terms = {"보험기간": "5년", "납입기간": "2년납", "납입주기": "연납"} | dict(policy)
    return load(POLICY | terms, product="protection", coverages=coverages, **keys)


def test_a_second_column_says_whether_a_term_is_an_age(caplog):
    run = load(TERM | {"보험기간": 50, "보험기간구분": "세만기", "납입기간": 45, "납입기간구분": "세납"})
    assert total(run) == total(run.with_policies("main", run.policies("main"))) == 5 * 120
    columns = projector.check(run, table="columns").set_index("header")["feeds"]
    assert columns["보험기간구분"] == "term" and not caplog.text


def test_the_last_day_of_9999_is_cover_for_life():
    assert load(TERM | {"만기일": "99991231"}).policies("main")["term"].isna().all()


@pytest.mark.parametrize(
    ("header", "harmless", "doubtful"),
    [
        ("기준일자", "2026-01-01", "2025-09-30"),
        ("해지일자", "", "2025-12-30"),
        ("납입완료일", "2027-11-30", "2026-12-31"),
        ("납입면제여부", "N", "Y"),
        ("납입상태", "납입중", "납입면제"),
        ("보험기간구분", "년", "2"),
    ],
)
def test_a_column_that_contradicts_what_was_read_gets_a_warning(header, harmless, doubtful, caplog):
    policy = TERM | {"보험기간": 2, "계약상태": "정상"} if header != "해지일자" else TERM | {"보험기간": 2}
    assert total(load(policy | {header: harmless})) == 240 and not caplog.text
    assert total(load(policy | {header: doubtful}, ignore=[header])) == 240 and not caplog.text
    total(load(policy | {header: doubtful}))
    assert f'ignore = ["{header}"]' in caplog.text


def test_a_premium_that_stands_in_another_column_gets_a_warning(caplog):
    total(load(TERM | {"보험기간": 2, "월보험료": 0, "연납보험료": 120, "납입주기": "연납"}))
    assert "`연납보험료` is not read, but says `120`" in caplog.text


@pytest.mark.parametrize("header", ["월해지율", "rate (monthly)"])
def test_monthly_rates_in_a_file_get_a_warning(header, caplog):
    total(load(TERM | {"보험기간": 2}, lapse=pd.DataFrame({"policy_year": [0], header: [0.01]})))
    assert f"`{header}` is not for a year" in caplog.text


@pytest.mark.parametrize(
    ("coverage", "paying", "covered"),
    [
        ({}, 2, 5),
        ({"납입기간": "1년납", "납입주기": "연납", "계약일자": "2025-12-31"}, 1, 5),
        ({"납입기간": "전기납"}, 5, 5),
        ({"납입기간": "전기납", "보험기간": "43세만기"}, 3, 3),
        ({"납입기간": "44세납", "만기일": "2029-12-31"}, 4, 4),
        ({"보험기간": 43, "보험기간구분": "세"}, 2, 3),
    ],
)
def test_a_coverage_has_its_own_terms(coverage, paying, covered, caplog):
    run = protection(coverage)
    assert (total(run), total(run, "health_claim")) == pytest.approx((120 * paying, -12 * covered))
    assert not caplog.text


def test_a_coverages_terms_and_premium_may_come_from_a_join():
    plans = pd.DataFrame({"plan": ["x"], "보험기간": ["43세만기"], "납입기간": ["전기납"], "월보험료": [10]})
    rider = pd.DataFrame([{"policy_id": "A", "benefit": "recurring", "amount": 12, "plan": "x"}])
    assert total(protection({}, coverages={"file": rider, "join": plans})) == 3 * 120


def test_a_surrender_value_counts_the_coverages_own_instalments():
    run = protection({"납입기간": "1년납"}, lapse=[0, 0, 0, 1], surrender_share=0.5)
    assert total(run, "surrender") == pytest.approx(-60)


def test_only_a_rider_that_differs_from_its_policy_gets_a_warning(caplog):
    assert total(protection({"계약상태": "납입면제"}, {"계약상태": "납입면제"})) == 0 and not caplog.text
    for header, cell in {"계약상태": "납입면제", "납입주기": "월납", "계약일자": "2026-06-30"}.items():
        total(protection({header: cell}))
        assert f"`{header}` says `{cell}`" in caplog.text


@pytest.mark.parametrize(("coverage", "factor"), [({}, 2), ({"납입기간": "1년납"}, 3)])
def test_a_key_on_a_riders_blank_term_goes_by_its_policys(coverage, factor):
    factors = pd.DataFrame({"납입기간": ["2년납", "1년납"], "value": [2, 3]})
    run = protection(coverage, coverages={"health_experience": factors})
    assert total(run, "health_claim") == pytest.approx(-60 * factor)


def test_a_coverage_that_ends_between_anniversaries_is_refused():
    with pytest.raises(projector.InputError, match="column `만기일`: it is no anniversary of its policy"):
        total(protection({"만기일": "2029-06-30"}))
