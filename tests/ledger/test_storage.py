"""Warnings, locks, and what follows from the schema."""

import contextlib
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from support.books import write_book

import projector
from projector import LedgerError
from projector.ledger import database, schema
from projector.ledger.reader import open_ledger

LEDGER = "ledger.db"


def test_each_run_keeps_its_own_warnings_once():
    write_book("[what_ifs.slip]\nscale = { lapse = 110 }\n[what_ifs.up]\nscale = { lapse = 2 }")
    lines = Path("policies.csv").read_text().splitlines()
    Path("policies.csv").write_text("\n".join([f"{lines[0]},statuss", *(f"{line},x" for line in lines[1:])]))
    run = projector.load("run.toml")
    projector.project(run)  # the policies are read before the run lands, and never again
    projector.run(run)
    with open_ledger(LEDGER) as opened:
        base, slip, up = (opened.run(name).warnings for name in ("base", "slip", "up"))
    assert len(base) == 1 and "`statuss` is not read" in base[0]
    assert up == base
    assert ["110 times" in each for each in slip if each not in base] == [True]
    with contextlib.closing(sqlite3.connect(LEDGER)) as connection, connection:
        connection.execute("DELETE FROM warnings")
    with pytest.raises(LedgerError, match="changed since the run: warnings"):
        projector.verify(LEDGER)


def test_an_edit_to_a_column_that_format_2_added_is_seen():
    projector.run(write_book())
    with contextlib.closing(sqlite3.connect(LEDGER)) as connection, connection:
        connection.execute("UPDATE books SET entry = ''")
    with pytest.raises(LedgerError, match="changed since the run: books"):
        projector.verify(LEDGER)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_a_landing_that_waits_says_so_keeps_no_reader_out_and_stops_on_ctrl_c():
    projector.run(write_book())
    hold = (
        f"import sqlite3; rows = sqlite3.connect('{LEDGER}').execute('SELECT * FROM flows'); print(); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", "-c", hold], **pipes) as reader:
        reader.stdout.readline()
        with subprocess.Popen([sys.executable, "-m", "projector", "run", "run.toml"], **pipes) as run:
            try:
                assert f"Waiting for {LEDGER}" in run.stderr.readline()
                assert list(projector.runs(LEDGER)["run"]) == ["base"]
                run.send_signal(signal.SIGINT)
                assert run.wait(60) == 130
            finally:
                run.kill()
    assert [path.name for path in Path().iterdir() if "ledger" in path.name] == [LEDGER]


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db?mode=rw"),
        (PureWindowsPath(r"C:\runs\a.db"), "file:///C:/runs/a.db?mode=rw"),
        (PurePosixPath("/runs/a?.db"), "file:///runs/a%3F.db?mode=rw"),
    ],
)
def test_no_address_names_a_host(path, address):
    assert database.address(path, "mode=rw") == address


def test_rows_that_end_early_land_in_whole_tables():
    projector.run(write_book())
    with contextlib.closing(sqlite3.connect(LEDGER)) as connection:
        declared = dict(connection.execute("SELECT name, sql FROM sqlite_schema WHERE type = 'table'"))
        assert declared == {name: table.sql for name, table in schema.tables().items()}
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert connection.execute("SELECT count(v3), count(v4), count(v31) FROM policies").fetchone() == (
            4,
            0,
            0,
        )


@pytest.mark.parametrize(("answer", "columns"), [(sqlite3.SQLITE_OK, 5), (sqlite3.SQLITE_IGNORE, 35)])
def test_a_table_is_narrowed_only_if_sqlite_allows_it(answer, columns):
    with contextlib.closing(sqlite3.connect("staged.db", isolation_level=None)) as connection:
        connection.execute(schema.tables()["policies"].sql)
        connection.set_authorizer(lambda action, *_: answer * (action == sqlite3.SQLITE_PRAGMA))
        schema.narrow(connection, "policies", 2)
        assert len(connection.execute("SELECT * FROM policies").description) == columns


def test_an_old_sqlite_is_named_and_the_ledger_is_not_called_damaged(monkeypatch):
    projector.run(write_book())
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 36, 0))
    for job in (lambda: projector.value(LEDGER), lambda: projector.run("run.toml", ledger="new.db")):
        with pytest.raises(LedgerError, match="needs SQLite 3.37"):
            job()
