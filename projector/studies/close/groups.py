"""Which group each policy is in, which policies are new, and how new ones might be grouped [14–24]."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...inputs.policies import Policies
from ...notes import note
from ...tables.dates import month_dates
from ...tables.numbers import Vector
from ..ifrs17.boundary import has_duration
from ..movement.stored import Side, edited, places_in

GROUP = "group_in_the_close"  # the column that a close adds to the policies
PROPOSAL = ["book", "policy_id", "group", "portfolio", "cohort", "class", "proposed_group", "fcf"]
Mask = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Members:
    """The policies of one run of a book. Those that are still to be issued are no part of a close."""

    side: Side
    ids: NDArray[Any]
    groups: NDArray[Any]
    ages: Vector  # months since issue; NaN if the product does not say

    @classmethod
    def of(cls, side: Side) -> "Members":
        """In the run's own groups."""
        ids, dated = side.column("policy_id"), has_duration(side.basis.loaded.product)
        ages = side.column("duration").astype(float) if dated else np.full(len(ids), np.nan)
        return cls(side, ids, np.asarray(side.groups, object), ages)

    @property
    def issued(self) -> Mask:
        return ~(self.ages < 0)

    def kept_in(self, ids: NDArray[Any], groups: NDArray[Any]) -> tuple["Members", Mask]:
        """With the policies of these ids in these groups; and which policies those are."""
        places, own = places_in(self.ids, ids), self.groups.copy()
        own[places >= 0] = groups[places[places >= 0]]
        return attrs.evolve(self, groups=own), places >= 0

    def policies(self, wanted: Mask) -> Policies:
        """Some of them, with the column `GROUP`."""

        def labelled(frame: pd.DataFrame, span: slice) -> pd.DataFrame:
            column = pd.Series(self.groups[span], frame.index, dtype=object)
            return frame.assign(**{GROUP: column})[wanted[span]]

        return edited(self.side.policies, labelled)

    def moved(self) -> pd.DataFrame:
        """The policies that are in another group than their run says, with the group that they keep."""
        differs = self.groups != np.asarray(self.side.groups, object)
        return pd.DataFrame({"policy_id": self.ids[differs], "group": self.groups[differs]})


def months_of_entry(closing: Members, new: Mask, months: int) -> NDArray[np.int64]:
    """The month of the period in which each new policy is recognised; -1 for the others."""
    within = closing.ages <= months
    if (late := new & (closing.ages > months)).any():
        note(
            f"Book `{closing.side.book.name}` has new policies that were issued before the period: "
            f"{late.sum():,}, such as {closing.ids[late][0]}. They are recognised at the closing date, "
            "without the premiums that they have paid. If they belong in the opening run, add them to it."
        )
    return np.where(new, months - np.where(within, closing.ages, 0), -1).astype(np.int64)


def proposal(members: Members, wanted: Mask, fcf: Vector) -> pd.DataFrame:
    """A portfolio, cohort and class for policies, given each one's fulfilment cash flows at recognition."""
    book, cohorts = members.side.book.name, _years_of_issue(members, wanted)
    classes = np.where(fcf > 0, "onerous", "other")
    names = [f"{cohort} {kind}" for cohort, kind in zip(cohorts, classes, strict=True)]
    columns = (book, members.ids[wanted], members.groups[wanted], book, cohorts, classes, names, fcf)
    return pd.DataFrame(dict(zip(PROPOSAL, columns, strict=True)))


def _years_of_issue(members: Members, wanted: Mask) -> NDArray[np.int64]:
    """A policy that was issued between two dates of the run's calendar is in the earlier one's month."""
    date, ages = members.side.stored.valuation_date, np.nan_to_num(members.ages[wanted])
    offsets = np.zeros(len(ages))
    if "due_offset" in members.side.basis.loaded.product.own_fields:
        offsets = members.side.column("due_offset")[wanted]
    distinct, which = np.unique(-ages.astype(np.int64), return_inverse=True)
    start, end = (np.array(month_dates(date, distinct + step), "M8[D]")[which] for step in (0, 1))
    days = start + np.round((end - start).astype(float) * offsets).astype("m8[D]")
    return np.asarray(days.astype("M8[Y]").astype(np.int64) + 1970)


def doubt_groups(
    closing: Members, new: Mask, proposed: pd.DataFrame, margins: Mapping[str, float], exempt: Collection[str]
) -> None:
    """Warn of groups that mix cohorts or classes, given the opening CSM less loss component of each.

    Groups that are `exempt` came with their balances, and may span years until new contracts join [C23].
    """
    book, remedy = closing.side.book.name, "The table `new_policies` proposes groups for the book's `group`."
    ages = pd.Series(closing.ages[closing.issued]).groupby(closing.groups[closing.issued])
    spans, joined = ages.max() - ages.min(), set(closing.groups[new])
    if wide := [group for group in spans.index[spans > 12] if group in joined or group not in exempt]:
        note(
            f"{_naming(book, wide)} contracts issued more than a year apart, which IFRS 17 forbids. {remedy}"
        )
    classes = proposed.groupby("group")["class"].agg(set)
    mixed = [
        str(group)
        for group, own in classes.items()
        if len(own) > 1 or ("onerous" in own and margins.get(str(group), 0.0) > 0)
    ]
    if mixed:
        note(f"{_naming(book, mixed)} both onerous contracts and others, whose gains hide losses. {remedy}")


def _naming(book: str, groups: list[str]) -> str:
    if groups == [""]:
        return f"Book `{book}` is one group, which holds"
    names = ", ".join(f"`{group}`" for group in groups[:5]) + " and others" * (len(groups) > 5)
    return f"In book `{book}`, {names} {'holds' if len(groups) == 1 else 'hold'}"
