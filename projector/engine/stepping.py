"""The stepping rule, written out for one product's events. Both runners execute this same source.

Unrolling the calendar lets the compiler keep it in registers. In the source, `self` is the contract. Nothing
is ever overdue, yet the tests say `<= month`: from `==` LLVM would learn to use each lane's own month in
place of the one that all lanes share.
"""

import itertools
import math
from typing import Any

import attrs

from ..contracts.calendars import clone
from ..contracts.declare import require, whole
from ..contracts.draws import name_key
from ..contracts.product import Event, Product
from ..contracts.sim import NEVER, rarely
from .happenings import AGAIN, happening, indent

FILE = "<stepping rule>"
_NO_PERIOD = "`{}` recurs every {} months; give 1 or more"


def assign(target: Any, source: Any) -> None:
    """Put back what `clone` kept."""
    for field in attrs.fields(type(target)):
        value = getattr(source, field.name)
        if field.name == "due":
            target.due[:] = value  # the step holds this list
        else:
            setattr(target, field.name, value)


def same(one: Any, other: Any) -> bool:
    """Whether a contract, a rider or a calendar equals its clone."""
    pairs = ((getattr(one, field.name), getattr(other, field.name)) for field in attrs.fields(type(one)))
    return all(left is right or left == right for left, right in pairs)


def blend(chance: float, months: int, later: float, more: int) -> float:
    """The chance over a period with the force of `chance` for some months, and then that of `later`."""
    if months == 0 or later == chance:
        return later
    share = months / (months + more)
    return 1.0 - math.pow(1.0 - chance, share) * math.pow(1.0 - later, 1.0 - share)


def earliest(month: int) -> int:
    """In lanes, the least month that any of them has."""
    return month


def any_lane(condition: bool) -> bool:
    """In lanes, whether something holds in one of them."""
    return condition


def stepping_rule(
    product: Product, *, traced: bool = False, compiled: bool = False
) -> tuple[str, dict[str, Any]]:
    """The source of `start`, `advance`, `step` and `step_ahead`, and the names that it uses."""
    scope: dict[str, Any] = {"NEVER": NEVER, "AGAIN": AGAIN, "NO_PERIOD": _NO_PERIOD}
    scope |= {"clone": clone, "assign": assign, "same": same, "require": require, "whole": whole}
    scope |= {"blend": blend, "earliest": earliest, "any_lane": any_lane, "rarely": rarely}
    for i, event in enumerate(product.all_events):
        timing = event.timing
        scope |= {f"event_{i}": event.handler, f"chance_{i}": timing.chance, f"name_{i}": event.name}
        scope |= {f"start_{i}": timing.start, f"months_{i}": timing.months}
        # The top bit makes compiled code take the key as unsigned.
        scope[f"cause_{i}"] = name_key(event.name) | 1 << 63
    scope["begin"] = getattr(product.cls, "begin", None)
    writer = _Writer(product, traced, compiled)
    functions = [writer.start(), writer.advance(), *writer.quiet_months()]
    functions += [writer.step("step"), attrs.evolve(writer, traced=False, ahead=True).step("step_ahead")]
    if product.riders:
        scope["begin_rider"] = getattr(product.riders.product.cls, "begin", None)
    return "\n".join(functions), scope


@attrs.frozen
class _Turn:
    """How the source speaks of one event, of the contract or of a rider."""

    event: Event
    i: int  # among all the product's events
    own: int  # among its owner's
    of_rider: bool

    @property
    def due(self) -> str:
        return f"attachment.due[{self.own}]" if self.of_rider else f"due[{self.own}]"

    @property
    def is_due(self) -> str:
        return f"{self.due} <= month" if _is_monthly(self) else f"rarely({self.due} <= month)"

    @property
    def arguments(self) -> str:
        return "(rider, self, sim)" if self.of_rider else "(self, sim)"

    @property
    def memory(self) -> str:
        """What comes before `stamps`, `chances` and `reviews`."""
        return "attachment." if self.of_rider else "sim._"

    def period(self) -> list[str]:
        if not callable(self.event.timing.months):
            return [f"period = {self.event.timing.months}"]
        return [
            f"period = whole(months_{self.i}{self.arguments})",
            f'require(period > 0, "", NO_PERIOD, name_{self.i}, period)',
        ]

    def over_its_period(self, own: str) -> list[str]:
        """Work `chance` out under each phase of a what-if that falls in the months which this turn covers."""
        timing = self.event.timing
        covers = timing.covers or ("past" if timing.start == timing.months else "period")
        if covers == "moment":
            return [f"chance = {own}"]
        stop = "max(month, 1)" if covers == "past" else "month - month % period + period"
        adopt = "if phase != calendar.phase:\n    sim._adopt(self, {})".format
        return [
            f"stop = {stop}",
            "since = reached = max(stop - period, 0)",
            "phase, chance = sim._phase_of(since), 0.0",
            "while reached < stop:",
            indent(adopt("phase"), f"later = {own}", adopt("calendar.phase")),
            indent("until = min(sim._phase_end(phase), stop)"),
            indent("chance = blend(chance, reached - since, later, until - reached)"),
            indent("phase, reached = phase + 1, until"),
        ]

    def first(self) -> list[str]:
        """Give the event its first turn, unless `begin` has scheduled or cancelled it."""
        start = self.event.timing.start
        given = "NEVER" if start is None else start
        body = [f"first = whole(start_{self.i}{self.arguments})" if callable(start) else f"first = {given}"]
        if self.event.timing.months is None:
            body += [f"{self.due} = first if first >= 0 else NEVER"]
        else:
            body += [
                f"{self.due} = first",
                "if first < 0:",
                indent(*self.period(), f"{self.due} = first % period"),
            ]
        return [f"if {self.due} < 0:", indent(*body)]


@attrs.frozen
class _Writer:
    product: Product
    traced: bool
    compiled: bool
    ahead: bool = False
    quiet: bool = False  # the regular events are known to be due, and their remembered chances to hold

    @property
    def turns(self) -> list[_Turn]:
        return [_Turn(event, i, i, False) for i, event in enumerate(self.product.events)]

    @property
    def rider_turns(self) -> list[_Turn]:
        own = len(self.product.events)
        return [_Turn(event, own + at, at, True) for at, event in enumerate(self.product.all_events[own:])]

    @property
    def riders_due(self) -> str:
        return f"due[{len(self.product.events)}]"

    @property
    def regular(self) -> list[_Turn]:
        """The monthly events that nothing schedules or cancels, if quiet months are to be made of them."""
        product, monthly = self.product, list(filter(_is_monthly, self.turns))
        if (
            not self.compiled
            or self.ahead
            or product.riders
            or any(turn.event.looks_ahead for turn in monthly)
        ):
            return []
        return [turn for turn in monthly if turn.event.handler.__name__ not in product.code.names]

    def fire(self, call: str, name: str, of_rider: bool) -> str:
        if not self.traced:
            return call
        return f"sim._open({name})\n{call}\nsim._close(self{', rider' * of_rider})"

    def each_rider(self, when: str, *lines: str) -> list[str]:
        """Run `lines` for the riders that meet `when`, and note when the next of their events is due."""
        assert self.product.riders
        field = f"self.{self.product.riders.field}"
        dues = "".join(f"{turn.due}, " for turn in self.rider_turns) or "NEVER, "
        turn = [
            "sim._in_rider, sim._attachment = True, attachment",
            *lines,
            "sim._in_rider = False",
            f"attachment.next = min({dues}NEVER) if attachment.weight > 0.0 else NEVER",
        ]
        body = ["attachment = sim._attachment_of(rider)", f"if {when}:", indent(*turn)]
        return [
            "soonest = NEVER",
            f"for rider in {field}:",
            indent(*body, "soonest = min(soonest, attachment.next)"),
        ]

    def start(self) -> str:
        """Call `begin`, and give each event its first turn."""
        lines = [f"due[{turn.own}] = sim._stamps[{turn.own}] = -1" for turn in self.turns]
        if hasattr(self.product.cls, "begin"):
            lines += [self.fire("begin(self, sim)", '"begin"', False), "if calendar.ended:\n    return"]
        if self.product.riders:
            own = [f"{turn.due} = attachment.stamps[{turn.own}] = -1" for turn in self.rider_turns]
            if hasattr(self.product.riders.product.cls, "begin"):
                own += [self.fire("begin_rider(rider, self, sim)", '"begin"', True)]
            firsts = [line for turn in self.rider_turns for line in turn.first()]
            own += [
                "if attachment.ended:",
                indent("attachment.weight = 0.0"),
                "else:",
                indent(*firsts or ["pass"]),
            ]
            lines += [*self.each_rider("not calendar.ended", *own), f"{self.riders_due} = soonest"]
        return _function("start", *lines, *(line for turn in self.turns for line in turn.first()))

    def advance(self) -> str:
        """Move to the next month that holds an event. Most months need a look at the monthly ones only."""
        monthly = [turn.due for turn in self.turns if _is_monthly(turn)]
        monthly += [self.riders_due] if self.product.riders else []
        seldom = [turn.due for turn in self.turns if not _is_monthly(turn)]
        lines = [
            f"month = min({', '.join(monthly or ['NEVER'])}, NEVER)",
            "if rarely(calendar.seldom <= month):",
            indent(f"calendar.seldom = min({', '.join(seldom or ['NEVER'])}, NEVER)"),
            indent("month = min(month, calendar.seldom)"),
        ]
        if self.product.splits:
            lines += ["if sim._others > 0 and (month > sim.month or calendar.ended):"]
            lines += [indent("month = sim._switch(self, month)")]
        return _function("advance", *lines, f"return sim._move{'_together' * self.compiled}(self, month)")

    def quiet_months(self) -> list[str]:
        """Most months hold only the monthly events. A loop over those need not look at the calendar."""
        if not (regular := self.regular):
            return []
        monthly = attrs.evolve(self, quiet=True)._turns(list(filter(_is_monthly, self.turns)))
        reviews = "".join(f", sim._reviews[{turn.own}]" for turn in regular if turn.event.steady)
        busy = " or ".join(["sim._sampled or sim._others > 0", *(f"{turn.due} > month" for turn in regular)])
        loop = [
            *(f"{turn.due} = month" for turn in regular),
            "quiet_month(self, sim)",
            "month = earliest(month + 1)",
            "stirred = calendar.interrupted or calendar.seldom <= month or sim._others > 0",
            "if rarely(month >= stop) or rarely(any_lane(stirred)):\n    return True",
            "calendar.turns, calendar.interrupted = 0, False",
            "sim._set_clock(month)",
        ]
        lines = [f"month, stop = sim.month, min(calendar.seldom, calendar.limit{reviews})"]
        lines += [f"if any_lane(month >= stop or {busy}):\n    return False", "stop = earliest(stop)"]
        lines += ["sim._sampled, month = False, earliest(month)", "while True:", indent(*loop)]
        return [_function("quiet_month", "month = sim.month", *monthly), _function("quiet_months", *lines)]

    def step(self, name: str) -> str:
        """Fire this month's events in declared order, and return early if that order may have changed."""
        turns = self.turns
        first_chance = next((turn.own for turn in turns if turn.event.timing.chance), len(turns))
        lines = ["if quiet_months(self, sim):\n    return"] if self.regular else []
        lines += self._turns(turns[:first_chance])
        if self.product.riders:
            # A rider whose turn is interrupted stays due, and so the contract comes back to it.
            own = [f"if {turn.is_due} and {_IN_TURN}:\n{self._turn(turn)}" for turn in self.rider_turns]
            riders = self.each_rider("attachment.next <= month and not calendar.interrupted", *own)
            lines += [
                f"if {self.riders_due} <= month:",
                indent(*riders, f"{self.riders_due} = soonest", _INTERRUPTED),
            ]
        return _function(name, "month = sim.month", *lines, *self._turns(turns[first_chance:]))

    def _turns(self, turns: list[_Turn]) -> list[str]:
        lines = []
        for monthly, alike in itertools.groupby(turns, _is_monthly):
            text = [
                f"if {self._is_sure(turn) or turn.is_due}:\n{self._turn(turn)}\n{indent(_INTERRUPTED)}"
                for turn in alike
            ]
            lines += text if monthly else ["if rarely(calendar.seldom <= month):", indent(*text)]
        return lines

    def _is_sure(self, turn: _Turn) -> bool:
        return self.quiet and turn in self.regular

    def _turn(self, turn: _Turn) -> str:
        event = turn.event
        if self.ahead and event.looks_ahead:
            return indent(f"{turn.due} = NEVER")
        once = event.timing.months is None
        lines = [f"{turn.due} = NEVER"] if once else [*turn.period(), f"{turn.due} = month + period"]
        fire = self.fire(f"event_{turn.i}{turn.arguments}", f"name_{turn.i}", turn.of_rider)
        happens = happening(event, turn.i, turn.own, turn.of_rider, fire)
        if event.timing.chance is None:
            return indent(*lines, *happens)
        return indent(*lines, *self._share(turn), "if share > 0.0:", indent(*happens))

    def _share(self, turn: _Turn) -> list[str]:
        lines, own = [], f"sim._chance({turn.i}, chance_{turn.i}{turn.arguments})"
        chance = f"sim._raised({turn.i}, {own}, calendar.phase)"
        if turn.event.timing.months not in (1, None):
            lines = turn.over_its_period(own)
            chance = f"sim._raised({turn.i}, chance, sim._phase_of(month - period + 1))"
        elif self.compiled and turn.event.steady:
            # SimPy never remembers, so the runners' agreement is also the test of this.
            kept, review = f"{turn.memory}chances[{turn.own}]", f"{turn.memory}reviews[{turn.own}]"
            lines = [f"if rarely(month >= {review}):"]
            lines += [indent("sim._holds = calendar.limit", f"{kept} = {chance}", f"{review} = sim._holds")]
            lines, chance = [] if self._is_sure(turn) else lines, kept
        cause = f"cause_{turn.i}" + " ^ attachment.key" * turn.of_rider
        return [*lines, f"share = sim._share({turn.memory}stamps, {turn.own}, {cause}, {chance})"]


_IN_TURN = "attachment.weight > 0.0 and not calendar.interrupted"
_INTERRUPTED = "if rarely(calendar.interrupted):\n    return"


def _is_monthly(turn: _Turn) -> bool:
    return turn.event.timing.months == 1


def _function(name: str, *lines: str) -> str:
    return f"def {name}(self, sim):\n{indent('calendar = sim._calendar', 'due = calendar.due', *lines)}\n"
