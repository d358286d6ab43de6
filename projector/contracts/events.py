"""A class's events, and what can be told from their code of what each may read and change."""

import inspect
from typing import Any

import attrs

from ..errors import ProductError
from .declare import Timing, timing_of
from .reach import Reach, members, names_in, reach
from .shapes import shapes_of
from .sim import this_month

COLUMN_KINDS = ("float", "int", "bool", "choice", "text")
_CHANGES_CALENDAR = {"schedule", "cancel", "end", "end_contract", "setattr", "take", "give_back"}
_OF_THE_CONTRACT = {"end_contract", "take", "give_back"}
_UNSTEADY = {"month", "weight", "draw", "expected_value", "post", "post_for", "share_with", "getattr"}


@attrs.frozen
class Event:
    """An event, with its methods looked up on the final class."""

    name: str
    handler: Any
    timing: Timing
    pure: bool  # its handler can change neither its owner, the contract or the rider, nor that one's calendar
    looks_ahead: bool  # it asks for the contract's expected value
    steady: bool = False  # its chance can change only when `sim.years_since` or the assumptions do
    reaches_over: bool = False  # a contract's handler may change its riders, or a rider's its contract
    schedules: bool = False
    sees_part: str = "never"  # or "maybe" or "always": whether it can make the riders of two parts differ

    @property
    def splits(self) -> bool:
        """Whether it may part those to whom it happens from the others."""
        changes = self.timing.style in ("once", "repeated") and not self.pure
        return changes or (self.reaches_over and self.timing.chance is not None)


def rider_classes(cls: type) -> dict[str, type]:
    """The field that holds a class's riders, if it has one, and their class."""
    fields = [field.name for field in attrs.fields(cls) if field.metadata.get("role") == "riders"]
    shapes = shapes_of(cls)
    for name in set(fields) ^ {name for name, shape in shapes.items() if shape.kind == "riders"}:
        raise ProductError(
            f"{cls.__name__}.{name}: write `{name}: tuple[MyRider, ...] = riders()`, "
            "with @rider on that class."
        )
    held = {name: rider for name in fields if (rider := shapes[name].cls)}
    if len(held) > 1 or any(map(rider_classes, held.values())):
        raise ProductError(
            f"{cls.__name__} can hold riders of one class, which hold none themselves. "
            "Give that class a column that tells the sorts apart."
        )
    return held


def parameters_of(owner: type, method: str = "") -> str:
    """What an event of a contract or a rider takes, or the `method` of that name."""
    return "self" + ", policy" * hasattr(owner, "_rider") + ", sim" * (method != "check")


def final_method(cls: type, function: Any, parameters: str) -> Any:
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


def methods_of(handler: Any, timing: Timing) -> list[Any]:
    """An event's handler, and then its start, its period and its chance."""
    return [handler, timing.start, timing.months, timing.chance]


def changed_by(code: Reach, owner: type) -> set[str]:
    """The fields of a class that some code may change. Whatever mentions a container may change it."""
    roles = {field.name: field.metadata.get("role") for field in attrs.fields(owner)}
    own = {name for name, role in roles.items() if role not in ("assumption", "riders")}
    if "setattr" in code.names:
        return own
    containers = {name for name in own if shapes_of(owner)[name].kind not in COLUMN_KINDS}
    return own & code.assigned | containers & code.names


def events_of(owner: type, contract: type, rider: type | None, classes: list[type]) -> list[Event]:
    """The events of `owner`, which is the contract or its rider."""
    events, takes = [], parameters_of(owner)
    for name, handler in members(owner).items():
        if (given := timing_of(handler)) is None:
            continue
        methods = {
            key: final_method(owner, getattr(given, key), takes) for key in ("start", "months", "chance")
        }
        timing, code = attrs.evolve(given, **methods), reach([final_method(owner, handler, takes)], classes)
        calendar = code.names & _CHANGES_CALENDAR
        others = rider is not None and bool(
            code.names & rider_classes(contract).keys() and changed_by(code, rider)
        )
        if owner is rider and others:
            raise ProductError(
                f"{owner.__name__}.{name} may change the contract's other riders. "
                "Let it schedule an event of the contract that does so."
            )
        if owner is rider:
            named = {key for key, each in members(contract).items() if timing_of(each)} & code.names
            others = bool(changed_by(code, contract) or (named and calendar) or calendar & _OF_THE_CONTRACT)
            if not any(timing_of(each) for key, each in members(owner).items() if key in code.names):
                calendar -= {"schedule", "cancel"}  # they can only be for the contract's events
        event = Event(
            timing.name or name,
            handler,
            timing,
            pure=not (changed_by(code, owner) or calendar or timing.style == "once"),
            looks_ahead="expected_value" in reach(methods_of(handler, timing), classes).names,
            reaches_over=others,
            schedules="schedule" in code.names,
        )
        events.append(event)
    return events


def is_steady(event: Event, changing: set[str], classes: list[type]) -> bool:
    """See `Event.steady`."""
    if event.timing.chance is None or event.timing.months is None:
        return False
    # `this_month` says for itself how long its answer holds.
    functions = [each for each in reach([event.timing.chance], classes).functions if each is not this_month]
    names = {name for each in functions for name in names_in(each)}
    return not Reach(functions).assigned and not names & (changing | _CHANGES_CALENDAR | _UNSTEADY)


def sees_part(event: Event, owner: type, rider: type | None, changing: set[str], classes: list[type]) -> str:
    """See `Event.sees_part`. It is "maybe" if only the handler might, and it can be tried safely."""
    handler, *timing = methods_of(event.handler, event.timing)
    if owner is not rider:
        return (
            "always"
            if rider and (event.reaches_over or changed_by(reach(timing, classes), rider))
            else "never"
        )
    own, others = reach([handler], classes).names, reach(timing, classes).names
    unseen = {"weight", "expected_value", "getattr", "take", "give_back"}
    if others & (changing | unseen | _CHANGES_CALENDAR) or own & unseen:
        return "always"
    if event.reaches_over or event.splits or own & changing:
        return "maybe" if event.pure else "always"
    return "never"


def refuse_lost_fields(
    events: dict[type, list[Event]], contract: type, rider: type, classes: list[type]
) -> None:
    """A rider's decrement leaves no rider behind, and so none of the fields that it sets."""
    read = reach(
        [each for event in events[contract] for each in methods_of(event.handler, event.timing)], classes
    )
    fields = attrs.fields_dict(rider).keys() - attrs.fields_dict(contract).keys()
    for event in (event for event in events[rider] if event.timing.style == "decrement"):
        for name in sorted(fields & read.names & reach([event.handler], classes).assigned):
            raise ProductError(
                f"{rider.__name__}.{event.handler.__name__} ends the rider, so the contract would never see "
                f"what it puts in `{name}`. Keep that in a field of the contract."
            )
