"""Contracts followed through a period from the day on which they join it: the opening ones, or new ones."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...basis.rolled_economy import JoinedEconomy, LaterEconomy
from ...errors import InputError, ProductError
from ...inputs.policies import Policies
from ...inputs.run_file import Run
from ...notes import note, silenced
from ...projecting.projection import collect
from ...tables.numbers import Vector
from ..movement.basis import Basis
from ..movement.extracts import as_at_issue, deposits
from ..movement.stored import edited, places_in
from ..movement.valuing import prepared
from .flows import SORTS, Flows, curve_of, joined, onward
from .groups import GROUP, Mask, Members


@attrs.frozen(eq=False)
class Split:
    """A projection, and the part of it that lies within the period."""

    whole: Flows
    period: Flows
    months: int

    @classmethod
    def of(
        cls, basis: Basis, policies: Policies, labels: Sequence[str], curve: Vector, months: int
    ) -> "Split":
        whole, period = (
            Flows.of(basis.run(policies, group=GROUP, cut_at=cut), labels, curve, f"Closing {basis.book}")
            for cut in (-1, months)
        )
        return cls(whole, period, months)

    def survivors(self, curve: Vector) -> Vector:
        """The flows beyond the period, valued at its close."""
        factors = np.atleast_2d(curve)[:, self.months, None]
        return (self.whole.value(curve) - self.period.value(curve)) / factors


@attrs.frozen(eq=False)
class Intake:
    """The contracts that join in one month."""

    month: int
    basis: Basis
    members: Members  # of the run that they come from
    wanted: Mask  # among those
    policies: Policies
    flows: Split  # on their own economy
    revalued: Split  # on the closing economy from the closing date
    deposits: Vector  # by policy: the premiums that are already in the fund of a new one
    groups: NDArray[np.intp]  # by policy

    @classmethod
    def of(cls, month: int, basis: Basis, members: Members, wanted: Mask, book: "BookInPeriod") -> "Intake":
        left, economy, new = book.months - month, basis.economy, members is book.closing
        policies = _at_issue(book, members, wanted, left) if new and left else members.policies(wanted)
        assert isinstance(economy, LaterEconomy)
        curve = onward(curve_of(economy.economy), economy.months)
        revalued = flows = Split.of(basis, policies, book.labels, curve, left)
        if left and book.follows_economy:
            before = attrs.evolve(economy.economy, curve=economy, scenarios=economy.table.get("scenarios"))
            spliced = attrs.evolve(basis, economy=JoinedEconomy(before, left, book.closing_economy.economy))
            revalued = Split.of(spliced, policies, book.labels, joined(curve, left, book.closing_curve), left)
        paid = np.concatenate([deposits(frame, basis.loaded.product) * new for frame in policies.chunks])
        groups = np.concatenate([places_in(frame[GROUP], book.labels) for frame in policies.chunks])
        return cls(month, basis, members, wanted, policies, flows, revalued, paid, groups)

    @property
    def paid_in(self) -> Vector:
        """The deposits as premiums of the day of joining, in the form of the sums of `Flows`."""
        return np.outer(np.bincount(self.groups, self.deposits, self.flows.whole.size), np.eye(len(SORTS))[0])

    def run(self) -> Run:
        """With the product as it is, for the risk adjustment."""
        return self.basis.run(self.policies, group=GROUP)

    def fulfilment_values(self, ra: Vector) -> Vector:
        """Each policy's FCF on joining. Its group's RA is shared in proportion to the value of outgo."""
        with silenced():
            run = self.run()
            book = prepared(run)
            table = collect(run, [book], [], "Classing new policies").value("policy")
        values = table[book.cash_flows]
        outgo, income = -values.clip(upper=0).sum(axis=1), values.clip(lower=0).sum(axis=1) + self.deposits
        if (free := table["policy_id"][(income == 0) & (outgo > 0)]).size:
            note(
                f"In book `{self.basis.book}`, policies such as {free.iloc[0]} are recognised with no "
                "premium, and so at a loss. Give a single premium as `premium`, or as the `fund` that it "
                "bought."
            )
        shares = (outgo / outgo.groupby(self.groups).transform("sum")).fillna(0.0).to_numpy()
        return np.asarray(shares * ra[self.groups] - table["net"].to_numpy() - self.deposits)


@attrs.frozen(eq=False)
class BookInPeriod:
    """What the intakes of one book share."""

    name: str
    months: int
    labels: list[str]
    opening: Members | None
    closing: Members | None
    entry: NDArray[np.int64]  # the month in which each closing policy is recognised, or -1
    follows_economy: bool  # its flows depend on interest rates or on a series
    opening_economy: LaterEconomy
    closing_economy: LaterEconomy
    closing_curve: Vector


def new_intakes(book: BookInPeriod) -> Iterator[Intake]:
    """New policies as they were at issue, on the opening basis carried to that month.

    Those that it cannot value, such as a new plan, take the closing assumptions. So do those of the closing
    date.
    """
    opening, closing, entry = book.opening, book.closing, book.entry
    if closing is None:
        return
    end = closing.side.basis
    for month in np.unique(entry[entry >= 0]).tolist():
        wanted = entry == month
        if month == book.months:
            yield Intake.of(month, end, closing, wanted, book)
            continue
        economy = LaterEconomy(book.opening_economy.economy, month)
        bases = [attrs.evolve(end, date=end.date_in(month - book.months), economy=economy)]
        if opening is not None:
            bases.insert(0, opening.side.basis.later(month, opening.side.run, end))
        for basis in bases:
            policies = _at_issue(book, closing, wanted, book.months - month)
            able = wanted if basis is bases[-1] else wanted & valued_by(basis, policies, closing)
            if able.any():
                yield Intake.of(month, basis, closing, able, book)
            if not (wanted := wanted & ~able).any():
                break


def _at_issue(book: BookInPeriod, members: Members, wanted: Mask, months: int) -> Policies:
    """Only an opening run that held them as still to be issued can tell that there were more of them."""
    product, issued = members.side.basis.loaded.product, np.zeros(wanted.sum())
    if book.opening is not None and (planned := ~book.opening.issued).any():
        counts = np.append(book.opening.side.column("count")[planned], 0.0)
        issued = counts[places_in(members.ids[wanted], book.opening.ids[planned])]

    def new(frame: pd.DataFrame, span: slice) -> pd.DataFrame:
        return as_at_issue(frame.assign(count=np.maximum(frame["count"], issued[span])), product, months)

    return edited(members.policies(wanted), new)


def valued_by(basis: Basis, policies: Policies, members: Members) -> Mask:
    """Which of the members are among these policies, and are not refused on this basis."""
    with silenced():
        try:
            passed = prepared(basis.run(policies), refused="skip").policies
        except (InputError, ProductError):
            return np.zeros(len(members.ids), bool)
    ids = np.concatenate([frame["policy_id"].to_numpy() for frame in passed.chunks])
    return places_in(members.ids, ids) >= 0
