"""Shocks and correlations, which are data, and the what-ifs that they mean for a run."""

import itertools
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np

from ...basis.keyed import picked
from ...basis.settings import refuse_unknown, structure, under
from ...basis.sources import parse_toml, read_file
from ...contracts.declare import Risk
from ...contracts.shapes import Share
from ...errors import InputError
from ...inputs.book import Book
from ...inputs.contents import in_file
from ...inputs.run_file import Run, contents_of
from ...inputs.what_if import Change, Month, OneOff
from ...notes import note
from ...tables.numbers import Between, Vector
from .risks import bearing, event_of, shockable, what_if_by_book

_COLUMNS = {"book", "group", "insurance", "operational"}
_DEFAULT = Path(__file__).with_name("shocks.toml")


@attrs.frozen(kw_only=True)
class _Change:
    from_month: Month = 0
    until_month: Month | None = None
    scale: dict[str, Annotated[float, Between(0, 100)]] = attrs.Factory(dict)
    add: dict[str, float] = attrs.Factory(dict)
    event: OneOff | None = None

    def __attrs_post_init__(self) -> None:
        named = self.scale | self.add | ({self.event.name: 0.0} if self.event else {})
        if not named:
            raise InputError("it changes nothing. Give `scale`, `add` or `event`.")
        if self.until_month is not None and self.until_month <= self.from_month:
            raise InputError("`until_month` must come after `from_month`.")
        refuse_unknown(named, list(typing.get_args(Risk)))

    @property
    def risks(self) -> list[str]:
        """Those whose assumptions it scales or adds to."""
        return list(self.scale | self.add)

    def tables(self, book: Book) -> list[dict[str, Any]]:
        """As tables of a what-if, in the book's own names."""
        months = {"from_month": self.from_month, "until_month": self.until_month}
        amounts = {
            part: {name: amount for risk, amount in given.items() for name in shockable(book, risk)}
            for part, given in (("scale", self.scale), ("add", self.add))
        }
        tables: list[dict[str, Any]] = [months | amounts] if any(amounts.values()) else []
        if self.event and (event := event_of(book, self.event.name)):
            tables.append({"event": attrs.asdict(self.event) | {"name": event.name}})
        return tables

    def misses(self, book: Book) -> Iterator[str]:
        """Where the book bears one of its risks, and yet it finds nothing to change."""
        product = book.product
        declared = {event.timing.risk for event in product.all_events}
        marked = {assumed.risk for assumed in product.all_assumptions.values()}
        for risk in self.risks:
            if risk in declared - marked:
                yield f'no assumption bears `{risk}`. Mark its rates with `assumption(risk="{risk}")`'
            reached = list(shockable(book, risk))
            for name in bearing(book, risk):
                switch = isinstance(picked(book.timelines.basis[name], {}), bool | str)
                if not switch and not any(f"{key}.".startswith(f"{name}.") for key in reached):
                    yield f"`{name}` cannot be scaled. Give its type a method `changed(factor, shift)`"
        if self.event and bearing(book, risk := self.event.name) and not event_of(book, risk):
            yield f'no chance event bears `{risk}`. Declare the one that does with `risk="{risk}"`'


@attrs.frozen(kw_only=True)
class _Shock:
    changes: tuple[_Change, ...]
    risk: str | None = None

    def __attrs_post_init__(self) -> None:
        if not self.changes:
            raise InputError("it has no `changes`. Give one, or remove the shock.")

    def tables(self, book: Book) -> list[dict[str, Any]]:
        """As tables of a what-if, in the book's own names."""
        return [table for change in self.changes for table in change.tables(book)]

    def on(self, book: Book) -> tuple[Change, ...]:
        """The same, validated."""
        return tuple(structure(table, Change, None) for table in self.tables(book))

    def keys(self, book: Book) -> dict[str, Any]:
        """The keys that it changes, each with a sample of its value."""
        risks = (risk for change in self.changes for risk in change.risks)
        return {key: value for risk in risks for key, value in shockable(book, risk).items()}


@attrs.frozen(kw_only=True)
class Operational:
    """Operational capital is the larger of these shares."""

    premium: Share
    liability: Share
    premium_kinds: tuple[str, ...] = ("premium",)

    def capital(self, premiums: Vector, liabilities: Vector) -> Vector:
        """For each year's premiums and its opening best estimate."""
        return np.asarray(np.maximum(self.premium * premiums, self.liability * liabilities).clip(0))


@attrs.frozen(kw_only=True)
class Shocks:
    """A file of shocks."""

    shocks: dict[str, _Shock]
    correlations: dict[str, dict[str, Annotated[float, Between(-1, 1)]]]
    operational: Operational

    def __attrs_post_init__(self) -> None:
        for name in sorted({*self.shocks, *self.risks} & _COLUMNS):
            raise InputError(f"`{name}` names a column of the results. Give the shock or risk another name.")

    @property
    def risks(self) -> dict[str, list[str]]:
        """Each risk's shocks."""
        risks: dict[str, list[str]] = {}
        for name, shock in self.shocks.items():
            risks.setdefault(shock.risk or name, []).append(name)
        return risks

    def matrix(self) -> Vector:
        """The correlations, in the order of `risks`."""
        risks, matrix = list(self.risks), np.eye(len(self.risks))
        for (i, one), (j, other) in itertools.combinations(enumerate(risks), 2):
            pairs = (self.correlations.get(a, {}).get(b) for a, b in ((one, other), (other, one)))
            given = {value for value in pairs if value is not None}
            if not given and "claims" in (one, other):
                given = {0.0}  # Solvency II takes non-life risk to be independent of life risks
            if len(given) != 1:
                raise InputError(f"give `{one}` and `{other}` one correlation, as {one} = {{ {other} = 0 }}.")
            matrix[i, j] = matrix[j, i] = given.pop()
        if len(risks) and np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise InputError(
                "no risks can be so related: the matrix is not positive semi-definite. Check it."
            )
        return matrix

    def touching(self, run: Run) -> list[str]:
        """The shocks that find something to change in one of the run's books."""
        books = contents_of(run).books.values()
        return [name for name, shock in self.shocks.items() if any(map(shock.tables, books))]

    def warn_of_misses(self, run: Run) -> None:
        """Warn where a book bears a risk that a shock cannot reach, since its capital is then too low."""
        for book in contents_of(run).books.values():
            missed: dict[str, dict[str, None]] = {}
            for name, shock in self.shocks.items():
                for cause in (cause for change in shock.changes for cause in change.misses(book)):
                    missed.setdefault(cause, {})[f"`{name}`"] = None
            for cause, names in missed.items():
                note(f"The capital of book `{book.name}` misses {', '.join(names)}, because {cause}.")

    def applied(self, run: Run, events_met: Mapping[str, set[str]]) -> dict[str, Run]:
        """The run under each shock that touches it, without the one-off events that no policy meets."""
        found = {}
        for name, shock in self.shocks.items():
            tables = {
                book.name: [
                    table
                    for table in shock.tables(book)
                    if "event" not in table or table["event"]["name"] in events_met[book.name]
                ]
                for book in contents_of(run).books.values()
            }
            if any(tables.values()):
                found[name] = what_if_by_book(run, tables)
        return found


def read_shocks(file: str | None = None) -> tuple[Shocks, dict[str, Any]]:
    """The default shocks, with the tables of a user's file in place of theirs; and the same as a document."""
    name = file or _DEFAULT.name
    document = parse_toml(_DEFAULT.read_bytes(), _DEFAULT.name)
    if file is not None:
        document |= parse_toml(read_file(Path(file), file), file)
    return shocks_from(document, name), document


def shocks_from(document: Mapping[str, Any], name: str = _DEFAULT.name) -> Shocks:
    """Validate a whole document of shocks, such as one that a ledger has kept."""
    with in_file(name):
        shocks: Shocks = structure(document, Shocks, None)
        with under("correlations"):
            shocks.matrix()
    return shocks


def scaled(run: Run, risk: str, factor: float) -> Run | None:
    """The run with the assumptions that bear a risk scaled, or None if it has none."""
    change = _Change(scale={risk: factor})
    tables = {name: change.tables(book) for name, book in contents_of(run).books.items()}
    return what_if_by_book(run, tables) if any(tables.values()) else None
