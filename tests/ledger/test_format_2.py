"""`format_2.db` comes from `make_format_2.py`. Every later version must open it whole."""

import shutil
from pathlib import Path

import pytest
from support import periods
from support.books import write_book

import projector
from projector.ledger.reader import open_ledger

LEDGER = "kept.db"


@pytest.fixture(autouse=True)
def ledger(in_scratch_folder):
    shutil.copy(Path(__file__).parents[1] / "format_2.db", LEDGER)


def test_its_stored_sources_still_give_its_figures():
    projector.run(write_book(), ledger=LEDGER, name="new")
    assert list(projector.runs(LEDGER)["run"]) == ["base", "base/up", "riders", "december", "march", "new"]
    assert set(projector.verify(LEDGER, replay_all=True, as_run=True)["result"]) == {"ok"}


def test_it_holds_warnings_riders_and_timing():
    with open_ledger(LEDGER) as opened:
        assert "1 bad row" in opened.run("base/up").warnings[0]
    claims = sum(0.01 * 0.99**month * 1.03 ** (-(month + 0.5) / 12) for month in range(7))
    by_sort = projector.value(LEDGER, run="riders", by="sort").set_index("sort")
    assert by_sort["claim"]["cancer"] == pytest.approx(-400 * claims)
    lines = projector.trail(LEDGER, "증권2", run="riders", explain=3, as_run=True)
    assert "incidence.csv; sort = cancer" in list(lines["detail"])


def test_its_close_is_read_back_and_the_next_one_follows_it():
    rows = periods.policies(("A", 24, 10))
    units = periods.monthly(rows)[3]
    first = projector.close(LEDGER, "december", "march").iloc[0]
    assert first["closing"] == pytest.approx(1000 * 1.03**0.25 * units[3:].sum() / units.sum())
    projector.run(periods.run_file(6, periods.as_expected(rows, 6)), ledger=LEDGER, name="june")
    second = projector.close(LEDGER, "march", "june").iloc[0]
    assert second["closing"] == pytest.approx(1000 * 1.03**0.5 * units[6:].sum() / units.sum())
