"""A savings account with life cover."""

import math
from typing import Annotated

from projector import (
    ACQUISITION_COSTS,
    COVERAGE_UNITS,
    INVESTMENT_COMPONENT,
    Age,
    Amount,
    Between,
    CashFlow,
    LifeTable,
    Measure,
    Policy,
    Rate,
    Rates,
    Series,
    Sex,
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

from ..shared.expenses import PolicyWithExpenses
from ..shared.kinds import (
    ACQUISITION,
    CLAIM,
    COMMISSION,
    DEATHS,
    EXPENSE,
    IN_FORCE,
    LAPSES,
    MATURITY,
    PREMIUM,
    RESERVE,
    SURRENDER,
)
from .withdrawals import Withdrawals

PARTIAL_WITHDRAWAL = CashFlow("partial_withdrawal")
INTEREST_CREDITED = Measure("interest_credited", discounted=True, amount=True)
EXHAUSTIONS = Measure("exhaustions")
FUND_RETURN = Series("fund_return")


def in_year(values: tuple[float, ...], year: int) -> float:
    """From a list by policy year, whose last value repeats."""
    return values[min(year, len(values) - 1)]


@contract(reserve=RESERVE, leading=(PREMIUM, CLAIM, SURRENDER, MATURITY, PARTIAL_WITHDRAWAL))
class Savings(PolicyWithExpenses):
    """Premiums go into an account, which pays for the life cover and earns interest until it is paid out."""

    sex: Sex
    issue_age: Age
    sum_assured: Amount
    premium: Amount  # one instalment
    account: Amount = column(aliases=["account_value", "적립금", "계약자적립금", "계약자적립액"])
    premium_load: Share = column(default=0.0, aliases=["사업비율", "부가보험료율"])
    withdrawals_made: Annotated[int, Between(0)] = column(default=0, aliases=["중도인출횟수"])

    interest: float = state(0.0)  # for the month that is running

    mortality: LifeTable = assumption(risk="mortality", priced_as="pricing_mortality")
    lapse: Rates = assumption(0.0, risk="lapse")
    withdrawals: Withdrawals | None = assumption(None)
    commission: tuple[Annotated[float, Between(0, 5)], ...] = assumption(0.0)  # as a share of each premium
    surrender_charge: tuple[Share, ...] = assumption(0.0)
    account_fee: Share = assumption(0.0)  # yearly
    risk_charge: Annotated[float, Between(0, 10)] = assumption(1.0)  # as a multiple of the expected cost
    interest_floor: tuple[Rate, ...] | None = assumption(None)  # annual effective
    pricing_mortality: LifeTable = assumption(pricing=True, same_as="mortality")
    end_age: Age | None = assumption(None, pricing=True)

    @property
    def years_of_cover(self) -> int:
        """A blank `term` runs to `end_age`, or else to the end of the tariff's life table."""
        if self.term is not None:
            return self.term
        end_age = self.pricing_mortality.last_age(self.sex) + 1 if self.end_age is None else self.end_age
        return end_age - self.issue_age

    def check(self) -> None:
        empty = "the list is empty. Give a value, or one for each policy year"
        require(len(self.commission) > 0, "commission", empty)
        require(len(self.surrender_charge) > 0, "surrender_charge", empty)
        require(self.interest_floor is None or len(self.interest_floor) > 0, "interest_floor", empty)
        require(
            self.term is not None or self.end_age is not None or self.pricing_mortality.is_closed(self.sex),
            "term",
            "it is blank, and the life table stops short of age 100; fill it in, or set `end_age`",
        )
        require(self.years_of_cover > 0, "issue_age", "it is not below `end_age`; mend one, or give a term")
        require(self.duration >= 0 or self.account == 0.0, "account", "the policy is not yet issued; give 0")
        if self.months_left > 0:
            last = self.issue_age + self.years_of_cover - 1
            first = min(self.issue_age + max(self.duration, 0) // 12, last)
            self.mortality.require_ages("issue_age", self.sex, first, last, self.issue_age)
            self.pricing_mortality.require_ages("issue_age", self.sex, first, last, self.issue_age)

    def first_anniversary(self, sim: Sim) -> int:
        return 12 - self.duration

    def death_chance(self, sim: Sim) -> float:
        year = self.policy_year(sim)
        return self.while_covered(sim, self.mortality.monthly(sim, self.sex, self.issue_age + year, year))

    def lapse_chance(self, sim: Sim) -> float:
        return self.while_covered(sim, self.lapse.monthly(sim, self.policy_year(sim)))

    def withdrawal_chance(self, sim: Sim) -> float:
        if self.withdrawals is None or self.withdrawals_made >= self.withdrawals.limit:
            return 0.0
        return self.withdrawals.chance_after(sim, self.policy_month(sim) // 12 - 1)

    def charges(self, sim: Sim) -> float:
        """This month's fee, and the price of covering the gap between the account and the sum assured."""
        year = self.policy_year(sim)
        yearly = self.pricing_mortality.rate(self.sex, self.issue_age + year, year, sim.month // 12)
        at_risk = max(self.sum_assured - self.account, 0.0)
        cost = (1.0 - math.pow(1.0 - yearly, 1 / 12)) * at_risk
        return (self.account * self.account_fee / 12 + self.risk_charge * cost) * self.cover(sim)

    def monthly_return(self, sim: Sim) -> float:
        earned = sim.read(FUND_RETURN, sim.month) if sim.has(FUND_RETURN) else sim.interest_return(sim.month)
        if self.interest_floor is None:
            return earned
        return max(earned, math.pow(1.0 + in_year(self.interest_floor, self.policy_year(sim)), 1 / 12) - 1.0)

    def surrender_value(self, sim: Sim) -> float:
        """Whoever leaves within a month has earned half of its interest."""
        charge = min(in_year(self.surrender_charge, self.policy_year(sim)), 1.0)
        return (self.account + self.interest / 2) * (1.0 - charge)

    def pay_surrender(self, sim: Sim) -> None:
        sim.post(SURRENDER, -self.surrender_value(sim))
        sim.post(INVESTMENT_COMPONENT, self.surrender_value(sim))
        sim.post(INTEREST_CREDITED, self.interest / 2)

    @scheduled(month=Policy.expiry_month)
    def maturity(self, sim: Sim) -> None:
        sim.post(RESERVE, self.account)
        sim.post(MATURITY, -self.account)
        sim.post(INVESTMENT_COMPONENT, self.account)
        sim.end()

    @scheduled(month=Policy.issue_month)
    def issue(self, sim: Sim) -> None:
        sim.post(ACQUISITION, -self.acquisition_expense)
        sim.post(ACQUISITION_COSTS, self.acquisition_expense)

    @every(months=1, start=Policy.issue_month)
    def open_month(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(RESERVE, self.account)

    @chance_event(chance=withdrawal_chance, months=12, start=first_anniversary, covers="moment")
    def withdrawal(self, sim: Sim) -> None:
        if self.withdrawals is not None:
            amount = self.account * self.withdrawals.share
            sim.post(PARTIAL_WITHDRAWAL, -amount * (1.0 - self.withdrawals.fee))
            sim.post(INVESTMENT_COMPONENT, amount * (1.0 - self.withdrawals.fee))
            self.account -= amount
            self.withdrawals_made += 1

    @every(months=1, start=Policy.issue_month)
    def pay_premium(self, sim: Sim) -> None:
        if self.premium_due(sim):
            commission = in_year(self.commission, self.policy_year(sim)) * self.premium
            sim.post(PREMIUM, self.premium)
            sim.post(COMMISSION, -commission)
            if self.policy_month(sim) < 12:
                sim.post(ACQUISITION_COSTS, commission)
        if self.instalment_due(sim):  # the insurer pays a waived one into the account
            self.account += self.premium * (1.0 - self.premium_load)
        sim.post(EXPENSE, -self.maintenance(sim))

    @every(months=1, start=Policy.issue_month)
    def take_charges(self, sim: Sim) -> None:
        charges = self.charges(sim)
        if charges > self.account:
            sim.post(EXHAUSTIONS, 1.0)
            self.pay_surrender(sim)
            sim.end()
        else:
            self.account -= charges
            self.interest = self.account * self.monthly_return(sim)
            sim.post(COVERAGE_UNITS, max(self.sum_assured, self.account) * self.cover(sim))

    @decrement(chance=death_chance, months=1, start=Policy.issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(CLAIM, -max(self.sum_assured, self.account + self.interest / 2))
        sim.post(INVESTMENT_COMPONENT, self.surrender_value(sim))
        sim.post(INTEREST_CREDITED, self.interest / 2)
        sim.post(DEATHS, 1.0)

    @decrement(chance=lapse_chance, months=1, start=Policy.issue_month, name="lapse", risk="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        self.pay_surrender(sim)
        sim.post(LAPSES, 1.0)

    @every(months=1, start=Policy.issue_month)
    def credit_interest(self, sim: Sim) -> None:
        sim.post(INTEREST_CREDITED, self.interest)
        self.account += self.interest
        self.interest = 0.0
