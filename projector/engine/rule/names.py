"""The functions that the rule's source calls. Compiled code has its own for all but `blend`."""

import math
from typing import Any

import attrs

from ...contracts.calendars import Attachment, Calendar


def assign(target: Any, source: Any) -> None:
    """Put back what `clone` kept."""
    for field in attrs.fields(type(target)):
        value = getattr(source, field.name)
        if field.name == "due" and isinstance(target, Calendar | Attachment):
            target.due[:] = value  # the step holds this list
        else:
            setattr(target, field.name, value)


def same(one: Any, other: Any) -> bool:
    """Whether a contract, a rider or a calendar equals its clone."""
    pairs = ((getattr(one, field.name), getattr(other, field.name)) for field in attrs.fields(type(one)))
    return all(left is right or left == right for left, right in pairs)


def blend(chance: float, months: int, later: float, more: int) -> float:
    """The chance over a period with the force of `chance` for some months, and then that of `later`."""
    if months == 0 or later == chance:
        return later
    share = months / (months + more)
    return 1.0 - math.pow(1.0 - chance, share) * math.pow(1.0 - later, 1.0 - share)


def assume(condition: bool) -> None:
    """Tell the compiler of something that always holds."""


def in_lanes() -> bool:
    """Whether several scenarios are being stepped together."""
    return False


def earliest(month: int) -> int:
    """In lanes, the least month that any of them has."""
    return month


def any_lane(condition: bool) -> bool:
    """In lanes, whether something holds in one of them."""
    return condition
