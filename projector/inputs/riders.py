"""A book's riders, kept in the order of their policies and found by their policies' rows."""

from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..basis.keys import Ints, KeyedFile
from ..engine.reuse import reused
from ..engine.work import RiderRows
from ..tables.problems import Problem, Problems
from ..tables.table import Table, with_columns, without_columns
from .policies import Policies, as_table
from .policy_columns import PolicyColumns
from .policy_store import Chunks, encode

# The row of a rider's policy in the policy file. No header can have this name, since headers are trimmed.
OWNER = " policy row"
RIDER_ID = "rider_id"


@attrs.frozen(eq=False)
class Riders:
    """The readable rows of a rider file, and the faults of the others. No policy's riders span two chunks."""

    source: str
    headers: dict[str, str]  # the file's header for each of the rider's columns
    blank: pd.DataFrame  # a chunk's columns, with no rows
    chunks: Chunks = attrs.Factory(Chunks)
    firsts: list[int] = attrs.Factory(list)  # each chunk's first owner
    problems: Problems = attrs.Factory(lambda self: Problems(self.source), takes_self=True)
    spoilt: dict[int, int] = attrs.Factory(dict)  # by a policy's row, that of one of its bad riders
    bad_ids: dict[int, str] = attrs.Factory(dict)  # by a bad rider's row, its policy's id
    left_out: int = 0  # rows that are out of force, or whose policies are
    columns: PolicyColumns | None = None  # how the file was read; None for stored riders

    @classmethod
    def holding(cls, source: str, headers: dict[str, str], frame: pd.DataFrame) -> "Riders":
        """Just the riders of one chunk."""
        riders = cls(source, headers, frame.iloc[:0])
        riders.append(frame)
        return riders

    def append(self, frame: pd.DataFrame) -> None:
        """Add the riders of some later policies, in order of `OWNER`."""
        if len(frame):
            self.firsts.append(int(frame[OWNER].iloc[0]))
            self.chunks.append(frame)

    def to_check(self) -> "Riders":
        """A copy to which more faults can be added."""
        problems = attrs.evolve(
            self.problems, found=list(self.problems.found), counts=self.problems.counts.copy()
        )
        return attrs.evolve(self, problems=problems, spoilt=dict(self.spoilt), bad_ids=dict(self.bad_ids))

    def spoil(self, riders: RiderRows, policies: pd.DataFrame, rows: Collection[int]) -> None:
        """Note that some of these policies' riders are bad, by their rows in the file."""
        for place in np.flatnonzero(riders.rows.index.isin(rows)).tolist() if rows else ():
            owner, row = (
                int(np.searchsorted(riders.starts, place, "right")) - 1,
                int(riders.rows.index[place]),
            )
            self.spoilt[policies.index[owner]] = row
            self.bad_ids[row] = policies["policy_id"].iloc[owner]

    @property
    def skipped(self) -> list[tuple[Problem, str]]:
        """Each fault, with the id of the rider's policy where it has one."""
        return [(problem, self.bad_ids.get(problem.row, "")) for problem in sorted(self.problems.found)]

    def encoded(self) -> Iterator[tuple[bytes, int]]:
        """Each chunk's bytes and its first owner. There is always one, which tells the columns."""
        if not self.firsts:
            yield encode(self.blank), 0
        yield from (
            (content, first) for (content, _), first in zip(self.chunks.encoded(), self.firsts, strict=True)
        )

    def of(self, policies: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
        """The riders of some policies, and where each policy's begin; the last entry is their number."""
        return reused(policies, self.chunks, lambda: self._of(policies.index.to_numpy()))

    def _of(self, owners: Ints) -> tuple[pd.DataFrame, Ints]:
        wanted = np.unique(np.searchsorted(self.firsts, owners, "right"))
        parts = [self.chunks[at - 1] for at in wanted.tolist() if at]
        frame = pd.concat(parts) if len(parts) > 1 else parts[0] if parts else self.blank
        held = frame[OWNER].to_numpy()
        lows, highs = np.searchsorted(held, owners), np.searchsorted(held, owners, "right")
        starts = np.concatenate([[0], np.cumsum(highs - lows)]).astype(np.int64)
        if len(owners) and (lows[1:] == highs[:-1]).all():
            return frame.iloc[lows[0] : highs[-1]], starts
        return frame.iloc[np.repeat(lows - starts[:-1], highs - lows) + np.arange(starts[-1])], starts

    def table(self, rows: pd.DataFrame, problems: Problems | None = None) -> Table:
        """Some of the riders as a `Table` of their own columns."""
        return as_table(rows.drop(columns=OWNER), self.source, self.headers, problems)

    def with_policies(
        self,
        rows: pd.DataFrame,
        starts: Ints,
        frame: pd.DataFrame,
        policies: Policies,
        problems: Problems | None,
        files: Collection[KeyedFile] | None,
    ) -> Table:
        """What `of` gave for `frame`, with those columns of their policies that riders do not have.

        Copying a column to each rider is costly, so with `files` they get only the ones that those read.
        """
        owners: Any = np.repeat(np.arange(len(frame)), np.diff(starts))
        for name in ("term", "premium_term") if "term_shortfall" in frame else ():
            if name in rows and rows[name].dtype == float:  # a blank one is that of the `Policy`
                rows = rows.assign(
                    **{name: rows[name].where(rows[name].notna(), frame[name].to_numpy()[owners])}
                )
        theirs = as_table(frame, policies.source, policies.headers)
        if files is not None:
            read = {name for file in files for name in (*file.columns, *map(theirs.find, file.unless))}
            theirs = without_columns(theirs, set(theirs.headers) - read)
        return beside_policies(self.table(rows, problems), theirs.take(owners))


def beside_policies(riders: Table, policies: Table) -> Table:
    """Riders with their policies' columns, row for row. A rider's own column hides one of the same name."""
    hidden = [name for name in policies.headers if riders.find(name)]
    return with_columns(riders, without_columns(policies, hidden))
