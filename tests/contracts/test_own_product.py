"""A user's own file: loaded from a run file, compiled, cached, and never stale."""

from pathlib import Path

import pytest
from support.toys import PAY, run_of

import projector
from projector import CashFlow, ProductError, assumption, contract, decrement, every, scheduled, state
from projector.engine.compiler.native import fingerprint
from projector.inputs.run_file import contents_of

PRODUCT = """
import rates
from helpers import loaded
from projector import CashFlow, contract, scheduled

PAY = CashFlow("pay")
BASE = 100.0

@contract
class Mine:
    size: float

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PAY, loaded(BASE * self.size) + rates.FEE)
"""
RUN_FILE = """
valuation_date = 2025-12-31
economy.curve = 0
books.main = { product = "mine.py:Mine", policies = "policies.csv" }
"""


@pytest.fixture
def mine(monkeypatch, tmp_path):
    monkeypatch.setenv("PROJECTOR_CACHE", str(tmp_path / "cache"))
    Path("mine.py").write_text(PRODUCT)
    Path("helpers.py").write_text(
        "def twice(x):\n    return 2 * x\n\ndef loaded(x, extra=0.5):\n    return twice(x) + extra\n"
    )
    Path("rates.py").write_text("FEE = 3.0\n")
    Path("policies.csv").write_text("policy_id,size\na,1\n")
    Path("run.toml").write_text(RUN_FILE)


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text("utf-8").replace(old, new), "utf-8")


def test_an_edit_to_anything_a_product_calls_is_seen(mine):
    def net():
        landed = projector.run("run.toml", engine="compiled")
        assert landed["engine"][0] == "compiled"
        return landed["net"][0]

    def key():
        return fingerprint(contents_of(projector.load("run.toml")).books["main"].product)

    assert net() == 203.5
    keys = [key(), key()]
    for name, old, new in (
        ("mine.py", "100.0", "200.0"),
        ("helpers.py", "2 * x", "3 * x"),
        ("helpers.py", "0.5", "0.0"),
        ("rates.py", "3.0", "4.0"),
    ):
        edit(name, old, new)
        keys.append(key())
    # Machine code is kept under its key, so each edit alone would have led to a compile.
    assert keys[0] == keys[1] and len(set(keys)) == 5
    assert net() == 604.0


def test_the_machine_code_is_cached_and_a_damaged_cache_is_rebuilt(mine, command):
    def compiles():
        return "Compiling Mine" in command("run", "run.toml", "--engine", "compiled").stderr

    assert compiles()
    assert not compiles()
    (kernel,) = Path("cache").glob("*.kernel")
    kernel.write_bytes(kernel.read_bytes()[:-100])
    assert compiles()


def test_a_ledger_loads_a_product_only_when_given_its_file(mine, command):
    command("run", "run.toml")
    Path("mine.py").write_text(PRODUCT.replace("100.0", "101.0") + "open('loaded', 'w')")
    assert "--product FILE" in command("trail", "ledger.db", "a", ok=False).stderr
    assert "pass --product FILE" in command("verify", "ledger.db").stdout
    command("value", "ledger.db", "--rate", "0.1")
    assert not Path("loaded").exists()
    said = command("trail", "ledger.db", "a", "--product", "mine.py").stderr
    assert "The source of Mine has changed" in said
    assert "comes to 205.500000, but its stored value is 203.500000" in said


def test_a_file_that_fails_to_load_names_its_line(mine):
    edit("mine.py", "100.0", "1 / 0")
    with pytest.raises(ProductError, match="mine.py, line 7: ZeroDivisionError"):
        projector.load("run.toml")


@contract
class WithList:
    history: list = state([])

    @every(months=1)
    def pay(self, sim):
        self.history.append(sim.month)
        sim.post(PAY, len(self.history))

    @decrement(chance=lambda self, sim: 0.5 if sim.month < 1 else 1.0, months=1)
    def leave(self, sim):
        self.history.clear()


@contract
class Truncating:
    years: int = state(0)

    @scheduled(month=0)
    def pay(self, sim):
        self.years = 2.0 - 1e-9
        sim.post(PAY, round(self.years, 3))


@contract
class Importing:
    @scheduled(month=0)
    def pay(self, sim):
        import statistics

        sim.post(PAY, statistics.mean([1, 3]))


@pytest.mark.parametrize(
    ("product", "reason"),
    [
        (WithList, "`history` is not a number"),
        (Truncating, "`years` is declared int but is given a float"),
        (Importing, "`import` within a function"),
    ],
)
def test_a_product_that_cannot_compile_runs_under_simpy_with_the_reason(product, reason, caplog):
    landed = projector.run(
        run_of(product, {"policy_id": ["a", "b"]}, options={"engine": "compiled"}), ledger="ledger.db"
    )
    assert (landed["engine"][0], landed["net"][0]) == ("simpy", 4)
    assert f"{product.__name__} runs under SimPy, because it cannot be compiled" in caplog.text
    assert reason in caplog.text


def test_faults_of_declaration_name_the_product_and_the_method():
    net = CashFlow("net")

    @contract
    class NoSim:
        @every(months=1)
        def pay(self):
            pass

    @contract
    class Assigns:
        fee: float = assumption(1.0)

        @every(months=1)
        def pay(self, sim):
            self.fee += 1
            sim.post(PAY, self.fee)

    @contract
    class Reserved:
        @every(months=1)
        def pay(self, sim):
            sim.post(net, 1.0)

    for product, message in (
        (NoSim, r"NoSim.pay must take \(self, sim\)"),
        (Assigns, "Assigns: a method assigns the assumption `fee`"),
        (Reserved, "Reserved: the cash flow or measure `net`"),
        (dict, "dict is not a product"),
    ):
        with pytest.raises(ProductError, match=message):
            run_of(product)
    with pytest.raises(ProductError, match="`months` must be a whole number above 0"):
        every(months=0)(lambda self, sim: None)


def forgetful(self, sim):
    self.mortality.monthly(sim, "M", 40, 0)


def leaving_by(chance):
    @contract
    class Leaving:
        mortality: projector.LifeTable = assumption(
            {"gompertz": {"b": 0.001, "c": 0.05}, "select_factors": [0.5, 1]}
        )
        lapse: projector.Rates = assumption(0.1)

        @decrement(chance=chance, months=None)
        def leave(self, sim):
            sim.post(PAY, 1.0)

    return Leaving


@pytest.mark.parametrize(
    ("chance", "message"),
    [
        (lambda self, sim: self.lapse.monthly(sim, 1.5), "must be an int, not 1.5"),
        (lambda self, sim: self.mortality.monthly(sim, "M", 40.5, 0), "must be an int, not 40.5"),
        (forgetful, "`forgetful` gives None"),
    ],
)
@pytest.mark.parametrize("asked_for", ["simpy", "compiled"])
def test_a_slip_in_a_chance_does_not_compile_and_is_named(chance, message, asked_for, caplog):
    with pytest.raises(ProductError, match=message):
        projector.project(run_of(leaving_by(chance), options={"engine": asked_for}))
    assert ("cannot be compiled" in caplog.text) == (asked_for == "compiled")


def test_select_rates_that_are_never_read_get_a_note(engine, caplog):
    def chance(self, sim):
        if self.lapse.yearly(sim, 0) > 0:
            return self.mortality.monthly(sim, "M", 40, 0)
        return self.mortality.monthly(sim, "M", 40)

    for lapse, told in ((0.1, False), (0.0, True)):
        projector.project(run_of(leaving_by(chance), options={"engine": engine}, lapse=lapse))
        assert ("reads a select table without a policy year" in caplog.text) == told
