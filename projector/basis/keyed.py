"""An assumption that differs between policies, because a file that it reads is keyed by their columns.

The assumption's type knows nothing of this. It is built once for each combination of keys that occurs, and
each time `Inputs.keyed` hands it only the rows for those keys.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs

from ..errors import InputError
from ..tables.table import Table
from .keys import Key, KeyedFile

Chosen = Mapping[KeyedFile, int]  # a group of rows in each file
FindKey = Callable[[Table, str], Key | None]  # from a file and one of its headers


@attrs.frozen(eq=False)
class Keyed:
    """One value for each choice of rows in some files. Each is made when it is first asked for."""

    files: tuple[KeyedFile, ...]
    _make: Callable[[Chosen], Any]
    _made: dict[tuple[int, ...], Any] = attrs.Factory(dict)

    def at(self, chosen: Chosen) -> Any:
        """The value for these groups. A file that is not among them gives its first."""
        groups = tuple(chosen[file] if file in chosen else file.sound[0] for file in self.files)
        if groups not in self._made:
            self._made[groups] = self._make(dict(zip(self.files, groups, strict=True)))
        return self._made[groups]

    def each(self) -> Iterator[Any]:
        """The value for each group of each file."""
        return (self.at({file: group}) for file in self.files for group in file.sound)

    def describe(self) -> str:
        """What it goes by, for a message."""
        return " and ".join(
            f"{', '.join(f'`{key.column}`' for key in file.keys)} in {file.source}" for file in self.files
        )


def picked(value: Any, chosen: Chosen) -> Any:
    """An assumption as a policy with these groups sees it. With none chosen, it is a sample of its type."""
    return value.at(chosen) if isinstance(value, Keyed) else value


def files_of(*values: Any) -> tuple[KeyedFile, ...]:
    """The keyed files behind some assumptions, each once."""
    return tuple(dict.fromkeys(file for value in values if isinstance(value, Keyed) for file in value.files))


def for_each_key(function: Callable[..., Any], *values: Any) -> Any:
    """`function` of some assumptions, any of which may be keyed."""
    if not (files := files_of(*values)):
        return function(*values)
    keyed = Keyed(files, lambda chosen: function(*(picked(value, chosen) for value in values)))
    keyed.at({})  # so that a fault shows now
    return keyed


@attrs.define
class Selection:
    """What one assumption has read, and the rows that it is being built from."""

    find_key: FindKey
    names: tuple[str, ...]  # the headers that its values may stand under
    chosen: Chosen = attrs.Factory(dict)
    met: list[KeyedFile] = attrs.Factory(list)
    column: str | None = None  # the header that its name picked among several
    _kept: dict[object, Any] = attrs.Factory(dict)

    def shared(self, key: object, make: Callable[[], Any]) -> Any:
        """What `make` gives. Unless it reads a keyed file, it is made once for all the keys."""
        if key in self._kept:
            return self._kept[key]
        before, value = len(self.met), make()
        if len(self.met) == before:
            self._kept[key] = value
        return value

    def rows(self, table: Table, axes: Sequence[str], values: Collection[str]) -> Table:
        """See `Inputs.keyed`."""
        key = (id(table), *axes, *values)
        if key not in self._kept:
            self._kept[key] = table, self._file(table, axes, values)
        if (file := self._kept[key][1]) is None:
            return table
        self.met.append(file)
        rows: Table = file.rows(self.chosen[file] if file in self.chosen else file.sound[0])
        return rows

    def _file(self, table: Table, axes: Sequence[str], values: Collection[str]) -> KeyedFile | None:
        others = [header for header in table.headers if header not in (*axes, *values)]
        if not values and all(self.find_key(table, header) for header in others):
            others = others[:-1]  # values may bear a policy column's name, such as `premium`
        if not (keys := [key for header in others if (key := self.find_key(table, header))]):
            return None
        file = KeyedFile(table, keys, axes)
        for group, (one, other) in file.repeated.items():
            if file.has_blank(group) or not file.sound:
                unread = set(table.headers) - {*axes, *values, *(key.header for key in keys)}
                raise InputError(
                    f"{table.source}: rows {one} and {other} are both for {file.describe(group)}. "
                    + (
                        "Fill in the keys of every row, also where cells are merged."
                        if file.has_blank(group)
                        else "Keep one of them. If another header tells them apart, name it as the policies "
                        f"do{': ' + ', '.join(sorted(unread)) if unread else ''}."
                    )
                )
        return file


def selection_of(inputs: Any) -> Selection | None:
    """The selection of the assumption that `inputs` is serving, if it serves one of a book."""
    return getattr(inputs, "_selection", None)
