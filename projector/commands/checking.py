"""The command `check`."""

from pathlib import Path
from typing import Any

import click

from . import options
from .options import given
from .terminal import show_findings


@click.command()
@options.run_file
@click.option("--engine", type=click.Choice(["auto", "simpy", "compiled"]))
@click.option("--skip-bad-rows", is_flag=True, help="List bad rows as left out, and do not stop at them.")
@click.option("--table", metavar="NAME", help="totals (the default), files, columns, left_out or warnings.")
@options.report
@options.language
@options.output
def check(source: Path, table: str | None, format: str | None, output: Path | None, **keys: Any) -> None:
    """Say how each file of a run is read, and give control totals. Nothing is projected.

    Example: projector check run.toml --output check.xlsx
    """
    from ..reporting.findings_page import Report
    from ..studies.checking import check_findings
    from ..tables.findings import Findings

    report = Report.asked(keys.pop("report"), keys.pop("language"))
    findings = check_findings(source, given(keys), report)
    if table is None and format in (None, "table") and output is None:
        # The warnings have been printed already.
        shown = [name for name in ("files", "columns", "left_out", "totals") if len(findings[name])]
        unwanted = ["book"] if findings["totals"]["book"].nunique() == 1 else []
        tables = {name: findings[name].drop(columns=unwanted, errors="ignore") for name in shown}
        findings = Findings(tables, findings.summary)
    show_findings(findings, table, format, output, whole=("files", "columns", "totals"))


COMMANDS = (check,)
