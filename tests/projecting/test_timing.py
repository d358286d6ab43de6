"""Cash flows that fall later in their month."""

import contextlib
import sqlite3

import numpy as np
import pandas as pd
import pytest
from support.toys import PAY, Couple, run_of, values

import projector
from projector import CashFlow, InputError, contract, every

LATE = CashFlow("late", at=0.5)
RATES = {1: 0.02, 2: 0.2}
SCENARIOS = pd.DataFrame(
    [(number, month, rate) for number, rate in RATES.items() for month in range(40)],
    columns=["scenario", "month", "interest_rate"],
)


@contract
class Lagging:
    @every(months=1)
    def pay(self, sim):
        sim.post(PAY, 1.0)
        sim.post(LATE, -1.0)
        if sim.month == 2:
            sim.end()


def annuity(rate, at, months=(0, 1, 2)):
    return sum((1 + rate) ** (-(month + at) / 12) for month in months)


def test_a_book_moves_a_kind_of_any_product(engine):
    found = values(Couple, engine, curve=0.1, claiming=1.0, timing={"pay": 1}).loc["a"]
    assert found["pay"] == pytest.approx(-annuity(0.1, 1, (0, 12, 24)), rel=1e-13)
    assert found["bonus"] == pytest.approx(-10 * annuity(0.1, 0, (3, 15, 27)), rel=1e-13)


def test_a_look_ahead_honours_it(engine):
    found = values(Couple, engine, curve=0.1, timing={"pay": 0.25}, offer={"month": 0, "share": 1})
    assert found.loc["a", "bonus"] == pytest.approx(-annuity(0.1, 0.25, (0, 12, 24)), rel=1e-13)


def test_the_ledger_keeps_the_amount_in_its_month_and_every_value_honours_the_timing():
    run = run_of(Lagging, top={"economy": {"curve": 0.03, "scenarios": SCENARIOS}})
    projector.run(run, ledger="ledger.db")
    right = -np.mean([annuity(rate, 0.5) for rate in RATES.values()])
    assert list(projector.value("ledger.db", by="month")["late"]) == [-1, -1, -1]
    assert projector.project(run).value()["late"][0] == pytest.approx(right, rel=1e-13)
    for by in ("total", "policy"):
        assert projector.value("ledger.db", by=by)["late"][0] == pytest.approx(right, rel=1e-13)
        again = projector.value("ledger.db", by=by, rate=0.5, product=Lagging)
        assert again["late"][0] == pytest.approx(-annuity(0.5, 0.5), rel=1e-13)
    with contextlib.closing(sqlite3.connect("ledger.db")) as ledger:
        (total,) = ledger.execute("SELECT sum(present_value) FROM flows WHERE kind = 'late'").fetchone()
    assert total / 2 == pytest.approx(right, rel=1e-13)
    assert set(projector.verify("ledger.db", product=Lagging)["result"]) == {"ok"}


def test_a_book_can_bring_a_kind_back_to_the_start():
    assert values(Lagging, "simpy", curve=0.1, timing={"late": 0}).loc["a", "net"] == 0


@pytest.mark.parametrize(
    ("timing", "message"), [({"lat": 0.5}, "Did you mean `late`"), ({"late": 15}, "up to 1 for its end")]
)
def test_a_bad_timing_is_refused(timing, message):
    with pytest.raises(InputError, match=f"books.main.timing: .*{message}"):
        run_of(Lagging, timing=timing)
