"""`Sim`: what a contract sees of the simulation.

Both runners use these same methods. Under SimPy they run as they stand; the compiler translates them and
replaces only those under "Runner's own".
"""

import math
from collections.abc import Callable
from typing import Annotated, Any

import attrs

from .. import limits
from .calendars import Calendar, Floats, Ints, Key, clone
from .declare import Kind, Series, require, whole
from .draws import name_key, uniform
from .shapes import Native

NEVER = 2**40
LAST_MONTH = limits.MONTHS
"""The last month that any projection can reach."""
MOST_TURNS = limits.EVENTS_IN_A_MONTH

# Rows of a path in the table of rates. From `TIMED` on they discount the flows that fall later in a month.
VALUATION, DISCOUNT, INTEREST, GROWTH, TIMED = range(5)
# Places in the report that a runner hands back.
AT_POLICY, AT_PATH, MONTH_WANTED, MONTH_REACHED, RATES_READ, ONE_OFF_MET, SELECT_UNUSED = range(7)
ROOM_WANTED, SPLIT_MET = range(7, 9)
REPORT_SIZE = 16
# Places in a phase: the month it ends, the step to its foreseen timeline, then each event's one-off chance.
PHASE_END, PHASE_AHEAD, PHASE_CHANCES = range(3)

_NOT_ITS_OWN = (
    "a rider's event can be scheduled or cancelled only by that rider, in its own events or `begin`"
)
_TOO_EARLY = "`expected_value` is asked before the calendar is made; ask in a @scheduled(month=0) event"
_AFTER_THE_END = (
    "a decrement ends the {}, so the event that it schedules would never happen; "
    "make it a @chance_event that cancels what should stop"
)


def rarely(condition: bool) -> bool:
    """A condition that is false in most months. Compiled code keeps its registers for the other way."""
    return condition


@attrs.define(kw_only=True)
class Sim:
    """The clock, the calendar, the accounts and the economy, as one contract sees them.

    Every event gets one as `sim`. A call that cannot be honoured stops the run with a `ProductError`.

    Attributes:
        month: The whole months since the valuation date.
        weight: The number of policies that this object stands for.
        scenario: Counted from 1. It is 0 on the central path, where `expected_value` looks ahead.
    """

    month: int = 0
    weight: float = 1.0
    scenario: int = 1

    _calendar: Calendar
    _sampled: bool
    _horizon: int
    _events: int  # the contract's own; its riders' are numbered after them
    _stamps: Annotated[list[int], Native("ints by event")]
    _chances: Annotated[Any, Native("floats by event")] = None  # remembered by compiled code …
    _reviews: Annotated[Any, Native("ints by event")] = None  # … until these months
    _holds: int = 0  # the first month in which an answer given since it was last set may differ
    _ticking: bool = False  # this month is done, and the next is known to hold an event
    _yet_to_come: int = 0  # a bit for each event that is sure to be looked at later in this month
    _begun: bool = False  # every event has been given its first turn
    _holder: Key
    _life: Key
    _report: Ints

    _kinds: int
    _discounted: int
    _cash_flows: int
    _values: Floats
    _totals: Floats
    _spare: Floats
    _origin: int
    _stride: int
    _cell: int = 0
    _today: int = 0  # where this month stands in the first row of this scenario's rates
    _timings: Annotated[list[int], Native("ints by kind")]  # how far from there its discount factor is

    _yearly: Floats  # see `TaskResult.yearly`
    _yearly_at: int = 0  # the year that is running
    _next_year: int = NEVER  # the month in which the next begins, if years are being kept

    _width: int
    _rates: Floats
    _rates_at: int
    _series: Floats
    _series_at: int
    _policy_values: Floats
    _policy_values_at: int

    _phases: Floats
    _phase_size: int
    _one_offs: bool = True  # some phase may have one
    _bases: Ints
    _parts: Annotated[Any, Native("parts")]
    _parts_ahead: Annotated[Any, Native("parts")] = None  # compiled code's room for a look ahead
    _others: int = 0  # the parts that wait for their turn

    _sharing: bool = False  # these three are compiled code's: all the parts have one set of riders …
    _waiting: bool = False  # … this one waits for the others before those riders' turns …
    _on_trial: bool = False  # … and this is a copy, on which a rider's event is only tried

    _in_rider: bool = False
    _rider_leaving: bool = False  # a rider's decrement is running
    _attachment: Annotated[Any, Native("attachment")] = None  # of the rider whose turn it is
    _rider_bases: Ints
    _rider_values: Floats

    _queue: Ints = None  # these three are compiled code's, for a shared budget
    _answers: Ints = None
    _requests: Floats = None
    _runner: Any = None

    def post(self, kind: Kind, amount: float) -> None:
        """Record an `amount` for one policy in this month, under a `kind`: a `CashFlow` or a `Measure`.

        Projector multiplies it by the weight, and discounts it.
        """
        index = self._kind_index(kind)
        if index < 0:
            return
        weighted = self.weight * amount
        self._totals[self._cell + index] += weighted
        if index < self._discounted:
            weighted *= self._rates[self._today + self._timings[index]]
        self._values[index] += weighted
        if self._in_rider and self.scenario > 0 and index < self._discounted:
            self._rider_values[self._attachment.row * self._discounted + index] += weighted

    def post_for(self, rider: Any, kind: Kind, amount: float) -> None:
        """Post an `amount` of a `kind`, and count it among the values of a `rider`.

        It is posted whether or not the rider is still in force; see `share_with`.
        """
        in_rider, attachment = self._in_rider, self._attachment
        self._in_rider, self._attachment = True, self._attachment_of(rider)
        self.post(kind, amount)
        self._in_rider, self._attachment = in_rider, attachment

    def share_with(self, rider: Any) -> float:
        """Return the share of these policies that still have a `rider`: 1 or 0 for a sampled life.

        Multiply an amount by it. A decision that depended on it would differ between the two modes. In a
        rider's own event it is 1 for that rider, since the event comes only to those who have it.
        """
        attachment = self._attachment_of(rider)
        return 1.0 if self._in_rider and attachment.row == self._attachment.row else float(attachment.weight)

    def schedule(self, event: Callable[..., None], month: int) -> None:
        """Make an `event`, such as `self.retire`, next fall due in `month`. It recurs from there.

        The month may be this one, but not a past one. A decrement may not schedule anything.
        """
        require(month >= self.month, "", "an event is scheduled for month {}, which is past", month)
        calendar, index = self._calendar, self._event_index(event)
        if index >= self._events:
            require(self._in_rider, "", _NOT_ITS_OWN)
            require(not self._rider_leaving, "", _AFTER_THE_END, "rider")
            self._attachment.due[index - self._events] = whole(month)
        elif not calendar.ended:
            require(not calendar.leaving, "", _AFTER_THE_END, "contract")
            calendar.due[index] = whole(month)
            calendar.seldom = min(calendar.seldom, month)
        if month == self.month and not (index < 63 and self._yet_to_come >> index & 1):
            calendar.interrupted = True

    def cancel(self, event: Callable[..., None]) -> None:
        """Take an `event`, such as `self.retire`, off the calendar until it is scheduled again."""
        index = self._event_index(event)
        if index >= self._events:
            require(self._in_rider, "", _NOT_ITS_OWN)
            self._attachment.due[index - self._events] = NEVER
        else:
            self._calendar.due[index] = NEVER

    def end(self) -> None:
        """End the contract once this method returns. In a rider's event, end that rider alone."""
        if self._in_rider:
            self._attachment.ended = True
        else:
            self.end_contract()

    def end_contract(self) -> None:
        """End the contract, with all its riders, once this method returns."""
        self._calendar.ended = True
        self._calendar.interrupted = True

    def years_since(self, month: int) -> int:
        """The whole years from `month`, which may be negative, to now.

        A chance that tells the time only through this is worked out once a year when compiled, not monthly.
        """
        years = (self.month - month) // 12
        self._holds = min(self._holds, month + 12 * years + 12)
        return years

    def interest_rate(self, month: int) -> float:
        """The annual effective interest rate that runs from `month` to the next."""
        return self._rate(INTEREST, month)

    def interest_return(self, month: int) -> float:
        """What 1 earns in interest from `month` to the next."""
        return self._rate(GROWTH, month)

    def discount(self, month: int) -> float:
        """The factor that discounts `month` to the valuation date on this scenario."""
        return self._rate(DISCOUNT, month)

    def has(self, series: Series) -> bool:
        """Whether this scenario carries a `series`. The central path carries none."""
        return not math.isnan(self._series[self._series_at + self._series_index(series) * self._width])

    def read(self, series: Series, month: int) -> float:
        """The value of a `series` in `month` on this scenario. It is an error if there is none."""
        self._reach(month)
        value: float = self._series[self._series_at + self._series_index(series) * self._width + month]
        require(
            not math.isnan(value),
            "",
            "the scenarios have no value of {0.name} for month {1}; add it under [economy] scenarios",
            series,
            month,
        )
        return value

    def uniform(self, name: str) -> float:
        """The holder's random trait `name`, from 0 to 1: the same in every month, scenario and mode."""
        return float(uniform(self._holder ^ name_key(name), 0))

    def normal(self, name: str) -> float:
        """The holder's standard normal trait `name`: the same in every month, scenario and mode."""
        key = self._holder ^ name_key(name)
        return math.sqrt(-2.0 * math.log(uniform(key, 1))) * math.cos(2.0 * math.pi * uniform(key, 2))

    def draw(self, name: str) -> float:
        """A random number from 0 to 1 for this life, `name` and month. It is an error in expected mode."""
        require(self._sampled, "", "sim.draw needs sampled mode; run with --mode sampled")
        life = self._life ^ self._attachment.key if self._in_rider else self._life
        return float(uniform(life ^ name_key(name), -1 - self.month))

    def expected_value(self, contract: Any) -> float:
        """The expected present value, now, of one policy's remaining net cash flows.

        The engine projects a copy of `contract`, as it stands, in expected mode on the central path. Events
        that themselves ask for this value are passed over, and a change that has not begun is not foreseen.
        It is an error to ask before the events have their first turns, as in `begin`.
        """
        require(self._begun, "", _TOO_EARLY)
        self._report[RATES_READ] = 1
        twin, ahead = clone(contract), clone(self)
        if self._in_rider:  # those to whom its event comes all have the rider
            share, self._attachment.weight = self._attachment.weight, 1.0
            ahead._set_aside(twin)
            self._attachment.weight = share
        else:
            ahead._set_aside(twin)
        ahead._others, ahead._in_rider = 0, False
        ahead._calendar.leaving = ahead._rider_leaving = False
        ahead.weight, ahead.scenario, ahead._sampled, ahead._horizon = 1.0, 0, False, NEVER - 1
        ahead._totals, ahead._origin, ahead._stride = self._spare, 0, 0
        ahead._rates_at = ahead._series_at = 0
        ahead._calendar.phase += int(self._phases[self._calendar.phase * self._phase_size + PHASE_AHEAD])
        ahead._calendar.limit, ahead._next_year = 0, NEVER
        return ahead._look_ahead(twin) / float(self._rates[DISCOUNT * self._width + self.month])

    def _rate(self, row: int, month: int) -> float:
        self._reach(month)
        self._report[RATES_READ] = 1
        rate: float = self._rates[self._rates_at + row * self._width + month]
        require(not math.isnan(rate), "", "the scenarios' rates end before month {}; extend them", month)
        return rate

    def _reach(self, month: int) -> None:
        if month < 0 or month >= self._width:
            require(
                0 <= month <= LAST_MONTH,
                "",
                "month {} is outside the limit of 0 to {}; end the contract sooner, or set `horizon`",
                month,
                LAST_MONTH,
            )
            # The driver lengthens the economy and starts again.
            self._report[MONTH_WANTED] = month
            require(False, "", "the economy is too short")

    def _move(self, contract: Any, month: int) -> bool:
        """Set the clock to `month`. False if the life is over."""
        calendar = self._calendar
        if calendar.ended:
            return False
        if rarely(month >= calendar.limit):
            if month > self._horizon:
                return False
            self._reach(month)
            while month >= self._next_year:
                self._begin_year()
            while self._phases[calendar.phase * self._phase_size + PHASE_END] <= month:
                calendar.phase += 1
            self._adopt(contract, calendar.phase)
            phase_end = int(self._phases[calendar.phase * self._phase_size + PHASE_END])
            calendar.limit = min(self._width, self._horizon + 1, phase_end, self._next_year)
        if calendar.interrupted:
            calendar.interrupted = False
            calendar.turns = calendar.turns + 1 if month == self.month else 0
            require(
                calendar.turns < MOST_TURNS,
                "",
                "events were scheduled {} times within one month, which is the limit; look for a loop",
                MOST_TURNS,
            )
        else:
            calendar.turns = 0
        self._set_clock(month)
        return True

    def _set_clock(self, month: int) -> None:
        self.month = month
        self._cell = self._origin + month * self._stride
        self._today = self._rates_at + month

    def _begin_year(self) -> None:
        """Parts take turns in the order of time, so the first to come here finds the last year whole."""
        net = self._end_year()
        self._yearly_at, self._next_year = self._yearly_at + 2, self._next_year + 12
        self._yearly[self._yearly_at] -= net
        self._yearly[self._yearly_at + 1] += self.weight + (
            self._other_weights() if self._others > 0 else 0.0
        )

    def _end_year(self) -> float:
        net = self._net()
        self._yearly[self._yearly_at] += net
        return net

    def _chance(self, event: int, chance: float) -> float:
        """The product's chance, checked."""
        require(0.0 <= chance <= 1.0, "", "its chance is {}, but must lie between 0 and 1", chance)
        return chance

    def _raised(self, event: int, chance: float, first_phase: int) -> float:
        """A chance with the one-off events of a what-if, from an earlier phase up to the present one."""
        if not self._one_offs:
            return chance
        for phase in range(first_phase, self._calendar.phase + 1):
            one_off: float = self._phases[phase * self._phase_size + PHASE_CHANCES + event]
            if one_off > 0.0:
                self._report[ONE_OFF_MET] = 1
                chance = 1.0 - (1.0 - chance) * (1.0 - one_off)
        return chance

    def _phase_end(self, phase: int) -> int:
        return int(self._phases[phase * self._phase_size + PHASE_END])

    def _phase_of(self, month: int) -> int:
        """The phase that held in this or an earlier month. The timeline before this one never ends."""
        phase = self._calendar.phase
        while phase > 0 and month < self._phase_end(phase - 1) < NEVER:
            phase -= 1
        return phase

    def _share(self, stamps: Any, event: int, cause: int, chance: float) -> float:
        """The share of this object to which a chance event happens now: 0 or 1 in sampled mode."""
        if not rarely(self._sampled):
            return chance
        # A second turn within a month must not repeat the first one's draw.
        stamps[event] = max(self.month * MOST_TURNS, stamps[event] + 1)
        return 1.0 if uniform(self._life ^ cause, stamps[event]) < chance else 0.0

    def take(self, budget: Any, amount: float) -> bool:
        """Draw `amount` for each of this row's policies from a shared `budget`, and say if it was granted.

        Nothing is drawn if too little is left. With None for a budget, every request is granted.
        """
        return self._allocate(budget, amount)

    def give_back(self, budget: Any, amount: float) -> None:
        """Return to a shared `budget` an `amount` that `take` drew."""
        self._allocate(budget, -amount)

    # Runner's own.

    def _allocate(self, budget: Any, amount: float) -> bool:
        if budget is None or self.scenario == 0:
            return True
        return bool(self._runner.allocate(budget, self, amount * self.weight))

    def _kind_index(self, kind: Kind) -> int:
        index: int | None = self._runner.kinds.get(getattr(kind, "name", None))
        if index is None:
            hidden = getattr(kind, "hidden", False)
            require(hidden, "", "{!r} is not a CashFlow or Measure defined at module level", kind)
        return -1 if index is None else index

    def _series_index(self, series: Series) -> int:
        index: int | None = self._runner.series.get(getattr(series, "name", None))
        require(index is not None, "", "{!r} is not a Series defined at module level", series)
        return index or 0

    def _event_index(self, event: Callable[..., None]) -> int:
        of_rider = hasattr(getattr(event, "__self__", None), "_rider")
        index: int | None = self._runner.events.get((of_rider, getattr(event, "__name__", None)))
        require(index is not None, "", "{!r} is not an event; pass a decorated method, as self.retire", event)
        return index or 0

    def _adopt(self, contract: Any, phase: int) -> None:
        for name, value in self._bases[phase].items():
            setattr(contract, name, value)
        for rider, attachment in self._parts.attachments.items():
            for name, value in self._rider_bases[attachment.basis + phase].items():
                setattr(rider, name, value)

    def _attachment_of(self, rider: Any) -> Any:
        return self._parts.attachments[rider]

    def _split(self, contract: Any, weight: float) -> None:
        """Set a copy of the contract aside, to go on with this weight, or merge it into its like."""
        self._parts.split(contract, self, weight)

    def _switch(self, contract: Any, month: int) -> int:
        """Leave this part to wait for `month`, or merge it into its like, and take up the one due first.

        Returns the month of that one's turn.
        """
        return int(self._parts.switch(contract, self, month))

    def _other_weights(self) -> float:
        return float(self._parts.other_weights())

    def _set_aside(self, contract: Any) -> None:
        self._calendar, self._values = clone(self._calendar), [0.0] * self._kinds
        self._parts = self._parts.apart(contract)

    def _net(self) -> float:
        return sum(self._values[: self._cash_flows])

    def _look_ahead(self, contract: Any) -> float:
        return float(self._runner.look_ahead(contract, self))


# What the types of assumption need of a `Sim`, and products do not.


def this_month(sim: Sim) -> int:
    """The month, for a chance that must then be worked out again in the next."""
    sim._holds = sim.month + 1
    return sim.month


def policy_value(sim: Sim, slot: int) -> float:
    """A number that was worked out for this policy before the projection."""
    value: float = sim._policy_values[sim._policy_values_at + slot]
    return value


def report(sim: Sim, place: int) -> None:
    """Raise one of the flags that a runner hands back."""
    sim._report[place] = 1
