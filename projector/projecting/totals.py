"""Monthly totals, reduced to the tables that `value` gives. They come from a ledger or from a run."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from ..contracts.declare import CashFlow, Kind
from ..errors import InputError
from ..tables.numbers import Vector

PERCENTILES = (0.5, 1.0, 5.0, 10.0, 25.0, 50.0, 75.0, 90.0, 95.0, 99.0, 99.5)
TOTAL_VIEWS = ("total", "book", "group", "month", "year", "scenario", "percentile")


@attrs.frozen
class KindInfo:
    """A kind, as the ledger describes it."""

    name: str
    role: Literal["cash_flow", "discounted_measure", "measure"]
    level: bool = False
    timing: float = 0.0  # how far into its month it falls
    amount: bool = False  # a measure that is known to be money

    @classmethod
    def of(cls, kind: Kind, timing: Mapping[str, float], *, reserve: bool = False) -> "KindInfo":
        """From a product's own declaration, and its book's timing."""
        if isinstance(kind, CashFlow):
            return cls(kind.name, "cash_flow", False, timing.get(kind.name, 0.0))
        role: Any = "discounted_measure" if kind.discounted else "measure"
        return cls(kind.name, role, kind.level, timing.get(kind.name, 0.0), kind.amount or reserve)


def names(kinds: Sequence[KindInfo], *roles: str) -> list[str]:
    """The names of the kinds that have one of these roles, each once."""
    return list(dict.fromkeys(kind.name for kind in kinds if kind.role in roles))


def with_net(
    keys: dict[str, object], amounts: pd.DataFrame, kinds: Sequence[KindInfo], *after: str
) -> pd.DataFrame:
    """The keys, the cash flows, `net`, and the measures whose roles are in `after`."""
    cash = names(kinds, "cash_flow")
    table = amounts[[*cash, *(name for name in names(kinds, *after) if name not in cash)]] + 0.0
    table.insert(len(cash), "net", table.iloc[:, : len(cash)].sum(axis=1) + 0.0)
    return pd.concat([pd.DataFrame(keys, index=table.index), table], axis=1).reset_index(drop=True)


def added(total: Vector | None, more: Vector, axis: int = 0) -> Vector:
    """The sum of two arrays of which either may run for more months."""
    if total is None:
        return more.copy()
    short, long = (more, total) if more.shape[axis] <= total.shape[axis] else (total, more.copy())
    long[(slice(None),) * axis + (slice(short.shape[axis]),)] += short
    return long


def standard_error(outcomes: Vector, antithetic: bool = False) -> float:
    """Of the mean of one outcome for each scenario. Antithetic pairs count as one draw each."""
    if antithetic and len(outcomes) % 2 == 0:
        outcomes = outcomes.reshape(-1, 2).mean(axis=1)
    return float(outcomes.std(ddof=1) / np.sqrt(len(outcomes))) if len(outcomes) > 1 else np.nan


def tails(outcomes: Vector, percentiles: Sequence[float]) -> pd.DataFrame:
    """Percentiles, and the mean of the outcomes below each. The tail mean at 5 is the CTE at 95%."""
    if not all(0 < each <= 100 for each in percentiles):
        raise InputError("A percentile must be above 0 and at most 100.")
    ordered, shares = np.sort(outcomes), np.array(percentiles) / 100
    # The outcome on the edge of the tail counts for the part of it that is inside.
    weights = np.clip(shares[:, None] * len(ordered) - np.arange(len(ordered)), 0, 1)
    means = weights @ ordered / weights.sum(axis=1)
    return pd.DataFrame(
        {"percentile": list(percentiles), "net": np.quantile(ordered, shares), "tail_mean": means}
    )


@attrs.define
class Totals:
    """Sums over the scenarios by book, group and month, and present values by scenario."""

    kinds: dict[str, list[KindInfo]]  # by book
    scenarios: int
    antithetic: bool = False
    discount: Vector = attrs.Factory(lambda: np.zeros(0))  # the mean factor by month
    _amounts: dict[tuple[str, str], Vector] = attrs.Factory(dict)
    _values: dict[tuple[str, str], Vector] = attrs.Factory(dict)
    _by_scenario: dict[str, Vector] = attrs.Factory(dict)

    def add(
        self, book: str, group: str, first: int, amounts: Vector, factors: Mapping[float, Vector]
    ) -> None:
        """Take amounts (scenario × month × kind), for the scenarios from number `first`.

        `factors` holds, for each timing, the discount factors by scenario and month.
        """
        key, summed = (book, group), amounts.sum(axis=0)
        own = [factors[kind.timing] for kind in self.kinds[book]]
        if len(amounts) == 1 or not any(each.strides[0] for each in own):  # all scenarios have the same
            shared = np.nan_to_num(np.stack([each[0] for each in own], axis=1))
            by_month, by_scenario = summed * shared, np.einsum("smk,mk->sk", amounts, shared)
        else:
            values = amounts * np.nan_to_num(np.stack(own if len(factors) > 1 else own[:1], axis=2))
            by_month, by_scenario = values.sum(axis=0), values.sum(axis=1)
        self._amounts[key] = added(self._amounts.get(key), summed)
        self._values[key] = added(self._values.get(key), by_month)
        if book not in self._by_scenario:
            self._by_scenario[book] = np.zeros((self.scenarios, amounts.shape[2]))
        self._by_scenario[book][first - 1 : first - 1 + len(amounts)] += by_scenario

    @property
    def months(self) -> int:
        """How many months hold anything."""
        return max(map(len, self._amounts.values()), default=0)

    @property
    def all_kinds(self) -> list[KindInfo]:
        """The kinds of every book."""
        return [kind for kinds in self.kinds.values() for kind in kinds]

    def monthly(self, *, discounted: bool = False) -> pd.DataFrame:
        """The mean over the scenarios for each book, group and month: amounts, or their present values."""
        parts = []
        for book, kinds in self.kinds.items():
            held = {
                group: sums
                for (of, group), sums in (self._values if discounted else self._amounts).items()
                if of == book
            }
            lengths = [len(sums) for sums in held.values()]
            part = pd.DataFrame(
                np.concatenate(list(held.values())) / self.scenarios, columns=[kind.name for kind in kinds]
            )
            keys = {
                "group": np.repeat(list(held), lengths),
                "month": np.concatenate([np.arange(each) for each in lengths]),
            }
            parts.append(part.assign(book=book, **keys))
        table = pd.concat(parts, ignore_index=True).fillna(0.0)
        return with_net(
            {key: table[key] for key in ("book", "group", "month")},
            table,
            self.all_kinds,
            "discounted_measure",
            "measure",
        )

    def table(self, by: str, percentiles: Sequence[float] = PERCENTILES) -> pd.DataFrame:
        """One of the `TOTAL_VIEWS`."""
        if by in ("month", "year"):
            return self._over_time(by)
        if by in ("book", "group"):
            keys = ["book", "group"] if by == "group" and len(self.kinds) > 1 else [by]
            sums = (
                self.monthly(discounted=True)
                .groupby(keys, sort=by == "group")
                .sum(numeric_only=True)
                .reset_index()
            )
            return with_net({key: sums[key] for key in keys}, sums, self.all_kinds, "discounted_measure")
        parts = [
            pd.DataFrame(sums, columns=[kind.name for kind in self.kinds[book]])
            for book, sums in self._by_scenario.items()
        ]
        sums = pd.concat(parts).groupby(level=0).sum()
        outcomes = with_net({"scenario": sums.index + 1}, sums, self.all_kinds, "discounted_measure")
        if by == "scenario":
            return outcomes
        if by == "percentile":
            if self.scenarios < 2:
                raise InputError(
                    "Percentiles need several outcomes. Give the run scenarios or `replications`."
                )
            return tails(outcomes["net"].to_numpy(), percentiles)
        total = outcomes.drop(columns="scenario").mean().to_frame().T
        if self.scenarios > 1:
            total["standard_error"] = standard_error(outcomes["net"].to_numpy(), self.antithetic)
        return total

    def _over_time(self, by: str) -> pd.DataFrame:
        kinds = self.all_kinds
        sums = self.monthly().groupby("month").sum(numeric_only=True)
        extra = pd.Series(self.discount[: len(sums)], name="discount")
        if by == "year":
            levels = list({kind.name for kind in kinds if kind.level})
            opening = sums[levels].iloc[::12].to_numpy()
            sums = sums.groupby(sums.index // 12).sum()
            sums[levels] = opening
            values = self.monthly(discounted=True)
            extra = values["net"].groupby(values["month"] // 12).sum().rename("present_value")
        table = with_net({by: sums.index}, sums, kinds, "discounted_measure", "measure")
        table.insert(list(table.columns).index("net") + 1, extra.name, extra.to_numpy())
        return table


def policy_key(books: int) -> list[str]:
    """Return the columns that tell the rows of a by-policy table apart, in a run with so many `books`.

    They are `policy_id`, and `book` too if there are several.
    """
    return ["policy_id", "book"] if books > 1 else ["policy_id"]
