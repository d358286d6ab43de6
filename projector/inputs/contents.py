"""From a run file's document to its settings, its economy and its books."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ..basis.economy import Economy
from ..basis.settings import SettingError, as_keys, each_made, structure, under
from ..basis.sources import Files, Inputs
from ..contracts.loading import LoadedProduct, find_product
from ..contracts.product import Product
from ..errors import InputError
from ..notes import collected
from .book import Book
from .book_table import build_book
from .economy_table import build_economy, changed_economy
from .origin import Cache, Origin
from .overrides import plain_values, with_value
from .run_settings import Destination, Options, Settings
from .what_if import Change, check_changes


@attrs.frozen(eq=False, kw_only=True)
class Contents:
    """What a `Run` holds. The framework works with this; users see only `Run`."""

    document: dict[str, Any]
    what_if: list[dict[str, Any]]
    checked: int  # how many of the what-if's tables were checked on a larger run, and may miss this one
    origin: Origin
    cache: Cache
    settings: Settings
    files: dict[str, bytes]  # those that its assumptions have read
    economy: Economy
    books: dict[str, Book]
    warnings: list[str]  # so far, from loading, checking and projecting it

    # How it is carried out. The runs derived from it take these over.
    options: Options = Options()
    destination: Destination = Destination()
    cluster: Any = None  # the client, while it is connected
    stage: Any = None  # where a study's named projections are recorded


def build_contents(
    document: dict[str, Any],
    what_if: list[Any],
    origin: Origin,
    cache: Cache,
    keys: tuple[str, ...] = ("what_if",),
    checked: int = 0,
) -> Contents:
    """Validate a document, under a what-if whose tables stand at `keys`."""
    with in_file(origin.title), collected([]) as warnings:
        settings: Settings = structure(document, Settings, None)
        with under(*keys):
            changes: tuple[Change, ...] = tuple(structure(table, Change, None) for table in what_if)
        files = Files(folder=origin.folder, known=cache.files)
        inputs = Inputs(valuation_date=settings.valuation_date, seed=settings.seed, files=files)
        with under("economy"):
            table = as_keys(settings.economy)
            for change in changes:
                table = changed_economy(table, change.economy)
            key = (table, settings.replications, settings.seed, settings.valuation_date)
            economy, used = cache.keep(
                "economy",
                key,
                lambda: (build_economy(table, settings.replications, inputs), dict(files.used)),
            )
        files.used.update(used)
        inputs = attrs.evolve(inputs, economy=economy)
        products = {}
        for name, table in settings.books.items():
            with under("books", name):
                products[name] = _product(as_keys(table), origin, cache)
        with under(*keys):
            check_changes(changes[checked:], {name: found.product for name, found in products.items()})
        books = each_made(
            products,
            lambda name: build_book(name, products[name], settings, changes, inputs, origin, cache, keys),
        )
        for name in books.keys() & origin.held.keys():
            books[name] = attrs.evolve(books[name], policies=functools.partial(origin.held.__getitem__, name))
    return Contents(
        document=document,
        what_if=what_if,
        checked=checked,
        origin=origin,
        cache=cache,
        settings=settings,
        files=files.used,
        economy=economy,
        books=books,
        warnings=warnings,
    )


def _product(table: dict[str, Any], origin: Origin, cache: Cache) -> LoadedProduct:
    with under("product"):
        reference = table.get("product")
        if not isinstance(reference, str | type):
            raise InputError('name the product, as in product = "term" or "my_file.py:MyProduct".')
        if reference not in cache.products:
            cache.products[reference] = find_product(reference, origin.folder)
    return cache.products[reference]


@contextlib.contextmanager
def in_file(title: str) -> Iterator[None]:
    """Put the run file's name before the key at fault."""
    try:
        yield
    except SettingError as error:
        raise InputError("\n".join(f"{title}: {line}" for line in error.lines)) from None


def edited(document: dict[str, Any], settings: Mapping[str, Any], cache: Cache) -> dict[str, Any]:
    """A document with other values at some dotted keys."""
    for key, value in plain_values(settings, cache.files).items():
        document = with_value(document, key, value)
    return document


def tariff_kept(
    document: dict[str, Any], original: dict[str, Any], origin: Origin, cache: Cache
) -> dict[str, Any]:
    """Pin a pricing basis that follows an assumption to the file's value, so `--set` does not reprice."""
    books, before = document.get("books"), original.get("books")
    if not (isinstance(books, dict) and isinstance(before, dict)):
        return document
    books = dict(books)
    for name, table in books.items():
        if isinstance(before.get(name), dict) and table != {} and table is not before[name]:
            with under("books", name):
                product = _product(as_keys(table), origin, cache).product
            books[name] = _pinned(product, table, before[name])
            if riders := product.riders:
                now, earlier = table.get(riders.field), before[name].get(riders.field)
                if isinstance(now, dict) and isinstance(earlier, dict):
                    books[name][riders.field] = _pinned(riders.product, now, earlier)
    return document | {"books": books}


def _pinned(product: Product, table: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    pinned = dict(table)
    for key, assumed in product.assumptions.items():
        if assumed.same_as and key not in table:
            value = before.get(assumed.same_as, product.assumptions[assumed.same_as].default)
            if (
                value is not attrs.NOTHING
                and value is not None
                and value != table.get(assumed.same_as, value)
            ):
                pinned[key] = value
    return pinned
