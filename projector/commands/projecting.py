"""Commands that start from an example, a run file or a table."""

from pathlib import Path
from typing import Any

import click

from ..notes import log
from . import options
from .options import given
from .terminal import show, show_findings


@click.command()
@click.argument("folder", metavar="[DIR]", type=options.PATH, default="projector-demo")
def demo(folder: Path) -> None:
    """Write an example, run it, and show the results."""
    from ..analysis.value import value
    from ..reporting.trail import trail
    from ..studies import examples
    from ..studies.running import LEDGER
    from ..tables.findings import Findings

    landed, ledger = examples.demo(folder), folder / LEDGER
    policy = value(ledger, by="policy")["policy_id"].iloc[0]
    tables = {
        "runs": landed[["run", "policies", "engine", "net"]],
        "value by channel": value(ledger, by="channel"),
        f"trail of {policy}, first month": trail(ledger, policy).query("month == month.min()"),
    }
    summary = [
        f"The policies are synthetic. Open {folder / examples.REPORT} in a browser, or try:",
        f"projector check {folder / 'run.toml'}",
        f"projector value {ledger} --by year",
        f"projector compare {ledger} {landed['run'].iloc[0]} {landed['run'].iloc[1]}",
    ]
    show_findings(Findings(tables, summary), None, None, None)


@click.command()
@click.argument("example", required=False)
@click.argument("folder", metavar="DIR", type=options.PATH, required=False)
def init(example: str | None, folder: Path | None) -> None:
    """Write a product's example into a folder.

    Example: projector init annuity my-study
    """
    from ..plugins import registered
    from ..studies import examples

    if example is None or folder is None:
        raise click.UsageError(
            f"Give a folder, and before it one of: {', '.join(sorted(registered('examples')))}."
        )
    for file in examples.init(example, folder)["file"]:
        click.echo(file)
    log.info("The policies are synthetic. Next: projector run %s", folder / "run.toml")


@click.command()
@options.running
@options.output
def run(source: Path, format: str | None, output: Path | None, **keys: Any) -> None:
    """Project a run file and its what-ifs into a ledger.

    The ledger is ledger.db beside the run file, unless --ledger names another.

    Example: projector run run.toml --set books.main.lapse=0.05 --name flat-lapse
    """
    from ..studies import running

    landed = running.run(source, **given(keys))
    brief = ["run", "mode", "scenarios", "engine", "policies", "net"]
    show(landed[brief] if format in (None, "table") and output is None else landed, format, output)
    log.info("Stored in %s.", keys["ledger"] or source.parent / running.LEDGER)


@click.command()
@options.run_file
@click.option("--years", type=int, help="100 by default.")
@options.output
def curve(source: Path, format: str | None, output: Path | None, **keys: Any) -> None:
    """Show a run's spot rates, forward rates and discount factors."""
    from ..projecting import previews as lookups

    show(lookups.curve(source, **given(keys)), format, output)


@click.command()
@options.run_file
@options.seed
@click.option("--months", type=int, help="600 by default.")
@click.option("--test", is_flag=True, help="Run the martingale test instead.")
@options.output
def scenarios(source: Path, format: str | None, output: Path | None, **keys: Any) -> None:
    """Export a run's scenarios, or test them.

    Example: projector scenarios run.toml --output scenarios.csv
    """
    from ..projecting import previews as lookups

    show(lookups.scenarios(source, **given(keys)), format, output)


@click.command()
@click.argument("source", required=False)
@click.option("--search", metavar="WORDS", help="List the published tables that match.")
@click.option("--rows", type=click.Choice(["attained_age", "issue_age"]), help="Of a select table.")
@click.option("--column", help="The header of the rates.")
@click.option("--year", type=int, help="The calendar year, if the file has several.")
@click.option("--part", type=int, help="The part of a published table, if it has several.")
@click.option("--per", type=click.Choice(["one", "hundred", "thousand"]))
@click.option("--central/--no-central", default=None, help="Whether they are central rates, not chances.")
@options.reading
@options.output
def table(source: str | None, format: str | None, output: Path | None, **keys: Any) -> None:
    """Show a life table, or search the published ones.

    Examples: projector table soa:2749; projector table --search "korea female"
    """
    from ..projecting import previews as lookups

    if source and not any(mark in source for mark in ":./\\") and not Path(source).exists():
        source, keys["search"] = None, source
    show(lookups.table(source, **given(keys)), format, output)


COMMANDS = (demo, init, run, curve, scenarios, table)
