"""What holders expect of their own lives, and the mortality that goes with it."""

import math
from typing import Annotated

import attrs

from projector import Between, LifeTable, Rate, Sex, Share, Sim

from ..shared.life_expectancy import age_at_death

ExactAge = Annotated[float, Between(0, 130)]

_WIDEST = math.log(100.0)  # multipliers lie between 1/100 and 100
_TOLERANCE = 1e-9  # years


@attrs.frozen(kw_only=True)
class Expectancies:
    """A normal distribution of expected ages at death."""

    mean: ExactAge | None = None
    sd: Annotated[float, Between(0, 30)] = 0.0


@attrs.frozen(kw_only=True)
class DiscountRates:
    """A normal distribution of yearly discount rates."""

    mean: Rate | None = None
    sd: Annotated[float, Between(0, 0.2)] = 0.0


@attrs.frozen(kw_only=True)
class Holders:
    """The distributions that fill blank policy columns, and how well holders know their own lives."""

    life_expectancy: Expectancies = Expectancies()
    discount_rate: DiscountRates = DiscountRates()
    knowledge: Share = 0.0

    def drawn_life_expectancy(self, sim: Sim, table: LifeTable, sex: Sex, age: int) -> float:
        """With no stated mean, the draw is centred on the table's expectation for this holder."""
        stated = self.life_expectancy.mean
        mean = age_at_death(table, sex, age, 1.0)[0] if stated is None else stated
        return min(max(mean + self.life_expectancy.sd * sim.normal("life expectancy"), age + 1.0), 130.0)

    def drawn_discount_rate(self, sim: Sim) -> float:
        """With no stated mean, the draw is centred on this month's interest rate."""
        stated = self.discount_rate.mean
        mean = sim.interest_rate(sim.month) if stated is None else stated
        return max(mean + self.discount_rate.sd * sim.normal("discount rate"), -0.5)


def implied_multiplier(table: LifeTable, sex: Sex, age: int, life_expectancy: float) -> float:
    """The multiple of the table on which the holder's expectation comes true."""
    low, high, log = -_WIDEST, _WIDEST, 0.0
    for _ in range(40):
        mean, slope = age_at_death(table, sex, age, math.exp(log))
        if abs(mean - life_expectancy) < _TOLERANCE:
            break
        if mean > life_expectancy:
            low = log
        else:
            high = log
        # Newton's step, or bisection where that would leave the bracket.
        step = log - (mean - life_expectancy) / slope if slope < 0.0 else high
        log = step if low < step < high else (low + high) / 2
    return math.exp(log)
