"""`trail --by`: one policy's cash flows, number in force and reserve, by year or by month."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ..tables.dates import month_dates
from ..tables.numbers import Vector, to_come
from .policy_trail import PolicyTrail, Replayed

PERIODS = {"year": 12, "month": 1}
_ROUNDING = 1e-12  # of the policy's count


def by_period(policy: PolicyTrail, by: str, life: Replayed | None = None) -> pd.DataFrame:
    """A row for each year or month from 0, with what stands at its start, before that month's events.

    `value` is that of the net cash flows from then on, at that date, for each policy then in force. Over
    several scenarios, each weighs in it by its number in force and its discount factor. `life` saves a
    second replay.
    """
    life, step = life or policy.replayed(), PERIODS[by]
    kinds = life.prepared.cash_flows
    months = 1 + max((row["month"] for row in life.rows if row["kind"] is not None), default=0)
    numbers = np.arange(policy.scenarios) + (policy.scenario or 1)

    flows, values = np.zeros((months, len(kinds))), np.zeros(months)
    for row in (row for row in life.rows if row["kind"] in kinds):
        flows[row["month"], kinds.index(row["kind"])] += row["amount"] * row["weight"] / len(numbers)
        values[row["month"]] += row["present_value"] / len(numbers)
    leaving = np.zeros((len(numbers), months))
    for turn in (turn for turn in life.turns if turn.ends):
        leaving[turn.scenario - numbers[0], min(turn.month, months - 1)] += turn.weight or 0.0
    # Summed from the end, since the few who reach an old age would be lost in the rounding of a difference.
    count = float(life.batch.policies["count"].iloc[0])
    staying = count - leaving.sum(axis=1, keepdims=True)
    in_force = to_come(leaving) + np.where(staying > _ROUNDING * count, staying, 0.0)
    deflated = (in_force * life.prepared.plan.economy.paths(numbers, months)["discount"]).mean(axis=0)
    value = np.divide(to_come(values), deflated, out=np.full(months, np.nan), where=deflated > 0)

    starts = np.arange(0, months, step)
    sums = np.add.reduceat(flows, starts, axis=0)
    own = {
        "net": sums.sum(axis=1),
        "present_value": np.add.reduceat(values, starts),
        "in_force": in_force.mean(axis=0)[starts],
        "value": value[starts],
        "reserve": 0.0 - value[starts],
    }
    return pd.DataFrame(
        {by: starts // step, "date": month_dates(policy.stored.valuation_date, starts)}
        | dict(zip(kinds, sums.T, strict=True))
        | {f"policy_{name}" if name in kinds else name: column for name, column in own.items()}
    )


def in_each_state(life: Replayed, years: int) -> dict[tuple[str, str | bool], Vector]:
    """On one scenario, the number in force at the start of each year with each word or flag of a field.

    Only fields that change during the life are listed.
    """
    turns = [turn for turn in life.turns if turn.weight and turn.event != "begin"]
    moves: dict[tuple[str, str | bool], Vector] = defaultdict(lambda: np.zeros(years + 1))
    count, changed = float(life.batch.policies["count"].iloc[0]), set()
    for state in turns[0].standing[0].items() if turns else ():
        moves[state][0] = count
    for turn in turns:
        (before, after), seen = turn.standing, min(turn.month // 12 + 1, years)
        for state in before.items():
            moves[state][seen] -= turn.weight or 0.0
        for state in () if turn.ends else after.items():
            moves[state][seen] += turn.weight or 0.0
        changed |= {name for name, _ in after.items() - before.items() if not turn.ends}
    held = {state: each.cumsum()[:years] for state, each in moves.items() if state[0] in changed}
    return {state: np.where(each > _ROUNDING * count, each, 0.0) for state, each in held.items()}
