"""Users' text stays text, in every form of output."""

import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from rich.cells import cell_len
from support.books import HEADER, ROWS, write_book

import projector
from projector.tables.display import lines

IDS = ["=1+1", "0042", "</td><img src=x onerror=document.title='hacked'>", "증권 $1 $2"]
COLUMN = '지점 "x"; DROP TABLE runs --'


@pytest.fixture
def ledger():
    policies = pd.DataFrame(ROWS, columns=HEADER).assign(policy_id=IDS, count=3e6, **{COLUMN: IDS[::-1]})
    changes = {
        "books.main.policies": policies,
        "books.main.group": COLUMN,
        "replications": 5,
        "mode": "sampled",
    }
    projector.run(write_book('[what_ifs."<b>해지</b>"]\nscale = { lapse = 2 }'), set=changes, name="base")
    return "ledger.db"


def test_files_for_spreadsheets(ledger, command):
    expected = projector.value(ledger, by="policy")
    for name in ("out.csv", "out.xlsx", "out.parquet"):
        command("value", ledger, "--by", "policy", "--output", name)
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbfpolicy_id")
    assert list(pd.read_csv("out.csv")["policy_id"]) == ["'=1+1", *IDS[1:]]
    cells = [row[0] for row in openpyxl.load_workbook("out.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(each, "s") for each in IDS]
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_exact=True)
    assert sorted(projector.value(ledger, by=COLUMN)[COLUMN]) == sorted(IDS)
    shutil.copy(ledger, "other.db")
    refused = command("value", ledger, "--format", "csv", "--output", "other.db", ok=False)
    assert "is a database" in refused.stderr


def test_no_command_writes_over_its_inputs(command):
    command("run", write_book())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for words in (
        ("value", "ledger.db", "--output", "policies.csv"),
        ("report", "ledger.db", "--output", "mortality.csv"),
        ("run", "run.toml", "--output", "./mortality.csv"),
        ("study", "experience", "run.toml", "--report", "run.toml"),
        ("table", "mortality.csv", "--output", "mortality.csv"),
        ("fit", "rsln", "policies.csv", "--save", "policies.csv"),
    ):
        assert "is an input" in command(*words, ok=False).stderr, words
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    for _ in range(2):
        command("value", "ledger.db", "--output", "values.csv")


def test_a_folded_table_repeats_every_column_that_tells_its_rows_apart():
    amounts = {f"amount_{at}": 1e12 for at in range(6)}
    drawn = lines(pd.DataFrame({"book": "a", "case": ["up", "down"], **amounts}), 80)
    headers = [line.split() for line in drawn if "amount" in line]
    assert [header[:2] for header in headers] == [["book", "case"]] * 2
    assert [name for header in headers for name in header[2:]] == list(amounts)


def test_trillions_fit_80_columns_with_every_digit(ledger, command):
    printed = command("value", ledger, "--by", "policy", env=os.environ | {"COLUMNS": "80"}).stdout
    assert max(map(cell_len, printed.splitlines())) <= 80
    values = projector.value(ledger, by="policy")
    assert values["premium"].max() > 1e12
    assert all(f"{amount:,.0f}" in printed for amount in (*values["premium"], *values["net"]))


def test_the_report_is_complete_and_self_contained(ledger):
    page = projector.report(ledger, policies=IDS[2:]).read_text("utf-8")
    sections = [
        "Present values",
        "Cash flows",
        "Run-off",
        "Groups",
        "Scenarios",
        "What-ifs",
        *(f"Policy {each}" for each in IDS[2:]),
        "Inputs",
    ]
    assert [html.unescape(each) for each in re.findall(r"<h2[^>]*>(.*)</h2>", page)] == sections
    assert f"{projector.value(ledger)['net'][0]:,.0f}" in page
    assert not re.search(r"<(img|script|link|b)\b|(href|src)=\"[^#]|url\([^#]", page)
    assert re.search(r"<text[^>]*>증권 \$1 \$2</text>", page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_text_and_runs_none_of_it(ledger, tmp_path):
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = projector.report(ledger).resolve().as_uri()
    dom = subprocess.run(
        ["chromium", *flags, "--dump-dom", page], capture_output=True, encoding="utf-8", timeout=120
    ).stdout
    assert "<title>Projection report: base</title>" in dom
    assert dom.count("<svg") == 10
    assert "&lt;b&gt;해지&lt;/b&gt;" in dom
    assert "<img" not in dom
