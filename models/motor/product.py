"""Yearly renewable motor cover for collision and property damage."""

from typing import Annotated

from projector import (
    Amount,
    Between,
    CashFlow,
    Growth,
    Measure,
    PerPolicy,
    Rates,
    Share,
    Sim,
    assumption,
    chance_event,
    column,
    contract,
    decrement,
    every,
    require,
    scheduled,
    state,
)

from ..shared.kinds import EXPENSE, IN_FORCE, LAPSES, PREMIUM, RESERVE
from .market import Market, Regression
from .surcharge import RepairIndex, Surcharge

COLLISION_CLAIM = CashFlow("collision_claim")
PROPERTY_CLAIM = CashFlow("property_claim")
COLLISION_EARNED = Measure("collision_earned", discounted=True)
PROPERTY_EARNED = Measure("property_earned", discounted=True)
CLAIMS = Measure("claims")

_FREQUENCY = "{} claims a year gives no monthly chance from 0 to 1; mend the frequency, or its column or fit"


@contract(reserve=RESERVE, leading=(PREMIUM, COLLISION_CLAIM, PROPERTY_CLAIM, IN_FORCE, RESERVE, CLAIMS))
class Motor:
    """Pays for damage to the holder's own car (collision) and to other people's property."""

    duration: Annotated[int, Between(-1200, 1800)]  # months since first issue; negative if still to be issued
    foreign: bool = column(aliases=["외제차", "수입차"])
    repair_index: RepairIndex = column(aliases=["수리비지수"])
    # Yearly, before any surcharge. A premium of 0 means that the policy lacks that cover.
    collision_premium: Amount = column(aliases=["자차보험료"])
    property_premium: Amount = column(aliases=["대물보험료"])

    price_index: float = state(1.0)  # this policy year's premiums over those in the file

    surcharge: Surcharge = assumption("kim_2017", pricing=True)
    premium_growth: Growth = assumption(pricing=True, same_as="claims_inflation")
    renewals: Annotated[int, Between(0, 100)] = assumption(10, pricing=True)  # how many are projected

    collision_frequency: PerPolicy = assumption()  # claims a year
    collision_cost: Amount = assumption()  # of a claim, for a car whose repair index is 1
    collision_regression: Regression = assumption("kim_2017_collision")
    property_frequency: PerPolicy = assumption()
    property_cost: Amount = assumption()
    property_regression: Regression = assumption("kim_2017_property")
    market: Market = assumption({})
    claims_inflation: Growth = assumption(0.0)
    lapse: Rates = assumption(0.0, risk="lapse")  # the chance of not renewing
    expense_ratio: Share = assumption(0.0, risk="expense")  # of the premium

    def begin(self, sim: Sim) -> None:
        if self.collision_premium == 0.0:
            sim.cancel(self.collision)
        if self.property_premium == 0.0:
            sim.cancel(self.property_damage)

    def issue_month(self, sim: Sim) -> int:
        return -self.duration

    def first_renewal(self, sim: Sim) -> int:
        return 12 - self.duration if self.duration <= 0 else -self.duration % 12

    def expiry_month(self, sim: Sim) -> int:
        return self.first_renewal(sim) + 12 * self.renewals

    @property
    def collision_charge(self) -> float:
        return self.collision_premium * (1.0 + self.surcharge.rate(self.repair_index)) * self.price_index

    @property
    def property_charge(self) -> float:
        return self.property_premium * self.price_index

    def lapse_chance(self, sim: Sim) -> float:
        return self.lapse.yearly(sim, (self.duration + sim.month) // 12 - 1)

    def claim_chance(self, sim: Sim, frequency: float, regression: Regression) -> float:
        chance = frequency / 12 * regression.factor(self.market, sim.month)
        require(0.0 <= chance <= 1.0, "", _FREQUENCY, frequency)
        return chance

    def collision_chance(self, sim: Sim) -> float:
        return self.claim_chance(sim, self.collision_frequency.of(sim), self.collision_regression)

    def property_chance(self, sim: Sim) -> float:
        return self.claim_chance(sim, self.property_frequency.of(sim), self.property_regression)

    @scheduled(month=expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.end()

    @decrement(chance=lapse_chance, months=12, start=first_renewal, name="lapse")
    def decline_renewal(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)

    @every(months=12, start=issue_month)
    def renewal(self, sim: Sim) -> None:
        self.price_index = self.premium_growth.index(sim.month)
        premium = self.collision_charge + self.property_charge
        sim.post(PREMIUM, premium)
        sim.post(EXPENSE, -self.expense_ratio * premium)

    @every(months=1, start=issue_month)
    def earn_premium(self, sim: Sim) -> None:
        collision, damage = self.collision_charge / 12, self.property_charge / 12
        sim.post(IN_FORCE, 1.0)
        sim.post(RESERVE, (collision + damage) * (-(self.duration + sim.month) % 12))
        sim.post(COLLISION_EARNED, collision)
        sim.post(PROPERTY_EARNED, damage)

    @chance_event(chance=collision_chance, months=1, start=issue_month)
    def collision(self, sim: Sim) -> None:
        sim.post(
            COLLISION_CLAIM, -self.collision_cost * self.repair_index * self.claims_inflation.index(sim.month)
        )
        sim.post(CLAIMS, 1.0)

    @chance_event(chance=property_chance, months=1, start=issue_month)
    def property_damage(self, sim: Sim) -> None:
        sim.post(PROPERTY_CLAIM, -self.property_cost * self.claims_inflation.index(sim.month))
        sim.post(CLAIMS, 1.0)
