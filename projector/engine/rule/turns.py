"""The lines of the stepping rule for one event's turn.

Nothing is ever overdue, yet the tests say `<= month`: from `==` LLVM would learn to use each lane's own month
in place of the one that all lanes share.
"""

import attrs

from ...contracts.events import Event
from .happenings import happening, indent

MONTH = "month = sim.month\nassume(month >= 0)\nassume(month <= LAST_MONTH)"
INTERRUPTED = "if rarely(calendar.interrupted):\n    return"


def function(name: str, *lines: str) -> str:
    """The source of one function of the rule. In it, `self` is the contract."""
    return f"def {name}(self, sim):\n{indent('calendar = sim._calendar', 'due = calendar.due', *lines)}\n"


@attrs.frozen
class Form:
    """Whom the source is for."""

    traced: bool
    compiled: bool
    ahead: bool = False  # for `expected_value`

    def fire(self, call: str, name: str, of_rider: bool) -> str:
        """Call a handler, or `begin`."""
        if not self.traced:
            return call
        return f"sim._open({name})\n{call}\nsim._close(self{', rider' * of_rider})"


@attrs.frozen
class Turn:
    """How the source speaks of one event, of the contract or of a rider."""

    event: Event
    i: int  # among all the product's events
    own: int  # among its owner's
    form: Form
    retire: str = ""  # for a rider's event: the line that clears the calendar of a rider that has ended

    @property
    def of_rider(self) -> bool:
        """Whether the event is a rider's."""
        return bool(self.retire)

    @property
    def monthly(self) -> bool:
        """Whether it recurs every month."""
        return self.event.timing.months == 1

    @property
    def due(self) -> str:
        """The month of its next turn."""
        return f"attachment.due[{self.own}]" if self.of_rider else f"due[{self.own}]"

    @property
    def is_due(self) -> str:
        """Whether that has come."""
        return f"{self.due} <= month" if self.monthly else f"rarely({self.due} <= month)"

    @property
    def _arguments(self) -> str:
        return "(rider, self, sim)" if self.of_rider else "(self, sim)"

    @property
    def _memory(self) -> str:
        """What comes before `stamps`, `chances` and `reviews`."""
        return "attachment." if self.of_rider else "sim._"

    def _period(self) -> list[str]:
        if not callable(self.event.timing.months):
            return [f"period = {self.event.timing.months}"]
        return [
            f"period = whole(months_{self.i}{self._arguments})",
            f'require(period > 0, "", NO_PERIOD, name_{self.i}, period)',
        ]

    def _over_its_period(self, own: str) -> list[str]:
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
        body = [f"first = whole(start_{self.i}{self._arguments})" if callable(start) else f"first = {given}"]
        if self.event.timing.months is None:
            body += [f"{self.due} = first if first >= 0 else NEVER"]
        else:
            body += [
                f"{self.due} = first",
                "if first < 0:",
                indent(*self._period(), f"{self.due} = first % period"),
            ]
        return [f"if {self.due} < 0:", indent(*body)]

    def taken(self, *before: str) -> str:
        """The body of its `if`: set its next month, and let it happen."""
        if self.form.ahead and self.event.looks_ahead:
            return indent(f"{self.due} = NEVER")
        once = self.event.timing.months is None
        lines = [f"{self.due} = NEVER"] if once else [*self._period(), f"{self.due} = month + period"]
        return indent(*lines, *self.happens(*before))

    def happens(self, *before: str, certain: str = "") -> list[str]:
        """Let it happen to its share, if it has one. The lines `before` come just ahead of the handler.

        `certain` takes over when a remembered chance comes to 1, so that the other lines need not ask.
        """
        fire = self.form.fire(f"event_{self.i}{self._arguments}", f"name_{self.i}", self.of_rider)
        lines = [*before, *happening(self.event, self.i, self.own, self.retire, fire)]
        if self.event.timing.chance is None:
            return lines
        return [*self._share(certain), "if not rarely(share <= 0.0):", indent(*lines)]

    def _share(self, certain: str) -> list[str]:
        lines, own = [], f"sim._chance({self.i}, chance_{self.i}{self._arguments})"
        chance = f"sim._raised({self.i}, {own}, calendar.phase)"
        if self.event.timing.months not in (1, None):
            lines = self._over_its_period(own)
            chance = f"sim._raised({self.i}, chance, sim._phase_of(month - period + 1))"
        elif self.form.compiled and self.event.steady:
            # SimPy never remembers, so the runners' agreement is also the test of this.
            kept, review = f"{self._memory}chances[{self.own}]", f"{self._memory}reviews[{self.own}]"
            work = ["sim._holds = calendar.limit", f"{kept} = {chance}", f"{review} = sim._holds"]
            work += [f"if rarely({kept} == 1.0):", indent(certain)] if certain else []
            lines, chance = [f"if rarely(month >= {review}):", indent(*work)], kept
            lines += [f"assume({kept} != 1.0)"] if certain else []
        cause = f"cause_{self.i}" + " ^ attachment.key" * self.of_rider
        return [*lines, f"share = sim._share({self._memory}stamps, {self.own}, {cause}, {chance})"]
