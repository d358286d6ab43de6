"""Put a row's terms and dates together into the calendar of a `Policy`, and doubt those that disagree."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..contracts.product import Column
from ..tables.cells import text_of
from ..tables.dates import Dates
from ..tables.numbers import Vector
from ..tables.table import Mask, Table, bad_rows, cells_of
from .policy_dates import PolicyDates, months_since, unchecked
from .policy_headers import PolicyHeaders
from .policy_terms import (
    are,
    check_bounds,
    instalments,
    premium_period,
    stated_years,
    with_cells,
    with_units,
    years_to,
)
from .spellings import ALIASES, NO_END

Warn = Callable[[str, str], None]  # takes a topic, of which only the first warning is given, and the message


def read_calendar(
    table: Table, matched: PolicyHeaders, dates: PolicyDates, typed: dict[str, Any], warn: Warn
) -> None:
    """Add a `Policy`'s term, premium term and premium mode to its other typed columns."""
    columns, headers = {column.name: column for column in matched.columns}, matched.found
    for name in (name for name in ("term", "premium_term") if f"{name}_unit" in headers):
        table = with_units(table, headers[name], headers[f"{name}_unit"], warn)
    dated = "duration" not in headers and "issue_date" in headers
    if dated:
        typed["due_offset"] = np.fmax(typed["duration"] - dates.months_since("issue_date"), 0.0)
    _read_term(table, matched, dates, typed, columns["term"], warn, dated=dated)

    column, mode = columns["premium_every"], matched.stated(table, "premium_every")
    every = mode.modes() if mode else None
    if mode and every is not None:
        check_bounds(table, mode.header, column, every)
    elif "premium" in headers and premium_period(table, headers["premium"]) == 0:
        every = np.zeros(len(table))
    elif "annual_premium" in headers and "premium" not in headers:
        every = np.full(len(table), 12.0)  # a column of this name is paid once a year, unless told otherwise

    typed["premium_term"] = absent(columns["premium_term"], table)
    if stated := matched.stated(table, "premium_term"):
        every = np.full(len(table), np.nan) if every is None else every
        spans, years = stated_years(stated, typed, dates.today, dated=dated)
        single = are(spans, "single")
        table.refuse(
            single & (every > 0), stated.header, "it is a single premium, but the mode is not; mend one"
        )
        every[single] = 0
        years[every == 0] = np.nan
        blank = (spans < 0) & (every != 0) & (not matched.is_typed)
        typed["premium_term"] = _or_default(table, stated.header, columns["premium_term"], years, blank)
        _check_premium_term(table, stated.header, columns["premium_term"], typed)
    if every is None:
        typed["premium_every"] = absent(column, table)
    else:
        typed["premium_every"] = _or_default(
            table, mode.header if mode else "", column, every, np.isnan(every)
        )
    if "premium" in headers and "premium" in columns:
        typed["premium"] = instalments(table, headers["premium"], typed)


def absent(column: Column, table: Table) -> Vector:
    """A column of numbers that the file lacks: its default in every row, which takes no memory."""
    default = np.nan if column.default is None or column.default is attrs.NOTHING else float(column.default)
    return np.broadcast_to(default, len(table))


def _check_premium_term(table: Table, header: str, column: Column, typed: dict[str, Any]) -> None:
    years = typed["premium_term"]
    broken = np.floor(years) < years
    table.refuse(broken, header, lambda at: f"{years[at]:g} is not a whole number of years; round it")
    check_bounds(table, header, column, years)
    table.refuse(
        (years > typed["term"]) & ~bad_rows(table),
        header,
        lambda at: f"{years[at]:g} years is longer than the term of {typed['term'][at]:g}; mend one",
    )


def _read_term(
    table: Table,
    matched: PolicyHeaders,
    dates: PolicyDates,
    typed: dict[str, Any],
    column: Column,
    warn: Warn,
    *,
    dated: bool,
) -> None:
    years, blank, header = np.full(len(table), np.nan), np.ones(len(table), bool), ""
    if stated := matched.stated(table, "term"):
        spans, years = stated_years(stated, typed, dates.today, dated=dated)
        blank, header = (spans < 0) & (not matched.is_typed), stated.header
        endless = are(spans, "single") | (are(spans, "whole") & (not column.shape.optional))
        table.refuse(endless, header, f"{matched.product.name} needs cover that ends; give its years")
        broken = (np.floor(years) < years) & are(spans, "years")
        broken[broken] = np.round(12 * years[broken], 9) % 1 > 0
        table.refuse(broken, header, lambda at: f"{years[at]:g} is not a whole number of months; round it")
    if maturity := matched.found.get("maturity_date"):
        ends, for_life = _maturity_dates(unchecked(table) if stated else table, maturity)
        by_date = years_to(-months_since(ends, dates.today), typed, dated=dated)
        differ = (np.abs(by_date - years + typed["term_shortfall"] / 12) > 1 / 12) & ~bad_rows(table)
        if differ.any():
            at = differ.argmax()
            warn(
                "maturity",
                f"{table.source}: `{header}` and `{maturity}` disagree, as in row {table.rows[at]}, where "
                f"{ends[at]} is {by_date[at]:.3g} years from issue and not {years[at]:g}. "
                f'`{header}` is used; to use the date, set ignore = ["{header}"].',
            )
        years, header = np.where(blank, by_date, years), header or maturity
        if not column.shape.optional:
            refusal = f"{matched.product.name} needs cover that ends; give its date"
            table.refuse(blank & for_life, maturity, refusal)
        blank &= np.isnan(by_date) & ~for_life
    years = _or_default(table, header, column, years, blank)
    typed["term"] = np.ceil(years)
    if header:
        check_bounds(table, header, column, typed["term"])
        if (short := typed["term"] > years).any():
            shortfall = np.round(12 * (typed["term"] - years), 9)
            typed["term_shortfall"] = np.where(short, shortfall, typed["term_shortfall"])


def _maturity_dates(table: Table, header: str) -> tuple[Dates, Mask]:
    """The dates, and the rows whose date stands for cover without end."""
    cells = cells_of(table, header)
    codes, distinct = pd.factorize(cells)
    for_life = np.array([*(bool(NO_END.fullmatch(text_of(each))) for each in distinct), False])[codes]
    if for_life.any():
        table = with_cells(table, header, np.where(for_life, "", table.texts(header)))
    return table.dates(header, blank=True), for_life


def _or_default(table: Table, header: str, column: Column, values: Vector, blank: Mask) -> Vector:
    if column.default is attrs.NOTHING:
        table.refuse(blank & ~bad_rows(table), header, "it is blank; fill it in")
    elif column.default is not None:
        values[blank] = column.default
    return values


def check_issue_dates(
    table: Table, matched: PolicyHeaders, dates: PolicyDates, typed: dict[str, Any], warn: Warn
) -> None:
    """Warn of dates after the valuation date, and of a `duration` that its date contradicts."""
    header = matched.found.get("issue_date")
    if header is None or "duration" not in typed or typed["duration"].dtype.kind != "f":
        return
    if "duration" not in matched.found:
        issued = dates.of("issue_date")
        if (future := issued > dates.today).any():
            at = future.argmax()
            warn(
                "future",
                f"{table.source}: policies issued after the valuation date are projected as new business, "
                f"such as row {table.rows[at]}, on {issued[at]}. If they are not, check `valuation_date`; "
                "if they are, give a negative `duration` in place of the date.",
            )
        return
    issued, duration = unchecked(table).dates(header, blank=True), typed["duration"]
    months = months_since(issued, dates.today)
    # Completed months agree with the date, unless they bring back the issue or a whole year's premium.
    every = typed["premium_every"] if matched.is_policy else np.ones(len(table))
    again = (duration < months) & ((duration == 0) | ((every > 1) & (duration % np.maximum(every, 1) == 0)))
    if (differ := ((np.abs(duration - months) >= 1) | again) & ~bad_rows(table)).any():
        at, own = differ.argmax(), matched.found["duration"]
        warn(
            "duration",
            f"{table.source}: `{own}` and `{header}` disagree, as in row {table.rows[at]}, where "
            f"{issued[at]} gives a duration of {np.ceil(months[at]):g} and not {duration[at]:g}. "
            f'`{own}` is used; to use the date, set ignore = ["{own}"].',
        )


def warn_of_riders_terms(
    table: Table,
    matched: PolicyHeaders,
    status: "pd.Categorical[str] | None",
    typed: dict[str, Any],
    today: np.datetime64,
    warn: Warn,
) -> None:
    """Warn where a rider states a term that it has no column for, and its policy's, in `typed`, differs."""
    trial, differing = unchecked(table), dict[str, Mask]()
    if status is not None:
        words = np.asarray(status, object)
        differing[matched.found["status"]] = (words != "active") & (words != typed["status"])
    if stated := matched.stated(trial, "premium_every"):
        differing[stated.header] = np.abs(stated.modes() - typed["premium_every"]) > 0
    for name in ("term", "premium_term"):
        if stated := matched.stated(trial, name):
            years = stated_years(stated, typed, today, dated=False)[1]
            theirs = np.nan_to_num(np.fmin(typed[name], typed["term"]), nan=np.inf)
            differing[stated.header] = np.abs(years - theirs) > 0
    if "issue_date" not in matched.found and (header := _unused(trial, matched, ALIASES["issue_date"])):
        months = months_since(trial.dates(header, blank=True), today)
        differing[header] = np.abs(months - typed["duration"] + typed["due_offset"]) >= 1
    for header, rows in differing.items():
        if rows.any():
            at = rows.argmax()
            warn(
                header,
                f"{table.source}: `{header}` says `{table.texts(header)[at][:40]}` in row {table.rows[at]}, "
                f"but {matched.product.name} follows its policy, which differs. Give such a rider a policy "
                f'of its own; if it does not matter, set ignore = ["{header}"].',
            )


def _unused(table: Table, matched: PolicyHeaders, names: tuple[str, ...]) -> str | None:
    return next((each for each in map(table.find, ("issue_date", *names)) if each in matched.unused), None)


def warn_of_unread_terms(
    table: Table,
    matched: PolicyHeaders,
    status: "pd.Categorical[str] | None",
    typed: dict[str, Any],
    warn: Warn,
) -> None:
    """Warn where a file states a term that a product which is not a `Policy` has no column for."""
    trial, unusual = unchecked(table), dict[str, Mask]()
    if status is not None:
        harmless = ["active"] if matched.takes_premiums else ["active", "waived", "paid_up"]
        unusual["status"] = ~np.asarray(status.isin(harmless))
    if stated := matched.stated(trial, "premium_every"):
        unusual["premium_every"] = np.nan_to_num(stated.modes(), nan=1) != 1
    for name in ("term", "premium_term"):
        if stated := matched.stated(trial, name):
            spans, years = stated.spans()
            whole_term = are(spans, "years") & (years == typed.get("term", np.nan))
            unusual[name] = (spans >= 0) & ~are(spans, "whole") & ~whole_term
    for name, rows in unusual.items():
        if rows.any():
            at, header, product = rows.argmax(), matched.found[name], matched.product.name
            warn(
                name,
                f"{table.source}: `{header}` says `{table.texts(header)[at][:40]}` in row {table.rows[at]}, "
                f"but {product} has no `{name}` and takes no account of it. To apply it, derive the product "
                f'from projector.Policy; if it does not matter, set ignore = ["{header}"].',
            )
