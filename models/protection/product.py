"""A protection policy, whose benefits and premiums are those of its coverages."""

from typing import Annotated

from projector import (
    COVERAGE_UNITS,
    INVESTMENT_COMPONENT,
    Age,
    AgeRates,
    Amount,
    Between,
    ByYear,
    LifeTable,
    Measure,
    Policy,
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
    riders,
    scheduled,
)

from ..shared.expenses import PolicyWithExpenses
from ..shared.kinds import ACQUISITION, DEATHS, IN_FORCE, LAPSES, MATURITY, PREMIUM, SURRENDER
from ..shared.mid_month import CLAIM, EXPENSE, HEALTH_CLAIM
from .coverage import Coverage

WAIVED = Measure("waived", level=True)
WAIVERS = Measure("waivers")


@contract(leading=(PREMIUM, CLAIM, HEALTH_CLAIM, EXPENSE))
class Protection(PolicyWithExpenses):
    """Its premiums may be waived for good. No claim ends it."""

    sex: Sex
    issue_age: Age
    term: Annotated[int, Between(1, 130)] | None  # years; None is for life
    maturity_benefit: Amount = column(default=0.0, aliases=["만기환급금", "만기보험금"])
    coverages: tuple[Coverage, ...] = riders()

    mortality: LifeTable = assumption(risk="mortality")
    waiver: AgeRates | None = assumption(None, risk="disability")
    lapse: Rates = assumption(0.0, risk="lapse")
    waived_lapse: Rates = assumption(0.0, risk="lapse")
    acquisition_share: Annotated[float, Between(0, 10)] = assumption(0.0)  # of a year's premiums
    surrender_share: ByYear = assumption(0.0, pricing=True)  # of the level premiums due so far

    @property
    def age_now(self) -> int:
        return self.issue_age + max(self.duration, 0) // 12

    @property
    def years_of_life(self) -> int:
        """The years of cover that anyone lives to see."""
        if not self.mortality.is_closed(self.sex):
            return self.years_of_cover
        return min(self.years_of_cover, self.mortality.last_age(self.sex) + 1 - self.issue_age)

    def check(self) -> None:
        require(len(self.coverages) > 0, "", "it has no row in the file of coverages; add one, or remove it")
        require(
            self.term is not None or self.mortality.is_closed(self.sex),
            "term",
            "cover is for life, but `mortality` stops short of age 100; use a table that reaches it",
        )
        if self.months_left > 0:
            last = self.issue_age + self.years_of_life - 1
            first = self.age_now if self.term is None else min(self.age_now, self.issue_age + self.term - 1)
            self.mortality.require_ages("issue_age", self.sex, first, last, self.issue_age)
            if self.waiver is not None and self.status != "waived":
                self.waiver.require_ages("issue_age", self.sex, first, last, self.issue_age)

    def begin(self, sim: Sim) -> None:
        renewable = False
        for coverage in self.coverages:
            renewable |= coverage.renewal_years is not None
        if not renewable:
            sim.cancel(self.renewal)
        if self.status == "waived" or self.waiver is None:
            sim.cancel(self.grant_waiver)

    def death_chance(self, sim: Sim) -> float:
        year = self.policy_year(sim)
        return self.while_covered(sim, self.mortality.monthly(sim, self.sex, self.issue_age + year, year))

    def waiver_chance(self, sim: Sim) -> float:
        if self.waiver is None:
            return 0.0
        year = self.policy_year(sim)
        return self.while_covered(sim, self.waiver.monthly(sim, self.sex, self.issue_age + year, year))

    def lapse_chance(self, sim: Sim) -> float:
        rates = self.waived_lapse if self.status == "waived" else self.lapse
        return self.while_covered(sim, rates.monthly(sim, self.policy_year(sim)))

    def surrender_value(self, sim: Sim) -> float:
        share, due = self.surrender_share.at(self.policy_year(sim)), 0.0
        if share != 0.0:
            for coverage in self.coverages:
                if coverage.renewal_years is None:
                    last = min(self.policy_month(sim), coverage.premium_months(self) - 1)
                    due += (last // max(self.premium_every, 1) + 1) * coverage.premium
        return share * due

    def waive(self, sim: Sim) -> None:
        """No more premiums are paid. Nobody lapses in the month of their waiver."""
        if self.status != "waived":
            self.status = "waived"
            sim.post(WAIVERS, 1.0)
            sim.cancel(self.grant_waiver)
            sim.schedule(self.lapse_policy, sim.month + 1)

    @scheduled(month=Policy.expiry_month)
    def expiry(self, sim: Sim) -> None:
        if self.months_left > -1:
            sim.post(MATURITY, -self.maturity_benefit)
            sim.post(INVESTMENT_COMPONENT, self.maturity_benefit)
        sim.end()

    @scheduled(month=Policy.issue_month)
    def issue(self, sim: Sim) -> None:
        premium = 0.0
        for coverage in self.coverages:
            premium += coverage.premium * self.instalments_a_year
        sim.post(ACQUISITION, -(self.acquisition_expense + self.acquisition_share * premium))

    @every(months=12, start=lambda self, sim: 12 - self.duration)
    def renewal(self, sim: Sim) -> None:
        for coverage in self.coverages:
            coverage.reprice(self, self.policy_month(sim) // 12)

    @every(months=1, start=Policy.issue_month)
    def pay_premium(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(EXPENSE, -self.maintenance(sim))
        for coverage in self.coverages:
            sim.post(COVERAGE_UNITS, coverage.amount * sim.share_with(coverage))
        if self.status == "waived":
            sim.post(WAIVED, 1.0)
        elif self.status == "active" and self.policy_month(sim) % max(self.premium_every, 1) == 0:
            # A level premium outlasts its coverage. A renewable one is paid for only while it lasts.
            for coverage in self.coverages:
                if coverage.renewal_years is not None:
                    if sim.month < coverage.months_left(self) - self.due_offset:
                        sim.post_for(coverage, PREMIUM, coverage.premium * sim.share_with(coverage))
                elif self.policy_month(sim) < coverage.premium_months(self):
                    sim.post_for(coverage, PREMIUM, coverage.premium)

    # The coverages' own events come here.

    @decrement(chance=death_chance, months=1, start=Policy.issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(DEATHS, 1.0)
        paid = 0.0
        for coverage in self.coverages:
            if coverage.benefit == "life":
                sim.post_for(coverage, CLAIM, -coverage.payable * sim.share_with(coverage))
                paid += coverage.payable * sim.share_with(coverage)
        sim.post(INVESTMENT_COMPONENT, min(self.surrender_value(sim), paid))

    @chance_event(chance=waiver_chance, months=1, start=Policy.issue_month, name="waiver")
    def grant_waiver(self, sim: Sim) -> None:
        self.waive(sim)

    @decrement(chance=lapse_chance, months=1, start=Policy.issue_month, name="lapse", risk="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)
        value = self.surrender_value(sim)
        if value > 0.0:
            sim.post(SURRENDER, -value)
            sim.post(INVESTMENT_COMPONENT, value)
