"""Options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from .guard import protect_inputs

Function = TypeVar("Function", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Several decorators as one."""

    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _overrides(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    from ..inputs.overrides import parse_override

    return dict(map(parse_override, texts))


def _pairs(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str] | None:
    pairs = [text.partition("=") for text in texts]
    if not all(name and value for name, _, value in pairs):
        raise click.BadParameter(f"write it as {parameter.metavar}.")
    return {name.strip(): value.strip() for name, _, value in pairs} or None


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None}


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Have a command refuse to write over its inputs."""

    @functools.wraps(command)
    def checked(**keys: Any) -> None:
        protect_inputs(keys)
        command(**keys)

    return checked


output = together(
    click.option(
        "--format", type=click.Choice(["table", "csv", "json"]), help="csv and json keep full precision."
    ),
    click.option("--output", type=PATH, metavar="FILE", help="Write a .csv, .xlsx, .parquet or .json file."),
    guarded,
)
language = click.option("--language", type=click.Choice(["en", "ko"]), help="Of the report; en by default.")
report = click.option("--report", type=PATH, metavar="FILE", help="Write the charts and tables as HTML.")
findings = together(
    click.option(
        "--table", metavar="NAME", help="One of the tables; csv and json give the first by default."
    ),
    report,
    output,
)
run_file = together(
    click.argument("source", metavar="RUN.toml", type=PATH),
    click.option(
        "--set",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_overrides,
        help="Change a key of the run file, as books.main.lapse=0.05.",
    ),
)
seed = click.option("--seed", type=int, help="The seed of every draw.")
projecting = together(
    click.option(
        "--mode", type=click.Choice(["expected", "sampled"]), help="Weigh all outcomes, or draw lives."
    ),
    seed,
    click.option(
        "--engine", type=click.Choice(["auto", "simpy", "compiled"]), help="All give the same figures."
    ),
    click.option("--workers", type=int, metavar="N", help="Cores to use; all by default."),
    click.option("--cluster", metavar="ADDRESS|local", help="Project on a Dask cluster."),
)
running = together(
    run_file,
    click.option("--ledger", type=PATH, metavar="FILE", help="The ledger to add the results to."),
    click.option("--name", help="The run's name in the ledger."),
    click.option("--replace", is_flag=True, help="Replace the run of that name, and its what-ifs."),
    projecting,
    click.option("--trail", type=click.Choice(["all"]), help="Store every event of every policy."),
    click.option("--skip-bad-rows", is_flag=True, help="Leave bad rows out, and record them in the ledger."),
)
ledger = click.argument("ledger", type=PATH)
run_name = click.option("--run", metavar="NAME", help="The run; the latest base run by default.")
product = click.option(
    "--product",
    multiple=True,
    metavar="FILE",
    callback=lambda context, parameter, files: files or None,
    help="The file of your own product, if a policy must be replayed.",
)
as_run = click.option(
    "--as-run",
    is_flag=True,
    help="Replay with the product's source that the ledger keeps, and so run its code.",
)
reading = together(
    click.option("--sheet", help="The sheet of a workbook, or the table of an SQLite file."),
    click.option("--encoding", help="Such as cp949."),
    click.option("--separator", help="The character between cells."),
    click.option("--decimal", type=click.Choice([".", ","])),
    click.option("--date-order", type=click.Choice(["day_first", "month_first"])),
    click.option(
        "--header-rows",
        type=int,
        multiple=True,
        metavar="N",
        callback=lambda context, parameter, rows: rows or None,
        help="A row of the header; repeat for each.",
    ),
    click.option(
        "--skip-rows",
        metavar="LIST",
        callback=lambda context, parameter, text: text and text.split(","),
        help="Rows to leave out, as 3,5-9,120-.",
    ),
    click.option(
        "--columns",
        multiple=True,
        metavar="NAME=HEADER",
        callback=_pairs,
        help='The header of a column, as "age=Exact age"; repeat for each.',
    ),
    click.option(
        "--units",
        multiple=True,
        metavar="HEADER=UNIT",
        callback=_pairs,
        help="The unit of a column, as yield=%; repeat for each.",
    ),
)
