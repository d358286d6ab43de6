"""What a shock would cost each policy if it struck at the start of each future year.

A projection under a shock gives each policy's cash flows, and its share in force, for every year. Dividing
one by the other leaves what a year costs for each policy in force, whatever the shock has done before. So a
lasting shock takes one projection. A shock of one year is repeated every year, and each of those years is
then joined to the unshocked years after it. That is exact while a policy in force has one state, which the
shock does not alter. Where that may not be so, the shock is really begun in a few later years, and the errors
found there correct the years between.
"""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from ... import limits
from ...engine.driver import Worker, on_threads
from ...inputs.what_if import Change, OneOff
from ...projecting.preparing import PreparedBook
from ...projecting.totals import added
from ...tables.numbers import Vector, to_come

ANCHORS = (0, 1, 3, 6, 10, 15, 22, 30, 45)  # the years in which a shock is really begun, if it has to be
# A repeated one-off event is made this much less likely, and its loss scaled back, which is exact. At full
# strength it would soon leave nobody in force.
_DILUTION = 1e-3
_FEWEST_LIVES = 2048  # that are worth a thread of their own
_MATERIAL = 1e-4  # of a policy's count

Changes = tuple[Change, ...]


@attrs.frozen(kw_only=True)
class _Yearly(Change):
    """A change within one year, which then comes again in every year."""

    def turns(self) -> Iterator[Change]:
        """See `Change`."""
        once = Change(**attrs.asdict(self, recurse=False))
        return (_later(once, months) for months in range(0, limits.MONTHS, 12))


def _later(change: Change, months: int) -> Change:
    return attrs.evolve(
        change,
        from_month=change.from_month + months,
        until_month=change.until_month and change.until_month + months,
        event=change.event and attrs.evolve(change.event, month=change.event.month + months),
    )


def _in_year(changes: Changes, year: int) -> tuple[Changes, Changes]:
    """What a shock does in one of its years, as if in every year: its changes of rates, and its events."""
    rates, events = list[Change](), list[Change]()
    for change in changes:
        if change.event and change.event.month // 12 == year:
            event = OneOff(change.event.name, change.event.month % 12, change.event.chance * _DILUTION)
            events.append(_Yearly(event=event))
        first = max(change.from_month - 12 * year, 0)
        end = 12 if change.until_month is None else min(change.until_month - 12 * year, 12)
        if (change.scale or change.add) and end - first == 12:
            rates.append(Change(scale=change.scale, add=change.add))
        elif (change.scale or change.add) and first < end:
            rates.append(_Yearly(scale=change.scale, add=change.add, from_month=first, until_month=end))
    return tuple(rates), tuple(events)


def _unsettled_years(changes: Changes) -> int:
    """How many years pass before the shock is the same in every month."""
    months = [
        max(each.from_month, each.until_month or 0, each.event.month + 1 if each.event else 0)
        for each in changes
    ]
    return -(-max(months) // 12)


@attrs.frozen
class _Years:
    """Policy × year. The last year is always empty."""

    ahead: Vector  # the present value of the net cash flows from that year on
    in_force: Vector  # as the year starts

    @property
    def flows(self) -> Vector:
        return np.asarray(self.ahead - _next(self.ahead))

    def each(self, values: Vector) -> Vector:
        """For each policy in force."""
        return np.asarray(
            np.divide(values, self.in_force, out=np.zeros_like(values), where=self.in_force > 0)
        )

    def and_then(self, later: Vector) -> Vector:
        """The value of one of these years for each policy in force, whose survivors are worth `later`."""
        return self.each(self.flows + _next(self.in_force * later))


def _next(values: Vector) -> Vector:
    following = np.zeros_like(values)
    following[:, :-1] = values[:, 1:]
    return following


@attrs.define
class YearlyBook:
    """Projects parts of one book by policy and year, under any changes. Its years begin at month `start`."""

    prepared: PreparedBook
    start: int
    workers: int
    events_met: set[str] = attrs.Factory(set)
    _made: dict[str, tuple[PreparedBook, Worker]] = attrs.Factory(dict)

    def years(self, frame: pd.DataFrame, changes: Changes, count: int | None = None) -> _Years:
        """As many years as the policies last; or `count` of them, of which the last holds all the rest."""
        prepared, worker = self._under(changes)
        whole, scenarios = prepared.book.batch(frame, prepared.policies), prepared.plan.economy.count
        # No sum crosses policies here, so a part may be as large as a worker's share.
        size = max(-(-len(whole) // self.workers), _FEWEST_LIVES // scenarios)
        parts = (whole.part(at, min(at + size, len(whole))) for at in range(0, len(whole), size))
        sums: list[Vector] = []
        for _, result in on_threads(worker, parts, self.workers if len(whole) * scenarios > size else 1):
            lasts = max((result.totals.shape[2] - 1 - self.start) // 12 + 1, 0)
            sums.append(added(sums.pop() if result.first > 1 else None, result.yearly[:, 1 : lasts + 1], 1))
            self.events_met |= {each.event.name for each in changes if each.event and result.one_off_met}
        width = max(count or 0, *(each.shape[1] for each in sums)) + 1
        table, end = np.zeros((2, len(whole), width)), 0
        for each in sums:
            table[:, end : (end := end + len(each)), : each.shape[1]] = each.transpose(2, 0, 1) / scenarios
        ahead, in_force = to_come(table[0]), table[1]
        if count is not None:
            ahead[:, count] = in_force[:, count] = 0.0
        return _Years(*(each[:, : width if count is None else count + 1] for each in (ahead, in_force)))

    def _under(self, changes: Changes) -> tuple[PreparedBook, Worker]:
        if repr(changes) not in self._made:
            book, plan = self.prepared.book, attrs.evolve(self.prepared.plan, yearly_from=self.start)
            further = tuple(_later(each, self.start) for each in changes)
            timelines = attrs.evolve(book.timelines, changes=book.timelines.changes + further, made={})
            prepared = attrs.evolve(self.prepared, book=attrs.evolve(book, group=None, timelines=timelines))
            self._made[repr(changes)] = prepared, Worker(plan, prepared.runner)
        return self._made[repr(changes)]


@attrs.frozen(slots=False)
class Losses:
    """The losses of some policies, as present values at the valuation date, by policy and year."""

    yearly_book: YearlyBook
    frame: pd.DataFrame

    @functools.cached_property
    def _base(self) -> _Years:
        return self.yearly_book.years(self.frame, ())

    @property
    def years(self) -> int:
        """How many years hold anything."""
        return int(self._base.ahead.shape[1] - 1)

    def _under(self, changes: Changes) -> _Years:
        return self.yearly_book.years(self.frame, changes, self.years) if changes else self._base

    def begun_in(self, changes: Changes, year: int) -> Vector:
        """Each policy's loss when the shock really begins in that year. It takes a projection."""
        shocked = self._under(tuple(_later(each, 12 * year) for each in changes))
        return np.asarray(self._base.ahead[:, year] - shocked.ahead[:, year])

    def in_every_year(self, changes: Changes, *, leaves_a_mark: bool) -> Vector:
        """See the module."""
        base, unsettled = self._base, _unsettled_years(changes)
        kept: dict[str, _Years] = {}

        def under(changes: Changes) -> _Years:
            if repr(changes) not in kept:
                kept[repr(changes)] = self._under(changes)
            return kept[repr(changes)]

        lasting = under(_in_year(changes, unsettled)[0])
        value = lasting.each(lasting.ahead)
        for year in reversed(range(unsettled)):
            rates, events = _in_year(changes, year)
            later, value = value, under(rates).and_then(value)
            if events:
                value += (under(rates + events).and_then(later) - value) / _DILUTION
        losses = base.ahead - base.in_force * value
        material = base.in_force > _MATERIAL * base.in_force[:, :1]
        emptied = any((material & (each.in_force < 1e-9 * base.in_force)).any() for each in kept.values())
        if leaves_a_mark or emptied:
            anchors = [year for year in ANCHORS if year < self.years]
            errors = [
                self.begun_in(changes, year) - losses[:, year] if year or unsettled else 0.0
                for year in anchors
            ]
            losses += _spread(anchors, errors, base)
        return losses[:, :-1]


def _spread(anchors: Sequence[int], errors: Sequence[Vector | float], base: _Years) -> Vector:
    """Every year's error, from those of a few: linear between them, as a share of what is to come."""
    size = to_come(np.abs(base.flows))
    shares = np.zeros((len(size), len(anchors)))
    for at, (year, error) in enumerate(zip(anchors, errors, strict=True)):
        shares[:, at] = shares[:, max(at - 1, 0)]  # a policy that has ended keeps its last
        np.divide(error, size[:, year], out=shares[:, at], where=size[:, year] > 0)
    weights = np.array([np.interp(np.arange(size.shape[1]), anchors, row) for row in np.eye(len(anchors))])
    return np.asarray(size * (shares @ weights))
