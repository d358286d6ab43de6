"""Exposure by the calendar, where both the policies and their exits have dates.

A policy with an issue date is followed through its own policy months, and any other through those of the
projection. Each month is cut where the policy year or the age changes, and at the ends of the study.
"""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector.extend import Vector

from .exposure import CERTAIN, Exits, Outlook, Whole, numbers_in

Days = NDArray[np.datetime64]


def months_after(dates: Any, months: Any) -> Days:
    """The same day some months later, or the last day of a shorter month."""
    first = dates.astype("M8[M]")
    later = first + np.asarray(months, np.int64)
    return np.asarray(np.minimum(later.astype("M8[D]") + (dates - first), (later + 1).astype("M8[D]") - 1))


def whole_months(origins: Any, dates: Any) -> Whole:
    """The months completed from each origin to each date."""
    months = (dates.astype("M8[M]") - origins.astype("M8[M]")).astype(np.int64)
    return np.asarray(months - (months_after(origins, months) > dates))


def study_dates(start: datetime.date, months: Any) -> Days:
    """The dates of a projection's months. A month end leads to month ends."""
    month_end = int((start + datetime.timedelta(1)).day == 1)
    return months_after(np.datetime64(start, "D") + month_end, months) - month_end


@attrs.frozen(eq=False)
class _Clock:
    """A count of years, such as an age, that stood at `base` on `origin`. Each has a row for each policy."""

    origin: Days
    base: Vector

    def on(self, dates: Days, rows: Any = slice(None)) -> Vector:
        return np.asarray(self.base[rows, None] + whole_months(self.origin[rows, None], dates) // 12)

    def next_step(self, dates: Days) -> Days:
        origin = self.origin[:, None]
        return months_after(origin, 12 * (whole_months(origin, dates) // 12 + 1))


@attrs.frozen(eq=False)
class Calendars:
    """Some policies of one book, and the dates that their months and years run between."""

    policies: pd.DataFrame  # as they are to be projected
    anchored: NDArray[np.bool_]  # its months are its own policy months
    edges: Days  # policy × the start of each month, and the end of the last
    years: _Clock
    ages: _Clock
    start: np.datetime64
    end: np.datetime64

    @classmethod
    def of(
        cls,
        policies: pd.DataFrame,
        dates: Mapping[str, Any],
        start: datetime.date,
        months: int,
        nearest: bool,
    ) -> Self:
        """`policies` is part of a book, and `dates` is what `policy_dates` gives for all of it."""
        today, size = np.datetime64(start, "D"), len(policies)

        def stated(name: str, otherwise: Any) -> tuple[Days, NDArray[np.bool_]]:
            given = np.full(size, np.datetime64("NaT", "D"))
            if name in dates:
                given = dates[name].to_numpy("M8[D]")[policies.index]
            return np.where(np.isnat(given), otherwise, given), ~np.isnat(given)

        duration = np.nan_to_num(numbers_in(policies, "duration")).astype(np.int64)
        implied = study_dates(start, -duration)
        issued, anchored = stated("issue_date", implied)
        completed = whole_months(issued, today)
        anchored &= (completed <= duration) & (duration <= completed + 1)  # or else `duration` wins
        issued, age = np.where(anchored, issued, implied), numbers_in(policies, "age")
        if np.isnan(age).all():
            # Duration is then the product's only clock, so it can be set back to the month now running.
            duration = np.where(anchored & (completed >= 0), completed, duration)
            policies = policies.drop(columns=[each.name for each in dates.values()], errors="ignore")
            changed: dict[str, Any] = {"duration": duration, "due_offset": 0.0}
            policies = policies.assign(**{name: each for name, each in changed.items() if name in policies})

        steps = np.arange(months + 2)
        edges = np.where(
            anchored[:, None],
            months_after(issued[:, None], duration[:, None] + steps),
            study_dates(start, steps),
        )
        service = numbers_in(policies, "service")
        if "duration" in policies or np.isnan(service).all():
            years = _Clock(issued, np.zeros(size))
        else:
            served = np.ceil(365.25 * np.nan_to_num(service)).astype(np.int64)
            years = _Clock(stated("hire_date", today - served)[0], np.zeros(size))
        if np.isnan(age).all():
            ages = _Clock(issued, numbers_in(policies, "issue_age"))
        else:
            born, known = stated("birth_date", np.where((duration > 0) & anchored, issued, today))
            born = months_after(born, -6 * (known & nearest))
            ages = _Clock(born, age - whole_months(born, today) // 12)
        return cls(policies, anchored, edges, years, ages, today, study_dates(start, steps)[months])

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """Some of the policies."""
        years, ages = (_Clock(each.origin[kept], each.base[kept]) for each in (self.years, self.ages))
        policies, anchored, edges = self.policies[kept], self.anchored[kept], self.edges[kept]
        return attrs.evolve(self, policies=policies, anchored=anchored, edges=edges, years=years, ages=ages)

    def month_of(self, policy: Whole, dates: Days, otherwise: Whole) -> Whole:
        """The month of its own calendar in which each of some exits falls."""
        own = (self.edges[policy, 1:-1] <= dates[:, None]).sum(axis=1)
        return np.where(self.anchored[policy], own, otherwise)


def dated_sums(outlook: Outlook, left: Exits, calendars: Calendars) -> Iterator[dict[str, Vector]]:
    """For each cause: pieces of exposure and exits, with their `age`, `policy_year` and `chance`."""
    assert left.date is not None
    opens, closes = calendars.edges[:, :-1].copy(), calendars.edges[:, 1:]
    days = (closes - opens).astype(float)
    # A policy whose next month opens after the study does is at that month's risk until then.
    running = calendars.years.origin <= calendars.start
    opens[running, 0] = np.minimum(opens[running, 0], calendars.start)
    low, high = (np.clip(each, calendars.start, calendars.end) for each in (opens, closes))
    cuts = [np.minimum(clock.next_step(low), high) for clock in (calendars.years, calendars.ages)]
    bounds = np.stack([low, np.minimum(*cuts), np.maximum(*cuts), high])
    possible = np.diff(bounds, axis=0).astype(float) / days * outlook.covered  # piece × policy × month

    # Those who leave are exposed up to their date.
    rows, months = left.policy, left.month
    exposed = possible * outlook.at_risk(left, 1)
    unused = (
        np.diff(np.maximum(bounds[:, rows, months], left.date), axis=0).astype(float) / days[rows, months]
    )
    for piece, lost in zip(exposed, unused, strict=True):
        np.subtract.at(piece, (rows, months), lost * left.count)
    exposed = exposed.clip(0) * outlook.covered
    kept = possible > 0

    last_day = np.minimum(left.date, closes[rows, months] - 1)[:, None]
    labels = {
        name: np.r_[np.stack([clock.on(each) for each in bounds[:-1]])[kept], clock.on(last_day, rows)[:, 0]]
        for name, clock in (("age", calendars.ages), ("policy_year", calendars.years))
    }
    total = outlook.chances.sum(axis=0)
    ordinary = (total > 0) & (total < CERTAIN)
    force = np.ones_like(total)
    force[ordinary] = -np.log1p(-total[ordinary]) / total[ordinary]
    at_turns, nothing = outlook.at_risk(outlook.at_turns(left), 1), np.zeros(len(rows))
    for cause, chances in enumerate(outlook.chances):
        turns = _single_turns(outlook, chances) | ((total >= CERTAIN) & (chances > 0))
        taken = _spread(outlook, at_turns * chances * (turns & _within(calendars, outlook.lag)), possible)
        expected = exposed * chances * force * ~turns
        yield labels | {
            "exposure": np.r_[exposed[kept] / 12, nothing],
            "actual": np.r_[np.zeros(kept.sum()), left.count * (left.cause == cause)],
            "expected": np.r_[(expected + taken)[kept], nothing],
            "policy": np.r_[np.nonzero(kept)[1], rows],
            "chance": np.r_[np.broadcast_to(outlook.by_period(chances * turns), kept.shape)[kept], nothing],
        }


def _single_turns(outlook: Outlook, chances: Vector) -> NDArray[np.bool_]:
    """Where a chance stands for a whole year, as the months beside it show by having none."""
    some, covered = (np.pad(each, ((0, 0), (1, 1))) for each in (chances > 0, outlook.covered))
    return np.asarray(some[:, 1:-1] & ~some[:, :-2] & ~some[:, 2:] & (covered[:, :-2] | covered[:, 2:]))


def _within(calendars: Calendars, lag: int) -> NDArray[np.bool_]:
    """The months whose turn is within the study."""
    dates = calendars.edges[:, 1:] if lag else calendars.edges[:, :-1]
    last_day = (dates == calendars.end) & (calendars.anchored[:, None] | bool(lag))
    return np.asarray((calendars.start <= dates) & ((dates < calendars.end) | last_day))


def _spread(outlook: Outlook, expected: Vector, possible: Vector) -> Vector:
    """Share the exits of a yearly turn among the pieces of its year, which may differ in age or service."""
    whole = outlook.by_period(possible.sum(axis=0))
    return np.asarray(possible * outlook.by_period(expected) / np.where(whole > 0, whole, np.inf))
