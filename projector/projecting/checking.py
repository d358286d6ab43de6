"""`check`: how each file of a run is read. Nothing is projected."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..contracts.product import Column
from ..inputs.contents import build_contents
from ..inputs.opening import loaded
from ..inputs.origin import Cache
from ..inputs.policy_columns import PolicyColumns
from ..inputs.policy_dates import FROM_DATES
from ..inputs.policy_store import Chunks
from ..inputs.run_file import Run, Source, contents_of, replaced
from ..notes import collected
from ..tables.findings import Findings
from ..tables.numbers import Between
from ..tables.spec import with_sheet
from ..tables.watching import Seen, Watch, watched_by
from .preparing import PreparedBook, prepare

_COLUMNS = ["book", "file", "header", "feeds", "unit", "total", "remark"]
_UNLISTED = ("count", "due_offset", "term_shortfall")


def checked(source: Source | Run, options: dict[str, Any]) -> tuple[Findings, Run]:
    """The findings of `check`, and the run that they are of."""
    watch = Watch()
    with watched_by(watch), collected([]) as warnings:
        run = _afresh(loaded(source, options)) if isinstance(source, Run) else loaded(source, options)
        books, runs = prepare(run), [run, *map(run.what_if, contents_of(run).settings.what_ifs)]
        for what_if in runs[1:]:
            prepare(what_if)
    totals = pd.DataFrame(row for each in books for row in each.control_totals())
    totals = totals.astype(dict.fromkeys(("policies", "sum_assured", "yearly_premium"), float))
    columns = _columns(books, watch)
    tables: dict[str, Any] = {
        "totals": totals,
        "files": _files(runs, watch),
        "columns": columns,
        "left_out": lambda: _left_out(books, watch),
        "warnings": pd.DataFrame({"warning": pd.Series(warnings, dtype=object)}),
    }
    return Findings(tables, _summary(totals, columns, len(warnings))), run


def _afresh(run: Run) -> Run:
    """The same run, with nothing yet parsed, so that the reading can be watched."""
    contents = contents_of(run)
    cache = Cache(files=contents.cache.files, products=contents.cache.products)
    fresh = build_contents(
        contents.document, contents.what_if, contents.origin, cache, checked=contents.checked
    )
    return replaced(Run(fresh), options=contents.options)


def _summary(totals: pd.DataFrame, columns: pd.DataFrame, warnings: int) -> list[str]:
    valued, left_out = (totals.loc[totals["valued"] == each, "rows"].sum() for each in (True, False))
    unused = columns[columns["remark"] == "unused"].groupby("file", sort=False)["header"].unique()
    return [
        f"Rows of policies to be valued: {valued:,}. Left out: {left_out:,}. Warnings: {warnings or 'none'}.",
        *(f"Unused in {file}: {', '.join(headers[:30])}." for file, headers in unused.items()),
        "Nothing was projected.",
    ]


def _name(seen: Seen) -> str:
    return with_sheet(seen.source, seen.sheet)


def _files(runs: list[Run], watch: Watch) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = [
        (_name(seen), seen.rows, len(seen.left_out), len(seen.units)) for seen in watch.tables.values()
    ]
    # Published tables, saved fits and the like have no rows and headers.
    tabular = {seen.source for seen in watch.tables.values()}
    others = dict.fromkeys(name for run in runs for name in contents_of(run).files if name not in tabular)
    rows += [(name, None, None, None) for name in others]
    table = pd.DataFrame(rows, columns=["file", "rows", "other_rows", "headers"])
    return table.astype(dict.fromkeys(table.columns[1:], float))


def _columns(books: list[PreparedBook], watch: Watch) -> pd.DataFrame:
    rows, described = list[dict[str, Any]](), set[tuple[str, str | None]]()
    for prepared in books:
        book, policies = prepared.book, prepared.policies
        readers = [(policies.columns, policies.chunks)]
        if book.riders:
            readers.append((book.riders().columns, book.riders().chunks))
        for reader, chunks in readers:
            if reader is not None and (
                files := [watch.tables[key] for key in reader.files if key in watch.tables]
            ):
                rows += ({"book": book.name} | row for row in _of_rows(reader, chunks, files, watch))
                described.update(reader.files)
    for seen in (seen for key, seen in watch.tables.items() if key not in described):
        asked = watch.asked[_name(seen)]
        for header, unit in seen.units.items():
            feeds = (asked[header] or "values") if header in asked else ""
            rows.append(_row(seen, header, feeds, unit, "" if feeds else "unused"))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"total": float})
    return table.fillna({name: "" for name in _COLUMNS if name != "total"})


def _row(seen: Seen, header: str, feeds: str, unit: str, remark: str) -> dict[str, Any]:
    header = seen.written.get(header, header)
    return {"file": _name(seen), "header": header, "feeds": feeds, "unit": unit, "remark": remark}


def _of_rows(
    reader: PolicyColumns, chunks: Chunks, files: list[Seen], watch: Watch
) -> Iterator[dict[str, Any]]:
    """The headers of a file of policies or riders and of its joins, and then the columns that they lack."""
    matched, totals = reader.matched, _amount_totals(reader, chunks)
    fed = {header: name for name, header in reader.headers.items()}
    for seen in files:
        for header, stated in seen.units.items():
            name, remark = fed.get(header, ""), ""
            if seen is not files[0] and header not in reader.joined.get(_name(seen), ()):
                name, remark = "", "a key of the join"
            elif header in matched.ignored:
                remark = "ignored"
            elif name and not any(column.name == name for column in reader.columns):
                name, remark = _derived(reader, name)
            elif not name:
                remark = _other_use(reader, header, files, watch)
            unit = ", ".join(dict.fromkeys(filter(None, (stated, reader.units.get(name)))))
            yield _row(seen, header, name, unit, remark) | {"total": totals.get(name)}
    for column in reader.columns:
        if column.name not in (*reader.headers, *_UNLISTED, *matched.since) and not matched.has_dates_for(
            column.name
        ):
            yield _row(files[0], "", column.name, "", "absent" + _default(column))


def _derived(reader: PolicyColumns, name: str) -> tuple[str, str]:
    """The columns that a date feeds, or what is done with a term that the product has no column for."""
    matched = reader.matched
    if name in matched.terms:
        return name, "leaves out the rows that are out of force" if name == "status" else "checked only"
    if name.endswith("term_unit"):
        return name.removesuffix("_unit"), "says whether it is years or an age"
    sources: dict[str, tuple[str | None, ...]] = {
        own: dates for own, dates in FROM_DATES.items() if matched.has_dates_for(own)
    }
    sources |= {"term": ("maturity_date",)} | matched.since
    absent = (column.name for column in reader.columns if column.name not in reader.headers)
    feeds = ", ".join(own for own in absent if name in sources.get(own, ()))
    return feeds, "" if feeds else f"as {name}, but other columns come first"


def _other_use(reader: PolicyColumns, header: str, files: list[Seen], watch: Watch) -> str:
    name = (watch.asked[_name(files[0])] | watch.asked[files[0].source]).get(header)
    if name is None:
        return "unused"
    return "the group" if name == reader.group else "used by other inputs"


def _default(column: Column) -> str:
    if column.default is None:
        return ""
    return f", so {column.default:g}" if column.shape.kind == "float" else f", so {column.default}"


def _amount_totals(reader: PolicyColumns, chunks: Chunks) -> dict[str, float]:
    """The sum of each column of amounts over the rows that are valued, times their `count`."""
    names = [
        each.name
        for each in reader.product.columns
        if each.shape.kind == "float" and each.shape.bounds == Between(0)
    ]
    totals = dict.fromkeys(names, 0.0)
    for frame in chunks:
        for name in names:
            totals[name] += float((frame[name] * frame.get("count", 1.0)).sum())
    return totals


def _left_out(books: list[PreparedBook], watch: Watch) -> pd.DataFrame:
    parts = []

    def add(book: str, file: str, rows: Any, ids: Any, reasons: Any) -> None:
        parts.append(
            pd.DataFrame({"book": book, "file": file, "row": rows, "policy_id": ids, "reason": reasons})
        )

    for seen in (seen for seen in watch.tables.values() if seen.left_out):
        add("", _name(seen), [row for row, _ in seen.left_out], "", [why for _, why in seen.left_out])
    for prepared in books:
        book, policies = prepared.book, prepared.policies
        for frame in policies.left_out:
            status = frame["status"].to_numpy(object)
            add(book.name, policies.source, frame.index, frame["policy_id"].to_numpy(), status)
        skipped = [(policies.source, policies.skipped)]
        skipped += [(book.riders().source, policies.skipped_riders)] if book.riders else []
        for file, faults in (each for each in skipped if each[1]):
            reasons = [f"`{each.column}`: {each.message}".removeprefix("``: ") for each, _ in faults]
            add(book.name, file, [each.row for each, _ in faults], [name for _, name in faults], reasons)
    if not parts:
        return pd.DataFrame(columns=["book", "file", "row", "policy_id", "reason"])
    return pd.concat(parts, ignore_index=True)
