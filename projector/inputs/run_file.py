"""`Run`: a validated run file, and the runs that are derived from it."""

import datetime
import functools
import os
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from ..basis.curves import Curve
from ..errors import InputError, suggest
from ..tables.notebook import as_html, as_text
from ..tables.table import Table
from .contents import Contents, build_contents, edited, tariff_kept
from .economy_table import changed_economy
from .held_rows import riders_frame, table_holding, without_frames
from .overrides import plain_values
from .policies import Policies, as_table

Source = str | os.PathLike[str] | Mapping[str, Any]


@attrs.frozen(eq=False)
class Run:
    """A validated run, which `load` gives.

    It never changes. Its methods give new runs, which `project`, `run` and `study` all take.
    """

    _contents: Contents

    def __repr__(self) -> str:
        return as_text(*_outline(self._contents))

    def _repr_html_(self) -> str:
        return as_html(*_outline(self._contents))

    @property
    def valuation_date(self) -> datetime.date:
        """The date of month 0."""
        return self._contents.settings.valuation_date

    @property
    def products(self) -> dict[str, type]:
        """Each book's product, by the book's name."""
        return {name: book.product.cls for name, book in self._contents.books.items()}

    @property
    def curve(self) -> Curve:
        """The discount curve."""
        return self._contents.economy.curve

    @property
    def scenario_count(self) -> int:
        """The number of scenarios, replications included."""
        return self._contents.economy.count

    def setting(self, key: str) -> Any:
        """Return the value of a dotted `key` as it is written, such as "books.main.lapse", or None.

        Top-level keys and assumptions that the file leaves out have their defaults.
        """
        books = {
            name: self._contents.document["books"][name] | book.timelines.given
            for name, book in self._contents.books.items()
        }
        value: Any = attrs.asdict(self._contents.settings, recurse=False) | {"books": books}
        parts = key.split(".")
        while parts and isinstance(value, dict):
            size = next((size for size in range(len(parts), 1, -1) if ".".join(parts[:size]) in value), 1)
            value, parts = value.get(".".join(parts[:size])), parts[size:]
        return None if parts else value

    def assumption(self, book: str, name: str) -> Any:
        """Return the assumption `name` of a `book`, as its product sees it before any what-if.

        Raises `InputError` if it comes from a keyed file and differs between the book's policies.
        """
        return self._contents.books[book].assumption(name)

    def policies(self, book: str) -> pd.DataFrame:
        """Return a `book`'s policies as a DataFrame: the product's columns, typed, and the others as text.

        Raises `InputError` if the file has bad rows, unless the run skips them.
        """
        return pd.concat(self._readable(book).chunks).reset_index(drop=True)

    def table(self, book: str) -> Table:
        """Return a `book`'s policies as a `Table`, whose errors name the file and its rows."""
        policies = self._readable(book)
        return as_table(pd.concat(policies.chunks), policies.source, policies.headers)

    def _readable(self, book: str) -> Policies:
        held = self._contents.books[book]
        policies = held.policies()
        if held.skip_bad_rows and held.riders and (spoilt := held.riders().spoilt):
            policies = policies.without(spoilt, policies.problems)
        if not held.skip_bad_rows or not policies.chunks.size:
            policies.problems.raise_if_any()
        return policies

    def only(self, *books: str) -> "Run":
        """Return the run with just the named `books`."""
        return self._part({book: self._contents.document["books"][book] for book in books})

    def riders(self, book: str) -> pd.DataFrame:
        """The riders of a book's readable policies: `policy_id`, `rider_id` and their own columns.

        Raises `InputError` if the book's product has no riders, or if their file has bad rows.
        """
        return riders_frame(self._contents.books[book], self._readable(book))

    def with_policies(self, book: str, policies: pd.DataFrame, riders: pd.DataFrame | None = None) -> "Run":
        """That book alone and without a group, holding rows in the form that `policies` gives.

        If its product has riders, each policy keeps those that it has in this run, found by its id. For
        policies that this run does not hold, pass all the `riders`, in the form that `Run.riders` gives.
        """
        table = self._contents.document["books"][book]
        return self._part({book: table_holding(self._contents.books[book], table, policies, riders)})

    def _part(self, books: dict[str, Any]) -> "Run":
        return derived(
            self,
            self._contents.document | {"books": books},
            self._contents.what_if,
            checked=len(self._contents.what_if),
        )

    def changed(self, settings: Mapping[str, Any]) -> "Run":
        """Return the run as if its file held these `settings`, by dotted key. None removes a key.

        Unlike a what-if, this also changes the tariff. Raises `InputError` for a wrong key or value.
        """
        document = edited(self._contents.document, settings, self._contents.cache)
        return derived(self, document, self._contents.what_if, checked=self._contents.checked)

    def what_if(self, changes: str | Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> "Run":
        """Return the run under a further what-if, which changes experience and leaves the tariff alone.

        `changes` is the name of a what-if in the run file, or its keys as a dict or a list of dicts, such as
        `{"scale": {"lapse": 1.5}}`. Raises `InputError` for an unknown name or key.
        """
        keys: tuple[str, ...] = ("what_if",)
        if isinstance(changes, str):
            if changes not in self._contents.settings.what_ifs:
                raise InputError(
                    f"There is no what-if `{changes}`. {suggest(changes, self._contents.settings.what_ifs)}"
                )
            keys, changes = ("what_ifs", changes), self._contents.settings.what_ifs[changes]
        tables = plain_values(changes, self._contents.cache.files)
        tables = tables if isinstance(tables, list) else [tables]
        return derived(
            self, self._contents.document, [*self._contents.what_if, *tables], keys, self._contents.checked
        )


def _outline(contents: Contents) -> tuple[list[str], dict[str, pd.DataFrame]]:
    """A run in a few lines. No policy is read for it."""
    settings, count = contents.settings, contents.economy.count
    economy = "its curve" if count == 1 else f"{count:,} scenarios"
    sentences = [f"A run at {settings.valuation_date}, in {settings.mode} mode, on {economy}."]
    if contents.what_if:
        sentences.append(f"It is under the what-if {textwrap.shorten(str(contents.what_if), 200)}.")
    if settings.what_ifs:
        sentences.append(f"Its file names these what-ifs: {', '.join(settings.what_ifs)}.")
    rows = []
    for name, book in contents.books.items():
        given = settings.books[name]["policies"]
        file = given.get("file") if isinstance(given, dict) else given
        source = f"a DataFrame of {len(file):,} rows" if isinstance(file, pd.DataFrame) else file
        rows.append((name, book.product.name, source, book.group))
    return sentences, {"books": pd.DataFrame(rows, columns=["book", "product", "policies", "group"])}


def contents_of(run: Run) -> Contents:
    """What a run holds."""
    return run._contents


def economy_of(run: Run) -> dict[str, Any]:
    """The table `economy` of a run, as its what-if leaves it."""
    changes = (each.get("economy", {}) for each in run._contents.what_if)
    return functools.reduce(changed_economy, changes, dict(run._contents.settings.economy))


def replaced(run: Run, **contents: Any) -> Run:
    """A run with some of its contents replaced. Nothing is validated again."""
    return Run(attrs.evolve(run._contents, **contents))


def derived(
    run: Run,
    document: dict[str, Any],
    what_if: list[Any],
    keys: tuple[str, ...] = ("what_if",),
    checked: int = 0,
) -> Run:
    """Validate another document or what-if, to be carried out as `run` is."""
    old = run._contents
    new = Run(build_contents(document, what_if, old.origin, old.cache, keys, checked))
    return replaced(
        new, options=old.options, destination=old.destination, cluster=old.cluster, stage=old.stage
    )


def overridden(run: Run, settings: Mapping[str, Any]) -> Run:
    """The run as `--set` would change it. Unlike `Run.changed`, this keeps the tariff."""
    old = run._contents
    document = tariff_kept(edited(old.document, settings, old.cache), old.document, old.origin, old.cache)
    return derived(run, document, old.what_if, checked=old.checked)


def portable_document(run: Run) -> dict[str, Any]:
    """A run's document with its products named by reference, and without its DataFrames of policies."""
    books = {}
    for name, book in run._contents.books.items():
        table = run._contents.document["books"][name] | {"product": book.loaded.reference}
        books[name] = without_frames(book, table)
    return run._contents.document | {"books": books}
