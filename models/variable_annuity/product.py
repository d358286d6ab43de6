"""A variable annuity with a lifetime withdrawal guarantee, after Kim and Kim (2013)."""

from typing import Annotated

from projector import (
    Age,
    Amount,
    Between,
    CashFlow,
    LifeTable,
    Measure,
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

from ..shared.dates import AgeInMonths, Duration, MonthsSinceIssue, age_at_issue
from ..shared.kinds import DEATHS, IN_FORCE, LAPSES
from .terms import Bonus, DynamicLapse, Fee, RatesByAge, Strategy

GUARANTEE_CLAIM = CashFlow("guarantee_claim")
GUARANTEE_FEE = CashFlow("guarantee_fee")
DEATH_CLAIM = CashFlow("death_claim")
ACCUMULATION_CLAIM = CashFlow("accumulation_claim")
# The fund is the holder's own money, so what the holder receives stays out of `net`.
WITHDRAWAL = Measure("withdrawal", discounted=True, amount=True)
FUND_PAID = Measure("fund_paid", discounted=True, amount=True)
INCOME = Measure("income", amount=True)  # the withdrawals again, summed without discounting
EXHAUSTIONS = Measure("exhaustions")
EQUITY_RETURN = Series("equity_return")

Years = Annotated[int, Between(0, 130)]


@contract(fund="fund", opens_with="accumulation", leading=(INCOME,))
class VariableAnnuity:
    """The holder draws an income from a fund, and the insurer goes on paying it when the fund is empty."""

    sex: Sex
    age: Age
    fund: Amount = column(aliases=["account_value", "적립금", "계약자적립금"])
    equity_share: Share = column(aliases=["주식비중", "주식편입비율"])
    withdrawal_rate: Share | None = column(default=None, aliases=["인출률", "보증인출률"])  # yearly
    benefit_base: Amount | None = column(default=None, aliases=["보증기준금액"])
    deferral_years: Years = column(default=0, aliases=["거치기간"])
    death_guarantee: Amount = column(default=0.0, aliases=["gmdb", "최저사망보험금"])
    accumulation_guarantee: Amount = column(default=0.0, aliases=["gmab", "최저연금적립금"])
    accumulation_years: Years | None = None
    own_fee: Fee | None = column(default=None, aliases=["guarantee_fee", "보증수수료율"])
    duration: Duration = 0
    initial_fund: Amount | None = None  # at issue, for the bonus
    months_since_issue: MonthsSinceIssue = None
    age_in_months: AgeInMonths = None

    issue_age: int = state(0)
    base: float = state(0.0)
    rate: float = state(0.0)
    starting_fund: float = state(0.0)
    habit: int = state(-1)  # which multiple of a mixed strategy is the holder's
    excess: float = state(0.0)  # asked for beyond this month's guaranteed withdrawal
    exhausted: bool = state(False)

    mortality: LifeTable = assumption(risk="mortality")
    lapse: Rates = assumption(0.0, risk="lapse")
    dynamic_lapse: DynamicLapse | None = assumption(None)
    strategy: Strategy = assumption({})
    fund_cost: Fee = assumption(0.0)  # yearly, as a share of the fund
    guarantee_fee: Fee = assumption(0.0, pricing=True)  # likewise
    ratchet_months: Annotated[int, Between(0, 1800)] = assumption(12, pricing=True)  # 0 for no ratchet
    bonus: Bonus | None = assumption(None, pricing=True)
    withdrawal_rates: RatesByAge = assumption({}, pricing=True)
    roll_up: Fee = assumption(0.0, pricing=True)
    end_age: Age = assumption(100, pricing=True)

    @property
    def starting_age(self) -> int:
        return self.entry_age + self.deferral_years

    @property
    def entry_age(self) -> int:
        return age_at_issue(self.age, self.age_in_months, self.duration, self.months_since_issue)

    def check(self) -> None:
        age_now = self.entry_age + max(self.duration, 0) // 12
        if age_now >= self.end_age:
            return
        self.mortality.require_ages("age", self.sex, age_now, self.end_age - 1, self.entry_age)
        too_young = "withdrawals would start at age {}, which has no rate; defer them, or extend `{}`"
        if self.bonus is not None:
            require(self.bonus.covers(self.starting_age), "age", too_young, self.starting_age, "bonus")
            require(
                self.duration <= 0 or self.initial_fund is not None,
                "initial_fund",
                "the bonus compares the fund with its value at issue; give that value",
            )
        elif self.withdrawal_rate is None:
            covered = self.withdrawal_rates.covers(self.starting_age)
            require(covered, "age", too_young, self.starting_age, "withdrawal_rates")
        if self.accumulation_guarantee > 0.0:
            require(
                self.accumulation_years is not None
                and self.entry_age + self.accumulation_years <= self.end_age,
                "accumulation_years",
                "the accumulation guarantee needs a date; give its years from issue, at most {}",
                self.end_age - self.entry_age,
            )

    def begin(self, sim: Sim) -> None:
        self.issue_age = self.entry_age
        self.starting_fund = self.fund if self.initial_fund is None else self.initial_fund
        self.base = self.fund if self.benefit_base is None else self.benefit_base
        if self.withdrawal_rate is not None:
            self.rate = self.withdrawal_rate
        elif self.bonus is not None:
            self.rate = self.bonus.at(self.starting_age) + self.bonus.low
        else:
            self.rate = self.withdrawal_rates.at(self.starting_age)
        if self.bonus is None:
            sim.cancel(self.set_bonus)
            if self.rate == 0.0:
                sim.cancel(self.withdrawal)
        if self.bonus is not None or self.ratchet_months == 0:
            sim.cancel(self.ratchet)
        if self.roll_up > 0.0 and self.next_anniversary(sim) <= self.first_withdrawal_month(sim):
            sim.schedule(self.roll_base_up, self.next_anniversary(sim))
        if self.accumulation_guarantee > 0.0 and self.accumulation_years is not None:
            if self.duration <= 12 * self.accumulation_years:
                sim.schedule(self.accumulation, 12 * self.accumulation_years - self.duration)
            else:
                self.accumulation_guarantee = 0.0  # its date is past

    def later_columns(self, sim: Sim) -> dict[str, float]:
        return {"benefit_base": self.base, "withdrawal_rate": self.rate, "initial_fund": self.starting_fund}

    def issue_month(self, sim: Sim) -> int:
        return -self.duration

    def first_month_end(self, sim: Sim) -> int:
        return 1 + max(-self.duration, 0)

    def next_anniversary(self, sim: Sim) -> int:
        """One that falls on the valuation date is still to come."""
        return 12 - self.duration if self.duration <= 0 else -self.duration % 12

    def expiry_month(self, sim: Sim) -> int:
        return max(12 * (self.end_age - self.issue_age) - self.duration, 0)

    def first_withdrawal_month(self, sim: Sim) -> int:
        return 12 * self.deferral_years - self.duration

    def ratchet_period(self, sim: Sim) -> int:
        return self.ratchet_months

    def death_chance(self, sim: Sim) -> float:
        year = sim.years_since(1 - self.duration)
        return self.mortality.monthly(sim, self.sex, self.issue_age + year, year, months_ago=1)

    def lapse_chance(self, sim: Sim) -> float:
        if self.fund == 0.0:  # a lapse would give up the guarantees for nothing
            return 0.0
        factor = 1.0
        if self.dynamic_lapse is not None:
            withdrawals = self.base if self.rate > 0.0 else 0.0
            guarantee = max(withdrawals, self.death_guarantee, self.accumulation_guarantee)
            factor = self.dynamic_lapse.factor(guarantee, self.fund)
        return self.lapse.monthly(sim, sim.years_since(1 - self.duration), factor, months_ago=1)

    def habit_chance(self, sim: Sim) -> float:
        return self.strategy.chance_of(self.habit)

    # Growth, deaths and lapses are those of the month just ended.

    @every(months=1, start=first_month_end)
    def growth(self, sim: Sim) -> None:
        earned = (1.0 - self.equity_share) * sim.interest_return(sim.month - 1)
        if self.equity_share > 0.0:
            earned += self.equity_share * sim.read(EQUITY_RETURN, sim.month - 1)
        grown = self.fund * (1.0 + earned)
        fee = (self.guarantee_fee if self.own_fee is None else self.own_fee) / 12
        sim.post(GUARANTEE_FEE, grown * fee)
        self.fund = grown * (1.0 - fee - self.fund_cost / 12)

    @decrement(chance=death_chance, months=1, start=first_month_end)
    def death(self, sim: Sim) -> None:
        sim.post(DEATHS, 1.0)
        sim.post(FUND_PAID, self.fund)
        if self.death_guarantee > self.fund:
            sim.post(DEATH_CLAIM, self.fund - self.death_guarantee)

    @decrement(chance=lapse_chance, months=1, start=first_month_end, name="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)
        sim.post(FUND_PAID, self.fund)

    @scheduled()
    def accumulation(self, sim: Sim) -> None:
        if self.accumulation_guarantee > self.fund:
            sim.post(ACCUMULATION_CLAIM, self.fund - self.accumulation_guarantee)
            self.fund = self.accumulation_guarantee
        self.accumulation_guarantee = 0.0

    @scheduled(month=expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.post(FUND_PAID, self.fund)
        sim.end()

    @every(months=12, start=None, name="roll_up")
    def roll_base_up(self, sim: Sim) -> None:
        self.base *= 1.0 + self.roll_up
        if sim.month == self.first_withdrawal_month(sim):
            sim.cancel(self.roll_base_up)

    @every(months=ratchet_period, start=issue_month)
    def ratchet(self, sim: Sim) -> None:
        self.base = max(self.base, self.fund)

    @every(months=12, start=next_anniversary, name="bonus")
    def set_bonus(self, sim: Sim) -> None:
        if self.bonus is not None:
            extra = self.bonus.high if self.fund > self.starting_fund else self.bonus.low
            self.rate = self.bonus.at(self.issue_age + self.deferral_years) + extra

    @every(months=1, start=issue_month)
    def review(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        if self.habit < 0 and len(self.strategy.chances) > 0:
            sim.schedule(self.consider_habit, sim.month)

    # Under a mixed strategy the holder considers each multiple in turn, until one is adopted for life.

    @chance_event(chance=habit_chance, months=None, start=None, once=True)
    def adopt_habit(self, sim: Sim) -> None:
        sim.cancel(self.consider_habit)

    @scheduled()
    def consider_habit(self, sim: Sim) -> None:
        self.habit += 1
        sim.schedule(self.adopt_habit, sim.month)
        sim.schedule(self.consider_habit, sim.month)

    @every(months=1, start=first_withdrawal_month)
    def withdrawal(self, sim: Sim) -> None:
        guaranteed = self.base * (self.rate / 12)
        multiple = 1.0 if self.exhausted else self.strategy.multiple(self.habit, self.fund, self.base)
        amount = guaranteed * min(multiple, 1.0)
        self.pay(sim, amount)
        if amount > self.fund:
            sim.post(GUARANTEE_CLAIM, self.fund - amount)
            self.fund = 0.0
            if not self.exhausted:
                sim.schedule(self.exhaustion, sim.month)
        elif amount > 0.0:
            self.fund -= amount
            self.death_guarantee = max(self.death_guarantee - amount, 0.0)
            self.accumulation_guarantee = max(self.accumulation_guarantee - amount, 0.0)
            if multiple > 1.0 and self.fund > 0.0:
                self.excess = guaranteed * (multiple - 1.0)
                sim.schedule(self.excess_withdrawal, sim.month)

    @scheduled()
    def excess_withdrawal(self, sim: Sim) -> None:
        amount = min(self.excess, self.fund)
        self.pay(sim, amount)
        kept = 1.0 - amount / self.fund
        self.fund -= amount
        self.base *= kept
        self.death_guarantee *= kept
        self.accumulation_guarantee *= kept
        self.excess = 0.0
        if self.fund == 0.0:  # nothing is left of any guarantee, so this is a surrender
            sim.post(LAPSES, 1.0)
            sim.end()

    @scheduled()
    def exhaustion(self, sim: Sim) -> None:
        sim.post(EXHAUSTIONS, 1.0)
        self.exhausted = True
        self.death_guarantee = self.accumulation_guarantee = 0.0
        sim.cancel(self.growth)
        sim.cancel(self.ratchet)
        sim.cancel(self.lapse_policy)

    def pay(self, sim: Sim, amount: float) -> None:
        sim.post(WITHDRAWAL, amount)
        sim.post(INCOME, amount)
