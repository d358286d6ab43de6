"""The lines of the stepping rule that take a contract's riders through their turns.

In compiled code, a contract's parts share one set of riders until something would tell those apart. The
parts then wait for each other in each month, and the last to come steps the riders with all their weight.
"""

import attrs

from ...contracts.product import Product
from .happenings import indent
from .turns import Form, Turn

_IN_RIDER = "sim._in_rider, sim._attachment = True, attachment"
_UNSHARE = "sim.weight, sim._in_rider = own, False\nsim._unshare(self)\ncalendar.interrupted = True\nreturn"


@attrs.frozen
class RiderLines:
    """For one product that has riders."""

    product: Product
    form: Form

    @property
    def due(self) -> str:
        """The month of the next event of any rider."""
        return f"due[{len(self.product.events)}]"

    @property
    def _retire(self) -> str:
        events = range(len(self.product.all_events) - len(self.product.events))
        return "; ".join(f"attachment.due[{own}] = NEVER" for own in events) or "pass"

    @property
    def _turns(self) -> list[Turn]:
        first = len(self.product.events)
        events = enumerate(self.product.all_events[first:])
        return [Turn(event, first + own, own, self.form, self._retire) for own, event in events]

    def _each(self, *lines: str) -> list[str]:
        assert self.product.riders
        body = indent("attachment = sim._attachment_of(rider)", *lines)
        return [f"for rider in self.{self.product.riders.field}:", body]

    def _find_due(self) -> list[str]:
        dues = "".join(f"{turn.due}, " for turn in self._turns) or "NEVER, "
        return ["soonest = NEVER", *self._each(f"soonest = min({dues}soonest)"), f"{self.due} = soonest"]

    def start(self) -> list[str]:
        """Call each rider's `begin`, and give its events their first turns."""
        assert self.product.riders
        lines = [f"{turn.due} = attachment.stamps[{turn.own}] = -1" for turn in self._turns]
        if hasattr(self.product.riders.product.cls, "begin"):
            lines += [self.form.fire("begin_rider(rider, self, sim)", '"begin"', True)]
        lines += ["if attachment.ended:", indent("attachment.weight = 0.0", self._retire), "else:"]
        lines += [indent("pass", *(line for turn in self._turns for line in turn.first()))]
        lines += ["sim._in_rider = False", "if calendar.ended:\n    return"]
        return [*self._each(_IN_RIDER, *lines), *self._find_due()]

    def step(self) -> list[str]:
        """If a rider's turn is interrupted the riders stay due, and so the contract comes back to them."""
        own = [_IN_RIDER]
        for turn in self._turns:
            event = turn.event
            # `ticking` says that some rider has an event next month. One that is not pure may undo that.
            after = ["ticking = False"] if not event.pure else ["ticking = True"] if turn.monthly else []
            if not event.pure or event.reaches_over or event.timing.style == "decrement":
                after += ["if rarely(attachment.weight <= 0.0):", indent(self._retire, "ticking = False")]
            after += ["if rarely(calendar.interrupted):", indent(self._leave, "return")]
            own += [f"if {turn.is_due}:", self._taken(turn), indent(*after)]
        lines = ["own = sim.weight\nif sim._waits_for_others():\n    return"] if self.form.compiled else []
        lines += ["ticking = False", *self._each(*own), self._leave, f"{self.due} = month + 1"]
        return [
            f"if {self.due} <= month:",
            indent(*lines, "if rarely(not ticking):", indent(*self._find_due())),
        ]

    @property
    def _leave(self) -> str:
        return "sim._in_rider = False" + "\nif sim._sharing:\n    sim.weight = own" * self.form.compiled

    def _taken(self, turn: Turn) -> str:
        if not self.form.compiled or turn.event.sees_part == "never":
            return turn.taken()
        if turn.event.sees_part == "always":
            return f"{indent('if sim._sharing:', indent(_UNSHARE))}\n{turn.taken()}"
        # A trial on copies tells. Of all its work, LLVM keeps only the tests that lead to the contract.
        trial = ["twin, trial = clone(self), clone(sim)", "trial._begin_trial()"]
        trial += [f"event_{turn.i}(rider, twin, trial)", "if rarely(trial._has_touched(twin)):"]
        return turn.taken("if sim._sharing:", indent(*trial, indent(f"{turn.due} = month", _UNSHARE)))
