"""Level-premium term assurance."""

from typing import Annotated

from projector import (
    ACQUISITION_COSTS,
    COVERAGE_UNITS,
    Age,
    Amount,
    Between,
    LifeTable,
    Policy,
    Rates,
    Sex,
    Sim,
    assumption,
    contract,
    decrement,
    every,
    require,
    scheduled,
)

from ..shared.expenses import PolicyWithExpenses
from ..shared.kinds import CLAIM, COMMISSION, DEATHS, EXPENSE, IN_FORCE, LAPSES, PREMIUM


@contract
class Term(PolicyWithExpenses):
    """Pays the sum assured on death within the term, and nothing on lapse or at expiry."""

    sex: Sex
    issue_age: Age
    term: Annotated[int, Between(1, 130)] | None  # years; None is for life
    sum_assured: Amount
    premium: Amount  # one instalment

    mortality: LifeTable = assumption(risk="mortality")
    lapse: Rates = assumption(0.0, risk="lapse")
    first_year_commission: Annotated[float, Between(0, 5)] = assumption(0.0)  # as a share of the premium

    def check(self) -> None:
        require(
            self.term is not None or self.mortality.is_closed(self.sex),
            "term",
            "cover is for life, but `mortality` stops short of age 100; use a table that reaches it",
        )
        if self.months_left > 0 or self.term is None:
            age_now = self.issue_age + max(self.duration, 0) // 12
            last_age = self.issue_age + self.years_of_cover - 1
            if self.term is None:
                last_age = max(self.mortality.last_age(self.sex), age_now)
            self.mortality.require_ages(
                "issue_age", self.sex, min(age_now, last_age), last_age, self.issue_age
            )

    def death_chance(self, sim: Sim) -> float:
        year = self.policy_year(sim)
        return self.while_covered(sim, self.mortality.monthly(sim, self.sex, self.issue_age + year, year))

    def lapse_chance(self, sim: Sim) -> float:
        return self.while_covered(sim, self.lapse.monthly(sim, self.policy_year(sim)))

    @scheduled(month=Policy.expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.end()

    @scheduled(month=Policy.issue_month)
    def issue(self, sim: Sim) -> None:
        sim.post(EXPENSE, -self.acquisition_expense)
        sim.post(ACQUISITION_COSTS, self.acquisition_expense)

    @every(months=1, start=Policy.issue_month)
    def pay_premium(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(COVERAGE_UNITS, self.sum_assured * self.cover(sim))
        if self.premium_due(sim):
            sim.post(PREMIUM, self.premium)
            if self.policy_month(sim) < 12:
                sim.post(COMMISSION, -self.first_year_commission * self.premium)
                sim.post(ACQUISITION_COSTS, self.first_year_commission * self.premium)
        sim.post(EXPENSE, -self.maintenance(sim))

    @decrement(chance=death_chance, months=1, start=Policy.issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(CLAIM, -self.sum_assured)
        sim.post(DEATHS, 1.0)

    @decrement(chance=lapse_chance, months=1, start=Policy.issue_month, name="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)
