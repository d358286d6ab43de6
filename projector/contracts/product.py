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
from .declare import Assumed, CashFlow, Kind, Measure, Series, Timing, definition_order, timing_of
from .reach import Reach, members, reach, texts_compared
from .shapes import Shape, nested_classes, shapes_of

BOOK_KEYS = ("product", "policies", "columns", "values", "ignore", "group", "age_basis", "skip_bad_rows")
_RESULT_COLUMNS = ("policy_id", "book", "group", "scenario", "month", "year", "net", "discount", "policies")
_COLUMN_KINDS = ("float", "int", "bool", "choice", "text")
_CHANGES_CALENDAR = {"schedule", "cancel", "end", "setattr", "take", "give_back"}
_UNSTEADY = {"month", "weight", "draw", "expected_value", "post", "getattr"}


@attrs.frozen
class Column:
    """A policy column."""

    name: str
    shape: Shape
    default: Any  # attrs.NOTHING if the column is required
    aliases: tuple[str, ...] = ()


@attrs.frozen
class Event:
    """An event, with its methods looked up on the final class."""

    name: str
    handler: Any
    timing: Timing
    pure: bool  # its handler cannot change the contract
    looks_ahead: bool  # it asks for the contract's expected value
    steady: bool = False  # its chance can change only when `sim.years_since` or the assumptions do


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
    reserve: Measure | None
    pricing_rate: str | None
    code: Reach

    @property
    def name(self) -> str:
        """The class's name."""
        return self.cls.__name__

    @cached_property
    def own_fields(self) -> tuple[str, ...]:
        """The fields that belong to one contract: its columns and its state."""
        return (*(column.name for column in self.columns), *self.states)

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
    columns, states, assumptions = _fields(cls)
    classes = nested_classes(cls)
    events = tuple(
        _event(cls, name, method, classes) for name, method in members(cls).items() if timing_of(method)
    )
    changing = reach(
        [part for event in events for part in _parts(event.handler, event.timing)], classes
    ).assigned
    events = tuple(attrs.evolve(event, steady=_is_steady(event, changing, classes)) for event in events)
    hooks = [_method(cls, getattr(cls, "begin", None)), _method(cls, getattr(cls, "check", None), "self")]
    code = reach(
        [*hooks, *(part for event in events for part in _parts(event.handler, event.timing))], classes
    )
    constants = [value for _, value in code.constants]
    kinds = {value for value in constants if isinstance(value, Kind)}
    series = {value for value in constants if isinstance(value, Series)}
    reserve, pricing_rate, listed = vars(cls)["_valuation"]
    product = Product(
        cls,
        columns,
        states,
        assumptions,
        events,
        tuple(
            sorted(kinds, key=lambda kind: (_rank(kind), (*listed, kind).index(kind), definition_order(kind)))
        ),
        tuple(sorted(series, key=lambda each: each.name)),
        reserve,
        pricing_rate,
        code,
    )
    if fault := _fault(product):
        raise ProductError(f"{cls.__name__}: {fault}")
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
        if role == "assumption":
            assumptions[field.name] = field.metadata["assumed"]
        elif role == "state":
            states[field.name] = field.default
        elif shape.kind in _COLUMN_KINDS:
            columns.append(Column(field.name, shape, field.default, field.metadata.get("aliases", ())))
        else:
            raise ProductError(
                f"{where}: a policy column is a float, int, bool, str or Literal. "
                "For a key of the run file add `= assumption()`, and for a working value `= state(...)`."
            )
    return tuple(columns), states, assumptions


def _method(cls: type, function: Any, parameters: str = "self, sim") -> Any:
    """The final class's version of a method that a decorator named."""
    if not callable(function):
        return function
    name = getattr(function, "__name__", "")
    if any(vars(base).get(name) is function for base in cls.__mro__):
        function = getattr(cls, name)
    try:
        inspect.signature(function).bind(*parameters.split())
    except TypeError:
        raise ProductError(f"{cls.__name__}.{name} must take ({parameters}).") from None
    return function


def _parts(handler: Any, timing: Timing) -> list[Any]:
    return [handler, timing.start, timing.months, timing.chance]


def _event(cls: type, name: str, handler: Any, classes: list[type]) -> Event:
    given = timing_of(handler)
    assert given is not None
    timing = attrs.evolve(
        given,
        start=_method(cls, given.start),
        months=_method(cls, given.months),
        chance=_method(cls, given.chance),
    )
    code = reach([_method(cls, handler)], classes)
    containers = {field for field, shape in shapes_of(cls).items() if shape.kind == "object"}
    pure = not code.assigned and not code.names & (_CHANGES_CALENDAR | containers)
    looks_ahead = "expected_value" in reach(_parts(handler, timing), classes).names
    return Event(timing.name or name, handler, timing, pure, looks_ahead)


def _is_steady(event: Event, changing: set[str], classes: list[type]) -> bool:
    if event.timing.chance is None or event.timing.months is None:
        return False
    code = reach([event.timing.chance], classes)
    return not code.assigned and not code.names & (changing | _CHANGES_CALENDAR | _UNSTEADY)


def _fault(product: Product) -> str | None:
    names = [kind.name for kind in product.kinds]
    events = [event.name for event in product.events]
    fields = {*product.own_fields, *product.assumptions}
    if hasattr(product.cls, "__attrs_post_init__"):
        return "derive values in `begin(self, sim)`, not in `__attrs_post_init__`."
    if not events:
        return "it has no event. Mark a method with @every, @scheduled, @decrement or @chance_event."
    if not names:
        return 'it posts nothing. Define a kind such as `CLAIM = CashFlow("claim")` and `sim.post` it.'
    if len(events) > limits.EVENTS_OF_A_PRODUCT or len(names) > limits.KINDS:
        return f"the limits are {limits.EVENTS_OF_A_PRODUCT} events and {limits.KINDS} kinds."
    for name in names:
        if name in _RESULT_COLUMNS or names.count(name) > 1 or not re.fullmatch(r"\w+", name):
            return f"the kind `{name}` needs a one-word name that no other kind or result column has."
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
    shapes, methods = shapes_of(product.cls), filter(inspect.isfunction, members(product.cls).values())
    for method in methods:
        for name, text in texts_compared(method):
            if name in shapes and shapes[name].kind == "choice" and text not in shapes[name].options:
                options = ", ".join(shapes[name].options)
                return f'`{method.__name__}` compares `{name}` with "{text}", but it is one of {options}.'
    if product.reserve is not None and product.reserve not in product.kinds:
        return f"its reserve `{product.reserve.name}` is never posted."
    if product.pricing_rate is not None and product.pricing_rate not in fields:
        return f"its pricing rate `{product.pricing_rate}` is not a field."
    return None
