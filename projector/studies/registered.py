"""`study` and `fit`: call a registered function with validated options.

A study is `function(run, *, option=…) -> Findings`, or takes no run. A fit is
`function(data: Table, inputs: Inputs, *, option=…) -> Findings`. The keyword-only parameters are the options,
on the command line too, and a string in a parameter's `Annotated` type is its help. A fit's module may list
`EXPECTED_HEADERS`, by which the header row and the sheet are found.
"""

import contextlib
import inspect
import os
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, overload

import attrs
import pandas as pd

from ..basis.settings import structure, under
from ..basis.sources import Files, Inputs
from ..errors import InputError, suggest
from ..inputs.opening import load, loaded
from ..inputs.overrides import plain_values
from ..inputs.run_file import Run, Source, contents_of, portable_document, replaced
from ..notes import collected, log
from ..plugins import plugin
from ..projecting.streaming import connected
from ..reporting.findings_page import Report, footing_of
from ..reporting.pages import Footing
from ..tables.findings import Findings, chosen
from ..tables.output import replacing
from ..tables.reader import read_table
from ..tables.spec import FileSpec
from .running import destination_of, ledger_of, stage_for

_DESTINATION = ("ledger", "name", "replace", "trail")
File = str | os.PathLike[str]


@attrs.frozen
class Option:
    """A keyword-only parameter of a study or a fit."""

    name: str
    hint: Any
    default: Any
    help: str


def options_of(function: Callable[..., Findings]) -> list[Option]:
    """A function's options."""
    hints, found = typing.get_type_hints(function, include_extras=True), []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY:
            words = [mark for mark in getattr(hints[name], "__metadata__", ()) if isinstance(mark, str)]
            found.append(Option(name, hints[name], parameter.default, " ".join(words)))
    return found


def takes_run(function: Callable[..., Findings]) -> bool:
    """Whether a study works on a run file."""
    return "run" in inspect.signature(function).parameters


def _arguments(
    function: Callable[..., Findings], given: Mapping[str, Any], files: Files, **known: Any
) -> dict[str, Any]:
    inputs = Inputs(files=files, **known)
    options, arguments = {option.name: option for option in options_of(function)}, {}
    for name in given.keys() - options.keys():
        raise InputError(f"There is no option `{name}`. {suggest(name, options)}")
    for name, option in options.items():
        with under(f"--{name.replace('_', '-')}"):
            if given.get(name) is not None:
                arguments[name] = structure(
                    plain_values(given[name], files.known, name, 1), option.hint, inputs
                )
            elif option.default is inspect.Parameter.empty:
                raise InputError("this option is required.")
    return arguments


@overload
def study(
    kind: str, source: Source | Run | None = None, /, *, table: Literal["all"], **options: Any
) -> Findings: ...
@overload
def study(
    kind: str, source: Source | Run | None = None, /, *, table: str | None = None, **options: Any
) -> pd.DataFrame: ...
def study(
    kind: str,
    source: Source | Run | None = None,
    /,
    *,
    table: str | None = None,
    report: File | None = None,
    **options: Any,
) -> Any:
    """Answer a question by projecting a run several times.

    Args:
        kind: The name of the study, such as "ifrs17" or "profit".
        source: A run file, a dict of the same form, or a `Run`. "duopoly" needs none.
        table: The name of another table to return, or "all" for the `Findings`.
        report: An HTML file to write.
        options: The study's own options, `language` ("en" or "ko") for the report's labels, and those of
            `run`. With `ledger`, its projections are stored there.

    Returns:
        The study's main table, as a DataFrame.

    Raises:
        InputError: The study or an option is unknown, or the run does not suit the study.
    """
    return chosen(studied(kind, source, report, options), table)


def studied(
    kind: str, source: Source | Run | None, report: File | None, options: Mapping[str, Any]
) -> Findings:
    """`study`, with all its findings."""
    function: Callable[..., Findings] = plugin("studies", kind)
    given = dict(options)
    page = _report_of(function, report, given)
    if not takes_run(function):
        with collected([]) as warnings:
            findings = function(**_arguments(function, given, Files()))
        if page:
            page.write(kind, findings, given, Footing(warnings=warnings))
        return findings
    if source is None:
        raise InputError(f"The study `{kind}` needs a run file.")
    destination = destination_of(
        *(given.pop(key, False if key == "replace" else None) for key in _DESTINATION)
    )
    loading = {key: given.pop(key) for key in inspect.signature(load).parameters if key in given}
    with collected([]) as warnings:
        run = replaced(loaded(source, loading), destination=destination)
        arguments = _arguments(
            function, given, Files(known=contents_of(run).cache.files), valuation_date=run.valuation_date
        )
        with connected(run) as live, _recording(live, kind) as run:
            findings = function(run, **arguments)
            if page:
                inputs = portable_document(run) | {"options": arguments}
                page.write(kind, findings, inputs, footing_of(run).warning(warnings))
    return findings


def _report_of(function: Callable[..., Findings], path: File | None, given: dict[str, Any]) -> Report | None:
    """The option `language` is the report's, unless the function has one of its own."""
    own = any(option.name == "language" for option in options_of(function))
    return Report.asked(path, None if own else given.pop("language", None))


@contextlib.contextmanager
def _recording(run: Run, kind: str) -> Iterator[Run]:
    if contents_of(run).destination.ledger is None:
        yield run
        return
    with stage_for(run, kind) as stage:
        yield replaced(run, stage=stage)
    if stage.names:
        log.info(f"Stored in {ledger_of(run)}: {', '.join(stage.names.values())}.")


@overload
def fit(method: str, data: File | pd.DataFrame, /, *, table: Literal["all"], **options: Any) -> Findings: ...
@overload
def fit(
    method: str, data: File | pd.DataFrame, /, *, table: str | None = None, **options: Any
) -> pd.DataFrame: ...
def fit(
    method: str,
    data: File | pd.DataFrame,
    /,
    *,
    save: File | None = None,
    table: str | None = None,
    report: File | None = None,
    **options: Any,
) -> Any:
    """Fit an assumption to data.

    Args:
        method: The name of the fit, such as "lee-carter" or "logit".
        data: A file or a DataFrame.
        save: A TOML file to write the fit to, for a run file to name.
        table: The name of another table to return, or "all" for the `Findings`.
        report: An HTML file to write.
        options: The method's own options, `language` ("en" or "ko") for the report's labels, and those that
            say how a file is read, such as `sheet`.

    Returns:
        The fit's main table, as a DataFrame.

    Raises:
        InputError: The method or an option is unknown, or the data cannot be fitted.
    """
    return chosen(fitted(method, data, save, report, options), table)


def fitted(
    method: str, data: File | pd.DataFrame, save: File | None, report: File | None, options: Mapping[str, Any]
) -> Findings:
    """`fit`, with all its findings."""
    function, given, files = plugin("fits", method), dict(options), Files()
    inputs, page = Inputs(files=files), _report_of(function, report, given)
    reading = {key: given.pop(key) for key in attrs.fields_dict(FileSpec) if key in given}
    spec = inputs.fields(plain_values(reading, {}), FileSpec)
    arguments = _arguments(function, given, files)
    named = [
        word
        for value in arguments.values()
        for word in (value if isinstance(value, tuple) else [value])
        if isinstance(word, str)
    ]
    named += getattr(inspect.getmodule(function), "EXPECTED_HEADERS", ())
    content, source = (data, "the DataFrame") if isinstance(data, pd.DataFrame) else (Path(data), str(data))
    with collected([]) as warnings:
        findings: Findings = function(read_table(content, source, spec, named), inputs, **arguments)
    if save is not None:
        import tomli_w

        with replacing(Path(save)) as scratch:
            scratch.write_text(tomli_w.dumps(plain_values(findings.saved or {}, {}, "", 1)), "utf-8")
    if page:
        page.write(method, findings, {"data": source, **arguments}, Footing(warnings=warnings))
    return findings
