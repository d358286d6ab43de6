import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from support.warm import Command, compile_once

# As in the `projector` command: idle BLAS threads spin, and a compile makes many objects but little garbage.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(1_000_000)
# Without bytecode, each of the processes that tests start would compile the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell's background job ignores Ctrl-C, and so would those processes. Tests that interrupt one would hang.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


def pytest_runtest_logfinish():
    """Collect what a test has left, and never look through the rest again: compiles leave a great deal.

    That also keeps a worker's last collection short. After five seconds of it, xdist would send a Ctrl-C.
    """
    gc.collect()
    gc.freeze()


def pytest_sessionfinish():
    """Nor can such an interrupt fall in hypothesis's timer of collections, where it could not be raised."""
    gc.callbacks.clear()


@pytest.fixture(scope="session", autouse=True)
def thresholds():
    return compile_once()


@pytest.fixture
def second_compiles(thresholds, monkeypatch):
    """A long run is compiled again, in lanes or fitted to its book, as it is for a user."""
    for name, value in thresholds.items():
        monkeypatch.setattr(f"projector.engine.compiled_runner.{name}", value)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    """Run `projector` in a process of its own. Unless `ok=False`, it must succeed.

    With any `options` of `subprocess.run`, that is a new interpreter.
    """

    def run(*words, ok=True, **options):
        if options:
            program = [sys.executable, "-m", "projector", *map(str, words)]
            done = subprocess.run(program, capture_output=True, encoding="utf-8", timeout=300, **options)
        else:
            done = Command(*words).finish()
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode == 0) == ok, done.stderr
        return done

    return run


@pytest.fixture(params=["simpy", "compiled"])
def engine(request, caplog):
    """Each runner. A product that falls back on SimPy would pass the compiled test without being compiled."""
    yield request.param
    assert not [each for each in caplog.get_records("call") if "cannot be compiled" in each.getMessage()]


@pytest.fixture
def public_data():
    """A folder of public files that may not be shipped, named by PROJECTOR_TEST_DATA."""
    folder = os.environ.get("PROJECTOR_TEST_DATA")
    if not folder:
        pytest.skip("PROJECTOR_TEST_DATA is not set")
    return Path(folder)
