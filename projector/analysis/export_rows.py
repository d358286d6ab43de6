"""Stored policies or riders as a CSV file that reads back as the same typed columns."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..inputs.policy_columns import AS_WRITTEN
from ..tables.cells import plain, split_unit

# A header such as `annual_premium` or `만기연령` would have these converted a second time.
_CONVERTED = ("premium", "term", "premium_term", "premium_every", "status")


def write_rows(
    frames: Iterable[pd.DataFrame], headers: Mapping[str, str], values: Mapping[str, Any], path: Path
) -> tuple[dict[str, Any], dict[str, str]]:
    """Write the chunks. Returns the keys that say how the file is read, and its table of `columns`.

    `headers` and `values` are those of the run. Columns keep their old headers where they can, since a group,
    a segment, a fit or a keyed file may go by them.
    """
    titles: dict[str, str] = {}
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for frame in frames:
            if not titles:
                titles, mark = _titles(frame, headers), frame.attrs.get("decimal") or "."
                typed = {name for name in titles if name in headers or frame[name].dtype != object}
                writer = csv.writer(file, delimiter=";" if mark == "," else ",", lineterminator="\n")
                writer.writerow(titles.values())
            cells = [_cells(frame[name], values.get(name, {}), mark) for name in titles]
            writer.writerows(zip(*cells, strict=True))
    columns = {name: title for name, title in titles.items() if name in typed}
    # Dates, and terms that the product has no column for, are still as the file gave them.
    columns |= {name: header for name, header in headers.items() if name not in titles and header in titles}
    reading = {
        "encoding": "utf-8-sig",
        "decimal": mark,
        "separator": writer.dialect.delimiter,
        "header_rows": [1],
    }
    return reading, columns


def _titles(frame: pd.DataFrame, headers: Mapping[str, str]) -> dict[str, str]:
    """The header under which each column is written."""
    titles = {str(name): str(name) for name in frame}
    for written in [name for name in titles if name.endswith(AS_WRITTEN)]:
        # If the run did not read the file's column of this name, the new run must meet it and not read it.
        own = written.removesuffix(AS_WRITTEN)
        unread = own not in headers and frame[own].nunique(dropna=False) == 1
        del titles[own if unread else written]
        titles |= {written: own} if unread else {}
    for name, header in headers.items():
        old = header if plain(header) == split_unit(header)[0] else split_unit(header)[0]
        if name in titles and name not in _CONVERTED and plain(old) not in map(plain, titles.values()):
            titles[name] = old
    return titles


def _cells(column: "pd.Series[Any]", spellings: Mapping[str, Any], mark: str) -> list[str]:
    """A column as text that the run's own `spellings` do not take for something else."""
    name = str(column.name)
    if column.dtype.kind not in "fiu":
        words = {} if column.dtype == object else {option: word for word, option in spellings.items()}
        taken = set(map(plain, spellings))
        texts = ["" if pd.isna(cell) else str(cell) for cell in column.tolist()]
        return [words.get(text, text) if plain(text) in taken else text for text in texts] if words else texts
    truths = any(
        isinstance(each, bool) or str(each).lower() in ("true", "false") for each in spellings.values()
    )
    unit = "" if not spellings else " months" if name.endswith("every") else " years" * name.endswith("term")

    def text(number: float) -> str:
        if number != number:
            return ""
        if truths:
            return str(bool(number)).lower()
        if unit == " months" and not number:
            return "single"
        return repr(number).removesuffix(".0").replace(".", mark) + unit

    return list(map(text, column.tolist()))
