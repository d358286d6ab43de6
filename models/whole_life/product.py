"""Whole life assurance, month by month. Its premium and reserve are in `tariff.py`."""

import math
from typing import Annotated

from projector import (
    ACQUISITION_COSTS,
    COVERAGE_UNITS,
    INVESTMENT_COMPONENT,
    Amount,
    Between,
    Growth,
    LifeTable,
    Measure,
    Policy,
    Rates,
    Share,
    Sim,
    assumption,
    column,
    contract,
    decrement,
    every,
    require,
    scheduled,
    state,
)

from ..shared.kinds import CLAIM, COMMISSION, DEATHS, EXPENSE, IN_FORCE, LAPSES, PREMIUM, RESERVE, SURRENDER
from .tariff import Tariff
from .terms import Crediting, DynamicLapse

GMIR = Measure("gmir", discounted=True, amount=True)
GMSB = Measure("gmsb", discounted=True, amount=True)
GMDB = Measure("gmdb", discounted=True, amount=True)

Ratio = Annotated[float, Between(0, 10)]  # of actual cost to the tariff's loading
# The tariff takes an account to earn the rate at which it is discounted.
_CREDITED_IN_FULL = {"ratio": 1.0, "spread": 0.0, "floor": -0.5}


def _monthly(yearly_chance: float) -> float:
    return 1.0 - math.pow(1.0 - yearly_chance, 1 / 12)


@contract(reserve=RESERVE, pricing_rate="pricing_rate", leading=(PREMIUM, EXPENSE, COMMISSION))
class WholeLife(Tariff):
    """Pays the sum assured on death at any age, and a surrender value on lapse.

    It has a fixed rate, perhaps with a `low_surrender` value; or with `crediting` it has an account, perhaps
    with a `guaranteed_surrender` value.
    """

    account: Amount | None = column(
        default=None, aliases=["fund", "적립금", "계약자적립금"]
    )  # the reserve if blank

    mortality: LifeTable = assumption(risk="mortality", priced_as="pricing_mortality")
    lapse: Rates = assumption(0.0, risk="lapse")
    lapses_as_priced: bool = assumption(False, risk="lapse", priced_as=True)  # in place of `lapse`
    dynamic_lapse: DynamicLapse | None = assumption(None)
    # An extra chance, in the year after premiums end.
    paid_up_lapse: Share = assumption(0.0, risk="lapse", priced_as=0.0)
    commission_ratio: Ratio = assumption(0.0, risk="expense", priced_as=0.0)
    acquisition_ratio: Ratio = assumption(1.0, risk="expense", priced_as=1.0)
    maintenance_ratio: Ratio = assumption(1.0, risk="expense", priced_as=1.0)
    expense_inflation: Growth = assumption(0.0, risk="inflation", priced_as=0.0)
    crediting: Crediting | None = assumption(None, risk="interest", priced_as=_CREDITED_IN_FULL)
    guaranteed_surrender: bool = assumption(False, pricing=True)

    balance: float = state(0.0)  # of the account
    exhausted: bool = state(False)  # the account could not meet this month's risk charge

    def check(self) -> None:
        age_now, table = self.issue_age + max(self.duration, 0) // 12, self.pricing_mortality
        table.require_ages("issue_age", self.sex, self.issue_age, table.last_age(self.sex), self.issue_age)
        require(
            table.is_closed(self.sex),
            "",
            "`pricing_mortality` ends at age {}, but cover is for life; use a table that reaches 100",
            table.last_age(self.sex),
        )
        table.require_ages("duration", self.sex, age_now, age_now)
        self.mortality.require_ages("issue_age", self.sex, age_now, table.last_age(self.sex), self.issue_age)
        require(
            self.issue_age + self.years_of_cover >= 99,
            "term",
            "cover ends at age {}, but this product's is for life; value it with `term`",
            self.issue_age + self.years_of_cover,
        )
        require(
            self.low_surrender is None or self.crediting is None,
            "",
            "`low_surrender` is a fixed-rate design; remove it or `crediting` from the book",
        )

    def begin(self, sim: Sim) -> None:
        months = max(self.duration, 0)
        self.price()
        for anniversary in range(months // 12, months // 12 + 2):
            self.reserve_up_to(anniversary)
        self.balance = (
            max(self.net_reserve(months) + self.unearned(months), 0.0)
            if self.account is None
            else self.account
        )

    def is_paying(self, sim: Sim) -> bool:
        """Whether the premium term is running, though the premiums may be waived."""
        return self.policy_month(sim) < 12 * self.premium_years and self.status != "paid_up"

    def next_anniversary(self, sim: Sim) -> int:
        return 12 * (max(self.duration, 0) // 12 + 1) - self.duration

    def death_chance(self, sim: Sim) -> float:
        if self.policy_month(sim) == 12 * self.last_year + 11:
            return 1.0
        year = self.policy_month(sim) // 12
        return self.mortality.monthly(sim, self.sex, self.issue_age + year, year)

    def lapse_chance(self, sim: Sim) -> float:
        if self.lapses_as_priced:
            if self.low_surrender is not None and self.is_paying(sim):
                return _monthly(self.low_surrender.pricing_lapse)
            return 0.0
        factor = 1.0
        if self.dynamic_lapse is not None:
            factor = self.dynamic_lapse.factor(sim.interest_rate(sim.month) - self.pricing_rate)
        chance = self.lapse.monthly(sim, self.policy_month(sim) // 12, factor)
        premiums_end = self.policy_month(sim) // 12 == self.premium_years and self.premium_every > 0
        if self.paid_up_lapse > 0.0 and premiums_end and not self.paid_up_early:
            return chance + (1.0 - chance) * _monthly(self.paid_up_lapse)
        return chance

    def account_surrender_value(self, months: int) -> float:
        return self.less_acquisition(self.balance, self.acquisition_loading, months)

    def surrender_value(self, sim: Sim) -> float:
        """At the end of this month."""
        month_end = self.policy_month(sim) + 1
        standard = self.standard_surrender_value(self.policy_month(sim) // 12, month_end)
        if self.crediting is not None:
            value = self.account_surrender_value(month_end)
            return max(value, standard) if self.guaranteed_surrender else value
        if self.low_surrender is not None and self.is_paying(sim):
            return self.low_surrender.share * standard
        return standard

    @property
    def death_benefit(self) -> float:
        return self.sum_assured if self.crediting is None else max(self.sum_assured, self.balance)

    def later_columns(self, sim: Sim) -> dict[str, float]:
        return {} if self.crediting is None else {"account": self.balance}

    def unearned(self, months: int) -> float:
        """The net premium that is paid ahead of the monthly one, on which the tariff's reserve rests."""
        if self.status == "paid_up" or self.premium_every == 1:
            return 0.0
        if self.premium_every == 0:
            return -self.net_premium if months == 0 else 0.0  # the single premium is still to come
        return self.net_premium / 12 * max(min(-months % self.premium_every, self.premium_months - months), 0)

    def book_reserve(self, months: int) -> float:
        """The net reserve, or the account, less the acquisition cost that is not yet written off."""
        by_tariff = self.less_acquisition(self.net_reserve(months), self.acquisition_loading, months)
        by_tariff += self.unearned(months)
        if self.crediting is None:
            return by_tariff
        return max(self.account_surrender_value(months), by_tariff if self.guaranteed_surrender else 0.0)

    @scheduled(month=Policy.issue_month)
    def issue(self, sim: Sim) -> None:
        sim.post(EXPENSE, -self.acquisition_ratio * self.acquisition_loading)
        sim.post(COMMISSION, -self.commission_ratio * self.acquisition_loading / 2)
        sim.post(
            ACQUISITION_COSTS, (self.acquisition_ratio + self.commission_ratio / 2) * self.acquisition_loading
        )

    @every(months=12, start=next_anniversary)
    def anniversary(self, sim: Sim) -> None:
        self.reserve_up_to(self.policy_month(sim) // 12 + 1)

    @every(months=1, start=Policy.issue_month)
    def pay_premium(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(COVERAGE_UNITS, self.death_benefit)
        sim.post(RESERVE, self.book_reserve(self.policy_month(sim)))
        loadings = self.loadings
        premium, upkeep = 0.0, loadings.beta1 if self.is_paying(sim) else loadings.beta3
        if self.premium_due(sim):
            premium = self.instalment
            sim.post(PREMIUM, premium)
        inflated = self.sum_assured * upkeep / 12 * self.expense_inflation.index(sim.month)
        sim.post(EXPENSE, -self.maintenance_ratio * (inflated + premium * (loadings.beta2 + loadings.gamma)))
        if self.policy_month(sim) < 12:
            sim.post(COMMISSION, -self.commission_ratio * self.acquisition_loading / 24)
            sim.post(ACQUISITION_COSTS, self.commission_ratio * self.acquisition_loading / 24)

    @every(months=1, start=Policy.issue_month)
    def credit_account(self, sim: Sim) -> None:
        if self.crediting is None:
            return
        year = self.policy_month(sim) // 12
        risk_charge = max(self.sum_assured - self.balance, 0.0) * _monthly(self.pricing_death_rate(year))
        funds = self.balance + (self.net_instalment if self.instalment_due(sim) else 0.0)
        self.exhausted = funds < risk_charge
        invested = max(funds - risk_charge, 0.0)
        rate, floor = self.crediting.market_rate(sim.interest_rate(sim.month)), self.crediting.floor_in(year)
        self.balance = invested * math.pow(1.0 + max(rate, floor), 1 / 12)
        if rate < floor:
            sim.post(GMIR, self.balance - invested * math.pow(1.0 + rate, 1 / 12))

    @decrement(chance=death_chance, months=1, start=Policy.issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(CLAIM, -self.death_benefit)
        sim.post(INVESTMENT_COMPONENT, min(self.surrender_value(sim), self.death_benefit))
        sim.post(DEATHS, 1.0)
        if self.exhausted:
            sim.post(GMDB, self.sum_assured - self.balance)

    @decrement(chance=lapse_chance, months=1, start=Policy.issue_month, name="lapse")
    def surrender(self, sim: Sim) -> None:
        value = self.surrender_value(sim)
        if self.crediting is not None and self.guaranteed_surrender:
            guaranteed = value - self.account_surrender_value(self.policy_month(sim) + 1)
            if guaranteed > 0.0:
                sim.post(GMSB, guaranteed)
        sim.post(SURRENDER, -value)
        sim.post(INVESTMENT_COMPONENT, value)
        sim.post(LAPSES, 1.0)
