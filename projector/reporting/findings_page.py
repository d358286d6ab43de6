"""`--report`: the page of a study, a fit, or another command that has findings."""

import contextlib
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from ..analysis.compare import flattened
from ..errors import InputError
from ..inputs.currency import one_currency
from ..inputs.run_file import Run, contents_of
from ..notes import collected, silenced
from ..projecting.preparing import PreparedBook, currencies, prepare
from ..tables.findings import Findings
from .labels import Labels
from .pages import Footing, Section, write_page

_LONG = 60  # a table with more rows goes after the others


@attrs.frozen
class Report:
    """A report that the user has asked for."""

    path: Path
    language: str

    @classmethod
    def asked(cls, path: str | os.PathLike[str] | None, language: str | None) -> "Report | None":
        """From the options `report` and `language`, which are checked before any work is done."""
        if path is None and language is not None:
            raise InputError("--language sets the language of a report. Add --report FILE.html.")
        return (
            None if path is None else cls(Path(path), Labels("en" if language is None else language).language)
        )

    def write(
        self,
        command: str,
        findings: Findings,
        given: Mapping[str, Any],
        footing: Footing,
        exact: Collection[str] = (),
    ) -> None:
        """The answer, the charts, the tables, and what was `given`. Tables in `exact` are not scaled."""
        with collected([]) as warnings:
            tables = {name: findings.table(name) for name in findings.tables}
        tables = {name: tables[name] for name in sorted(tables, key=lambda name: len(tables[name]) > _LONG)}
        inputs = pd.DataFrame(flattened("", dict(given)), columns=["key", "value"])
        sections = [
            *[Section("Charts", Findings({}, charts=findings.charts))] * bool(findings.charts),
            Section("Tables", attrs.evolve(findings, tables=tables, summary=(), charts=()), exact=exact),
            Section("Inputs", Findings({"": inputs})),
        ]
        title = Labels().name(command, "title")
        write_page(self.path, self.language, title, findings.summary, footing.warning(warnings), sections)


def footing_of(run: Run) -> Footing:
    """Of a run that need not be in a ledger."""
    books: list[PreparedBook] = []
    for name in run.products:
        # A study may change a book, or leave it out, so the book need not be sound as it stands.
        with contextlib.suppress(InputError), silenced():
            books += prepare(run.only(name))
    totals = [row for each in books for row in each.control_totals()]
    facts = [f"Valuation date {run.valuation_date}"]
    return Footing(
        facts, one_currency(currencies(run, books)), contents_of(run).warnings, totals, list(run.products)
    )
