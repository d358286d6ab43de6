"""From a `[books.NAME]` table to a `Book`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from ..basis.settings import structure, under
from ..basis.sources import Inputs
from ..contracts.loading import LoadedProduct
from ..errors import InputError
from ..tables.numbers import Vector
from ..tables.spec import FileSpec
from ..tables.table import Table
from .book import Book, assumptions_given, build_basis
from .origin import Cache, Origin
from .policies import Policies, read_policies
from .policy_columns import PolicyColumns, Reading
from .run_settings import Settings
from .what_if import Change, Timelines


@attrs.frozen(kw_only=True)
class _BookSetting:
    policies: Any
    group: str | None = None
    skip_bad_rows: bool = False


def build_book(
    name: str,
    found: LoadedProduct,
    settings: Settings,
    changes: tuple[Change, ...],
    inputs: Inputs,
    origin: Origin,
    cache: Cache,
    keys: tuple[str, ...],
) -> Book:
    """Validate one book, under the changes of a what-if whose tables stand at `keys`."""
    table, product = settings.books[name], found.product
    per_policy: list[Callable[[Table], Vector]] = []
    inputs = attrs.evolve(inputs, per_policy=per_policy)
    with under("books", name):
        given = assumptions_given(product, table)
        own, reading = (
            inputs.fields({key: table[key] for key in attrs.fields_dict(cls) if key in table}, cls)
            for cls in (_BookSetting, Reading)
        )
        assert isinstance(own, _BookSetting) and isinstance(reading, Reading)
        basis = build_basis(product, given, inputs)
        columns = PolicyColumns(product, reading, settings.valuation_date, own.group)
        policies = _policy_source(name, own, columns, origin, cache)
    mine = (change.for_product(product) for change in changes if name in (change.books or [name]))
    timelines = Timelines(product, given, basis, tuple(filter(None, mine)), inputs)
    with under(*keys):
        # Every replacement is read now, so that a fault shows before anything is projected.
        for members in timelines.likely():
            timelines.of(members)
    return Book(name, found, own.group, own.skip_bad_rows, timelines, functools.cache(policies), per_policy)


def _policy_source(
    book: str, own: _BookSetting, columns: PolicyColumns, origin: Origin, cache: Cache
) -> Callable[[], Policies]:
    if (stored := origin.stored) is not None:
        return lambda: stored
    given = own.policies if isinstance(own.policies, dict) else {"file": own.policies}
    frame = given.get("file") if isinstance(given.get("file"), pd.DataFrame) else None
    with under("policies"):
        spec: FileSpec = structure(
            given if frame is None else given | {"file": f"the DataFrame of {book}"}, FileSpec, None
        )
        if not spec.file or "\0" in spec.file:
            raise InputError('name the policy file, as in policies = "policies.csv".')
    content = (origin.folder or Path()) / spec.file if frame is None else frame

    def read() -> tuple[Policies, object]:
        # The frame is kept beside its policies, so that no other can take its id.
        return read_policies(content, spec.file, spec, columns, own.skip_bad_rows), frame

    key = (spec, id(frame), columns.columns, columns.reading, columns.today, own.skip_bad_rows)
    return lambda: cache.keep(f"policies of {book}", key, read)[0]
