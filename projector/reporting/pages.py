"""A report as one HTML file that needs nothing else."""

import functools
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from ..inputs.currency import MIXED, one_currency
from ..ledger.reader import StoredRun
from ..notes import collected
from ..tables.findings import Findings
from ..tables.output import replacing
from ..version import VERSION
from .labels import Labels
from .page_tables import own_texts, page_tables

_TOTALS = ["rows", "policies", "sum_assured", "yearly_premium"]


@attrs.frozen
class Section:
    """A part of a page: sentences, charts and tables, in that order."""

    title: str
    findings: Findings
    cautions: Sequence[str] = ()
    exact: Collection[str] = ()  # the tables whose amounts are not scaled
    folded: Collection[str] = ()  # the tables that open on a click


@attrs.frozen
class Footing:
    """What a report's figures rest on, as its first screen shows it."""

    facts: Sequence[str] = ()
    currency: str | None = None  # "" if the run states none, and None if there is no run
    warnings: Sequence[str] = ()
    totals: Sequence[Mapping[str, Any]] = ()  # rows of control totals, with their `book` and perhaps `run`
    names: Collection[str] = ()  # the user's own, of runs and books

    @classmethod
    def of(cls, *runs: StoredRun) -> "Footing":
        """Of one stored run, or of the two that bound a period."""
        return cls(
            [f"Valuation date {' → '.join(str(run.valuation_date) for run in runs)}"],
            one_currency(book.currency for run in runs for book in run.books),
            [f"`{run.name}`: " * (len(runs) > 1) + each for run in runs for each in run.warnings],
            [
                row | {"run": run.name, "book": book.name}
                for run in runs
                for book in run.books
                for row in run.rows("control_totals", book)
            ],
            [name for run in runs for name in (run.name, *(book.name for book in run.books))],
        )

    def warning(self, more: Iterable[str]) -> "Footing":
        """With further warnings."""
        return attrs.evolve(self, warnings=list(dict.fromkeys([*self.warnings, *more])))


def _control_totals(footing: Footing) -> Findings:
    """For each run, what was valued, its total, and then what was left out."""
    table, parts = pd.DataFrame(footing.totals).astype(dict.fromkeys(_TOTALS[1:], float)), []
    keys = [key for key in ("run", "book") if key in table and table[key].nunique() > 1]
    for _, rows in table.groupby("run", sort=False) if "run" in keys else [("", table)]:
        valued, left = (rows[rows["valued"].astype(bool) == each] for each in (True, False))
        total = {"run": rows.iloc[0].get("run"), "book": "", "status": "total"}
        total |= {key: valued[key].sum(min_count=1) for key in _TOTALS}
        parts += [valued, *[pd.DataFrame([total])] * (len(valued) > 1)]
        parts.append(left.assign(status=[f"{status} (left out)" for status in left["status"]]))
    return Findings({"": pd.concat(parts)[[*keys, "status", *_TOTALS]]}, amounts=_TOTALS[2:])


def _currency(code: str | None) -> list[str]:
    stated = {"": "No currency is stated", MIXED: "The files are in different currencies"}
    return [] if code is None else [stated.get(code, f"Amounts in {code}, unless a scale is given")]


@functools.cache
def _template() -> Any:
    import jinja2

    source = (Path(__file__).parent / "page.html").read_text("utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)


def write_page(
    path: Path,
    language: str,
    title: str,
    answer: Sequence[str],
    footing: Footing,
    sections: Sequence[Section],
    headline: Mapping[str, float] | None = None,
) -> None:
    """Write the first screen, with any `headline` amounts, and then the sections. All text is escaped."""
    from .page_charts import page_chart

    def shown(section: Section) -> dict[str, Any]:
        findings = section.findings
        tables = page_tables(findings, labels, section.exact)
        charts = [(chart, page_chart(chart, labels, next(numbers))) for chart in findings.charts]
        return attrs.asdict(section, recurse=False) | {"tables": tables, "charts": charts}

    # Some tables and charts are worked out only now, and may have warnings of their own.
    with collected(list(footing.warnings)) as warnings:
        own = {*footing.names, *(text for section in sections for text in own_texts(section.findings))}
        labels = Labels(language, "" if footing.currency == MIXED else footing.currency or "", own)
        numbers = itertools.count()
        content = [shown(section) for section in sections]
    figures = Findings({"": pd.DataFrame([headline or {}])}, amounts=["*"])
    page = _template().render(
        labels=labels,
        say=labels.say,
        title=title,
        facts=[*footing.facts, *_currency(footing.currency)],
        headline=page_tables(figures, labels)[""].columns if headline else [],
        answer=answer,
        warnings=warnings,
        totals=page_tables(_control_totals(footing), labels, [""])[""] if footing.totals else None,
        sections=content,
        version=VERSION,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, "utf-8", "replace")
