"""How compiled code holds an attrs object: as a run of 8-byte words."""

from functools import lru_cache
from typing import Annotated, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...contracts.calendars import Attachment, Floats, Ints
from ...contracts.product import Product
from ...contracts.shapes import Native, Shape, shapes_of
from ...errors import ProductError

Words = NDArray[np.int64]


@attrs.frozen
class Slot:
    """One field's place. An optional field starts with a word that says whether it is there."""

    name: str
    shape: Shape
    offset: int
    size: int
    inner: "Layout | None" = None


@attrs.frozen
class Layout:
    """The slots of a class. Fields that compiled code cannot hold, such as text, have none."""

    cls: type
    slots: tuple[Slot, ...]

    @property
    def size(self) -> int:
        """The number of words."""
        return sum(slot.size for slot in self.slots)


@attrs.define(kw_only=True)
class Store:
    """Room for the parts of one contract. A part is known by the place of its record in `records`."""

    capacity: int = 0
    records: Ints = None
    waiting: Ints = None  # a stack of those that have a turn in this month
    parked: Ints = None  # those that wait for a later month
    table: Ints = None  # the parked ones by their hash: pairs of a round and a part
    bits: int = 0  # of a place in the table
    round: int = 0
    size: int = 0  # of this contract's records
    used: int = 0
    free: int = 0  # the first of a chain of spare records, or -1
    current: int = 0
    waiting_count: int = 0
    parked_count: int = 0


@attrs.define(kw_only=True)
class Job:
    """The single argument of a compiled kernel."""

    memory: Floats = None  # for remembered calls; it must come first
    checking: bool = False
    sampled: bool = False
    horizon: int = 0
    policies: int
    first_policy: int = 0
    paths: int = 0
    scenarios: Ints = None  # the number of each path
    rows: Ints
    counts: Floats = None
    holders: Annotated[Any, Native("keys")] = None
    groups: Ints = None
    first_phases: Ints
    phases: Floats = None
    bases: Ints
    policy_values: Floats = None
    policy_values_size: int = 0
    width: int = 0
    rates: Floats = None
    rates_paths: int = 0
    rates_size: int = 0  # of one path
    series: Floats = None
    values: Floats = None
    values_step: int = 0
    totals: Floats = None
    yearly: Floats = None
    yearly_size: int = 0  # of one policy
    yearly_from: int = 0
    spare: Floats = None
    timings: Ints = None
    store: Store = attrs.Factory(Store)
    store_ahead: Store = attrs.Factory(Store)
    riders: int = 0
    rider_rows: Ints = None
    rider_starts: Ints = None
    rider_keys: Annotated[Any, Native("keys")] = None
    rider_bases: Ints = None
    rider_first_bases: Ints = None
    rider_values: Floats = None
    report: Ints = None
    # For a shared budget. A life is numbered `path * policies + policy`.
    one_life: bool = False  # only the one that the report is at
    queue: Ints = None  # see `TURN`
    answers: Ints = None  # `2 * life + granted`, life by life, and at last a word beyond every life
    requests: Floats = None  # the level up to which to guess a grant, and then room for those with no answer


# Places in `Job.queue`: the month of the running life's last step, or -1 before its first; its number; the
# next of the answers; how many requests have had a guess for an answer; and how many may.
TURN, LIFE, NEXT_ANSWER, ASKED, ROOM, QUEUE_SIZE = range(6)


def layout_of(cls: type, product: Product, names: tuple[str, ...] | None = None) -> Layout:
    """Lay out the fields of `cls`, or those in `names`."""
    sizes = {"vector": 2, "riders": 2, "floats by kind": len(product.kinds)}
    sizes |= dict.fromkeys(("ints by event", "floats by event"), len(product.events) + bool(product.riders))
    sizes |= dict.fromkeys(
        ("ints by rider event", "floats by rider event"), len(product.all_events) - len(product.events)
    )
    slots, offset, shapes = [], 0, shapes_of(cls)
    for name in shapes if names is None else names:
        shape = shapes[name]
        if shape.length or shape.kind not in ("text", "object"):
            inner = None if shape.cls is None or shape.kind == "riders" else layout_of(shape.cls, product)
            size = shape.optional + (
                sizes.get(shape.kind, shape.length or 1) if inner is None else inner.size
            )
            slots.append(Slot(name, shape, offset, size, inner))
            offset += size
    return Layout(cls, tuple(slots))


@lru_cache(maxsize=64)
def contract_layouts(product: Product) -> tuple[Layout, Layout]:
    """The layouts of a contract's own fields and of its assumptions."""
    return (
        layout_of(
            product.cls, product, product.own_fields + ((product.riders.field,) if product.riders else ())
        ),
        layout_of(product.cls, product, tuple(product.assumptions)),
    )


@attrs.frozen
class Packed:
    """Words, and the arrays that they point to, which must outlive them."""

    words: Words
    held: list[Any]

    @property
    def address(self) -> int:
        """Where the words are."""
        return int(self.words.ctypes.data)


def pack(layout: Layout, values: Any) -> Packed:
    """Write out an object, or a dict of its fields."""
    packed = Packed(np.zeros(layout.size + 1, np.int64), [])
    _write(layout, values, packed, 0)
    return packed


def _write(layout: Layout, values: Any, packed: Packed, origin: int) -> None:
    words = packed.words
    for slot in layout.slots:
        value = values.get(slot.name) if isinstance(values, dict) else getattr(values, slot.name)
        if value is None:
            continue
        at, kind = origin + slot.offset, slot.shape.kind
        if slot.shape.optional:
            words[at] = 1
            at += 1
        if slot.inner is not None:
            _write(slot.inner, value, packed, at)
        elif slot.shape.length:
            words.view(np.float64 if slot.shape.item == "float" else np.int64)[at : at + slot.size] = value
        elif kind == "float":
            words.view(np.float64)[at] = value
        elif kind == "choice":
            words[at] = slot.shape.options.index(value)
        elif kind in ("int", "bool"):
            words[at] = value
            if words[at] != value:
                raise ProductError(
                    f"`{slot.name}` of {layout.cls.__name__} holds {value!r}, which is no {kind}, and "
                    "compiled code would cut it short. Declare it as a float, or round it."
                )
        else:
            element = {"ints": np.int64, "keys": np.uint64}.get(kind, np.float64)
            array = np.ascontiguousarray(value, element)
            packed.held.append(array)
            words[at] = array.ctypes.data
            if kind == "vector":
                words[at + 1] = array.size


def pack_rows(product: Product, policies: pd.DataFrame) -> Words:
    """Each policy's columns and opening state, word by word: one row for each word of the layout."""
    layout = contract_layouts(product)[0]
    rows = np.empty((layout.size, len(policies)), np.int64)
    opening = pack(layout, product.states).words
    for slot in layout.slots:
        if slot.name in product.states or slot.shape.kind == "riders":
            place = slice(slot.offset, slot.offset + slot.size)
            rows[place] = opening[place, None]
            continue
        column = policies[slot.name].array
        if isinstance(column, pd.Categorical):
            codes = [slot.shape.options.index(option) for option in column.categories]
            values = np.array([*codes, np.nan if slot.shape.optional else 0]).take(column.codes)
        else:  # an int may have more digits than a float holds
            values = np.asarray(column, np.int64 if column.dtype == np.int64 else np.float64)
            values = (
                values if values.strides[0] else values[:1]
            )  # the default of a column that the file lacks
        at = slot.offset
        if slot.shape.optional:
            rows[at] = ~(blank := np.isnan(values))
            values, at = np.where(blank, 0, values) if blank.any() else values, at + 1
        rows[at] = values.view(np.int64) if slot.shape.kind == "float" else values
    return rows


# A part's record starts with these words. Parts are alike if those from `HAPPENED` up to their riders are.
MONTH, WEIGHT, LINK, PHASE, TURNS, SELDOM, RIDERS_DUE, HAPPENED, DUE = range(9)


def changing_words(product: Product) -> list[tuple[str, int]]:
    """Each word of a contract or a rider that an event may change: its field, and its offset."""
    slots = (slot for slot in contract_layouts(product)[0].slots if slot.name in product.changing)
    return [(slot.name, slot.offset + at) for slot in slots for at in range(slot.size)]


def record_sizes(product: Product) -> tuple[int, int]:
    """The words of a part's record before its riders, and those of each rider with its attachment."""
    head = DUE + len(product.events) + len(changing_words(product))
    if product.riders is None:
        return head, 0
    return head, contract_layouts(product.riders.product)[0].size + 1 + layout_of(Attachment, product).size
