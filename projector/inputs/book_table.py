"""From a `[books.NAME]` table to a `Book`."""

import functools
from collections.abc import Callable
from typing import Any

import attrs

from ..basis.settings import as_keys, each_made, refuse_unknown, under
from ..basis.sources import Inputs
from ..contracts.loading import LoadedProduct
from ..contracts.product import BOOK_KEYS, Product
from ..errors import InputError, suggest
from ..tables.numbers import Vector
from ..tables.table import Table
from .assumed import Builder, assumptions_given
from .book import Book
from .key_columns import KeyColumns
from .origin import Cache, Origin
from .policies import Policies, as_table
from .policy_columns import PolicyColumns
from .policy_headers import Reading
from .riders import Riders, beside_policies
from .row_sources import RowSources, rider_keys, rider_table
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
        refuse_unknown(
            table,
            [*BOOK_KEYS, "timing", *product.assumptions, *([product.riders.field] if product.riders else [])],
        )
        given, timing = assumptions_given(product, table), _timing(product, table)
        own, reading = (
            inputs.fields({key: table[key] for key in attrs.fields_dict(cls) if key in table}, cls)
            for cls in (_BookSetting, Reading)
        )
        assert isinstance(own, _BookSetting) and isinstance(reading, Reading)
        columns = PolicyColumns(product, reading, settings.valuation_date, own.group)
        sources = RowSources(name, own.skip_bad_rows, inputs, origin, cache)
        policies, riders, written = sources.policies(own.policies, columns), None, set(table)
        builder = Builder(
            product, inputs, KeyColumns((columns,), functools.cache(lambda: _sample(policies())))
        )
        if product.riders:
            field, rider, theirs = product.riders.field, product.riders.product, rider_table(product, table)
            with under(field):
                keys_read = [key for key in rider_keys(rider) if key in attrs.fields_dict(Reading)]
                reading = inputs.fields({key: theirs[key] for key in keys_read if key in theirs}, Reading)
                rider_columns = PolicyColumns(rider, reading, settings.valuation_date, None)
                given |= {f"{field}.{key}": value for key, value in assumptions_given(rider, theirs).items()}
            riders = sources.riders(field, theirs, rider_columns, policies)
            written |= {f"{field}.{key}" for key in theirs}
            sample = functools.cache(functools.partial(_rider_sample, riders, policies))
            builder = attrs.evolve(builder, rider_keys=KeyColumns((rider_columns, columns), sample))
    basis = each_made(
        given, lambda key: builder.build(key, given[key], ("books", name, key), written=key in written)
    )
    mine = (change.for_product(product) for change in changes if name in (change.books or [name]))
    timelines = Timelines(builder, given, basis, tuple(filter(None, mine)), keys)
    # Every replacement is read now, so that a fault shows before anything is projected.
    for members in timelines.likely():
        timelines.of(members, members)
    return Book(name, found, own.group, own.skip_bad_rows, timelines, policies, per_policy, timing, riders)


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
    return as_table(frame.iloc[:0], policies.source, policies.headers)


def _rider_sample(riders: Callable[[], Riders], policies: Callable[[], Policies]) -> Table:
    return beside_policies(riders().table(riders().blank), _sample(policies()))
