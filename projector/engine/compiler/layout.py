"""How compiled code holds an attrs object: as a run of 8-byte words."""

from functools import cached_property, lru_cache
from typing import Annotated, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ...contracts.calendars import Attachment, Floats, Ints
from ...contracts.product import Product
from ...contracts.shapes import Native, Shape, shapes_of
from .facts import Seen, word_key

Words = NDArray[np.int64]


@attrs.frozen
class Slot:
    """One field's place. An optional field starts with a word that says whether it is there."""

    name: str
    shape: Shape
    offset: int
    size: int
    inner: "Layout | None" = None


@attrs.frozen(slots=False)
class Layout:
    """The slots of a class. Fields that compiled code cannot hold, such as text, have none."""

    cls: type
    slots: tuple[Slot, ...]

    @property
    def size(self) -> int:
        """The number of words."""
        return sum(slot.size for slot in self.slots)

    @cached_property
    def keys(self) -> list[int]:
        """The key of each word, for the facts of a book."""
        return [word_key(self.cls, slot.name, word) for slot in self.slots for word in range(slot.size)]


@attrs.define(kw_only=True)
class Store:
    """Room for the parts of one contract. A part is known by the place of its record in `records`."""

    capacity: int = 0
    records: Ints = None
    waiting: Ints = None  # those that have a turn in this month
    late: Ints = None  # a stack of those that were split off in it
    parked: Ints = None  # those that wait for a later month
    table: Ints = None  # the parked ones by their hash: pairs of a round and a part
    values: Floats = None  # see `clear_values`
    bits: int = 0  # of a place in the table
    round: int = 0
    size: int = 0  # of this contract's records
    used: int = 0
    free: int = 0  # the first of a chain of spare records, or -1
    current: int = 0
    served: int = 0  # of the waiting ones
    waiting_count: int = 0
    late_count: int = 0
    parked_count: int = 0
    soonest: int = 0  # the first month of the parked ones …
    latest: int = 0  # … and the last


@attrs.define(kw_only=True)
class Job:
    """The single argument of a compiled kernel."""

    memory: Floats = None  # for remembered calls; it must come first
    seen: Seen = frozenset()  # in its rows and its assumptions
    held: tuple[Any, ...] = ()  # the arrays to which its rows point
    checking: bool = False
    sampled: bool = False
    timed: bool = False  # some kind falls later in its month
    one_offs: bool = False  # some phase has a one-off event
    horizon: int = 0
    policies: int
    first_policy: int = 0
    paths: int = 0
    scenarios: Ints = None  # the number of each path
    rows: Ints = None  # see `Rows.table`
    counts: Floats = None
    holders: Annotated[Any, Native("keys")] = None
    groups: Ints = None
    first_phases: Ints
    phases: Floats = None
    bases: Ints = None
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
    sizes = {"vector": 2, "riders": 2, "ints by kind": len(product.kinds)}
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
