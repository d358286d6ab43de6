"""Present values by a column of the policies or of their riders, from a ledger or from memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..inputs.policies import Policies, as_table
from ..inputs.riders import RIDER_ID, Riders
from ..tables.numbers import Vector
from .totals import TOTAL_VIEWS, KindInfo, names, with_net

POLICY_ITSELF = "(policy)"  # the label of the flows that belong to no rider
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class BookValues:
    """One book's rows, and functions that give their present values as row × kind, in the same order."""

    name: str
    kinds: list[str]
    policies: Policies
    values: Callable[[], Vector]  # a policy's include its riders'
    field: str = ""  # what its product calls its riders
    riders: Riders | None = None
    rider_values: Callable[[], Vector] = lambda: np.zeros((0, 0))

    def columns(self) -> list[str]:
        """The names that `labelled` answers to."""
        own = [str(name) for name in self.policies.chunks[0]]
        return own + ([self.field, *self.riders.table(self.riders.blank).headers] if self.riders else [])

    def labelled(self, by: str) -> pd.DataFrame | None:
        """Values summed by label, or None if the book has no such column.

        A name that a rider shares is the policy's, unless it is written as in `coverages.term`.
        """
        policies, riders = self.policies, self.riders
        if header := as_table(policies.chunks[0].iloc[:0], policies.source, policies.headers).find(by):
            labels = [
                as_table(frame, policies.source, policies.headers).texts(header) for frame in policies.chunks
            ]
            return self._summed(self.values(), np.concatenate(labels))
        if riders is None or not (
            header := riders.table(riders.blank).find(by.removeprefix(f"{self.field}."))
        ):
            return None
        labels = [riders.table(riders.of(frame)[0]).texts(header) for frame in policies.chunks]
        table, whole = self._summed(self.rider_values(), np.concatenate(labels)), self.values()
        rest = whole.sum(axis=0) - table.sum().to_numpy()
        rest[np.abs(rest) <= _ROUNDING * np.abs(whole).sum(axis=0)] = 0.0
        return pd.concat([table, pd.DataFrame([rest], [POLICY_ITSELF], self.kinds)])

    def each_rider(self) -> Iterator[pd.DataFrame]:
        """A row for each rider."""
        if self.riders is not None:
            ids: list[list[Any]] = [[], []]
            for frame in self.policies.chunks:
                rows, starts = self.riders.of(frame)
                ids[0].append(np.repeat(frame["policy_id"].to_numpy(), np.diff(starts)))
                ids[1].append(rows[RIDER_ID].to_numpy())
            table = pd.DataFrame(self.rider_values(), columns=self.kinds)
            yield table.assign(
                policy_id=np.concatenate(ids[0]), rider_id=np.concatenate(ids[1]), book=self.name
            )

    def _summed(self, values: Vector, labels: Any) -> pd.DataFrame:
        return pd.DataFrame(values, columns=self.kinds).groupby(labels).sum()


def by_column(by: str, books: Sequence[BookValues], kinds: Sequence[KindInfo]) -> pd.DataFrame:
    """The table for `value --by` a column. By the name of the riders themselves, it has a row for each.

    By a rider's column, one more row holds the policies' own flows, so that the rows add up to the total.
    """
    valued = names(kinds, "cash_flow", "discounted_measure")
    parts = [book.labelled(by) for book in books]
    if all(part is None for part in parts):
        if each := [part for book in books if by == book.field for part in book.each_rider()]:
            table = pd.concat(each, ignore_index=True)
            keys = ["policy_id", RIDER_ID, *["book"] * (len(books) > 1)]
            amounts = table.reindex(columns=valued).fillna(0.0)
            return with_net({key: table[key] for key in keys}, amounts, kinds, "discounted_measure")
        known = dict.fromkeys(["policy", *TOTAL_VIEWS, *(name for book in books for name in book.columns())])
        raise InputError(f"`{by}` is neither a view nor a policy column. {suggest(by, known)}")
    whole = [
        pd.DataFrame([book.values().sum(axis=0)], [""], book.kinds) if part is None else part
        for book, part in zip(books, parts, strict=True)
    ]
    return in_order(by, pd.concat(whole).reindex(columns=valued), kinds)


def in_order(by: str, table: pd.DataFrame, kinds: Sequence[KindInfo]) -> pd.DataFrame:
    """Rows summed by their index: numbers in rising order, then texts, then the policies' own flows."""
    table = table.groupby(level=0).sum(numeric_only=True)
    numbers = pd.to_numeric(table.index.to_series(), errors="coerce")
    table = table.iloc[np.lexsort((numbers.to_numpy(), table.index == POLICY_ITSELF))]
    return with_net({by: table.index.to_series()}, table, kinds, "discounted_measure")
