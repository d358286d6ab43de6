"""From the cells of a policy file to a product's typed columns."""

import datetime
import re
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import limits
from ..contracts.product import Column, Product
from ..contracts.shapes import Shape
from ..errors import InputError, suggest
from ..notes import note
from ..tables.cells import TRUTHS, plain, text_of
from ..tables.heading import Header
from ..tables.numbers import Between
from ..tables.table import Table, bad_rows, cells_of, decimal_mark, unit_of
from ..tables.watching import watched_by
from .currency import Currency
from .mixed_units import doubt_units
from .policy_calendar import (
    Warn,
    absent,
    check_issue_dates,
    read_calendar,
    warn_of_riders_terms,
    warn_of_unread_terms,
)
from .policy_dates import PolicyDates, unchecked
from .policy_headers import PolicyHeaders, Reading
from .policy_terms import Stated, check_bounds, instalments, premium_period
from .spellings import OUT_OF_FORCE
from .unread_terms import warn_of_contradictions

# Marks a file's column that has the name of one of the product's, but was not read as it.
AS_WRITTEN = " (as written)"
_ID = Column("policy_id", Shape("text"), attrs.NOTHING)
_COUNT = Column("count", Shape("float", bounds=Between(0)), 1.0)
_PERIODS = {None: "one instalment", 0: "a single premium", 1: "for a month", 12: "for a year"}
_PLAIN_BYTES = bytes({ord("\n"), *range(33, 127)} - set(b'+"'))
_MANGLED_ID = re.compile(r"\d(\.\d+)?[eE]\+\d\d")


@attrs.frozen(eq=False)
class Rows:
    """One chunk of a policy file."""

    in_force: pd.DataFrame  # typed columns, then the file's other columns as text
    bad: NDArray[np.bool_]  # which of those rows have a fault
    left_out: pd.DataFrame | None  # the rows that are out of force, as far as they can be read


class PolicyColumns:
    """Reads one book's chunks."""

    def __init__(
        self, product: Product, reading: Reading, valuation_date: datetime.date, group: str | None
    ) -> None:
        self.product, self.group = product, group
        self.columns, self.reading = (_ID, _COUNT, *product.columns), reading
        self.today = np.datetime64(valuation_date, "D")
        self.matched, self.currency = PolicyHeaders(product, self.columns, reading), Currency()
        names, self.headers = self.matched.names, self.matched.found
        numbers = [column.name for column in self.columns if column.shape.kind in ("int", "float")]
        # A mode's codes, such as `01`, keep their text for `values`.
        numbers = [name for name in numbers if not self._is_mode(name)]
        self._numeric = {plain(each) for name in numbers for each in names[name]}
        self._numeric -= {plain(each) for name in names.keys() - numbers for each in names[name]}
        self._told: set[str] = set()
        self.owners: pd.DataFrame | None = None  # the terms of each rider's `Policy`, by the rider's row
        # For `check`: the file and its joins with their sheets, the headers that each join adds, and units.
        self.files: list[tuple[str, str | None]] = []
        self.joined: dict[str, list[str]] = {}
        self.units = {column.name: _unit(column.name).replace("age", "years") for column in self.columns}
        self.others: dict[str, str] = {}  # the headers that are kept as text, by their names in a chunk

    @property
    def expected(self) -> list[str]:
        """Every header that has a meaning."""
        return [name for names in self.matched.names.values() for name in names]

    def is_numeric(self, header: Header) -> bool:
        """Whether a column will be read as numbers."""
        return header.answers_to(self._numeric)

    def read(self, table: Table) -> Rows:
        """Type a chunk, and set aside the rows that are out of force. Faults go to the table's `Problems`."""
        with watched_by(None):  # `self.headers` says which columns are used; the others are only kept
            return self._read(table)

    def _read(self, table: Table) -> Rows:
        if not self.headers:
            self._match(table)
        status, left_out = self._statuses(table), None
        if status is not None and (out := self._out_of_force(status)).any():
            # An ended policy often has blanks, and nothing rests on it but the control totals.
            ended = unchecked(table.take(out))
            typed = self._typed(ended, None, lambda topic, message: None) | {"status": status[out]}
            left_out, table, status = frame_of(typed, ended.rows, None), table.take(~out), status[~out]
        typed = self._typed(table, status, self.warn)
        warn_of_contradictions(table, self.matched, typed, self.today, self.warn)
        typed |= {name: table.texts(header) for name, header in self.others.items()}
        amounts = [each.name for each in self.columns if each.shape.kind == "float"]
        terms: Any = typed if self.owners is None else self.owners.loc[table.rows]
        every = np.asarray(terms.get("premium_every", 1))
        given = {each: typed[each] for each in amounts if each in self.headers}
        doubt_units(table, self.headers, given, every, self.warn)
        stated = self.matched.stated(table, "currency")
        self.currency.read(
            table,
            stated.header if stated else None,
            [self.headers[each] for each in amounts if each in self.headers],
        )
        return Rows(frame_of(typed, table.rows, decimal_mark(table)), bad_rows(table), left_out)

    def _is_mode(self, name: str) -> bool:
        return self.matched.is_policy and name in ("premium_every", "payment_every")

    def _match(self, table: Table) -> None:
        self.matched.match(table, self.group)
        if self.matched.has_instalments and (header := self.headers.get("premium")):
            period = premium_period(table, header)
            self.units["premium"] = _PERIODS.get(period, f"for {period} months")
        self.units |= {name: "months" for name in self.units if self._is_mode(name)}
        own = {column.name for column in self.columns}
        read = {header for name, header in self.headers.items() if name in own}
        # Groups and segments may go by the file's own words for these.
        read -= {
            self.headers.get(name) for name in ("status", "premium_every") if name in self.matched.terms
        } - own
        self.others = {
            header + AS_WRITTEN * (header in own): header
            for header in table.headers
            if header not in read and header not in self.matched.ignored
        }

    def warn(self, topic: str, message: str) -> None:
        """Give only the first warning on each topic."""
        if topic not in self._told:
            self._told.add(topic)
            note(message)

    def _status_column(self) -> Column | None:
        return next((each for each in self.columns if each.name == "status"), None)

    def _statuses(self, table: Table) -> "pd.Categorical[str] | None":
        stated, column = self.matched.stated(table, "status"), self._status_column()
        if stated is None:
            return None
        if column is None:
            return stated.statuses(("active",), "active")
        return stated.statuses(column.shape.options, column.default if column.default else "active")

    def _out_of_force(self, status: "pd.Categorical[str]") -> NDArray[np.bool_]:
        column = self._status_column()
        own = column.shape.options if column else ()
        return np.asarray(status.isin([each for each in OUT_OF_FORCE if each not in own]))

    def _typed(self, table: Table, status: "pd.Categorical[str] | None", warn: Warn) -> dict[str, Any]:
        matched = self.matched
        dates = PolicyDates(table, self.headers, self.today, self.reading.age_basis == "nearest_birthday")
        # Columns that need their dates filled in come first, since each date is read only once.
        first = sorted(self.columns, key=lambda column: column.name in matched.since)
        typed = {
            column.name: self._column(table, column, dates)
            for column in first
            if column.name not in matched.terms
        }
        if matched.is_policy:
            read_calendar(table, matched, dates, typed, warn)
            typed["status"] = self._own_status(table, status)
        elif self.owners is not None:
            theirs = {str(name): cells.to_numpy() for name, cells in self.owners.loc[table.rows].items()}
            warn_of_riders_terms(table, matched, status, theirs, self.today, warn)
            if "premium" in self.headers and typed["premium"].dtype == float:
                theirs["premium"] = typed["premium"]
                typed["premium"] = instalments(table, self.headers["premium"], theirs)
        else:
            warn_of_unread_terms(table, matched, status, typed, warn)
        check_issue_dates(table, matched, dates, typed, warn)
        return {column.name: typed[column.name] for column in self.columns}

    def _own_status(self, table: Table, status: "pd.Categorical[str] | None") -> "pd.Categorical[str]":
        column = self._status_column()
        assert column is not None
        options = column.shape.options
        if status is None:
            return _all_of(column.default, options, len(table))
        table.refuse(
            np.asarray(status.codes >= len(options)),
            self.headers["status"],
            lambda at: (
                f"{self.product.name} cannot value a policy that is {status[at]}; its statuses are "
                f"{', '.join(options)}, so give it one of those or take the row out"
            ),
        )
        return status.set_categories(pd.Index(options, dtype=object))

    def _doubt_period(self, table: Table, header: str, name: str) -> None:
        """Warn of a header such as `salary (monthly)`, whose period nothing converts."""
        time = unit_of(table, header).time
        known = _unit(name) or (name == "premium" and self.matched.has_instalments)
        implied = {"years": "annual|year|rate", "months": "month"}.get(time, time.removesuffix("s"))
        if time and not known and not re.search(implied, name):
            self.warn(
                f"period of {name}",
                f"{table.source}: `{header}` is in {time}, but is read as `{name}` without converting. "
                "Check that the product counts it so, and then take the period out of the header.",
            )

    def _column(self, table: Table, column: Column, dates: PolicyDates) -> Any:
        shape, header = column.shape, self.headers.get(column.name)
        blank = shape.optional or (column.default is not attrs.NOTHING and column is not _COUNT)
        default: Any = None if column.default is attrs.NOTHING else column.default
        spellings = self.reading.values.get(column.name, {})
        if column is _ID:
            return _ids(table, self.headers[column.name])
        if shape.kind == "text":
            texts = table.texts(header) if header else np.full(len(table), "", object)
            table.refuse((texts == "") & (not blank), header or "", "it is blank; fill it in")
            return np.where(texts == "", default, texts)
        if shape.kind == "choice":
            for option in (each for each in spellings.values() if each not in shape.options):
                raise InputError(
                    f"values.{column.name}: `{option}` is not an option. {suggest(option, shape.options)}"
                )
            if header:
                chosen: Any = table.choices(header, shape.options, blank=blank, spellings=spellings)
            else:
                chosen = _all_of(default, shape.options, len(table))
            return chosen if default is None else chosen.fillna(default)
        if header and shape.kind == "bool":
            truths = {word: str(truth).lower() for word, truth in (TRUTHS | spellings).items()}
            if not set(truths.values()) <= {"true", "false"}:
                raise InputError(f"values.{column.name}: map each value to true or false.")
            codes = table.choices(header, ("false", "true"), blank=blank, spellings=truths).codes
            values = np.where(codes < 0, np.nan, codes)
        elif header and self._is_mode(column.name):
            values = Stated(table, column.name, header, spellings).modes()
            table.refuse(np.isnan(values) & ~bad_rows(table) & (not blank), header, "it is blank; fill it in")
            check_bounds(table, header, column, values)
        elif header:
            whole = shape.kind == "int"
            self._doubt_period(table, header, column.name)
            values = table.numbers(
                header, blank=blank, whole=whole, bounds=shape.bounds, unit=_unit(column.name)
            )
        elif column.name in self.matched.since:
            values = dates.months_since(*self.matched.since[column.name])
            values += 6 * (dates.nearest_birthday and column.name in self.matched.ages)
            table.refuse(np.isnan(values) & (not blank), "", f"it has no date for `{column.name}`; give one")
        elif self.matched.has_dates_for(column.name):
            values = dates.column(column, blank)
        else:
            return absent(column, table)
        return values if default is None else np.where(np.isnan(values), float(default), values)


def frame_of(columns: dict[str, Any], rows: NDArray[np.int64], decimal: str | None) -> pd.DataFrame:
    """A chunk of policies. Text stays in Python strings, which is what SQLite and the runners take."""
    index = pd.Index(rows)
    series = {name: pd.Series(cells, index, dtype=cells.dtype, copy=False) for name, cells in columns.items()}
    frame = pd.DataFrame(series, index, copy=False)
    frame.attrs["decimal"] = decimal
    return frame


def with_defaults(frame: pd.DataFrame, product: Product) -> pd.DataFrame:
    """Stored policies, with the optional columns that their product has gained since."""
    # The run kept as text any column of its file that the product did not have then.
    unread = [each.name for each in product.columns if each.shape.kind != "text" and each.name in frame]
    frame = frame.rename(columns={name: name + AS_WRITTEN for name in unread if frame[name].dtype == object})
    for column in (column for column in product.columns if column.name not in frame):
        if column.default is attrs.NOTHING:
            raise InputError(
                f"{product.name} now needs `{column.name}`, which the run did not store. "
                "Pass the product as it was."
            )
        kind: Any = {"text": object, "choice": "category"}.get(column.shape.kind, float)
        frame[column.name] = pd.Series([column.default] * len(frame), frame.index, dtype=kind)
    return frame


def _all_of(option: Any, options: tuple[str, ...], size: int) -> "pd.Categorical[str]":
    categories: Any = pd.Index(options, dtype=object)
    code = np.array(options.index(option) if option in options else -1, np.min_scalar_type(-len(options)))
    return pd.Categorical.from_codes(np.broadcast_to(code, size), categories, validate=False)


def _unit(name: str) -> str:
    if name.endswith(("age", "life_expectancy")):
        return "age"
    if name == "duration" or name.endswith("months"):
        return "months"
    return "years" if name.endswith(("term", "years", "service")) else ""


def id_lines(ids: NDArray[Any]) -> tuple[bytes, NDArray[np.intp]]:
    """Ids as lines of UTF-8, and the length of each line. This is several times as fast as `len` of each."""
    lines = "\n".join(ids.tolist()).encode()
    ends = np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n"))
    return lines, np.diff(ends, prepend=-1, append=len(lines)) - 1


def _all_plain(ids: NDArray[Any]) -> bool:
    """Whether no id needs a closer look, as in most files."""
    try:
        lines, lengths = id_lines(ids)
    except (TypeError, UnicodeError):
        return False
    fit = len(lengths) == len(ids) and lengths.min() > 0 and lengths.max() <= limits.ID_LENGTH
    return bool(fit and re.fullmatch("[가-힣]*", lines.translate(None, _PLAIN_BYTES).decode()))


def _ids(table: Table, header: str) -> NDArray[np.object_]:
    ids = cells_of(table, header)
    if not len(ids) or _all_plain(ids):
        return ids
    ids = np.array([text_of(cell) for cell in ids], object)
    for test, message in (
        (lambda text: not text, "it is blank; give every policy an id"),
        (lambda text: len(text) > limits.ID_LENGTH, f"it is over {limits.ID_LENGTH} characters; shorten it"),
        (
            lambda text: re.search(r"[\x00-\x1f\ud800-\udfff]", text),
            "it holds a line break or a control character; remove that",
        ),
        (_MANGLED_ID.fullmatch, "a spreadsheet has rounded this id; export the column as text"),
    ):
        bad = np.array([bool(test(text)) for text in ids])
        table.refuse(bad, header, message)
        ids[bad] = ""
    return ids
