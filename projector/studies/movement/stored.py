"""The two runs of a period, as the ledger holds them."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...analysis.replay import OwnProducts, Replay
from ...errors import InputError
from ...inputs.policies import Policies
from ...inputs.policy_columns import with_defaults
from ...inputs.policy_store import Chunks
from ...inputs.run_file import Run, contents_of
from ...ledger.reader import Ledger, StoredBook, StoredRun
from ...notes import note
from ...tables.dates import month_dates, months_between
from ...tables.numbers import Vector
from .basis import Basis

_ROUNDING = 1e-9


def runs_of_period(ledger: Ledger, opening: str, closing: str) -> tuple[StoredRun, StoredRun, int]:
    """The opening run, the closing run, and the months between them."""
    first, last = ledger.run(opening), ledger.run(closing)
    start, end = first.valuation_date, last.valuation_date
    dates = f"Run `{first.name}` is valued at {start}, and `{last.name}` at {end}."
    if end == start:
        raise InputError(f"{dates} No time passes between them; use `projector compare`.")
    if end < start:
        raise InputError(f"{dates} Name the earlier run first.")
    months = int(months_between(*np.array([[start], [end]], "M8[D]"))[0])
    before, after = month_dates(start, np.array([months, months + 1]))
    if end.isoformat() not in (before, after):
        raise InputError(f"{dates} A period is a whole number of months; value the later run at {after}.")
    for run in (first, last):
        if run.row["mode"] == "sampled":
            note(
                f"Run `{run.name}` samples lives, and each step draws them afresh, so the steps hold "
                "sampling noise. Run it in expected mode, or with more `replications`."
            )
    _doubt_matching(first, last)
    return first, last, months + (end.isoformat() == after)


def _doubt_matching(first: StoredRun, last: StoredRun) -> None:
    """Warn of policies that will look like exits or new business only through a fault of the inputs."""
    old, new = ({book.name: book for book in run.books} for run in (first, last))
    if (gone := sorted(old.keys() - new.keys())) and (come := sorted(new.keys() - old.keys())):
        note(
            f"Only run `{first.name}` has a book `{gone[0]}`, and only `{last.name}` has `{come[0]}`, "
            "so their policies count as exits and as new business. If they are one book, give it one name."
        )
    for name in (name for name in old if name in new):
        for run, book, other, theirs, step in (
            (last, new[name], first, old[name], "exits"),
            (first, old[name], last, new[name], "new business"),
        ):
            if skipped := {row["policy_id"] for row in run.rows("skipped", book)} - {""}:
                ids = other.policy_values(theirs)["policy_id"]
                if len(lost := ids[ids.isin(skipped)]):
                    note(
                        f"Run `{run.name}` skipped as bad rows {len(lost):,} of the policies that "
                        f"`{other.name}` holds, such as {lost.iloc[0]}, so they count as {step}. "
                        "Mend them, and run it again."
                    )


@attrs.frozen(eq=False)
class Side:
    """One book at one of the two dates. Arrays have an entry for each policy, in the order of its file."""

    replay: Replay
    basis: Basis
    policies: Policies
    groups: pd.Categorical
    liability: Vector  # as stored

    @classmethod
    def of(cls, stored: StoredRun, name: str, products: OwnProducts, as_run: bool) -> "Side | None":
        """None if the run has no such book."""
        book = next((each for each in stored.books if each.name == name), None)
        if book is None:
            return None
        replay = Replay.of(stored, book, products, as_run)
        rebuilt = contents_of(replay.run).books[name]
        policies = edited(rebuilt.policies(), lambda frame, _: with_defaults(frame, rebuilt.product))
        return cls(replay, Basis.of(replay.run, name), policies, *stored.liabilities(book))

    @property
    def stored(self) -> StoredRun:
        return self.replay.stored

    @property
    def book(self) -> StoredBook:
        return self.replay.book

    @property
    def run(self) -> Run:
        return self.replay.run

    def column(self, name: str) -> NDArray[Any]:
        """A column of its policies."""
        return np.concatenate([frame[name].to_numpy() for frame in self.policies.chunks])

    def differences(self, replayed: Vector) -> Vector:
        """How far a replay lies from the stored values, beyond rounding."""
        change = replayed - self.liability
        scale = np.abs(self.liability) + np.abs(self.liability).mean()
        return change if (np.abs(change) > _ROUNDING * scale).any() else np.zeros(len(change))


def edited(policies: Policies, edit: Callable[[pd.DataFrame, slice], pd.DataFrame]) -> Policies:
    """Policies with each chunk replaced. `edit` is also told the chunk's place in the whole."""
    chunks, start = Chunks(), 0
    for frame in policies.chunks:
        chunks.append(edit(frame, slice(start, start + len(frame))))
        start += len(frame)
    return attrs.evolve(policies, chunks=chunks)


def places_in(ids: Any, others: Any) -> NDArray[np.intp]:
    """Where each of `ids` stands among `others`, or -1."""
    among, wanted = (pd.Index(each, dtype=object, copy=False) for each in (others, ids))
    return np.asarray(among.get_indexer(wanted))
