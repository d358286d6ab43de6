"""What a user gives a close by group: opening balances, and the period's actual cash flows."""

import difflib
import os
from collections.abc import Collection, Mapping
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from ...basis.sources import read_file
from ...errors import InputError, suggest
from ...inputs.overrides import plain_values
from ...tables.cells import plain
from ...tables.numbers import Between
from ...tables.reader import read_table
from ...tables.spec import FileSpec
from ...tables.table import Table

Source = str | os.PathLike[str] | pd.DataFrame
Key = tuple[str, str]  # a book and a group

_ANY, _POSITIVE = Between(), Between(0)
BALANCES = {
    "csm": _POSITIVE,
    "loss_component": _POSITIVE,
    "locked_in_rate": Between(-0.05, 0.5),
    "incurred_claims": _ANY,
    "unamortised_acquisition": _ANY,
}
ACTUALS = dict.fromkeys(("premiums", "claims", "expenses", "acquisition", "investment_components"), _POSITIVE)
ACTUALS |= {"claims_paid": _POSITIVE, "past_service": _ANY, "incurred_interest": _ANY}
ACTUALS |= dict.fromkeys(("coverage_units", "prepaid_acquisition", "recoverable"), _POSITIVE)
_ALIASES = {
    "book": ("portfolio", "포트폴리오"),
    "group": ("그룹", "계약집합", "보험계약집합"),
    "csm": ("계약서비스마진", "보험계약마진"),
    "loss_component": ("lc", "손실요소"),
    "locked_in_rate": ("locked_in", "locked_rate", "rate"),
    "incurred_claims": ("발생사고부채",),
    "premiums": ("premium", "보험료"),
    "claims": ("claim", "보험금"),
    "expenses": ("expense", "유지비"),
    "acquisition": ("보험취득현금흐름", "신계약비"),
    "investment_components": ("investment_component", "투자요소"),
    "coverage_units": ("보장단위",),
}


@attrs.frozen
class Given:
    """A file's figures by group. A blank cell is absent."""

    source: str = ""
    content: bytes = b""
    rows: dict[Key, dict[str, float]] = attrs.Factory(dict)
    places: dict[Key, int] = attrs.Factory(dict)  # the row numbers
    unread: list[str] = attrs.Factory(list)  # headers

    def of(self, book: str, group: str, groups: Collection[str]) -> dict[str, float]:
        """A group's figures. A book that has just one group need not name it."""
        unnamed = self.rows.get((book, ""), {}) if len(groups) == 1 else {}
        return self.rows.get((book, group), unnamed)

    def check(self, book: str, groups: Collection[str]) -> None:
        """Refuse a row for a group that the book does not have."""
        for (of, group), row in self.places.items():
            if of == book and group not in groups and (group or len(groups) > 1 or len(self.named(book)) > 1):
                what = f"has no group `{group}`" if group else "has several groups, so each row must name one"
                raise InputError(f"{self.source}, row {row}: book `{book}` {what}. {suggest(group, groups)}")

    def named(self, book: str) -> list[str]:
        """The groups of a book that have a row."""
        return [group for of, group in self.rows if of == book]


def read_given(source: Source | None, columns: Mapping[str, Between], books: Collection[str]) -> Given:
    """Read a table with `book`, perhaps `group`, and some of `columns`. `BALANCES` need `csm`."""
    if source is None:
        return Given()
    if isinstance(source, pd.DataFrame):
        files: dict[str, bytes] = {}
        content, name = files[plain_values(source, files)], "the DataFrame"
    else:
        content, name = read_file(Path(source), str(source)), str(source)
    spellings = {key: (key, *_ALIASES.get(key, ())) for key in ("book", "group", *columns)}
    table = read_table(
        content, name, FileSpec(file=name), [each for own in spellings.values() for each in own]
    )
    needed = ("book", "csm")
    found = {key: (table.need if key in needed else table.find)(*own) for key, own in spellings.items()}
    headers = {key: header for key, header in found.items() if header}
    unread = [header for header in table.headers if header not in headers.values()]
    for header in unread:
        for like in difflib.get_close_matches(plain(header), spellings.keys() - headers.keys(), 1, 0.7):
            raise InputError(f"{name} has `{header}` but no `{like}`. Rename that column, or remove it.")
    if not headers.keys() & columns.keys():
        raise InputError(f"{name} holds no figures. Add some of these columns: {', '.join(columns)}.")
    keys = _keys(table, headers, books)
    figures = {
        key: table.numbers(headers[key], blank=key != "csm", bounds=bounds)
        for key, bounds in columns.items()
        if key in headers
    }
    if "loss_component" in figures:
        both = (figures["csm"] > 0) & (figures["loss_component"] > 0)
        table.refuse(
            both, headers["loss_component"], "a group has a CSM or a loss component; keep one of them"
        )
    rows = {
        key: {name: float(cells[at]) for name, cells in figures.items() if not np.isnan(cells[at])}
        for at, key in enumerate(keys)
    }
    return Given(name, content, rows, dict(zip(keys, table.rows.tolist(), strict=True)), unread)


def _keys(table: Table, headers: Mapping[str, str], books: Collection[str]) -> list[Key]:
    names = table.texts(headers["book"])
    groups = table.texts(headers["group"]) if "group" in headers else [""] * len(table)
    table.refuse(
        ~np.isin(names, list(books)),
        headers["book"],
        lambda at: f"`{names[at]}` is no book of this close; give one of {', '.join(books)}",
    )
    keys = list(zip(names, groups, strict=True))
    repeated = pd.Series(keys, dtype=object).duplicated().to_numpy()
    table.refuse(
        repeated, headers.get("group", headers["book"]), "an earlier row is for this group; add them up"
    )
    return keys
