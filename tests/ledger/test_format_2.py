"""`format_2.db` comes from `make_format_2.py`. Every later version must open it whole."""

import shutil
from pathlib import Path

import pytest
from support.books import write_book

import projector
from projector.ledger.reader import open_ledger

LEDGER = "kept.db"


@pytest.fixture(autouse=True)
def ledger(in_scratch_folder):
    shutil.copy(Path(__file__).parents[1] / "format_2.db", LEDGER)


def test_its_stored_sources_still_give_its_figures():
    projector.run(write_book(), ledger=LEDGER, name="new")
    assert list(projector.runs(LEDGER)["run"]) == ["base", "base/up", "riders", "new"]
    assert set(projector.verify(LEDGER, replay_all=True, as_run=True)["result"]) == {"ok"}


def test_it_holds_warnings_riders_and_timing():
    with open_ledger(LEDGER) as opened:
        assert "1 bad row" in opened.run("base/up").warnings[0]
    claims = sum(0.01 * 0.99**month * 1.03 ** (-(month + 0.5) / 12) for month in range(7))
    by_sort = projector.value(LEDGER, run="riders", by="sort").set_index("sort")
    assert by_sort["claim"]["cancer"] == pytest.approx(-400 * claims)
    lines = projector.trail(LEDGER, "증권2", run="riders", explain=3, as_run=True)
    assert "incidence.csv; sort = cancer" in list(lines["detail"])
