"""The stepping rule, written out for one product's events. Both runners execute this same source.

Unrolling the calendar lets the compiler keep it in registers.
"""

import itertools
from typing import Any

import attrs

from ...contracts.calendars import clone
from ...contracts.declare import require, whole
from ...contracts.draws import name_key
from ...contracts.product import Product
from ...contracts.sim import LAST_MONTH, NEVER, rarely
from .happenings import AGAIN, indent
from .names import any_lane, assign, assume, blend, earliest, in_lanes, same
from .quiet_months import QuietMonths, has_quiet_months
from .riders import RiderLines
from .turns import INTERRUPTED, MONTH, Form, Turn, function

FILE = "<stepping rule>"
_NO_PERIOD = "`{}` recurs every {} months; give 1 or more"


def stepping_rule(
    product: Product, *, traced: bool = False, compiled: bool = False
) -> tuple[str, dict[str, Any]]:
    """The source of `start`, `advance`, `step` and `step_ahead`, and the names that it uses."""
    scope: dict[str, Any] = {"NEVER": NEVER, "AGAIN": AGAIN, "NO_PERIOD": _NO_PERIOD}
    scope |= {"clone": clone, "assign": assign, "same": same, "require": require, "whole": whole}
    scope |= {"blend": blend, "earliest": earliest, "any_lane": any_lane, "rarely": rarely}
    scope |= {"assume": assume, "in_lanes": in_lanes, "LAST_MONTH": LAST_MONTH}
    for i, event in enumerate(product.all_events):
        timing = event.timing
        scope |= {f"event_{i}": event.handler, f"chance_{i}": timing.chance, f"name_{i}": event.name}
        scope |= {f"start_{i}": timing.start, f"months_{i}": timing.months}
        # The top bit makes compiled code take the key as unsigned.
        scope[f"cause_{i}"] = name_key(event.name) | 1 << 63
    scope["begin"] = getattr(product.cls, "begin", None)
    if product.riders:
        scope["begin_rider"] = getattr(product.riders.product.cls, "begin", None)
    writer, ahead = (
        _Writer(product, Form(traced, compiled)),
        _Writer(product, Form(False, compiled, ahead=True)),
    )
    functions = [writer.start(), writer.advance(), writer.step("step"), ahead.step("step_ahead")]
    quiet = QuietMonths(product, writer.turns)
    functions += [quiet.month(), quiet.months()] if writer.quiet else []
    return "\n".join(functions), scope


@attrs.frozen
class _Writer:
    product: Product
    form: Form

    @property
    def turns(self) -> list[Turn]:
        return [Turn(event, i, i, self.form) for i, event in enumerate(self.product.events)]

    @property
    def monthly(self) -> list[Turn]:
        return [turn for turn in self.turns if turn.monthly]

    @property
    def riders(self) -> RiderLines | None:
        return RiderLines(self.product, self.form) if self.product.riders else None

    @property
    def quiet(self) -> bool:
        return self.form.compiled and not self.form.ahead and has_quiet_months(self.product)

    def start(self) -> str:
        """Call `begin`, and give each event its first turn."""
        lines = [f"due[{turn.own}] = sim._stamps[{turn.own}] = -1" for turn in self.turns]
        if hasattr(self.product.cls, "begin"):
            lines += [self.form.fire("begin(self, sim)", '"begin"', False), "if calendar.ended:\n    return"]
        lines += self.riders.start() if self.riders else []
        lines += [line for turn in self.turns for line in turn.first()]
        return function("start", *lines, "sim._begun = True")

    def advance(self) -> str:
        """Move to the next month that holds an event. Most months need a look at the monthly ones only."""
        monthly = [turn.due for turn in self.monthly] + ([self.riders.due] if self.riders else [])
        seldom = [turn.due for turn in self.turns if not turn.monthly]
        lines = [
            f"month = sim.month + 1 if sim._ticking else min({', '.join(monthly or ['NEVER'])}, NEVER)",
            "sim._ticking = False",
            "if rarely(calendar.seldom <= month):",
            indent(f"calendar.seldom = min({', '.join(seldom or ['NEVER'])}, NEVER)"),
            indent("month = min(month, calendar.seldom)"),
        ]
        if self.product.splits:
            lines += ["if sim._others > 0 and (month > sim.month or calendar.ended or sim._waiting):"]
            lines += [indent("month = sim._switch(self, month)")]
        move = "_move_together" if self.form.compiled else "_move"
        return function("advance", *lines, f"return sim.{move}(self, month)")

    def step(self, name: str) -> str:
        """Fire this month's events in declared order, and return early if that order may have changed."""
        turns = self.turns
        first_chance = next((turn.own for turn in turns if turn.event.timing.chance), len(turns))
        lines = ["if quiet_months(self, sim):\n    return"] if self.quiet else []
        lines += self._in_order(turns[:first_chance])
        lines += self.riders.step() if self.riders else []
        lines += self._in_order(turns[first_chance:])
        if self.monthly and not self.quiet:
            lines += [f"sim._ticking = {self.monthly[0].due} == month + 1"]
        return function(name, MONTH, *lines)

    def _in_order(self, turns: list[Turn]) -> list[str]:
        lines = []
        for monthly, alike in itertools.groupby(turns, lambda turn: turn.monthly):
            text = []
            for turn in alike:
                unshare = (
                    "sim._unshare(self)" if self.form.compiled and turn.event.sees_part != "never" else ""
                )
                text += [f"if {turn.is_due}:", indent(unshare), turn.taken(), indent(INTERRUPTED)]
            lines += text if monthly else ["if rarely(calendar.seldom <= month):", indent(*text)]
        return lines
