"""The command `solve`."""

from pathlib import Path
from typing import Any

import click

from . import options
from .options import given
from .terminal import show_findings


@click.command()
@options.run_file
@click.option(
    "--for", "unknown", required=True, metavar="COLUMN|KEY", help="A policy column, or a key of the run file."
)
@click.option("--margin", type=float, default=0.0, help="Net over premiums, as 0.05; 0 by default.")
@click.option("--premiums", default="premium", metavar="NAME", help="The cash flow that counts as premiums.")
@options.projecting
@click.option("--skip-bad-rows", is_flag=True, help="Leave bad rows out.")
@click.option("--table", metavar="NAME", help="solution or unsolved; csv and json give the first by default.")
@options.report
@options.language
@options.output
def solve(
    source: Path, unknown: str, table: str | None, format: str | None, output: Path | None, **keys: Any
) -> None:
    """Find the premium, or another column or key, that gives a margin.

    A column is solved for each policy, and a key for a whole book.

    Example: projector solve run.toml --for premium --margin 0.05
    """
    from ..studies import solving

    findings = solving.solve(source, unknown, table="all", **given(keys))
    if table is None and findings.table("unsolved").empty and (output is None or output.suffix != ".xlsx"):
        table = "solution"
    show_findings(findings, table, format, output)


COMMANDS = (solve,)
