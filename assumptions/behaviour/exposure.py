"""Each policy's chance of leaving, month by month, as its product's own projection shows it.

The chance of a cause in a month is the expected exits of that month over the policies that have not yet left
by any counted cause. So nothing here knows a product's rules, and expiry needs no care: its chances end.
"""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector import InputError, Projection, Run, project
from projector.extend import Vector

Whole = NDArray[np.int64]
OTHER = -1  # in place of a cause: an exit that only ends the exposure
CERTAIN = 1 - 1e-9


def numbers_in(policies: pd.DataFrame, name: str) -> Vector:
    """One of a product's numeric columns; NaN throughout if it has no such column."""
    if name in policies and policies[name].dtype.kind in "if":
        return policies[name].to_numpy(float)
    return np.full(len(policies), np.nan)


@attrs.frozen(eq=False)
class Exits:
    """Departures: whose, when, why, and of how many policies."""

    policy: Whole
    month: Whole
    cause: Whole
    count: Vector
    date: NDArray[np.datetime64] | None = None


@attrs.frozen(eq=False)
class Outlook:
    """Some policies of one book over the months of a study. Each array has a row for each policy."""

    policies: pd.DataFrame
    measures: list[str]
    chances: Vector  # cause × policy × month
    covered: NDArray[np.bool_]  # in force unless it has left by a counted cause
    lag: int  # 1 if the product records an exit at the end of its month, and so in the next

    @property
    def policy_years(self) -> Whole:
        """Completed years since issue, or of service, or else since the valuation date."""
        duration, service = (numbers_in(self.policies, name) for name in ("duration", "service"))
        return self._years_from(np.nan_to_num(np.where(np.isnan(duration), 12 * service, duration)))

    def _years_from(self, months: Vector) -> Whole:
        return ((months[:, None] + np.arange(self.covered.shape[1])) // 12).astype(np.int64)

    @property
    def periods(self) -> Whole:
        """The years for which a yearly chance stands: from issue, or else from the valuation date."""
        return self._years_from(np.nan_to_num(numbers_in(self.policies, "duration")) % 12)

    @property
    def ages(self) -> Vector:
        """Attained ages, or NaN for a product that has none."""
        age = numbers_in(self.policies, "age")
        if np.isnan(age).all():
            return numbers_in(self.policies, "issue_age")[:, None] + self.policy_years
        into_age = np.ceil(numbers_in(self.policies, "age_in_months") % 12)
        # A product that reads the issue date moves the age on at anniversaries, if it knows no birthday.
        into_year = (
            numbers_in(self.policies, "duration").clip(0) % 12 * ("months_since_issue" in self.policies)
        )
        return age[:, None] + self._years_from(
            np.nan_to_num(np.where(np.isnan(into_age), into_year, into_age))
        )

    @property
    def ended_for_certain(self) -> NDArray[np.bool_]:
        """The months after one in which the product has the policy leave for certain."""
        certain = self.chances.sum(axis=0) >= CERTAIN
        return np.asarray(certain.cumsum(axis=1) - certain > 0)

    def outlived(self, unforced: "Outlook | None") -> "Outlook":
        """With cover and chances beyond a certain exit, since a real policy may stay all the same.

        They are those of `unforced`, a projection without that exit, or else those of the month before it.
        """
        after = self.ended_for_certain
        if unforced is None:
            before = np.maximum(after.argmax(axis=1) - 2, 0)
            held = self.chances[:, np.arange(len(after)), before, None]
            chances, covered = held * (held.sum(axis=0) < CERTAIN), after
        else:
            chances, covered = unforced.chances, after & unforced.covered
        return attrs.evolve(
            self, chances=np.where(after, chances, self.chances), covered=self.covered | covered
        )

    def by_period(self, amounts: Vector) -> Vector:
        """In each month, the sum over the months of its period."""
        periods = self.periods
        sums = np.zeros((len(periods), periods.max(initial=0) + 1))
        np.add.at(sums, (np.arange(len(periods))[:, None], periods), amounts)
        return np.take_along_axis(sums, periods, axis=1)

    def at_risk(self, exits: Exits, lives: int) -> Vector:
        """The policies that are there at the start of each month, of that many lives of each."""
        gone = np.zeros(self.covered.shape)
        np.add.at(gone, (exits.policy, exits.month), exits.count)
        return np.asarray(
            lives * self.policies["count"].to_numpy(float)[:, None] - (gone.cumsum(axis=1) - gone)
        )

    def at_turns(self, exits: Exits) -> Exits:
        """Where a product takes a cause once a year, its exits move to the turn for their month."""
        if not self.measures:
            return exits
        months, years = np.arange(self.covered.shape[1]), self.periods[exits.policy]
        same_year = years == np.take_along_axis(years, exits.month[:, None], axis=1)
        turns = same_year & (self.chances[exits.cause, exits.policy] > 0) & (exits.cause != OTHER)[:, None]
        nearest = np.where(turns, np.abs(months - exits.month[:, None]), len(months)).argmin(axis=1)
        return attrs.evolve(exits, month=np.where(turns.any(axis=1), nearest, exits.month))


def by_policy(run: Run, book: str, mode: str, months: int) -> Projection:
    """Project one book with each policy as a group of its own, so that its months can be told apart."""
    return project(run.changed({f"books.{book}.group": "policy_id", "mode": mode, "horizon": months}))


def outlook_of(flows: pd.DataFrame, policies: pd.DataFrame, measures: Sequence[str], months: int) -> Outlook:
    """From expected flows by policy, which run one month past the study."""
    policies = policies[policies["policy_id"].isin(flows["group"]) & (policies["count"] > 0)]
    counts = policies["count"].to_numpy(float)[:, None]
    leaving = _grids(flows, policies, measures, months) / counts
    gone = leaving.sum(axis=0)
    staying = 1 - (gone.cumsum(axis=1) - gone)
    if (staying - gone).min(initial=0) < -1e-9:
        raise InputError(
            f"Between them, {' and '.join(measures)} happen to a policy more than once, so they do not all "
            "count exits. Check --causes."
        )
    if "in_force" in flows:
        held = _grids(flows, policies, ["in_force"], months)[0] / counts
    else:
        posted = flows.assign(any=flows.select_dtypes(float).ne(0).any(axis=1))
        held = _grids(posted, policies, ["any"], months)[0]
    # Whether the count in force is taken after that month's exits or before them.
    after, before = (
        int((np.isclose(held, level, 1e-9, 0) & (gone > 1e-8)).sum()) for level in (staying - gone, staying)
    )
    lag = int(after > before and not gone[:, 0].any())
    chances = np.divide(leaving, staying, out=np.zeros_like(leaving), where=staying > 1e-12)
    chances = chances[:, :, lag : lag + months].clip(0, 1)

    # A count that is taken once a year speaks for the eleven months that follow.
    counted = held > 0
    monthly = (counted[:, 1:] & counted[:, :-1]).any(axis=1)
    if monthly.any():  # in such a book, a count with nothing after it is that of a policy's last month
        monthly |= (counted | (gone > 0)).sum(axis=1) <= 1 + lag
    so_far = np.pad(counted.cumsum(axis=1), ((0, 0), (12, 0)))
    covered = np.where(monthly[:, None], counted, so_far[:, 12:] > so_far[:, :-12])[:, :months]
    covered |= (chances > 0).any(axis=0)
    return Outlook(policies, list(measures), chances, covered, lag)


def sampled_exits(flows: pd.DataFrame, outlook: Outlook, lives: int) -> Exits:
    """From sampled flows by policy, which are means over that many lives of each: a row for each exit."""
    months, counts = outlook.covered.shape[1], outlook.policies["count"].to_numpy(float)
    left = _grids(flows, outlook.policies, outlook.measures, months)[:, :, outlook.lag : outlook.lag + months]
    left = np.rint(left * lives / counts[:, None]).astype(np.int64)
    cause, policy, month = (np.repeat(each, left[left > 0]) for each in np.nonzero(left > 0))
    return Exits(policy, month, cause, counts[policy])


def _grids(flows: pd.DataFrame, policies: pd.DataFrame, kinds: Sequence[str], months: int) -> Vector:
    """Kind × policy × month, for months 0 to `months`."""
    rows, month = (
        pd.Index(policies["policy_id"]).get_indexer(pd.Index(flows["group"])),
        flows["month"].to_numpy(),
    )
    kept, grids = (rows >= 0) & (month <= months), np.zeros((len(kinds), len(policies), months + 1))
    grids[:, rows[kept], month[kept]] = flows[list(kinds)].to_numpy(float)[kept].T
    return grids
