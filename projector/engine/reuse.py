"""What is worked out from a chunk of rows alone, kept while the chunk lives.

A chunk never changes, and every what-if and shock of its book meets the same one. So they share its packed
rows, its groups and its riders, up to a fixed amount of memory. Past that, the work is done each time.
"""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import attrs
import pandas as pd
from numpy.typing import NDArray

Value = TypeVar("Value")

_MOST_BYTES = 256 * 2**20


@attrs.define
class _Entry:
    values: dict[Hashable, Any] = attrs.Factory(dict)
    size: int = 0
    whole: pd.DataFrame | None = None  # the chunk that this one was cut from …
    start: int = 0  # … at this position


# Threads need no lock here: at worst two of them work out the same thing.
_entries: dict[int, _Entry] = {}


def _entry(frame: pd.DataFrame) -> _Entry:
    if id(frame) not in _entries:
        _entries.setdefault(id(frame), _Entry())
        weakref.finalize(frame, _entries.pop, id(frame), None)
    return _entries[id(frame)]


def _has_room() -> bool:
    return sum(each.size for each in _entries.copy().values()) < _MOST_BYTES


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_size, value))
    return int(value.nbytes) if hasattr(value, "nbytes") else 8 * int(getattr(value, "size", len(value)))


def reused(frame: pd.DataFrame, key: Hashable, make: Callable[[], Value]) -> Value:
    """What `make` gives: an array, a list, a frame or a tuple of those, which nobody may change.

    `key` names everything but the chunk that it depends on.
    """
    entry = _entry(frame)
    value: Value | None = entry.values.get(key)
    if value is None:
        value = make()
        if _has_room():
            entry.values[key], entry.size = value, entry.size + _size(value)
    return value


def rows_of(frame: pd.DataFrame, start: int, stop: int) -> pd.DataFrame:
    """Some consecutive rows, which `in_chunk` serves from the whole chunk's arrays."""
    part, parent = frame.iloc[start:stop], _entry(frame)
    entry = _entry(part)
    entry.whole, entry.start = frame if parent.whole is None else parent.whole, parent.start + start
    return part


def in_chunk(frame: pd.DataFrame, key: Hashable, make: Callable[[pd.DataFrame], Value]) -> tuple[Value, int]:
    """As `reused`, for the chunk that these rows were cut from; and where they begin in it."""
    entry = _entry(frame)
    whole = frame if entry.whole is None else entry.whole
    if key not in _entry(whole).values and not _has_room():
        return make(frame), 0
    return reused(whole, key, lambda: make(whole)), entry.start


def by_row(frame: pd.DataFrame, key: Hashable, make: Callable[[pd.DataFrame], NDArray[Any]]) -> NDArray[Any]:
    """These rows' part of an array that has an item for each row of their chunk."""
    array, start = in_chunk(frame, key, make)
    return array[start : start + len(frame)]
