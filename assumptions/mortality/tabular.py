"""Life tables in spreadsheets: by sex, select, and as statistical offices publish them."""

import re
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from projector import Between, InputError, Sex
from projector.extend import FileSpec, Inputs, Table, Vector, note

from .grid import by_attained_age, by_issue_age
from .headers import (
    AGES,
    ATTAINED_AGES,
    BOTH_SEXES,
    CENTRAL,
    ISSUE_AGES,
    ITEM,
    SEX,
    YEARS,
    about,
    age_column,
    in_select_order,
    is_aside,
    is_central,
    is_usual,
    policy_year,
    refuse_other_quantity,
    words_of,
    year_of,
)

_DURATION = ("duration", "policy_year", "경과년수")
_EXPECTED = (*AGES, *SEX, *ITEM, "male", "female", "남자", "여자", "rate", "qx")
_SEXES: tuple[Sex, Sex] = ("M", "F")


@attrs.frozen(kw_only=True)
class TableSetting(FileSpec):
    """A life table's file."""

    rows: Literal["attained_age", "issue_age"] | None = None  # what a select table's rows are
    column: str | None = None  # the header of the rates, if the file leaves that open
    year: int | None = None  # the calendar year, if the file has several
    per: Literal["one", "hundred", "thousand"] = "one"
    central: bool | None = None  # whether the rates are central ones; by default, whether the title says so


def read_rates(setting: TableSetting, inputs: Inputs, highest: float = 1.0) -> dict[Sex, Vector]:
    """A grid for each sex that the file covers. A file that names no sex covers both.

    With a `highest` rate above 1, the table may hold frequencies or amounts.
    """
    if setting.per != "one" and setting.units is None:
        setting = attrs.evolve(setting, units={})  # `per` answers a unit in the title
    table = inputs.table(setting, (*_EXPECTED, *filter(None, [setting.column])))
    ages = {sex: age_column(table, sex) for sex in _SEXES}
    axes = (*ages.values(), *(table.find(*names) for names in (SEX, ITEM, _DURATION, YEARS)))
    keys = list(dict.fromkeys(filter(None, axes)))
    usual = [header for header in table.headers if header not in keys and is_usual(table, header)]
    table = inputs.keyed(table, keys, usual + ([table.need(setting.column)] if setting.column else []))
    headers = _of_year(table, [header for header in table.headers if header not in keys], setting)
    table = _rows_of_year(table, setting)
    # Columns that the user has named as rates are the only ones, unless they complete a select table.
    named = [header for header in headers if header in setting.columns and policy_year(header) is None]
    found = {
        sex: (_rows_for(table, sex), _columns_for(table, named or headers, sex, setting)) for sex in _SEXES
    }
    read = {header for _, columns in found.values() for header in columns}
    for header in (each for each in headers if each not in read and not is_aside(table, each)):
        if not ((setting.column or named) and table.holds_numbers(header)):
            note(
                f"{table.source}: `{header}` is neither a column of the policies nor part of the table, "
                "so it is not read. If it is a key, head it as the policy file does; if it holds rates, "
                "name it with `column` or `columns`; if not, remove it."
            )
    grids = {
        sex: _grid(rows, ages[sex], columns, setting, highest)
        for sex, (rows, columns) in found.items()
        if len(rows) and columns
    }
    if not grids:
        raise InputError(
            f"{table.source} holds no rates beside `{ages['M']}`. Add `rate`, or `male` and `female`."
        )
    return grids


def _chosen_year(years: set[int], table: Table, setting: TableSetting) -> int:
    if setting.year in years or (setting.year is None and len(years) == 1):
        return setting.year or min(years)
    raise InputError(
        f"{table.source} covers the years {min(years)} to {max(years)}. Choose one with year = {max(years)}."
    )


def _of_year(table: Table, headers: list[str], setting: TableSetting) -> list[str]:
    years = {header: year for header in headers if (year := year_of(table, header))}
    if not years:
        if setting.year is not None and not table.find(*YEARS):
            raise InputError(f"{table.source} names no calendar years. Remove `year`.")
        return headers
    chosen = _chosen_year(set(years.values()), table, setting)
    return [header for header, year in years.items() if year == chosen]


def _rows_of_year(table: Table, setting: TableSetting) -> Table:
    header = table.find(*YEARS)
    if header is None:
        return table
    years = table.numbers(header, whole=True, unit="years")
    return table.take(years == _chosen_year({int(year) for year in years}, table, setting))


def _rows_for(table: Table, sex: Sex) -> Table:
    if header := table.find(*SEX):
        table = table.take(np.array([not BOTH_SEXES.fullmatch(text) for text in table.texts(header)], bool))
        table = table.take(np.asarray(table.choices(header, _SEXES) == sex))
    if header := table.find(*ITEM):
        items = table.texts(header)
        table = table.take(np.isin(items, about({item: item for item in items}, sex)))
    return table


def _columns_for(table: Table, headers: list[str], sex: Sex, setting: TableSetting) -> list[str]:
    if setting.column is not None:
        return [table.need(setting.column)]
    headers = [header for header in headers if table.holds_numbers(header)] or headers
    if setting.central:
        headers = list(filter(CENTRAL.search, headers)) or headers
    columns = about({header: words_of(table, header) for header in headers}, sex)
    if columns and not (setting.central and CENTRAL.search(columns[0])):
        refuse_other_quantity(table, columns[0])
    return in_select_order(table, columns) if len(columns) > 1 else columns


def _grid(table: Table, age: str, columns: list[str], setting: TableSetting, highest: float) -> Vector:
    # KOSIS puts sums of other columns below the last age.
    table = table.take(np.any([table.texts(header) != "" for header in (age, *columns)], axis=0))
    ages = table.numbers(age, whole=True, bounds=Between(0, 150), unit="age").astype(np.int64)
    duration = table.find(*_DURATION)
    select = len(columns) > 1 or duration is not None
    rates = np.column_stack([_rates(table, header, setting, highest) for header in columns])
    if not select:
        # One sex's rates may start later than the other's, or end earlier with a rate of 1.
        given = ages[~np.isnan(rates[:, 0])] if not np.isnan(rates).all() else ages
        ended = _are_central(table, columns[0], setting) or rates[ages == given.max()].max() == 1
        outside = (ages < given.min()) | (ended & (ages > given.max()))
        table.refuse(np.isnan(rates[:, 0]) & ~outside, columns[0], "it is blank; fill it in")
        table, ages, rates = table.take(~outside), ages[~outside], rates[~outside]
    years = np.zeros(len(ages), np.int64)
    if duration is not None:
        years = table.numbers(duration, whole=True, bounds=Between(0, 150), unit="years").astype(np.int64)
    repeated = pd.Index(ages * 1000 + years).duplicated()
    table.refuse(repeated, age, "an earlier row has this age; keep one row for each age and sex")
    if duration is not None:
        (ages, place), long = np.unique(ages, return_inverse=True), rates[:, 0]
        rates = np.full((len(ages), years.max() - years.min() + 1), np.nan)
        rates[place, years - years.min()] = long
    if np.isnan(rates).all():
        raise InputError(f"{table.source}: the columns {', '.join(columns)} are blank. Fill in the rates.")
    if (
        setting.column is None
        and highest == 1
        and rates[ages.argmin(), 0] > max(0.9, rates[ages.argmax(), 0])
    ):
        raise InputError(
            f"{table.source}, column `{columns[0]}`: the rates start near 1 and fall, "
            "as chances of surviving "
            f'do. Give 1 less each, or if they are right, set column = "{columns[0]}".'
        )
    if lacking := sorted(set(range(ages.min(), ages.max())) - set(ages.tolist())):
        raise InputError(
            f"{table.source}, column `{age}`: there is no row for age {lacking[0]}. "
            "Give a rate for each single age."
        )
    rows = setting.rows
    if rows is None and table.find(*ISSUE_AGES) == age:
        rows = "issue_age"
    if rows is None and select and table.find(*ATTAINED_AGES) != age:
        raise InputError(
            f"{table.source} is a select table, but `{age}` does not say which age its rows are. "
            'Set rows = "attained_age" or rows = "issue_age".'
        )
    if rows == "issue_age" and len(columns) > 1 and policy_year(columns[-1]) is None:
        raise InputError(
            f"{table.source}, column `{columns[-1]}`: it may be the rate at each row's own age, or the one "
            f'after its select years. If it is the latter, set columns = {{ ultimate = "{columns[-1]}" }}.'
        )
    return by_issue_age(ages, rates) if rows == "issue_age" else by_attained_age(ages, rates)


def _are_central(table: Table, header: str, setting: TableSetting) -> bool:
    if setting.central is not None:
        return setting.central
    return is_central(table) and not re.match("n?q", header, re.IGNORECASE)


def _rates(table: Table, header: str, setting: TableSetting, highest: float) -> Vector:
    given = table.numbers(header, blank=True, bounds=Between(0), unit="yearly" if highest == 1 else "")
    # Where the header states a scale too, it is the same one said twice.
    stated = re.search("[%‰]|per ?(cent|1|th|mi)|pct|bp|분율|당|퍼센트", table.unit(header), re.IGNORECASE)
    rates = given / {"one": 1, "hundred": 100, "thousand": 1000}["one" if stated else setting.per]
    if _are_central(table, header, setting):
        advice = 'if the rates are per thousand, set per = "thousand"'
        table.refuse(rates > 10, header, lambda at: f"{given[at]:g} is too high for a central rate; {advice}")
        return np.asarray(-np.expm1(-rates))  # the force of mortality is constant within a year of age
    advice = 'if the rates are per thousand or in percent, set per = "thousand" or per = "hundred"'
    table.refuse(rates > highest, header, lambda at: f"{given[at]:g} is not a probability; {advice}")
    return rates
