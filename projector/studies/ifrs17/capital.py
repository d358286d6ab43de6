"""Capital for insurance risk, its run-off, and the cost of holding it."""

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from ... import limits
from ...basis.curves import Curve
from ...inputs.run_file import Run
from ...projecting.projection import project
from ...tables.numbers import Vector
from ..curve_runs import on_curve, reads_series
from .shocks import Shocks, read_shocks

MONTHS = np.arange(limits.MONTHS + 12, dtype=float)  # whole years that hold any projection


def groups_of(flows: pd.DataFrame) -> pd.MultiIndex:
    """The books and groups of a table of monthly flows: books in their order, and groups sorted."""
    books = flows.groupby("book", sort=False)["group"]
    pairs = [(book, group) for book, groups in books for group in sorted(set(groups))]
    return pd.MultiIndex.from_tuples(pairs, names=["book", "group"])


def spread_out(flows: pd.DataFrame, amounts: "pd.Series[float]", groups: pd.MultiIndex) -> Vector:
    """An amount for each row of `flows`, as group × month."""
    table = np.zeros((len(groups), len(MONTHS)))
    rows = groups.get_indexer(pd.MultiIndex.from_frame(flows[["book", "group"]]))
    table[rows, flows["month"].to_numpy()] = amounts
    return table


def by_year(amounts: Vector) -> Vector:
    """From group × month to group × year."""
    return np.asarray(amounts.reshape(len(amounts), -1, 12).sum(axis=2))


def remaining(values: Vector, curve: Curve) -> Vector:
    """From each month's present value, the value at the start of each year of all that is still to come."""
    return np.cumsum(by_year(values)[:, ::-1], axis=1)[:, ::-1] / curve.discount(MONTHS[::12])


def cost_of(capital: Vector, rate: float, risk_free: Curve) -> Vector:
    """The present value of a charge, at the end of each year, on the capital held at its start."""
    return np.asarray(rate * capital @ risk_free.discount(MONTHS[::12] + 12))


@attrs.frozen
class Capital:
    """Each group's capital for insurance risk. No group's gain offsets another's loss."""

    losses: dict[str, Vector]  # by shock
    risks: dict[str, Vector]
    by_year: Vector  # the risks joined, group × year

    @classmethod
    def of(
        cls, shocks: Shocks, base: pd.DataFrame, shocked: Mapping[str, pd.DataFrame], curve: Curve
    ) -> "Capital":
        """From the discounted monthly flows of a run, and of its shocks."""
        groups = groups_of(base)
        net, none = spread_out(base, base["net"], groups).sum(axis=1), np.zeros(len(groups))
        losses = {
            name: net - spread_out(flows, flows["net"], groups).sum(axis=1) for name, flows in shocked.items()
        }
        risks = {
            risk: np.max([none, *(losses.get(name, none) for name in names)], axis=0)
            for risk, names in shocks.risks.items()
        }
        apart = np.reshape(list(risks.values()), (len(risks), len(groups)))
        joined = np.sqrt(np.maximum(np.einsum("ig,ij,jg->g", apart, shocks.matrix(), apart), 0.0))
        return cls(losses, risks, joined[:, None] * _run_off(base, groups, curve))


def _run_off(flows: pd.DataFrame, groups: pd.MultiIndex, curve: Curve) -> Vector:
    """The value of the outgo still to come, as a share of today's.

    Unlike the best estimate, it is never negative or near nothing. A group with no outgo goes by its income.
    """
    cash = flows.iloc[:, 3 : list(flows.columns).index("net")]
    outgo, income = (
        remaining(spread_out(flows, (sign * cash).clip(lower=0).sum(axis=1), groups), curve)
        for sign in (-1, 1)
    )
    driver = np.where(outgo[:, :1] > 0, outgo, income)
    return np.asarray(driver / np.where(driver[:, :1] > 0, driver[:, :1], 1.0))


def risk_margin(run: Run, cost_of_capital: float) -> float:
    """The cost of a run's capital for insurance risk: the RA of `study ifrs17`, with no ledger."""
    shocks = read_shocks()[0]
    base = run if reads_series(run) else on_curve(run)
    shocked = {name: project(each).flows(discounted=True) for name, each in shocks.applied(base).items()}
    capital = Capital.of(shocks, project(base).flows(discounted=True), shocked, run.curve)
    return float(cost_of(capital.by_year, cost_of_capital, run.curve).sum())


def risk_adjustment(
    run: Run, cost_of_capital: float, month: int = 0, shocks: Shocks | None = None
) -> "pd.Series[float]":
    """Each group's RA; or the RA that the run expects to hold in a later month, in that month's money."""
    shocks = shocks or read_shocks()[0]
    base = run if reads_series(run) else on_curve(run)
    shocked = {name: project(each).flows(discounted=True) for name, each in shocks.applied(base).items()}
    flows = project(base).flows(discounted=True)
    starts = MONTHS[::12]
    held = [
        np.interp(starts + month, starts, each)
        for each in Capital.of(shocks, flows, shocked, run.curve).by_year
    ]
    discount = run.curve.discount(np.append(month, starts + month + 12))
    return pd.Series(cost_of_capital * np.array(held) @ discount[1:] / discount[0], groups_of(flows))
