"""A product's class, read into the lists that the engine works from."""

import hashlib
import inspect
import re
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import attrs

from .. import limits
from ..errors import ProductError
from .compared_texts import misspelling
from .declare import Assumed, CashFlow, Declared, Kind, Measure, Series, definition_order
from .events import (
    COLUMN_KINDS,
    Event,
    changed_by,
    events_of,
    final_method,
    is_steady,
    methods_of,
    parameters_of,
    refuse_lost_fields,
    rider_classes,
    sees_part,
)
from .policy import Policy
from .reach import Reach, members, reach
from .shapes import Shape, nested_classes, shapes_of

BOOK_KEYS = ("product", "policies", "columns", "values", "ignore", "group", "age_basis", "skip_bad_rows")
_RESULT_COLUMNS = ("policy_id", "book", "group", "scenario", "month", "year", "net", "discount", "policies")


@attrs.frozen
class Column:
    """A policy column."""

    name: str
    shape: Shape
    default: Any  # attrs.NOTHING if the column is required
    aliases: tuple[str, ...] = ()


@attrs.frozen
class Riders:
    """The field in which a contract holds its riders, and their class."""

    field: str
    product: "Product"  # it shares the contract's kinds, series and code


@attrs.frozen(slots=False, eq=False)
class Product:
    """Everything that the engine knows of a product."""

    cls: type
    columns: tuple[Column, ...]
    states: dict[str, Any]
    assumptions: dict[str, Assumed]
    events: tuple[Event, ...]
    kinds: tuple[Kind, ...]  # cash flows, then discounted measures, then the other measures
    series: tuple[Series, ...]
    declared: Declared
    code: Reach
    riders: Riders | None = None
    changing: frozenset[str] = frozenset()  # the fields that an event may change

    @property
    def name(self) -> str:
        """The class's name."""
        return self.cls.__name__

    @property
    def reserve(self) -> Measure | None:
        """The measure that holds the book reserve."""
        return self.declared.reserve

    @property
    def pricing_rate(self) -> str | None:
        """The field that holds the tariff's interest rate."""
        return self.declared.pricing_rate

    @cached_property
    def own_fields(self) -> tuple[str, ...]:
        """The fields that belong to one contract: its columns and its state."""
        return (*(column.name for column in self.columns), *self.states)

    @cached_property
    def all_events(self) -> tuple[Event, ...]:
        """The contract's events, and then its riders'."""
        return self.events + (self.riders.product.events if self.riders else ())

    @cached_property
    def all_assumptions(self) -> dict[str, Assumed]:
        """The contract's assumptions, and its riders' under names such as `coverages.incidence`."""
        if self.riders is None:
            return self.assumptions
        theirs = self.riders.product.assumptions
        return self.assumptions | {f"{self.riders.field}.{name}": each for name, each in theirs.items()}

    @property
    def checks(self) -> bool:
        """Whether the contract or its rider has a `check`."""
        return hasattr(self.cls, "check") or bool(self.riders and self.riders.product.checks)

    @cached_property
    def splits(self) -> bool:
        """Whether expected mode may have to follow a contract in several parts."""
        riders = self.all_events[len(self.events) :]
        return any(event.splits for event in self.all_events) or any(event.reaches_over for event in riders)

    @cached_property
    def cash_flows(self) -> int:
        """How many of the kinds are cash flows."""
        return sum(isinstance(kind, CashFlow) for kind in self.kinds)

    @cached_property
    def discounted(self) -> int:
        """How many of the kinds are given to each policy as a present value."""
        return sum(_rank(kind) < 2 for kind in self.kinds)

    @cached_property
    def source_digest(self) -> str:
        """SHA-256 of the files that hold the product's own code."""
        framework = Path(__file__).parent.parent
        digest = hashlib.sha256()
        for name in dict.fromkeys(function.__code__.co_filename for function in self.code.functions):
            path = Path(name)
            if path.is_file() and path.parent not in (framework / "basis", framework / "contracts"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        return digest.hexdigest()


@lru_cache(maxsize=64)
def describe(cls: type) -> Product:
    """Read a class that `@contract` has made, and refuse one that is declared wrongly."""
    if not (isinstance(cls, type) and "_valuation" in vars(cls)):
        raise ProductError(f"{getattr(cls, '__name__', cls)} is not a product. Put @contract on its class.")
    classes, held = nested_classes(cls), rider_classes(cls)
    rider = next(iter(held.values()), None)
    owners = [cls] if rider is None else [cls, rider]
    events = {owner: events_of(owner, cls, rider, classes) for owner in owners}
    if rider is not None:
        refuse_lost_fields(events, cls, rider, classes)
    parts = [
        part for own in events.values() for event in own for part in methods_of(event.handler, event.timing)
    ]
    in_events = reach(parts, classes)
    hooks = [
        final_method(owner, getattr(owner, name, None), parameters_of(owner, name))
        for owner in owners
        for name in ("begin", "check")
    ]
    code = reach([*hooks, *parts], classes)
    constants = [value for _, value in code.constants]
    kinds = {value for value in constants if isinstance(value, Kind)}
    series = {value for value in constants if isinstance(value, Series)}
    declared: Declared = vars(cls)["_valuation"]
    listed = tuple(declared.leading)
    hidden = {kind for kind in kinds if isinstance(kind, Measure) and kind.hidden and kind not in listed}
    ordered = sorted(
        kinds - hidden, key=lambda kind: (_rank(kind), (*listed, kind).index(kind), definition_order(kind))
    )

    changing = {owner: changed_by(in_events, owner) for owner in owners}
    unsteady = in_events.assigned.union(*changing.values())

    def described(owner: type) -> Product:
        steadied = (
            attrs.evolve(
                event,
                steady=is_steady(event, unsteady, classes),
                sees_part=sees_part(event, owner, rider, changing[cls], classes),
            )
            for event in events[owner]
        )
        return Product(
            owner,
            *_fields(owner),
            tuple(steadied),
            tuple(ordered),
            tuple(sorted(series, key=lambda each: each.name)),
            declared if owner is cls else Declared(),
            code,
            next((Riders(field, described(each)) for field, each in held.items() if owner is cls), None),
            frozenset(changing[owner]),
        )

    product = described(cls)
    for each in [product, *([product.riders.product] if product.riders else [])]:
        if fault := _fault(each) or _misspelt(each, cls, classes):
            raise ProductError(f"{each.name}: {fault}")
    return product


def _rank(kind: Kind) -> int:
    return 0 if isinstance(kind, CashFlow) else 1 if kind.discounted else 2


def _fields(cls: type) -> tuple[tuple[Column, ...], dict[str, Any], dict[str, Assumed]]:
    columns, states, assumptions = [], {}, {}
    for field in attrs.fields(cls):
        where, shape = f"{cls.__name__}.{field.name}", shapes_of(cls)[field.name]
        role = field.metadata.get("role")
        if field.validator or field.converter or isinstance(field.default, attrs.Factory):  # type: ignore[arg-type]
            raise ProductError(f"{where}: test a policy in `check` and derive values in `begin` instead.")
        if inspect.isfunction(field.default):
            raise ProductError(
                f"{where} is both a field and a method. Rename the method; "
                f'name="{field.name}" in its decorator keeps the name of an event.'
            )
        if shape.kind == "choice" and field.default not in (*shape.options, None, attrs.NOTHING):
            raise ProductError(
                f"{where} has the default {field.default!r}, but it is one of {', '.join(shape.options)}."
            )
        if role == "assumption":
            assumptions[field.name] = field.metadata["assumed"]
        elif role == "state":
            states[field.name] = field.default
        elif role == "riders":
            continue
        elif shape.kind in COLUMN_KINDS:
            columns.append(Column(field.name, shape, field.default, field.metadata.get("aliases", ())))
        else:
            raise ProductError(
                f"{where}: a policy column is a float, int, bool, str or Literal. "
                "For a key of the run file add `= assumption()`, and for a working value `= state(...)`."
            )
    return tuple(columns), states, assumptions


def _misspelt(product: Product, contract: type, classes: list[type]) -> str | None:
    """The first comparison of a choice with a text that it never has."""
    owners = [product.cls, *(cls for cls in classes if not hasattr(cls, "_rider") and cls is not contract)]
    methods = [(getattr(each, "fget", each), cls) for cls in owners for each in members(cls).values()]
    methods += [
        (part, product.cls) for event in product.events for part in methods_of(event.handler, event.timing)
    ]
    helpers = [(function, None) for function in product.code.functions]
    for function, cls in methods + helpers:
        # `Policy` also asks after statuses that a product may have done without.
        if inspect.isfunction(function) and function.__module__ != Policy.__module__:
            names = function.__code__.co_varnames[: function.__code__.co_argcount]
            known = {name: contract for name in names if name in ("policy", "contract")}
            if fault := misspelling(function, known | ({names[0]: cls} if cls and names else {})):
                return fault
    return None


def _fault(product: Product) -> str | None:
    names = [kind.name for kind in product.kinds]
    events = [event.name for event in product.events]
    fields = {*product.own_fields, *product.assumptions}
    if hasattr(product.cls, "__attrs_post_init__"):
        return "derive values in `begin(self, sim)`, not in `__attrs_post_init__`."
    if not product.all_events:
        return "it has no event. Mark a method with @every, @scheduled, @decrement or @chance_event."
    if not names:
        return 'it posts nothing. Define, say, `CLAIM = CashFlow("claim")` and `sim.post` it.'
    if len(product.all_events) > limits.EVENTS_OF_A_PRODUCT or len(names) > limits.KINDS:
        return (
            f"the limits are {limits.EVENTS_OF_A_PRODUCT} events and {limits.KINDS} cash flows and measures."
        )
    for name in names:
        if name in _RESULT_COLUMNS or names.count(name) > 1 or not re.fullmatch(r"\w+", name):
            return f"the cash flow or measure `{name}` needs a one-word name that no result column has yet."
    for kind in product.kinds:
        if isinstance(kind, CashFlow) and not (isinstance(kind.at, int | float) and 0 <= kind.at <= 1):
            return f"`{kind.name}` falls at {kind.at!r} of its month. Give `at` from 0 to 1."
    for name in events:
        if events.count(name) > 1:
            return f"two events are named `{name}`. Rename one."
    for name in fields & {"policy_id", "count"} | product.assumptions.keys() & set(BOOK_KEYS):
        return f"`{name}` is Projector's own name. Remove or rename the field."
    for name in product.code.assigned & product.assumptions.keys():
        return f"a method assigns the assumption `{name}`. Keep what changes in a `state` field."
    for name, assumed in product.assumptions.items():
        if assumed.same_as is not None and assumed.same_as not in product.assumptions:
            return f"`{name}` is the same as `{assumed.same_as}`, which is not an assumption."
    if product.reserve is not None and product.reserve not in product.kinds:
        return f"its reserve `{product.reserve.name}` is never posted."
    if product.pricing_rate is not None and product.pricing_rate not in fields:
        return f"its pricing rate `{product.pricing_rate}` is not a field."
    if product.declared.fund not in (None, *product.own_fields):
        return f"its fund `{product.declared.fund}` is not a column."
    for name in product.declared.boundary.keys() - product.assumptions.keys():
        return f"its boundary sets `{name}`, which is not an assumption."
    for growth, amounts in product.declared.indexed.items():
        for name in {growth, *amounts} - fields:
            return f"`indexed` names `{name}`, which is not a field."
    if product.declared.opens_with not in (None, *events):
        return f"it opens with `{product.declared.opens_with}`, which is not an event."
    return None
