"""Yearly rates by sex, age and policy year."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from ..contracts.declare import require, whole
from ..contracts.shapes import Amount, Sex
from ..contracts.sim import SELECT_UNUSED, Sim, report
from ..plugins import plugin
from ..tables.numbers import Vector
from .rates import monthly_rates, to_monthly
from .settings import structure
from .sources import Inputs

ULTIMATE = 1000
_CLOSING_AGE = 100
_OLDEST = 300  # past any age that a projection can reach
_OUTSIDE = "the table has no rate for sex {} at age {} in policy year {}; it covers ages {} to {}"
_NOT_SELECTED = (
    "the select table has no rate for issue age {} in policy year {}; mend the age, or extend the table"
)


@attrs.frozen(eq=False, kw_only=True)
class LifeTable:
    """Mortality: yearly chances of dying. For incidence or turnover, use `AgeRates`.

    In every method, `sex` is "M" or "F", `age` is the attained age, and `policy_year` counts completed years.
    Without a policy year, a select table gives its ultimate rates. An age outside the table is an error.

    A table that reaches age 100, or ends with a rate of 1, is closed: its last age has a rate of 1, however
    it is scaled. `highest` is the most that a rate may be.
    """

    _closes: ClassVar[bool] = True
    highest: ClassVar[float] = 1.0  # that a rate may be

    _yearly: Vector  # sex × age from 0 × policy year; NaN where there is no rate
    _monthly: Vector
    _ages: int
    _columns: int
    _edges: Vector  # by sex: the first age, the last age, and the age at which it is closed or -1
    _sensitivity: Vector = attrs.Factory(lambda: np.zeros(0))  # sex × age
    _trend: Vector = attrs.Factory(lambda: np.zeros(0))  # path × sex × year
    _trend_years: int = 0

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A file, `soa:ID` or a law, perhaps by sex, scaled, with select factors and improvement."""
        table: Self = plugin("sources", "life_table")(value, inputs, cls)
        return table

    @classmethod
    def from_rates(cls, rates: Mapping[Sex, Vector]) -> Self:
        """Make a table from `rates`, which has an array for each sex.

        An array has a row for each attained age from 0, and a column for each policy year. NaN marks a
        missing rate, and the last column serves later years.
        """
        ages, columns = (max(each.shape[axis] for each in rates.values()) for axis in (0, 1))
        grid, edges = np.full((2, ages, columns), np.nan), np.tile([0.0, -1.0, -1.0], (2, 1))
        for sex, given in rates.items():
            at, (held,) = int(sex == "F"), np.nonzero(~np.isnan(given).all(axis=1))
            grid[at, : len(given)] = np.pad(given, ((0, 0), (0, columns - given.shape[1])), "edge")
            ends = held[-1] >= _CLOSING_AGE or np.nanmax(given[held[-1]]) == 1
            edges[at] = held[0], held[-1], held[-1] if cls._closes and ends else -1
        flat = grid.ravel()
        return cls(yearly=flat, monthly=flat, ages=ages, columns=columns, edges=edges.ravel()).changed(
            1.0, 0.0
        )

    def changed(self, factor: float, shift: float) -> Self:
        """Each rate × `factor` + `shift`, kept between 0 and 1."""
        grid = np.clip(self._yearly * factor + shift, 0.0, self.highest).reshape(2, self._ages, self._columns)
        for at, closing in enumerate(self._edges[2::3].astype(int)):
            if closing >= 0:
                grid[at, closing] = 1.0
        # What the file gave as more than 1 is no chance, whatever it is scaled to, and keeps that mark.
        marked = (self._monthly > 1.0) & (self.highest > 1.0)
        monthly = np.where(marked, self._monthly, monthly_rates(np.minimum(grid.ravel(), 1.0)))
        return attrs.evolve(self, yearly=grid.ravel(), monthly=monthly)

    def improved(self, sensitivity: Vector, trend: Vector) -> Self:
        """Return the table with each rate times exp(`sensitivity`[sex, age] × `trend`[path, sex, year]).

        Men come first. Ages count from 0 and years from the valuation date, and the last of each repeats.
        Path 0 is the central one; any others belong to the run's scenarios, from 1.
        """
        by_age = np.pad(sensitivity, ((0, 0), (0, max(self._ages - sensitivity.shape[1], 0))), "edge")
        return attrs.evolve(
            self, sensitivity=by_age[:, : self._ages].ravel(), trend=trend.ravel(), trend_years=trend.shape[2]
        )

    def first_age(self, sex: Sex) -> int:
        """The youngest age that has a rate."""
        return int(self._edges[0 if sex == "M" else 3])

    def last_age(self, sex: Sex) -> int:
        """The oldest age that has a rate."""
        return int(self._edges[1 if sex == "M" else 4])

    def is_closed(self, sex: Sex) -> bool:
        """Whether nobody outlives the last age."""
        return bool(self._edges[2 if sex == "M" else 5] >= 0)

    def require_ages(self, column: str, sex: Sex, first: int, last: int, issue_age: int = -1) -> None:
        """For a product's `check`: refuse a policy that needs ages `first` to `last` if the table lacks some.

        The message blames `column`. Ages beyond a closed table's end are never reached, so they do no harm.
        With `issue_age`, a select table must also have each of those ages in its own policy year.
        """
        low, high = self.first_age(sex), self.last_age(sex)
        require(high >= 0, column, "the table has no rates for sex {}; add them", sex)
        require(
            low <= first <= high and (last <= high or self.is_closed(sex)),
            column,
            "it needs a rate at age {}, but the table covers {} to {}; mend the age, or use a longer table",
            first if first < low or first > high else high + 1,
            low,
            high,
        )
        if issue_age >= 0 and self._columns > 1:
            for age in range(max(first, issue_age), min(last, high) + 1):
                row = age if sex == "M" else self._ages + age
                rate = self._yearly[row * self._columns + min(age - issue_age, self._columns - 1)]
                require(rate >= 0.0, column, _NOT_SELECTED, issue_age, age - issue_age)

    def rate(self, sex: Sex, age: int, policy_year: int = ULTIMATE, years_ahead: int = 0) -> float:
        """The yearly rate for a tariff: improvement, if any, is that of the central path in `years_ahead`."""
        return self._rate(sex, age, policy_year, 0, years_ahead, 1.0)

    def yearly(
        self,
        sim: Sim,
        sex: Sex,
        age: int,
        policy_year: int = ULTIMATE,
        factor: float = 1.0,
        months_ago: int = 0,
    ) -> float:
        """Return the chance within a year, now and on this scenario, times `factor` and capped at 1.

        `months_ago` is for an event that settles a period already past.
        """
        self._heed(sim, policy_year)
        year = sim.years_since(months_ago) if self._trend_years > 0 else 0
        return self._rate(sex, age, policy_year, sim.scenario, year, factor)

    def monthly(
        self,
        sim: Sim,
        sex: Sex,
        age: int,
        policy_year: int = ULTIMATE,
        factor: float = 1.0,
        months_ago: int = 0,
    ) -> float:
        """Return the monthly chance that compounds to `yearly`, with the same `factor` and `months_ago`."""
        if self._trend_years == 0 and factor == 1.0:
            self._heed(sim, policy_year)
            return self._cell(self._monthly, sex, age, policy_year)
        return to_monthly(self.yearly(sim, sex, age, policy_year, factor, months_ago))

    def _heed(self, sim: Sim, policy_year: int) -> None:
        if policy_year == ULTIMATE and self._columns > 1:
            report(sim, SELECT_UNUSED)

    def _cell(self, rates: Vector, sex: Sex, age: int, policy_year: int) -> float:
        rate = math.nan
        if 0 <= whole(age) < self._ages and whole(policy_year) >= 0:
            row = age if sex == "M" else self._ages + age
            rate = float(rates[row * self._columns + min(policy_year, self._columns - 1)])
        if not rate >= 0.0:
            require(False, "", _OUTSIDE, sex, age, policy_year, self.first_age(sex), self.last_age(sex))
        return rate

    def _rate(self, sex: Sex, age: int, policy_year: int, scenario: int, year: int, factor: float) -> float:
        rate, at = self._cell(self._yearly, sex, age, policy_year), 0 if sex == "M" else 1
        if self._closes and age == self._edges[3 * at + 2]:
            return 1.0
        if self._trend_years > 0:
            path = scenario if len(self._trend) > 2 * self._trend_years else 0
            trend = self._trend[
                (2 * path + at) * self._trend_years + min(max(year, 0), self._trend_years - 1)
            ]
            rate *= math.exp(self._sensitivity[at * self._ages + age] * trend)
        return min(rate * factor, self.highest)


@attrs.frozen(eq=False, kw_only=True)
class AgeRates(LifeTable):
    """Other yearly chances by age, such as incidence or turnover.

    It is written and used as a `LifeTable` is, but it is never closed.
    """

    _closes: ClassVar[bool] = False


@attrs.frozen(eq=False, kw_only=True)
class ByAge(AgeRates):
    """Yearly frequencies, amounts or chances by age. They may pass 1, and the table is never closed.

    It is written as a life table is, or as one number for all ages, and has the methods of `LifeTable`.
    `yearly` gives the value itself, and `monthly` reads it as a chance.
    """

    highest: ClassVar[float] = math.inf

    _chances: bool = True

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """One number for all ages, or whatever a life table may be."""
        if isinstance(value, str | dict):
            return super().from_setting(value, inputs)
        grid = np.full((_OLDEST + 1, 1), structure(value, Amount, inputs))
        return cls.from_rates({"M": grid, "F": grid})

    @classmethod
    def from_rates(cls, rates: Mapping[Sex, Vector]) -> Self:
        """Make a table from `rates`, which has an array for each sex, as `LifeTable.from_rates` does."""
        chances = not any((each > 1.0).any() for each in rates.values())
        return attrs.evolve(super().from_rates(rates), chances=chances)

    def holds_chances(self) -> bool:
        """For a product's `check`: whether the table was given with no value above 1."""
        return self._chances

    def monthly(
        self,
        sim: Sim,
        sex: Sex,
        age: int,
        policy_year: int = ULTIMATE,
        factor: float = 1.0,
        months_ago: int = 0,
    ) -> float:
        """Return the chance within a month, with `factor` and `months_ago` as for `yearly`.

        A value that was given as more than 1 is an error.
        """
        self._heed(sim, policy_year)
        chance = self._cell(self._monthly, sex, age, policy_year)
        require(chance <= 1.0, "", "the table is read as chances, but is above 1 at age {}; mend it", age)
        if self._trend_years == 0 and factor == 1.0:
            return chance
        return to_monthly(min(self.yearly(sim, sex, age, policy_year, factor, months_ago), 1.0))


def yearly_grid(table: LifeTable) -> Vector:
    """A table's yearly rates as sex × age × policy year."""
    return table._yearly.reshape(2, table._ages, table._columns)


def later_setting(value: Any, date: datetime.date, months: int) -> Any:
    """A table's setting that was written for `date`, as a run valued `months` later must write it.

    Improvement goes on from the year that the table was taken to be for.
    """
    first_day = date + datetime.timedelta(1)
    if not isinstance(value, dict) or value.get("improvement") is None or first_day.month + months <= 12:
        return value
    given = value["improvement"]
    keys = given if isinstance(given, dict) else {"fit" if isinstance(given, str) else "rate": given}
    return value | {"improvement": {"table_year": first_day.year} | keys}
