"""Real processes that are killed, interrupted, starved of disk or run side by side."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest
from support.books import write_book
from support.warm import Command

import projector

LEDGER = Path("ledger.db")
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows sends no such signal to one process")
WAITING_PRODUCT = """
import pathlib, time
from projector import CashFlow, contract, scheduled

PAY = CashFlow("pay")

@contract
class Waiting:
    duration: int

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PAY, 1.0)
        if self.duration == 30:
            pathlib.Path("reached").touch()
            while not pathlib.Path("go").exists():
                time.sleep(0.01)
            if pathlib.Path("go").read_text() == "raise":
                raise KeyError("oops")
"""
WAITING_BOOK = '[books.slow]\nproduct = "waiting.py:Waiting"\npolicies = "policies.csv"\n'


def start(*words):
    return Command("run", "run.toml", *words)


def send(run, stop):
    if stop == "kill":
        run.process.kill()
    else:
        os.kill(run.process.pid, getattr(signal, stop))


def wait_for(condition, run):
    deadline = time.monotonic() + 200
    while not condition():
        assert run.process.is_alive(), run.finish().stderr
        assert time.monotonic() < deadline
        time.sleep(0.001)


def start_waiting(*words):
    """A run that has written its first book, and waits inside its second."""
    write_book(WAITING_BOOK)
    Path("waiting.py").write_text(WAITING_PRODUCT)
    run = start(*words)
    wait_for(Path("reached").exists, run)
    return run


@pytest.fixture
def earlier():
    """A ledger with one run, and the check that nothing has happened to it."""
    projector.run(write_book(), name="earlier")
    before = projector.value(LEDGER, by="policy")

    def check():
        assert list(projector.runs(LEDGER)["run"]) == ["earlier"]
        assert projector.value(LEDGER, by="policy").equals(before)
        assert list(projector.run(write_book(), name="next")["run"]) == ["next"]
        assert set(projector.verify(LEDGER)["result"]) == {"ok"}
        assert [path.name for path in Path().iterdir() if "ledger" in path.name] == ["ledger.db"]

    return check


@pytest.mark.parametrize("stop", ["kill", pytest.param("SIGINT", marks=posix), "SIGTERM"])
def test_stopped_while_projecting(earlier, stop):
    run = start_waiting()
    send(run, stop)
    done = run.finish()
    assert done.returncode and "Traceback" not in done.stderr
    earlier()


def test_a_product_that_raises(earlier):
    run = start_waiting()
    Path("answer").write_text("raise")
    Path("answer").rename("go")
    message = run.finish().stderr
    assert (
        "Waiting.pay (waiting.py, line 19) failed on policy 003 (policies.csv, row 4) in month 0: KeyError"
        in message
    )
    assert "Traceback" not in message
    earlier()


@pytest.mark.parametrize("stop", ["kill", pytest.param("SIGINT", marks=posix)])
def test_stopped_while_landing(earlier, stop):
    write_book(copies=100_000)
    size = LEDGER.stat().st_size
    run = start("--name", "earlier", "--replace", "--set", "horizon=1")
    wait_for(lambda: LEDGER.stat().st_size > size, run)
    send(run, stop)
    run.finish()
    assert Path("ledger.db-journal").exists() == (stop == "kill")
    earlier()


@pytest.mark.parametrize("where", ["stage", "ledger"])
def test_a_full_disk(earlier, command, where):
    resource = pytest.importorskip("resource")  # Windows has no limit on the size of a file
    write_book(copies=5000)
    projector.run("run.toml", ledger="alone.db")
    # Files may grow to this size, so either the staged run or only the ledger with it does not fit.
    room = Path("alone.db").stat().st_size + (-100_000 if where == "stage" else 1000)
    done = command(
        "run",
        "run.toml",
        ok=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "ledger.db cannot be written" in done.stderr
    earlier()


def test_a_failed_first_run_leaves_no_ledger():
    run = start_waiting()
    send(run, "kill")
    run.finish()
    assert not LEDGER.exists()


def test_runs_side_by_side_all_land():
    slow = start_waiting()
    write_book(copies=2000)
    others = [start() for _ in range(3)]
    assert [each.finish().returncode for each in others] == [0] * 3
    Path("go").touch()
    assert slow.finish().returncode == 0
    assert list(projector.runs(LEDGER)["run"]) == ["base", "base-2", "base-3", "base-4"]
    assert "failed" not in set(projector.verify(LEDGER)["result"])


def test_of_two_runs_with_one_name_the_later_is_refused():
    slow = start_waiting("--name", "same")
    first = projector.run(write_book(), name="same")
    Path("go").touch()
    assert "already has a run named `same`" in slow.finish().stderr
    assert projector.runs(LEDGER).equals(first)
