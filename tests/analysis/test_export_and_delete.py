import contextlib
import os
import shutil
import sqlite3
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.books import write_book

import projector
from projector import InputError, LedgerError
from projector.ledger.closes import FIGURES, StoredClose, store_close
from projector.ledger.reader import open_ledger

LEDGER = "ledger.db"
EXTRACT = """증권번호;성별;생년월일;계약일;만기일;\
가입금액(만원);연납보험료;납입주기;납입기간;계약상태;상품;메모
007;2;03/04/1980;15/02/2021;15/08/2033;5000;240000,5;1;5년납;정상;A;"=1;x"
008;1;13/06/1975;01/12/2024;01/12/2034;3000;360000;12;전기납;납입면제;B;
009;1;13/06/1975;01/12/2024;01/12/2034;3000;360000;12;전기납;실효;B;
010;1;13/06/1975;01/12/2024;01/12/2034;many;360000;12;전기납;정상;B;
"""
RUN_FILE = """valuation_date = 2025-12-31
mode = "sampled"
replications = 3
horizon = 40
economy.curve = 0.03

[books.main]
product = "term"
policies = { file = "추출.csv", join = "plans.csv", decimal = ",", date_order = "day_first" }
columns = { maturity_date = "만기일" }
values = { sex = { 1 = "M", 2 = "F" }, premium_every = { 1 = "annual", 12 = "monthly" } }
age_basis = "last_birthday"
skip_bad_rows = true
group = "상품"
mortality = { male = "soa:2749", female = "soa:2750" }
lapse = "../lapse.csv"

[what_ifs.women]
where = { "성별" = "F" }
set = { lapse = "high.csv" }
"""


def count(table):
    with contextlib.closing(sqlite3.connect(LEDGER)) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_an_extract_with_dates_codes_joins_and_keyed_files_runs_again():
    files = {
        "in/run.toml": RUN_FILE,
        "in/추출.csv": EXTRACT,
        "in/plans.csv": "상품,channel\nA,bank\nB,agent\n",
        "in/high.csv": "policy_year,rate\n0,0.9\n",
        "lapse.csv": "channel,성별,rate\nbank,2,0.1\nagent,1,0.3\n",
    }
    Path("in").mkdir()
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    projector.run("in/run.toml", ledger=LEDGER)
    shutil.rmtree("in"), Path("lapse.csv").unlink()
    for run, folder in (("base", "whole"), ("women", "part")):
        written = projector.export(LEDGER, folder, run=run)
        assert all((Path(folder) / file).exists() for file in written["file"])
        assert list(projector.run(f"{folder}/run.toml")["run"]) == ["base", "base/women"]
        for by in ("policy", "group", "month"):
            again = projector.value(f"{folder}/ledger.db", run=run, by=by)
            pd.testing.assert_frame_equal(again, projector.value(LEDGER, run=run, by=by), check_exact=True)
    policies = projector.load("whole/run.toml").policies("main")
    assert list(policies["메모"]) == ["=1;x", ""]
    assert list(policies["premium"]) == [240000.5, 30000]
    assert sorted(path.name for path in Path().iterdir()) == [LEDGER, "part", "whole"]


def test_a_format_1_run_is_exported():
    shutil.copy(Path(__file__).parents[1] / "format_1.db", LEDGER)
    projector.export(LEDGER, "out", run="base")
    assert list(projector.run("out/run.toml")["net"]) == pytest.approx(
        list(projector.runs(LEDGER)["net"][:2])
    )


def test_an_export_overwrites_nothing():
    projector.run(write_book())
    with pytest.raises(InputError, match="not an empty folder"):
        projector.export(LEDGER, ".")


def test_delete_takes_only_what_the_run_alone_used():
    projector.run(write_book(), name="kept")
    before = {table: count(table) for table in ("blobs", "policies", "totals", "sources", "digests")}
    write_book("[what_ifs.up]\nscale = { lapse = 2 }", copies=2)
    projector.run("run.toml", name="gone")
    with pytest.raises(LedgerError, match="Delete these first.*: gone/up"):
        projector.delete(LEDGER, "gone")
    with pytest.raises(LedgerError, match="Give its full name: gone/up"):
        projector.delete(LEDGER, "up")
    assert [projector.delete(LEDGER, run)["run"][0] for run in ("gone/up", "gone")] == ["gone/up", "gone"]
    projector.run("run.toml", name="family")
    assert list(projector.delete(LEDGER, "family", with_what_ifs=True)["run"]) == ["family", "family/up"]
    assert {table: count(table) for table in before} == before
    assert b"004-1" not in Path(LEDGER).read_bytes()
    assert set(projector.verify(LEDGER)["result"]) == {"ok"}
    projector.delete(LEDGER, "kept")
    assert projector.runs(LEDGER).empty and count("blobs") == 0


def test_a_close_keeps_its_runs_and_is_verified():
    for name in ("opening", "closing"):
        projector.run(write_book(), name=name)
    with open_ledger(LEDGER) as opened:
        runs = opened.run("opening"), opened.run("closing")
    figures = pd.DataFrame([["main", "", "csm", "closing", 1.0]], columns=FIGURES)
    close = StoredClose(
        opening="opening", closing="closing", choices={}, remarks={}, figures=figures, files={}
    )
    store_close(Path(LEDGER), close, runs, None)
    with pytest.raises(LedgerError, match="a close depends on it as its opening run"):
        projector.delete(LEDGER, "opening")
    with pytest.raises(LedgerError, match="a close depends on it as its closing run"):
        projector.run("run.toml", name="closing", replace=True)
    assert "close" in list(projector.verify(LEDGER)["check"])
    with contextlib.closing(sqlite3.connect(LEDGER)) as database, database:
        database.execute("UPDATE close_figures SET amount = 2")
    with pytest.raises(LedgerError, match="run `closing`, close: changed"):
        projector.verify(LEDGER)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_delete_asks_first_on_a_terminal(command):
    projector.run(write_book())
    keyboard, terminal = os.openpty()
    for answer, left in ((b"n\n", 1), (b"y\n", 0)):
        os.write(keyboard, answer)
        assert "Delete run `base`" in command("delete", LEDGER, "base", ok=not left, stdin=terminal).stderr
        assert count("runs") == left
    os.close(keyboard), os.close(terminal)
