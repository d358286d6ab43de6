"""`Policy`: the terms that most insurance contracts share, and the calendar that follows from them."""

import math
from typing import Annotated, Literal

import attrs

from ..tables.numbers import Between
from .declare import contract
from .sim import NEVER, Sim, rarely

_Years = Annotated[int, Between(1, 130)]
_FOR_LIFE = 1000  # years


@attrs.frozen(init=False)
class MonthsSince:
    """Marks a float column that is worked out from a date in the policy file.

    `Annotated[float | None, MonthsSince("start_date", "issue_date")] = None` holds the months, with their
    fraction, from the first of these `dates` that a row fills in to the valuation date. It is negative for a
    later date, and takes its default where the row has none. Two month ends are whole months apart. With
    `age`, it is an age on the book's `age_basis`, and so 6 months more on the nearest birthday.
    """

    dates: tuple[str, ...]
    age: bool

    def __init__(self, *dates: str, age: bool = False) -> None:
        self.__attrs_init__(dates, age)


@contract
class Policy:
    """A base class for products, with the columns of an in-force extract in all their usual spellings.

    A product may declare one of these columns again, to require it, to change its default, or to give
    `status` other options. Its own `premium` column, if it has one, holds one instalment.

    Attributes:
        duration: The months since issue. It is negative if the policy is still to be issued.
        term: The years of cover, or None for life.
        premium_term: The years of premiums, or None for the whole term.
        premium_every: The months between instalments, or 0 for a single premium.
        status: "active", "waived" or "paid_up".
        due_offset: The part of a month from its start to the policy's due day, worked out from dates.
        term_shortfall: The months from the maturity date to the next anniversary, worked out from dates.
    """

    duration: Annotated[int, Between(-1200, 1800)]
    term: _Years | None = None
    premium_term: _Years | None = None
    premium_every: Annotated[int, Between(0, 120)] = 1
    status: Literal["active", "waived", "paid_up"] = "active"

    due_offset: Annotated[float, Between(0, 1)] = 0.0
    term_shortfall: Annotated[float, Between(0, 12)] = 0.0

    @property
    def years_of_cover(self) -> int:
        """The term. A product overrides this to say where cover for life ends."""
        return _FOR_LIFE if self.term is None else self.term

    @property
    def months_left(self) -> float:
        """The months, with their fraction, from the valuation date to the end of cover."""
        return 12 * self.years_of_cover - self.duration + self.due_offset - self.term_shortfall

    @property
    def premium_months(self) -> int:
        """The length of the premium term, in months from issue."""
        if self.premium_every == 0:
            return 1
        months = 12 * self.years_of_cover - int(self.term_shortfall)
        return months if self.premium_term is None else min(months, 12 * self.premium_term)

    @property
    def instalments_a_year(self) -> float:
        """How many instalments make a year's premiums; 1 for a single premium."""
        return 12 / self.premium_every if self.premium_every else 1.0

    def policy_month(self, sim: Sim) -> int:
        """The policy month that begins in this month. It is 0 at issue."""
        return self.duration + sim.month

    def policy_year(self, sim: Sim) -> int:
        """The completed years since issue. The last days of cover belong to the last year."""
        return min(sim.years_since(-self.duration), self.years_of_cover - 1)

    def issue_month(self, sim: Sim) -> int:
        """The month of issue, which is negative if it is past."""
        return -self.duration

    def expiry_month(self, sim: Sim) -> int:
        """The first month with no cover: 0 if cover has ended, and never if it is for life."""
        return NEVER if self.years_of_cover == _FOR_LIFE else max(math.ceil(self.months_left), 0)

    def instalment_due(self, sim: Sim) -> bool:
        """Whether an instalment falls due in this month, be it paid or waived."""
        return self.instalment_due_in(self.policy_month(sim))

    def instalment_due_in(self, month: int) -> bool:
        """Whether an instalment falls due in a policy `month`, counted from 0 at issue."""
        if rarely(month < 0) or month >= self.premium_months or self.status == "paid_up":
            return False
        return self.premium_every <= 1 or month % self.premium_every == 0

    def premium_due(self, sim: Sim) -> bool:
        """Whether the holder pays an instalment in this month."""
        return self.status == "active" and self.instalment_due(sim)

    def cover(self, sim: Sim) -> float:
        """The share of this month that is covered. It is below 1 where cover begins or ends within it."""
        if rarely(self.duration + sim.month <= 0) or rarely(sim.month >= math.floor(self.months_left)):
            begins = self.due_offset if self.duration + sim.month == 0 else 0.0
            return min(max(self.months_left - sim.month, 0.0), 1.0 - begins)
        return 1.0

    def while_covered(self, sim: Sim, chance: float) -> float:
        """Return a monthly `chance`, cut down to the part of this month that is covered."""
        if self.duration == 0 and self.due_offset > 0.0 and sim.years_since(1) < 0:
            return 1.0 - math.pow(1.0 - chance, 1.0 - self.due_offset)  # a close takes it back to its issue
        last = math.floor(self.months_left)
        share = self.months_left - last
        # Telling the time through `years_since` lets compiled code keep the chance for a year.
        if share == 0.0 or sim.years_since(last) < 0:
            return chance
        return 1.0 - math.pow(1.0 - chance, share)
