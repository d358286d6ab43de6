"""The words with which a product is written."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeVar, dataclass_transform, get_args, overload

import attrs

from ..errors import ProductError, suggest
from .shapes import nested_classes

Handler = TypeVar("Handler", bound=Callable[..., None])
Class = TypeVar("Class", bound=type)
Months = int | Callable[..., int]
Chance = Callable[..., float]
Covers = Literal["period", "past", "moment"]
Risk = Literal["mortality", "lapse", "expense", "inflation", "disability", "recovery", "claims", "interest"]

_definitions = itertools.count()


@attrs.frozen
class CashFlow:
    """A sort of payment, signed from the insurer's side, so that income is positive.

    Define it outside the product's class, and record amounts with `sim.post`.

    Attributes:
        name: One word, which heads its column in results.
        at: How far into its month it falls, from 0 to 1. The amount stays in its month in every table, and
            only its discounting changes. A book's `timing` overrides it.
    """

    name: str
    at: float = attrs.field(default=0.0, kw_only=True)
    _order: int = attrs.field(init=False, eq=False, repr=False, factory=lambda: next(_definitions))


@attrs.frozen
class Measure:
    """A quantity that is recorded with `sim.post`, but stays out of `net`.

    Attributes:
        name: One word, which heads its column in results.
        discounted: Whether a policy's figure is the present value of its postings, and not their plain sum.
        level: Whether it is shown for a year as it stood in the year's first month, as policies in force are.
        amount: Whether it is money, which a report may show in thousands or millions. Others are shown in
            full.
        hidden: Whether it is left unrecorded, at no cost, unless `@contract(leading=…)` lists it.
    """

    name: str
    discounted: bool = attrs.field(default=False, kw_only=True)
    level: bool = attrs.field(default=False, kw_only=True)
    hidden: bool = attrs.field(default=False, kw_only=True)
    amount: bool = attrs.field(default=False, kw_only=True, eq=False)
    _order: int = attrs.field(init=False, eq=False, repr=False, factory=lambda: next(_definitions))


@attrs.frozen
class Series:
    """A monthly series that scenarios may carry, for `sim.read`.

    Define it outside the product's class. Its `name` is the header in a scenario file, such as
    `equity_return`.
    """

    name: str


Kind = CashFlow | Measure


class RuleBroken(Exception):
    """A `require` failed. The engine adds the policy and the method, and raises one of its own errors."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(column, message)
        self.column, self.message = column, message
        self.rider: int | None = None  # if a rider's `check` failed, its position among its policy's riders


def require(condition: bool, column: str, message: str, *values: object) -> None:
    """Refuse the policy unless a condition holds.

    In `check` the policy becomes a bad row. In an event, the run stops with an error that names the policy.

    Args:
        condition: What must be true.
        column: The policy column at fault, or "" if there is none. In `check` it may be an assumption, and
            then the whole book is refused.
        message: What is wrong, and how to mend it.
        values: What fills each `{}` of the message.
    """
    if not condition:
        raise RuleBroken(column, message.format(*values))


def whole(number: int) -> int:
    """A month, a year or an age, unchanged. A float is refused, or it would fail only at times."""
    require(hasattr(number, "__index__"), "", "a month, a year or an age must be an int, not {!r}", number)
    return number


def column(*, default: Any = attrs.NOTHING, aliases: Sequence[str] = ()) -> Any:
    """Declare a column of the policy file that also answers to other headers.

    A bare annotation, such as `term: int`, is a column too.

    Args:
        default: Its value where the file lacks the column or the cell is blank. Without one it is required.
        aliases: The other headers, in any case or spacing.
    """
    return attrs.field(default=default, metadata={"aliases": tuple(aliases)})


def state(default: Any, *, init: Literal[False] = False) -> Any:
    """Declare a value that the contract keeps for itself as it goes. It shows in the trail.

    Args:
        default: Its value before `begin` runs.
        init: Leave this out. It tells type checkers that the field is not read from a file.
    """
    return attrs.field(default=default, init=init, metadata={"role": "state"})


def riders(*, init: Literal[False] = False) -> Any:
    """Declare the contract's riders, as in `coverages: tuple[Coverage, ...] = riders()`.

    The field's name is also the key of the book that names their file and holds their assumptions. Within a
    month their events come just before the contract's first decrement or chance event.

    Args:
        init: Leave this out. It tells type checkers that the field is not a column.
    """
    return attrs.field(default=(), init=init, metadata={"role": "riders"})


@attrs.frozen
class Assumed:
    """What a product says of one of its assumptions."""

    default: Any
    risk: Risk | None
    pricing: bool
    same_as: str | None
    priced_as: Any
    unless: Mapping[str, Any]


def assumption(
    default: Any = attrs.NOTHING,
    *,
    risk: Risk | None = None,
    pricing: bool = False,
    same_as: str | None = None,
    priced_as: Any = None,
    unless: Mapping[str, Any] | None = None,
) -> Any:
    """Declare a key of the book in the run file. The field's annotation says how it is read.

    Args:
        default: Its value where the book leaves it out, written as in a run file. Without one it is required.
        risk: The risk under which valuation may shock it, such as "mortality", "lapse" or "expense".
        pricing: Whether it is part of the tariff, which no what-if may change.
        same_as: The name of another assumption, whose value in the base run is the default.
        priced_as: What the tariff assumes in its place: a value, or the name of another assumption.
        unless: Values of columns. Rows that have them never read the assumption, and so need no row of a
            keyed file.
    """
    assumed = Assumed(default, risk, pricing, same_as, priced_as, dict(unless or {}))
    return attrs.field(metadata={"role": "assumption", "assumed": assumed})


@attrs.frozen
class Timing:
    """When an event has its turn, and what kind of event it is."""

    style: Literal["certain", "decrement", "once", "repeated"]
    start: Months | None
    months: Months | None
    chance: Chance | None = None
    name: str | None = None
    risk: Risk | None = None
    covers: Covers | None = None


def _event(timing: Timing) -> Callable[[Handler], Handler]:
    def mark(handler: Handler) -> Handler:
        where = handler.__qualname__
        if hasattr(handler, "_timing"):
            raise ProductError(f"{where} has two event decorators. Give each event a method of its own.")
        if timing.style != "certain" and not callable(timing.chance):
            raise ProductError(f"{where}: `chance` must be a method that returns a probability.")
        if timing.risk not in (None, *get_args(Risk)):
            raise ProductError(
                f"{where}: `{timing.risk}` is not a risk. {suggest(timing.risk, get_args(Risk))}"
            )
        if timing.covers not in (None, *get_args(Covers)):
            raise ProductError(f"{where}: `covers` is unknown. {suggest(timing.covers, get_args(Covers))}")
        whole = type(timing.months) is int and timing.months > 0
        if not (whole or timing.months is None or callable(timing.months)):
            raise ProductError(f"{where}: `months` must be a whole number above 0, not {timing.months!r}.")
        if not (timing.start is None or type(timing.start) is int or callable(timing.start)):
            raise ProductError(f"{where}: the first month must be a whole number, a method or None.")
        vars(handler)["_timing"] = timing
        return handler

    return mark


def every(
    *, months: Months, start: Months | None = 0, name: str | None = None
) -> Callable[[Handler], Handler]:
    """Make a method an event that recurs.

    Args:
        months: The months from one time to the next: a number, or a method of `(self, sim)`.
        start: The first month, given in the same way. It may be past, as the month of issue is, and the event
            then keeps to the same cycle. With None, the event waits for `sim.schedule`.
        name: Its name in trails and what-ifs. The default is the method's.

    Raises:
        ProductError: `months` is not a whole number above 0, or the method is already an event.
    """
    return _event(Timing("certain", start, months, name=name))


def scheduled(*, month: Months | None = None, name: str | None = None) -> Callable[[Handler], Handler]:
    """Make a method an event that happens once.

    Args:
        month: Its month: a number, or a method of `(self, sim)`. If that is past, it never happens. With
            None, the event waits for `sim.schedule`.
        name: Its name in trails and what-ifs. The default is the method's.
    """
    return _event(Timing("certain", month, None, name=name))


def decrement(
    *,
    chance: Chance,
    months: Months | None,
    start: Months | None = 0,
    name: str | None = None,
    risk: Risk | None = None,
    covers: Covers | None = None,
) -> Callable[[Handler], Handler]:
    """Make a method an event that may happen, and that ends the contract. On a rider it ends only the rider.

    Args:
        chance: A method of `(self, sim)` that gives the probability, each time that the event falls due.
        months: The months from one such time to the next, as for `every`. With None it falls due only once.
        start: The first month, as for `every`.
        name: Its name in trails and what-ifs. The default is the method's.
        risk: The risk that it stands for, by which a shock such as the mass lapse finds it.
        covers: Which months a chance stands for, so that a what-if on some of them changes that share of it.
            "period" is the one in which it falls due, such as months 0 to 11. "past" is the one that has just
            ended, and is the default if `start` equals `months`. "moment" is for a choice that is made on the
            day.

    Raises:
        ProductError: `chance` is not a method, or another argument is wrong.
    """
    return _event(Timing("decrement", start, months, chance, name, risk, covers))


def chance_event(
    *,
    chance: Chance,
    months: Months | None,
    start: Months | None = 0,
    once: bool = False,
    name: str | None = None,
    risk: Risk | None = None,
    covers: Covers | None = None,
) -> Callable[[Handler], Handler]:
    """Make a method an event that may happen, and after which the contract goes on.

    If it changes the contract, expected mode follows both outcomes, and merges them when they are alike
    again. With `once` it happens at most once in a life. `chance`, `months`, `start`, `name`, `risk` and
    `covers` are as for `decrement`.
    """
    return _event(Timing("once" if once else "repeated", start, months, chance, name, risk, covers))


@attrs.frozen
class Declared:
    """What `@contract(…)` says of a product. A subclass inherits what it does not say itself."""

    reserve: Measure | None = None
    pricing_rate: str | None = None
    leading: Sequence[Kind] = ()
    boundary: Mapping[str, Any] = attrs.Factory(dict)
    fund: str | None = None
    indexed: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    opens_with: str | None = None
    outside_general_model: str | None = None


@overload
def contract(cls: Class, /) -> Class: ...
@overload
def contract(
    *,
    reserve: Measure | None = None,
    pricing_rate: str | None = None,
    leading: Sequence[Kind] = (),
    boundary: Mapping[str, Any] | None = None,
    fund: str | None = None,
    indexed: Mapping[str, Sequence[str]] | None = None,
    opens_with: str | None = None,
    outside_general_model: str | None = None,
) -> Callable[[Class], Class]: ...
@dataclass_transform(kw_only_default=True, field_specifiers=(column, state, riders))
def contract(
    cls: type | None = None,
    /,
    *,
    reserve: Measure | None = None,
    pricing_rate: str | None = None,
    leading: Sequence[Kind] = (),
    boundary: Mapping[str, Any] | None = None,
    fund: str | None = None,
    indexed: Mapping[str, Sequence[str]] | None = None,
    opens_with: str | None = None,
    outside_general_model: str | None = None,
) -> Any:
    """Make a class a product. Write `@contract`, or `@contract(…)` with any of the keys below.

    Args:
        cls: The class, which Python passes.
        reserve: The measure that holds the book reserve.
        pricing_rate: The column or assumption that holds the tariff's interest rate.
        leading: The cash flows and measures that come first in results. The others follow in the order of
            their definitions.
        boundary: The values of assumptions under which a projection stops at the contract boundary of IFRS
            17.
        fund: The column that holds the holder's own fund, if that stays out of `net`.
        indexed: For each rate of growth, the assumptions and columns that it makes grow from the valuation
            date.
        opens_with: The first event that a valuation date still has ahead of it, if earlier ones settle the
            time just ended.
        outside_general_model: The reason why the general model of IFRS 17 does not apply.

    Raises:
        ProductError: The class is declared wrongly. Most faults are found when a run first loads it.
    """
    given: dict[str, Any] = {"reserve": reserve, "pricing_rate": pricing_rate, "leading": leading}
    given |= {"boundary": boundary, "fund": fund, "indexed": indexed, "opens_with": opens_with}
    given |= {"outside_general_model": outside_general_model}

    def declare(plain: type) -> type:
        made, said = _with_fields(plain), {key: value for key, value in given.items() if value}
        setattr(made, "_valuation", attrs.evolve(getattr(made, "_valuation", Declared()), **said))  # noqa: B010
        return made  # type: ignore[no-any-return]

    return declare if cls is None else declare(cls)


@dataclass_transform(kw_only_default=True, field_specifiers=(column, state))
def rider(cls: Class, /) -> Class:
    """Make the class `cls` a rider: a row of a second file, which a contract holds in its field `riders()`.

    It has columns, state, assumptions and events as a contract has. Its events, their chances and months, and
    `begin` take `(self, policy, sim)`, and `check` takes `(self, policy)`. In its events `sim.end()` ends the
    rider alone.
    """
    made = _with_fields(cls)
    setattr(made, "_rider", True)  # noqa: B010
    return made  # type: ignore[no-any-return]


def _with_fields(plain: type) -> Any:
    try:
        made: Any = attrs.define(plain, kw_only=True, eq=False, on_setattr=attrs.setters.NO_OP)
    except (ValueError, TypeError) as error:
        raise ProductError(f"{plain.__name__}: {error}") from None
    nested_classes(made)  # annotations are read now, while the product's module can be found
    return made


def timing_of(member: Any) -> Timing | None:
    """How a method was declared as an event, or None if it is not one."""
    return getattr(member, "_timing", None)


def definition_order(kind: Kind) -> int:
    """Kinds that were defined earlier come first in results."""
    return kind._order
