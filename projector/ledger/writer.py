"""Write one run's inputs and results into a database."""

import datetime
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import attrs
import numpy as np
from sqlite_utils import Database

from ..contracts.kept_source import source_of
from ..contracts.notebook_source import NoSource
from ..engine.driver import check_cells
from ..engine.work import Batch, RiderRows, TaskResult
from ..errors import ProductError
from ..inputs.control_totals import control_totals
from ..inputs.currency import one_currency
from ..inputs.policies import Policies
from ..inputs.policy_store import Chunks, encode
from ..inputs.riders import RIDER_ID
from ..inputs.run_file import Run, contents_of, portable_document
from ..notes import collected, note
from ..projecting.preparing import PreparedBook, currencies
from ..projecting.totals import KindInfo, added
from ..tables.dates import month_dates
from ..tables.numbers import Vector
from ..version import VERSION
from .digests import ColumnDigest, bulk_columns, economy_sample, sha256, small_digests
from .schema import narrow

_VARIABLES = 999  # in one statement; the least that any SQLite allows


@attrs.define
class _BookRows:
    id: int
    totals: dict[tuple[str, int], Vector] = attrs.Factory(dict)  # by group and first scenario
    discounts: dict[int, Vector] = attrs.Factory(dict)
    timed: dict[int, dict[float, Vector]] = attrs.Factory(dict)
    cells: int = 0
    net: float = 0.0
    reads_rates: bool = False
    positions: dict[str, int] = attrs.Factory(dict)
    digests: dict[str, ColumnDigest] = attrs.Factory(
        lambda: {"policies": ColumnDigest(), "totals": ColumnDigest()}
    )


@attrs.frozen
class StoredRows:
    """What the runs of one stage have stored of their rows, so that a what-if need not encode them again."""

    chunks: WeakKeyDictionary[Chunks, list[tuple[str, int]]] = attrs.Factory(
        WeakKeyDictionary
    )  # digest, start
    totals: WeakKeyDictionary[Policies, list[dict[str, Any]]] = attrs.Factory(WeakKeyDictionary)
    slots: dict[str, int] = attrs.Factory(dict)  # to which each long table is narrowed until the runs land


class RunWriter:
    """A `Sink`. Policies are written as they come, and totals once they are complete."""

    def __init__(
        self,
        database: Database,
        run: Run,
        books: Sequence[PreparedBook],
        name: str,
        events: bool,
        stored: StoredRows,
    ) -> None:
        self.database, self.connection, self.run, self.events = database, database.conn, run, events
        self.warnings, self._stored = contents_of(run).warnings, stored
        self._bulk_digests: dict[str, str] = {}
        settings = contents_of(run).settings
        self.id = self._insert(
            "runs",
            name=name,
            created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            version=VERSION,
            valuation_date=settings.valuation_date.isoformat(),
            mode=settings.mode,
            seed=settings.seed,
            scenarios=contents_of(run).economy.count,
            antithetic=contents_of(run).economy.antithetic,
            document=_json(portable_document(run)),
            what_if=_json(contents_of(run).what_if),
        )
        with collected(self.warnings):
            self.books = {prepared.book.name: _BookRows(self._book(prepared)) for prepared in books}

    def _insert(self, table: str, /, **row: Any) -> int:
        """Add a row, unless it is there already, as the file of a product that two books share may be."""
        marks = ", ".join("?" * len(row))
        statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks}) ON CONFLICT DO NOTHING"
        return self.connection.execute(statement, list(row.values())).lastrowid or 0

    def _blob(self, content: bytes) -> str:
        digest = sha256(content)
        self.connection.execute("INSERT OR IGNORE INTO blobs VALUES (?, ?)", (digest, content))
        return digest

    def _input(self, role: str, name: str, content: bytes) -> None:
        self._insert("inputs", run=self.id, role=role, name=name, start=0, sha256=self._blob(content))

    def _rows(self, role: str, name: str, chunks: Chunks, encoded: Iterable[tuple[bytes, int]]) -> None:
        if chunks not in self._stored.chunks:
            self._stored.chunks[chunks] = [(self._blob(content), start) for content, start in encoded]
        for digest, start in self._stored.chunks[chunks]:
            self._insert("inputs", run=self.id, role=role, name=name, start=start, sha256=digest)

    def _book(self, prepared: PreparedBook) -> int:
        book, policies = prepared.book, prepared.policies
        try:
            source = source_of(book.loaded)
        except NoSource as reason:
            source = None
            note(
                f"The ledger cannot keep the source of {book.product.name}, because {reason}. "
                "Put the class in a file, so that --as-run can explain this run later."
            )
        key = self._insert(
            "books",
            run=self.id,
            name=book.name,
            product=book.loaded.reference,
            product_sha256=source.digest if source else book.product.source_digest,
            entry=source.entry if source else "",
            engine=prepared.engine,
            policies=policies.chunks.size,
            first_policy=self.connection.execute("SELECT 1 + total(policies) FROM books").fetchone()[0],
            net=0.0,
            policy_file=policies.source,
            headers=_json(policies.headers),
            group_column=book.group,
            reads_rates=False,
            currency=one_currency(currencies(self.run, [prepared])),
        )
        files = source.files.items() if source else ()
        self._append(
            "sources", _BookRows(key), [{"path": path, "sha256": self._blob(text)} for path, text in files]
        )
        for slot, kind in enumerate(book.product.kinds):
            info = KindInfo.of(kind, book.timing, reserve=kind == book.product.reserve)
            self._insert("kinds", book=key, slot=slot, **attrs.asdict(info))
        self._rows("policies", book.name, policies.chunks, policies.chunks.encoded())
        ended = ((encode(frame[["policy_id", "status"]]), int(frame.index[0])) for frame in policies.left_out)
        self._rows("left_out", book.name, policies.left_out, ended)
        if policies not in self._stored.totals:
            self._stored.totals[policies] = control_totals(
                book.product, policies, book.riders() if book.riders else None
            )
        self._append("control_totals", _BookRows(key), self._stored.totals[policies])
        for name, content in book.loaded.sources.items():
            self._input("product", name, content)
        faults = [("", policies.skipped)]
        if book.riders and book.product.riders:
            riders = book.riders()
            file = {
                "field": book.product.riders.field,
                "file": riders.source,
                "headers": _json(riders.headers),
            }
            self._insert("rider_files", book=key, **file)
            self._rows("riders", book.name, riders.chunks, riders.encoded())
            faults.append((riders.source, policies.skipped_riders))
        skipped = (
            {
                "row": each.row,
                "policy_id": policy,
                "header": each.column,
                "reason": each.message,
                "file": name,
            }
            for name, found in faults
            for each, policy in found
        )
        self._append("skipped", _BookRows(key), skipped)
        return key

    def _append(self, table: str, book: _BookRows, rows: Iterable[Mapping[str, Any]]) -> None:
        """Add rows, all with the same keys, to a table of the book that numbers them by `position`."""
        if given := list(rows):
            start, names = book.positions.get(table, 0), list(given[0])
            book.positions[table] = start + len(given)
            self.connection.executemany(
                f"INSERT INTO {table} (book, position, {', '.join(names)}) VALUES (?, ?{', ?' * len(names)})",
                ((book.id, at, *(row[name] for name in names)) for at, row in enumerate(given, start)),
            )

    def _bulk(self, table: str, book: _BookRows, keys: list[Any], values: Vector) -> None:
        """Many rows to a statement, which is about twice as fast as one row to each.

        Binding is most of the cost, so the book, a blank label and riders' zeros go into the SQL.
        """
        if values.shape[1] > self._stored.slots.get(table, -1):
            self._stored.slots[table] = values.shape[1]
            narrow(self.connection, table, values.shape[1])
        book.digests[table].update([*keys, *values.T])
        columns = dict(zip(bulk_columns(table, values.shape[1]), [*keys, *values.T], strict=True))
        fixed = {} if table == "policies" else {"book": str(book.id)}
        if table == "riders":
            fixed |= {f"v{slot}": "0.0" for slot in np.flatnonzero(~values.any(axis=0))}
        elif not any(columns["label"]):
            fixed["label"] = "''"
        columns = {name: cells for name, cells in columns.items() if name not in fixed}
        width = len(columns)
        # A stage that fails is thrown away, so SQLite need not be ready to undo a statement.
        head = f"INSERT OR FAIL INTO {table} ({', '.join([*fixed, *columns])}) VALUES "
        row = f"({', '.join([*fixed.values(), *'?' * width])})"

        def cells(start: int, stop: int, step: int) -> Iterator[list[Any]]:
            """One statement's at a time, so that they stay in the processor's cache."""
            flat: list[Any] = [None] * (width * step)
            for first in range(start, stop, step):
                for at, column in enumerate(columns.values()):
                    part = column[first : first + step]
                    flat[at::width] = part if isinstance(part, list) else part.tolist()
                yield flat

        step = _VARIABLES // width
        whole = len(values) // step * step
        self.connection.executemany(head + ", ".join([row] * step), cells(0, whole, step))
        self.connection.executemany(head + row, cells(whole, len(values), 1))

    def add(self, prepared: PreparedBook, batch: Batch, result: TaskResult, means: Vector | None) -> None:
        """See `Sink`."""
        book, product = self.books[prepared.book.name], prepared.book.product
        for label, amounts in zip(batch.labels, result.totals, strict=True):
            before = book.totals.get((label, result.first))
            book.cells -= 0 if before is None else before.size
            book.totals[label, result.first] = total = added(before, amounts, axis=1)
            book.cells += total.size
        check_cells(max(book.cells, result.totals[:, 0].size * prepared.plan.economy.count))
        if result.discount.size > np.size(book.discounts.get(result.first, ())):
            book.discounts[result.first], book.timed[result.first] = result.discount, result.timed
        book.reads_rates |= result.rates_read
        self._append("allocations", book, map(attrs.asdict, result.allocations))
        if self.events:
            self._append("events", book, (row | {"state": _json(row["state"])} for row in result.trail))
        if means is not None:
            labels = np.array(batch.labels, object)[batch.groups].tolist()
            book.net += means[:, : product.cash_flows].sum()
            keys = [batch.policies["policy_id"].to_numpy().tolist(), labels]
            self._bulk("policies", book, keys, means[:, : product.discounted])
            if batch.riders:
                self._riders(book, batch.riders, batch, result.rider_values[:, : product.discounted])

    def _riders(self, book: _BookRows, riders: RiderRows, batch: Batch, values: Vector) -> None:
        book.digests.setdefault("riders", ColumnDigest())
        if len(values):
            start = book.positions.get("riders", 0)
            book.positions["riders"] = start + len(values)
            owners = np.repeat(batch.policies["policy_id"].to_numpy(), np.diff(riders.starts))
            keys = [np.arange(start, start + len(values)), owners.tolist(), riders.rows[RIDER_ID].tolist()]
            self._bulk("riders", book, keys, values)

    def close(self) -> None:
        """See `Sink`."""
        months = max(total.shape[1] for book in self.books.values() for total in book.totals.values())
        dates = month_dates(self.run.valuation_date, np.arange(months))
        calendar = zip(
            [self.id] * months,
            range(months),
            dates,
            contents_of(self.run).economy.mean_discount(months).tolist(),
            strict=True,
        )
        self.connection.executemany("INSERT INTO calendar VALUES (?, ?, ?, ?)", calendar)
        sample = _json(economy_sample(contents_of(self.run).economy, months))
        self.database.table("runs").update(self.id, {"economy_sample": sample})
        for name, content in contents_of(self.run).files.items():
            self._input("assumption", name, content)
        for name, book in self.books.items():
            self._totals(name, book)
            self._factors(book)
            self.connection.execute(
                "UPDATE books SET net = ?, reads_rates = ? WHERE id = ?",
                (book.net, book.reads_rates, book.id),
            )
            for table, digest in book.digests.items():
                self._bulk_digests[f"{table} of {name}"] = digest.result()
        self.keep("warnings", ({"position": at, "message": text} for at, text in enumerate(self.warnings)))

    def keep(self, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Add rows to a table that is a part of the run, at any time before it lands."""
        self.database.table(table).insert_all({"run": self.id, **row} for row in rows)

    def keep_file(self, name: str, content: bytes) -> None:
        """Add a file to the run's inputs, at any time before it lands."""
        self._input("assumption", name, content)

    def seal(self) -> None:
        """Record the digests. Nothing may be added afterwards."""
        digests = self._bulk_digests | small_digests(self.connection, self.id)
        self.keep("digests", ({"part": part, "sha256": digest} for part, digest in digests.items()))

    def _factors(self, book: _BookRows) -> None:
        for first, timed in book.timed.items():
            for timing, factors in timed.items():
                rows = np.ndenumerate(np.nan_to_num(factors))
                self.connection.executemany(
                    "INSERT INTO factors VALUES (?, ?, ?, ?, ?)",
                    ((book.id, timing, first + path, month, factor) for (path, month), factor in rows),
                )

    def _totals(self, name: str, book: _BookRows) -> None:
        for label, first in sorted(book.totals):  # as SQLite orders text: by code point
            amounts = book.totals.pop((label, first))
            if not np.isfinite(amounts).all():
                raise ProductError(
                    f"The totals of book `{name}` are too large to be finite. Check its amounts."
                )
            count, months, kinds = amounts.shape
            scenario, month = np.indices((count, months)).reshape(2, -1)
            discount = np.nan_to_num(book.discounts[first][:, :months]).ravel()
            self._bulk(
                "totals",
                book,
                [[label] * len(month), scenario + first, month, discount],
                amounts.reshape(-1, kinds),
            )


def _json(value: Any) -> str:
    def other(thing: Any) -> Any:
        return thing.tolist() if isinstance(thing, np.generic | np.ndarray) else repr(thing)

    return json.dumps(value, ensure_ascii=False, default=other)
