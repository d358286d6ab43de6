"""A history of mortality by sex, age and year, from a file whose years are rows or columns."""

import re
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from projector import Between, InputError
from projector.extend import Table, Vector

from .headers import AGES, BOTH_SEXES, ITEM, SEX, SEX_WORDS, YEARS, age_column, is_central, year_of

EXPECTED_HEADERS = (*AGES, *SEX, *ITEM, *YEARS)
SEX_NAMES = {"M": "male", "F": "female"}
EITHER_SEX = "both"
_QUANTITIES = {
    "central": r"중앙사망률|central|force|(?<![a-z])(mx|mu)(?![a-z])",
    "rate": r"사망확률|사망률|probability of dying|(?<![a-z])(n?qx?|rates?|mortality)(?![a-z])",
    "deaths": r"사망자|deaths|(?<![a-z])dx(?![a-z])",
    "exposure": r"인구|exposure|population",
}
_OPEN_AGE = re.compile(r"이상|\+|over")
_BAND = re.compile(r"\d ?세? ?([-–~∼]|to) ?\d")
_FEWEST_YEARS = 3


@attrs.frozen
class _Cells:
    """One column's rows for one sex and quantity."""

    sex: str
    quantity: str
    rows: Table
    header: str
    ages: Vector
    years: Vector


@attrs.frozen
class History:
    """The part of a file that is to be fitted."""

    source: str
    ages: range
    years: range
    _cells: list[_Cells]

    @property
    def sexes(self) -> list[str]:
        """`male` and `female` as far as the file has them, or else `both`."""
        present = {each.sex for each in self._cells}
        return [name for name in SEX_NAMES.values() if name in present] or [EITHER_SEX]

    def has(self, sex: str, quantity: str) -> bool:
        """Whether the file gives `rate`, `central`, `deaths` or `exposure` for this sex."""
        return any((each.sex, each.quantity) == (sex, quantity) for each in self._cells)

    def grid(self, sex: str, quantity: str, *, zeros: bool = False) -> Vector:
        """A row for each age and a column for each year. Every cell must be given once."""
        grid = np.full((len(self.ages), len(self.years)), np.nan)
        for each in (each for each in self._cells if (each.sex, each.quantity) == (sex, quantity)):
            wanted = np.isin(each.ages, self.ages) & np.isin(each.years, self.years)
            rows, header = each.rows.take(wanted), each.header
            values = rows.numbers(header, blank=True, bounds=Between(0))
            rows.refuse(np.isnan(values), header, "it is blank; fill it in, or narrow --ages or --years")
            at = (
                each.ages[wanted].astype(int) - self.ages[0],
                each.years[wanted].astype(int) - self.years[0],
            )
            twice = ~np.isnan(grid[at]) | pd.MultiIndex.from_arrays(at).duplicated()
            rows.refuse(twice, header, "this sex, age and year is given twice; keep one series of each kind")
            if quantity in ("rate", "central"):
                remedy = "give rates as fractions, or leave this age out with --ages"
                remedy += "; for central rates, add --central" * (quantity == "rate")
                rows.refuse(values >= (1 if quantity == "rate" else 10), header, f"it is too high; {remedy}")
            remedy = "narrow --ages, or give deaths and exposures and use --method poisson"
            rows.refuse((values == 0) & (not zeros), header, f"0 has no logarithm; {remedy}")
            grid[at] = values
        for age, year in np.argwhere(np.isnan(grid)):
            raise InputError(
                f"{self.source} has no `{quantity}` at age {self.ages[age]} in {self.years[year]} ({sex}). "
                "Give every single age and year, or narrow --ages or --years."
            )
        return grid


def read_history(
    table: Table, ages: tuple[int, ...] | None, years: tuple[int, ...] | None, central: bool = False
) -> History:
    """Without `ages`, an open last age such as `100+` is left out. With `central`, rates are central ones."""
    age = age_column(table)
    table = table.take(~np.isin(table.texts(age), ["", "계", "전체", "total", "Total"]))
    for band in filter(_BAND.search, table.texts(age)):
        raise InputError(
            f"{table.source}, column `{age}`: `{band[:40]}` is a band of ages, but the fit needs single "
            "ages. Give a row for each age."
        )
    cells = list(_columns(table, age))
    # Where no heading names a quantity, the title may. Or else the figures are rates, as in a life table.
    titled = re.search(r"(deaths|exposure)[ a-z]* \((period|cohort)", " ".join(table.titles).lower())
    unnamed = "central" if is_central(table) else titled[1] if titled else "rate"
    cells = [each for each in cells if each.quantity] or [
        attrs.evolve(each, quantity=unnamed) for each in cells
    ]
    if central and any(each.quantity == "central" for each in cells):
        cells = [each for each in cells if each.quantity != "rate"]
    elif central:
        cells = [
            attrs.evolve(each, quantity="central") if each.quantity == "rate" else each for each in cells
        ]
    if not cells:
        raise InputError(
            f"{table.source} names no calendar years. Give it a column `year`, or a column for each year."
        )
    closed = table.take(np.array([not _OPEN_AGE.search(text) for text in table.texts(age)], bool))
    held = np.concatenate([each.years for each in cells])
    history = History(
        table.source, _span("ages", ages, _ages(closed, age)), _span("years", years, held), cells
    )
    if len(history.years) < _FEWEST_YEARS:
        raise InputError(
            f"{table.source}: there are too few years for a trend. Give {_FEWEST_YEARS} or more."
        )
    return history


def _ages(table: Table, header: str) -> Vector:
    return table.numbers(header, whole=True, bounds=Between(0, 150), unit="age")


def _span(option: str, given: tuple[int, ...] | None, held: Vector) -> range:
    low, high = (int(held.min()), int(held.max())) if len(held) else (0, 0)
    if given is not None and not (len(given) == 2 and low <= given[0] <= given[1] <= high):
        raise InputError(f"--{option}: give the first and the last, in order and within {low},{high}.")
    return range(low, high + 1) if given is None else range(given[0], given[1] + 1)


def _columns(table: Table, age: str) -> Iterator[_Cells]:
    year, describing = table.find(*YEARS), [table.find(*SEX), table.find(*ITEM)]
    words = np.full(len(table), "", object)
    for header in filter(None, describing):
        words = words + " " + table.texts(header)
    if sex_header := describing[0]:
        table.take(np.array([not BOTH_SEXES.search(text) for text in table.texts(sex_header)], bool)).choices(
            sex_header, list(SEX_NAMES)
        )
    for about in dict.fromkeys(words):
        rows = table.take(words == about)
        ages = _ages(rows, age)
        years = rows.numbers(year, whole=True, bounds=Between(1600, 2400), unit="years") if year else None
        for header in (each for each in table.headers if each not in (age, year, *describing)):
            own_year = year_of(table, header)
            if years is not None or own_year is not None:
                text = " ".join((about, header, *table.labels(header)))
                sex = next(
                    (SEX_NAMES[each] for each, word in SEX_WORDS.items() if word.search(text)), EITHER_SEX
                )
                quantity = next(
                    (name for name, word in _QUANTITIES.items() if re.search(word, text, re.I)), ""
                )
                yield _Cells(
                    sex,
                    quantity,
                    rows,
                    header,
                    ages,
                    np.full(len(rows), own_year) if years is None else years,
                )
