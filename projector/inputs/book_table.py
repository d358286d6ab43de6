"""From a `[books.NAME]` table to a `Book`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from ..basis.settings import as_keys, refuse_unknown, structure, under
from ..basis.sources import Inputs
from ..contracts.loading import LoadedProduct
from ..contracts.product import BOOK_KEYS, Product
from ..errors import InputError, suggest
from ..notes import once
from ..tables.numbers import Vector
from ..tables.spec import FileSpec
from ..tables.table import Table
from .assumed import Builder, assumptions_given
from .book import Book
from .key_columns import KeyColumns
from .origin import Cache, Origin
from .policies import Policies, as_table, read_policies
from .policy_columns import PolicyColumns
from .policy_headers import Reading
from .run_settings import Settings
from .timelines import Timelines
from .what_if import Change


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
        refuse_unknown(table, [*BOOK_KEYS, "timing", *product.assumptions])
        given, timing = assumptions_given(product, table), _timing(product, table)
        own, reading = (
            inputs.fields({key: table[key] for key in attrs.fields_dict(cls) if key in table}, cls)
            for cls in (_BookSetting, Reading)
        )
        assert isinstance(own, _BookSetting) and isinstance(reading, Reading)
        columns = PolicyColumns(product, reading, settings.valuation_date, own.group)
        policies = once(_policy_source(name, own, columns, origin, cache))
    builder = Builder(product, inputs, KeyColumns((columns,), functools.cache(lambda: _sample(policies()))))
    basis = {
        key: builder.build(key, value, ("books", name, key), written=key in table)
        for key, value in given.items()
    }
    mine = (change.for_product(product) for change in changes if name in (change.books or [name]))
    timelines = Timelines(builder, given, basis, tuple(filter(None, mine)), keys)
    # Every replacement is read now, so that a fault shows before anything is projected.
    for members in timelines.likely():
        timelines.of(members, members)
    return Book(name, found, own.group, own.skip_bad_rows, timelines, policies, per_policy, timing)


def _timing(product: Product, table: dict[str, Any]) -> dict[str, float]:
    declared = {kind.name: getattr(kind, "at", 0.0) for kind in product.kinds[: product.discounted]}
    with under("timing"):
        given = {} if "timing" in product.assumptions else as_keys(table.get("timing", {}))
        for name, at in given.items():
            if name not in declared:
                raise InputError(
                    f"{product.name} discounts nothing called `{name}`. {suggest(name, declared)}"
                )
            if isinstance(at, bool) or not isinstance(at, int | float) or not 0 <= at <= 1:
                raise InputError(
                    f"`{name}` falls at {at!r}. Give 0 for the start of the month, up to 1 for its end."
                )
    return {name: float(at) for name, at in (declared | given).items() if at}


def _sample(policies: Policies) -> Table:
    if (frame := next(iter(policies.chunks), None)) is None:
        policies.problems.raise_if_any()
        raise InputError(f"{policies.source} has no policy in force.")
    return as_table(frame.iloc[:1], policies.source, policies.headers)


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
