from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pymort
import pytest
from support.books import csv_text, death_rate, write_book
from support.toys import PAY, run_of

import projector
from projector import InputError
from projector.extend import Inputs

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


def save_rates(header, values, above=""):
    rows = [",".join(map(str, [age, *values])).replace("AGE", str(age)) for age in range(40, 46)]
    Path("table.csv").write_text("\n".join([above + header, *rows]), "utf-8")
    return "table.csv"


@pytest.mark.parametrize(
    "header",
    [
        *["q1,q2,ult", "1,2,ultimate rate", "dur_0,dur_1,qx", "q[x],q[x-1]+1,qx", "q[x],q[x]+1,q(x+2)"],
        *["select_rate,q[x]+1,ultimate", "Year 1 (%),Year 2 (%),Ultimate (%)"],
    ],
)
def test_no_column_of_a_select_table_is_dropped(header, caplog):
    rates = np.array([0.001, 0.002, 0.005])
    found = projector.table(save_rates(f"attained_age,{header}", rates * (100 if "%" in header else 1)))
    assert found.iloc[0].tolist() == pytest.approx([40, *rates])
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("age,qx,qy", [0.002, 0.001], {}),
        ("age,lx,qx,ly,qy", [9e4, 0.002, 9e4, 0.001], {}),
        ("age,male qx,female,total", [0.002, 0.001, 0.0015], {}),
        ("Exact age,Males,Females", [2, 1], {"per": "thousand"}),
        ("age,male (‰),female (‰)", [2, 1], {"per": "thousand"}),
        ("Males,,,,Females,,\nage,mx,qx,,age,mx,qx", [0.0021, 0.002, "", "AGE", 0.0011, 0.001], {}),
        ("Life tables\n\nAge,Males,,,Females,\nx,mx,qx,,mx,qx", [0.0021, 0.002, "", 0.0011, 0.001], {}),
        (",T1,T2,T3", [0.002, 0.001, 0.5], {"columns": {"male": "T1", "female": "T2"}}),
        (
            "Alter,Männer,Frauen",
            [0.002, 0.001],
            {"columns": {"age": "Alter", "male": "Männer", "female": "Frauen"}},
        ),
    ],
)
def test_each_sex_gets_its_own_column(header, values, keys, caplog):
    assert projector.table(save_rates(header, values), **keys).iloc[0].tolist() == [40, 0.002, 0.001]
    assert not caplog.text


def test_a_column_that_is_not_read_is_warned_of_or_refused(caplog):
    projector.table(save_rates("age,qx,loaded", [0.002, 0.003]))
    assert "`loaded` is neither a column of the policies nor part of the table" in caplog.text
    for header, message in [
        ("age,qx,ultimate", "which of qx, ultimate holds the rates"),
        ("issue_age,q[x],qx", 'set columns = { ultimate = "qx" }'),
        ("Alter,male,female", 'columns = { age = "Alter" }'),
    ]:
        with pytest.raises(InputError, match=message):
            projector.table(save_rates(header, [0.002, 0.003]))
    found = projector.table(save_rates("issue_age,q[x],qx", [0.002, 0.003]), columns={"ultimate": "qx"})
    assert found.iloc[1].tolist() == [41, 0.002, 0.003]


def test_row_numbers_are_not_taken_for_ages():
    pd.DataFrame({"qx": [0.1, 0.2]}).to_csv("table.csv")
    with pytest.raises(InputError, match='columns = { age = "column 1" }'):
        projector.table("table.csv")


def test_one_sex_may_end_before_the_other_but_has_no_gap():
    frame = pd.DataFrame({"age": [108, 109, 110], "male": [0.7, 1, None], "female": [0.6, 0.7, 1]})
    assert projector.table(frame)["male"].count() == 2
    with pytest.raises(InputError, match="row 4, column `male`: it is blank"):
        projector.table(frame.assign(male=[0.7, 0.8, None]))


def central_rate(year, age):
    return round(0.5 * 1.2 ** (age - 100) * 0.99 ** (year - 2000), 6)


def save_as_the_human_mortality_database():
    lines = [
        "Nowhere, Death rates (period 1x1), \tLast modified: 01 Jan 2025;  Methods Protocol: v6 (2017)",
        "",
    ]
    lines.append("  Year      Age      Female      Male      Total")
    for year in (2000, 2001, 2002):
        rates = {age: central_rate(year, age) for age in range(95, 106)}
        lines += [
            f"  {year}    {age}    {rate * 0.8:.6f}    {rate:.6f}    {rate:.6f}"
            for age, rate in rates.items()
        ]
        lines.append(f"  {year}    106+    6.000000    .    6.000000")
    Path("Mx_1x1.txt").write_text("\n".join(lines))
    return "Mx_1x1.txt"


def test_central_rates_become_chances(caplog):
    found = projector.table(save_as_the_human_mortality_database(), year=2000).set_index("age")
    assert found.loc[100].tolist() == pytest.approx(1 - np.exp([-0.5, -0.4]))
    assert found["male"][104] == pytest.approx(1 - np.exp(-1.0368))
    assert not caplog.text
    assert projector.table(save_rates("age,mx", [0.5]), central=True)["rate"][0] == found["male"][100]


def test_a_history_of_central_rates_may_pass_1():
    rows = [(year, age, central_rate(year, age)) for year in (2000, 2001, 2002) for age in range(95, 106)]
    frame = pd.DataFrame(rows, columns=["year", "age", "rate"])
    drift = 11 * np.log(0.99)
    assert projector.fit("lee-carter", frame, central=True)["drift"][0] == pytest.approx(drift, rel=1e-3)
    assert projector.fit("lee-carter", save_as_the_human_mortality_database())[
        "drift"
    ].tolist() == pytest.approx([drift] * 2, rel=1e-3)
    with pytest.raises(InputError, match="for central rates, add --central"):
        projector.fit("lee-carter", frame)
    with pytest.raises(
        InputError, match="^[^\n]*`95-99` is a band of ages, but the fit needs single ages[^\n]*$"
    ):
        projector.fit("lee-carter", frame.assign(age="95-99"))


@pytest.mark.parametrize("rate", [lambda age: 0.0003 * age, lambda age: 0.003 * age])
def test_incidence_declared_as_a_life_table_is_warned_of(rate, caplog):
    Path("table.csv").write_text(csv_text([["age", "rate"], *([age, rate(age)] for age in AGES)]))
    assert projector.AgeRates.from_setting("table.csv", Inputs()).rate("M", 100) == rate(100)
    assert not caplog.text
    projector.LifeTable.from_setting("table.csv", Inputs())
    assert "is closed there with a rate of 1. If it holds incidence" in caplog.text


def test_incidence_that_looks_like_mortality_is_known_by_its_declaration(caplog):
    @projector.contract
    class Care:
        onset: projector.LifeTable = projector.assumption(risk="disability")

        @projector.scheduled(month=0)
        def pay(self, sim):
            sim.post(PAY, 1.0)

    projector.project(run_of(Care, {"policy_id": ["A"]}, onset={"gompertz": {"b": 1e-5, "c": 0.09}}))
    assert "`onset` is declared as a `LifeTable`, so its rate at age 120 is 1" in caplog.text


def test_a_printed_select_table_goes_by_its_issue_ages():
    rows = [[age, 0.001, age / 10_000, age + 1] for age in range(40, 44)]
    found = projector.table(pd.DataFrame(rows, columns=["Iss. Age", "1", "Ult.", "Att. Age"]))
    assert found.iloc[1].tolist() == [41, 0.001, 0.004]


def test_the_settings_of_a_file_on_the_command_line(command):
    save_rates("Alter,Tod", [2], above="Tafel\n")
    words = ["--columns", "age=Alter", "--units", "Tod=‰", "--skip-rows", "3,5-", "--format", "csv"]
    assert command("table", "table.csv", *words).stdout.split() == ["age,rate", "41,0.002"]
