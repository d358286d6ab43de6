"""Korea's statutory retirement benefit, seen from the employer's side."""

import math
from typing import Annotated, Any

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
    MonthsSince,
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

from ..shared.dates import ROUNDING
from ..shared.kinds import DEATH_BENEFIT, DEATHS, IN_FORCE, LAPSES

RETIREMENT_BENEFIT = CashFlow("retirement_benefit")
LEAVING_BENEFIT = CashFlow("leaving_benefit")
DC_TRANSFER = CashFlow("dc_transfer")
DC_CONTRIBUTION = CashFlow("dc_contribution")
ACCRUED_OBLIGATION = Measure("accrued_obligation", discounted=True, amount=True)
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


@contract(
    leading=(RETIREMENT_BENEFIT, IN_FORCE, YEARS_SERVED),
    indexed={"wage_growth": ("monthly_wage",)},
    outside_general_model="an employer's obligation to its staff falls under IAS 19",
)
class Pension:
    """Pays a month's wage for each year of service, on any exit.

    A member with a date of birth is followed month by month, and any other by years whose exits fall midway.
    """

    sex: Sex
    age: Age
    service: Annotated[float, Between(0, 80)] = column(aliases=["근속연수", "근속년수", "근속기간"])  # years
    monthly_wage: Amount = column(aliases=["월급여", "월평균임금", "평균임금", "기준급여"])
    age_in_months: Annotated[float | None, MonthsSince("birth_date")] = None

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

    @property
    def by_month(self) -> bool:
        return self.age_in_months is not None

    @property
    def months_lived(self) -> int:
        """At month 0. A birthday counts from the start of the month in which it falls."""
        if self.age_in_months is None:
            return 12 * self.age
        past = self.age_in_months - 12 * self.age
        # `age` may be that of the nearest birthday. If it is further from the date than that, it wins.
        return 12 * self.age + math.ceil(past if -MID_YEAR <= past < 12 else past % 12)

    def check(self) -> None:
        age = self.months_lived // 12
        require(
            min(age, self.age) <= self.retirement_age or self.retire_overdue,
            "age",
            "{} is past the retirement age of {}; mend the age, or set retire_overdue = true",
            age,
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
        if age < exits_stop:
            hired = age - int(self.service)  # a select table goes by completed service
            self.mortality.require_ages("age", self.sex, age, exits_stop - 1, hired)
            self.turnover.require_ages("age", self.sex, age, exits_stop - 1, hired)

    def begin(self, sim: Sim) -> None:
        peak, past = self.wage_peak, self.past_wage_peak
        settled = past is not None and self.months_lived > 12 * past.switch_age + MID_YEAR
        if settled and peak is not None and not peak.new:
            self.leave_defined_benefit(sim)
        if self.by_month:
            sim.cancel(self.first_half_year)
            sim.cancel(self.second_half_year)
        else:
            sim.cancel(self.month_start)

    @staticmethod
    def later_settings(settings: dict[str, Any], months: int) -> dict[str, Any]:
        """A new scheme has settled those past its age by the middle of its first year."""
        peaks = (name for name in ("wage_peak", "past_wage_peak") if (settings[name] or {}).get("new"))
        return {name: settings[name] | {"new": months <= MID_YEAR} for name in peaks}

    def step(self, sim: Sim) -> int:
        return 1 if self.by_month else 12

    def first_exit_month(self, sim: Sim) -> int:
        return 0 if self.by_month else MID_YEAR

    def attained_age(self, sim: Sim) -> int:
        return (self.months_lived + sim.month) // 12

    def completed_service(self, sim: Sim) -> int:
        if self.by_month:
            return int(self.service + (sim.month + ROUNDING) / 12)
        return int(self.service) + sim.month // 12

    def wage(self, month: int) -> float:
        """The unreduced monthly wage. One before the valuation date is worked back at today's growth."""
        if month < 0:
            return self.monthly_wage * math.pow(1 + self.wage_growth.rate, month / 12)
        return self.monthly_wage * self.wage_growth.index(month)

    def benefit(self, month: int) -> float:
        return self.wage(month) * (self.service + month / 12)

    def settle(self, sim: Sim, kind: CashFlow) -> None:
        """Pay the benefit, unless a switch has. By years, it is the mean of those at the year's two ends."""
        if not self.switched:
            first = last = sim.month
            if not self.by_month:
                first = 12 * (sim.month // 12)
                last = first + 12
            sim.post(kind, -(self.benefit(first) + self.benefit(last)) / 2)
            # Projected unit credit: the part of that payment which service to the valuation date has earned.
            sim.post(ACCRUED_OBLIGATION, self.service * (self.wage(first) + self.wage(last)) / 2)

    def leave_defined_benefit(self, sim: Sim) -> None:
        self.switched = True
        peak = self.wage_peak
        if peak is not None and not peak.exits:
            sim.cancel(self.death)
            sim.cancel(self.leave)

    def exit_chance(self, sim: Sim, table: LifeTable, less: float) -> float:
        """Nobody dies or leaves in the year of age in which everyone is settled."""
        age, peak = self.attained_age(sim), self.wage_peak
        settled_at = self.retirement_age if peak is None or peak.exits else peak.switch_age
        if self.by_month and age >= settled_at:
            return 0.0
        yearly = max(table.yearly(sim, self.sex, age, self.completed_service(sim)) - less, 0.0)
        return 1 - math.pow(1 - yearly, 1 / 12) if self.by_month else yearly

    def death_chance(self, sim: Sim) -> float:
        return self.exit_chance(sim, self.mortality, 0.0)

    def turnover_chance(self, sim: Sim) -> float:
        age, adjusted = self.attained_age(sim), self.adjusted_turnover
        if adjusted is not None and adjusted.first_age <= age <= adjusted.last_age:
            return self.exit_chance(sim, self.turnover, adjusted.involuntary)
        return self.exit_chance(sim, self.turnover, 0.0)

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

    @every(months=1)
    def month_start(self, sim: Sim) -> None:
        """The switch, the contributions and retirement each come six months after a birthday."""
        sim.post(IN_FORCE, 1.0)
        past, peak = self.months_lived + sim.month - MID_YEAR, self.wage_peak
        if peak is not None:
            if self.switched and past % 12 == 0:
                sim.schedule(self.contribute, sim.month)
            elif not self.switched and 12 * peak.switch_age <= past < 12 * self.retirement_age:
                sim.schedule(self.switch, sim.month)
        if past >= 12 * self.retirement_age:
            sim.schedule(self.retire, sim.month)
        else:
            sim.post(YEARS_SERVED, 1 / 12)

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
            sim.post(DC_CONTRIBUTION, -self.wage(sim.month - MID_YEAR) * pay_rate)

    @scheduled(name="retirement")
    def retire(self, sim: Sim) -> None:
        self.settle(sim, RETIREMENT_BENEFIT)
        sim.post(RETIREMENTS, 1.0)
        sim.end()

    @decrement(chance=death_chance, months=step, start=first_exit_month)
    def death(self, sim: Sim) -> None:
        self.settle(sim, DEATH_BENEFIT)
        sim.post(DEATHS, 1.0)

    @decrement(chance=turnover_chance, months=step, start=first_exit_month, name="turnover")
    def leave(self, sim: Sim) -> None:
        self.settle(sim, LEAVING_BENEFIT)
        sim.post(LAPSES, 1.0)

    @every(months=12, start=MID_YEAR)
    def second_half_year(self, sim: Sim) -> None:
        sim.post(YEARS_SERVED, 0.5)
