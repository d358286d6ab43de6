import contextlib
import io
import json
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.books import write_book
from support.toys import Couple, run_of

import projector
from projector import InputError, LedgerError

LEDGER = "ledger.db"


def sql(query, path=LEDGER):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        return database.execute(query).fetchall()


def test_a_ledger_revalues_and_replays_after_its_inputs_are_gone(engine):
    at_five = projector.project(projector.load(write_book('group = "sex"'), set={"economy.curve": 0.05}))
    projector.run("run.toml", engine=engine)
    for name in ("run.toml", "policies.csv", "mortality.csv"):
        Path(name).unlink()
    Path("curve.csv").write_text("year,spot\n1,5%\n30,5%\n")
    for by in ("total", "policy", "year", "month", "group"):
        for new in ({"rate": 0.05}, {"curve": "curve.csv"}):
            found = projector.value(LEDGER, by=by, **new)
            pd.testing.assert_frame_equal(
                found, at_five.value(by)[found.columns], rtol=1e-11, check_dtype=False
            )
    for policy, net in projector.value(LEDGER, by="policy")[["policy_id", "net"]].to_numpy():
        assert projector.trail(LEDGER, policy)["present_value"].sum() == pytest.approx(net, rel=1e-12)
    assert set(projector.verify(LEDGER, replay_all=True)["result"]) == {"ok"}


def test_every_view_adds_up_to_the_total():
    projector.run(write_book('group = "sex"'))
    total = projector.value(LEDGER)["net"][0]
    for by in ("policy", "book", "group", "sex", "term", "scenario"):
        assert projector.value(LEDGER, by=by)["net"].sum() == pytest.approx(total)
    months, years = projector.value(LEDGER, by="month"), projector.value(LEDGER, by="year")
    assert (months["net"] * months["discount"]).sum() == pytest.approx(total) == years["present_value"].sum()
    assert list(years["in_force"]) == list(months["in_force"][::12])
    assert list(projector.value(LEDGER, by="term")["term"]) == ["5", "10", "20"]
    assert sql("SELECT sum(present_value) FROM flows WHERE role = 'cash_flow'")[0][0] == pytest.approx(total)
    assert sql("SELECT sum(present_value) FROM policy_values")[0][0] == pytest.approx(total)
    assert sql("SELECT sum(net) FROM policy_net")[0][0] == pytest.approx(total)
    with pytest.raises(InputError, match="Did you mean `policy`"):
        projector.value(LEDGER, by="polcy")


def test_several_books_with_different_products():
    second = {"product": Couple, "policies": pd.DataFrame({"policy_id": ["001"], "years": [2]})}
    alone = projector.run(write_book(), ledger="alone.db")["net"][0]
    projector.run("run.toml", set={"books.other": second})
    assert list(projector.value(LEDGER, by="book")["net"]) == pytest.approx([alone, -1 - 1 / 1.03])
    assert list(projector.value(LEDGER, by="policy").columns[:2]) == ["policy_id", "book"]
    assert projector.trail(LEDGER, "002")["event"][0] == "pay_premium"  # needs no file of the other product
    with pytest.raises(InputError, match="Choose one with --book"):
        projector.trail(LEDGER, "001")
    with pytest.raises(LedgerError, match="a ledger runs no code"):
        projector.trail(LEDGER, "001", book="other")


def test_scenarios_are_a_dimension_of_the_ledger(engine):
    rows = [(s, m, s / 1000, s / 2000) for s in range(1, 131) for m in range(40)]
    economy = {
        "curve": 0,
        "scenarios": pd.DataFrame(rows, columns=["scenario", "month", "equity_return", "interest_rate"]),
    }
    projector.run(run_of(Couple, top={"economy": economy}, options={"engine": engine}), ledger=LEDGER)
    growth = (1 + np.arange(1, 131) / 1000) ** 12 / (1 + np.arange(1, 131) / 2000)
    expected = -(1 + growth + growth**2)
    np.testing.assert_allclose(projector.value(LEDGER, by="scenario")["net"], expected)
    total = projector.value(LEDGER).iloc[0]
    assert (total["net"], total["standard_error"]) == pytest.approx(
        (expected.mean(), pd.Series(expected).sem())
    )
    tail = projector.value(LEDGER, by="percentile", percentiles=[10]).iloc[0]
    assert (tail["net"], tail["tail_mean"]) == pytest.approx(
        (np.percentile(expected, 10), expected[-13:].mean())
    )
    trail = projector.trail(LEDGER, "a", scenario=129, product=Couple)
    assert trail["present_value"].sum() == pytest.approx(expected[128])
    assert projector.value(LEDGER, by="month")["discount"][12] == pytest.approx(
        (1 / (1 + np.arange(1, 131) / 2000)).mean()
    )


def test_a_new_rate_leaves_rate_dependent_flows_as_they_were(caplog):
    projector.run(run_of(Couple, curve=0.1, offer={"month": 0, "share": 1}), ledger=LEDGER)
    assert projector.value(LEDGER, by="policy", rate=0, product=Couple)["net"][0] == pytest.approx(
        -1 - 1 / 1.1 - 1 / 1.21
    )
    assert "still reflect the original economy" in caplog.text


def test_stored_events_equal_the_replayed_ones_and_need_no_product():
    run = run_of(Couple, {"policy_id": ["a"], "spouse_sex": ["F"]}, widowing=0.2, dying=0.1)
    projector.run(run, ledger=LEDGER, name="replayed")
    projector.run(run, ledger=LEDGER, name="stored", trail="all")
    pd.testing.assert_frame_equal(
        projector.trail(LEDGER, "a"), projector.trail(LEDGER, "a", run="replayed", product=Couple)
    )


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE policies SET v1 = v1 * (1 + 1e-15) WHERE policy_id = '003'",
        "UPDATE policies SET policy_id = '009' WHERE policy_id = '003'",
        "UPDATE totals SET v0 = v0 + 0.01 WHERE month = 7",
        "UPDATE totals SET v5 = NULL WHERE month = 7",
        "DELETE FROM totals WHERE month = 100",
        "DELETE FROM policies",
        "UPDATE calendar SET discount = 1 WHERE month = 7",
        "UPDATE events SET amount = amount + 1 WHERE position = 20",
        "UPDATE books SET net = 0",
        "UPDATE runs SET seed = 5",
        "UPDATE blobs SET content = x'00' WHERE rowid = 1",
        "DELETE FROM digests",
    ],
)
def test_verify_fails_after_one_edit(edit):
    projector.run(write_book(), trail="all")
    sql(edit)
    with pytest.raises(LedgerError, match="fails verification"):
        projector.verify(LEDGER)


def test_a_name_is_never_overwritten_unasked():
    write_book("[what_ifs.up]\nscale = { lapse = 2 }")
    first = projector.run("run.toml", name="first")
    with pytest.raises(LedgerError, match="already has a run named `first`.*--replace"):
        projector.run("run.toml", name="first", set={"economy.curve": 0})
    projector.run("run.toml")
    projector.run("run.toml")
    assert projector.value(LEDGER, run="first")["net"][0] == pytest.approx(first["net"][0])
    replaced = projector.run("run.toml", name="first", replace=True, set={"economy.curve": 0})
    assert list(projector.runs(LEDGER)["run"]) == [
        "base",
        "base/up",
        "base-2",
        "base-2/up",
        "first",
        "first/up",
    ]
    assert projector.value(LEDGER)["net"][0] == pytest.approx(replaced["net"][0]) != first["net"][0]
    assert set(projector.verify(LEDGER)["result"]) == {"ok"}
    assert sql("SELECT count(*) FROM policies") == [(24,)]


@pytest.mark.parametrize("kind", ["text", "another database", "newer"])
def test_what_is_not_our_ledger_is_refused_untouched(kind):
    write_book()
    if kind == "text":
        Path(LEDGER).write_text("precious")
    elif kind == "another database":
        sql("PRAGMA journal_mode = WAL"), sql("CREATE TABLE runs (x)")
    else:
        projector.run("run.toml"), sql("PRAGMA user_version = 3")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for job in (
        lambda: projector.run("run.toml"),
        lambda: projector.value(LEDGER),
        lambda: projector.verify(LEDGER),
    ):
        with pytest.raises(LedgerError, match="format 3" if kind == "newer" else "not a Projector ledger"):
            job()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_empty_file_becomes_a_ledger():
    Path(LEDGER).touch()
    assert list(projector.run(write_book())["run"]) == ["base"]


def test_the_commands_give_the_functions_tables_at_full_precision(command):
    command("run", write_book(), "--name", "한글 'run'")
    expected = projector.value(LEDGER, by="policy")
    as_csv = command("value", LEDGER, "--by", "policy", "--format", "csv").stdout
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(as_csv), dtype={"policy_id": str}), expected, check_exact=True
    )
    assert json.loads(
        command("value", LEDGER, "--by", "policy", "--format", "json").stdout
    ) == expected.to_dict("records")
    assert "한글 'run'" in command("runs", LEDGER).stdout
    trail = command("trail", LEDGER, "004", "--format", "csv").stdout.splitlines()
    assert trail[0] == "month,date,event,kind,amount,weight,present_value"
    assert trail[1].startswith("2,2026-02-28,issue,expense,")
    assert "look like `004`" in command("trail", LEDGER, "4", ok=False).stderr
    sql("UPDATE totals SET v0 = 1")
    assert "totals of main" in command("verify", LEDGER, ok=False).stderr


def test_two_books_may_share_the_file_of_a_product():
    Path("mine.py").write_text(
        "from projector import CashFlow, contract, scheduled\n"
        "FEE = CashFlow('fee')\n"
        "@contract\n"
        "class Fee:\n"
        "    @scheduled(month=0)\n"
        "    def pay(self, sim):\n"
        "        sim.post(FEE, 7.0)\n"
        "        sim.end()\n"
    )
    book = {"product": "mine.py:Fee", "policies": pd.DataFrame({"policy_id": ["A"]})}
    run = {"valuation_date": "2025-12-31", "economy": {"curve": 0.0}, "books": {"a": book, "b": book}}
    assert projector.run(run, ledger=LEDGER)["net"].tolist() == [14]
    assert set(projector.verify(LEDGER, as_run=True)["result"]) == {"ok"}
