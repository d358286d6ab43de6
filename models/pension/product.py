"""Korea's statutory retirement benefit, seen from the employer's side."""

from typing import Annotated

import attrs

from projector import (
    Age,
    AgeRates,
    Amount,
    Between,
    CashFlow,
    Growth,
    InputError,
    LifeTable,
    Measure,
    Sex,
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

from ..shared.kinds import DEATH_BENEFIT, DEATHS, IN_FORCE, LAPSES

RETIREMENT_BENEFIT = CashFlow("retirement_benefit")
LEAVING_BENEFIT = CashFlow("leaving_benefit")
DC_TRANSFER = CashFlow("dc_transfer")
DC_CONTRIBUTION = CashFlow("dc_contribution")
ACCRUED_OBLIGATION = Measure("accrued_obligation", discounted=True)
YEARS_SERVED = Measure("years_served")
RETIREMENTS = Measure("retirements")

MID_YEAR = 6


@attrs.frozen(kw_only=True)
class WagePeak:
    """At `switch_age` the benefit is settled, and yearly contributions on a reduced wage take its place."""

    switch_age: Age
    pay_rates: tuple[Share, ...]  # of the unreduced wage, from the age after `switch_age`
    exits: bool = False  # whether members still die and leave after the switch
    new: bool = False  # the scheme starts now, so those past `switch_age` have yet to be settled

    def __attrs_post_init__(self) -> None:
        if not self.pay_rates:
            raise InputError("`pay_rates` is empty. Give a rate for each age after `switch_age`.")

    @property
    def last_paid_age(self) -> int:
        return self.switch_age + len(self.pay_rates)


@attrs.frozen(kw_only=True)
class AdjustedTurnover:
    """The involuntary exits that a turnover table holds at some ages, and that are taken out of it."""

    involuntary: Share = 0.128
    first_age: Age = 55
    last_age: Age = 59

    def __attrs_post_init__(self) -> None:
        if self.last_age < self.first_age:
            raise InputError("`last_age` is below `first_age`. Swap them.")


@contract(leading=(RETIREMENT_BENEFIT, IN_FORCE, YEARS_SERVED))
class Pension:
    """Pays a month's wage for each year of service, on any exit. Every exit falls at mid-year."""

    sex: Sex
    age: Age
    service: Annotated[float, Between(0, 80)] = column(aliases=["근속연수", "근속년수", "근속기간"])  # years
    monthly_wage: Amount = column(aliases=["월급여", "월평균임금", "평균임금", "기준급여"])

    switched: bool = state(False)

    mortality: LifeTable = assumption(risk="mortality")
    turnover: AgeRates = assumption(risk="lapse")
    adjusted_turnover: AdjustedTurnover | None = assumption(None)
    retirement_age: Age = assumption()
    retire_overdue: bool = assumption(False)  # members past that age retire in the first year
    wage_growth: Growth = assumption()
    wage_peak: WagePeak | None = assumption(None)
    # Who was settled before the valuation date is history, which no what-if can rewrite.
    past_wage_peak: WagePeak | None = assumption(None, pricing=True, same_as="wage_peak")

    def check(self) -> None:
        require(
            self.age <= self.retirement_age or self.retire_overdue,
            "age",
            "{} is past the retirement age of {}; mend the age, or set retire_overdue = true",
            self.age,
            self.retirement_age,
        )
        require(
            self.service < self.age,
            "service",
            "{:g} years is too long for a member aged {}; give the service in years",
            self.service,
            self.age,
        )
        exits_stop, peak = self.retirement_age, self.wage_peak
        if peak is not None:
            require(
                peak.last_paid_age <= self.retirement_age,
                "wage_peak",
                "wage_peak pays up to age {}, past the retirement age of {}; "
                "lower `switch_age` or shorten `pay_rates`",
                peak.last_paid_age,
                self.retirement_age,
            )
            if not peak.exits:
                exits_stop = peak.switch_age
        if self.age < exits_stop:
            self.mortality.require_ages("age", self.sex, self.age, exits_stop - 1)
            self.turnover.require_ages("age", self.sex, self.age, exits_stop - 1)

    def begin(self, sim: Sim) -> None:
        peak, past = self.wage_peak, self.past_wage_peak
        if peak is not None and not peak.new and past is not None and self.age > past.switch_age:
            self.leave_defined_benefit(sim)

    def attained_age(self, sim: Sim) -> int:
        return self.age + sim.month // 12

    def completed_service(self, sim: Sim) -> int:
        return int(self.service) + sim.month // 12

    def wage(self, year: int) -> float:
        """The unreduced monthly wage, `year` years from the valuation date."""
        return self.monthly_wage * self.wage_growth.index(12 * year)

    def benefit(self, year: int) -> float:
        return self.wage(year) * (self.service + year)

    def settle(self, sim: Sim, kind: CashFlow) -> None:
        """Pay the mean of the benefits at the start and the end of this year, unless a switch has paid it."""
        if not self.switched:
            year = sim.month // 12
            sim.post(kind, -(self.benefit(year) + self.benefit(year + 1)) / 2)
            # Projected unit credit: the part of that payment which service to the valuation date has earned.
            sim.post(ACCRUED_OBLIGATION, self.service * (self.wage(year) + self.wage(year + 1)) / 2)

    def leave_defined_benefit(self, sim: Sim) -> None:
        self.switched = True
        peak = self.wage_peak
        if peak is not None and not peak.exits:
            sim.cancel(self.death)
            sim.cancel(self.leave)

    def death_chance(self, sim: Sim) -> float:
        return self.mortality.yearly(sim, self.sex, self.attained_age(sim), self.completed_service(sim))

    def turnover_chance(self, sim: Sim) -> float:
        age, adjusted = self.attained_age(sim), self.adjusted_turnover
        rate = self.turnover.yearly(sim, self.sex, age, self.completed_service(sim))
        if adjusted is not None and adjusted.first_age <= age <= adjusted.last_age:
            return max(rate - adjusted.involuntary, 0.0)
        return rate

    @every(months=12)
    def first_half_year(self, sim: Sim) -> None:
        """Each year's events are set as it starts, so that a what-if may move the ages that bring them."""
        sim.post(IN_FORCE, 1.0)
        sim.post(YEARS_SERVED, 0.5)
        age, mid_year, peak = self.attained_age(sim), sim.month + MID_YEAR, self.wage_peak
        if peak is not None:
            if self.switched:
                sim.schedule(self.contribute, mid_year)
            elif age >= peak.switch_age and age < self.retirement_age:
                sim.schedule(self.switch, mid_year)
        if age >= self.retirement_age:
            sim.schedule(self.retire, mid_year)

    @scheduled()
    def switch(self, sim: Sim) -> None:
        self.settle(sim, DC_TRANSFER)
        self.leave_defined_benefit(sim)

    @scheduled(name="contribution")
    def contribute(self, sim: Sim) -> None:
        """It pays for the twelve months just served, so it comes before this year's exits."""
        age, peak = self.attained_age(sim), self.wage_peak
        if peak is not None and peak.switch_age < age <= peak.last_paid_age:
            pay_rate = peak.pay_rates[age - peak.switch_age - 1]
            sim.post(DC_CONTRIBUTION, -self.wage(sim.month // 12) * pay_rate)

    @scheduled(name="retirement")
    def retire(self, sim: Sim) -> None:
        self.settle(sim, RETIREMENT_BENEFIT)
        sim.post(RETIREMENTS, 1.0)
        sim.end()

    @decrement(chance=death_chance, months=12, start=MID_YEAR)
    def death(self, sim: Sim) -> None:
        self.settle(sim, DEATH_BENEFIT)
        sim.post(DEATHS, 1.0)

    @decrement(chance=turnover_chance, months=12, start=MID_YEAR, name="turnover")
    def leave(self, sim: Sim) -> None:
        self.settle(sim, LEAVING_BENEFIT)
        sim.post(LAPSES, 1.0)

    @every(months=12, start=MID_YEAR)
    def second_half_year(self, sim: Sim) -> None:
        sim.post(YEARS_SERVED, 0.5)
