"""The lender's risk, read from a projection's yearly settlements and discounted at the loan rate."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from projector import Run, project
from projector.extend import Vector

from .product import ROUNDING

# Monthly totals are kept for each policy, and for all of a task's scenarios.
_LIVES_IN_A_SLICE = 1000
_SCENARIOS_AT_ONCE = 128  # about as many as the engine holds totals for, however many the run has


@attrs.frozen(kw_only=True)
class Settlements:
    """A row for each policy and a column for each year n from 0. Amounts are present values times P(n).

    Year n ends on the policy's nth anniversary after the valuation date.
    """

    ids: list[str]
    payment: Vector  # by policy
    gone: Vector  # by policy: the share of year 1 that was past at the valuation date
    chance: Vector  # P(n)
    chance_of_loss: Vector
    loan: Vector
    house: Vector
    repayment: Vector
    guarantee: Vector

    def measures(self) -> pd.DataFrame:
        """The study's main table."""
        years = np.maximum(np.arange(self.chance.shape[1]) - self.gone[:, None], 0.0)
        break_even, survival = self._break_even()
        shortfall, lent = self.guarantee.sum(axis=1), self.loan.sum(axis=1)
        return pd.DataFrame(
            {
                "policy_id": self.ids,
                "payment": self.payment,
                "life_expectancy": (self.chance * (years - np.minimum(years, 1.0) / 2)).sum(axis=1),
                "break_even": break_even,
                "duration": (self.house * years).sum(axis=1) / np.where(lent > 0, lent, np.nan),
                "shortfall_probability": survival,
                "expected_shortfall": shortfall,
                "weighted_shortfall": survival * shortfall,
                "loss_probability": self.chance_of_loss.sum(axis=1),
            }
        )

    def by_year(self) -> pd.DataFrame:
        """Each year in which a contract may end, with the lender's expected gain from it."""
        gain = self.repayment - self.loan
        policy, year = np.nonzero(self.chance)
        columns = {
            "probability": self.chance,
            "expected_gain": gain,
            "cumulative_gain": gain.cumsum(axis=1),
            "expected_shortfall": self.guarantee,
        }
        keys = {"policy_id": np.array(self.ids)[policy], "year": year}
        return pd.DataFrame(keys | {name: values[policy, year] for name, values in columns.items()})

    def _break_even(self) -> tuple[Vector, Vector]:
        """Where the expected loss first rises above 0, and the chance of running until then."""
        loss = self.loan - self.house
        losing = loss > ROUNDING * self.loan
        (rows,) = np.nonzero(losing.any(axis=1))
        year = losing[rows].argmax(axis=1)
        before = np.minimum(loss[rows, year - 1], 0.0) * (year > 0)
        part = before / (before - loss[rows, year])
        reaching = self.chance[:, ::-1].cumsum(axis=1)[:, ::-1]
        break_even, survival = np.full(len(loss), np.nan), np.zeros(len(loss))
        break_even[rows] = np.maximum(year - 1 + part - self.gone[rows], 0.0)
        survival[rows] = reaching[rows, year] - part * self.chance[rows, year]
        return break_even, survival


def settlements(run: Run, book: str, policies: pd.DataFrame) -> Iterator[Settlements]:
    """Project one mortgage of each row, a slice of the rows at a time."""
    lives = len(policies) * min(run.scenario_count, _SCENARIOS_AT_ONCE)
    for rows in np.array_split(np.arange(len(policies)), -(-lives // _LIVES_IN_A_SLICE)):
        yield _projected(run, book, policies.iloc[rows].assign(count=1.0))


def measures(run: Run, book: str, policies: pd.DataFrame) -> pd.DataFrame:
    """The risk measures of each row."""
    return pd.concat((each.measures() for each in settlements(run, book, policies)), ignore_index=True)


def _projected(run: Run, book: str, policies: pd.DataFrame) -> Settlements:
    flows = project(run.with_policies(book, policies).changed({f"books.{book}.group": "policy_id"})).flows()
    ids, gone = pd.Index(policies["policy_id"]), policies["duration"].to_numpy() % 12 / 12
    row, month = ids.get_indexer(pd.Index(flows["group"])), flows["month"].to_numpy()
    year = -(-month // 12)
    rate = run.assumption(book, "loan_rate")
    discount = (1.0 + rate) ** -np.maximum(np.arange(year.max() + 1.0) - gone[:, None], 0.0)

    def yearly(kind: str) -> Vector:
        grid = np.zeros(discount.shape)
        np.add.at(grid, (row, year), flows[kind].to_numpy())
        return grid

    return Settlements(
        ids=list(ids),
        payment=yearly("payment")[:, 0],
        gone=gone,
        chance=yearly("settlements"),
        chance_of_loss=yearly("shortfalls"),
        loan=yearly("loan_due") * discount,
        house=yearly("sale_proceeds") * discount,
        repayment=yearly("repayment") * discount,
        guarantee=yearly("guarantee_cost") * discount,
    )
