"""An income for each spell of disability."""

from typing import Annotated, Literal

from projector import (
    COVERAGE_UNITS,
    Age,
    AgeRates,
    Amount,
    Between,
    LifeTable,
    Lookup,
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
    scheduled,
    state,
)

from ..shared.expenses import PolicyWithExpenses
from ..shared.kinds import ACQUISITION, DEATHS, IN_FORCE, LAPSES, PREMIUM
from ..shared.mid_month import EXPENSE, HEALTH_CLAIM

DISABLED = Measure("disabled", level=True)
DISABLEMENTS = Measure("disablements")
RECOVERIES = Measure("recoveries")

Months = Annotated[int, Between(0, 1800)]
Status = Literal["active", "waived", "paid_up", "disabled"]


class Recovery(Lookup):
    """Yearly chances of recovery."""

    axes = ("age", "months_disabled")
    bounds = Between(0, 1)


@contract(leading=(PREMIUM, HEALTH_CLAIM, EXPENSE))
class DisabilityIncome(PolicyWithExpenses):
    """The disabled pay no premium and never lapse. Those who recover can be disabled again."""

    sex: Sex
    issue_age: Age
    term: Annotated[int, Between(1, 130)]  # years
    premium: Amount  # one instalment
    income: Amount = column(aliases=["월지급액", "월급부액"])  # monthly
    benefit_months: Months | None = column(default=None, aliases=["지급개월수"])  # for each spell
    status: Status = "active"  # type: ignore[assignment]
    months_disabled: Months = column(default=0, aliases=["장해경과월수", "장해개월수"])

    when_well: Status = state("active")  # the status that a recovery brings back

    mortality: LifeTable = assumption(risk="mortality")
    disabled_mortality: LifeTable = assumption(risk="mortality", same_as="mortality")
    incidence: AgeRates = assumption(risk="disability")
    recovery: Recovery = assumption(0.0, risk="recovery")
    lapse: Rates = assumption(0.0, risk="lapse")

    def check(self) -> None:
        disabled = self.status == "disabled"
        require(
            disabled or self.months_disabled == 0, "months_disabled", "the holder is not disabled; give 0"
        )
        require(
            not disabled or self.months_disabled <= self.duration,
            "months_disabled",
            "the spell would have begun before the issue; check it against `duration`",
        )
        if self.months_left > 0:
            last = self.issue_age + self.term - 1
            first = min(self.issue_age + max(self.duration, 0) // 12, last)
            self.mortality.require_ages("issue_age", self.sex, first, last, self.issue_age)
            self.disabled_mortality.require_ages("issue_age", self.sex, first, last, self.issue_age)
            self.incidence.require_ages("issue_age", self.sex, first, last, self.issue_age)
            require(
                self.recovery.covers(first, 0), "issue_age", "`recovery` has no rate at age {}; add it", first
            )

    def begin(self, sim: Sim) -> None:
        if self.status == "disabled":
            self.start_spell(sim, 0)
        else:
            self.when_well = self.status

    def start_spell(self, sim: Sim, month: int) -> None:
        sim.cancel(self.disablement)
        sim.cancel(self.lapse_policy)
        sim.schedule(self.recover, month)

    def age(self, sim: Sim) -> int:
        return self.issue_age + self.policy_year(sim)

    def death_chance(self, sim: Sim) -> float:
        table = self.disabled_mortality if self.status == "disabled" else self.mortality
        return self.while_covered(sim, table.monthly(sim, self.sex, self.age(sim), self.policy_year(sim)))

    def recovery_chance(self, sim: Sim) -> float:
        return self.recovery.monthly(self.age(sim), self.months_disabled)

    def disablement_chance(self, sim: Sim) -> float:
        chance = self.incidence.monthly(sim, self.sex, self.age(sim), self.policy_year(sim))
        return self.while_covered(sim, chance)

    def lapse_chance(self, sim: Sim) -> float:
        return self.while_covered(sim, self.lapse.monthly(sim, self.policy_year(sim)))

    @scheduled(month=Policy.expiry_month)
    def expiry(self, sim: Sim) -> None:
        sim.end()

    @scheduled(month=Policy.issue_month)
    def issue(self, sim: Sim) -> None:
        sim.post(ACQUISITION, -self.acquisition_expense)

    @every(months=1, start=Policy.issue_month)
    def pay(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
        sim.post(COVERAGE_UNITS, self.income * self.cover(sim))
        sim.post(EXPENSE, -self.maintenance(sim))
        if self.status == "disabled":
            sim.post(DISABLED, 1.0)
            if self.benefit_months is None or self.months_disabled < self.benefit_months:
                sim.post(HEALTH_CLAIM, -self.income * self.cover(sim))
        elif self.premium_due(sim):
            sim.post(PREMIUM, self.premium)

    @decrement(chance=death_chance, months=1, start=Policy.issue_month)
    def death(self, sim: Sim) -> None:
        sim.post(DEATHS, 1.0)

    # Whoever changes state meets the chances of the new one from the next month.

    @chance_event(chance=recovery_chance, months=1, start=None, name="recovery")
    def recover(self, sim: Sim) -> None:
        sim.post(RECOVERIES, 1.0)
        self.status, self.months_disabled = self.when_well, 0
        sim.cancel(self.recover)
        sim.schedule(self.disablement, sim.month + 1)
        sim.schedule(self.lapse_policy, sim.month + 1)

    @every(months=1, start=Policy.issue_month)
    def count_month(self, sim: Sim) -> None:
        """The count stops where no rule looks further, so that long spells merge."""
        longest = max(self.recovery.last(1), 0 if self.benefit_months is None else self.benefit_months)
        if self.status == "disabled":
            self.months_disabled = min(self.months_disabled + 1, longest)

    @chance_event(chance=disablement_chance, months=1, start=Policy.issue_month)
    def disablement(self, sim: Sim) -> None:
        sim.post(DISABLEMENTS, 1.0)
        self.status = "disabled"
        self.start_spell(sim, sim.month + 1)

    @decrement(chance=lapse_chance, months=1, start=Policy.issue_month, name="lapse", risk="lapse")
    def lapse_policy(self, sim: Sim) -> None:
        sim.post(LAPSES, 1.0)
