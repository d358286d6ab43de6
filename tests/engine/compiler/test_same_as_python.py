"""Rounding, large ints, errors and working arrays, against figures worked out by hand."""

import math
import random
from typing import Literal

import numpy as np
import pytest
from support.toys import BONUS, PAY, run_of, values

import projector
from projector import ProductError, chance_event, contract, every, require, scheduled, state


@contract
class Sums:
    case: Literal["round", "power", "product", "unset", "root", "listed"]
    i: int = 0
    j: int = 0
    a: float = 0.0

    def check(self):
        require(self.i * self.j != 7, "i", "it is seven")

    @scheduled(month=0)
    def pay(self, sim):
        if self.case == "round":
            amount = round(self.a, self.i)
        elif self.case == "power":
            amount = pow(self.i, self.j)
        elif self.case == "product":
            amount = self.i * self.j / 1e9
        elif self.case == "root":
            amount = max(0.0, math.sqrt(self.a))
        elif self.case in ("listed", "root") and self.i not in (1, 2):
            amount = 1.0
        sim.post(PAY, amount)


def paid(engine, **columns):
    count = max(len(cells) for cells in columns.values() if isinstance(cells, list))
    return list(values(Sums, engine, {"policy_id": list(range(count)), **columns})["pay"])


def test_the_figures_are_pythons(engine, caplog):
    assert paid(engine, case="round", a=[2.675, 0.125, 2.5, 1250.0], i=[2, 2, 0, -2]) == [2.67, 0.12, 2, 1200]
    assert paid(engine, case="power", i=[2, -3], j=[-1, 3]) == [0.5, -27]
    assert paid(engine, case="listed", i=[3]) == [1]
    assert not caplog.text


def test_rounding_near_a_half_has_pythons_bits(caplog):
    rng = random.Random(0)
    digits = [rng.randint(-3, 8) for _ in range(5000)]
    halves = [(rng.randint(-(10 ** rng.randint(1, 16)), 10**9) + 0.5) / 10**each for each in digits]
    amounts = [float(np.nextafter(half, half + rng.choice([-1e9, 0, 1e9]))) for half in halves]
    found = values(
        Sums, "compiled", {"policy_id": list(range(5000)), "case": "round", "a": amounts, "i": digits}
    )
    assert [found["pay"][str(at)] for at in range(5000)] == list(map(round, amounts, digits))
    assert not caplog.text


def test_an_int_beyond_64_bits_gives_simpys_figures_and_a_warning(caplog):
    policies = {"policy_id": ["small", "large"], "case": "product", "i": [5, 5 * 10**9], "j": 4 * 10**9}
    landed = projector.run(run_of(Sums, policies, options={"engine": "compiled"}), ledger="ledger.db")
    assert (landed["engine"][0], landed["net"][0]) == ("compiled", 20 + 2e10)
    assert caplog.text.count("policy large that compiled code cannot hold") == 1


@pytest.mark.parametrize(
    ("columns", "error"),
    [
        ({"case": ["unset"]}, "UnboundLocalError"),
        ({"case": "root", "a": [-1.0]}, "ValueError"),
        ({"case": "power", "i": [0], "j": -1}, "ZeroDivisionError"),
    ],
)
def test_what_python_raises_stops_the_run(engine, columns, error):
    with pytest.raises(ProductError, match=rf"Sums.pay \(test_same_as_python.py, line \d+\).*{error}"):
        paid(engine, **columns)


@contract
class Instalments:
    """A claim is paid in the three months that follow it, and at most two are ever outstanding."""

    due: list[float] = state([0.0] * 3)

    def claim_chance(self, sim):
        return 0.5 if self.due[0] < 2 else 0.0

    @every(months=1)
    def pay(self, sim):
        sim.post(PAY, self.due[0])
        later = [0.0] * len(self.due)
        for month in range(2):
            later[month] = self.due[month + 1]
        self.due[:] = later

    @scheduled(month=60)
    def expiry(self, sim):
        sim.post(BONUS, sum(self.due))
        sim.end()

    @chance_event(chance=claim_chance, months=1)
    def claim(self, sim):
        for month in range(3):
            self.due[month] += 1.0


def test_a_working_array_is_copied_on_a_split_and_compared_on_a_merge(engine, caplog):
    # Each claim pays 3 in all, and is possible unless there was one in each of the last two months.
    chances, claims = {(0, 0): 1.0}, 0.0
    for _ in range(60):
        following = dict.fromkeys([(0, 0), (0, 1), (1, 0), (1, 1)], 0.0)
        for (earlier, last), weight in chances.items():
            chance = 0.0 if earlier and last else 0.5
            following[last, 1] += weight * chance
            following[last, 0] += weight * (1 - chance)
            claims += weight * chance
        chances = following
    assert values(Instalments, engine).loc["a", "net"] == pytest.approx(3 * claims, rel=1e-12)
    assert not caplog.text


def test_the_trail_shows_a_working_array():
    projector.run(run_of(Instalments, top={"horizon": 1}, options={"engine": "compiled"}), ledger="ledger.db")
    trail = projector.trail("ledger.db", "a", product=Instalments)
    assert [1.0, 1.0, 1.0] in list(trail.loc[trail["event"] == "claim", "due"])
