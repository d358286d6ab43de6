"""Add the columns of a table of specifications to each row of a policy file or a rider file."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from ..basis.keys import NO_ROW, Ints, Key, KeyedFile, banded
from ..errors import InputError
from ..notes import note
from ..tables.cells import looks_numeric, plain, split_unit
from ..tables.problems import Problems
from ..tables.table import Table, all_cells, decimal_mark, with_columns, without_columns
from .key_columns import text_key
from .policy_columns import PolicyColumns, Rows

_OTHER_MARK = str.maketrans(".,", ",.")


@attrs.define
class Join:
    """A table whose rows are matched on the headers that the file has too, or on bands of them."""

    table: Table
    _file: KeyedFile | None = None
    _spent: bool | None = None

    def is_spent(self, rows: Table, columns: PolicyColumns) -> bool:
        """Whether the rows have all of this table's columns, as rows do that were joined to it before."""
        if self._spent is None:
            self._spent = all(self._key(header, rows, columns) for header in self.table.headers)
            if self._spent:
                note(
                    f"{self.table.source} is not joined, as {rows.source} has all of its columns already. "
                    "Take out `join`, or the columns that it should add."
                )
        return self._spent

    def apply(self, rows: Table, columns: PolicyColumns, faults: Problems) -> tuple[Table, list[str], Ints]:
        """The rows with this table's columns, the headers added, and the row here that each one took."""
        if self._file is None:
            keys = [key for header in self.table.headers if (key := self._key(header, rows, columns))]
            if not keys:
                raise InputError(
                    f"{self.table.source} shares no header with {rows.source}, so it cannot be joined. "
                    "Head its key, such as `plan`, as that file does."
                )
            self._file = KeyedFile(self.table, keys, ())
        groups = self._file.match(attrs.evolve(rows, problems=faults, bad=np.zeros(len(rows), bool)))
        places = self._file.firsts[np.where(groups == NO_ROW, 0, groups)]
        more = without_columns(self.table, [key.header for key in self._file.keys])
        if {decimal_mark(more), decimal_mark(rows)} == {".", ","}:
            more = attrs.evolve(more, cells=list(map(_with_other_mark, all_cells(more))))
        chosen: Any = places
        return with_columns(rows, more.take(chosen)), more.headers, self.table.rows[places]

    def _key(self, header: str, rows: Table, columns: PolicyColumns) -> Key | None:
        inner = banded(header)
        for name, band in [(header, False), *([(inner, True)] if inner else [])]:
            bare = split_unit(name)[0]
            # `납입기간` in one file and `premium_term` in the other are the same column.
            aliases = next(
                (own for own in columns.matched.names.values() if bare in map(plain, own)), tuple[str, ...]()
            )
            if found := rows.find(bare, *aliases):
                return text_key(self.table, header, found, band)
        return None


def _with_other_mark(cells: Any) -> Any:
    if cells.dtype != object:
        return cells
    swapped = (
        each.translate(_OTHER_MARK) if isinstance(each, str) and looks_numeric(each) else each
        for each in cells
    )
    return np.fromiter(swapped, object, len(cells))


def read_joined(
    table: Table,
    joins: Sequence[Join],
    columns: PolicyColumns,
    problems: Problems,
    prepare: Callable[[Table], Table] | None = None,
) -> Rows:
    """Type a chunk after its joins and `prepare`. A row in force must match one row of each join."""
    unmatched, origins, known = (
        Problems(table.source, True),
        dict[str, tuple[str, Ints]](),
        len(problems.found),
    )
    for join in joins:
        if join.is_spent(table, columns):
            continue
        table, added, taken = join.apply(table, columns, unmatched)
        columns.joined[join.table.source] = added
        origins |= dict.fromkeys(added, (join.table.source, taken))
    rows = columns.read(prepare(table) if prepare else table)
    for place, fault in enumerate(problems.found[known:] if joins else (), known):
        if fault.column in origins:
            source, taken = origins[fault.column]
            row = taken[np.searchsorted(table.rows, fault.row)]
            problems.found[place] = attrs.evolve(fault, message=f"{fault.message} (see {source}, row {row})")
    if not unmatched.found:
        return rows
    # An unmatched row has borrowed another's cells, so a status among them proves nothing.
    wanted = set(table.rows if columns.headers.get("status") in origins else rows.in_force.index)
    for fault in (fault for fault in unmatched.found if fault.row in wanted):
        problems.add(fault.column, 1, [(fault.row, fault.message)] * problems.room(fault.column, 1))
    return attrs.evolve(rows, bad=rows.bad | rows.in_force.index.isin([each.row for each in unmatched.found]))
