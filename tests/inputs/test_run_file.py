from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.books import RUN_FILE, write_book

import projector
from projector import InputError


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "books.main.maintenence_expense",
            1,
            "run.toml: books.main.maintenence_expense: there is no such key. "
            "Did you mean `maintenance_expense`",
        ),
        ("sead", 1, "Did you mean `seed`"),
        ("seed", 3.9, "seed: 3.9 will not do. Give a whole number"),
        ("seed", True, "Give a number"),
        ("books.main.skip_bad_rows", "false", "Give true or false"),
        ("books.main.lapse", [0.1, "0.2"], r"books.main.lapse\[1\]"),
        ("books.main.lapse", [], "the list is empty"),
        ("economy.curve", 7.5, "if 7.5% is meant, write 0.075"),
        ("economy.curve", float("nan"), "finite"),
        ("books.main.product", "trem", "Did you mean `term`"),
        ("books.main.mortality", None, "Term needs this key"),
        ("books.main.mortality", "mortalty.csv", "no such file.*Did you mean `mortality.csv`"),
        ("books.main.columns", {"isue_age": "x"}, "Did you mean `issue_age`"),
        ("valuation_date", "31.12.25", "four-digit year"),
        ("mode", "sample", "Did you mean `sampled`"),
        ("horizon", 1801, "outside 0 to 1800"),
        ("replications", 10**9, "outside 1 to 100000"),
    ],
)
def test_nothing_is_coerced_or_ignored(key, value, message):
    with pytest.raises(InputError, match=message):
        projector.load(write_book(), set={key: value})


def test_faults_that_do_not_depend_on_each_other_are_listed_together():
    other = '[books.other]\nproduct = "term"\npolicies = "policies.csv"\nlaps = 0.1\ngroups = "sex"'
    wrong = {"books.main.mortality": "absent.csv", "books.main.maintenance_expense": -1}
    with pytest.raises(InputError) as refusal:
        projector.load(write_book(other), set=wrong)
    keys = ["main.maintenance_expense", "main.mortality", "other.groups", "other.laps"]
    places = sorted(line.split(": ")[:2] for line in str(refusal.value).splitlines())
    assert places == [["run.toml", f"books.{key}"] for key in keys]


def test_too_many_totals_are_refused_before_projecting():
    run = projector.load(write_book('group = "policy_id"', copies=100), set={"replications": 100_000})
    with pytest.raises(InputError, match="monthly totals need more than"):
        projector.run(run)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp949", "utf-16"])
def test_paths_are_relative_to_the_run_file_whatever_its_encoding(encoding):
    Path("가정").mkdir()
    write_book(folder="가정").write_bytes(("# 정기보험\n" + RUN_FILE).replace("\n", "\r\n").encode(encoding))
    assert projector.run("가정/run.toml")["policies"][0] == 4
    assert Path("가정/ledger.db").exists()


def test_tabulated_curves():
    def discount(months, **keys):
        curve = {"years": [1, 3], "rates": [0.02, 0.04], **keys}
        return projector.load(write_book(), set={"economy.curve": curve}).curve.discount(
            np.array(months, float)
        )

    assert discount([0, 6, 24, 60]) == pytest.approx([1, 1.02**-0.5, (1.02 * 1.04**3) ** -0.5, 1.04**-5])
    assert discount([6, 35, 36], interpolation="step") == pytest.approx(
        [1.02**-0.5, 1.02 ** (-35 / 12), 1.04**-3]
    )
    Path("curve.csv").write_text("만기,금리(%)\n1년,2\n3년,4\n", "utf-8")
    table = projector.curve("run.toml", years=3, set={"economy.curve": "curve.csv"})
    assert table["spot"][[0, 2]].tolist() == pytest.approx([0.02, 0.04])


def test_a_published_curve_file_with_many_columns(public_data):
    curve = {"file": public_data / "eiopa_2022_12_curves_no_va.csv", "column": "South Korea"}
    assert projector.curve(write_book(), set={"economy.curve": curve})["spot"][0] == pytest.approx(0.03921)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0,0.1\n1,1,0.1\n2,0,0.1\n", "scenario 2 has no row for month 1"),
        ("1,1,0.1\n", "scenario 1 has no row for month 0"),
        ("1,0,0.1\n1,0,0.2\n", "row 3, column `month`: an earlier row"),
        ("1,0,-5.2\n", "row 2, column `equity_return`"),
    ],
)
def test_a_scenario_file_must_be_complete(text, message):
    Path("paths.csv").write_text("scenario,month,equity_return\n" + text)
    with pytest.raises(InputError, match=message):
        projector.load(write_book(), set={"economy.scenarios": "paths.csv"})


def test_a_curves_headers_say_what_it_holds():
    def spots(header, **keys):
        Path("curve.csv").write_text(f"{header}\n12,0.02\n24,0.03\n", "utf-8")
        curve = {"file": "curve.csv", **keys}
        return list(projector.curve(write_book(), years=2, set={"economy.curve": curve})["spot"])

    assert spots("만기(월),금리") == spots("month,forward", column="forward") == pytest.approx([0.02, 0.03])
    for header in ("month,forward", "만기,선도금리", "year,discount"):
        with pytest.raises(InputError, match="does not hold spot rates"):
            spots(header)


def test_python_may_project_a_file_and_give_rates_as_a_series():
    listed = projector.project(write_book()).value()
    series = projector.load("run.toml", set={"books.main.lapse": pd.Series([0.1, 0.05])})
    assert projector.project(series).value().equals(listed)
