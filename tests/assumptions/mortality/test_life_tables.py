from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pymort
import pytest
from support.books import csv_text, death_rate, write_book

import projector
from projector import InputError

AGES = range(101)
LABELS = [*(f"{age}세" for age in range(100)), "100세이상"]
KOSIS_HEADER = [
    "각세별",
    "기대여명(남자) (년)",
    "사망확률(전체)",
    "사망확률(남자)",
    "사망확률(여자)",
    "생존자(남자) (명)",
]
KOSIS_ROWS = [
    [label, 50.5, 0.5, death_rate(age), death_rate(age, "F"), 90000]
    for age, label in zip(AGES, LABELS, strict=True)
]


def assert_invented(table):
    assert list(table["age"]) == list(AGES)
    assert list(table["male"]) == [*(death_rate(age) for age in range(100)), 1]
    assert list(table["female"]) == [*(death_rate(age, "F") for age in range(100)), 1]


def save_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.create_sheet("메타정보").append(["○ 통계표ID", "invented"])
    book.save("table.xlsx")
    return "table.xlsx"


def test_the_layouts_of_statistics_korea():
    Path("table.csv").write_bytes(csv_text([KOSIS_HEADER, *KOSIS_ROWS]).replace("\n", ",\r").encode("cp949"))
    assert_invented(projector.table("table.csv"))
    assert_invented(
        projector.table(
            save_workbook([["각세별", *["2012"] * 5], KOSIS_HEADER, *KOSIS_ROWS, [*[None] * 5, 7e6, "합"]])
        )
    )
    long = [[row[0], item, 0.25, row[at]] for row in KOSIS_ROWS for at, item in enumerate(KOSIS_HEADER) if at]
    assert_invented(projector.table(save_workbook([["age", "title", "2011", "2012"], *long]), year=2012))
    with pytest.raises(InputError, match="covers the years 2011 to 2012. Choose one with year"):
        projector.table("table.xlsx")


def test_a_row_for_each_sex_and_rates_per_thousand():
    rows = [(age, sex, death_rate(age, sex) * 1000) for sex in "MF" for age in AGES]
    frame = pd.DataFrame(rows, columns=["Age", "Gender", "qx"])
    with pytest.raises(
        InputError, match=r'row \d+, column `qx`: .* is not a probability; .* per = "thousand"'
    ):
        projector.table(frame)
    for table in (
        projector.table(frame, per="thousand"),
        projector.table(frame.rename(columns={"qx": "qx (‰)"})),
    ):
        assert table["female"][60] == pytest.approx(death_rate(60, "F"), rel=1e-14)


def test_the_real_files_of_statistics_korea(public_data):
    from_csv, from_workbook = (
        projector.table(public_data / name) for name in ("kosis_2012_cp949.csv", "kosis_DT_1B42_2012.xlsx")
    )
    pd.testing.assert_frame_equal(from_csv, from_workbook, check_exact=True)
    assert from_csv["male"][60] == 0.00866
    complete = projector.table(public_data / "kosis_complete_1970_2023.xlsx", year=2001)
    pd.testing.assert_frame_equal(complete, projector.table(public_data / "kosis_2001.csv"))


def test_a_select_table_gives_the_same_values_by_issue_age_or_attained_age():
    def net(rate, **keys):
        table = pd.DataFrame(
            [[age, *(rate(age, year) for year in range(3))] for age in range(20, 90)],
            columns=["age", "dur_0", "dur_1", "dur_2"],
        )
        return projector.project(
            projector.load(write_book(), set={"books.main.mortality": {"file": table, **keys}})
        ).value()["net"][0]

    def attained(age, year):
        return death_rate(age) * (0.5, 0.8, 1.0)[year]

    expected = net(attained, rows="attained_age")
    assert net(lambda age, year: attained(age + year, year), rows="issue_age") == expected
    assert (
        net(lambda age, year: death_rate(age), rows="attained_age", select_factors=[0.5, 0.8, 1]) == expected
    )
    with pytest.raises(InputError, match='Set rows = "attained_age" or rows = "issue_age"'):
        net(attained)


def test_only_a_table_that_reaches_100_is_closed_and_scaling_is_capped():
    def last(ages, scale):
        return projector.table(pd.DataFrame({"age": ages, "rate": 0.4}), scale=scale)["rate"].tail(2).tolist()

    assert (last(range(101), 0.5), last(range(100), 0.5), last(range(100), 3)) == (
        [0.2, 1],
        [0.2, 0.2],
        [1, 1],
    )


@pytest.mark.parametrize(
    ("ages", "message"),
    [([0, 5, 10], "no row for age 1"), ([0, 1, 1], "row 4, column `age`: an earlier row")],
)
def test_ages_must_run_year_by_year(ages, message):
    with pytest.raises(InputError, match=message):
        projector.table(pd.DataFrame({"age": ages, "rate": 0.1}))


def test_a_gompertz_makeham_law_integrates_its_force():
    table = projector.table({"gompertz": {"a": 0.001, "b": 0.014, "c": 0.094, "age": 60}})
    force = 0.001 + 0.014 * np.exp(0.094 * (10 + (np.arange(10_000) + 0.5) / 10_000))
    assert table["rate"][70] == pytest.approx(1 - np.exp(-force.mean()), rel=1e-9)


PUBLISHED = sorted(int(path.stem[1:]) for path in (Path(pymort.__file__).parent / "table_xml").glob("t*.xml"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("share", range(2))
def test_every_published_table_loads_as_pymort_reads_it_or_is_refused(share):
    loaded = 0
    for number in PUBLISHED[share::2]:
        try:
            ours = projector.table(f"soa:{number}").set_index("age")
        except InputError as error:
            assert f"soa:{number} cannot be used as a life table: " in str(error)
            continue
        loaded += 1
        if ours.shape[1] > 1 and loaded % 8:
            continue  # pymort takes a tenth of a second over each select table
        closing = ours.index[-1] if ours.index[-1] >= 100 else None
        for part in pymort.MortXML.from_id(number).Tables:
            theirs = part.Values["vals"]
            ages, years = theirs.index.get_level_values(0).to_numpy(), ours.shape[1] - 1
            if theirs.index.nlevels == 2:
                durations = theirs.index.get_level_values(1).to_numpy()
                years = durations - durations.min()
                ages = ages + years
            found = ours.to_numpy()[ours.index.get_indexer(ages), years]
            assert np.array_equal(found, np.where(ages == closing, 1.0, theirs)), number
    assert loaded > 1000


def test_the_traps_among_published_tables():
    assert projector.table("soa:2360").set_index("age").shape[1] == 3  # its ultimate part declares two axes
    with pytest.raises(InputError, match="ages step from"):
        projector.table("soa:2975")
    with pytest.raises(InputError, match="no published table `soa:../x`"):
        projector.table("soa:../x")


def test_search_and_a_users_own_xtbml(command):
    assert "soa:2749" in command("table", "--search", "korea male").stdout
    own = (Path(pymort.__file__).parent / "table_xml" / "t2749.xml").read_text("utf-8-sig")
    Path("mine.xml").write_text(
        own.replace('<Y t="60">', '<Y t="60">0.5<!--').replace('<Y t="61">', '--></Y><Y t="61">'), "utf-8"
    )
    changed = projector.table("mine.xml").compare(projector.table("soa:2749"))
    assert changed["rate", "self"].to_dict() == {60: 0.5}


@pytest.mark.parametrize("header", ["px", "생존율", "Survival rate", "mx", "male lx", "value"])
def test_a_column_of_another_quantity_is_not_taken_for_qx(header):
    rates = [1 - death_rate(age) if header == "value" else death_rate(age) for age in AGES]
    Path("table.csv").write_text(csv_text([["age", header], *zip(AGES, rates, strict=True)]), "utf-8")
    with pytest.raises(InputError, match=f'set column = "{header}"'):
        projector.table("table.csv")
    assert projector.table("table.csv", column=header)["rate"][30] == rates[30]
