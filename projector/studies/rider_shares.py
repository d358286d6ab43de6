"""One trial value for each policy, passed on to a column of its riders."""

import attrs
import numpy as np
import pandas as pd

from ..contracts.product import Column
from ..inputs.book import Book
from ..inputs.riders import Riders
from ..tables.numbers import Vector
from .roots import Places


@attrs.frozen(eq=False)
class RiderShares:
    """An amount is shared between a policy's riders as in the file, and a rate is given to them all."""

    riders: Riders
    rows: pd.DataFrame  # the riders of one chunk of policies
    column: str
    owners: Places  # by rider
    shares: Vector  # by rider
    given: Vector  # by policy

    @classmethod
    def of(cls, book: Book, policies: pd.DataFrame, column: Column) -> "RiderShares":
        assert book.riders is not None
        rows, starts = book.riders().of(policies)
        counts = np.diff(starts)
        owners, cells = np.repeat(np.arange(len(policies)), counts), rows[column.name].fillna(0.0).to_numpy()
        given: Vector = np.bincount(owners, cells, len(policies)).astype(float)
        shares = np.ones(len(rows))
        if np.isinf(column.shape.bounds.high):
            shares = np.divide(cells, given[owners], out=1 / counts[owners], where=given[owners] != 0)
        else:
            given = given / np.maximum(counts, 1)
        return cls(book.riders(), rows, column.name, owners, shares, given)

    def values(self, by_policy: Vector) -> Vector:
        """Each rider's."""
        return np.asarray(by_policy[self.owners] * self.shares)

    def tried(self, values: Vector, at: Places) -> Riders:
        """The riders, with these `values` for the policies `at`."""
        by_policy = self.given.copy()
        by_policy[at] = values
        rows = self.rows.assign(**{self.column: self.values(by_policy)})
        return Riders.holding(self.riders.source, self.riders.headers, rows)
