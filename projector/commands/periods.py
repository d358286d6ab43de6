"""Commands that go from one valuation date to the next."""

from pathlib import Path
from typing import Any

import click

from . import options
from .options import given
from .terminal import show_findings

_PERIOD = options.together(options.ledger, click.argument("opening"), click.argument("closing"))
_RESULTS = options.together(options.product, options.as_run, options.language, options.findings)


@click.command()
@_PERIOD
@click.option("--top", type=int, metavar="N", help="How many policies to list for each step; 10 by default.")
@_RESULTS
def movement(table: str | None, format: str | None, output: Path | None, **keys: Any) -> None:
    """Explain the change in liability between two dates.

    Example: projector movement ledger.db december march --report movement.html
    """
    from ..studies.movement import analysis

    show_findings(analysis.movement(table="all", **given(keys)), table, format, output)


@click.command()
@_PERIOD
@click.option(
    "--balances", type=options.PATH, metavar="FILE", help="Each group's opening CSM, for a first close."
)
@click.option(
    "--actuals", type=options.PATH, metavar="FILE", help="Each group's actual cash flows in the period."
)
@click.option(
    "--cost-of-capital", type=float, metavar="R", help="Yearly, for the risk adjustment; 0.05 at first."
)
@click.option(
    "--shocks", type=options.PATH, metavar="FILE", help="For the risk adjustment, as in `study ifrs17`."
)
@click.option("--oci", metavar="BOOKS", help="The books that take the OCI option, or all, or none.")
@click.option("--discount-units/--no-discount-units", default=None, help="Discount the coverage units.")
@click.option(
    "--future-premium-share", type=float, metavar="S", help="How much of a premium variance adjusts the CSM."
)
@click.option("--preview", is_flag=True, help="Show the close without storing it.")
@click.option("--replace", is_flag=True, help="Close again a period that is already closed.")
@click.option("--delete", is_flag=True, help="Remove the stored close of this period.")
@_RESULTS
def close(table: str | None, format: str | None, output: Path | None, **keys: Any) -> None:
    """Close a period under the general model of IFRS 17.

    Example: projector close ledger.db december march --balances balances.csv --output close.xlsx
    """
    from ..studies.close import closing

    show_findings(closing.close(table="all", **given(keys)), table, format, output)


COMMANDS = (movement, close)
