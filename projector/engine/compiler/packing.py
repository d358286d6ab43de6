"""Write assumptions, jobs and rows as the words that compiled code reads."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...contracts.product import Column, Product
from ...errors import ProductError
from .facts import SWITCH, Seen
from .layout import Layout, Slot, Words, contract_layouts

Note = tuple[int, int | None]


@attrs.frozen
class Packed:
    """Words, and the arrays that they point to, which must outlive them."""

    words: Words
    held: list[Any]
    seen: Seen

    @property
    def address(self) -> int:
        """Where the words are."""
        return int(self.words.ctypes.data)


def pack(layout: Layout, values: Any) -> Packed:
    """Write out an object, or a dict of its fields."""
    words, held = np.zeros(layout.size + 1, np.int64), list[Any]()
    seen = frozenset(_write(layout, values, words, held))
    return Packed(words, held, seen)


def _write(layout: Layout, values: Any, words: Words, held: list[Any]) -> Iterator[Note]:
    """Yields what is seen of each word that compiled code reads as a number."""
    for slot in layout.slots:
        value = values.get(slot.name) if isinstance(values, dict) else getattr(values, slot.name)
        at, kind = slot.offset + slot.shape.optional, slot.shape.kind
        if slot.shape.optional:
            words[slot.offset] = value is not None
            yield layout.keys[slot.offset], int(value is not None)
        if value is None:
            continue
        if slot.inner is not None:
            yield from _write(slot.inner, value, words[at:], held)
        elif slot.shape.length:
            words.view(np.float64 if slot.shape.item == "float" else np.int64)[at : at + slot.size] = value
        elif kind == "float":
            words.view(np.float64)[at] = value
            yield layout.keys[at], None
        elif kind == "choice":
            words[at] = option = slot.shape.options.index(value)
            yield layout.keys[at], option
        elif kind in ("int", "bool"):
            words[at] = value
            if words[at] != value:
                raise ProductError(
                    f"`{slot.name}` of {layout.cls.__name__} holds {value!r}, which is no {kind}, and "
                    "compiled code would cut it short. Declare it as a float, or round it."
                )
            yield layout.keys[at], _switch(int(value))
        else:
            element = {"ints": np.int64, "keys": np.uint64}.get(kind, np.float64)
            held.append(array := np.ascontiguousarray(value, element))
            words[at] = array.ctypes.data
            if kind == "vector":
                words[at + 1] = array.size
                yield layout.keys[at + 1], _switch(array.size)


def _switch(number: int) -> int | None:
    return number if abs(number) <= SWITCH else None


@attrs.frozen
class Rows:
    """Contracts or riders as they open: an array for each word of their layout."""

    words: tuple[Words, ...]
    seen: Seen
    opening: Packed  # some of its words may point to the tuples that `state` fields start with

    @property
    def nbytes(self) -> int:
        """The memory that it takes beyond the table's own."""
        return sum(each.nbytes for each in self.words if each.flags.owndata)

    def table(self, first: int) -> Words:
        """For each word, its address in row number `first`, and the bytes from one row to the next."""
        return np.array([(each.ctypes.data + first * each.strides[0], *each.strides) for each in self.words])


def pack_rows(product: Product, rows: pd.DataFrame) -> Rows:
    """Columns of floats are read where they lie. A word that all rows have by default is kept once."""
    layout, columns = contract_layouts(product)[0], {column.name: column for column in product.columns}
    opening = pack(layout, product.states)
    words: list[Words | int] = opening.words[:-1].tolist()
    for slot in (slot for slot in layout.slots if slot.name in columns):
        words[slot.offset : slot.offset + slot.size] = _column_words(slot, columns[slot.name], rows)
    seen = {note for note in opening.seen if note[0] not in layout.keys}  # of the objects in its state
    for slot in layout.slots:
        plain = not (slot.inner or slot.shape.kind == "vector")  # an address is no fact
        for at in range(slot.offset, slot.offset + slot.size):
            seen.add((layout.keys[at], word if plain and isinstance(word := words[at], int) else None))
    arrays = (np.broadcast_to(np.int64(word), len(rows)) if isinstance(word, int) else word for word in words)
    return Rows(tuple(arrays), frozenset(seen), opening)


def _column_words(slot: Slot, column: Column, rows: pd.DataFrame) -> Iterator[Words | int]:
    cells, default = rows[column.name].array, column.default
    if isinstance(cells, pd.Categorical):
        codes = [slot.shape.options.index(option) for option in cells.categories]
        values = np.array([*codes, np.nan if slot.shape.optional else 0]).take(cells.codes)
        default = slot.shape.options.index(default) if default in slot.shape.options else default
    else:  # an int may have more digits than a float holds
        values = np.asarray(cells, np.int64 if cells.dtype == np.int64 else np.float64)
        values = values if values.strides[0] else values[:1]  # the default of a column that the file lacks
    if slot.shape.optional:
        given = ~np.isnan(values)
        if not given.any():
            yield from (0, 0)
            return
        yield 1 if given.all() else given.astype(np.int64)
        values = values if given.all() else np.where(given, values, 0)
    kind = np.float64 if slot.shape.kind == "float" else np.int64
    words: Words = values.astype(kind, copy=False)
    words = words.view(np.int64) if kind is np.float64 else words
    if isinstance(default, int | float) and (words == (word := np.array(default, kind).view(np.int64))).all():
        yield int(word)
    else:
        yield words if len(words) == len(rows) else np.broadcast_to(words, len(rows))
