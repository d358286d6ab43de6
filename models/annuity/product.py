"""A deferred annuity with a guaranteed rate, which the insurer may offer to buy back."""

import math
from typing import Annotated, Literal

from projector import (
    Age,
    Amount,
    Between,
    CashFlow,
    LifeTable,
    Measure,
    Rate,
    Rates,
    Sex,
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

from ..shared.kinds import DEATH_BENEFIT, DEATHS, IN_FORCE, LAPSES, PREMIUM, SURRENDER
from .holders import ExactAge, Holders, implied_multiplier
from .offer import Buyback

ANNUITY = CashFlow("annuity")
LUMP_SUM = CashFlow("lump_sum")
BUYBACK = CashFlow("buyback")

BOOKED_SAVING = Measure("booked_saving", discounted=True)
TRUE_SAVING = Measure("true_saving", discounted=True)
HOLDER_GAIN = Measure("holder_gain", discounted=True)
OFFERS = Measure("offers")
ACCEPTANCES = Measure("acceptances")
UNSERVED = Measure("unserved")
CANCELLATIONS = Measure("cancellations")
BUYBACKS = Measure("buybacks")
QUOTED_OFFER = Measure("quoted_offer")
QUOTED_FUND = Measure("quoted_fund")
QUOTED_PAYMENT = Measure("quoted_payment")
QUOTED_INSURER_VALUE = Measure("quoted_insurer_value")
QUOTED_HOLDER_VALUE = Measure("quoted_holder_value")

_FOR_LIFE = 200  # an age that only a closed table provides for


@contract(pricing_rate="credited_rate")
class Annuity:
    """Credits a fund until `start_age`, and then converts it on the pricing table at the credited rate."""

    sex: Sex
    age: Age
    start_age: Age = column(aliases=["연금개시연령", "연금개시나이", "개시연령"])
    fund: Amount = column(aliases=["적립금", "계약자적립금"])
    credited_rate: Rate = column(aliases=["예정이율", "적용이율"])
    annual_premium: Amount = column(default=0.0, aliases=["연납보험료", "연보험료"])
    guaranteed_years: Annotated[int, Between(0, 100)] = column(default=0, aliases=["보증기간"])
    payout: Literal["life", "certain", "lump_sum"] = "life"
    annual_payment: Amount | None = column(default=None, aliases=["연금연액"])  # if payments have begun
    own_life_expectancy: ExactAge | None = None
    own_discount_rate: Rate | None = None
    unsuitable: bool = False  # not to be solicited

    mortality: LifeTable = assumption(risk="mortality")
    pricing_mortality: LifeTable = assumption(pricing=True)
    # Expectations are read against a table that no what-if moves, or they would undo a shock to `mortality`.
    reference_mortality: LifeTable = assumption(pricing=True, same_as="mortality")
    lapse: Rates = assumption(0.0, risk="lapse")
    holders: Holders = assumption({})
    buyback: Buyback | None = assumption(None)

    stage: Literal["deferred", "retired", "deceased"] = state("deferred")
    credited_month: int = state(0)  # when interest was last added to the fund
    payment: float = state(0.0)
    life_expectancy: float = state(0.0)
    multiplier: float = state(1.0)  # of mortality, if the holder's expectation were right
    offer: float = state(0.0)
    insurer_value: float = state(0.0)
    holder_value: float = state(0.0)

    def check(self) -> None:
        begun = self.age > self.start_age
        require(
            not begun or self.annual_payment is not None,
            "start_age",
            "payments began at {}, so the fund no longer fixes them; give the column `annual_payment`",
            self.start_age,
        )
        require(
            begun or self.annual_payment is None or self.annual_payment == 0,
            "annual_payment",
            "payments have not begun, and the fund will fix them; leave it blank",
        )
        require(
            self.payout != "certain" or self.guaranteed_years > 0,
            "guaranteed_years",
            "an annuity certain is paid for this many years; give 1 or more",
        )
        require(
            self.own_life_expectancy is None or self.own_life_expectancy >= self.age,
            "own_life_expectancy",
            "it is below the holder's age of {}; give an age at death, not the years that remain",
            self.age,
        )
        self.mortality.require_ages("age", self.sex, self.age, _FOR_LIFE)
        self.reference_mortality.require_ages("age", self.sex, self.age, _FOR_LIFE)
        if self.payout == "life" and not begun:
            self.pricing_mortality.require_ages("start_age", self.sex, self.start_age, _FOR_LIFE)

    def begin(self, sim: Sim) -> None:
        if self.own_life_expectancy is None:
            self.life_expectancy = self.holders.drawn_life_expectancy(
                sim, self.reference_mortality, self.sex, self.age
            )
        else:
            self.life_expectancy = self.own_life_expectancy
        self.multiplier = implied_multiplier(
            self.reference_mortality, self.sex, self.age, self.life_expectancy
        )
        if self.unsuitable:
            sim.cancel(self.make_offer)
        if self.age <= self.start_age:
            self.payment = self.fund_at_start() / self.annuity_due()
        elif self.annual_payment is not None and (self.payout == "life" or self.is_guaranteed(self.age)):
            self.payment = self.annual_payment
            self.retire(sim)
        else:
            sim.end()

    # The tariff.

    def credited(self, fund: float) -> float:
        return fund * (1 + self.credited_rate) + self.annual_premium

    def fund_at_start(self) -> float:
        fund = self.fund
        for _ in range(self.start_age - self.age):
            fund = self.credited(fund)
        return fund

    def accrued_fund(self, sim: Sim) -> float:
        return self.fund * math.pow(1 + self.credited_rate, (sim.month - self.credited_month) / 12)

    def last_certain_age(self) -> int:
        """The age of the last payment that is made, dead or alive, to a holder who reaches the start."""
        return self.start_age + (0 if self.payout == "lump_sum" else max(self.guaranteed_years - 1, 0))

    def is_guaranteed(self, age: int) -> bool:
        return age <= self.last_certain_age()

    def annuity_due(self) -> float:
        """The price at the start of a payment of 1."""
        price, discount, alive, age = 0.0, 1.0, 1.0 if self.payout == "life" else 0.0, self.start_age
        while alive > 0.0 or self.is_guaranteed(age):
            price += discount * (1.0 if self.is_guaranteed(age) else alive)
            if alive > 0.0:
                alive *= 1.0 - self.pricing_mortality.rate(self.sex, age, years_ahead=age - self.age)
            discount /= 1 + self.credited_rate
            age += 1
        return price

    # The holder.

    def attained_age(self, sim: Sim) -> int:
        return self.age + sim.month // 12

    def start_month(self, sim: Sim) -> int:
        return 12 * (self.start_age - self.age)

    def death_chance(self, sim: Sim) -> float:
        factor = math.pow(self.multiplier, self.holders.knowledge)
        return self.mortality.yearly(sim, self.sex, self.attained_age(sim), factor=factor)

    def lapse_chance(self, sim: Sim) -> float:
        return self.lapse.monthly(sim, sim.years_since(0))

    def value_to_holder(self, sim: Sim) -> float:
        """The payments that the holder expects, taken as certain, less the premiums still due."""
        own = self.own_discount_rate
        rate = self.holders.drawn_discount_rate(sim) if own is None else own
        last_age = int(self.life_expectancy) if self.payout == "life" else self.last_certain_age()
        value = 0.0
        for age in range(self.start_age, last_age + 1):
            value += self.payment * math.pow(1 + rate, sim.month / 12 - (age - self.age))
        for year in range(self.credited_month // 12 + 1, self.start_age - self.age + 1):
            value -= self.annual_premium * math.pow(1 + rate, sim.month / 12 - year)
        return value

    # The buy-back. All of it falls within one month, before that month's other events.

    def offer_is_due(self, sim: Sim) -> float:
        """Asked each month, so that a what-if which begins later can bring an offer or move one."""
        if self.buyback is None:
            return 0.0
        require(
            sim.month <= self.buyback.month,
            "",
            "a what-if asks for an offer in month {}, which is past; give it a later `buyback.month`",
            self.buyback.month,
        )
        return 1.0 if sim.month == self.buyback.month else 0.0

    def acceptance_chance(self, sim: Sim) -> float:
        if self.buyback is None:
            return 0.0
        return self.buyback.response(sim, self.offer - self.holder_value, self.accrued_fund(sim))

    def cancellation_chance(self, sim: Sim) -> float:
        return 0.0 if self.buyback is None else self.buyback.cancellation

    @chance_event(chance=offer_is_due, months=1, once=True, name="offer")
    def make_offer(self, sim: Sim) -> None:
        if self.buyback is None:
            require(False, "", "the book has no terms for an offer; give it `buyback`")
            return
        # The insurer cannot see the holder's health, and values the contract on its table.
        multiplier, self.multiplier = self.multiplier, 1.0
        self.insurer_value = -sim.expected_value(self)
        self.multiplier = multiplier
        self.holder_value = self.value_to_holder(sim)
        self.offer = self.buyback.amount(self.accrued_fund(sim), self.insurer_value, self.credited_rate)
        sim.post(OFFERS, 1.0)
        sim.post(QUOTED_OFFER, self.offer)
        sim.post(QUOTED_FUND, self.accrued_fund(sim))
        sim.post(QUOTED_PAYMENT, self.payment)
        sim.post(QUOTED_INSURER_VALUE, self.insurer_value)
        sim.post(QUOTED_HOLDER_VALUE, self.holder_value)
        if self.offer > 0:
            sim.schedule(self.acceptance, sim.month)

    @chance_event(chance=acceptance_chance, months=None, start=None, once=True)
    def acceptance(self, sim: Sim) -> None:
        sim.post(ACCEPTANCES, 1.0)
        if self.buyback is not None and sim.take(self.buyback.budget, self.offer):
            sim.post(BUYBACK, -self.offer)
            sim.schedule(self.cancellation, sim.month)
            sim.schedule(self.buy_back, sim.month)
        else:
            sim.post(UNSERVED, 1.0)

    @chance_event(chance=cancellation_chance, months=None, start=None, once=True)
    def cancellation(self, sim: Sim) -> None:
        sim.post(CANCELLATIONS, 1.0)
        sim.post(BUYBACK, self.offer)
        if self.buyback is not None:
            sim.give_back(self.buyback.budget, self.offer)
        sim.cancel(self.buy_back)

    @scheduled(name="buyback")
    def buy_back(self, sim: Sim) -> None:
        sim.post(BUYBACKS, 1.0)
        sim.post(BOOKED_SAVING, self.insurer_value - self.offer)
        sim.post(TRUE_SAVING, -sim.expected_value(self) - self.offer)
        sim.post(HOLDER_GAIN, self.offer - self.holder_value)
        sim.end()

    # The contract.

    @every(months=12, start=12)
    def anniversary(self, sim: Sim) -> None:
        sim.post(PREMIUM, self.annual_premium)
        self.fund, self.credited_month = self.credited(self.fund), sim.month

    @scheduled(month=start_month)
    def retirement(self, sim: Sim) -> None:
        self.retire(sim)

    def retire(self, sim: Sim) -> None:
        self.stage, self.fund = "retired", 0.0
        sim.cancel(self.make_offer)
        sim.cancel(self.anniversary)
        sim.cancel(self.lapse_policy)
        if self.payout == "life":
            sim.schedule(self.life_annuity, sim.month)
        elif self.payout == "certain":
            sim.schedule(self.annuity_certain, sim.month)
        else:
            sim.schedule(self.lump_sum, sim.month)

    @scheduled()
    def lump_sum(self, sim: Sim) -> None:
        sim.post(LUMP_SUM, -self.payment)
        sim.end()

    @every(months=12, start=None)
    def annuity_certain(self, sim: Sim) -> None:
        sim.post(ANNUITY, -self.payment)
        self.end_unless_guaranteed(sim)

    @every(months=12, start=None)
    def life_annuity(self, sim: Sim) -> None:
        sim.post(ANNUITY, -self.payment)
        if self.stage == "deceased":
            self.end_unless_guaranteed(sim)

    def end_unless_guaranteed(self, sim: Sim) -> None:
        if not self.is_guaranteed(self.attained_age(sim) + 1):
            sim.end()

    @every(months=12)
    def census(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)

    # Not a decrement, because guaranteed payments outlast the holder.
    @chance_event(chance=death_chance, months=12, start=6, once=True)
    def death(self, sim: Sim) -> None:
        sim.post(DEATHS, 1.0)
        if self.stage == "deferred":
            sim.post(DEATH_BENEFIT, -self.accrued_fund(sim))
            sim.end()
        else:
            self.end_unless_guaranteed(sim)
        self.stage = "deceased"

    @decrement(chance=lapse_chance, months=1, name="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(SURRENDER, -self.accrued_fund(sim))
        sim.post(LAPSES, 1.0)
