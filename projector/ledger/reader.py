"""Read runs back from a ledger."""

import contextlib
import datetime
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from sqlite_utils import Database

from ..basis.curves import Curve, within_month
from ..contracts.kept_source import KeptSource
from ..errors import LedgerError, suggest
from ..limits import SCENARIOS_IN_A_TASK
from ..notes import note
from ..projecting.totals import KindInfo, Totals
from ..tables.numbers import Vector
from .database import reading
from .digests import POLICIES_OF_BOOK, bulk_columns, bulk_rows, sha256
from .schema import tables

LedgerPath = str | os.PathLike[str]


@attrs.frozen
class StoredBook:
    """A row of `books`, with its kinds."""

    id: int
    run: int
    name: str
    product: str
    product_sha256: str
    entry: str
    engine: str
    policies: int
    first_policy: int
    policy_file: str
    headers: str
    group_column: str | None
    reads_rates: bool
    currency: str
    kinds: list[KindInfo]

    @property
    def header_names(self) -> dict[str, str]:
        """The policy file's header for each of the product's columns."""
        return dict(json.loads(self.headers))

    @property
    def valued(self) -> list[str]:
        """The kinds of which each policy's present value is stored."""
        return [kind.name for kind in self.kinds if kind.role != "measure"]


@attrs.frozen(eq=False)
class StoredRun:
    """One run of an open ledger."""

    ledger: "Ledger"
    row: dict[str, Any]
    books: list[StoredBook]

    @property
    def name(self) -> str:
        """Its name."""
        return str(self.row["name"])

    @property
    def scenarios(self) -> int:
        """The length of its scenario dimension."""
        return int(self.row["scenarios"])

    @property
    def valuation_date(self) -> datetime.date:
        """The date of month 0."""
        return datetime.date.fromisoformat(self.row["valuation_date"])

    @property
    def document(self) -> dict[str, Any]:
        """Its run file."""
        return dict(json.loads(self.row["document"]))

    @property
    def what_if(self) -> list[dict[str, Any]]:
        """The changes that it was run under."""
        return list(json.loads(self.row["what_if"]))

    @property
    def warnings(self) -> list[str]:
        """What Projector warned of while it loaded, checked and projected the run."""
        return [row["message"] for row in self.rows("warnings")]

    def rows(self, table: str, book: StoredBook | None = None) -> list[dict[str, Any]]:
        """Its rows, or one book's, of a table that is a part of it, in the order of the table's key."""
        column, key = ("run", self.row["id"]) if book is None else ("book", book.id)
        order = ", ".join(f'"{name}"' for name in tables()[table].key)
        return self.ledger.rows(f"SELECT * FROM {table} WHERE {column} = ? ORDER BY {order}", key)

    def inputs(self, role: str | None = None) -> list[dict[str, Any]]:
        """Its rows of `inputs`."""
        query = "SELECT * FROM inputs WHERE run = ? AND role = coalesce(?, role) ORDER BY role, name, start"
        return self.ledger.rows(query, self.row["id"], role)

    def source(self, book: StoredBook) -> KeptSource | None:
        """A book's product as it was kept, if it was. Nothing is run."""
        if book.entry:
            rows = self.rows("sources", book)
            return KeptSource(book.entry, {row["path"]: self.ledger.blob(row["sha256"]) for row in rows})
        # Format 1 kept only the files of a user's own products, and those of all books together.
        entry = book.product.replace("\\", "/").rpartition("/")[2]
        files = {row["name"]: self.ledger.blob(row["sha256"]) for row in self.inputs("product")}
        return KeptSource(entry, files) if entry.rpartition(":")[0] in files else None

    def totals(self, curve: Curve | None = None) -> Totals:
        """Its monthly totals, on the stored discount factors or on `curve`."""
        factors = self.ledger.rows(
            "SELECT discount FROM calendar WHERE run = ? ORDER BY month", self.row["id"]
        )
        discount = np.array([row["discount"] for row in factors], float)
        if curve is not None:
            discount = curve.discount(np.arange(len(discount), dtype=float))
        totals = Totals(
            {book.name: book.kinds for book in self.books},
            self.scenarios,
            bool(self.row["antithetic"]),
            discount,
        )
        for book in self.books:
            for label, first, rows in self.paths(book):
                totals.add(book.name, label, first, rows[:, :, 1:], self.factors(book, first, rows, curve))
        return totals

    def factors(
        self, book: StoredBook, first: int, rows: Vector, curve: Curve | None = None
    ) -> dict[float, Vector]:
        """For each timing of a book's kinds, the factors that discount a block of `paths`."""
        timings, (count, months) = {0.0, *(kind.timing for kind in book.kinds)}, rows.shape[:2]
        if curve is not None:
            discount = curve.discount(np.arange(months + 1.0))
            return {at: np.broadcast_to(within_month(discount, at), (count, months)) for at in timings}
        factors = {0.0: rows[:, :, 0]}
        query = (
            "SELECT discount FROM factors WHERE book = ? AND timing = ? "
            "AND scenario = ? AND month < ? ORDER BY month"
        )
        for at in timings - {0.0}:
            factors[at] = np.zeros((count, months))
            for scenario, own in enumerate(factors[at], first):
                found = self.ledger.database.execute(query, (book.id, at, scenario, months)).fetchall()
                own[: len(found)] = np.ravel(found)
        return factors

    def paths(self, book: StoredBook) -> Iterator[tuple[str, int, Vector]]:
        """Blocks of a book's totals: group, first scenario, and scenario × month × (discount, kinds)."""
        columns = ", ".join(bulk_columns("totals", len(book.kinds))[1:])
        labels = self.ledger.rows("SELECT DISTINCT label FROM totals WHERE book = ?", book.id)
        query = (
            f"SELECT {columns} FROM totals "
            "WHERE book = ? AND label = ? AND scenario BETWEEN ? AND ? ORDER BY 1, 2"
        )
        for row, first in itertools.product(labels, range(1, self.scenarios + 1, SCENARIOS_IN_A_TASK)):
            last = min(first + SCENARIOS_IN_A_TASK - 1, self.scenarios)
            rows = np.array(
                self.ledger.database.execute(query, (book.id, row["label"], first, last)).fetchall(), float
            )
            if len(rows):
                scenario, month = rows[:, 0].astype(int) - first, rows[:, 1].astype(int)
                block = np.zeros((last + 1 - first, month.max() + 1, rows.shape[1] - 2))
                block[scenario, month] = rows[:, 2:]
                yield row["label"], first, block

    def policy_values(self, book: StoredBook) -> pd.DataFrame:
        """Each policy's id and stored present values, in the order of the policy file."""
        pieces = bulk_rows(self.ledger.database.conn, "policies", book.id, len(book.valued))
        parts = [
            pd.DataFrame(
                {"policy_id": ids}
                | {name: np.array(cells, float) for name, cells in zip(book.valued, values, strict=True)}
            )
            for ids, _, *values in pieces
        ]
        return pd.concat(parts, ignore_index=True)

    def liabilities(self, book: StoredBook) -> tuple[pd.Categorical, Vector]:
        """Each policy's group and stored `-net`, in the order of the policy file."""
        query = f"SELECT label, -({_net(book)}) FROM {POLICIES_OF_BOOK} ORDER BY id"
        rows = np.fromiter(self.ledger.database.execute(query, (book.id,)), "O,f8", book.policies)
        return pd.Categorical(rows["f0"]), rows["f1"].copy()

    def find(self, book: StoredBook, policy_id: str | None) -> tuple[int, str, float] | None:
        """A policy's position in its book, its id and its `net`. With None, those of the largest policy."""
        which = "AND ?2 IS NULL ORDER BY abs(net) DESC" if policy_id is None else "AND policy_id = ?2"
        query = f"SELECT id, policy_id, {_net(book)} AS net FROM {POLICIES_OF_BOOK} {which} LIMIT 1"
        found = self.ledger.rows(query, book.id, policy_id)
        return next(((row["id"] - book.first_policy, row["policy_id"], row["net"]) for row in found), None)


def _net(book: StoredBook) -> str:
    """A policy's `net`, in SQL."""
    return " + ".join(
        ["0.0", *(f"v{slot}" for slot, kind in enumerate(book.kinds) if kind.role == "cash_flow")]
    )


@attrs.frozen(eq=False)
class Ledger:
    """An open ledger."""

    path: Path
    database: Database

    def rows(self, query: str, *values: object) -> list[dict[str, Any]]:
        """The rows of a query."""
        return list(self.database.query(query, values))

    def names(self) -> list[str]:
        """The runs, oldest first."""
        return [row["name"] for row in self.rows("SELECT name FROM runs ORDER BY id")]

    def run(self, name: str | None = None, beside: str | None = None) -> StoredRun:
        """The run of that name, or with None the latest base run.

        A what-if's own name means the one in the family of the run `beside`, or else the latest.
        """
        runs = self.rows("SELECT id, name, base FROM runs ORDER BY id DESC")
        if not runs:
            raise LedgerError(f"{self.path} holds no run. Add one with `projector run`.")
        if name is None:
            found = [row for row in runs if not row["base"]]
        else:
            relative = f"{(beside or '').partition('/')[0]}/{name}"
            found = (
                [row for row in runs if row["name"] == name]
                or [row for row in runs if row["name"] == relative]
                or [row for row in runs if row["name"].partition("/")[2] == name]
            )
        if not found:
            raise LedgerError(f"{self.path} has no run `{name}`. {suggest(name, self.names())}")
        if len(found) > 1:
            note(f"Using `{found[0]['name']}`, the latest of {len(found)}. `projector runs` lists them.")
        (row,) = self.rows("SELECT * FROM runs WHERE id = ?", found[0]["id"])
        books = self.rows("SELECT * FROM books WHERE run = ? ORDER BY id", row["id"])
        fields = attrs.fields_dict(StoredBook)
        return StoredRun(
            self,
            row,
            [
                StoredBook(**{key: book[key] for key in book if key in fields}, kinds=self._kinds(book["id"]))
                for book in books
            ],
        )

    def _kinds(self, book: int) -> list[KindInfo]:
        rows = self.rows("SELECT * FROM kinds WHERE book = ? ORDER BY slot", book)
        return [
            KindInfo(row["name"], row["role"], bool(row["level"]), row["timing"], bool(row["amount"]))
            for row in rows
        ]

    def blob(self, digest: str) -> bytes:
        """A stored input, checked against its digest."""
        rows = self.rows("SELECT content FROM blobs WHERE sha256 = ?", digest)
        if not rows or sha256(rows[0]["content"]) != digest:
            raise LedgerError(
                f"{self.path}: a stored input is missing or has been changed. Restore the ledger from a copy."
            )
        return bytes(rows[0]["content"])


@contextlib.contextmanager
def open_ledger(path: LedgerPath) -> Iterator[Ledger]:
    """Open a ledger for reading."""
    with reading(Path(path)) as database:
        yield Ledger(Path(path), database)
