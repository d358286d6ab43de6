"""Renewable medical expenses cover, at a rising or a level premium."""

import math
from typing import Annotated, Literal

from projector import (
    ACQUISITION_COSTS,
    COVERAGE_UNITS,
    Age,
    AgeRates,
    Amount,
    Between,
    CashFlow,
    Growth,
    LifeTable,
    Measure,
    Policy,
    Rate,
    Rates,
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
from ..shared.kinds import CLAIM, DEATHS, EXPENSE, IN_FORCE, LAPSES, PREMIUM, RESERVE
from .costs import Costs
from .habits import Habits

WELLNESS = CashFlow("wellness")
DIABETICS = Measure("diabetics", level=True)  # those without a complication
HABITS = Measure("habits", level=True)  # the number that they keep
COMPLICATIONS = Measure("complications")
PRICED_OUT = Measure("priced_out")  # the lapses that are for want of income

Multiple = Annotated[float, Between(0, 20)]
_NOT_PREPAID = (
    'a rising premium pays for one year at a time; put the policy in a book with premiums = "level"'
)


@contract(
    reserve=RESERVE,
    pricing_rate="pricing_rate",
    leading=(PREMIUM, CLAIM, WELLNESS, IN_FORCE, RESERVE, DIABETICS, HABITS, COMPLICATIONS),
    indexed={
        "claims_inflation": ("claims", "diabetes_cost", "complication_cost"),
        "pricing_inflation": ("pricing_claims",),
        "expense_inflation": ("maintenance_expense", "wellness_cost"),
        "income_growth": ("income",),
    },
)
class Health(PolicyWithExpenses):
    """Pays a share of the holder's medical costs up to an age, and nothing on death or lapse."""

    # The experience study removes these keys to find the chances of those who stayed in spite of them.
    forced_exits = ("affordable_share",)

    sex: Sex
    issue_age: Age
    income: Amount = column(aliases=["월소득"])  # monthly, at the valuation date
    end_age: Age = column(default=100, aliases=["만기연령", "만기나이"])  # unless a `term` is given
    coverage: Share = column(default=1.0, aliases=["보장비율"])  # the share of the costs that is paid
    rating: Multiple = 1.0  # multiplies the tariff's premium
    premium: float | None = None  # read only to be refused, lest somebody think that it is used
    condition: Literal["healthy", "diabetic", "complicated"] = column(default="healthy", aliases=["건강상태"])

    net_premium: float = state(0.0)  # one instalment
    reserve: float = state(0.0)

    premiums: Literal["rising", "level"] = assumption(pricing=True)
    pricing_rate: Rate = assumption(0.0, pricing=True)
    pricing_claims: Costs = assumption(pricing=True, same_as="claims")
    pricing_inflation: Rate = assumption(pricing=True, same_as="claims_inflation")
    pricing_mortality: LifeTable = assumption(pricing=True, same_as="mortality")
    loading: Annotated[float, Between(0, 0.9)] = assumption(0.0, pricing=True)  # as a share of the premium

    claims: Costs = assumption(risk="disability", priced_as="pricing_claims")
    diabetes_cost: Amount = assumption(1_180_000, risk="disability", priced_as=0.0)  # yearly, on top
    complication_cost: Amount = assumption(12_630_000, risk="disability", priced_as=0.0)  # in its place
    claims_inflation: Growth = assumption(0.0)
    complication: AgeRates | None = assumption(None)  # for a diabetic with none of the habits
    habits: Habits = assumption({})
    wellness: bool = assumption(False)
    wellness_cost: Amount = assumption(0.0)  # yearly, for each diabetic without a complication
    mortality: LifeTable = assumption(risk="mortality", priced_as="pricing_mortality")
    complication_mortality: Multiple = assumption(1.0)
    lapse: Rates = assumption(0.0, risk="lapse", priced_as=0.0)
    affordable_share: Share | None = assumption(None)  # of income
    income_growth: Growth = assumption(0.0)
    retirement_age: Age = assumption(65)
    replacement_ratio: Share = assumption(1.0)  # income after retirement, over income before

    def check(self) -> None:
        require(
            self.premium is None, "premium", "the tariff and `rating` set it; list this column under `ignore`"
        )
        require(self.years_of_cover > 0, "end_age", "it must be above the issue age; mend it")
        self.check_terms()
        if self.months_left > 0:
            age_now, last = self.age(self.first_month), self.issue_age + self.years_of_cover - 1
            priced_from = self.issue_age if self.premiums == "level" else age_now
            self.mortality.require_ages("issue_age", self.sex, age_now, last, self.issue_age)
            self.pricing_mortality.require_ages("issue_age", self.sex, priced_from, last, self.issue_age)
            self.claims.at(self.sex, age_now)
            self.pricing_claims.at(self.sex, priced_from)
            last = min(last, self.mortality.last_age(self.sex))
            require(
                last <= self.pricing_mortality.last_age(self.sex),
                "end_age",
                "the holder may live to {}, beyond the end of `pricing_mortality`; end the cover sooner",
                last,
            )
            if self.condition == "diabetic" and self.complication is not None:
                self.complication.require_ages("issue_age", self.sex, age_now, last, self.issue_age)

    def check_terms(self) -> None:
        require(
            self.term is None or self.months_left > 0,
            "term",
            "it has ended; if it is the period of one renewal, list this column under `ignore`",
        )
        require(
            self.end_age == 100 or self.end_age == self.issue_age + self.years_of_cover,
            "term",
            "it does not end at `end_age`, {}; list one of the two under `ignore`",
            self.end_age,
        )
        if self.premiums == "rising":
            require(self.status != "paid_up", "status", _NOT_PREPAID)
            require(self.premium_every > 0 and 12 % self.premium_every == 0, "premium_every", _NOT_PREPAID)
            require(self.premium_months > 12 * (self.years_of_cover - 1), "premium_term", _NOT_PREPAID)

    def begin(self, sim: Sim) -> None:
        if self.months_left <= 0:
            sim.end()
            return
        first = self.first_month
        years = 0 if self.premiums == "level" else self.year_of(first)
        self.price(12 * years - self.duration, first)
        if self.condition != "diabetic":
            sim.cancel(self.complicate)

    @property
    def first_month(self) -> int:
        return max(-self.duration, 0)

    @property
    def years_of_cover(self) -> int:
        return self.end_age - self.issue_age if self.term is None else self.term

    def year_of(self, month: int) -> int:
        """The policy year in any month, past or future."""
        return min((self.duration + month) // 12, self.years_of_cover - 1)

    def age(self, month: int) -> int:
        return self.issue_age + self.year_of(month)

    # The tariff. It knows neither lapses nor diabetes.

    def priced_claim(self, month: int) -> float:
        yearly = self.coverage * self.pricing_claims.at(self.sex, self.age(month))
        return yearly / 12 * math.pow(1.0 + self.pricing_inflation, month / 12)

    def priced_discount(self, month: int) -> float:
        """For interest and survival, from `month` to the next."""
        dying = self.pricing_mortality.rate(self.sex, self.age(month), self.year_of(month), month // 12)
        return math.pow((1.0 - dying) / (1.0 + self.pricing_rate), 1 / 12)

    def price(self, start: int, now: int) -> None:
        """Fix the net premium that meets the claims from month `start`, and the reserve that it leaves `now`.

        A level premium runs to expiry, and a rising one for a year.
        """
        years = self.years_of_cover if self.premiums == "level" else 1
        years = min(years, self.pricing_mortality.last_age(self.sex) + 1 - self.age(start))
        claims = annuity = claims_now = annuity_now = 0.0
        for month in range(start + 12 * years - 1, start - 1, -1):
            discount = self.priced_discount(month)
            due = 1.0 if self.instalment_due_in(self.duration + month) else 0.0
            claims, annuity = self.priced_claim(month) + discount * claims, due + discount * annuity
            if month == now:
                claims_now, annuity_now = claims, annuity
        if self.status == "paid_up":
            self.reserve = claims_now
        else:
            self.net_premium = claims / annuity
            self.reserve = claims_now - self.net_premium * annuity_now if now > start else 0.0

    @property
    def gross_premium(self) -> float:
        return self.rating * self.net_premium / (1.0 - self.loading)

    # Experience.

    def income_in(self, month: int) -> float:
        retires = self.age(0) < self.retirement_age <= self.age(month)
        return self.income * self.income_growth.index(month) * (self.replacement_ratio if retires else 1.0)

    def later_columns(self, sim: Sim) -> dict[str, float]:
        return {"income": self.income_in(sim.month) / self.income_growth.index(sim.month)}

    def yearly_cost(self, month: int) -> float:
        cost = self.claims.at(self.sex, self.age(month))
        if self.condition == "diabetic":
            cost += self.diabetes_cost
        elif self.condition == "complicated":
            cost += self.complication_cost
        return cost * self.claims_inflation.index(month)

    def death_chance(self, sim: Sim) -> float:
        factor = self.complication_mortality if self.condition == "complicated" else 1.0
        year = self.policy_year(sim)
        chance = self.mortality.monthly(sim, self.sex, self.issue_age + year, year, factor)
        return self.while_covered(sim, chance)

    def lapse_chance(self, sim: Sim) -> float:
        return self.while_covered(sim, self.lapse.monthly(sim, self.policy_year(sim)))

    def complication_chance(self, sim: Sim) -> float:
        if self.complication is None:
            return 0.0
        factor = self.habits.relative_risk(sim, self.wellness)
        return self.complication.yearly(sim, self.sex, self.age(sim.month), self.policy_year(sim), factor)

    def is_priced_out(self, sim: Sim) -> bool:
        paying = self.status == "active" and self.policy_month(sim) < self.premium_months
        if self.affordable_share is None or not paying:
            return False
        return self.gross_premium / self.premium_every > self.affordable_share * self.income_in(sim.month)

    @scheduled(month=Policy.expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.end()

    @scheduled(month=Policy.issue_month)
    def issue(self, sim: Sim) -> None:
        sim.post(EXPENSE, -self.acquisition_expense)
        sim.post(ACQUISITION_COSTS, self.acquisition_expense)

    @every(months=12, start=lambda self, sim: 12 - self.duration)
    def renewal(self, sim: Sim) -> None:
        if self.premiums == "rising" and self.instalment_due(sim):
            self.price(sim.month, sim.month)
        if self.is_priced_out(sim):
            sim.post(LAPSES, 1.0)
            sim.post(PRICED_OUT, 1.0)
            sim.end()

    @every(months=1, start=Policy.issue_month)
    def pay_premium(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(COVERAGE_UNITS, self.coverage * self.cover(sim))
        sim.post(RESERVE, self.reserve)
        if self.premium_due(sim):
            sim.post(PREMIUM, self.gross_premium)
        sim.post(EXPENSE, -self.maintenance(sim))
        # Those who die leave their reserves to those who live.
        discount = self.priced_discount(sim.month)
        credited = self.net_premium if self.instalment_due(sim) else 0.0
        saved = self.reserve + credited - self.priced_claim(sim.month)
        self.reserve = saved / discount if discount > 0.0 else 0.0

    @every(months=1, start=Policy.issue_month)
    def care(self, sim: Sim) -> None:
        sim.post(CLAIM, -self.coverage * self.yearly_cost(sim.month) / 12 * self.cover(sim))
        if self.condition == "diabetic":
            sim.post(DIABETICS, 1.0)
            sim.post(HABITS, self.habits.count(sim, self.wellness))
            if self.wellness:
                cost = self.wellness_cost / 12 * self.expense_inflation.index(sim.month)
                sim.post(WELLNESS, -cost * self.cover(sim))

    @decrement(chance=death_chance, months=1, start=Policy.issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(DEATHS, 1.0)

    @decrement(chance=lapse_chance, months=1, start=Policy.issue_month, name="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)

    # A year's complications all come at its middle, so that expected mode splits a life only once a year.
    @chance_event(
        chance=complication_chance,
        months=12,
        start=lambda self, sim: self.first_month + 5,
        once=True,
        name="complication",
    )
    def complicate(self, sim: Sim) -> None:
        self.condition = "complicated"
        sim.post(COMPLICATIONS, 1.0)
