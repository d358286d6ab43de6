"""A run stays explained after its product, its scenarios or Projector has changed."""

import contextlib
import importlib
import linecache
import shutil
import sqlite3
import sys
import types
from pathlib import Path

import pandas as pd
import pytest
from support.books import write_book
from support.toys import Couple, run_of

import projector
from projector import InputError, LedgerError
from projector.analysis import changes
from projector.assumptions.economy import sampling

LEDGER = "ledger.db"
PRODUCT = """
import os, pathlib
from projector import CashFlow, contract, scheduled
from tariff import LOADING

PREMIUM = CashFlow("premium")
FEE = float(pathlib.Path(__file__).with_name("fee.txt").read_text()) + float(os.environ.get("EXTRA_FEE", 0))
pathlib.Path("loaded").touch()

@contract
class Single:
    premium: float

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PREMIUM, self.premium * LOADING + FEE)
"""
RUN_FILE = """valuation_date = 2025-12-31
economy.curve = 0.03
books.main = { product = "single.py:Single", policies = "policies.csv" }
"""


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def replay_of(**options):
    return projector.verify(LEDGER, **options).set_index("check").loc["replay of main"]


@pytest.fixture
def own(monkeypatch):
    """A run of the user's own product, worth 90 × 1 + 7 + 3."""
    files = {"single.py": PRODUCT, "tariff.py": "LOADING = 1.0", "fee.txt": "7", "run.toml": RUN_FILE}
    for name, text in (files | {"policies.csv": "policy_id,premium\nA,90\n"}).items():
        Path(name).write_text(text)
    with monkeypatch.context() as environment:
        environment.setenv("EXTRA_FEE", "3")
        projector.run("run.toml")
    Path("loaded").unlink()


def test_the_stored_source_needs_nothing_that_lay_beside_it(own):
    for name in ("single.py", "tariff.py", "fee.txt", "run.toml", "policies.csv"):
        Path(name).unlink()
    assert projector.trail(LEDGER, "A", as_run=True)["present_value"].sum() == 100
    assert projector.value(LEDGER, by="policy", rate=0.03, as_run=True)["net"][0] == 100
    assert replay_of(as_run=True)["result"] == "ok"
    assert "Policy A" in projector.report(LEDGER, as_run=True).read_text("utf-8")
    projector.export(LEDGER, "again")
    assert Path("again/tariff.py").read_text() == "LOADING = 1.0"
    assert projector.run("again/run.toml")["net"][0] == 100


def test_no_stored_code_runs_unasked(own, caplog):
    assert replay_of()["result"] == "skipped"
    assert "its replay of main was skipped" in caplog.text
    projector.report(LEDGER), projector.export(LEDGER, "out"), projector.value(LEDGER, rate=0)
    with pytest.raises(LedgerError, match="--product FILE, or --as-run"):
        projector.trail(LEDGER, "A", explain=0)
    with pytest.raises(InputError, match="not both"):
        projector.trail(LEDGER, "A", as_run=True, product="single.py")
    assert not Path("loaded").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "figure"),
    [
        ("tariff.py", "1.0", "2.0", "policy A comes to 190.0"),
        ("fee.txt", "7", "8", "policy A comes to 101.0"),
        ("single.py", '"premium")', '"gross")', "`premium` of policy A comes to 0.0"),
    ],
)
def test_an_edit_is_named_as_the_cause_and_is_no_damage(own, monkeypatch, caplog, file, old, new, figure):
    monkeypatch.setenv("EXTRA_FEE", "3")
    edit(file, old, new)
    cause = f"{figure}.*The source of Single has changed since run `base` \\(.*{file}.*--as-run"
    with pytest.raises(LedgerError, match=cause):
        projector.value(LEDGER, by="policy", rate=0.03, product="single.py")
    assert replay_of(product="single.py")["result"] == "changed"
    assert "Run `base` is whole, but its replay of main gives other figures today" in caplog.text
    page = projector.report(LEDGER, policies=["A"], product="single.py").read_text("utf-8")
    assert "This trail does not explain the stored figure" in page


def test_a_product_that_now_refuses_the_run_is_a_change(own):
    edit("single.py", "premium: float", "premium: float\n    age: int")
    found = replay_of(product="single.py")
    assert (found["result"], "now needs `age`" in found["detail"]) == ("changed", True)


def test_a_difference_without_a_cause_is_damage(monkeypatch):
    projector.run(write_book())
    monkeypatch.setattr(projector.LifeTable, "monthly", lambda *_: 0.001)
    with pytest.raises(LedgerError, match="(?s)fails verification.*Neither the product"):
        projector.verify(LEDGER)
    with pytest.raises(LedgerError, match="Neither the product"):
        projector.trail(LEDGER, "001")
    monkeypatch.setattr(changes, "VERSION", "9.0.0")
    assert f"made by Projector {projector.__version__}, and this is 9.0.0" in replay_of()["detail"]


def test_scenarios_that_are_made_differently_are_named(monkeypatch):
    economy = {"curve": 0.03, "scenarios": {"model": "lognormal", "count": 2, "sigma": 0.05}}
    projector.run(run_of(Couple, top={"economy": economy}), ledger=LEDGER)
    draws = sampling.shocks
    monkeypatch.setattr(sampling, "shocks", lambda *given, **named: 1.05 * draws(*given, **named))
    with pytest.raises(LedgerError, match=r"scenarios are no longer made as they were \(equity_return"):
        projector.value(LEDGER, by="policy", rate=0.04, product=Couple)


def test_a_built_in_product_is_kept_with_what_it_shares(monkeypatch):
    projector.run(write_book())
    before = projector.trail(LEDGER, "002")
    with contextlib.closing(sqlite3.connect(LEDGER)) as database:
        paths = {path for (path,) in database.execute("SELECT path FROM sources")}
    assert {"projector/models/term/product.py", "projector/models/shared/kinds.py"} <= paths
    term = projector.load("run.toml").products["main"]
    monkeypatch.setattr(term, "policy_year", lambda self, sim: 0)
    pd.testing.assert_frame_equal(projector.trail(LEDGER, "002", as_run=True), before)


def test_a_format_1_run_of_a_corrected_product_names_its_release(monkeypatch, caplog):
    shutil.copy(Path(__file__).parents[1] / "format_1.db", LEDGER)
    monkeypatch.setattr(projector.load(write_book()).products["main"], "policy_year", lambda self, sim: 0)
    found = replay_of(run="base", as_run=True)
    assert found["result"] == "changed"
    assert "corrected" in found["detail"] and "Projector 1.0.0 (commit 7c6000a) explains" in found["detail"]
    assert "kept no source of `term`" in caplog.text


CELLS = [
    """
import math, attrs, numpy as np
from typing import Annotated, Literal
from projector import Between, CashFlow, Rates, Sex, assumption, contract, decrement, every
from projector.models.shared.kinds import PREMIUM
raise_if_run_again = open("cell ran", "x")
""",
    """
BENEFIT, SCALE = CashFlow("benefit", at=0.5), np.array([1.0, 2.0])
LOADINGS = {"M": 1.5, "F": math.inf}
Small = Annotated[float, Between(0, 10)]

@attrs.frozen
class Fee:
    amount: Small = 0.0

STANDARD = Fee(2.0)
double = lambda x: 2 * x

def benefit(year):
    return double(SCALE[min(year, 1)]) * FACTOR
""",
    """
@contract
class Plan:
    sex: Sex = "M"
    cover: Literal["a", "b"] | None = None
    lapse: Rates = assumption(0.1)

    @every(months=12)
    def pay(self, sim):
        sim.post(PREMIUM, LOADINGS[self.sex] + STANDARD.amount)
""",
    """
@contract
class Plan(Plan):
    fee: Fee = assumption({"amount": 1.0})

    @decrement(chance=lambda self, sim: self.lapse.yearly(sim, 0), months=12)
    def leave(self, sim):
        sim.post(BENEFIT, -benefit(sim.month // 12) - self.fee.amount)
FACTOR = 3
""",
]


@pytest.fixture
def notebook(monkeypatch):
    """Cells, run as IPython runs them: in `__main__`, with their text in `linecache`."""
    main = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)
    for number, cell in enumerate(CELLS):
        name = f"<cell {number}>"
        monkeypatch.setitem(linecache.cache, name, (len(cell), None, cell.splitlines(True), name))
        exec(compile(cell, name, "exec"), vars(main))
    main.raise_if_run_again.close()
    return main


def test_a_notebooks_class_is_kept_with_the_constants_of_each_run(notebook, caplog):
    nets = {}
    for factor in (3, 5):
        notebook.FACTOR = factor
        run = run_of(notebook.Plan, top={"horizon": 24}, curve=0.05)
        nets[factor] = projector.run(run, ledger=LEDGER, name=str(factor))["net"][0]
    assert nets[3] > nets[5] and not caplog.text
    for factor, net in nets.items():
        trail = projector.trail(LEDGER, "a", run=str(factor), as_run=True)
        assert trail["present_value"].sum() == pytest.approx(net, rel=1e-12)
    assert replay_of(run="3", product=notebook.Plan)["result"] == "changed"
    projector.export(LEDGER, "out", run="3")
    assert projector.run("out/run.toml")["net"][0] == nets[3]


def test_a_class_whose_text_is_gone_is_warned_of(notebook, caplog):
    linecache.cache["<cell 3>"] = (0, None, [], "<cell 3>")
    projector.run(run_of(notebook.Plan, top={"horizon": 1}), ledger=LEDGER)
    assert "cannot keep the source of Plan" in caplog.text


@pytest.mark.parametrize("folder", ["library", "site-packages"])
def test_an_imported_class_is_kept_as_it_ran(monkeypatch, caplog, folder):
    package = Path(folder, "company")
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("LOADING, FEE = 1.0, 0.0")
    head = "from projector import CashFlow, contract, scheduled\nfrom . import FEE, LOADING\n"
    (package / "plans.py").write_text(f'{head}PREMIUM = CashFlow("premium")\n{PRODUCT[PRODUCT.index("@") :]}')
    monkeypatch.syspath_prepend(folder)
    try:
        module = importlib.import_module("company.plans")
        module.LOADING = 4.0
        run = run_of(module.Single, {"policy_id": ["A"], "premium": [10]})
        projector.run(run, ledger=LEDGER)
        module.LOADING = 5.0
        assert projector.trail(LEDGER, "A", as_run=True)["present_value"].sum() == 40
        assert not caplog.text and sys.modules["company.plans"] is module
        edit(package / "plans.py", "+ FEE", "- FEE")
        projector.run(run, ledger=LEDGER)
        assert "company/plans.py has been edited since Python imported it" in caplog.text
    finally:
        del sys.modules["company"], sys.modules["company.plans"]
