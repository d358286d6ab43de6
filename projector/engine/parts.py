"""The parts into which expected mode has split a contract, as the SimPy runner keeps them.

One part at a time is in the contract's own fields. `compiler/parts.py` does the same with words.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .. import limits
from ..contracts.calendars import Attachment, Calendar, clone
from ..contracts.declare import require
from ..contracts.product import Product
from ..contracts.sim import NEVER
from .rule.names import assign


@attrs.define(eq=False)
class _Part:
    month: int
    weight: float
    branch: int  # its number in the trail
    contract: Any
    calendar: Calendar
    attachments: dict[Any, Attachment]


@attrs.define
class Parts:
    """Those that wait for a turn in this month, those split off in it, and those parked until a later one.

    The split ones take their turns last. Many parts often lead to one state, as the disabled do to health,
    and so each is first compared with the one that was split off before it.
    """

    product: Product
    attachments: dict[Any, Attachment]  # of the part in hand, by rider
    branch: int = 0
    _branches: int = 0
    _waiting: list[_Part] = attrs.Factory(list)
    _split: list[_Part] = attrs.Factory(list)
    _parked: list[_Part] = attrs.Factory(list)
    _alike: dict[Hashable, list[_Part]] = attrs.Factory(dict)

    def apart(self, twin: Any) -> "Parts":
        """For a clone of the contract that is to live by itself."""
        attachments = {clone(rider): clone(attachment) for rider, attachment in self.attachments.items()}
        if self.product.riders:
            setattr(twin, self.product.riders.field, tuple(attachments))
        return Parts(self.product, attachments)

    def split(self, contract: Any, sim: Any, weight: float) -> None:
        """See `Sim._split`."""
        if sim._others + 2 > limits.PARTS:
            require(False, "", "{}", too_many_parts(self._distinct()))
        twin, calendar = clone(contract), clone(sim._calendar)
        self._branches += 1
        part = _Part(min(calendar.due), weight, self._branches, twin, calendar, self.apart(twin).attachments)
        calendar.interrupted, last = part.month <= sim.month, self._split[-1] if self._split else None
        if last and self._key(last) == self._key(part) and self._riders_agree(last, part):
            self._merge(last, part)
        elif calendar.interrupted:
            self._split.append(part)
        else:
            self._park(part)
        sim._others = self._count()

    def switch(self, contract: Any, sim: Any, month: int) -> int:
        """See `Sim._switch`."""
        calendar = sim._calendar
        if not calendar.ended:
            calendar.interrupted = False
            self._park(
                _Part(month, sim.weight, self.branch, clone(contract), clone(calendar), self.attachments)
            )
        if not (self._waiting or self._split):
            month, parked = min(part.month for part in self._parked), self._parked
            self._waiting = [part for part in reversed(parked) if part.month == month]
            self._parked, self._alike = [], {}
            for part in (part for part in parked if part.month > month):
                self._park(part)
        part = (self._waiting or self._split).pop()
        assign(contract, part.contract)
        assign(calendar, part.calendar)
        self.attachments, self.branch = part.attachments, part.branch
        sim.weight, sim._others = part.weight, self._count()
        return part.month

    def other_weights(self) -> float:
        """The weight of all the parts but the one in hand."""
        return sum(part.weight for part in self._waiting + self._split + self._parked)

    def _count(self) -> int:
        return len(self._waiting) + len(self._split) + len(self._parked)

    def _key(self, part: _Part) -> Hashable:
        due = part.calendar.due[: len(self.product.events)]
        return _state(self.product, part.contract), part.calendar.happened, *due

    def _park(self, part: _Part) -> None:
        if part.month >= NEVER:
            return
        alike = self._alike.setdefault(self._key(part), [])
        for other in alike:
            if self._riders_agree(other, part):
                self._merge(other, part)
                return
        alike.append(part)
        self._parked.append(part)

    def _riders_agree(self, one: _Part, other: _Part) -> bool:
        """A rider that has ended in either part keeps nothing apart."""
        return all(
            self._rider_state(left, at_left) == self._rider_state(right, at_right)
            for (left, at_left), (right, at_right) in _paired(one, other)
            if at_left.weight > 0.0 and at_right.weight > 0.0
        )

    def _rider_state(self, rider: Any, attachment: Attachment) -> Hashable:
        assert self.product.riders
        return _state(self.product.riders.product, rider), attachment.happened, *attachment.due

    def _merge(self, into: _Part, part: _Part) -> None:
        total = into.weight + part.weight
        share = part.weight / total if total > 0.0 else 0.5
        for (rider, kept), (other, given) in _paired(into, part):
            weight = kept.weight + share * (given.weight - kept.weight)
            if kept.weight == 0.0 and given.weight > 0.0:
                assign(rider, other)
                assign(kept, given)
                into.calendar.due[-1] = min([into.calendar.due[-1], *given.due])
                into.month, into.calendar.limit = min([into.month, *given.due]), 0
            kept.weight = weight
        into.weight, into.branch = total, min(into.branch, part.branch)

    def _distinct(self) -> dict[str, int]:
        parts = self._waiting + self._split + self._parked
        counts = {
            f"`{name}`": len({_frozen(getattr(part.contract, name)) for part in parts})
            for name in self.product.own_fields
        }
        for at, event in enumerate(self.product.events):
            counts[f"the month of `{event.name}`"] = len({part.calendar.due[at] for part in parts})
        if riders := self.product.riders:
            for name in riders.product.own_fields:
                values = {_frozen([getattr(each, name) for each in part.attachments]) for part in parts}
                counts[f"`{riders.field}.{name}`"] = len(values)
        return counts


def too_many_parts(distinct: Mapping[str, int]) -> str:
    """Why a contract is refused, given how many values each of its fields has among its parts."""
    name = max(distinct, key=distinct.__getitem__)
    return (
        f"it has more than {limits.PARTS:,} parts alive at once, which is the limit. They are kept apart "
        f"most by {name}, which has {distinct[name]:,} values. If no rule looks at it beyond some point, "
        "stop changing it there; or run with --mode sampled"
    )


def _paired(one: _Part, other: _Part) -> Iterator[tuple[tuple[Any, Attachment], tuple[Any, Attachment]]]:
    return zip(one.attachments.items(), other.attachments.items(), strict=True)


def _state(product: Product, owner: Any) -> Hashable:
    return tuple([_frozen(getattr(owner, name)) for name in product.own_fields])


def _frozen(value: Any) -> Any:
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_frozen, value))
    if isinstance(value, dict):
        return _frozen(list(value.items()))
    if isinstance(value, set):
        return frozenset(value)
    if attrs.has(type(value)):
        return _frozen(attrs.astuple(value, recurse=False))
    return value if isinstance(value, Hashable) else object()
