"""A deferred annuity with a guaranteed rate, which the insurer may offer to buy back."""

import math
from typing import Any, Literal

from projector import (
    COVERAGE_UNITS,
    INVESTMENT_COMPONENT,
    CashFlow,
    LifeTable,
    Measure,
    Rate,
    Rates,
    Sim,
    assumption,
    chance_event,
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
from .terms import FOR_LIFE, AnnuityTerms

ANNUITY = CashFlow("annuity")
LUMP_SUM = CashFlow("lump_sum")
BUYBACK = CashFlow("buyback")

BOOKED_SAVING = Measure("booked_saving", discounted=True, amount=True)
TRUE_SAVING = Measure("true_saving", discounted=True, amount=True)
HOLDER_GAIN = Measure("holder_gain", discounted=True, amount=True)
OFFERS = Measure("offers")
ACCEPTANCES = Measure("acceptances")
UNSERVED = Measure("unserved")
CANCELLATIONS = Measure("cancellations")
BUYBACKS = Measure("buybacks")
QUOTED_OFFER = Measure("quoted_offer", amount=True)
QUOTED_FUND = Measure("quoted_fund", amount=True)
QUOTED_PAYMENT = Measure("quoted_payment", amount=True)
QUOTED_INSURER_VALUE = Measure("quoted_insurer_value", amount=True)
QUOTED_HOLDER_VALUE = Measure("quoted_holder_value", amount=True)
OPENING_RESERVE = Measure("opening_reserve", amount=True)

MID_YEAR = 6


@contract(reserve=OPENING_RESERVE, pricing_rate="credited_rate", opens_with="pay_premium")
class Annuity(AnnuityTerms):
    """Credits a fund until the start, and then converts it on the pricing table at the credited rate."""

    own_life_expectancy: ExactAge | None = None
    own_discount_rate: Rate | None = None
    unsuitable: bool = False  # not to be solicited

    mortality: LifeTable = assumption(risk="mortality", priced_as="pricing_mortality")
    # Expectations are read against a table that no what-if moves, or they would undo a shock to `mortality`.
    reference_mortality: LifeTable = assumption(pricing=True, same_as="mortality")
    lapse: Rates = assumption(0.0, risk="lapse", priced_as=0.0)
    holders: Holders = assumption({})
    buyback: Buyback | None = assumption(None)

    stage: Literal["deferred", "retired", "deceased"] = state("deferred")
    credited_month: int = state(0)  # when interest was last added to the fund
    payment: float = state(0.0)  # a year's
    life_expectancy: float = state(0.0)
    multiplier: float = state(1.0)  # of mortality, if the holder's expectation were right
    offer: float = state(0.0)
    insurer_value: float = state(0.0)
    holder_value: float = state(0.0)

    @property
    def is_over(self) -> bool:
        """Whether the holder has died, and has left no guaranteed payment to the heirs."""
        return self.status == "deceased" and (self.start >= 0 or not self.is_guaranteed(self.next_payment(0)))

    def next_payment(self, month: int) -> int:
        """The months from the start to the first payment in or after `month`."""
        return month - self.start + (self.start - month) % self.payment_every

    def check(self) -> None:
        self.read_dates()
        if self.is_over:
            return
        self.check_terms()
        require(
            self.own_life_expectancy is None or self.own_life_expectancy >= self.age,
            "own_life_expectancy",
            "it is below the holder's age of {}; give an age at death, not the years that remain",
            self.age,
        )
        self.mortality.require_ages("age", self.sex, self.age, FOR_LIFE)
        self.reference_mortality.require_ages("age", self.sex, self.age, FOR_LIFE)

    def begin(self, sim: Sim) -> None:
        self.read_dates()
        if self.is_over or (self.start < 0 and not self.is_payable(self.next_payment(0))):
            sim.end()
            return
        if self.months_since_start is not None and not self.has_issue and self.fund > 0:
            self.duration = -self.start % 12  # premiums keep time with the start
        self.credited_month = self.first_month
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
        if self.by_month:
            sim.cancel(self.anniversary)
        if not self.by_month or self.instalment == 0.0:
            sim.cancel(self.pay_premium)
        if self.has_own_payment and self.annual_payment is not None:
            self.payment = self.annual_payment
            self.retire(sim)
        else:
            self.payment = self.fund_at_start() / self.annuity_due()
        if self.status == "deceased":
            self.stage = "deceased"
            sim.cancel(self.death)
        if self.first_month == 0:
            sim.post(OPENING_RESERVE, self.fund if self.stage == "deferred" else self.reserve_in_payment())

    def reserve_in_payment(self) -> float:
        """The tariff's price of the payments still to come.

        A payment that is stated needs no pricing table, so the reference table serves where that falls short.
        """
        table, since = self.pricing_mortality, self.next_payment(0)
        if not (table.is_closed(self.sex) and table.first_age(self.sex) <= self.age):
            table = self.reference_mortality
        wait, living = self.start + since, 0.0
        if self.stage != "deceased":
            living = math.pow(1.0 - self.priced_death_rate(-self.start, table), wait / 12)
        return self.with_interest(self.payment * self.price_from(since, living, table), -wait)

    def accrued_fund(self, sim: Sim) -> float:
        return self.with_interest(self.fund, sim.month - self.credited_month)

    def later_columns(self, sim: Sim) -> dict[str, Any]:
        """A row that goes by whole years gains no duration, or it would be followed by months."""
        columns: dict[str, Any] = {"duration": (self.duration + sim.month) * self.by_month}
        if self.age_in_months is None and self.months_since_start is not None:
            columns["age"] = self.age + (self.months_since_start % 12 + sim.month) // 12
        if self.stage == "deferred":
            return columns | {"fund": self.accrued_fund(sim) if sim.month > self.first_month else self.fund}
        status = "deceased" if self.stage == "deceased" else self.status
        return columns | {"annual_payment": self.payment, "status": status}

    @staticmethod
    def later_settings(settings: dict[str, Any], months: int) -> dict[str, Any]:
        """An offer keeps its date, and is gone once that is past."""
        offer = settings["buyback"]
        left = offer.get("month", 0) - months if offer else 0
        return {"buyback": offer | {"month": left} if left > 0 else None}

    # The holder.

    def step(self, sim: Sim) -> int:
        return 1 if self.by_month else 12

    def first_death_month(self, sim: Sim) -> int:
        return self.first_month if self.by_month else MID_YEAR

    def death_chance(self, sim: Sim) -> float:
        age, factor = self.attained_age(sim), math.pow(self.multiplier, self.holders.knowledge)
        if self.by_month:
            return self.mortality.monthly(sim, self.sex, age, factor=factor)
        return self.mortality.yearly(sim, self.sex, age, factor=factor)

    def lapse_chance(self, sim: Sim) -> float:
        return self.lapse.monthly(sim, sim.years_since(-self.duration))

    def value_to_holder(self, sim: Sim) -> float:
        """The payments that the holder expects, taken as certain, less the premiums still due."""
        own = self.own_discount_rate
        rate = self.holders.drawn_discount_rate(sim) if own is None else own
        years = int(self.life_expectancy) + 1 - self.start_age if self.payout == "life" else FOR_LIFE
        value = 0.0
        for since in range(0, 12 * years, self.payment_every):
            if not self.is_payable(since):
                break
            value += (
                self.payment * self.payment_share * math.pow(1 + rate, (sim.month - self.start - since) / 12)
            )
        if self.status == "active" and self.instalment > 0.0:
            for month in range(sim.month, self.start + 1):
                premium = self.credit_due(month)
                if premium > 0.0:
                    value -= premium * math.pow(1 + rate, (sim.month - month) / 12)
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
        return 1.0 if sim.month == self.buyback.month and sim.month >= self.first_month else 0.0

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
        sim.post(INVESTMENT_COMPONENT, self.offer)
        sim.post(BOOKED_SAVING, self.insurer_value - self.offer)
        sim.post(TRUE_SAVING, -sim.expected_value(self) - self.offer)
        sim.post(HOLDER_GAIN, self.offer - self.holder_value)
        sim.end()

    # The contract.

    @every(months=12, start=12)
    def anniversary(self, sim: Sim) -> None:
        self.credit(sim)

    @every(months=1, start=AnnuityTerms.issue_month)
    def pay_premium(self, sim: Sim) -> None:
        if self.credit_due(sim.month) > 0.0:
            self.credit(sim)

    def credit(self, sim: Sim) -> None:
        premium = self.credit_due(sim.month)
        if self.status == "active":
            sim.post(PREMIUM, premium)
        self.fund, self.credited_month = self.accrued_fund(sim) + premium, sim.month

    @scheduled(month=lambda self, sim: self.start)
    def retirement(self, sim: Sim) -> None:
        self.retire(sim)

    def retire(self, sim: Sim) -> None:
        self.stage, self.fund = "retired", 0.0
        sim.cancel(self.make_offer)
        sim.cancel(self.anniversary)
        sim.cancel(self.pay_premium)
        sim.cancel(self.retirement)
        sim.cancel(self.lapse_policy)
        month = self.start + self.next_payment(sim.month)
        if self.payout == "life":
            sim.schedule(self.life_annuity, month)
        elif self.payout == "certain":
            sim.schedule(self.annuity_certain, month)
        else:
            sim.schedule(self.lump_sum, month)

    @scheduled()
    def lump_sum(self, sim: Sim) -> None:
        sim.post(LUMP_SUM, -self.payment)
        sim.post(INVESTMENT_COMPONENT, self.payment)
        sim.end()

    @every(months=lambda self, sim: self.payment_every, start=None)
    def annuity_certain(self, sim: Sim) -> None:
        self.pay(sim)

    @every(months=lambda self, sim: self.payment_every, start=None)
    def life_annuity(self, sim: Sim) -> None:
        self.pay(sim)

    def pay(self, sim: Sim) -> None:
        sim.post(ANNUITY, -self.payment * self.payment_share)
        if self.is_guaranteed(sim.month - self.start):
            sim.post(INVESTMENT_COMPONENT, self.payment * self.payment_share)
        self.end_if_paid_out(sim)

    def end_if_paid_out(self, sim: Sim) -> None:
        coming = self.next_payment(sim.month + 1)
        if not (self.is_guaranteed(coming) if self.stage == "deceased" else self.is_payable(coming)):
            sim.end()

    @every(months=step, start=lambda self, sim: self.first_month)
    def census(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(COVERAGE_UNITS, self.payment * self.step(sim))

    # Not a decrement, because guaranteed payments outlast the holder.
    @chance_event(chance=death_chance, months=step, start=first_death_month, once=True)
    def death(self, sim: Sim) -> None:
        sim.post(DEATHS, 1.0)
        if self.stage == "deferred":
            sim.post(DEATH_BENEFIT, -self.accrued_fund(sim))
            sim.post(INVESTMENT_COMPONENT, self.accrued_fund(sim))
            sim.end()
        self.stage = "deceased"
        self.end_if_paid_out(sim)

    @decrement(chance=lapse_chance, months=1, start=AnnuityTerms.issue_month, name="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(SURRENDER, -self.accrued_fund(sim))
        sim.post(INVESTMENT_COMPONENT, self.accrued_fund(sim))
        sim.post(LAPSES, 1.0)
