"""The words with which a product is written."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar, dataclass_transform, overload

import attrs

from ..errors import ProductError
from .shapes import nested_classes

Handler = TypeVar("Handler", bound=Callable[..., None])
Class = TypeVar("Class", bound=type)
Months = int | Callable[[Any, Any], int]
Chance = Callable[[Any, Any], float]
Risk = Literal["mortality", "lapse", "expense", "inflation", "disability", "interest"]

_definitions = itertools.count()


@attrs.frozen
class CashFlow:
    """A kind of payment, signed from the insurer's side: income is positive."""

    name: str
    _order: int = attrs.field(init=False, eq=False, repr=False, factory=lambda: next(_definitions))


@attrs.frozen
class Measure:
    """A quantity that is recorded but stays out of `net`.

    A policy's figure is the plain sum of its postings, or their present value if `discounted`.
    A `level` (policies in force, a reserve) is shown for a year as it stood in the year's first month.
    """

    name: str
    discounted: bool = attrs.field(default=False, kw_only=True)
    level: bool = attrs.field(default=False, kw_only=True)
    _order: int = attrs.field(init=False, eq=False, repr=False, factory=lambda: next(_definitions))


@attrs.frozen
class Series:
    """A named monthly series that scenarios may carry, such as `equity_return`."""

    name: str


Kind = CashFlow | Measure


class RuleBroken(Exception):
    """A `require` failed. The engine adds the policy and the method, and raises one of its own errors."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(column, message)
        self.column, self.message = column, message


def require(condition: bool, column: str, message: str, *values: object) -> None:
    """Refuse the policy unless `condition` holds. `values` fill the `{}` of `message`.

    `column` is the policy column at fault, or "" if there is none. In `check` it may be an assumption, and
    then the book is refused.
    """
    if not condition:
        raise RuleBroken(column, message.format(*values))


def whole(number: int) -> int:
    """A month, a year or an age, unchanged. A float is refused, or it would fail only at times."""
    require(hasattr(number, "__index__"), "", "a month, a year or an age must be an int, not {!r}", number)
    return number


def column(*, default: Any = attrs.NOTHING, aliases: Sequence[str] = ()) -> Any:
    """A policy column that also answers to other headers. A bare annotation is a column too."""
    return attrs.field(default=default, metadata={"aliases": tuple(aliases)})


def state(default: Any, *, init: Literal[False] = False) -> Any:
    """A value that the contract keeps for itself as it goes. It shows in the trail."""
    return attrs.field(default=default, init=init, metadata={"role": "state"})


@attrs.frozen
class Assumed:
    """What a product says of one of its assumptions."""

    default: Any
    risk: Risk | None
    pricing: bool
    same_as: str | None
    priced_as: Any


def assumption(
    default: Any = attrs.NOTHING,
    *,
    risk: Risk | None = None,
    pricing: bool = False,
    same_as: str | None = None,
    priced_as: Any = None,
) -> Any:
    """A key of the book in the run file. `default` is written as it would be there.

    `risk` lets valuation shock it. `pricing` marks it as part of the tariff, which no what-if may change.
    `same_as` names the assumption whose value in the base run is the default. `priced_as` is what the
    tariff assumes in its place: a value, or the name of another assumption.
    """
    assumed = Assumed(default, risk, pricing, same_as, priced_as)
    return attrs.field(metadata={"role": "assumption", "assumed": assumed})


@attrs.frozen
class Timing:
    """When an event has its turn, and what kind of event it is."""

    style: Literal["certain", "decrement", "once", "repeated"]
    start: Months | None
    months: Months | None
    chance: Chance | None = None
    name: str | None = None


def _event(timing: Timing) -> Callable[[Handler], Handler]:
    def mark(handler: Handler) -> Handler:
        where = handler.__qualname__
        if hasattr(handler, "_timing"):
            raise ProductError(f"{where} has two event decorators. Give each event a method of its own.")
        if timing.style != "certain" and not callable(timing.chance):
            raise ProductError(f"{where}: `chance` must be a method that returns a probability.")
        whole = type(timing.months) is int and timing.months > 0
        if not (whole or timing.months is None or (callable(timing.months) and timing.style == "certain")):
            raise ProductError(f"{where}: `months` must be a whole number above 0, not {timing.months!r}.")
        if not (timing.start is None or type(timing.start) is int or callable(timing.start)):
            raise ProductError(f"{where}: the first month must be a whole number, a method or None.")
        vars(handler)["_timing"] = timing
        return handler

    return mark


def every(
    *, months: Months, start: Months | None = 0, name: str | None = None
) -> Callable[[Handler], Handler]:
    """An event that recurs from month `start`.

    A start in the past keeps its rhythm, so `start` may be the month of issue. With `start=None` the event
    waits for `sim.schedule`. `name` replaces the method's name in trails and what-ifs.
    """
    return _event(Timing("certain", start, months, name=name))


def scheduled(*, month: Months | None = None, name: str | None = None) -> Callable[[Handler], Handler]:
    """An event that fires once in `month` (never, if that is past), or when `sim.schedule` says."""
    return _event(Timing("certain", month, None, name=name))


def decrement(
    *, chance: Chance, months: int | None, start: Months | None = 0, name: str | None = None
) -> Callable[[Handler], Handler]:
    """A chance event that ends the contract. With `months=None` it has a single turn."""
    return _event(Timing("decrement", start, months, chance, name))


def chance_event(
    *,
    chance: Chance,
    months: int | None,
    start: Months | None = 0,
    once: bool = False,
    name: str | None = None,
) -> Callable[[Handler], Handler]:
    """A chance event after which the contract goes on.

    With `once` it happens at most once in a life, and expected mode follows both outcomes. Otherwise it
    may recur, and then needs sampled mode if it changes the contract.
    """
    return _event(Timing("once" if once else "repeated", start, months, chance, name))


@overload
def contract(cls: Class, /) -> Class: ...
@overload
def contract(
    *, reserve: Measure | None = None, pricing_rate: str | None = None, leading: Sequence[Kind] = ()
) -> Callable[[Class], Class]: ...
@dataclass_transform(kw_only_default=True, field_specifiers=(column, state))
def contract(
    cls: type | None = None,
    /,
    *,
    reserve: Measure | None = None,
    pricing_rate: str | None = None,
    leading: Sequence[Kind] = (),
) -> Any:
    """Make a class a product.

    For valuation, `reserve` is the measure that holds the book reserve, and `pricing_rate` the column or
    assumption that holds the tariff's interest rate. The kinds in `leading` come first in results, and
    the others follow in the order of their definitions.
    """

    def declare(plain: type) -> type:
        try:
            made: Any = attrs.define(plain, kw_only=True, eq=False, on_setattr=attrs.setters.NO_OP)
        except (ValueError, TypeError) as error:
            raise ProductError(f"{plain.__name__}: {error}") from None
        inherited = getattr(made, "_valuation", (None, None, ()))
        own = (reserve or inherited[0], pricing_rate or inherited[1], tuple(leading) or inherited[2])
        setattr(made, "_valuation", own)  # noqa: B010
        nested_classes(made)  # annotations are read now, while the product's module can be found
        return made  # type: ignore[no-any-return]

    return declare if cls is None else declare(cls)


def timing_of(member: Any) -> Timing | None:
    """How a method was declared as an event, or None if it is not one."""
    return getattr(member, "_timing", None)


def definition_order(kind: Kind) -> int:
    """Kinds that were defined earlier come first in results."""
    return kind._order
