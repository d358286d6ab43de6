"""Write `format_2.db` from synthetic policies. Once format 2 is released, it must never be written again."""

import contextlib
import sqlite3
import tempfile
from pathlib import Path

from support import periods
from support.books import write_book

import projector

FIXTURE = Path(__file__).resolve().parent / "format_2.db"
PRODUCT = """\
from projector import CashFlow, Series, Share, assumption, contract, decrement, every, rider, riders
from tariff import LOADING

PREMIUM, CLAIM, EQUITY = CashFlow("premium"), CashFlow("claim", at=0.5), Series("equity_return")


@rider
class Cover:
    amount: float
    incidence: Share = assumption()

    @decrement(chance=lambda self, policy, sim: self.incidence, months=1)
    def diagnosis(self, policy, sim):
        sim.post(CLAIM, -self.amount)


@contract
class Plan:
    premium: float
    covers: tuple[Cover, ...] = riders()

    @every(months=1)
    def pay(self, sim):
        sim.post(PREMIUM, self.premium * LOADING * (1 + sim.read(EQUITY, sim.month)))
"""
OWN_FILES = {
    "plan.py": PRODUCT,
    "tariff.py": "LOADING = 1.25\n",
    "plans.csv": "policy_id,premium\n증권1,10\n증권2,20\n",
    "covers.csv": "policy_id,sort,amount\n증권1,cancer,100\n증권1,stroke,50\n증권2,cancer,300\n",
    "incidence.csv": "sort,rate\ncancer,0.01\nstroke,0.02\n",
    "own.toml": """valuation_date = 2025-12-31
horizon = 6
economy = { curve = 0.03, scenarios = { model = "lognormal", count = 2, sigma = 0.05 } }
[books.main]
product = "plan.py:Plan"
policies = "plans.csv"
covers = { file = "covers.csv", incidence = "incidence.csv" }
""",
}


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_book('group = "sex"\n[what_ifs.up]\nscale = { lapse = 2 }\n')
        with Path("policies.csv").open("a") as file:
            file.write("005,M,forty,10,1000,10,0\n")
        projector.run("run.toml", set={"horizon": 24}, name="base", skip_bad_rows=True)
        for name, text in OWN_FILES.items():
            Path(name).write_text(text, "utf-8")
        projector.run("own.toml", name="riders", trail="all", engine="simpy")
        rows = periods.policies(("A", 24, 10))
        periods.store("december", periods.run_file(0, rows))
        periods.store("march", periods.run_file(3, periods.as_expected(rows, 3)))
        Path("balances.csv").write_text("book,group,csm\nmain,,1000\n")
        projector.close("ledger.db", "december", "march", balances="balances.csv", cost_of_capital=0)
        with contextlib.closing(sqlite3.connect("ledger.db")) as database:
            database.executescript("PRAGMA page_size = 1024; VACUUM")
        FIXTURE.write_bytes(Path("ledger.db").read_bytes())


if __name__ == "__main__":
    main()
