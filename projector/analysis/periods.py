"""`trail --by`: one policy's cash flows, number in force and reserve, by year or by month."""

import numpy as np
import pandas as pd

from ..tables.dates import month_dates
from .policy_trail import PolicyTrail

PERIODS = {"year": 12, "month": 1}
_ROUNDING = 1e-12  # of the policy's count


def by_period(policy: PolicyTrail, by: str) -> pd.DataFrame:
    """A row for each year or month from 0, with what stands at its start, before that month's events.

    `value` is that of the net cash flows from then on, at that date, for each policy then in force. Over
    several scenarios, each weighs in it by its number in force and its discount factor.
    """
    life, step = policy.replayed(), PERIODS[by]
    product = life.prepared.book.product
    kinds = [kind.name for kind in product.kinds[: product.cash_flows]]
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
    in_force = leaving[:, ::-1].cumsum(axis=1)[:, ::-1] + np.where(staying > _ROUNDING * count, staying, 0.0)
    deflated = (in_force * life.prepared.plan.economy.paths(numbers, months)["discount"]).mean(axis=0)
    ahead = values[::-1].cumsum()[::-1]
    value = np.divide(ahead, deflated, out=np.full(months, np.nan), where=deflated > 0)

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
