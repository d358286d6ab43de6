"""Which header of a policy file feeds which column, and which unread ones deserve a warning."""

import contextlib
import difflib
import re
from typing import Any, Literal, get_args, get_origin

import attrs
import numpy as np

from ..contracts.policy import MonthsSince, Policy
from ..contracts.product import Column, Product
from ..contracts.shapes import hints_of
from ..errors import InputError, suggest
from ..notes import note
from ..tables.cells import is_blank, plain, split_unit
from ..tables.heading import Header
from ..tables.table import Table, bad_rows, without_columns
from .policy_dates import FROM_DATES, unchecked
from .policy_terms import Stated, unit_header
from .spellings import ALIASES, LOOSE_HEADERS, MODES, PREMIUM_HEADERS, STATUSES, TERM_HEADERS

_CODE = re.compile(r"(?:cd|code|nm|name|type|flag|desc|amt|amount|코드|구분|구분코드|명|유형|값)$")
_MOST_SAMPLED = 300  # rows, and columns
# Words that give away what a column holds, whatever its header.
_TELLING = {
    "status": {
        word for word in STATUSES if word not in ("정상", "유지", "normal", "active", "death", "사망")
    },
    "premium_every": {word for word in MODES if word.endswith("납")},
}


@attrs.frozen(kw_only=True)
class Reading:
    """A book's keys that say how its policy file is read."""

    columns: dict[str, str] = attrs.Factory(dict)
    values: dict[str, dict[str, Any]] = attrs.Factory(dict)
    ignore: tuple[str, ...] = ()
    age_basis: Literal["last_birthday", "nearest_birthday"] | None = None


class PolicyHeaders:
    """Matches a file's headers to a product's columns, to the dates behind them, and to a policy's terms."""

    def __init__(self, product: Product, columns: tuple[Column, ...], reading: Reading) -> None:
        self.product, self.columns, self.reading = product, columns, reading
        self.is_policy = issubclass(product.cls, Policy)
        self.has_instalments = self.is_policy  # also true of a rider of a `Policy`
        named = [each.name for each in (*product.kinds, *columns)]
        self.takes_premiums = self.is_policy or any("premium" in name for name in named)
        own = {column.name: column.aliases for column in columns}
        hints = hints_of(product.cls)
        marks = {name: mark for name in own if (mark := _months_since(hints.get(name)))}
        self.since = {name: mark.dates for name, mark in marks.items()}
        self.ages = {name for name, mark in marks.items() if mark.age}  # these follow `age_basis`
        dates = [
            date for name in own for date in (*FROM_DATES.get(name, ()), *self.since.get(name, ())) if date
        ]
        dates += ["maturity_date"] * self.is_policy
        # Where a product has a field of its own by the name of a term, it keeps its own meaning.
        taken = {*own, *product.states, *product.assumptions}
        self.terms = [
            name for name in TERM_HEADERS if name not in taken or (self.is_policy and hasattr(Policy, name))
        ]
        self.names = {
            name: (reading.columns[name],)
            if name in reading.columns
            else (name, *more, *(TERM_HEADERS if name in self.terms else ALIASES).get(name, ()))
            for name, more in (dict.fromkeys([*dates, *self.terms], ()) | own).items()
        }
        for key, given in (("columns", reading.columns), ("values", reading.values)):
            for name in given.keys() - self.names.keys():
                raise InputError(
                    f"{key}.{name}: {product.name} has no such column. {suggest(name, self.names)}"
                )
        self.found: dict[str, str] = {}  # the header of each column, date and term that the file has
        self.ignored: set[str] = set()
        self.unused: list[str] = []

    def match(self, table: Table, group: str | None) -> None:
        """Find the headers in a file's first chunk, and refuse a file that lacks a column."""
        self.ignored = {table.need(name) for name in self.reading.ignore}
        mapped = {name: table.need(header) for name, header in self.reading.columns.items()}
        self.found |= mapped
        free = without_columns(table, {*self.ignored, *mapped.values()})
        for name, names in self.names.items():
            if name not in (*mapped, *self.terms) and (header := free.find(*names)):
                self.found[name] = header
        if self.has_instalments and "premium" in self.names and "premium" not in self.found:
            rest = without_columns(free, self.found.values())
            if header := next(filter(None, map(rest.find, PREMIUM_HEADERS)), None):
                self.found["premium"] = header
        doubts = [self._find_term(name, free) for name in self.terms if name not in mapped]
        for name in ("term", "premium_term") if self.is_policy and not self.is_typed else ():
            if name in self.found and (header := unit_header(free, self.found[name])):
                self.found[f"{name}_unit"] = header
        used = set(self.found.values())
        self.unused = [header for header in free.headers if header not in used]
        if faults := [fault for column in self.columns if (fault := self._absence(column))]:
            raise InputError("\n".join(f"{table.source} {fault}" for fault in faults))
        grouped = group and table.find(group)
        unknown = [header for header in self.unused if header != grouped]
        for doubt in filter(None, doubts + [self._near_miss(name, table, unknown) for name in self.names]):
            note(f"{table.source}: {doubt}")

    def stated(self, table: Table, name: str) -> Stated | None:
        """The column that states one of the terms, if the file has it."""
        if name not in self.terms or name not in self.found:
            return None
        return Stated(table, name, self.found[name], self.reading.values.get(name, {}))

    @property
    def is_typed(self) -> bool:
        """Whether the rows are those of `Run.policies`, where a blank term means that it has no end."""
        return "term_shortfall" in self.found

    def has_dates_for(self, name: str) -> bool:
        """Whether a column can be worked out from the file's dates."""
        if name == "term" and self.is_policy:
            return "maturity_date" in self.found
        return name in FROM_DATES and all(date in self.found for date in FROM_DATES[name] if date)

    def _matters(self, name: str) -> bool:
        """Premium terms say nothing to a product that takes no premiums."""
        return not name.startswith("premium_") or self.takes_premiums or name not in self.terms

    def _find_term(self, name: str, free: Table) -> str:
        """Take the first header whose values mean something. If there are only others, say so."""
        column = next((each for each in self.columns if each.name == name), None)
        required, doubt = column is not None and column.default is attrs.NOTHING, ""
        rest = without_columns(free, self.found.values())
        for alias in self.names[name] if self._matters(name) else ():
            if (header := rest.find(alias)) is None:
                continue
            if required or name in self.reading.values or self._means_something(name, header, rest, column):
                self.found[name] = header
                return ""
            if alias not in LOOSE_HEADERS and not doubt:
                example = next(text for text in rest.texts(header) if not is_blank(text))
                doubt = (
                    f"`{header}` holds values such as `{example[:40]}`, which are no {name} that Projector "
                    f"knows, so it is not read. Say what they mean under values.{name}, "
                    f'or set ignore = ["{header}"].'
                )
        return doubt

    def _means_something(self, name: str, header: str, table: Table, column: Column | None) -> bool:
        if name == "currency":
            return True
        trial = unchecked(table)
        stated = Stated(trial, name, header, {})
        filled = stated.each(lambda text: True, False) & ~bad_rows(table)
        if name == "status":
            stated.statuses(column.shape.options if column else (), "active")
        elif name == "premium_every":
            with contextlib.suppress(InputError):  # a doubtful number is refused when the column is read
                stated.modes()
        else:
            bad_rows(trial)[:] |= stated.spans()[1] > 130
        understood = ~bad_rows(trial)[filled]
        return bool(understood.all() or (understood.any() and plain(header) not in LOOSE_HEADERS))

    def _is_new(self, name: str) -> bool:
        """Whether only a warning is due for a header that is nearly this optional column's name."""
        return name in self.since or (self.is_policy and hasattr(Policy, name))

    def _absence(self, column: Column) -> str:
        name, unused = column.name, self.unused
        if name in self.found or any(date in self.found for date in self.since.get(name, ())):
            return ""
        if self.has_dates_for(name):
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
        if like and not self._is_new(name):
            return (
                f"has `{like}` but no `{name}`. "
                f'If they are the same, set {remedy}; if not, ignore = ["{like}"].'
            )
        return ""

    def _near_miss(self, name: str, table: Table, unknown: list[str]) -> str:
        """A header that was not recognised would leave its column at the default, unseen."""
        optional = name in self.terms or any(column.name == name for column in self.columns)
        if name in self.found or not optional or self.has_dates_for(name) or not self._matters(name):
            return ""
        known = {plain(each) for each in self.names[name]}
        names = list(known - set(LOOSE_HEADERS))
        telling = _TELLING.get(name) if name in self.terms and len(unknown) <= _MOST_SAMPLED else None
        first = table.take(np.arange(len(table)) < _MOST_SAMPLED) if telling else table
        for header in (each for each in unknown if not Header(each).answers_to(known)):
            bare = split_unit(header)[0]
            near = _CODE.sub("", bare) in known or difflib.get_close_matches(bare, names, 1, 0.85)
            if near or (telling and telling & set(map(plain, first.texts(header)))):
                return (
                    f"`{header}` is not read, but looks like `{name}`. If it is, set "
                    f'columns = {{ {name} = "{header}" }}; if not, ignore = ["{header}"].'
                )
        return ""


def _months_since(hint: Any) -> MonthsSince | None:
    if isinstance(hint, MonthsSince):
        return hint
    return next(filter(None, map(_months_since, get_args(hint) if get_origin(hint) else ())), None)
