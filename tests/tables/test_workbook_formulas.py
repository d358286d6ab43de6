"""A formula reads as its stored result. One that nothing has calculated is never a blank or a zero."""

import zipfile

import openpyxl
import pytest
import xlsxwriter
from support.books import HEADER, ROWS, write_book

import projector
from projector import InputError


def read():
    write_book()
    return projector.load("run.toml", set={"books.main.policies": "book.xlsx"}).policies("main")


def by_openpyxl(rows):
    """It stores no result."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("book.xlsx")


def by_xlsxwriter(rows):
    """It stores a zero, or the result given as (formula, result)."""
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(at, column, cell[0], None, cell[1])
                else:
                    sheet.write(at, column, cell)


def rewrite(*changes):
    with zipfile.ZipFile("book.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for name, old, new in changes:
        assert old in members[name]
        members[name] = members[name].replace(old, new)
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


SHEET = "xl/worksheets/sheet1.xml"
CALCULATED = ("xl/workbook.xml", b' fullCalcOnLoad="1"', b"")  # as Excel saves it
writers = pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])


@writers
def test_an_uncalculated_formula_is_refused_as_a_number(write):
    write([HEADER, ROWS[0], [*ROWS[1][:6], "=IF(C3<99,12,0)"]])
    with pytest.raises(
        InputError, match=r"row 3, column `duration`: `=IF\(C3<99,12,0\)` is a formula with no"
    ):
        read()


@writers
def test_uncalculated_totals_and_unread_columns_do_no_harm(write):
    rows = [[*row, "=E2/F2"] for row in ROWS]
    write([[*HEADER, "ratio"], *rows, ["합계", "", "", "", "=SUM(E2:E4)", "=SUM(F2:F4)"]])
    assert read()[HEADER].astype(object).to_numpy().tolist() == [list(row) for row in ROWS]


@writers
def test_an_id_that_was_saved_as_a_formula_keeps_its_text(write):
    write([HEADER, ["=1+1", *ROWS[0][1:]]])
    assert read()["policy_id"].tolist() == ["=1+1"]


@pytest.mark.parametrize("cell", [("=6*2", 12), ("=1-1", 0)])
def test_a_stored_result_is_read(cell):
    by_xlsxwriter([HEADER, [*ROWS[0][:6], cell]])
    rewrite(CALCULATED)
    assert read()["duration"].tolist() == [cell[1]]


def test_a_formula_that_gives_empty_text_is_a_blank():
    by_xlsxwriter([HEADER, [*ROWS[0][:6], ('=""', "EMPTY")]])
    rewrite(CALCULATED, (SHEET, b"<v>EMPTY</v>", b"<v></v>"))
    with pytest.raises(InputError, match="column `duration`: it is blank"):
        read()


def test_a_formula_is_seen_where_a_block_of_the_sheet_ends():
    by_xlsxwriter([HEADER, [*ROWS[0][:6], "=6*2"]])
    with zipfile.ZipFile("book.xlsx") as archive:
        padding = b" " * (2**22 - archive.read(SHEET).index(b"</f>"))
    rewrite((SHEET, b"<sheetData>", b"<sheetData>" + padding))
    with pytest.raises(InputError, match="is a formula with no result"):
        read()
