"""How a figure that a product read came about: from its table, through each scale and what-if.

No formula is repeated here. The assumption is built again with its adjustments left out, and then with each
put back, and every one of these is asked what the product asked.
"""

import contextlib
import json
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from ..basis.keyed import Chosen, files_of, picked
from ..basis.life_table import LifeTable
from ..basis.lookup import Lookup
from ..basis.rates import ByYear, Rates, last_year
from ..basis.value_files import names_a_table
from ..contracts.declare import Series
from ..engine.watching import Read
from ..errors import InputError
from ..inputs.timelines import Step, Timelines
from ..inputs.what_if import split_key
from ..notes import silenced
from ..tables.spec import with_sheet
from ..tables.watching import Watch, watched_by

# The keys that adjust a table of rates, in the order in which they are put back.
_ADJUSTMENTS = ("scale", "select_factors", "improvement", "regimes", "by_policy")
_OF_A_TABLE = ("yearly", "monthly", "rate", "at")
_SEXES = {"M": "male", "F": "female"}
_LONGEST = 70


class Line(NamedTuple):
    """One figure of an explanation."""

    item: str
    name: str
    value: Any
    detail: str = ""


def shown(value: Any) -> str:
    """A value for a line's detail."""
    text = f"{value:,.10g}" if isinstance(value, float) else str(getattr(value, "name", value))
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"


def derivation(timelines: Timelines, first_basis: Mapping[str, Any], read: Read, month: int) -> list[Line]:
    """The lines that lead to what was read in `month`, in the timeline that begins with `first_basis`."""
    label = ".".join(part.lstrip("_") for part in read.address.path)
    name, inner = split_key(".".join(read.address.path), timelines.basis)
    if name not in timelines.basis:
        return [Line("simulation", read.method, read.result, _arguments(read, None))]
    applied, chosen = timelines.origin(first_basis)
    steps = timelines.steps(name, applied, month)
    origin = [step for step in steps if step.part in ("written", "set")][-1]
    setting = _inside(origin.given, inner)
    sheets = _picked_sheets(setting, lambda: timelines.builder.build(origin.key, origin.given, ()))
    parts = [_source(origin, setting, chosen, read, sheets), _arguments(read, setting)]
    source = "; ".join(filter(None, parts))
    what_ifs = [
        step for step in steps if step.part in ("scale", "add") and f"{label}.".startswith(f"{step.key}.")
    ]
    label += f".{read.method}" * (bool(read.method) and not (read.built_in and read.method in _OF_A_TABLE))
    if not isinstance(read.result, numbers.Real) or (read.method and not read.built_in):
        number = read.result if isinstance(read.result, numbers.Real) else math.nan
        parts = [shown(read.result) * (number != number), source, *map(_what_if, what_ifs)]
        return [Line("assumption", label, number, "; ".join(filter(None, parts)))]

    lines: list[Line] = []
    for key, value in _stages(timelines, origin, inner, chosen):
        figure = _ask(value, inner, read)
        if not lines:
            lines.append(
                Line("table rate" if read.method in _OF_A_TABLE else "assumption", label, figure, source)
            )
        elif figure != lines[-1].value:
            lines.append(
                Line(key, label, figure, f"× {figure / lines[-1].value:.10g}" * bool(lines[-1].value))
            )
    lines += [
        Line("what-if", label, _ask(picked(step.value, chosen), inner, read), _what_if(step))
        for step in what_ifs
    ]
    if (factor := read.arguments.get("factor", 1.0)) != 1.0:
        figure = _ask(picked(steps[-1].value, chosen), inner, read, factor=factor)
        lines.append(Line("product's factor", label, figure, f"× {factor:.10g}"))
    if read.method == "monthly":
        lines.append(Line("monthly rate", label, read.result, "1 − (1 − yearly rate) ^ (1/12)"))
    elif read.result != lines[-1].value:
        lines.append(Line("what-if", label, read.result, "carried on from the months before the change"))
    return lines


def _what_if(step: Step) -> str:
    return f"{'×' if step.part == 'scale' else '+'} {step.given:.10g}"


def _arguments(read: Read, setting: Any) -> str:
    names = dict(zip(("first", "second", "third"), getattr(read.owner, "axes", ()), strict=False))
    plain = (numbers.Real, str, Series)
    given = {names.get(key, key): each for key, each in read.arguments.items() if isinstance(each, plain)}
    return ", ".join(
        f"{key} {shown(each)}{_own_row(read, setting, key, each)}"
        for key, each in given.items()
        if key != "factor" or not read.built_in
    )


def _own_row(read: Read, setting: Any, axis: str, asked: Any) -> str:
    """Which of its own rows a table answered from, if that is not plain from what was asked."""
    table, first, last = read.owner, 0, 0
    if not (read.built_in and read.method in _OF_A_TABLE):
        return ""
    if isinstance(table, LifeTable) and axis == "age":
        sex = read.arguments["sex"]
        return " (where the table is closed)" * (table.is_closed(sex) and asked == table.last_age(sex))
    if isinstance(table, Rates | ByYear) and axis == "year":
        first, last = setting.get("first_year", 0) if isinstance(setting, dict) else 0, last_year(table)
    elif isinstance(table, Lookup):
        last = table.last(table.axes.index(axis))
    if 0 < last < asked:
        return f" (the table's {last + first}, its last, which repeats)"
    return f" (the table's {min(asked, last) + first})" if first else ""


def _ask(value: Any, inner: list[str], read: Read, **more: float) -> Any:
    """What one stage of an assumption gives for the read, as a yearly figure and without its `factor`."""
    for part in inner:
        value = getattr(value, part)
    if not read.method:
        return value
    yearly = "yearly" if hasattr(value, "yearly") else "at"
    arguments = {key: each for key, each in read.arguments.items() if key != "factor"}
    return getattr(value, yearly if read.method == "monthly" else read.method)(**arguments, **more)


def _inside(setting: Any, inner: list[str]) -> Any:
    """The part of a setting that a path leads to, or the whole if it does not go by the same names."""
    for part in inner:
        if not isinstance(setting, dict) or part.lstrip("_") not in setting:
            break
        setting = setting[part.lstrip("_")]
    return setting


def _without(setting: Any, keys: tuple[str, ...]) -> Any:
    if not isinstance(setting, dict):
        return setting
    return {key: _without(item, keys) for key, item in setting.items() if key not in keys}


def _stages(
    timelines: Timelines, origin: Step, inner: list[str], chosen: Chosen
) -> Iterator[tuple[str, Any]]:
    """The assumption with no adjustment, and then with each in turn. The last is the one that was used."""
    own = _inside(origin.given, inner)
    held = tuple(key for key in _ADJUSTMENTS if _without(own, (key,)) != own)
    groups = {file.source: group for file, group in chosen.items()}
    for at, key in enumerate(("", *held)[:-1]):
        # A stage may not stand by itself, as rates that are all `by_policy` do not.
        with contextlib.suppress(InputError):
            value = timelines.builder.build(origin.key, _without(origin.given, held[at:]), ())
            yield (
                key,
                picked(
                    value, {file: groups[file.source] for file in files_of(value) if file.source in groups}
                ),
            )
    yield (held or ("",))[-1], picked(origin.value, chosen)


def _source(origin: Step, setting: Any, chosen: Chosen, read: Read, sheets: Mapping[str, str]) -> str:
    """The file and the keys of its rows, or else the setting as it was written."""
    sheet = None
    if isinstance(setting, dict) and (sex := _SEXES.get(str(read.arguments.get("sex")))) in setting:
        sheet, setting = setting.get("sheet"), setting[sex]
    files = list(dict.fromkeys(_files_in(setting, sheet)))
    keys = [
        file.describe(chosen[file])
        for file in files_of(origin.value)
        if file in chosen and file.source in files
    ]
    plain = not read.method or not read.built_in
    named = ", ".join(with_sheet(file, sheets.get(file)) for file in files)
    parts = [named, *dict.fromkeys(keys)] if files else [] if plain else [_written(setting)]
    return "; ".join([*parts, *["set by a what-if"] * (origin.part == "set")])


def _written(setting: Any) -> str:
    text = json.dumps(_without(setting, _ADJUSTMENTS) or setting, ensure_ascii=False, default=str)
    return f"given as {shown(text)}"


def source_of(setting: Any, build: Callable[[], object]) -> str:
    """The files that a setting names, or else the setting as it was written. `build` reads it again."""
    files, sheets = dict.fromkeys(_files_in(setting)), _picked_sheets(setting, build)
    return ", ".join(with_sheet(file, sheets.get(file)) for file in files) or _written(setting)


def _picked_sheets(setting: Any, build: Callable[[], object]) -> dict[str, str]:
    """The sheets that a setting's workbooks are read from, where it does not name them."""
    watch = Watch()
    if not all(file.endswith(".csv") for file in _files_in(setting)):
        with watched_by(watch), silenced():
            build()
    return {file: " and ".join(sorted(sheets)) for file, sheets in watch.picked.items()}


def _files_in(setting: Any, sheet: object = None) -> Iterator[str]:
    if isinstance(setting, dict):
        for key, item in setting.items():
            if key != "sheet":
                yield from _files_in(item, setting.get("sheet", sheet) if key == "file" else None)
    elif isinstance(setting, str) and (names_a_table(setting) or ":" in setting):
        yield with_sheet(setting, sheet)
