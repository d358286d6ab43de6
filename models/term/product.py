"""Level-premium term assurance."""

from typing import Annotated

from projector import (
    Age,
    Amount,
    Between,
    Growth,
    LifeTable,
    Rates,
    Sex,
    Sim,
    assumption,
    contract,
    decrement,
    every,
    scheduled,
)

from ..shared.kinds import CLAIM, COMMISSION, DEATHS, EXPENSE, IN_FORCE, LAPSES, PREMIUM


@contract
class Term:
    """Pays the sum assured on death within the term, and nothing on lapse or at expiry."""

    sex: Sex
    issue_age: Age
    term: Annotated[int, Between(1, 130)]  # years
    sum_assured: Amount
    premium: Amount  # monthly
    duration: Annotated[int, Between(-1200, 1800)]  # months since issue; negative if still to be issued

    mortality: LifeTable = assumption(risk="mortality")
    lapse: Rates = assumption(0.0, risk="lapse")
    acquisition_expense: Amount = assumption(0.0, risk="expense")
    maintenance_expense: Amount = assumption(0.0, risk="expense")  # yearly
    expense_inflation: Growth = assumption(0.0, risk="inflation")
    first_year_commission: Annotated[float, Between(0, 5)] = assumption(0.0)  # as a share of the premium

    def check(self) -> None:
        if self.duration < 12 * self.term:
            age_now = self.issue_age + max(self.duration, 0) // 12
            self.mortality.require_ages("issue_age", self.sex, age_now, self.issue_age + self.term - 1)

    def policy_year(self, sim: Sim) -> int:
        return sim.years_since(-self.duration)

    def issue_month(self, sim: Sim) -> int:
        return -self.duration

    def expiry_month(self, sim: Sim) -> int:
        return max(12 * self.term - self.duration, 0)

    def death_chance(self, sim: Sim) -> float:
        year = self.policy_year(sim)
        return self.mortality.monthly(sim, self.sex, self.issue_age + year, year)

    def lapse_chance(self, sim: Sim) -> float:
        return self.lapse.monthly(sim, self.policy_year(sim))

    @scheduled(month=expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.end()

    @scheduled(month=issue_month)
    def issue(self, sim: Sim) -> None:
        sim.post(EXPENSE, -self.acquisition_expense)

    @every(months=1, start=issue_month)
    def pay_premium(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(PREMIUM, self.premium)
        if self.duration + sim.month < 12:
            sim.post(COMMISSION, -self.first_year_commission * self.premium)
        sim.post(EXPENSE, -self.maintenance_expense / 12 * self.expense_inflation.index(sim.month))

    @decrement(chance=death_chance, months=1, start=issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(CLAIM, -self.sum_assured)
        sim.post(DEATHS, 1.0)

    @decrement(chance=lapse_chance, months=1, start=issue_month, name="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)
