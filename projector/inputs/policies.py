"""Read a book's whole policy file, and find the rows that cannot be used."""

import copy
from collections.abc import Collection, Iterable, Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from ..notes import log, progress
from ..tables.cells import split_unit
from ..tables.heading import named
from ..tables.problems import Problem, Problems
from ..tables.reader import Content, read_chunks
from ..tables.spec import FileSpec, with_sheet
from ..tables.table import Table
from .joins import Join, read_joined
from .policy_columns import AS_WRITTEN, PolicyColumns, id_lines
from .policy_store import Chunks


@attrs.frozen(eq=False)
class Policies:
    """A book's readable rows, and the faults of the others."""

    source: str
    chunks: Chunks
    problems: Problems
    headers: dict[str, str] = attrs.Factory(dict)  # the file's header for each column of the product
    bad_ids: dict[int, str] = attrs.Factory(dict)  # by row
    left_out: Chunks = attrs.Factory(Chunks)  # the rows that are out of force, as far as they can be read
    columns: PolicyColumns | None = None  # how the file was read; None for stored policies
    ended_ids: list[str] = attrs.Factory(list)  # of the rows that are out of force, if the product has riders
    skipped_riders: list[tuple[Problem, str]] = attrs.Factory(list)  # as `skipped`, once they are checked

    def without(self, rows: Iterable[int], problems: Problems) -> "Policies":
        """These policies less some rows, whose faults are among `problems`."""
        unwanted, chunks, bad_ids = np.fromiter(rows, np.int64), Chunks(), dict(self.bad_ids)
        for frame in self.chunks:
            bad = frame.index.isin(unwanted)
            bad_ids.update(zip(frame.index[bad].tolist(), frame["policy_id"][bad], strict=True))
            chunks.append(frame[~bad] if bad.any() else frame)
        return attrs.evolve(self, chunks=chunks, problems=problems, bad_ids=bad_ids)

    def more_problems(self) -> Problems:
        """A copy of the faults so far, to add to."""
        return attrs.evolve(
            self.problems, found=list(self.problems.found), counts=copy.copy(self.problems.counts)
        )

    @property
    def skipped(self) -> list[tuple[Problem, str]]:
        """Each fault, with the policy's id where it has one."""
        return [(problem, self.bad_ids.get(problem.row, "")) for problem in sorted(self.problems.found)]


def as_table(
    frame: pd.DataFrame, source: str, headers: dict[str, str], problems: Problems | None = None
) -> Table:
    """A chunk as a `Table`, whose columns answer to the product's names and to the file's own headers."""
    if written := {
        name: name.removesuffix(AS_WRITTEN) for name in frame.columns if name.endswith(AS_WRITTEN)
    }:
        unread = {name: own for name, own in written.items() if own not in headers}
        frame = frame.drop(columns=list(unread.values())).rename(columns=unread)
    headers = {name: header for name, header in headers.items() if header == name or header not in frame}
    columns = named([str(name) for name in frame.columns])
    # Typed columns are already in plain units, so a unit in the file's header must not apply again.
    columns = [
        attrs.evolve(each, labels=(split_unit(headers[each.name])[0],)) if each.name in headers else each
        for each in columns
    ]
    cells = [column.to_numpy(object if column.dtype == "category" else None) for _, column in frame.items()]
    return Table(
        source, frame.index.to_numpy(), columns, cells, frame.attrs.get("decimal"), problems=problems
    )


def read_policies(
    content: Content,
    source: str,
    spec: FileSpec,
    columns: PolicyColumns,
    keep_all: bool,
    joins: Sequence[Join] = (),
) -> Policies:
    """Read every row. With `keep_all`, each fault keeps its message, as skipping bad rows needs."""
    problems, chunks = Problems(with_sheet(source, spec.sheet), keep_all), Chunks()
    keys: list[NDArray[np.int64]] = []  # none are needed so long as the ids ascend
    last = np.zeros(0, object)
    bad_ids: dict[int, str] = {}
    ended = Chunks()
    ended_ids: list[str] = []
    for table in read_chunks(content, source, spec, columns.expected, columns.is_numeric, problems):
        rows = read_joined(table, joins, columns, problems)
        frame, bad = rows.in_force, rows.bad
        ids = frame["policy_id"].to_numpy()
        if rows.left_out is not None:
            ended.append(rows.left_out)
            ended_ids += rows.left_out["policy_id"].tolist() if columns.product.riders else []
        if bad.any():
            if keep_all or len(bad_ids) < 10_000:
                bad_ids.update(zip(frame.index[bad].tolist(), ids[bad], strict=True))
            frame, ids = frame[~bad], ids[~bad]
        if keys or bad.any() or not _ascend(np.concatenate([last, ids])):
            keys = keys or [_hashes(each["policy_id"].tolist()) for each in chunks]
            keys.append(_hashes(ids.tolist()))
        last = ids[-1:] if len(ids) else last
        chunks.append(frame)
        if len(chunks) > 1:
            progress(f"Reading {source}", chunks.size, None)
    if ended.size:
        if not chunks.size and not problems.found:
            raise InputError(
                f"{source} has no policy in force. Check its column `{columns.headers['status']}`."
            )
        log.info("%s: leaving out the rows that are not in force, %s in all.", source, f"{ended.size:,}")
    policies = Policies(source, chunks, problems, columns.headers, bad_ids, ended, columns, ended_ids)
    repeats = _repeats(policies, np.concatenate(keys)) if keys else []
    return policies.without(repeats, problems) if repeats else policies


def _ascend(ids: NDArray[np.object_]) -> bool:
    """Whether each id is longer than the one before, or as long and later, as in a sorted extract."""
    growth = np.diff(id_lines(ids)[1])
    return bool(((growth > 0) | ((growth == 0) & (ids[1:] > ids[:-1]))).all())


def _hashes(ids: Collection[str]) -> NDArray[np.int64]:
    return np.fromiter(map(hash, ids), np.int64, len(ids))


def _repeats(policies: Policies, keys: NDArray[np.int64]) -> list[int]:
    """Report, and return, each row whose id an earlier row has. Only ids whose keys collide are compared."""
    unread = {row: name for row, name in policies.bad_ids.items() if name}
    keys = np.concatenate([keys, _hashes(list(unread.values()))]) if unread else keys
    keys.sort()
    suspects = keys[1:][keys[1:] == keys[:-1]]
    if not len(suspects):
        return []
    found = list(unread.items())
    for frame in policies.chunks:
        ids = frame["policy_id"][np.isin(_hashes(frame["policy_id"].to_numpy()), suspects)]
        found += zip(ids.index.tolist(), ids, strict=True)
    first: dict[str, int] = {}
    repeats = [(row, name) for row, name in sorted(found) if first.setdefault(name, row) != row]
    header = policies.headers["policy_id"]
    told = repeats[: policies.problems.room(header, len(repeats))]
    faults = (
        (row, f"`{name}` is also the id in row {first[name]}; give each row its own") for row, name in told
    )
    policies.problems.add(header, len(repeats), faults)
    return [row for row, _ in repeats]
