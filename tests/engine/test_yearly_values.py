"""Each policy's cash flows and number in force by year, on which capital rests."""

import attrs
import numpy as np
import pytest
from support.toys import run_of

from projector import CashFlow, chance_event, contract, decrement, every, scheduled, state
from projector.engine.driver import Worker
from projector.projecting.preparing import batches, prepare

BENEFIT = CashFlow("benefit")


@contract
class Sleeper:
    """Falls ill or dies in month 5 of any year. The ill are paid every 30 months, so years pass unseen."""

    years: int
    ill: bool = state(False)

    @scheduled(month=lambda self, sim: 12 * self.years)
    def expiry(self, sim):
        sim.end()

    @chance_event(chance=lambda self, sim: 0.5, months=None, start=5, once=True)
    def illness(self, sim):
        self.ill = True
        sim.cancel(self.death)
        sim.schedule(self.pay, 30)

    @decrement(chance=lambda self, sim: 0.1, months=12, start=5)
    def death(self, sim):
        sim.post(BENEFIT, -1.0)

    @every(months=30, start=None)
    def pay(self, sim):
        sim.post(BENEFIT, -7.0)


@pytest.mark.parametrize("start", [0, 7])
def test_the_years_hold_every_part_and_every_flow(engine, start):
    policies = {"policy_id": ["a", "b"], "years": [12, 3], "count": [2, 1]}
    (prepared,) = prepare(run_of(Sleeper, policies, curve=0.03, options={"engine": engine}))
    worker = Worker(attrs.evolve(prepared.plan, yearly_from=start), prepared.runner)
    found = worker.project(next(batches(prepared)), 1, 1).yearly
    for own, years, count in zip(found, policies["years"], policies["count"], strict=True):
        months = np.arange(12 * years)
        flows = 0.05 * 0.9 ** (months // 12) * (months % 12 == 5) + 3.5 * (months % 30 == 0) * (months > 0)
        wanted = np.bincount((months - start) // 12 + 1, -count * flows * 1.03 ** (-months / 12), len(own))
        assert own[:, 0] == pytest.approx(wanted, abs=1e-13)
        begins = start + 12 * np.arange(len(own) - 1)
        alive = count * (0.5 + 0.5 * 0.9 ** ((begins + 6) // 12)) * (begins <= 12 * years)
        assert own[1:, 1] == pytest.approx(alive)
