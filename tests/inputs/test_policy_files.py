"""An ordinary file gives the same policies as a clean one, and a doubtful one an error."""

import calendar
import contextlib
import datetime
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from support.books import HEADER, ROWS, csv_text, write_book

import projector
from projector import InputError, limits
from projector.tables import cells, dates, delimited

CLEAN = csv_text([HEADER, *ROWS])
KOREAN = [
    ["증권번호", "성별", "가입연령", "보험기간", "가입금액(만원)", "월보험료", "경과월수"],
    *(
        [a, {"M": "남자", "F": "여"}[b], f"{c}세", f"{d}년", e // 10000, f"{f}원", f"{g}개월"]
        for a, b, c, d, e, f, g in ROWS
    ),
]


def read(content, **keys):
    """The policies of the book with this file. Keys that start with `book_` go on the book."""
    write_book()
    if content is not None:
        Path("other").write_bytes(content.encode() if isinstance(content, str) else content)
    book = {f"books.main.{key[5:]}": keys.pop(key) for key in list(keys) if key.startswith("book_")}
    return projector.load(
        "run.toml", set={"books.main.policies": {"file": "other", **keys}, **book}
    ).policies("main")


def assert_clean(found):
    expected = pd.DataFrame(ROWS, columns=HEADER)
    assert found[HEADER].astype(object).to_numpy().tolist() == expected.astype(object).to_numpy().tolist()


def styled(number, separator):
    rows = [[*row[:4], number(row[4]), number(row[5]), row[6]] for row in ROWS]
    return csv_text([HEADER, *rows], separator)


FORMS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": csv_text(KOREAN, "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp949": csv_text(KOREAN).encode("cp949"),
    "cp1252": styled(lambda value: f"{value} €", ",").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": styled(lambda value: f"{value:,}".translate(str.maketrans(".,", ",.")), ";"),
    "thousands": styled(lambda value: f'"₩{value:,}"', ","),
    "all quoted": csv_text([[f'"{cell}"' for cell in row] for row in [HEADER, *ROWS]]),
    "titles": "In-force extract\nAs at:,2025-12-31\n\n" + CLEAN,
    "a unit in the title": "보유계약,,,,(단위: 천원),,\n" + CLEAN,
    "a header above": "Holder,,,Cover,,,\n" + CLEAN,
    "a header below": csv_text([HEADER, ["번호", "구분", "세", "년", "원", "원", "개월"], *ROWS]),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "a total": CLEAN + "합계,,,,208000000,73801.5,\n",
    "a full total": CLEAN + "Total,,155,45,208000000,73801.5,42\n",
    "a footnote": CLEAN + "Source: invented\n",
    "header case": CLEAN.replace("policy_id", " Policy ID").replace("sum_assured", "SUM-ASSURED"),
    "whole floats": CLEAN.replace(",40,", ",40.0,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_files_as_people_save_them(form):
    assert_clean(read(FORMS[form]))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("other")
    return book


def test_xlsx_with_a_choice_of_sheet():
    workbook(notes=[["Read me"]], 계약=[["계약 현황"], [], *KOREAN])
    assert_clean(read(None))
    workbook(old=[HEADER, ROWS[0]], new=[HEADER, *ROWS])
    assert_clean(read(None, sheet="new"))
    with pytest.raises(InputError, match='sheets old, new. Choose one with sheet = "old"'):
        read(None)


def test_xls_parquet_sqlite_and_dataframes():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, values in enumerate([HEADER, *ROWS]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    book.save("other")
    assert_clean(read(None))
    frame = pd.DataFrame(ROWS, columns=HEADER)
    frame.set_index("policy_id").to_parquet("other")
    assert_clean(read(None))
    Path("other").unlink()
    with contextlib.closing(sqlite3.connect("other")) as database:
        frame.assign(**{'say "when"': "x"}).to_sql('the "book"', database, index=False)
    assert list(read(None)['say "when"']) == ["x"] * 4
    assert_clean(read(None, file=frame.set_index("policy_id")))


def test_a_workbook_with_the_zip_timestamps_of_hancell():
    workbook(data=[HEADER, *ROWS])
    with zipfile.ZipFile("other") as saved, zipfile.ZipFile("hancell.xlsx", "w") as copy:
        for member in saved.infolist():
            content = saved.read(member)
            member.extra = b"UT\x0d\x00\x02" + bytes(12)  # three times, though the flags announce one
            copy.writestr(member, content)
    assert_clean(read(None, file="hancell.xlsx"))


def test_an_error_cell_is_not_a_blank():
    workbook(data=[[*HEADER, "count"], [*ROWS[0], "#DIV/0!"]])
    with pytest.raises(InputError, match="row 2, column `count`: `#DIV/0!` is not a number"):
        read(None)


def test_workbooks_past_the_limits_are_refused_unread(monkeypatch):
    book = workbook(data=[HEADER, *ROWS])
    book["data"]["XFD1048576"] = 1
    book.save("other")
    with pytest.raises(InputError, match="spans over 20,000,000 cells"):
        read(None)
    workbook(data=[HEADER, *ROWS])
    with zipfile.ZipFile("other", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**22)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 2**21)
    with pytest.raises(InputError, match="unpacks to over 2 MiB"):
        read(None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            styled(lambda value: "1.234", ";"),
            r'row 2, column `sum_assured`: `1.234` may hold decimals or thousands; set decimal = "."',
        ),
        (CLEAN.replace("9100", "9,100"), "row 4: it has 8 cells under 7 headers"),
        (CLEAN.replace("9100,", ""), "row 4: it has 6 cells under 7 headers"),
        (CLEAN.replace("003", '"003'), "row 4"),
        (CLEAN.replace("003", "1.23457E+11"), "row 4, column `policy_id`: a spreadsheet has rounded"),
        (CLEAN.replace("9100", "inf"), "row 4, column `premium`: inf is too large"),
        (CLEAN.replace(",52,", ",52.5,"), "52.5 is not a whole number"),
        (CLEAN.replace("duration", "duration (years)"), "is in years, but months are needed"),
        (
            CLEAN.replace("premium", "premum"),
            r'no column `premium`. Is it `premum`\? .* columns = { premium = "premum" }',
        ),
        (csv_text([[*HEADER, "counts"], [*ROWS[0], 2]]), "has `counts` but no `count`"),
        (csv_text([[*HEADER, "Premium"], [*ROWS[0], 2]]), "could each be `premium`"),
        (CLEAN.replace("001", "Ärger").encode("cp1252"), "encoding cannot be told. Set encoding"),
        (csv_text([HEADER]), "a header but no rows"),
        (csv_text([HEADER, ["A", "male", "", "n/a", "", "", ""], *ROWS]), "row 2, column `issue_age`"),
        ("", "is empty"),
    ],
)
def test_doubt_is_an_error_that_names_its_remedy(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_settings_resolve_the_doubt():
    assert read(styled(lambda value: "1.234", ";"), decimal=",")["premium"][0] == 1234
    assert read(CLEAN.replace("001", "Ärger").encode("cp1252"), encoding="cp1252")["policy_id"][0] == "Ärger"
    coded = CLEAN.replace(",M,", ",1,").replace(",F,", ",2,")
    assert_clean(read(coded, book_values={"sex": {"1": "M", "2": "F"}}))
    assert "name" not in read(csv_text([[*HEADER, "name"], [*ROWS[0], "Kim"]]), book_ignore=["name"])


def test_a_fault_deep_in_a_long_file_keeps_its_row_number(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 500)
    rows = [[number, *ROWS[0][1:]] for number in range(2, 1000)]
    rows[400][5], rows[600][0], rows[700][4], rows[900][1] = "n.a.", 7, '"1,000"', "X"
    with pytest.raises(InputError, match=r"(?s)3 faults.*row 402.*row 602.*also the id in row 7.*row 902"):
        read(csv_text([HEADER, *rows]))


def test_a_repeated_id_in_a_sorted_file_is_found_wherever_the_chunks_end(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 60)
    monkeypatch.setattr(delimited, "SAMPLE_ROWS", 3)
    rows = [[f"가{number}", *ROWS[0][1:]] for number in range(6, 14)]
    for at in range(len(rows)):
        with pytest.raises(InputError, match=f"row {at + 3}, .*also the id in row {at + 2}"):
            read(csv_text([HEADER, *rows[: at + 1], *rows[at:]]))
    with pytest.raises(InputError, match="row 10, .*also the id in row 2"):
        read(csv_text([HEADER, *rows, rows[0]]))
    with pytest.raises(InputError, match="row 10, .*also the id in row 9"):
        read(csv_text([HEADER, *rows[:-1], [rows[-1][0], "X", *ROWS[0][2:]], rows[-1]]))


BAD = (
    CLEAN + "002,M,40,10,1,1,0\n005,,40,10,1,1,0\n006,Q,40,10,1,1,0\n007,M,85,10,1,1,0\n008,M,40,10,-5,1,0\n"
)


def test_all_bad_rows_are_reported_before_projecting(engine):
    write_book()
    Path("policies.csv").write_text(BAD)
    with pytest.raises(InputError) as caught:
        projector.run("run.toml", engine=engine)
    expected = [
        "also the id in row 3",
        "blank",
        "`Q` is not one of M, F",
        "age 91, but the table covers 20 to 90",
        "-5 is too low",
    ]
    for row, (line, words) in enumerate(zip(str(caught.value).splitlines()[1:6], expected, strict=True), 6):
        assert line.startswith(f"policies.csv, row {row}, column `")
        assert words in line
    assert not Path("ledger.db").exists()


def test_skipping_is_explicit_and_recorded(engine):
    clean = projector.run(write_book(), engine=engine)
    Path("policies.csv").write_text(BAD)
    landed = projector.run("run.toml", engine=engine, skip_bad_rows=True)
    assert (landed["net"][0], landed["skipped"][0]) == (clean["net"][0], 5)
    with contextlib.closing(sqlite3.connect("ledger.db")) as database:
        skipped = database.execute("SELECT row, policy_id FROM skipped").fetchall()
    assert skipped == [(6, "002"), (7, "005"), (8, "006"), (9, "007"), (10, "008")]
    with pytest.raises(InputError, match="007 was skipped: policies.csv, row 9"):
        projector.trail("ledger.db", "007")


def dated(birth, issue, **keys):
    content = csv_text(
        [["id", "sex", "생년월일", "계약일", *HEADER[3:6]], ["1", "M", birth, issue, 50, 1, 1]]
    )
    found = read(content, **{"book_age_basis": "last_birthday"} | keys)
    return int(found["issue_age"][0]), int(found["duration"][0])


@pytest.mark.parametrize(
    "issue",
    [
        "2002-12-31",
        "2002.12.31",
        "2002. 12. 31.",
        "20021231",
        "2002년 12월 31일",
        "37621",
        "31/12/2002",
        "12/31/2002",
        "31-Dec-2002",
        "2002-12-31 00:00:00",
    ],
)
def test_dates_stand_for_ages_and_durations(issue):
    assert dated("1962-06-30", issue) == (40, 276)
    assert dated("1962-06-30", issue, book_age_basis="nearest_birthday") == (41, 276)


def test_an_unread_header_that_looks_like_a_column_gets_a_warning(caplog):
    more = csv_text([[*HEADER, "계약수"], *([*row, 10] for row in ROWS)])
    read(CLEAN), read(more, book_group="계약수"), read(more, book_columns={"count": "계약수"})
    assert not caplog.text
    read(more)
    assert "`계약수` is not read, but looks like `count`" in caplog.text


def test_amounts_in_korean_groups_and_a_term_given_as_an_age():
    assert_clean(read(CLEAN.replace("120000000", '"1억 2,000만원"')))
    assert_clean(read(CLEAN.replace(",40,10,", ",40,50세만기,")))


def test_an_issue_date_in_the_future_gets_a_note(caplog):
    dated("1980-01-01", "2052-03-15", book_age_basis="last_birthday")
    assert "projected as new business, such as row 2, on 2052-03-15" in caplog.text


def test_excels_own_dates():
    workbook(
        data=[
            ["id", "sex", "birth date", "issue date", *HEADER[3:6]],
            [7, "M", datetime.date(1962, 7, 1), datetime.datetime(2002, 12, 31), 50, 1, 1],
        ]
    )
    found = read(None, book_age_basis="nearest_birthday")
    assert (found["policy_id"][0], found["issue_age"][0], found["duration"][0]) == ("7", 40, 276)


def test_29_february_and_future_issues():
    assert [
        dated("1980-02-29", issue)[0] for issue in ("2021-02-27", "2021-02-28", "2020-02-28", "2020-02-29")
    ] == [40, 41, 39, 40]
    assert dated("1980-01-01", "2026-01-15")[1] == -1


def test_dates_are_never_guessed():
    with pytest.raises(InputError, match='day or the month; set date_order = "day_first"'):
        dated("1962-06-30", "01/02/2003")
    assert dated("1962-06-30", "01/02/2003", date_order="day_first")[1] == 275
    assert dated("1962-06-30", "01/02/2003", date_order="month_first")[1] == 276
    for birth, message in (
        ("620630", "not a date"),
        ("1962", "not a date"),
        ("2010-01-01", "gives issue_age = -1"),
    ):
        with pytest.raises(InputError, match=message):
            dated(birth, "2002-12-31")
    with pytest.raises(InputError, match="Set age_basis"):
        dated("1962-06-30", "2002-12-31", book_age_basis=None)


DAYS = st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1))


@given(DAYS, DAYS)
def test_months_between_counts_monthly_anniversaries(start, end):
    def anniversary(months):
        year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
        return datetime.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))

    months = int(dates.months_between(np.array([start], "M8[D]"), np.array([end], "M8[D]"))[0])
    assert anniversary(months) <= end < anniversary(months + 1)


@given(st.decimals(-(10**12), 10**12, places=3), st.sampled_from(["{}", "₩{}", "{} 원", "{} €"]))
def test_a_number_survives_any_local_style(value, style):
    text = style.format(f"{value:,}")
    assert cells.number(text, ".") == float(value)
    assert cells.number(text.translate(str.maketrans(".,", ",.")), ",") == float(value)
    assert cells.number(f"{value}%", ".") == float(value / 100)
