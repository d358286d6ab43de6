"""`study` and `fit`, whose subcommands are made from the registered functions."""

import inspect
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from . import options
from .options import given
from .terminal import show_findings


class _Registered(click.Group):
    def __init__(
        self, name: str, group: str, make: Callable[[str, Any], Callable[..., None]], help: str
    ) -> None:
        super().__init__(name, help=help, subcommand_metavar="NAME [ARGS]...")
        self.group_name, self.make = group, make

    def list_commands(self, context: click.Context) -> list[str]:
        from ..plugins import registered

        return sorted(registered(self.group_name))

    def get_command(self, context: click.Context, name: str) -> click.Command:
        from ..plugins import plugin
        from ..studies.registered import options_of

        function = plugin(self.group_name, name)
        named = options_of(function)
        language = [] if any(option.name == "language" for option in named) else [options.language]
        own = options.together(*map(_option, named), *language)
        return click.command(name, help=inspect.getdoc(function))(own(self.make(name, function)))


def _option(option: Any) -> Callable[[Any], Any]:
    from ..contracts.shapes import shape_of
    from ..inputs.overrides import parse_list, parse_value

    flag, shape, hint = f"--{option.name.replace('_', '-')}", shape_of(option.hint), option.hint
    while typing.get_origin(hint) is typing.Annotated or (
        type(None) in typing.get_args(hint) and shape.optional
    ):
        hint = typing.get_args(hint)[0]
    listed = typing.get_origin(hint) is tuple
    required = option.default is inspect.Parameter.empty
    shown = ",".join(map(str, option.default)) if isinstance(option.default, tuple) else option.default
    help = option.help + ("" if required or shown in (None, "") or shown is False else f" [default: {shown}]")
    if shape.kind == "bool":
        return click.option(
            f"{flag}/--no-{flag[2:]}" if option.default else flag, is_flag=True, default=None, help=help
        )

    def parse(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        if text is None or shape.kind in ("text", "choice"):
            return text
        if listed and typing.get_args(hint)[0] is str and not text.startswith("["):
            return [word.strip() for word in text.split(",")]
        return parse_list(text, flag) if listed else parse_value(text, flag)

    metavar = "|".join(shape.options) or ("LIST" if listed else "TEXT" if shape.kind == "text" else "VALUE")
    return click.option(flag, metavar=metavar, required=required, callback=parse, help=help)


def _study(name: str, function: Any) -> Callable[..., None]:
    from ..studies.registered import studied, takes_run

    @options.findings
    def command(
        table: str | None,
        report: Path | None,
        format: str | None,
        output: Path | None,
        source: Path | None = None,
        **keys: Any,
    ) -> None:
        show_findings(studied(name, source, report, given(keys)), table, format, output)

    return options.running(command) if takes_run(function) else command


def _fit(name: str, function: Any) -> Callable[..., None]:
    from ..studies.registered import fitted

    @click.argument("data", type=options.PATH)
    @click.option(
        "--save", type=options.PATH, metavar="FILE", help="Save the fit as TOML, for a run file to name."
    )
    @options.reading
    @options.findings
    def command(
        data: Path,
        save: Path | None,
        table: str | None,
        report: Path | None,
        format: str | None,
        output: Path | None,
        **keys: Any,
    ) -> None:
        show_findings(fitted(name, data, save, report, given(keys)), table, format, output)

    return command


COMMANDS = (
    _Registered("study", "studies", _study, "Answer a question by projecting."),
    _Registered("fit", "fits", _fit, "Fit an assumption to data."),
)
