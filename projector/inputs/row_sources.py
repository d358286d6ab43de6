"""From a book's `policies` key, and the table of its riders, to functions that read those rows once."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from ..basis.settings import SettingError, refuse_unknown, structure, under
from ..basis.sources import Inputs
from ..contracts.product import Product
from ..errors import InputError
from ..notes import once
from ..tables.reader import Content
from ..tables.spec import FileSpec
from .joins import Join
from .origin import Cache, Origin
from .policies import Policies, read_policies
from .policy_columns import PolicyColumns
from .policy_headers import Reading
from .rider_file import RiderReader
from .riders import Riders


@attrs.frozen(kw_only=True)
class RowFile(FileSpec):
    """A file of policies or of riders, and the tables of specifications that are joined to it in turn."""

    join: tuple[FileSpec, ...] = ()


def rider_keys(product: Product) -> list[str]:
    """The keys of a book's rider table that say where the rows are and how they are read."""
    keys = [*attrs.fields_dict(RowFile), *attrs.fields_dict(Reading)]
    return [key for key in dict.fromkeys(keys) if key not in product.assumptions]


def rider_table(product: Product, book: dict[str, Any]) -> dict[str, Any]:
    """The table that a book gives for its product's riders. A bare file stands for `file`."""
    assert product.riders is not None
    field, rider = product.riders.field, product.riders.product
    if field not in book:
        raise SettingError((field,), f'{product.name} has riders. Add this table, with file = "{field}.csv".')
    table: dict[str, Any] = book[field] if isinstance(book[field], dict) else {"file": book[field]}
    with under(field):
        refuse_unknown(table, [*rider_keys(rider), *rider.assumptions])
    return table


@attrs.frozen
class RowSources:
    """Where one book's rows come from: files, DataFrames, or a ledger."""

    book: str
    keep_all: bool  # every fault keeps its message, as skipping bad rows needs
    inputs: Inputs
    origin: Origin
    cache: Cache

    def policies(self, given: Any, columns: PolicyColumns) -> Callable[[], Policies]:
        """The book's policies, as its `policies` key names them."""
        if (stored := self.origin.stored) is not None:
            return lambda: stored
        with under("policies"):
            frame, spec = self._opened(given if isinstance(given, dict) else {"file": given}, "policies")

        def read() -> Policies:
            content = self._content(frame, spec)
            return read_policies(content, spec.file, spec, columns, self.keep_all, self._joins(spec, columns))

        return self._kept("policies", frame, spec, columns, read, lambda: None)

    def riders(
        self, field: str, given: dict[str, Any], columns: PolicyColumns, policies: Callable[[], Policies]
    ) -> Callable[[], Riders]:
        """The book's riders, matched to its policies."""
        if self.origin.stored is not None:
            if (stored := self.origin.stored_riders) is None:
                raise InputError(
                    f"the product now has `{field}`, which the run did not store. Pass it as it was."
                )
            return lambda: stored
        keys = set(attrs.fields_dict(RowFile)) - {*attrs.fields_dict(Reading), *columns.product.assumptions}
        with under(field):
            frame, spec = self._opened({key: given[key] for key in given if key in keys}, field)

        def read() -> Riders:
            content, joins = self._content(frame, spec), self._joins(spec, columns)
            return RiderReader(field, spec.file, columns, joins, policies(), self.keep_all).read(
                content, spec
            )

        return self._kept(field, frame, spec, columns, read, policies)

    def _opened(self, given: dict[str, Any], what: str) -> tuple[pd.DataFrame | None, RowFile]:
        frame = given.get("file") if isinstance(given.get("file"), pd.DataFrame) else None
        name = f"the DataFrame of {self.book}" + ("" if what == "policies" else f".{what}")
        spec: RowFile = structure(given if frame is None else given | {"file": name}, RowFile, None)
        if not spec.file or "\0" in spec.file:
            raise InputError(
                'name the policy file, as in policies = "policies.csv".'
                if what == "policies"
                else f'name their file, as in file = "{what}.csv".'
            )
        with under("join"):
            for join in spec.join:
                if not join.file:
                    raise InputError('name a file, as in join = "plans.csv".')
                self.inputs.read(join.file)  # so that the ledger keeps it
        return frame, spec

    def _content(self, frame: pd.DataFrame | None, spec: RowFile) -> Content:
        if frame is not None:
            return frame
        # A workbook that also holds assumptions, or a DataFrame among a run's keys, is already in hand.
        return self.cache.files.get(spec.file) or (self.origin.folder or Path()) / spec.file

    def _joins(self, spec: RowFile, columns: PolicyColumns) -> list[Join]:
        columns.files = [(each.file, each.sheet) for each in (spec, *spec.join)]
        return [Join(self.inputs.table(each, columns.expected)) for each in spec.join]

    def _kept(
        self,
        what: str,
        frame: pd.DataFrame | None,
        spec: RowFile,
        columns: PolicyColumns,
        read: Callable[[], Any],
        owners: Callable[[], object],
    ) -> Callable[[], Any]:
        def get() -> Any:
            # These are kept beside the rows, so that nothing else can take their ids.
            held = (frame, owners())
            key = (spec, *map(id, held), columns.columns, columns.reading, columns.today, self.keep_all)
            return self.cache.keep(f"{what} of {self.book}", key, lambda: (read(), held))[0]

        return once(get)
