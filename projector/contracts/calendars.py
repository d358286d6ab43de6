"""Where a part of a contract, and each of its riders, stands in time; and the copy that a split makes."""

import copy
import functools
from typing import Annotated, Any, TypeVar

import attrs

from .shapes import Native

Key = Annotated[int, Native("key")]
Floats = Annotated[Any, Native("floats")]
Ints = Annotated[Any, Native("ints")]
Copied = TypeVar("Copied")


def clone(thing: Copied) -> Copied:
    """A copy whose `state` fields share nothing with the original's."""
    twin = object.__new__(type(thing))
    for name, own in _fields(type(thing)):  # type: ignore[arg-type]
        value = getattr(thing, name)
        setattr(twin, name, _copied(value) if own and type(value) not in _SCALARS else value)
    return twin


_SCALARS = (int, float, bool, str, type(None))


def _copied(value: Any) -> Any:
    flat = type(value) is list and all(type(item) in _SCALARS for item in value)
    return value[:] if flat else copy.deepcopy(value)


@functools.lru_cache(maxsize=256)
def _fields(cls: type) -> list[tuple[str, bool]]:
    return [(field.name, field.metadata.get("role") == "state") for field in attrs.fields(cls)]


@attrs.define
class Calendar:
    """One part's place in time. After the months of its events comes that of its riders' next one."""

    due: Annotated[list[int], Native("ints by event")] = attrs.field(metadata={"role": "state"})
    phase: int = 0
    limit: int = 0  # the first month that needs a look at the horizon or the phase
    seldom: int = 0  # no event that is not monthly is due before this month
    happened: int = 0  # a bit for each once-only event
    turns: int = 0  # how often this month's events have been looked through again
    ended: bool = False
    leaving: bool = False  # a decrement's handler is running
    interrupted: bool = False  # the month's events must be looked through again


@attrs.define(kw_only=True)
class Attachment:
    """One rider's place in time, in one part of its contract."""

    weight: float = 1.0  # the share of the part that still has the rider
    due: Annotated[list[int], Native("ints by rider event")] = attrs.field(metadata={"role": "state"})
    happened: int = 0
    ended: bool = False  # by the handler that is running
    key: Key  # of its draws
    row: int  # among the batch's riders
    basis: int  # with the contract's phase, where its assumptions are
    stamps: Annotated[list[int], Native("ints by rider event")]
    chances: Annotated[Any, Native("floats by rider event")] = None
    reviews: Annotated[Any, Native("ints by rider event")] = None
