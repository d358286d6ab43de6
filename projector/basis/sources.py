"""`Inputs`: the door through which every assumption reads its files, so that the ledger can keep them."""

import datetime
import functools
import io
import tomllib
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, TypeVar

import attrs

from .. import limits
from ..errors import InputError
from ..tables.encoding import encoding_of
from ..tables.numbers import Vector
from ..tables.reader import read_table, unreadable
from ..tables.spec import FileSpec
from ..tables.table import Table
from ..tables.typed import as_committed
from .economy import Economy
from .keyed import Selection
from .settings import structure, structure_fields

Setting = TypeVar("Setting")


@attrs.define(kw_only=True)
class Files:
    """The files that one run's assumptions read."""

    folder: Path | None = Path()  # None when they come from a ledger
    known: dict[str, bytes] = attrs.Factory(dict)  # shared by the runs derived from one run file
    used: dict[str, bytes] = attrs.Factory(dict)

    def read(self, name: str, fetch: Callable[[], bytes] | None = None) -> bytes:
        """See `Inputs.read`."""
        if name not in self.known:
            if self.folder is None:
                raise InputError(f"{name} is not among the stored inputs.")
            self.known[name] = fetch() if fetch else read_file(self.folder / name, name)
        self.used[name] = self.known[name]
        return self.known[name]


@attrs.define(kw_only=True)
class Inputs:
    """What an assumption, a curve or a fit may know of its run, and its way to read files.

    Projector passes one in. The ledger keeps every file that is read through it, and its methods raise
    `InputError` for a wrong file or value.

    Attributes:
        valuation_date: The date of month 0.
        seed: The run's seed, for `normals` and `uniforms`.
    """

    valuation_date: datetime.date = attrs.Factory(datetime.date.today)
    seed: int = 0
    _files: Files = attrs.Factory(Files)
    _economy: Economy | None = None
    _per_policy: list[Callable[[Table], Vector]] = attrs.Factory(list)
    _selection: Selection | None = None

    @property
    def scenario_count(self) -> int:
        """How many scenarios the run has, replications included. They are numbered from 1."""
        return self._economy.count if self._economy else 1

    def series(self, name: str, months: int) -> Vector | None:
        """Return the first `months` of the scenarios' series `name`, or None if they have no such series.

        It has a row for each scenario, or one that all share, and is NaN where the series has ended.
        """
        return self._economy.series(name, months) if self._economy else None

    def read(self, name: str, fetch: Callable[[], bytes] | None = None) -> bytes:
        """Return the bytes of the file `name`, which is relative to the run file.

        For a name that is not a file, such as `soa:2749`, pass a function `fetch` that gives them.
        """
        return self._files.read(name, fetch)

    def table(self, spec: FileSpec | str, expected: Collection[str] = (), *, numeric: bool = False) -> Table:
        """Read a `Table` from a file in any format. `spec` is its name, or a `FileSpec`.

        The `expected` headers help to find the header row and the sheet. `numeric` speeds up a long file of
        numbers, but leading zeros are then lost.
        """
        spec = FileSpec(file=spec) if isinstance(spec, str) else spec
        if not spec.file:
            raise InputError('no file is named. Add file = "…".')
        read = functools.partial(read_table, self.read(spec.file), spec.file, spec, expected, numeric)
        return self._selection.shared((repr(spec), *expected, numeric), read) if self._selection else read()

    def keyed(self, table: Table, axes: Sequence[str] = (), values: Collection[str] = ()) -> Table:
        """Let a book's assumption differ between policies: the rows of `table` for the policies in hand.

        `axes` are the headers that the table's own rows go by, and `values` those that hold its figures. Any
        other header that is a column of the policies, or `from_` and such a column, is a key. It is left out
        of the result, and `from_setting` is called again for each combination of keys.
        """
        return self._selection.rows(table, axes, values) if self._selection else table

    def toml(self, name: str) -> dict[str, Any]:
        """Read the TOML file `name`, such as a saved fit, into a dict."""
        return parse_toml(self.read(name), name)

    def setting(self, value: Any, hint: type[Setting]) -> Setting:
        """Return a `value` of the run file as the type `hint`. No value is coerced."""
        made: Setting = structure(value, hint, self)
        return made

    def fields(self, value: Any, cls: type[Setting]) -> Setting:
        """Make the attrs class `cls` from a dict `value` of its fields, passing over its `from_setting`."""
        made: Setting = structure_fields(value, cls, self)
        return made

    def per_policy(self, compute: Callable[[Table], Vector]) -> int:
        """Have `compute` work out a number for each policy from their `Table`, and return its slot."""
        self._per_policy.append(compute)
        return len(self._per_policy) - 1


def read_file(path: Path, name: str) -> bytes:
    """A whole file, with a clear error if it cannot be had."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{name or path} is a folder or a device. Name a file.")
        if path.stat().st_size > limits.ASSUMPTION_FILE_BYTES:
            raise InputError(
                f"{name} is over {limits.ASSUMPTION_FILE_BYTES >> 20} MiB, which is the limit. Use Parquet."
            )
        return as_committed(path, path.read_bytes(), name)
    except OSError as error:
        raise InputError(unreadable(path, name, error)) from None
    except ValueError:
        raise InputError(f"{name!r} is not a file name. Check the path.") from None


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    """TOML in any encoding that an editor may have saved it in."""
    encoding = encoding_of(io.BytesIO(content), name, None)
    try:
        return tomllib.loads(content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        hint = " In a path, write / for \\." if "escape" in str(error).lower() or "hex" in str(error) else ""
        raise InputError(f"{name} is not valid TOML: {error}. Mend that line.{hint}") from None
