"""From the headers and cells of a policy file to a product's typed columns."""

import datetime
import difflib
import re
from typing import Any, Literal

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
from ..tables.dates import Dates, months_between
from ..tables.heading import Header
from ..tables.numbers import Between, Vector
from ..tables.table import Table, cells_of, decimal_mark, without_columns

_ID = Column("policy_id", Shape("text"), attrs.NOTHING)
_COUNT = Column("count", Shape("float", bounds=Between(0)), 1.0)
_ALIASES = {
    "policy_id": ("id", "policy", "policy_no", "policy_number", "증권번호", "계약번호", "사번"),
    "count": ("policy_count", "건수", "계약건수", "보유건수"),
    "sex": ("gender", "성별"),
    "age": ("나이", "연령", "현재연령", "현재나이"),
    "issue_age": ("age_at_entry", "entry_age", "가입연령", "가입나이"),
    "duration": ("경과월수", "경과개월", "경과개월수"),
    "term": ("policy_term", "보험기간"),
    "premium": ("monthly_premium", "보험료", "월보험료", "월납보험료", "영업보험료"),
    "premium_term": ("납입기간", "보험료납입기간"),
    "sum_assured": ("sum_insured", "가입금액", "보험가입금액", "보험금액"),
    "spouse_sex": ("배우자성별",),
    "spouse_age": ("배우자나이", "배우자연령"),
    "birth_date": ("date_of_birth", "dob", "생년월일", "생일"),
    "issue_date": ("date_of_issue", "계약일", "계약일자", "가입일", "가입일자"),
    "spouse_birth_date": ("배우자생년월일",),
    "hire_date": ("입사일", "입사일자"),
}
# A column that is absent can be worked out as the time between two dates. None is the valuation date.
_FROM_DATES = {
    "age": ("birth_date", None),
    "issue_age": ("birth_date", "issue_date"),
    "spouse_age": ("spouse_birth_date", None),
    "duration": ("issue_date", None),
    "service": ("hire_date", None),
}
_PLAIN_BYTES = bytes(set(range(33, 127)) - set(b'+"'))
_MANGLED_ID = re.compile(r"\d(\.\d+)?[eE]\+\d\d")


@attrs.frozen(kw_only=True)
class Reading:
    """A book's keys that say how its policy file is read."""

    columns: dict[str, str] = attrs.Factory(dict)
    values: dict[str, dict[str, Any]] = attrs.Factory(dict)
    ignore: tuple[str, ...] = ()
    age_basis: Literal["last_birthday", "nearest_birthday"] | None = None


class PolicyColumns:
    """Reads one book's chunks."""

    def __init__(
        self, product: Product, reading: Reading, valuation_date: datetime.date, group: str | None
    ) -> None:
        self.product, self.group, self.future_told = product, group, False
        self.columns, self.reading = (_ID, _COUNT, *product.columns), reading
        self.today = np.datetime64(valuation_date, "D")
        own = {column.name: column.aliases for column in self.columns}
        dates = {date: () for name in own for date in _FROM_DATES.get(name, ()) if date}
        self.names = {
            name: (reading.columns[name],)
            if name in reading.columns
            else (name, *more, *_ALIASES.get(name, ()))
            for name, more in (dates | own).items()
        }
        for key, given in (("columns", reading.columns), ("values", reading.values)):
            for name in given.keys() - self.names.keys():
                raise InputError(
                    f"{key}.{name}: {product.name} has no such column. {suggest(name, self.names)}"
                )
        numbers = [column.name for column in self.columns if column.shape.kind in ("int", "float")]
        self._numeric = {plain(each) for name in numbers for each in self.names[name]}
        self._numeric -= {plain(each) for name in self.names.keys() - numbers for each in self.names[name]}
        self.headers: dict[str, str] = {}
        self.others: list[str] = []

    @property
    def expected(self) -> list[str]:
        """Every header that has a meaning."""
        return [name for names in self.names.values() for name in names]

    def is_numeric(self, header: Header) -> bool:
        """Whether a column will be read as numbers."""
        return header.answers_to(self._numeric)

    def read(self, table: Table) -> pd.DataFrame:
        """Typed columns, then the file's other columns as text. Faults go to the table's `Problems`."""
        if not self.headers:
            self._match(table)
        dates: dict[str, Dates] = {}
        typed = {column.name: self._column(table, column, dates) for column in self.columns}
        typed |= {header: table.texts(header) for header in self.others}
        return frame_of(typed, table.rows, decimal_mark(table))

    def _match(self, table: Table) -> None:
        ignored = {table.need(name) for name in self.reading.ignore}
        mapped = {name: table.need(header) for name, header in self.reading.columns.items()}
        free = without_columns(table, {*ignored, *mapped.values()})
        for name, names in self.names.items():
            if header := mapped.get(name) or free.find(*names):
                self.headers[name] = header
        unused = [header for header in free.headers if header not in self.headers.values()]
        faults = [fault for column in self.columns if (fault := self._absence(column, unused))]
        if faults:
            raise InputError("\n".join(f"{table.source} {fault}" for fault in faults))
        own = {column.name for column in self.columns}
        read = {header for name, header in self.headers.items() if name in own}
        self.others = [header for header in table.headers if header not in {*read, *ignored, *own}]
        self._tell_of_unread(table, [header for header in unused if header != table.find(self.group or "?")])

    def _tell_of_unread(self, table: Table, unread: list[str]) -> None:
        """A header that was not recognised would otherwise leave its column at the default, unseen."""
        absent = [each.name for each in self.columns if each.name not in self.headers]
        absent = [name for name in absent if not self._has_dates_for(name)]
        if unread and absent:
            note(
                f"{table.source} has no {' or '.join(f'`{name}`' for name in absent)}, so the default holds. "
                f"No column of {self.product.name} reads {', '.join(unread)}; "
                f'if one should, set columns = {{ {absent[-1]} = "…" }}.'
            )

    def _has_dates_for(self, name: str) -> bool:
        return name in _FROM_DATES and all(date in self.headers for date in _FROM_DATES[name] if date)

    def _absence(self, column: Column, unused: list[str]) -> str:
        name = column.name
        if name in self.headers:
            return ""
        if self._has_dates_for(name):
            if name.endswith("age") and self.reading.age_basis is None:
                return (
                    f"gives dates in place of `{name}`. "
                    'Set age_basis = "last_birthday" or "nearest_birthday".'
                )
            return ""
        required = column.default is attrs.NOTHING
        close = difflib.get_close_matches(plain(name), list(map(plain, unused)), 1, 0.6 if required else 0.85)
        like = next((header for header in unused if plain(header) in close), None)
        remedy = f'columns = {{ {name} = "{like or "its header"}" }}'
        if required:
            found = (
                f"Is it `{like}`?" if like else f"Its unused columns are: {', '.join(unused[:20]) or 'none'}."
            )
            return f"has no column `{name}`. {found} Add it, or set {remedy}."
        if like:
            return (
                f"has `{like}` but no `{name}`. "
                f'If they are the same, set {remedy}; if not, ignore = ["{like}"].'
            )
        return ""

    def _column(self, table: Table, column: Column, dates: dict[str, Dates]) -> Any:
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
                chosen = pd.Categorical([None] * len(table), pd.Index(shape.options, dtype=object))
            return chosen if default is None else chosen.fillna(default)
        if header and shape.kind == "bool":
            truths = {word: str(truth).lower() for word, truth in (TRUTHS | spellings).items()}
            if not set(truths.values()) <= {"true", "false"}:
                raise InputError(f"values.{column.name}: map each value to true or false.")
            codes = table.choices(header, ("false", "true"), blank=blank, spellings=truths).codes
            values = np.where(codes < 0, np.nan, codes)
        elif header:
            whole = shape.kind == "int"
            values = table.numbers(
                header, blank=blank, whole=whole, bounds=shape.bounds, unit=_unit(column.name)
            )
        elif self._has_dates_for(column.name):
            values = self._from_dates(table, column, blank, dates)
        else:
            values = np.full(len(table), np.nan)
        return values if default is None else np.where(np.isnan(values), float(default), values)

    def _from_dates(self, table: Table, column: Column, blank: bool, dates: dict[str, Dates]) -> Vector:
        names = _FROM_DATES[column.name]
        for name in names:
            if name and name not in dates:
                dates[name] = table.dates(self.headers[name], blank=blank)
        start, end = (dates[name] if name else np.full(len(table), self.today) for name in names)
        values = months = months_between(start, end)
        if column.name.endswith("age"):
            values = np.where(
                months < 0, -1, (months + 6 * (self.reading.age_basis == "nearest_birthday")) // 12
            )
        elif column.name == "service":
            values = months // 12 if column.shape.kind == "int" else months / 12
        elif (months < 0).any() and not self.future_told:
            self.future_told, at = True, np.nanargmin(months)
            note(
                f"{table.source}: policies issued after the valuation date are projected as new business, "
                f"such as row {table.rows[at]}, on {start[at]}."
            )
        bounds = column.shape.bounds
        table.refuse(
            (values < bounds.low) | (values > bounds.high),
            self.headers[names[0]],
            lambda at: f"{start[at]} gives {column.name} = {values[at]:g} on {end[at]}; check the dates",
        )
        return values


def frame_of(columns: dict[str, Any], rows: NDArray[np.int64], decimal: str | None) -> pd.DataFrame:
    """A chunk of policies. Text stays in Python strings, which is what SQLite and the runners take."""
    index = pd.Index(rows)
    series = {name: pd.Series(cells, index, dtype=cells.dtype, copy=False) for name, cells in columns.items()}
    frame = pd.DataFrame(series, index, copy=False)
    frame.attrs["decimal"] = decimal
    return frame


def with_defaults(frame: pd.DataFrame, product: Product) -> pd.DataFrame:
    """Stored policies, with the optional columns that their product has gained since."""
    for column in (column for column in product.columns if column.name not in frame):
        if column.default is attrs.NOTHING:
            raise InputError(
                f"{product.name} now needs `{column.name}`, which the run did not store. "
                "Pass the product as it was."
            )
        kind: Any = {"text": object, "choice": "category"}.get(column.shape.kind, float)
        frame[column.name] = pd.Series([column.default] * len(frame), frame.index, dtype=kind)
    return frame


def _unit(name: str) -> str:
    if name.endswith(("age", "life_expectancy")):
        return "age"
    if name == "duration" or name.endswith("months"):
        return "months"
    return "years" if name.endswith(("term", "years", "service")) else ""


def _all_plain(ids: list[Any]) -> bool:
    """Whether no id needs a closer look, as in most files."""
    try:
        odd = "".join(ids).encode().translate(None, _PLAIN_BYTES)
    except (TypeError, UnicodeError):
        return False
    return not odd and all(ids) and max(map(len, ids), default=0) <= limits.ID_LENGTH


def _ids(table: Table, header: str) -> NDArray[np.object_]:
    ids = cells_of(table, header)
    if _all_plain(ids.tolist()):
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
