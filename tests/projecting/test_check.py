"""`check`, the control totals, and that the examples are clean."""

import io
import sqlite3
from pathlib import Path

import pandas as pd
import pytest
from support.books import HEADER, ROWS, write_book
from support.small_examples import example_folder, small

import projector
from projector.plugins import registered

EXTRACT = """\
증권번호,성별,가입연령,보험기간,가입금액(만원),보험료,계약일,계약상태,건수,상품,지점,메모
A,남,40,20년,5000,30000,2020-06-15,정상,2,P1,서울,x
B,여,35,60세,3000,240000,2021-01-10,정상,1,P2,부산,x
C,남,50,10년,1000,9000,2022-03-01,납입면제,1,P1,서울,x
D,남,45,10년,7000,50000,2019-03-01,실효,3,P1,서울,x
E,?,45,10년,7000,50000,2019-03-01,정상,1,P1,서울,x
합계,,,,23000,379000,,,8,,,
"""


@pytest.fixture
def run_file():
    path = write_book('group = "지점"\nskip_bad_rows = true')
    Path("policies.csv").write_text(EXTRACT, "cp949")
    Path("plans.csv").write_text("상품,납입주기\nP1,월납\nP2,연납\n", "utf-8")
    Path("lapse.csv").write_text("상품,policy_year,rate (%)\nP1,0,5\nP2,0,3\n", "utf-8")
    text = path.read_text("utf-8").replace("[0.1, 0.05]", '"lapse.csv"')
    path.write_text(text.replace('"policies.csv"', '{ file = "policies.csv", join = "plans.csv" }'), "utf-8")
    return path


TOTALS = [
    ["active", True, 2, 3, 130_000_000, 2 * 12 * 30_000 + 240_000],
    ["waived", True, 1, 1, 10_000_000, 12 * 9_000],
    ["lapsed", False, 1, 3, 210_000_000, 3 * 12 * 50_000],
    ["bad row", False, 1, -1, -1, -1],
]


def test_control_totals_by_status(run_file):
    assert projector.check(run_file).drop(columns="book").fillna(-1).to_numpy().tolist() == TOTALS
    assert not Path("ledger.db").exists()


def test_a_policy_with_no_premiums_to_come_has_no_yearly_premium():
    rows = pd.DataFrame(ROWS, columns=HEADER).assign(
        premium=100, duration=[0, 23, 24, 5], premium_term=2, status=["정상", "정상", "정상", "완납"]
    )
    totals = projector.check(write_book(), set={"books.main.policies": rows}).set_index("status")
    assert totals["yearly_premium"].to_dict() == {"active": 2400, "paid_up": 0}


def test_an_annuitys_premium_counts_under_either_header():
    run = small("annuity", policies=2)
    book = next(iter(run.products))
    terms = {"age": 50, "start_age": 60, "annual_payment": None, "count": 1, "premium_every": 1}
    rows = run.policies(book).assign(**terms, premium=[100, None], annual_premium=[0, 500])
    assert projector.check(run.with_policies(book, rows))["yearly_premium"].sum() == 1700


def test_a_trail_says_why_a_row_was_not_valued(run_file):
    projector.run(run_file)
    with pytest.raises(
        projector.InputError, match="D was not valued.*policies.csv, row 5 gives it as lapsed"
    ):
        projector.trail("ledger.db", "D")
    with pytest.raises(projector.InputError, match="has no policy `F`"):
        projector.trail("ledger.db", "F")
    assert set(projector.verify("ledger.db")["result"]) == {"ok"}


@pytest.mark.parametrize("loaded", [False, True])
def test_it_says_how_every_file_was_read(run_file, loaded):
    found = projector.check(projector.load(run_file) if loaded else run_file, table="all")
    rows = found["files"].set_index("file")["rows"].to_dict()
    assert rows == {"policies.csv": 5, "plans.csv": 2, "lapse.csv": 2, "mortality.csv": 71}
    columns = {
        (row.file, row.header): (row.feeds, row.unit, row.remark) for row in found["columns"].itertuples()
    }
    assert columns["policies.csv", "가입금액(만원)"] == ("sum_assured", "만원", "")
    assert columns["policies.csv", "계약일"][0] == "duration"
    assert columns["plans.csv", "납입주기"] == ("premium_every", "months", "")
    assert columns["lapse.csv", "상품"][0] == "a key, on 상품"
    assert columns["lapse.csv", "rate (%)"] == ("rate", "%", "")
    assert [key for key, row in columns.items() if row[2] == "unused"] == [("policies.csv", "메모")]
    left_out = found["left_out"].set_index("row")["reason"]
    assert (left_out[5], left_out[7]) == ("lapsed", "a total") and left_out[6].startswith("`성별`: `?`")
    assert len(found["warnings"]) == 2  # the total, and the bad row


def test_it_refuses_what_a_run_would(run_file):
    with pytest.raises(projector.InputError, match="row 6, column `성별`"):
        projector.check(run_file, set={"books.main.skip_bad_rows": False})
    with pytest.raises(projector.InputError, match="no policy is in the what-if's segment"):
        projector.check(run_file, set={"what_ifs.up": {"where": {"지점": "대구"}, "scale": {"lapse": 2}}})


def test_the_command(run_file, command):
    assert "Unused in policies.csv: 메모." in command("check", run_file).stdout
    table = pd.read_csv(
        io.StringIO(command("check", run_file, "--table", "left_out", "--format", "csv").stdout)
    )
    assert sorted(table["row"]) == [5, 6, 7]


def test_a_run_keeps_its_control_totals_for_its_report(run_file):
    projector.run(run_file)
    query = "SELECT status, valued, rows, policies, sum_assured, yearly_premium FROM control_totals"
    assert pd.read_sql(query, sqlite3.connect("ledger.db")).fillna(-1).to_numpy().tolist() == TOTALS
    assert "210,000,000" in projector.report("ledger.db").read_text("utf-8")


@pytest.mark.parametrize("example", sorted(registered("examples")))
def test_no_example_warns(example, caplog):
    files = [
        each
        for each in Path(example_folder(example).name).glob("*.toml")
        if "[books." in each.read_text("utf-8")
    ]
    assert files
    for file in files:
        projector.check(file, engine="compiled")
        projector.project(small(example, file=file.name, policies=4, scenarios=2, engine="compiled"))
    assert not caplog.messages


def test_the_demo_goes_compiled_from_an_extract_to_a_report():
    landed = projector.demo("demo")
    assert set(landed["engine"]) == {"compiled"} and Path("demo/report.html").exists()
    extract = pd.read_csv("demo/policies.csv", encoding="cp949")
    in_force = extract["계약상태"].isin(["정상", "납입면제", "납입완료"])
    assert set(landed["policies"]) == {in_force.sum()} and not in_force.all()
    assert extract["납입주기"].nunique() == 5
