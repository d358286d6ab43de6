"""Findings as one HTML file that needs nothing else."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.compare import flattened
from ..tables.display import columns_of, panels
from ..tables.findings import Findings
from ..tables.output import replacing
from ..version import VERSION

_ROWS = 300
_WIDTH = 108  # the characters that fit across the page, on a screen or on paper


def write_page(title: str, sections: Mapping[str, Findings], path: Path) -> None:
    """Write a section for each of the findings. Jinja escapes every text."""
    import jinja2

    from ..tables.drawing import svg_of

    numbers = itertools.count()
    content = [
        {
            "title": heading,
            "summary": findings.summary,
            "charts": [(chart, svg_of(chart.draw, next(numbers))) for chart in findings.charts],
            "tables": [_table(name, findings.table(name)) for name in findings.tables],
        }
        for heading, findings in sections.items()
    ]
    source = (Path(__file__).parent / "page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    with replacing(path) as scratch:
        scratch.write_text(
            template.render(title=title, sections=content, version=VERSION), "utf-8", "replace"
        )


def write_findings(findings: Findings, title: str, path: Path, given: dict[str, Any]) -> None:
    """The report of a study or a fit: the answer and its charts, the tables, and what it was given."""
    answer = Findings({}, findings.summary, findings.charts)
    tables = Findings({name.replace("_", " ").capitalize(): findings.table(name) for name in findings.tables})
    inputs = Findings({"": pd.DataFrame(flattened("", given), columns=["key", "value"])})
    write_page(title, {"Findings": answer, "Tables": tables, "Inputs": inputs}, path)


def _table(title: str, table: pd.DataFrame) -> dict[str, Any]:
    parts = [[column for column, _ in panel] for panel in panels(columns_of(table.head(_ROWS)), _WIDTH)]
    return {
        "title": title,
        "panels": [(part, zip(*(column.cells for column in part), strict=True)) for part in parts],
        "more": max(len(table) - _ROWS, 0),
    }
