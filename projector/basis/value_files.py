"""Single values, and numbers by policy year, from a file."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import attrs
import numpy as np

from ..contracts.shapes import Shape
from ..errors import InputError
from ..notes import note
from ..tables.cells import TRUTHS
from ..tables.numbers import Between
from ..tables.spec import FileSpec
from ..tables.table import Table, unit_of
from .keyed import selection_of
from .keys import banded

YEARS = ("policy_year", "duration", "경과년수", "경과연수", "경과기간", "보험연도", "보험년도", "차년도")
_VALUES = ("rate", "value", "값", "비율", "율")
_MONTHLY = re.compile("월|monthly", re.IGNORECASE)
_LIKE_A_FILE = re.compile(r".*\.[A-Za-z]\w*|DataFrame \w+", re.DOTALL)


@attrs.frozen(kw_only=True)
class ValueFile(FileSpec):
    """A file that holds an assumption."""

    column: str | None = None  # the header of the values, if the file has several


@attrs.frozen(kw_only=True)
class YearFile(ValueFile):
    """A file of numbers by policy year."""

    first_year: int | None = None  # what the file calls the first policy year

    def __attrs_post_init__(self) -> None:
        if self.first_year not in (None, 0, 1):
            raise InputError("`first_year` is what the file calls the first policy year. Give 0 or 1.")


def names_a_table(value: Any) -> bool:
    """Whether a setting that is usually a number names a file instead."""
    if isinstance(value, dict):
        return "file" in value
    return isinstance(value, str) and bool(_LIKE_A_FILE.fullmatch(value))


def band_header(table: Table, names: Sequence[str]) -> str | None:
    """The header that gives lower edges of one of `names`, if there is one."""
    forms = (form for name in names for form in (f"from_{name}", f"{name} 이상", f"{name}부터"))
    return table.find(*forms)


def values_in(
    whole: Table, spec: ValueFile, axes: Sequence[str], inputs: Any, names: Sequence[str]
) -> tuple[Table, str]:
    """The rows for the policies in hand, and the header of the values. Any header left over is warned of."""
    named = next(filter(None, map(whole.find, names)), None)
    header = (
        whole.need(spec.column)
        if spec.column
        else named or next(filter(None, map(whole.find, _VALUES)), None)
    )
    if named and not spec.column and (selection := selection_of(inputs)):
        selection.column = named
    table: Table = inputs.keyed(whole, axes, [header] if header else [])
    rest = [each for each in table.headers if each not in (*axes, header)]
    if header is None:
        numeric = [each for each in rest if not banded(each) and whole.holds_numbers(each)]
        if len(rest) != 1 and len(numeric) != 1:
            raise InputError(
                f'{whole.source}: which of {", ".join(rest[:8])} holds the values? Set column = "…".'
                if rest
                else f'{whole.source} has no column of values. Head one `value`, or set column = "…".'
            )
        header = (numeric or rest)[0]
        rest.remove(header)
    if spec.column or named:
        # Other columns of numbers are then other assumptions.
        rest = [each for each in rest if banded(each) or not whole.holds_numbers(each)]
    _warn_of_unread(whole, rest)
    _doubt_period(whole, header, names)
    return table, header


def _doubt_period(table: Table, header: str, names: Sequence[str]) -> None:
    """Rates and expenses are yearly, unless the assumption's name says otherwise."""
    short = unit_of(table, header).time in ("days", "months", "quarters", "half-years")
    if (short or _MONTHLY.match(header)) and not re.search("day|month|quarter|every", " ".join(names)):
        note(
            f"{table.source}: `{header}` is not for a year, but its values are read as they stand, and rates "
            "and expenses are yearly. Convert them if need be, and take the period out of the header."
        )


def _warn_of_unread(table: Table, headers: Collection[str]) -> None:
    """Say that some headers of an assumption's file have no effect."""
    if headers:
        note(
            f"{table.source}: {', '.join(f'`{header}`' for header in headers)} is neither a column of the "
            "policies nor part of the table, so it is not read. If it is a key, head it as the policy file "
            "does; if not, remove it."
        )


def single_value(spec: ValueFile, shape: Shape, inputs: Any, names: Sequence[str]) -> Any:
    """A number, a switch or an option, from a file that has one row for each combination of keys."""
    whole = inputs.table(spec, (*names, *_VALUES))
    if (year := whole.find("policy_year") or band_header(whole, ["policy_year"])) is not None:
        raise InputError(f"{whole.source} goes by `{year}`, but this is one value for all years. Remove it.")
    table, header = values_in(whole, spec, [], inputs, names)
    table.refuse(
        np.arange(len(table)) > 0, header, "an earlier row gives this value, and no key tells them apart"
    )
    if shape.optional and not table.texts(header)[0]:
        return None
    if shape.kind == "choice":
        return str(table.choices(header, shape.options)[0])
    if shape.kind == "bool":
        words = {word: str(truth) for word, truth in TRUTHS.items()}
        return table.choices(header, ("False", "True"), spellings=words)[0] == "True"
    number = table.numbers(header, whole=shape.kind == "int", bounds=shape.bounds)[0]
    return int(number) if shape.kind == "int" else float(number)


def by_year(spec: YearFile, bounds: Between, inputs: Any, names: Sequence[str]) -> tuple[float, ...]:
    """Numbers from policy year 0. A file without years has one number for all of them."""
    whole = inputs.table(spec, (*names, *_VALUES, *YEARS))
    bands = band_header(whole, [name for name in YEARS if name != "duration"])
    year = bands or whole.find(*YEARS)
    table, header = values_in(whole, spec, [year] if year else [], inputs, names)
    values = table.numbers(header, bounds=bounds)
    if year is None:
        table.refuse(np.arange(len(table)) > 0, header, "say which year it is for, under `policy_year`")
        return (float(values[0]),)
    first = spec.first_year or 0
    years = table.numbers(year, whole=True, bounds=Between(first, 150), unit="years").astype(int) - first
    order = np.argsort(years, kind="stable")
    repeated = np.ones(len(years), bool)
    repeated[np.unique(years, return_index=True)[1]] = False
    table.refuse(repeated, year, "an earlier row has this year, and no key tells them apart; keep one")
    if years.min() == 1 and spec.first_year is None:
        given = {"file": spec.file, "sheet": spec.sheet, "column": spec.column}
        keys = ", ".join(f'{key} = "{value}"' for key, value in given.items() if value)
        raise InputError(
            f"{table.source}: `{year}` starts at 1, but policy years count from 0. If 1 is the first year, "
            f"write {{ {keys}, first_year = 1 }}; if it is the second, add a row for year 0."
        )
    if lacking := sorted(set(range(1 if bands else years.max() + 1)) - set(years.tolist())):
        raise InputError(
            f"{table.source}, column `{year}`: there is no row for year {lacking[0] + first}. Add one"
            + ("." if bands or not lacking[0] else ", or head the column `from_policy_year` for bands.")
        )
    places = np.searchsorted(years[order], np.arange(years.max() + 1), "right") - 1
    return tuple(values[order][places].tolist())
