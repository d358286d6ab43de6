"""Commands that read a ledger."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from . import options
from .options import given
from .terminal import show, show_findings


@click.command()
@options.ledger
@options.output
def runs(ledger: Path, format: str | None, output: Path | None) -> None:
    """List a ledger's runs."""
    from ..analysis import value

    show(value.runs(ledger), format, output)


@click.command()
@options.ledger
@options.run_name
@click.option(
    "--by",
    metavar="VIEW",
    help="total (the default), policy, month, year, scenario, percentile, book, group, or a policy column.",
)
@click.option("--rate", type=float, help="Discount at this annual effective rate instead.")
@click.option(
    "--curve", metavar="FILE", help="Discount on these spot rates instead; or a { table } as in a run file."
)
@click.option("--percentiles", metavar="LIST", help="For --by percentile, as 1,5,50.")
@options.product
@options.as_run
@options.output
def value(
    ledger: Path,
    format: str | None,
    output: Path | None,
    curve: str | None,
    percentiles: str | None,
    **keys: Any,
) -> None:
    """Show a run's present values or cash flows.

    Example: projector value ledger.db --by policy --rate 0.03 --output values.xlsx
    """
    from ..analysis import value as valuation
    from ..inputs.overrides import parse_list, parse_value

    keys["curve"] = parse_value(curve, "--curve") if curve and curve.startswith("{") else curve
    keys["percentiles"] = percentiles and parse_list(percentiles, "--percentiles")
    show(valuation.value(ledger, **given(keys)), format, output)


@click.command()
@options.ledger
@click.argument("policy_id")
@options.run_name
@click.option("--book", help="The book, if several have this id.")
@click.option("--scenario", type=int, metavar="N", help="One scenario, from 1.")
@click.option("--by", type=click.Choice(["year", "month"]), help="Cash flows, number in force and reserve.")
@click.option(
    "--explain", type=int, metavar="MONTH", help="The rates and the arithmetic of one month, from 0."
)
@options.product
@options.as_run
@options.output
def trail(ledger: Path, policy_id: str, format: str | None, output: Path | None, **keys: Any) -> None:
    """Replay one policy, event by event.

    With --output FILE.xlsx, the events come as a workbook of live formulas.

    Example: projector trail ledger.db T00001 --explain 12
    """
    from ..reporting import trail as views

    if output is not None and output.suffix.lower() == ".xlsx":
        views.trail(ledger, policy_id, output=output, **given(keys))
    elif keys["explain"] is not None and output is None and format in (None, "table"):
        click.echo(views.worked(views.trail(ledger, policy_id, **given(keys))))
    else:
        show(views.trail(ledger, policy_id, **given(keys)), format, output)


@click.command()
@options.ledger
@click.argument("run_a")
@click.argument("run_b")
@click.option("--by", type=click.Choice(["kind", "input", "year", "policy"]), help="One of the four tables.")
@click.option("--top", type=int, default=10, metavar="N", help="How many policies to list; 10 by default.")
@options.output
def compare(
    ledger: Path, run_a: str, run_b: str, by: str | None, top: int, format: str | None, output: Path | None
) -> None:
    """Show how run B differs from run A.

    Example: projector compare ledger.db base mass_lapse
    """
    from ..analysis import compare as comparison
    from ..tables.findings import Findings

    tables = {
        view: partial(comparison.compare, ledger, run_a, run_b, by=view, top=top) for view in comparison.VIEWS
    }
    show_findings(Findings(tables), by, format, output)


@click.command()
@options.ledger
@click.option("--run", metavar="NAME", help="One run; all by default.")
@click.option("--replay-all", is_flag=True, help="Replay every policy, not a few.")
@options.product
@options.as_run
@options.output
def verify(ledger: Path, format: str | None, output: Path | None, **keys: Any) -> None:
    """Check that a ledger is whole and unedited."""
    from ..analysis import verify as audit

    show(audit.verify(ledger, **given(keys)), format, output)


@click.command()
@options.ledger
@options.run_name
@click.option(
    "--policy", "policies", multiple=True, metavar="ID", help="Give this policy a section; repeat for more."
)
@options.product
@options.as_run
@click.option(
    "--output", type=options.PATH, metavar="FILE", help="The page; the ledger's name with .html by default."
)
@options.language
@options.guarded
def report(ledger: Path, **keys: Any) -> None:
    """Write a run's report as one HTML file."""
    from ..reporting import ledger_page

    click.echo(ledger_page.report(ledger, **given(keys)))


@click.command()
@options.ledger
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.run_name
@options.output
def export(ledger: Path, folder: Path, format: str | None, output: Path | None, **keys: Any) -> None:
    """Write a run back out as a folder that runs again.

    Example: projector export ledger.db year_end --run base
    """
    from ..analysis import export as exporting

    show(exporting.export(ledger, folder, **given(keys)), format, output)


@click.command()
@options.ledger
@click.argument("run")
@click.option("--with-what-ifs", is_flag=True, help="Delete its what-ifs too.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@options.output
def delete(
    ledger: Path, run: str, with_what_ifs: bool, yes: bool, format: str | None, output: Path | None
) -> None:
    """Remove a run, and the inputs that only it used.

    Example: projector delete ledger.db base/mass_lapse
    """
    from ..analysis import delete as deleting

    if not yes and sys.stdin.isatty():
        names = ", ".join(f"`{name}`" for name in deleting.deletable(ledger, run, with_what_ifs))
        if not click.confirm(f"Delete run {names} from {ledger}? This cannot be undone.", err=True):
            raise click.ClickException("Nothing was deleted.")
    show(deleting.delete(ledger, run, with_what_ifs=with_what_ifs), format, output)


COMMANDS = (runs, value, trail, compare, verify, report, export, delete)
