"""Most months hold only the monthly events. Compiled code has a loop over those that keeps no calendar.

In it, a monthly event that is running is due in a negative month, and its remembered chance is below 1. In
lanes the loop takes most other events too, since one lane or another has some in every few months.
"""

import itertools

import attrs

from ...contracts.events import Event
from ...contracts.product import Product
from .happenings import indent
from .turns import MONTH, Turn, function


def has_quiet_months(product: Product) -> bool:
    """Whether its monthly events can all be in the loop."""
    monthly = [event for event in product.events if event.timing.months == 1]
    return bool(monthly) and not (product.riders or any(map(_copies_calendar, monthly)))


def _copies_calendar(event: Event) -> bool:
    return event.looks_ahead or event.splits


def _least(*months: str) -> str:
    return f"min({', '.join([*months, 'NEVER', 'NEVER'])})"


@attrs.frozen
class QuietMonths:
    """The source of the loop for one product."""

    product: Product
    turns: list[Turn]

    @property
    def _monthly(self) -> list[Turn]:
        return [turn for turn in self.turns if turn.monthly]

    @property
    def _loose(self) -> list[Turn]:
        """Nothing schedules or cancels the other monthly events, so the loop never asks if those are due."""
        return [turn for turn in self._monthly if turn.event.handler.__name__ in self.product.code.names]

    def _running(self, turn: Turn, *lines: str) -> list[str]:
        return [f"if {turn.due} < 0:", indent(*lines)] if turn in self._loose else list(lines)

    def _put_back(self, passed: int) -> str:
        """Give the running events their true months, once those before number `passed` have had a turn."""
        dues = (self._running(each, f"{each.due} = month + {int(each.i < passed)}") for each in self._monthly)
        return "\n".join(itertools.chain(*dues))

    def month(self) -> str:
        """`quiet_month`, which says whether it was cut short."""
        inside, lines = [turn for turn in self.turns if not _copies_calendar(turn.event)], [MONTH]
        for monthly, alike in itertools.groupby(inside, lambda turn: turn.monthly):
            text = []
            for turn in alike:
                later = sum(1 << each.i for each in inside if turn.i < each.i < 63 and not each.monthly)
                text += [f"sim._yet_to_come = {later} if in_lanes() else 0"]
                leave = [
                    "if rarely(calendar.interrupted):",
                    indent(self._put_back(turn.i + 1), "return True"),
                ]
                if monthly:
                    happens = turn.happens(certain=f"{self._put_back(turn.i)}\nreturn True")
                    text += self._running(turn, *happens, *leave)
                else:
                    text += [f"if {turn.is_due}:", turn.taken(), indent(*leave)]
            gate = "if in_lanes() and rarely(any_lane(calendar.seldom <= month)):"
            lines += text if monthly else [gate, indent(*text)]
        return function("quiet_month", *lines, "return False")

    def months(self) -> str:
        """`quiet_months`, which says whether it has taken any."""
        seldom = [turn for turn in self.turns if not turn.monthly]
        outside = [turn.due for turn in seldom if _copies_calendar(turn.event)]
        lines = [f"first, stop = sim.month, {_least(*outside)} if in_lanes() else calendar.seldom"]
        for turn in self._monthly:
            waiting = turn.due if turn in self._loose else 0
            going = f"(NEVER if sim._chances[{turn.own}] < 1.0 else 0)" if turn.event.steady else "NEVER"
            lines += [f"stop = min(stop, calendar.limit, {waiting} if {turn.due} > first else {going})"]
        lines += ["if any_lane(first >= stop or sim._sampled or sim._others > 0):\n    return False"]
        lines += [f"if {turn.due} <= first:\n    {turn.due} = ~first" for turn in self._loose]
        lines += ["sim._sampled, stop, month = False, earliest(stop), earliest(first)"]

        idle = f" or {_least(*(each.due for each in self._loose))} >= 0" * (self._loose == self._monthly)
        waking = [f"NEVER if {turn.due} < 0 else {turn.due}" for turn in self._loose]
        stirred = [
            "if not in_lanes() or any_lane(over):\n    break",
            f"calendar.seldom = {_least(*(turn.due for turn in seldom))}",
            f"stop, month = min(stop, earliest({_least(*outside, *waking)})), earliest(month)",
        ]
        loop = [
            "calendar.interrupted = False",
            "cut_short = quiet_month(self, sim)",
            f"month, over = earliest(month + 1), cut_short{idle}",
            "if rarely(any_lane(over or calendar.seldom <= month)):",
            indent(*stirred),
            "if rarely(month >= stop):\n    break",
            "sim._set_clock(month)",
        ]
        lines += ["while True:", indent(*loop)]
        lines += ["month, calendar.interrupted, sim._yet_to_come = sim.month, cut_short, 0"]
        lines += ["if not cut_short:", indent(self._put_back(len(self.turns)))]
        return function("quiet_months", *lines, "if month > first:\n    calendar.turns = 0", "return True")
