"""How a policy's terms are read from an extract."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pytest

import projector
from projector import CashFlow, InputError, MonthsSince, Policy, contract, every
from projector.contracts.product import describe
from projector.inputs.policies import as_table
from projector.inputs.policy_columns import with_defaults

PREMIUM = CashFlow("premium")
USUAL = {"sex": "M", "issue_age": 40, "term": 20, "sum_assured": 1000, "premium": 120, "duration": 12}


def load(*rows, without=(), product="term", engine="simpy", **keys):
    usual = {name: value for name, value in USUAL.items() if name not in without}
    table = pd.DataFrame([{"policy_id": f"P{at}"} | usual | row for at, row in enumerate(rows)])
    table.to_csv("policies.csv", index=False)
    book = {"product": product, "policies": "policies.csv"} | keys
    if product == "term":
        book["mortality"] = {"gompertz": {"b": 0.0001, "c": 0.07}}
    run = {"valuation_date": "2025-12-31", "economy": {"curve": 0.0}, "books": {"main": book}}
    return projector.load(run, engine=engine)


def read(*rows, **keys):
    return load(*rows, **keys).policies("main")


def column(header, cells, name, **keys):
    return read(*({header: cell} for cell in cells), **keys)[name].tolist()


def test_premium_modes():
    cells = [
        "월납",
        "3개월납",
        "6개월납",
        "연납",
        "일시납",
        "Monthly",
        "quarterly",
        "Semi-Annual",
        "single",
        "",
    ]
    assert column("납입주기", cells, "premium_every") == [1, 3, 6, 12, 0, 1, 3, 6, 0, 1]
    for header in ("premium_every", "납입주기(개월)"):
        assert column(header, [1, 12, 0], "premium_every") == [1, 12, 0]


@pytest.mark.parametrize("header", ["납입주기", "payment_frequency", "Premium Mode"])
def test_a_bare_number_that_may_be_instalments_a_year_stops_the_run(header):
    remedy = 'instalments a year, values.premium_every = { "12" = "monthly", "4" = "quarterly" }'
    with pytest.raises(InputError, match=remedy):
        column(header, [12, 4], "premium_every", skip_bad_rows=True)
    values = {"premium_every": {"12": "monthly", "4": "quarterly"}}
    assert column(header, [12, 4], "premium_every", values=values) == [1, 3]


def test_terms_in_years_to_an_age_and_to_a_date():
    cells = ["20", "20년", "60세만기", "60세", "to age 60", "240개월", "2044-12-31", "20441230", "종신"]
    assert column("보험기간", cells, "term", without=["term"]) == pytest.approx(
        [20] * 8 + [np.nan], nan_ok=True
    )
    for header, cell in (("만기일", "2044.12.31"), ("만기연령", 60), ("보험기간(세)", 60)):
        assert column(header, [cell], "term", without=["term"]) == [20]
    cells = ["10", "10년납", "50세납", "10 pay", "전기납", ""]
    assert column("납입기간", cells, "premium_term") == pytest.approx([10] * 4 + [np.nan] * 2, nan_ok=True)
    assert column("납입기간", ["일시납", "10"], "premium_every") == [0, 1]


@pytest.mark.parametrize(
    ("header", "instalments"),
    [("보험료", [120, 120, 120]), ("월보험료", [120, 360, 1440]), ("연납보험료", [10, 30, 120])],
)
def test_a_header_that_states_its_period_gives_that_periods_amount(header, instalments):
    rows = [{header: 120, "납입주기": mode} for mode in ("월납", "분기납", "연납")]
    run = load(*rows, without=["premium"])
    assert run.policies("main")["premium"].tolist() == instalments
    again = run.with_policies("main", run.policies("main"))
    assert again.policies("main")["premium"].tolist() == instalments


def test_typed_rows_can_be_read_again(caplog):
    rows = [{"보험기간": "종신", "만기일": ""}, {"보험기간": "", "만기일": "2030-03-20"}]
    rows = [row | {"계약일": "2020-06-15", "계약상태": "납입면제", "납입주기": "연납"} for row in rows]
    run = load(*rows, without=["term", "duration"])
    first = run.policies("main")
    for again in (run.with_policies("main", first), run.changed({"books.main.policies": first})):
        pd.testing.assert_frame_equal(again.policies("main"), first)
    assert not caplog.text


def test_rows_out_of_force_are_left_out_unread():
    kept = ["정상", "유지", "In Force", "납입면제", "납입완료", "감액완납", "Paid-up", ""]
    ended = [
        {"계약상태": each, "premium": None, "sex": "?"} for each in ("실효", "해지", "만기", "소멸", "Lapsed")
    ]
    found = read(*ended, *({"계약상태": each} for each in kept))
    assert found["status"].tolist() == ["active"] * 3 + ["waived"] + ["paid_up"] * 3 + ["active"]
    codes = {"status": {"01": "active", "09": "lapsed"}}
    assert column("상태코드", ["09", "01"], "policy_id", columns={"status": "상태코드"}, values=codes) == [
        "P1"
    ]
    with pytest.raises(InputError, match="has no policy in force"):
        read({"status": "lapsed"})


def test_a_group_may_go_by_the_files_own_words():
    for header, cells in (("계약상태", ["정상", "유지"]), ("status", ["gold", "silver"])):
        run = load(*({header: cell} for cell in cells), group=header)
        assert set(projector.project(run).value("group")["group"]) == set(cells)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"계약상태": "정상"}, {"계약상태": "대기"}], "row 3, column `계약상태`: `대기` is not one of"),
        ([{"계약상태": "장해"}], "Term cannot value a policy that is disabled"),
        ([{"납입주기": "월납"}, {"납입주기": "수시"}], "row 3, column `납입주기`: `수시` is not a mode"),
        ([{"납입기간": "30년납"}], "30 years is longer than the term of 20"),
        ([{"납입기간": "35세납"}], "age 35 is not above the issue age, 40"),
        ([{"납입기간": "일시납", "납입주기": "월납"}], "single premium, but the mode is not"),
        ([{"term": ""}], "column `term`: it is blank"),
        ([{"통화": "KRW"}, {"통화": "원"}, {"통화": "USD"}], "row 4, column `통화` is in USD, but row 2"),
        ([{"sum_assured": "$1000", "premium": "120원"}], "A book holds one currency"),
    ],
)
def test_what_cannot_be_honoured_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read(*rows)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"status_cd": "01"}, "`status_cd` is not read, but looks like `status`"),
        ({"납입주기코드": "M"}, "looks like `premium_every`"),
        ({"STS": "실효"}, "`STS` is not read, but looks like `status`"),
        ({"계약상태": "A1"}, "`계약상태` holds values such as `A1`"),
        ({"계약일": "2020-06-15"}, "gives a duration of 67 and not 12. `duration` is used"),
        ({"계약일": "2025-12-15", "duration": 0}, "gives a duration of 1 and not 0"),
        ({"계약일": "2024-12-15", "납입주기": "연납"}, "gives a duration of 13 and not 12"),
        ({"만기일": "2030-12-31"}, "`term` and `만기일` disagree"),
    ],
)
def test_a_doubt_gets_one_warning_and_the_file_still_runs(row, message, caplog):
    found = read(row)
    assert found["duration"].tolist() == [row.get("duration", 12)]
    assert found["status"].tolist() == ["active"]
    assert len(caplog.messages) == 1 and message in caplog.text


def test_harmless_columns_get_no_warning(caplog):
    more = {
        "marital_status": "married",
        "납입방법": "자동이체",
        "지점": "서울",
        "frequency": 0.1,
        "통화": "KRW",
    }
    read(more | {"계약일": "2024-12-15"}, more | {"계약일": "2024-12-31", "frequency": 0})
    assert not caplog.text


@contract
class Plain:
    """Written without `Policy`, and with a `term` of its own."""

    term: int
    premium: float

    @every(months=1)
    def pay(self, sim):
        sim.post(PREMIUM, self.premium)


@contract
class OwnStatus(Plain):
    status: Literal["lapsed", "gold"]


@contract
class Saver(Policy):
    premium: float
    status: Literal["active", "disabled"] = "active"
    start: Annotated[float | None, MonthsSince("start_date", "issue_date")] = None

    @every(months=1, start=Policy.issue_month)
    def pay(self, sim):
        if self.premium_due(sim):
            sim.post(PREMIUM, self.premium)


@pytest.mark.parametrize(
    "row", [{"납입주기": "연납"}, {"납입기간": "5년납"}, {"계약상태": "납입면제"}], ids=str
)
def test_a_product_without_the_column_warns_of_what_it_does_not_apply(row, caplog):
    read({"납입주기": "월납", "납입기간": "20년납", "계약상태": "정상"}, product=Plain)
    assert not caplog.text
    read(row, product=Plain)
    assert "derive the product from projector.Policy" in caplog.text


def test_a_products_own_field_keeps_its_meaning():
    assert column("status", ["lapsed", "active"], "policy_id", product=Plain) == ["P1"]
    assert column("status", ["lapsed", "gold"], "status", product=OwnStatus) == ["lapsed", "gold"]


def test_books_in_two_currencies_get_a_warning(caplog):
    run = load({"통화": "USD"})
    won = run.setting("books.main") | {"policies": run.policies("main").assign(통화="원")}
    projector.project(run.changed({"books.other": won}))
    assert "is in USD and the DataFrame of other is in KRW" in caplog.text


def test_your_own_policy_has_the_terms_and_exact_dates(engine, caplog):
    rows = [
        {"계약일": "2025-06-15", "연금개시일": "", "계약상태": "정상"},
        {"계약일": "2025-06-30", "연금개시일": "2026-02-28", "계약상태": "장해"},
    ]
    run = load(
        *(row | {"납입주기": "연납"} for row in rows), without=["duration"], product=Saver, engine=engine
    )
    assert run.policies("main")["start"].tolist() == pytest.approx([6 + 15 / 30, -2])
    found = projector.project(run.changed({"horizon": 300})).value("policy")
    assert found["premium"].tolist() == [19 * 120, 0]
    assert not caplog.messages


def test_a_run_stored_before_the_product_had_these_columns_replays():
    stored = read({"status": "lapsed"}, {"status": "gold"}, product=OwnStatus).astype({"status": object})
    frame = with_defaults(stored.assign(duration=1.0), describe(Saver))
    assert frame["status"].tolist() == ["active", "active"]
    assert list(as_table(frame, "policies.csv", {}).texts("status")) == ["lapsed", "gold"]
