"""What-ifs: changes to a book's experience, from some month and for some policies."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..basis.settings import SettingError, doubt_factor, structure, under
from ..basis.sources import Inputs
from ..contracts.product import Product
from ..contracts.shapes import Shape, Share, hints_of, shapes_of
from ..contracts.sim import NEVER
from ..engine.work import Phase
from ..errors import InputError, suggest
from ..notes import note
from ..tables.cells import SEXES, plain, text_of
from ..tables.numbers import Between
from ..tables.table import Table, cells_of
from .overrides import with_value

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

    def is_active(self, month: int) -> bool:
        """Whether its assumptions apply in `month`."""
        return self.from_month <= month < (self.until_month or NEVER)

    @property
    def first_month(self) -> int:
        """The month in which it begins."""
        months = [self.from_month] * bool(self.names()) + ([self.event.month] if self.event else [])
        return min(months, default=0)

    def names(self) -> list[str]:
        """The assumptions that it touches."""
        return [key.partition(".")[0] for key in (*self.set, *self.scale, *self.add)]

    def for_product(self, product: Product) -> "Change | None":
        """This change without what the product does not have, or None if nothing is left."""
        kept: dict[str, Any] = {
            part: {
                key: value
                for key, value in getattr(self, part).items()
                if key.partition(".")[0] in product.assumptions
            }
            for part in ("set", "scale", "add")
        }
        event = self.event if self.event and self.event.name in chance_events(product) else None
        return attrs.evolve(self, **kept, event=event, economy={}) if event or any(kept.values()) else None

    def selects(self, policies: Table) -> NDArray[np.bool_]:
        """Which policies are in its segment."""
        chosen = np.ones(len(policies), bool)
        for name, wanted in self.where.items():
            with under("where", name):
                chosen &= _matches(policies, policies.need(name), wanted)
        return chosen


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
    timings = {event.name: event.timing for event in product.events if event.timing.chance}
    return {name: timing.months if isinstance(timing.months, int) else 1 for name, timing in timings.items()}


def check_changes(changes: tuple[Change, ...], products: Mapping[str, Product]) -> None:
    """Refuse a change that names something which none of its books has, or that would change a tariff."""
    if len(changes) > limits.CHANGES_OF_A_WHAT_IF:
        raise InputError(f"it has more than {limits.CHANGES_OF_A_WHAT_IF} tables, which is the limit.")
    for change in changes:
        for book in set(change.books or ()) - products.keys():
            raise SettingError(("books",), f"there is no book `{book}`. {suggest(book, products)}")
        chosen = [products[book] for book in change.books or products]
        known = {name: assumed for product in chosen for name, assumed in product.assumptions.items()}
        for name in change.names():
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


@attrs.define
class Timelines:
    """The phases that a book's policies go through, for each combination of segments."""

    product: Product
    given: dict[str, Any]  # the book's assumptions as the run file has them
    basis: dict[str, Any]
    changes: tuple[Change, ...]
    inputs: Inputs
    _made: dict[int, list[Phase]] = attrs.Factory(dict)
    _replacements: dict[object, Any] = attrs.Factory(dict)

    @property
    def everyone(self) -> int:
        """The bits of the changes that name no segment."""
        return sum(1 << at for at, change in enumerate(self.changes) if not change.where)

    def likely(self) -> set[int]:
        """Being in no segment, in each one alone, and in all."""
        return {
            self.everyone,
            *(self.everyone | 1 << at for at in range(len(self.changes))),
            2 ** len(self.changes) - 1,
        }

    def of(self, members: int) -> list[Phase]:
        """The timeline of policies that are in the segments whose bits are set.

        After it come the timelines that decisions foresee.
        """
        if members not in self._made:
            chosen = [at for at in range(len(self.changes)) if members >> at & 1]
            phases = list(self._phases(chosen))
            if any(event.looks_ahead for event in self.product.events):
                for place, phase in enumerate(phases[:]):
                    begun = [at for at in chosen if self.changes[at].first_month < phase.end]
                    if begun != chosen:
                        phases[place] = attrs.evolve(phase, ahead=len(phases) - place)
                        phases += self._phases(begun)
            self._made[members] = phases
        return self._made[members]

    def _phases(self, chosen: list[int]) -> Iterator[Phase]:
        changes = [self.changes[at] for at in chosen]
        windows = [
            (each.event, each.event.month + chance_events(self.product)[each.event.name])
            for each in changes
            if each.event
        ]
        edges = {0, *(month for each in changes for month in (each.from_month, each.until_month or 0))}
        edges |= {month for event, end in windows for month in (event.month, end)}
        starts = sorted(month for month in edges if month <= limits.MONTHS)
        previous = self.basis
        for start, end in zip(starts, [*starts[1:], NEVER], strict=True):
            basis = self._basis([at for at in chosen if self.changes[at].is_active(start)])
            basis = previous = {
                name: _following(value, previous[name], start) for name, value in basis.items()
            }
            one_offs: dict[str, float] = {}
            for event in (event for event, stop in windows if event.month <= start < stop):
                one_offs[event.name] = 1 - (1 - one_offs.get(event.name, 0.0)) * (1 - event.chance)
            yield Phase(basis, end, one_offs)

    def _basis(self, active: list[int]) -> dict[str, Any]:
        basis, given, shapes = dict(self.basis), self.given, shapes_of(self.product.cls)
        replaced = {}
        for at in active:
            for key, value in _leaves(self.changes[at].set, shapes, given):
                given = with_value(given, key, value)
                replaced[key.partition(".")[0]] = True
        for name in replaced:
            memo = (name, repr(given[name]))
            if memo not in self._replacements:
                with under("set", name):
                    self._replacements[memo] = structure(
                        given[name], hints_of(self.product.cls)[name], self.inputs
                    )
            basis[name] = self._replacements[memo]
        for change in (self.changes[at] for at in active):
            for part, amounts in (("scale", change.scale), ("add", change.add)):
                for key, amount in _leaves(amounts, shapes, None):
                    name, *inner = key.split(".")
                    with under(part, key):
                        number = structure(
                            amount, Annotated[float, Between(0)] if part == "scale" else float, None
                        )
                        factor, shift = (number, 0.0) if part == "scale" else (1.0, number)
                        doubt_factor(factor)
                        basis[name] = _changed(basis[name], shapes[name], inner, factor, shift)
        return basis


def _leaves(
    tree: dict[str, Any], shapes: dict[str, Shape], given: dict[str, Any] | None
) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. A table for a group of settings changes only the keys that it holds."""
    for key, value in tree.items():
        cls = shapes[key].cls if key in shapes else None
        group = cls is not None and not hasattr(cls, "from_setting")
        if cls and group and isinstance(value, dict) and (given is None or isinstance(given.get(key), dict)):
            inner = _leaves(value, shapes_of(cls), None if given is None else given[key])
            yield from ((f"{key}.{name}", item) for name, item in inner)
        else:
            yield key, value


def _changed(value: Any, shape: Shape, inner: list[str], factor: float, shift: float) -> Any:
    if value is None:
        raise InputError("the book does not set it, so there is nothing to change. Use `set`.")
    if inner:
        shapes = shapes_of(shape.cls) if shape.cls and not hasattr(value, "from_setting") else {}
        if inner[0] not in shapes:
            raise InputError(f"it has no key `{inner[0]}`. {suggest(inner[0], shapes)}")
        part = _changed(getattr(value, inner[0]), shapes[inner[0]], inner[1:], factor, shift)
        return attrs.evolve(value, **{inner[0]: part})
    if hasattr(value, "changed"):
        return value.changed(factor, shift)
    if shape.kind == "vector":
        return tuple(each * factor + shift for each in value)
    if shape.kind not in ("float", "int"):
        raise InputError("it is not a number or a table of rates. Use `set`, or name one of its keys.")
    number = min(max(value * factor + shift, shape.bounds.low), shape.bounds.high)
    return structure(number, int, None) if shape.kind == "int" else float(number)


def _following(value: Any, earlier: Any, month: int) -> Any:
    """Let an assumption that accumulates, such as inflation, carry on from where it stood."""
    if value is earlier or type(value) is not type(earlier) or not attrs.has(type(value)):
        return value
    if hasattr(value, "following"):
        return value.following(earlier, month)
    if hasattr(value, "from_setting"):
        return value
    names = [field.name for field in attrs.fields(type(value))]
    return attrs.evolve(
        value, **{name: _following(getattr(value, name), getattr(earlier, name), month) for name in names}
    )
