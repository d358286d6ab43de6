"""The columns that are worked out from a policy file's dates."""

import attrs
import numpy as np

from ..contracts.product import Column
from ..tables.dates import Dates, months_between
from ..tables.numbers import Vector
from ..tables.problems import Problems
from ..tables.table import Table, bad_rows

# A column that is absent can be worked out as the time between two dates. None is the valuation date.
FROM_DATES = {
    "age": ("birth_date", None),
    "issue_age": ("birth_date", "issue_date"),
    "start_age": ("birth_date", "start_date"),
    "spouse_age": ("spouse_birth_date", None),
    "duration": ("issue_date", None),
    "service": ("hire_date", None),
}
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def months_since(start: Dates, today: np.datetime64) -> Vector:
    """The months, with their fraction, from each date to `today`; NaN where there is no date.

    A date recurs on its day of each month, or on the last day of a shorter one. Two month ends are whole
    months apart, as the months of a projection are. At a month end the fraction is one of the date's own
    month, so that an anniversary stays where it is from one valuation to the next.
    """
    first, this = start.astype("M8[M]"), today.astype("M8[M]")
    day = start - first.astype("M8[D]")
    if (today + _DAY).astype("M8[M]") != this:
        rest = 1 - (day + _DAY) / ((first + _MONTH).astype("M8[D]") - first.astype("M8[D]"))
        return np.asarray((this - first) / _MONTH + np.where(day >= today - this.astype("M8[D]"), 0, rest))
    before, due, after = (
        np.minimum((this + step).astype("M8[D]") + day, (this + step + _MONTH).astype("M8[D]") - _DAY)
        for step in np.arange(-1, 2) * _MONTH
    )
    length = np.where(due < today, after - due, due - before)
    return np.asarray((this - first) / _MONTH + (today - due) / length)


def unchecked(table: Table) -> Table:
    """The same cells, for a reading whose faults do not make a row bad."""
    return attrs.evolve(table, problems=Problems(table.source), bad=bad_rows(table).copy())


@attrs.define
class PolicyDates:
    """One chunk's dates. Each column is read once."""

    table: Table
    headers: dict[str, str]
    today: np.datetime64
    nearest_birthday: bool
    _read: dict[str, Dates] = attrs.Factory(dict)

    def of(self, name: str, *, blank: bool = True) -> Dates:
        """A column of dates, which are all missing if the file lacks it."""
        if name not in self.headers:
            return np.full(len(self.table), np.datetime64("NaT", "D"))
        if name not in self._read:
            self._read[name] = self.table.dates(self.headers[name], blank=blank)
        return self._read[name]

    def months_since(self, *names: str) -> Vector:
        """The months to the valuation date from the first of these dates that each row has."""
        months = np.full(len(self.table), np.nan)
        for name in (name for name in names if name in self.headers):
            months = np.where(np.isnan(months), months_since(self.of(name), self.today), months)
        return months

    def column(self, column: Column, blank: bool) -> Vector:
        """One of the columns in `FROM_DATES`."""
        table, names = self.table, FROM_DATES[column.name]
        start, end = (
            self.of(name, blank=blank) if name else np.full(len(table), self.today) for name in names
        )
        if column.name == "duration":
            # A policy month that began before the valuation date is past, and so is its instalment.
            # A policy still to be issued starts with the first month that it sees whole.
            months = months_since(start, self.today)
            values = np.where(months < 0, np.floor(months), np.ceil(months))
        elif column.name == "service":
            months = months_between(start, end)
            values = months // 12 if column.shape.kind == "int" else months / 12
        else:
            months = months_between(start, end)
            values = np.where(months < 0, -1, (months + 6 * self.nearest_birthday) // 12)
        bounds = column.shape.bounds
        table.refuse(
            (values < bounds.low) | (values > bounds.high),
            self.headers[names[0]],
            lambda at: f"{start[at]} gives {column.name} = {values[at]:g} on {end[at]}; check the dates",
        )
        return values
