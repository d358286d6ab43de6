"""`format_1.db` was written by the first release, from synthetic policies. It must never be written again.

It holds a term book with a group, a skipped row and a what-if; sampled lives on two scenarios with every
event stored; and an annuity campaign with a budget.
"""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from support.books import write_book

import projector

NETS = {
    "base": 1538190.6453220258,
    "base/up": 1493084.5658801142,
    "lives": 854084.3972134485,
    "campaign": -228094499.13450676,
}


@pytest.fixture(autouse=True)
def ledger(in_scratch_folder):
    shutil.copy(Path(__file__).parents[1] / "format_1.db", "old.db")


def test_its_runs_are_listed_and_whole():
    runs = projector.runs("old.db").set_index("run")
    assert runs["net"].to_dict() == NETS
    assert list(runs["skipped"]) == [1, 1, 1, 0]
    assert set(projector.verify("old.db", replay_all=True)["result"]) == {"ok"}


@pytest.mark.parametrize("run", NETS)
def test_it_is_valued_revalued_and_explained(run):
    for by in ("total", "sex", "policy"):
        values = projector.value("old.db", run=run, by=by)
        assert values["net"].sum() == pytest.approx(NETS[run], rel=1e-12)
    for policy, net in zip(values["policy_id"], values["net"], strict=True):
        assert projector.trail("old.db", policy, run=run)["present_value"].sum() == pytest.approx(net)
    undiscounted = projector.value("old.db", run=run, by="month")["net"].sum()
    assert projector.value("old.db", run=run, by="policy", rate=0)["net"].sum() == pytest.approx(undiscounted)


def test_it_is_compared_reported_and_queried():
    change = projector.compare("old.db", "base", "up").set_index("kind")["change"]["net"]
    assert change == pytest.approx(NETS["base/up"] - NETS["base"])
    assert "증권5" in projector.report("old.db", run="base", policies=["증권5"]).read_text("utf-8")
    with contextlib.closing(sqlite3.connect("old.db")) as database:
        assert dict(database.execute("SELECT run, sum(net) FROM policy_net GROUP BY 1")) == pytest.approx(
            NETS
        )
        query = "SELECT sum(present_value) FROM flows WHERE run = 'base' AND role = 'cash_flow'"
        assert database.execute(query).fetchone()[0] == pytest.approx(NETS["base"])


def test_a_new_run_lands_beside_the_old_ones():
    projector.run(write_book(), ledger="old.db", name="new")
    assert list(projector.runs("old.db")["run"]) == [*NETS, "new"]
    assert set(projector.verify("old.db")["result"]) == {"ok"}


def schema_of(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        query = """SELECT s.name, c.name, c.type, c."notnull", c.dflt_value, c.pk
            FROM sqlite_schema AS s, pragma_table_info(s.name) AS c"""
        return database.execute("PRAGMA user_version").fetchone()[0], set(database.execute(query))


def test_reading_changes_no_byte_and_writing_migrates():
    before = Path("old.db").read_bytes()
    projector.verify("old.db"), projector.trail("old.db", "증권5", run="base", by="year")
    with pytest.raises(projector.LedgerError, match="what-ifs depend on it"):
        projector.delete("old.db", "base")
    assert Path("old.db").read_bytes() == before
    projector.delete("old.db", "lives")
    projector.run(write_book(), ledger="new.db")
    assert schema_of("old.db") == schema_of("new.db")
    assert set(projector.verify("old.db")["result"]) == {"ok"}


KILLED = """
import os, projector
from projector.ledger import database

def migrate_and_die(ledger, migrate=database.migrate):
    ledger.execute("PRAGMA cache_size = 1")  # so that the new pages reach the file
    migrate(ledger)
    os._exit(9)

database.migrate = migrate_and_die
projector.delete("old.db", "lives")
"""


def test_a_kill_during_the_migration_loses_nothing():
    before = Path("old.db").read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == 9
    assert Path("old.db").read_bytes() != before and Path("old.db-journal").exists()
    assert projector.runs("old.db").set_index("run")["net"].to_dict() == NETS
    assert Path("old.db").read_bytes() == before
