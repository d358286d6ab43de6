"""The SimPy runner with an observer beside it, who notes each turn of each event for a trail.

The stepping rule and the product run as they stand. Only the methods that the rule calls are wrapped.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Generator
from typing import Any, cast

import attrs
import numpy as np

from ..contracts.declare import Kind
from ..contracts.policy import Policy
from ..contracts.product import Product
from ..contracts.sim import NEVER, Sim
from .simpy_runner import CheckedSim, SimpyRunner, Simulation
from .traced import Tracer

_FRAMEWORK = "projector.basis."
_OF_THE_ECONOMY = ("interest_rate", "interest_return", "discount", "read", "uniform", "normal", "draw")
_OF_COVER = (Policy.cover, Policy.while_covered)


@attrs.frozen
class Address:
    """An assumption, or a part of one."""

    path: tuple[str, ...]  # a rider's begins with the riders' field
    rider: int | None = None  # whose it is, among the batch's riders

    def __truediv__(self, name: str) -> "Address":
        return Address((*self.path, name), self.rider)


@attrs.frozen(eq=False)
class Read:
    """One look at an assumption, or at the `sim`."""

    address: Address
    result: Any
    owner: Any = None  # for a call: the object, the method, and the arguments by name
    method: str = ""
    arguments: dict[str, Any] = attrs.Factory(dict)
    built_in: bool = False  # the method is one of Projector's, and not of a product's own type


@attrs.define(eq=False)
class OwnChance:
    """A chance as the product gave it. A turn that covers several phases of a what-if has one for each."""

    method: Any
    month: int  # whose assumptions it read
    reads: list[Read] = attrs.Factory(list)
    value: float = 0.0


@attrs.define(eq=False, kw_only=True)
class Turn:
    """One turn of an event, for one part of a contract."""

    event: str
    handler: Any
    scenario: int
    month: int
    branch: int
    rider: int | None  # among the batch's riders
    weight_before: float
    rider_weight: float  # the share of that weight which still has the rider
    own_chances: list[OwnChance] = attrs.Factory(list)
    ordinary_chance: float | None = None  # over all that the turn covers
    chance: float | None = None  # with any one-off event of a what-if
    weight: float | None = None  # of those to whom it happened; None if it happened to nobody
    ends: bool = False  # the contract, for that weight
    # The contract's fields that hold a word or a flag and may change, before the turn and after it.
    standing: tuple[dict[str, str | bool], dict[str, str | bool]] = ({}, {})

    # Kept only in the month that is being explained.
    reads: list[Read] = attrs.Factory(list)
    before: dict[str, Any] = attrs.Factory(dict)
    after: dict[str, Any] = attrs.Factory(dict)
    postings: list[dict[str, Any]] = attrs.Factory(list)
    posted_for: dict[int, int] = attrs.Factory(dict)  # the rider, by the place among the postings


class WatchingRunner(SimpyRunner):
    """A runner for one policy, whose `turns` are those of its latest task.

    In `month` it also notes what each turn reads and changes. With `formulas` every weight is `Traced`.
    """

    def __init__(self, product: Product, month: int | None, formulas: bool) -> None:
        super().__init__(product)
        self.month, self.tracer = month, Tracer() if formulas else None
        self.turns: list[Turn] = []
        self.adopted = 0  # the phase whose assumptions the contract holds
        self.reads: list[Read] | None = None  # where they go, while a method of the product is being watched

    def simulation(self, *task: Any) -> Simulation:
        """See `SimpyRunner`."""
        self.turns = []
        return _Watched(self, *task)

    def seen(self, address: Address, value: Any) -> Any:
        """Note that the product has read a plain value, or give it a stand-in for one that has parts."""
        if self.reads is None:
            return value
        if attrs.has(type(value)):
            return self._stand_in(address, value)
        if not address.path[-1].startswith("_") and not callable(value):
            self.reads.append(Read(address, value))
        return value

    def called(self, address: Address, owner: Any, method: Callable[..., Any], hidden: bool) -> Any:
        """A bound method that notes its arguments and its result. With `hidden`, not what it reads itself."""

        def call(*arguments: Any, **named: Any) -> Any:
            reads = self.reads
            self.reads = None if hidden else reads
            try:
                result = method(*arguments, **named)
            finally:
                self.reads = reads
            if reads is not None and isinstance(result, int | float | np.number):
                given = inspect.signature(method).bind(*arguments, **named).arguments
                # The clock moves on, so a copy of the `sim` is kept for whoever calls again.
                kept = {
                    name: copy.copy(each) if isinstance(each, Sim) else each for name, each in given.items()
                }
                reads.append(Read(address, result, owner, method.__name__, kept, hidden))
            return result

        return call

    def _stand_in(self, address: Address, real: Any) -> Any:
        cls: Any = type(real)

        def attribute(stand_in: Any, name: str) -> Any:
            member = inspect.getattr_static(cls, name, None)
            if name.startswith("__") or self.reads is None:
                return getattr(real, name)
            if inspect.isfunction(member):
                built_in = member.__module__.startswith(_FRAMEWORK)
                method = member.__get__(real if built_in else stand_in)
                return method if name.startswith("_") else self.called(address, real, method, built_in)
            if isinstance(member, property):
                return member.__get__(stand_in)
            return self.seen(address / name, getattr(real, name))

        return object.__new__(type(cls.__name__, (cls,), {"__slots__": (), "__getattribute__": attribute}))

    def watch(self, owner: Any, product: Product, address: Address) -> None:
        """Have a contract or a rider report each assumption that is read from it, and its share of cover."""

        def attribute(watched: Any, name: str) -> Any:
            value = object.__getattribute__(watched, name)
            if inspect.ismethod(value) and value.__func__ in _OF_COVER:
                return self.called(Address(("",)), None, value, True)
            return self.seen(address / name, value) if name in product.assumptions else value

        owner.__class__ = type(product.name, (type(owner),), {"__slots__": (), "__getattribute__": attribute})


class _WatchedSim(CheckedSim):
    __slots__ = ()

    def turn(self, event: str, handler: Any) -> Turn:
        """A turn that begins now."""
        attachment = self._attachment if self._in_rider else None
        return Turn(
            event=event,
            handler=handler,
            scenario=self.scenario,
            month=self.month,
            branch=self._parts.branch,
            rider=attachment and attachment.row,
            weight_before=self.weight,
            rider_weight=attachment.weight if attachment else 1.0,
        )

    def noting(self, name: str) -> Any:
        """One of the methods of `Sim` that give a product a figure, such that the figure is noted."""
        return self._runner.observer.called(
            Address(("",)), None, getattr(CheckedSim, name).__get__(self), True
        )

    def share_with(self, rider: Any) -> float:
        share, reads = super().share_with(rider), self._runner.observer.reads
        if reads is not None and self.scenario:
            row = self._attachment_of(rider).row
            reads.append(Read(Address(("",)), share, None, "share_with", {"rider": self.rider_ids[row]}))
        return share

    def post_for(self, rider: Any, kind: Kind, amount: float) -> None:
        place = len(self.rows)
        super().post_for(rider, kind, amount)
        if len(self.rows) > place:
            self._runner.observer.turns[-1].posted_for[place] = self._attachment_of(rider).row

    @property
    def has_ended(self) -> bool:
        """Whether the part in hand has been ended."""
        return self._calendar.ended

    @property
    def month_of_assumptions(self) -> int:
        """This month, or the first of another phase whose assumptions a chance is being worked out on."""
        phase = self._runner.observer.adopted
        if phase == self._calendar.phase:
            return self.month
        return self._phase_end(phase - 1) % NEVER if phase else 0

    def _adopt(self, contract: Any, phase: int) -> None:
        super()._adopt(contract, phase)
        if self.scenario:
            self._runner.observer.adopted = phase

    def _switch(self, contract: Any, month: int) -> int:
        month, observer = super()._switch(contract, month), self._runner.observer
        observer.adopted = self._calendar.phase if self.scenario else observer.adopted
        return month

    def _raised(self, event: int, chance: float, first_phase: int) -> float:
        if self.scenario:
            self._runner.observer.turns[-1].ordinary_chance = chance
        return super()._raised(event, chance, first_phase)

    def _share(self, stamps: Any, event: int, cause: int, chance: float) -> float:
        share, observer = super()._share(stamps, event, cause, chance), self._runner.observer
        if not self.scenario:
            return share
        observer.turns[-1].chance = chance
        traced = observer.tracer and not self._sampled
        return cast(float, observer.tracer.given(share, "chance")) if traced else share


for _name in (*_OF_THE_ECONOMY, "expected_value"):
    setattr(_WatchedSim, _name, property(functools.partial(_WatchedSim.noting, name=_name)))


class _Watched(Simulation):
    sim_type = _WatchedSim

    def __init__(self, observer: WatchingRunner, *task: Any) -> None:
        super().__init__(*task)
        self.observer, product = observer, self.plan.product
        self.changing = [
            name for name in product.own_fields if name in product.states or name in product.code.assigned
        ]
        for i, event in enumerate(product.all_events):
            ends = event.timing.style == "decrement" and i < len(product.events)
            if event.timing.chance:
                self.rule[f"chance_{i}"] = self._chance(event.name, event.handler, event.timing.chance)
            self.rule[f"event_{i}"] = self._handler(
                event.name, event.handler, bool(event.timing.chance), ends
            )
        for name in ("begin", "begin_rider"):
            if self.rule.get(name):
                self.rule[name] = self._handler("begin", self.rule[name], False, False)

    def _live(self, contract: Any, sim: Any, rank: int, ranks: int) -> Generator[Any, None, None]:
        observer, product = self.observer, self.plan.product
        if observer.tracer:
            sim.weight = observer.tracer.start(sim.weight, sim.scenario)
        if observer.month is not None:
            observer.watch(contract, product, Address(()))
            if riders := product.riders:
                for at, rider in enumerate(getattr(contract, riders.field)):
                    observer.watch(rider, riders.product, Address((riders.field,), at))
        return super()._live(contract, sim, rank, ranks)

    def _begun(self, sim: _WatchedSim, event: str, handler: Any) -> Turn:
        turn = sim.turn(event, handler)
        self.observer.turns.append(turn)
        if self.observer.tracer:
            rider = "" if turn.rider is None else self.rider_ids[turn.rider]
            self.observer.tracer.place = (turn.scenario, turn.month, event, rider)
        return turn

    def _call(self, turn: Turn, reads: list[Read], method: Any, arguments: tuple[Any, ...]) -> Any:
        self.observer.reads = reads if turn.month == self.observer.month else None
        try:
            return method(*arguments)
        finally:
            self.observer.reads = None

    def _chance(self, event: str, handler: Any, method: Any) -> Callable[..., Any]:
        def chance(*arguments: Any) -> Any:
            if not arguments[-1].scenario:  # a look ahead is no part of the life
                return method(*arguments)
            sim, turns = arguments[-1], self.observer.turns
            unfinished = turns and turns[-1].own_chances and turns[-1].chance is None
            turn = turns[-1] if unfinished else self._begun(sim, event, handler)
            turn.own_chances.append(own := OwnChance(method, sim.month_of_assumptions))
            own.value = self._call(turn, own.reads, method, arguments)
            return own.value

        return chance

    def _handler(self, event: str, handler: Any, by_chance: bool, ends: bool) -> Callable[..., None]:
        def happen(*arguments: Any) -> None:
            *owners, sim = arguments
            if not sim.scenario:
                handler(*arguments)
                return
            turn = self.observer.turns[-1] if by_chance else self._begun(sim, event, handler)
            if not by_chance and event != "begin":
                turn.weight_before = float(sim.weight) / float(turn.rider_weight)
            explained, turn.weight = turn.month == self.observer.month, sim.weight
            turn.before = self._state(owners) if explained else {}
            standing = self._standing(owners[-1])
            self._call(turn, turn.reads, handler, arguments)
            turn.ends, turn.standing = ends or sim.has_ended, (standing, self._standing(owners[-1]))
            if explained:
                turn.after, turn.postings = self._state(owners), list(sim.rows)

        return happen

    def _standing(self, contract: Any) -> dict[str, Any]:
        values = ((name, getattr(contract, name)) for name in self.changing)
        return {name: value for name, value in values if isinstance(value, str | bool | np.bool_)}

    def _state(self, owners: list[Any]) -> dict[str, Any]:
        product = self.plan.product
        parts = [("", product, owners[-1])]
        if product.riders and len(owners) > 1:
            parts.append((f"{product.riders.field}.", product.riders.product, owners[0]))
        return {
            prefix + name: copy.deepcopy(getattr(owner, name))
            for prefix, own, owner in parts
            for name in own.own_fields
            if name in own.states or name in own.code.assigned
        }
