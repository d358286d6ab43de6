"""What-ifs: changes to a book's experience, from some month and for some policies."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..basis.settings import SettingError, structure, under
from ..contracts.product import Product
from ..contracts.shapes import Share
from ..contracts.sim import NEVER
from ..errors import InputError, suggest
from ..notes import note
from ..tables.cells import SEXES, plain, text_of
from ..tables.numbers import Between
from ..tables.table import Table, cells_of

Month = Annotated[int, Between(0, limits.MONTHS)]


@attrs.frozen
class OneOff:
    """An extra chance that one of the product's own events happens, at its first turn from `month`."""

    name: str
    month: Month
    chance: Share


@attrs.frozen(kw_only=True)
class Change:
    """One table of a what-if."""

    books: tuple[str, ...] | None = None
    from_month: Month = 0
    until_month: Month | None = None
    where: dict[str, Any] = attrs.Factory(dict)
    set: dict[str, Any] = attrs.Factory(dict)
    scale: dict[str, Any] = attrs.Factory(dict)
    add: dict[str, Any] = attrs.Factory(dict)
    event: OneOff | None = None
    economy: dict[str, Any] = attrs.Factory(dict)

    def __attrs_post_init__(self) -> None:
        if not (self.set or self.scale or self.add or self.event or self.economy):
            raise InputError("it changes nothing. Give `scale`, `add`, `set`, `event` or `economy`.")
        if self.until_month is not None and self.until_month <= self.from_month:
            raise InputError("`until_month` must come after `from_month`.")
        if self.economy and (self.books or self.from_month or self.until_month or self.where):
            raise InputError(
                "`economy` applies to the whole run. Give it a table of its own, with no month or segment."
            )

    def turns(self) -> Iterable["Change"]:
        """Each time that it happens. A user's change happens once, but a study's may recur."""
        return [self]

    def is_active(self, month: int) -> bool:
        """Whether its assumptions apply in `month`."""
        return self.from_month <= month < (self.until_month or NEVER)

    @property
    def first_month(self) -> int:
        """The month in which it begins."""
        months = [self.from_month] * bool(self.touched) + ([self.event.month] if self.event else [])
        return min(months, default=0)

    @property
    def touched(self) -> list[str]:
        """The dotted keys that it touches."""
        return [*self.set, *self.scale, *self.add]

    def for_product(self, product: Product) -> "Change | None":
        """This change without what the product does not have, or None if nothing is left."""
        known = product.all_assumptions
        kept: dict[str, Any] = {
            part: {
                key: value
                for key, value in _dotted(getattr(self, part), [product]).items()
                if split_key(key, known)[0] in known
            }
            for part in ("set", "scale", "add")
        }
        event = self.event if self.event and self.event.name in chance_events(product) else None
        return attrs.evolve(self, **kept, event=event, economy={}) if event or any(kept.values()) else None


def matching(rows: Table, where: Mapping[str, Any]) -> NDArray[np.bool_]:
    """Which rows have the values that `where` asks for."""
    chosen = np.ones(len(rows), bool)
    for name, wanted in where.items():
        with under(name):
            chosen &= _matches(rows, rows.need(name), wanted)
    return chosen


def split_key(key: str, assumptions: Collection[str]) -> tuple[str, list[str]]:
    """The assumption that a dotted key begins with, and the keys inside it. A rider's takes two words."""
    words = key.split(".")
    size = 2 if any(name.startswith(f"{words[0]}.") for name in assumptions) else 1
    return ".".join(words[:size]), words[size:]


def _dotted(tree: dict[str, Any], products: Iterable[Product]) -> dict[str, Any]:
    """`{ coverages = { incidence = 1.2 } }`, which is how TOML reads a bare dotted key, as a dotted key."""
    fields, flat = {product.riders.field for product in products if product.riders}, dict[str, Any]()
    for key, value in tree.items():
        inside = key in fields and isinstance(value, dict)
        flat |= {f"{key}.{name}": item for name, item in value.items()} if inside else {key: value}
    return flat


@attrs.frozen
class _Range:
    min: float = -np.inf
    max: float = np.inf


def _matches(policies: Table, header: str, wanted: Any) -> NDArray[np.bool_]:
    if isinstance(wanted, dict):
        limit, values = structure(wanted, _Range, None), policies.numbers(header, blank=True)
        return np.asarray((values >= limit.min) & (values <= limit.max))
    options = wanted if isinstance(wanted, list) else [wanted]
    if len(options) == 2 and all(type(each) is int for each in options) and options[1] - options[0] > 1:
        low, high = options
        note(f"`{header}` = {options} means those two values. A range is {{ min = {low}, max = {high} }}.")
    texts = {
        text_of(
            int(option) if isinstance(option, bool) and cells_of(policies, header).dtype != object else option
        )
        for option in options
    }
    if plain(header).endswith("sex"):
        texts |= {SEXES[plain(text)] for text in texts if plain(text) in SEXES}
    return np.array([text in texts for text in policies.texts(header)], bool)


def chance_events(product: Product) -> dict[str, int]:
    """The events that a one-off may raise, each with the months between its turns."""
    timings = {event.name: event.timing for event in product.all_events if event.timing.chance}
    return {name: timing.months if isinstance(timing.months, int) else 1 for name, timing in timings.items()}


def check_changes(changes: tuple[Change, ...], products: Mapping[str, Product]) -> None:
    """Refuse a change that names something which none of its books has, or that would change a tariff."""
    if len(changes) > limits.CHANGES_OF_A_WHAT_IF:
        raise InputError(f"it has more than {limits.CHANGES_OF_A_WHAT_IF} tables, which is the limit.")
    for change in changes:
        for book in set(change.books or ()) - products.keys():
            raise SettingError(("books",), f"there is no book `{book}`. {suggest(book, products)}")
        chosen = [products[book] for book in change.books or products]
        known = {name: assumed for product in chosen for name, assumed in product.all_assumptions.items()}
        keys = _dotted(change.set, chosen) | _dotted(change.scale, chosen) | _dotted(change.add, chosen)
        for name in (split_key(key, known)[0] for key in keys):
            if name not in known:
                raise InputError(f"`{name}` is not an assumption. {suggest(name, known)}")
            if known[name].pricing:
                raise InputError(
                    f"`{name}` is part of the tariff, and a what-if changes only experience. "
                    "To reprice, change it in the book or with --set."
                )
        events = [name for product in chosen for name in chance_events(product)]
        if change.event and change.event.name not in events:
            raise SettingError(
                ("event",),
                f"`{change.event.name}` is not a chance event. {suggest(change.event.name, events)}",
            )
