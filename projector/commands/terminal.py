"""Tables on standard output; notes and progress on standard error."""

import contextlib
import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..notes import log

if TYPE_CHECKING:
    import pandas as pd

    from ..tables.findings import Findings

_ROWS_ALONE, _ROWS_AMONG_OTHERS, _ROWS_AS_A_TASTE = 5000, 30, 10
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0


class _Remarks(logging.Handler):
    """Shows each note once, and progress for whatever lasts: a bar on a terminal, and otherwise lines."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()
        self.task, self.done, self.next_line = "", 0, 0.0
        self.bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            self._progress(*record.progress)
        elif (message := record.getMessage()) not in self.said:
            self.said.add(message)
            self.clear()
            click.echo(_wrapped(message) if sys.stderr.isatty() else message, err=True)

    def _progress(self, task: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if task != self.task or done < self.done:
            self.task, self.next_line = task, now + _QUIET_SECONDS
        self.done = done
        if done == total:
            self.clear()
        if done == total or now < self.next_line:
            return
        if not sys.stderr.isatty():
            self.next_line = now + _SECONDS_BETWEEN_LINES
            click.echo(f"{task}: {done / total:.0%}" if total else f"{task}: {done:,} rows", err=True)
            return
        if self.bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TimeRemainingColumn(),
            )
            self.bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.bar.add_task(task, total=total)
            self.bar.start()
        self.bar.update(self.bar.task_ids[0], description=task, completed=done, total=total)

    def clear(self) -> None:
        """Take the bar off the screen."""
        if self.bar is not None:
            self.bar.stop()
            self.bar = None


@contextlib.contextmanager
def remarks() -> Iterator[None]:
    """Show the library's notes and progress."""
    handler, level = _Remarks(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        handler.clear()
        log.removeHandler(handler)
        log.setLevel(level)


def _width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 40)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _width(), break_on_hyphens=False, break_long_words=False)


def show(table: "pd.DataFrame", format: str | None, output: Path | None) -> None:
    """Print one table, or write it to a file."""
    from ..tables.findings import Findings

    show_findings(Findings({"result": table}), None, format, output)


def show_findings(
    findings: "Findings",
    chosen: str | None,
    format: str | None,
    output: Path | None,
    whole: tuple[str, ...] = (),
) -> None:
    """Print or write the chosen table. With none chosen, a terminal and a workbook get them all.

    A terminal gets only the start of a long table among others, unless it is named in `whole`.
    """
    from ..tables.output import FORMATS, replacing, write_file, write_text

    form = format or "table"
    if output is not None:
        by_name = FORMATS.get(output.suffix.lower())
        if by_name is None and format is None:
            raise InputError(f"{output}: end the name in one of {', '.join(FORMATS)}, or give --format.")
        form = by_name if by_name in ("xlsx", "parquet") else format or by_name or form
    names = (
        list(findings.tables)
        if chosen is None and form in ("table", "xlsx")
        else [chosen or next(iter(findings.tables))]
    )
    tables = {name: findings.table(name) for name in names}
    for handler in log.handlers:
        if isinstance(handler, _Remarks):
            handler.clear()
    if form == "table" and output is None:
        click.echo(_page(tables, cut=True, whole=whole))
        click.echo("".join(f"\n{_wrapped(sentence)}\n" for sentence in findings.summary), nl=False)
        return
    if output is None:
        write_text(tables[names[0]], form, sys.stdout)
    elif form == "table":
        with replacing(output) as scratch:
            scratch.write_text(_page(tables, cut=False) + "\n", "utf-8")
    else:
        write_file(tables, form, output)
    for sentence in findings.summary:
        log.info("%s", sentence)


def _page(tables: "dict[str, pd.DataFrame]", *, cut: bool, whole: tuple[str, ...] = ()) -> str:
    from ..tables.display import lines

    blocks = []
    for name, table in tables.items():
        most = _ROWS_ALONE if cut else len(table)
        if cut and len(tables) > 1 and len(table) > _ROWS_AMONG_OTHERS and name not in whole:
            most = _ROWS_AS_A_TASTE
        block = [f"[{name}]"] * (len(tables) > 1) + lines(table.head(most), _width())
        if len(table) > most:
            block.append(f"… and {len(table) - most:,} more rows; --output FILE.xlsx holds them all.")
        blocks.append("\n".join(block))
    return "\n\n".join(blocks)
