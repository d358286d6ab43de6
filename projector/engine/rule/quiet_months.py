"""Most months hold only the monthly events. Compiled code has a loop over those that keeps no calendar.

In it, an event that is running is due in a negative month, and its remembered chance is below 1.
"""

from ...contracts.product import Product
from .happenings import indent
from .turns import MONTH, Turn, function


def has_quiet_months(product: Product) -> bool:
    """Not if a monthly event may copy the calendar, which would not hold the true months."""
    monthly = [event for event in product.events if event.timing.months == 1]
    return bool(monthly) and not (product.riders or any(each.looks_ahead or each.splits for each in monthly))


def quiet_months(product: Product, monthly: list[Turn]) -> list[str]:
    """`quiet_months`, which says whether it has taken any, and `quiet_month`, whether it was cut short."""
    # Where nothing schedules or cancels an event, the loop waits until it is running and then never asks.
    loose = [turn for turn in monthly if turn.event.handler.__name__ in product.code.names]

    def running(turn: Turn, *lines: str) -> list[str]:
        return [f"if {turn.due} < 0:", indent(*lines)] if turn in loose else list(lines)

    def put_back(passed: int) -> list[str]:
        dues = (running(turn, f"{turn.due} = month + {int(at < passed)}") for at, turn in enumerate(monthly))
        return [line for lines in dues for line in lines]

    month, lines = [MONTH], ["first, stop = sim.month, min(calendar.seldom, calendar.limit)"]
    for passed, turn in enumerate(monthly, 1):
        leave = ["if rarely(calendar.interrupted):", indent(*put_back(passed), "return True")]
        certain = "\n".join([*put_back(passed - 1), "return True"])
        month += running(turn, *turn.happens(certain=certain), *leave)
        waiting = turn.due if turn in loose else 0
        going = f"(NEVER if sim._chances[{turn.own}] < 1.0 else 0)" if turn.event.steady else "NEVER"
        lines += [f"stop = min(stop, {waiting} if {turn.due} > first else {going})"]
    lines += ["if any_lane(first >= stop or sim._sampled or sim._others > 0):\n    return False"]
    lines += [f"if {turn.due} <= first:\n    {turn.due} = ~first" for turn in loose]
    idle = f" or min({''.join(f'{turn.due}, ' for turn in loose)}0) == 0" if loose == monthly else ""
    loop = [
        "calendar.interrupted = False",
        "cut_short = quiet_month(self, sim)",
        "month = earliest(month + 1)",
        f"stirred = cut_short or calendar.seldom <= month{idle}",
        "if rarely(month >= stop) or rarely(any_lane(stirred)):\n    break",
        "sim._set_clock(month)",
    ]
    lines += [
        "sim._sampled, month, stop = False, earliest(first), earliest(stop)",
        "while True:",
        indent(*loop),
    ]
    lines += [
        "month, calendar.interrupted = sim.month, cut_short",
        "if not cut_short:",
        indent(*put_back(len(monthly))),
        "if month > first:\n    calendar.turns = 0",
    ]
    return [function("quiet_month", *month, "return False"), function("quiet_months", *lines, "return True")]
