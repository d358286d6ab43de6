"""Shocks and correlations, which are data, and the what-ifs that they mean for a run."""

import itertools
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np

from ...basis.settings import refuse_unknown, structure, under
from ...basis.sources import parse_toml, read_file
from ...contracts.declare import Risk
from ...contracts.shapes import Share
from ...errors import InputError
from ...inputs.book import Book
from ...inputs.run_file import Run, contents_of, in_file
from ...inputs.what_if import Month, OneOff, chance_events
from ...tables.numbers import Between, Vector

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

    def tables(self, book: Book) -> list[dict[str, Any]]:
        """As tables of a what-if, in the book's own names."""
        months = {"from_month": self.from_month, "until_month": self.until_month}
        amounts = {
            part: {name: amount for risk, amount in given.items() for name in _shockable(book, risk)}
            for part, given in (("scale", self.scale), ("add", self.add))
        }
        tables: list[dict[str, Any]] = [months | amounts] if any(amounts.values()) else []
        if self.event:
            # The event is named after the risk, or after an assumption that bears it.
            names = {self.event.name, *bearing(book, self.event.name)} & chance_events(book.product).keys()
            tables += [{"event": attrs.asdict(self.event) | {"name": name}} for name in sorted(names)]
        return tables


@attrs.frozen(kw_only=True)
class _Shock:
    changes: tuple[_Change, ...]
    risk: str | None = None

    def __attrs_post_init__(self) -> None:
        if not self.changes:
            raise InputError("it has no `changes`. Give one, or remove the shock.")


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
            if len(given) != 1:
                raise InputError(f"give `{one}` and `{other}` one correlation, as {one} = {{ {other} = 0 }}.")
            matrix[i, j] = matrix[j, i] = given.pop()
        if len(risks) and np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise InputError(
                "no risks can be so related: the matrix is not positive semi-definite. Check it."
            )
        return matrix

    def applied(self, run: Run) -> dict[str, Run]:
        """The run under each shock that touches one of its books."""
        found = {}
        for name, shock in self.shocks.items():
            tables = {
                book.name: [table for change in shock.changes for table in change.tables(book)]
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
    with in_file(name):
        shocks: Shocks = structure(document, Shocks, None)
        with under("correlations"):
            shocks.matrix()
    return shocks, document


def bearing(book: Book, risk: str) -> list[str]:
    """The assumptions that a book sets and its product marks with a risk."""
    marked = (name for name, assumed in book.product.assumptions.items() if assumed.risk == risk)
    return [name for name in marked if book.timelines.basis[name] is not None]


def _shockable(book: Book, risk: str) -> list[str]:
    """A switch may bear a risk for the sake of its `priced_as`, but it cannot be scaled."""
    return [name for name in bearing(book, risk) if not isinstance(book.timelines.basis[name], bool | str)]


def what_if_by_book(run: Run, tables: Mapping[str, list[dict[str, Any]]]) -> Run:
    """Each book under tables of its own. Equal tables are shared, as a what-if may have only so many."""
    shared: dict[str, dict[str, Any]] = {}
    for book, own in tables.items():
        for at, table in enumerate(own):
            shared.setdefault(repr((at, table)), table | {"books": []})["books"].append(book)
    return run.what_if(list(shared.values()))
