"""`trail --by`, `--explain` and the workbook, against arithmetic done by hand."""

import functools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.books import death_rate, write_book
from support.toys import PAY, Couple, run_of

import projector
from projector import (
    CashFlow,
    InputError,
    Share,
    assumption,
    chance_event,
    contract,
    decrement,
    every,
    rider,
    riders,
    state,
)

LEDGER = "ledger.db"
CLAIM = CashFlow("claim", at=0.5)
read_sheets = functools.partial(pd.read_excel, engine="openpyxl")


@rider
class Cover:
    amount: float
    incidence: Share = assumption()

    @decrement(chance=lambda self, policy, sim: self.incidence, months=1)
    def diagnosis(self, policy, sim):
        sim.post(CLAIM, -self.amount)


@contract
class Income:
    """Falls ill and recovers, so its parts split and merge."""

    label: str = state("=1+1")
    ill: bool = state(False)
    covers: tuple[Cover, ...] = riders()

    @every(months=1)
    def pay(self, sim):
        sim.post(PAY, -5.0 if self.ill else 1.0)

    @chance_event(chance=lambda self, sim: 0.5 if self.ill else 0.1, months=1)
    def change(self, sim):
        self.ill = not self.ill

    @decrement(chance=lambda self, sim: 0.02, months=1)
    def death(self, sim):
        pass


def land_income(**options):
    covers = {
        "file": pd.DataFrame({"policy_id": ["a", "a"], "id": ["x", "y"], "amount": [10.0, 20.0]}),
        "incidence": pd.DataFrame({"id": ["x", "y"], "value": [0.1, 0.2]}),
    }
    run = run_of(Income, {"policy_id": ["a"], "count": [3]}, top={"horizon": 5}, curve=0.2, covers=covers)
    return projector.run(run, ledger=LEDGER, **options)["net"][0]


def figures(lines, event):
    own = lines[lines["event"] == event]
    return dict(zip(own["item"], own["value"], strict=True)), dict(
        zip(own["item"], own["detail"], strict=True)
    )


def test_reserves_by_year_are_those_of_an_annuity():
    projector.run(run_of(Couple, {"policy_id": ["a"], "count": [2]}, curve=0.25, dying=0.1), ledger=LEDGER)
    years, step = projector.trail(LEDGER, "a", by="year", product=Couple), 0.9 / 1.25
    assert list(years["year"]) == [0, 1, 2]
    assert list(years["in_force"]) == pytest.approx([2, 1.8, 1.62]) == list(-years["pay"])
    assert list(years["reserve"]) == pytest.approx([1 + step + step**2, 1 + step, 1]) == list(-years["value"])
    months = projector.trail(LEDGER, "a", by="month", product=Couple).set_index("month")
    assert list(months["in_force"][[6, 7]]) == pytest.approx([2, 1.8])
    assert months["reserve"][7] == pytest.approx((1 + step) / 1.25 ** (5 / 12))


def test_the_number_in_force_counts_every_part_and_no_riders_end():
    net = land_income()
    months = projector.trail(LEDGER, "a", by="month", product=Income)
    assert list(months["in_force"]) == pytest.approx(list(3 * 0.98 ** np.arange(6)))
    assert months["present_value"].sum() == pytest.approx(net)


def test_a_rate_is_followed_from_its_table_through_each_scale_and_what_if():
    write_book(
        """
[[what_ifs.up]]
scale = { mortality = 1.5 }
add = { maintenance_expense = 600 }
[[what_ifs.up]]
where = { sex = "M" }
scale = { mortality = 7 }
[[what_ifs.up]]
from_month = 20
scale = { mortality = 9 }
[[what_ifs.up]]
event = { name = "lapse", month = 12, chance = 0.3 }
"""
    )
    Path("lapse.csv").write_text("sex,policy_year,rate\nM,0,0.5\nF,0,0.2\nF,1,0.1\n")
    mortality = {"file": "mortality.csv", "scale": 0.8, "improvement": 0.01}
    projector.run("run.toml", set={"books.main.mortality": mortality, "books.main.lapse": "lapse.csv"})
    lines = projector.trail(LEDGER, "002", run="up", explain=12)
    values, details = figures(lines, "death")
    rate = death_rate(37, "F")
    assert details["table rate"] == "mortality.csv; sex F, age 37, policy_year 2"
    steps = [values[item] for item in ("table rate", "scale", "improvement", "what-if", "chance")]
    yearly = rate * 0.8 * 0.99 * 1.5
    assert steps == pytest.approx([rate, rate * 0.8, rate * 0.8 * 0.99, yearly, 1 - (1 - yearly) ** (1 / 12)])
    assert values["discount factor"] == pytest.approx(1 / 1.03)
    lapses, details = figures(lines, "lapse")
    assert details["table rate"] == "lapse.csv; sex = F; year 2 (the table's 1, its last, which repeats)"
    assert lapses["weight before"] == pytest.approx(values["weight before"] * (1 - values["chance"]))
    assert (lapses["what-if"], lapses["chance"]) == pytest.approx((0.3, 1 - 0.7 * 0.9 ** (1 / 12)))
    expense = lines[lines["name"] == "maintenance_expense"]
    assert list(expense["value"]) == [12000, 12600]
    with pytest.raises(InputError, match="no event in month 999. The nearest is in month 226"):
        projector.trail(LEDGER, "002", explain=999)


def test_a_riders_own_keys_weight_and_timing_are_explained():
    land_income()
    lines = projector.trail(LEDGER, "a", explain=1, product=Income)
    values, details = figures(lines[(lines["rider"] == "y") & (lines["branch"] == 0)], "diagnosis")
    assert (values["assumption"], values["rider in force"]) == pytest.approx((0.2, 0.8))
    assert details["assumption"].endswith("id = y")
    assert values["weight"] == pytest.approx(3 * 0.9 * 0.98 * 0.8 * 0.2)
    assert values["discount factor"] == pytest.approx(1.2 ** (-1.5 / 12))
    assert {"False → True", "True → False"} <= set(lines["detail"][lines["event"] == "change"])


def test_a_what_if_on_part_of_a_year_and_a_look_ahead_are_explained():
    what_ifs = {"later": {"from_month": 9, "scale": {"dying": 2}}}
    run = run_of(Couple, top={"what_ifs": what_ifs}, dying=0.1, offer={"month": 12, "share": 0.5})
    projector.run(run, ledger=LEDGER)
    lines = projector.trail(LEDGER, "a", run="later", explain=6, product=Couple)
    assert list(lines["value"][lines["item"] == "own chance"]) == pytest.approx([0.1, 0.2])
    assert figures(lines, "death")[0]["chance"] == pytest.approx(1 - 0.9**0.75 * 0.8**0.25)
    named = projector.trail(LEDGER, "a", explain=12, product=Couple).groupby("name")["value"].first()
    assert (named["offer.share"], named["expected_value"]) == pytest.approx((0.5, -1.9))


def test_the_command_prints_a_worked_calculation(command):
    projector.run(write_book())
    said = command("trail", LEDGER, "001", "--explain", "0").stdout
    assert "death: Term.death in term/product.py, line" in said
    assert f"{death_rate(40)}  mortality.csv; sex M, age 40, policy_year 0" in said


def test_a_workbook_keeps_the_columns_and_caches_every_formula():
    net = land_income()
    table = projector.trail(LEDGER, "a", product=Income, output="trail.xlsx")
    formulas, cached = (openpyxl.load_workbook("trail.xlsx", data_only=each) for each in (False, True))
    found = read_sheets("trail.xlsx")
    assert list(found.columns) == list(table.columns)
    pd.testing.assert_frame_equal(found[["weight", "present_value"]], table[["weight", "present_value"]])
    for row in formulas.worksheets[0].iter_rows(min_row=2):
        assert row[5].data_type == "f" and (row[6].data_type == "f" or row[3].value is None)
        assert (row[7].value, row[7].data_type) == ("=1+1", "s")
    for sheet in formulas:
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            assert isinstance(cached[sheet.title][cell.coordinate].value, int | float)
    totals = read_sheets("trail.xlsx", "totals").set_index("kind")
    assert list(totals.loc["net"]) == pytest.approx([net, net, 0], abs=1e-12)


def test_stored_events_make_a_workbook_without_their_product(caplog):
    net = land_income(trail="all")
    projector.trail(LEDGER, "a", output="trail.xlsx")
    assert read_sheets("trail.xlsx")["present_value"].sum() == pytest.approx(net)
    assert "weights are stored numbers" in caplog.text


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_a_spreadsheet_recalculates_the_workbook_and_follows_a_changed_chance(tmp_path):
    net = land_income()
    table = projector.trail(LEDGER, "a", product=Income, output="trail.xlsx")
    # Saving through openpyxl drops every cached value.
    book = openpyxl.load_workbook("trail.xlsx")
    book.save("same.xlsx")
    for row in book["weights"].iter_rows(min_row=2):
        if (row[2].value, row[4].value) == ("death", "chance"):
            row[5].value = 0.0
    book.save("immortal.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    words = ["--headless", "--convert-to", "xlsx", "--outdir", "out", "same.xlsx", "immortal.xlsx"]
    subprocess.run(["soffice", profile, *words], check=True, capture_output=True, timeout=300)
    same, immortal = (read_sheets(f"out/{name}.xlsx", None) for name in ("same", "immortal"))
    for column in ("weight", "present_value"):
        np.testing.assert_allclose(same["result"][column], table[column], rtol=1e-12)
    assert same["totals"].set_index("kind")["present_value"]["net"] == pytest.approx(net, rel=1e-12)
    alive = (table["present_value"] / 0.98 ** table["month"]).sum()
    assert immortal["totals"].set_index("kind")["present_value"]["net"] == pytest.approx(alive, rel=1e-12)
