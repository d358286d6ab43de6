"""Yearly renewable motor cover for collision and property damage."""

from typing import Annotated, Any, Literal

from projector import (
    Amount,
    Between,
    CashFlow,
    Growth,
    Measure,
    PerPolicy,
    Policy,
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
COLLISION_EARNED = Measure("collision_earned", discounted=True, amount=True)
PROPERTY_EARNED = Measure("property_earned", discounted=True, amount=True)
CLAIMS = Measure("claims")

_YEARLY = "cover is renewed on each anniversary of issue; mend it, or list this column under `ignore`"
_FREQUENCY = "{} claims a year gives no monthly chance from 0 to 1; mend the frequency, or its column or fit"


@contract(
    reserve=RESERVE,
    boundary={"renewals": 0},
    leading=(PREMIUM, COLLISION_CLAIM, PROPERTY_CLAIM, IN_FORCE, RESERVE, CLAIMS),
    indexed={
        "claims_inflation": ("collision_cost", "property_cost"),
        "premium_growth": ("collision_premium", "property_premium"),
    },
    outside_general_model="its cover runs for a year at a time, and takes the premium allocation approach",
)
class Motor(Policy):
    """Pays for damage to the holder's own car (collision) and to other people's property.

    `duration` counts from the first issue. The other terms are those of one policy year.
    """

    premium_every: Annotated[int, Between(0, 12)] = 12  # a single premium is one for the year
    status: Literal["active", "paid_up"] = "active"  # paid up until the next renewal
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
    collision_cost: Amount = assumption(risk="claims")  # of a claim, for a car whose repair index is 1
    collision_regression: Regression = assumption("kim_2017_collision")
    property_frequency: PerPolicy = assumption()
    property_cost: Amount = assumption(risk="claims")
    property_regression: Regression = assumption("kim_2017_property")
    market: Market = assumption({})
    claims_inflation: Growth = assumption(0.0)
    lapse: Rates = assumption(0.0, risk="lapse")  # the chance of not renewing
    expense_ratio: Share = assumption(0.0, risk="expense")  # of the premium

    def check(self) -> None:
        require(12 % self.instalment_months == 0, "premium_every", "it must divide the year; mend it")
        # A maturity date gives the years from the first issue to the next renewal.
        years = 1 if self.term is None else self.term
        ends_at_renewal = years == 1 or 0 <= 12 * years - self.duration <= 12
        require(ends_at_renewal and self.term_shortfall == 0.0, "term", _YEARLY)
        require(self.premium_term is None or self.premium_term == 1, "premium_term", _YEARLY)

    def begin(self, sim: Sim) -> None:
        if self.instalment_months == 12:
            sim.cancel(self.instalment)
        if self.collision_premium == 0.0:
            sim.cancel(self.collision)
        if self.property_premium == 0.0:
            sim.cancel(self.property_damage)

    @property
    def years_begun(self) -> int:
        """The policy years up to the first renewal that is projected."""
        return max((self.duration + 11) // 12, 1)

    @property
    def years_of_cover(self) -> int:
        return self.years_begun + self.renewals

    @property
    def instalment_months(self) -> int:
        return self.premium_every if self.premium_every else 12

    def first_renewal(self, sim: Sim) -> int:
        return 12 * self.years_begun - self.duration

    def later_columns(self, sim: Sim) -> dict[str, str]:
        return {"status": "paid_up" if self.is_paid_up(sim) else "active"}

    @staticmethod
    def later_settings(settings: dict[str, Any], months: int) -> dict[str, Any]:
        return {"renewals": max(settings["renewals"] - months // 12, 0)}

    def is_renewable(self, sim: Sim) -> bool:
        """Cover that ends within a month reaches an anniversary at which nothing is renewed."""
        return self.policy_month(sim) < 12 * self.years_of_cover

    def is_paid_up(self, sim: Sim) -> bool:
        return self.status == "paid_up" and sim.month < self.first_renewal(sim)

    def collect(self, sim: Sim) -> None:
        if self.is_renewable(sim) and not self.is_paid_up(sim):
            premium = (self.collision_charge + self.property_charge) / (12 // self.instalment_months)
            sim.post(PREMIUM, premium)
            sim.post(EXPENSE, -self.expense_ratio * premium)

    @property
    def collision_charge(self) -> float:
        return self.collision_premium * (1.0 + self.surcharge.rate(self.repair_index)) * self.price_index

    @property
    def property_charge(self) -> float:
        return self.property_premium * self.price_index

    def lapse_chance(self, sim: Sim) -> float:
        return self.lapse.yearly(sim, self.policy_month(sim) // 12 - 1) if self.is_renewable(sim) else 0.0

    def claim_chance(self, sim: Sim, frequency: float, regression: Regression) -> float:
        chance = frequency / 12 * regression.factor(self.market, sim.month)
        require(0.0 <= chance <= 1.0, "", _FREQUENCY, frequency)
        return chance * self.cover(sim)

    def collision_chance(self, sim: Sim) -> float:
        return self.claim_chance(sim, self.collision_frequency.of(sim), self.collision_regression)

    def property_chance(self, sim: Sim) -> float:
        return self.claim_chance(sim, self.property_frequency.of(sim), self.property_regression)

    @scheduled(month=Policy.expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.end()

    @decrement(chance=lapse_chance, months=12, start=first_renewal, name="lapse", covers="moment")
    def decline_renewal(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)

    @every(months=12, start=Policy.issue_month)
    def renewal(self, sim: Sim) -> None:
        if self.is_renewable(sim):
            self.price_index = self.premium_growth.index(sim.month)
            self.collect(sim)

    @every(months=lambda self, sim: self.instalment_months, start=Policy.issue_month)
    def instalment(self, sim: Sim) -> None:
        if self.policy_month(sim) % 12:
            self.collect(sim)

    @every(months=1, start=Policy.issue_month)
    def earn_premium(self, sim: Sim) -> None:
        collision, damage = self.collision_charge / 12, self.property_charge / 12
        sim.post(IN_FORCE, 1.0)
        paid_ahead = -self.policy_month(sim) % (12 if self.is_paid_up(sim) else self.instalment_months)
        sim.post(RESERVE, (collision + damage) * (paid_ahead + self.due_offset))
        sim.post(COLLISION_EARNED, collision * self.cover(sim))
        sim.post(PROPERTY_EARNED, damage * self.cover(sim))

    @chance_event(chance=collision_chance, months=1, start=Policy.issue_month)
    def collision(self, sim: Sim) -> None:
        sim.post(
            COLLISION_CLAIM, -self.collision_cost * self.repair_index * self.claims_inflation.index(sim.month)
        )
        sim.post(CLAIMS, 1.0)

    @chance_event(chance=property_chance, months=1, start=Policy.issue_month)
    def property_damage(self, sim: Sim) -> None:
        sim.post(PROPERTY_CLAIM, -self.property_cost * self.claims_inflation.index(sim.month))
        sim.post(CLAIMS, 1.0)
