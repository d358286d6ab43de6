"""Small products whose values can be worked out by hand."""

import math
from typing import Literal

import attrs
import pandas as pd

import projector
from projector import (
    Budget,
    CashFlow,
    Measure,
    Series,
    Sex,
    Share,
    assumption,
    chance_event,
    contract,
    decrement,
    every,
    scheduled,
    state,
)

PAY = CashFlow("pay")
BONUS = CashFlow("bonus")
SEEN = Measure("seen")
EQUITY = Series("equity_return")


def run_of(product, policies=None, *, top=None, curve=0.0, options=None, **book):
    policies = pd.DataFrame(policies or {"policy_id": ["a"]})
    document = {
        "valuation_date": "2025-12-31",
        "economy": {"curve": curve},
        "books": {"main": {"product": product, "policies": policies, **book}},
    }
    return projector.load(document | (top or {}), **(options or {}))


def values(product, engine, policies=None, *, mode=None, **keys):
    run = run_of(product, policies, options={"engine": engine, "mode": mode}, **keys)
    return projector.project(run).value("policy").set_index("policy_id")


@attrs.frozen
class Offer:
    month: int
    share: Share
    budget: Budget | None = None


@contract
class Couple:
    """Pays 1 a year for `years`, or half of it once widowed. It may be sold back."""

    years: int = 3
    spouse_sex: Sex | None = None
    stage: Literal["married", "widowed"] = state("married")
    fund: float = state(1.0)

    widowing: Share = assumption(0.0)
    dying: Share = assumption(0.0)
    claiming: Share = assumption(0.0)
    offer: Offer | None = assumption(None)

    def begin(self, sim):
        if self.spouse_sex is None:
            sim.cancel(self.widowed)
        if self.offer is not None:
            sim.schedule(self.buy_back, self.offer.month)

    @property
    def amount(self):
        return 1.0 if self.stage == "married" else 0.5

    @scheduled(month=lambda self, sim: 12 * self.years)
    def expiry(self, sim):
        sim.end()

    @scheduled()
    def sale(self, sim):
        sim.post(SEEN, 100.0)
        sim.end()

    @scheduled()
    def buy_back(self, sim):
        price = -self.offer.share * sim.expected_value(self)
        if sim.take(self.offer.budget, price):
            sim.post(BONUS, -price)
            sim.schedule(self.sale, sim.month)

    @every(months=12)
    def payment(self, sim):
        sim.post(PAY, -self.amount * self.fund)
        if self.spouse_sex == "F":
            sim.post(SEEN, sim.uniform("taste"))
        if sim.has(EQUITY):
            self.fund *= math.pow(1 + sim.read(EQUITY, sim.month), 12)

    @chance_event(chance=lambda self, sim: self.claiming, months=12, start=3)
    def claim(self, sim):
        sim.post(BONUS, -10.0)

    @chance_event(chance=lambda self, sim: self.widowing, months=12, start=6, once=True)
    def widowed(self, sim):
        self.stage = "widowed"

    @decrement(chance=lambda self, sim: self.dying, months=12, start=6)
    def death(self, sim):
        self.fund = 0.0  # must not touch the survivors
        sim.cancel(self.payment)
