"""Read the terms that an extract states: status, premium mode, term and premium term."""

import re
from collections.abc import Callable, Mapping
from typing import Any, get_args

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..contracts.product import Column
from ..errors import InputError
from ..tables.cells import BadCell, is_blank, plain, split_unit, text_of
from ..tables.distinct import factorized
from ..tables.numbers import Vector
from ..tables.table import Mask, Table, all_cells, bad_rows, cells_of, decimal_mark, unit_of
from .policy_dates import months_since
from .spellings import (
    AGE_HEADERS,
    OUT_OF_FORCE,
    PREMIUM_HEADERS,
    STATUSES,
    TERM_HEADERS,
    TERM_UNITS,
    UNIT_SUFFIXES,
    Span,
    mode_of,
    span_of,
)

_SPANS: tuple[str, ...] = get_args(Span)
_MODE_NAMES = {1: "monthly", 2: "bimonthly", 3: "quarterly", 4: "4 months", 6: "half-yearly", 12: "annual"}
_PERIODS = {"months": 1, "quarters": 3, "half-years": 6, "years": 12}
_BARE = re.compile(r"[0-9]{1,3}(\.0+)?")


@attrs.frozen
class Stated:
    """A column that states one of the terms, and the book's own spellings for it under `values`."""

    table: Table
    name: str
    header: str
    spellings: Mapping[str, Any]

    def each(self, read: Callable[[str], Any], missing: Any) -> NDArray[Any]:
        """Read each distinct cell once. A blank is `missing`, and so is a cell that is refused."""
        codes, distinct = factorized(cells_of(self.table, self.header))
        own = {plain(str(word)): str(meaning) for word, meaning in self.spellings.items()}
        values, faults = [], []
        for text in (*map(text_of, distinct), ""):
            value, fault = missing, ""
            try:
                if plain(text) in own:
                    value = self.meaning(read, own[plain(text)])
                elif not is_blank(text):
                    value = read(text)
            except BadCell as error:
                fault = str(error)
            values.append(value)
            faults.append(fault)
        if any(faults):
            bad = np.array([bool(fault) for fault in faults])[codes]
            self.table.refuse(bad, self.header, lambda at: faults[codes[at]])
        return np.array(values)[codes]

    def meaning(self, read: Callable[[str], Any], text: str) -> Any:
        """What the run file maps a cell to. A number there counts months or years, as the column does."""
        unit = "" if self.name == "status" else " months" if self.name.endswith("every") else " years"
        try:
            return read(text + unit if text.isdigit() else text)
        except BadCell as error:
            raise InputError(f"values.{self.name}: {str(error).partition(', or map')[0]}.") from None

    def statuses(self, options: tuple[str, ...], default: str) -> "pd.Categorical[str]":
        """Each row's status: one of the product's `options`, another known one, or out of force."""
        names = list(dict.fromkeys([*options, *STATUSES.values()]))
        known = STATUSES | {plain(option): option for option in options}

        def read(text: str) -> int:
            if plain(text) not in known:
                raise BadCell(
                    f"`{text[:40]}` is not one of {', '.join(dict.fromkeys([*options, *OUT_OF_FORCE]))}; "
                    "mend it, or map it under `values`"
                )
            return names.index(known[plain(text)])

        categories: Any = pd.Index(names, dtype=object)
        return pd.Categorical.from_codes(self.each(read, names.index(default)), categories)

    def modes(self) -> Vector:
        """The months between instalments; NaN where blank."""
        name = plain(self.header)
        unclear = not re.search("every|month|개월|월수", name + unit_of(self.table, self.header).time)
        unclear &= name in map(plain, TERM_HEADERS["premium_every"]) or bool(
            re.search("freq|mode|year|회|주기", name)
        )
        doubtful: list[str] = []

        def read(text: str) -> float:
            months = mode_of(text)
            if months is None and _BARE.fullmatch(text):
                if not unclear or float(text) == 0:
                    return float(text)
                if float(text) in _MODE_NAMES:
                    doubtful.append(text)
                    return np.nan
            if months is None:
                raise BadCell(
                    f"`{text[:40]}` is not a mode of payment; write monthly, quarterly, half-yearly, "
                    "annual or single (월납, 3개월납, 6개월납, 연납, 일시납), or map it under `values`"
                )
            return float(months)

        values = self.each(read, np.nan)
        if doubtful:
            numbers = {text: int(float(text)) for text in doubtful}
            months = ", ".join(f'"{text}" = "{_MODE_NAMES[each]}"' for text, each in numbers.items())
            times = ", ".join(f'"{text}" = "{_MODE_NAMES[12 // each]}"' for text, each in numbers.items())
            raise InputError(
                f"{self.table.source}, column `{self.header}`: `{doubtful[0]}` may be the months between "
                f"instalments, or the instalments in a year. For months, set "
                f"values.{self.name} = {{ {months} }}; for instalments a year, "
                f'values.{self.name} = {{ {times} }}; if it is neither, ignore = ["{self.header}"].'
            )
        return values

    def spans(self) -> tuple[NDArray[np.int64], Vector]:
        """The sort of each cell, as its place in `Span` or -1 for a blank, and its number."""
        name, time = split_unit(self.header)[0], unit_of(self.table, self.header).time
        if time not in ("", "age", "years", "months"):
            raise InputError(f"{self.table.source}, column `{self.header}` is in {time}. Give it in years.")
        ages = name in map(plain, AGE_HEADERS[self.name]) or time == "age"
        bare = "age" if ages else "months" if time == "months" else "years"
        cells = cells_of(self.table, self.header)
        if (
            cells.dtype.kind in "iu"
            and bare == "years"
            and not self.spellings
            and cells.max(initial=0) < 10**4
        ):
            return np.zeros(len(cells), np.int64), cells.astype(np.float64)

        def read(text: str) -> tuple[int, float]:
            span, value = span_of(text, decimal_mark(self.table), bare)
            return _SPANS.index(span), value

        found = self.each(read, (-1, np.nan))
        return found[:, 0].astype(np.int64), found[:, 1].astype(np.float64)


def with_cells(table: Table, header: str, cells: NDArray[Any]) -> Table:
    """The table with other cells in one column."""
    columns = list(all_cells(table))
    columns[table.headers.index(header)] = cells
    return attrs.evolve(table, cells=columns)


def unit_header(table: Table, header: str) -> str | None:
    """The header of the column that says whether a term is years or an age, if there is one."""
    return next(filter(None, (table.find(split_unit(header)[0] + each) for each in UNIT_SUFFIXES)), None)


def with_units(table: Table, header: str, units: str, warn: Callable[[str, str], None]) -> Table:
    """With each bare term joined to its unit, so that `80` beside `세만기` is `80세`."""
    codes, pairs = pd.MultiIndex.from_arrays([table.texts(header), table.texts(units)]).factorize()
    terms = []
    for term, unit in pairs:
        form = TERM_UNITS.get(plain(unit)) if _BARE.fullmatch(term) and not is_blank(unit) else "{}"
        if form is None:
            warn(
                f"unit of {header}",
                f"{table.source}: `{units}` may say whether `{header}` is years or an age, but `{unit[:40]}` "
                f'is neither, so years are taken. Write 년 or 세 in it, or set ignore = ["{units}"].',
            )
        terms.append((form or "{}").format(term.partition(".")[0] if form not in (None, "{}") else term))
    return with_cells(table, header, np.array(terms, object)[codes])


def are(spans: NDArray[np.int64], span: Span) -> Mask:
    """Which cells are of one sort."""
    return np.asarray(spans == _SPANS.index(span))


def years_to(months_ahead: Vector, typed: Mapping[str, Any], *, dated: bool) -> Vector:
    """The years from issue to a date. One that is all but an anniversary is taken for it."""
    months = months_ahead + typed["duration"] - typed["due_offset"]
    whole = np.round(months / 12)
    # Cover often ends on the eve of an anniversary, and a `duration` alone fixes the issue only to a month.
    slack = np.where(dated & (typed["duration"] >= 0), 0.11, 1.0)
    return np.asarray(np.where(np.abs(months - 12 * whole) < slack, whole, months / 12))


def stated_years(
    stated: Stated, typed: Mapping[str, Any], today: np.datetime64, *, dated: bool
) -> tuple[NDArray[np.int64], Vector]:
    """The sort of each cell of a term, and the term in years from issue; NaN where it has no end."""
    table, header = stated.table, stated.header
    spans, years = stated.spans()
    if not spans.any():
        return spans, years
    years[are(spans, "whole") | are(spans, "single")] = np.nan
    if (ages := are(spans, "age")).any():
        start = typed.get("issue_age")
        if start is None:
            start = typed.get("age", np.nan) - typed["duration"] // 12 + np.zeros(len(table))
        unknown = ages & np.isnan(start) & ~bad_rows(table)
        table.refuse(unknown, header, "it is an age, but the policy has no age at issue; give years")
        early = ages & (years <= start)
        table.refuse(
            early, header, lambda at: f"age {years[at]:g} is not above the issue age, {start[at]:g}; mend it"
        )
        years = np.where(early, np.nan, np.where(ages, years - start, years))
    if (dates := are(spans, "date")).any():
        part, ahead = table.take(dates), np.full(len(table), np.nan)
        ahead[dates] = -months_since(part.dates(header), today)
        bad_rows(table)[dates] |= bad_rows(part)
        years = np.where(dates, years_to(ahead, typed, dated=dated), years)
    return spans, years


def check_bounds(table: Table, header: str, column: Column, values: Vector) -> None:
    """Refuse the rows whose term the product does not allow."""
    bounds = column.shape.bounds
    outside = (values < bounds.low) | (values > bounds.high)
    table.refuse(outside, header, lambda at: bounds.complaint(values[at]))


def premium_period(table: Table, header: str) -> int | None:
    """The months that a premium's header says its amounts are for; 0 for a single premium."""
    name, unit = split_unit(header)[0], unit_of(table, header)
    named, stated = PREMIUM_HEADERS.get(name), _PERIODS.get(unit.time)
    if unit.time and (stated is None or named not in (None, stated)):
        raise InputError(
            f"{table.source}, column `{header}`: its unit, `{unit.text}`, does not fit it. "
            "Head it `premium`, with at most one period, as in `premium (annual)`."
        )
    return stated if named is None else named


def instalments(table: Table, header: str, typed: Mapping[str, Any]) -> Vector:
    """One instalment of each policy, where the header gives the premium for a period of its own."""
    premium: Vector = typed["premium"]
    period, every = premium_period(table, header), typed["premium_every"]
    if period is None or (every == period).all():
        return premium
    single = every == 0
    # A single premium that is already paid is never used, so its amount is in no doubt.
    doubtful = (single != (period == 0)) & np.where(single, typed["duration"] <= 0, True)
    table.refuse(
        doubtful & ((premium > 0) | (period == 0)),
        header,
        "the header and the premium mode disagree on whether it is a single premium; "
        "give one instalment, under the header `premium`",
    )
    return np.where(single | (period == 0), premium, premium * every / max(period, 1))
