"""`check`, and its report."""

import os
from typing import Any

from ..inputs.run_file import Run, Source, portable_document
from ..projecting.checking import checked
from ..reporting.findings_page import Report, footing_of
from ..tables.findings import Findings, chosen


def check(
    source: Source | Run,
    *,
    table: str | None = None,
    report: str | os.PathLike[str] | None = None,
    language: str | None = None,
    **options: Any,
) -> Any:
    """Read and validate a run and its what-ifs, and say how each file was read. Nothing is projected.

    Args:
        source: A run file, a dict of the same form, or a `Run`.
        table: "totals", "files", "columns" (which header feeds which column, and in what unit), "left_out" or
            "warnings". "all" gives the `Findings`, which hold them all.
        report: An HTML file to write.
        language: "en" or "ko", for the report's labels.
        options: Any of the options of `load`.

    Returns:
        A DataFrame, which by default has the control totals by book and status.

    Raises:
        InputError: Whatever would stop `run` before it projects.
    """
    return chosen(check_findings(source, options, Report.asked(report, language)), table)


def check_findings(source: Source | Run, options: dict[str, Any], report: Report | None) -> Findings:
    """`check`, with all its findings."""
    findings, run = checked(source, options)
    if report:
        # The control totals and the warnings are on the first screen.
        tables = {name: findings[name] for name in findings if name not in ("totals", "warnings")}
        footing = footing_of(run).warning(findings["warnings"]["warning"])
        report.write("check", Findings(tables, findings.summary), portable_document(run), footing)
    return findings
