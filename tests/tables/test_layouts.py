"""Units, totals, merged cells and the like are applied, refused or warned of."""

import contextlib
import gzip
import sqlite3
from pathlib import Path

import pytest
import xlsxwriter
import xlwt
from support.books import HEADER, ROWS, csv_text, write_book

import projector
from projector import InputError
from projector.extend import FileSpec, Inputs
from projector.tables import delimited, heading

NAMES = "증권번호,성별,가입연령,보험기간,가입금액,보험료,경과월수\n"


def table(content=None, expected=("id", "amount", "other"), numeric=False, **keys):
    if content is not None:
        Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    return Inputs().table(FileSpec(file="file", **keys), expected, numeric=numeric)


def amounts(content=None, **keys):
    found = table(content, **keys)
    return found.numbers(found.need("amount")).tolist()


def policy(content, **keys):
    write_book()
    Path("file").write_text(content, "utf-8")
    run = projector.load("run.toml", set={"books.main.policies": {"file": "file", **keys}})
    return run.policies("main").iloc[0][["term", "sum_assured", "premium"]].tolist()


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        *[("만원", 2e4), ("십억원", 2e9), ("천원/년", 2e3), ("1,000원", 2e3), ("USD m", 2e6), ("£000", 2e3)],
        *[("'000", 2e3), ("KRW thousands", 2e3), ("bp", 2e-4), ("per 100,000", 2e-5), ("% p.a.", 0.02)],
        ("원", 2),
    ],
)
@pytest.mark.parametrize(
    "layout", ['id,"amount ({})",other', ',"{}",\nid,amount,other', 'id,amount,other\n-,"{}",-']
)
def test_a_unit_in_above_or_below_the_header_is_applied(layout, unit, expected, caplog):
    assert amounts(layout.format(unit) + "\nA,2,7\n") == [expected]
    assert not caplog.text


@pytest.mark.parametrize(
    "content",
    [
        NAMES.replace("보험료", "보험료(년)") + "A,남,20,40,100000000,360000,12",
        NAMES.replace("보험료", "보험료(천원/분기)") + "A,남,20,40,100000000,90,12",
        NAMES.replace("보험기간", "보험기간(세)") + "A,남,20,60,100000000,30000,12",
        NAMES.replace("가입연령", "가입연령(만)") + "A,남,20,40,100000000,30000,12",
        NAMES.replace("가입금액", "가입금액_천원") + "A,남,20,40,100000,30000,12",
        ",,세,년,만원,원,개월\n" + NAMES + "A,남,20,40,10000,30000,12",
        ",,,,,연납,\n" + NAMES + "A,남,20,40,100000000,360000,12",
        NAMES + ",,세,세,백만원,연납,개월\nA,남,20,60,100,360000,12",
    ],
)
def test_one_policy_in_many_units(content, caplog):
    assert policy(content) == [40, 100_000_000, 30_000]
    assert not caplog.text


@pytest.mark.parametrize(
    "layout",
    [
        '"(단위: 건, 천원)"\n{}',
        "보유계약 (금액: 만원)\n{}",
        ",,(천원)\n{}",
        "보유계약,,(천원)\n{}",
        "Amounts in USD thousands\n\n{}",
        ",금액(천원),\n{}",
        "{}※ 단위: 만원\n",
        "{}※ 단위: 건, 만원\n",
        "{},,(단위: 만원)\n",
        "{}All figures in millions\n",
    ],
)
def test_a_unit_for_no_one_column_is_warned_of_until_units_settles_it(layout, caplog):
    content = layout.format("id,other,amount\nA,7,2\n")
    assert amounts(content, units={"amount": "천원"}) == [2000]
    assert amounts(content, units={}) == [2]
    assert not caplog.text
    assert amounts(content) == [2]
    assert "figures are read as written. Name them, as in units = " in caplog.text


def test_a_column_of_units_is_warned_of_and_an_amount_in_a_title_is_not(caplog):
    amounts("가입금액 1억원 이상, 2,000 policies\n\nid,amount,other\nA,2,7\n")
    assert not caplog.text
    amounts("id,amount,단위\nA,2,천원\n")
    assert "says `천원`" in caplog.text


def test_a_period_that_nothing_converts_is_warned_of(caplog):
    policy(NAMES.replace("가입금액", "가입금액(월)") + "A,남,20,40,100,3,12")
    assert "`가입금액(월)` is in months, but is read as `sum_assured`" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,amount(천원)\nA,5000원\n", "row 2.* is not in the unit that its header states"),
        ("id,amount\nA,₩5000\nB,$20\n", "row 3.* is in USD, but the column is in KRW"),
        ("id,amount (EUR)\nA,£20\n", "row 2.* is in GBP, but the column is in EUR"),
    ],
)
def test_a_cell_that_contradicts_its_column_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        amounts(content)


@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize(
    "label",
    ["소계", "합 계", "합계(3건)", "[소계]", "Sub-total", "TOTAL:", "web Total", "종신소계", "Total for web"],
)
def test_a_total_is_left_out_wherever_it_stands(label, numeric, caplog):
    content = f"id,amount\nA,100\nB,200\n{label},300\nC,400\n총계,700\n"
    assert amounts(content, numeric=numeric) == [100, 200, 400]
    assert "rows 4, 6 are totals and are left out" in caplog.text
    caplog.clear()
    assert amounts(content, skip_rows=(4, "6-")) == [100, 200, 400]
    assert not caplog.text


@pytest.mark.parametrize("row", ["web,소계,300,2", "web,Total,300,2", ",Total,300,", "web 요약,,300,2건"])
def test_a_total_may_be_labelled_in_any_column(row):
    assert amounts(f"other,id,amount,n\nweb,A,100,1\nweb,B,200,1\n{row}\nbank,C,400,1\n") == [100, 200, 400]


@pytest.mark.parametrize(
    "rows",
    [
        "A,Basic,1\nB,Basic,1\nC,Total,2",
        "Total Care,7,1\nLife Total,8,1\nLife Total,9,2",
        "SUM-1,가계,1\nSUM-2,설계,1\nTOTAL3,특약 합계,2",
    ],
)
def test_a_name_that_holds_the_word_is_no_total(rows):
    assert amounts(f"id,other,amount\n{rows}\n") == [1, 1, 2]


def test_a_total_deep_in_a_long_file(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 300)
    rows = [[f"P{number}", 1] for number in range(500)]
    content = csv_text([["id", "amount"], *rows[:250], ["소계", 250], *rows[250:]])
    assert sum(amounts(content, numeric=True)) == 500


def test_any_column_can_be_named_and_any_row_skipped():
    content = "Extract\nid,amount,prem,prem\nto be,ignored\nA,9,1,2\nB,9,3,x\n"
    assert amounts(content, columns={"amount": "column 3"}, skip_rows=(3,)) == [1, 3]
    assert amounts(content, columns={"amount": "prem (4)"}, skip_rows=("3", "5-")) == [2]
    with pytest.raises(InputError, match=r"row 5, column `prem \(4\)`"):
        amounts(content, columns={"amount": "column 4"}, skip_rows=(3,))
    for keys, message in [
        ({"columns": {"amount": "prm"}}, "no column `prm`. Did you mean `prem`"),
        ({"skip_rows": ("9-3",)}, "names no row"),
        ({"units": {"amount": "lots"}}, "is not a unit"),
    ]:
        with pytest.raises(InputError, match=message):
            amounts(content, **keys)


def save_xlsx(rows, merged=(), hidden=()):
    with xlsxwriter.Workbook("file") as book:
        book.add_worksheet("Read me").set_row(3, None, None, {"hidden": 1})
        sheet = book.add_worksheet()
        for top, left, bottom, right in merged:
            sheet.merge_range(top, left, bottom, right, "")
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        for at in hidden:
            sheet.set_row(at, None, None, {"hidden": 1})


def save_xls(rows, merged=(), hidden=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell == "#DIV/0!":
                sheet.row(at).set_cell_error(column, cell)
            elif cell is not None:
                sheet.write(at, column, cell)
    for at in hidden:
        sheet.row(at).hidden = True
    book.save("file")


@pytest.mark.parametrize("save", [save_xlsx, save_xls])
def test_merged_hidden_and_failed_cells(save, caplog):
    rows = [["In force"], ["id", "금액(천원)"], [None, "other", "amount"], ["A", 1, 5], ["B", 2], ["C", 3, 6]]
    merged = [(0, 0, 0, 2), (1, 0, 2, 0), (1, 1, 1, 2), (3, 2, 4, 2)]
    save(rows, merged)
    assert amounts() == [5000, 5000, 6000]
    assert not caplog.text
    save([*rows, ["D", 1, "#DIV/0!"]], merged, hidden=[4])
    assert amounts(skip_rows=(5, 7)) == [5000, 6000]
    assert not caplog.text
    found = table()
    assert "row 5 is hidden or filtered out, and read all the same" in caplog.text
    with pytest.raises(InputError, match="row 7.* `#DIV/0!` is not a number"):
        found.numbers(found.need("amount"), blank=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"id,amount\nA,1\n"), "compressed with gzip"),
        (b"%PDF-1.7\n", "a PDF document"),
        ("<html><table><tr><td>id</td></tr></table></html>".encode("utf-16"), "an HTML page"),
        ('<?xml version="1.0"?>\n<Workbook/>', "is XML"),
        ('[{"id": 1}]', "is JSON"),
        ("A1      M04020000100000000\nA2      F03510000050000000\n", "fixed-width text"),
    ],
)
def test_the_error_says_what_else_the_file_is(content, cause):
    with pytest.raises(InputError, match=cause):
        table(content)


def test_control_characters_do_not_reach_the_terminal(caplog):
    with pytest.raises(InputError, match=r"`4\\x1b\[2J\\n5` is not a number"):
        amounts('in thousands \x1b[31m\nid,amount\nA,"4\x1b[2J\n5"\n')
    assert "\\x1b[31m" in caplog.messages[0]


def test_the_work_grows_in_step_with_the_columns(monkeypatch):
    write_book()
    looks, is_named = [], heading.Header.is_named
    monkeypatch.setattr(heading.Header, "is_named", lambda *given: looks.append(1) or is_named(*given))

    def work(count):
        more = [f"c{at}" for at in range(count)]
        Path("policies.csv").write_text(csv_text([[*HEADER, *more], [*ROWS[0], *[1] * count]]))
        looks.clear()
        projector.project(projector.load("run.toml", set={"books.main.group": "sex"}, engine="simpy"))
        return len(looks)

    assert work(400) < 4.1 * work(100)


def test_an_sqlite_input_is_read_and_kept_as_it_was_committed():
    write_book()
    with contextlib.closing(sqlite3.connect("rates.db", isolation_level=None)) as database:
        database.executescript(
            """PRAGMA journal_mode = WAL; CREATE TABLE curve (year, rate); INSERT INTO curve VALUES (1, 0.01);
            PRAGMA wal_checkpoint; UPDATE curve SET rate = 0.03; BEGIN; UPDATE curve SET rate = 0.05"""
        )
        landed = projector.run("run.toml", set={"economy.curve": "rates.db"}, engine="simpy")
    flat = projector.run("run.toml", ledger="flat.db", engine="simpy")
    assert landed["net"][0] == pytest.approx(flat["net"][0], rel=1e-12)
    Path("rates.db").unlink()
    assert set(projector.verify("ledger.db")["result"]) == {"ok"}
