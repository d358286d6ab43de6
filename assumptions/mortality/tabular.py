"""Life tables in spreadsheets: by sex, select, and the layouts of Statistics Korea (KOSIS)."""

import re
from typing import Literal

import attrs
import numpy as np

from projector import Between, InputError, Sex
from projector.extend import FileSpec, Inputs, Table, Vector, note

from .grid import by_attained_age, by_issue_age

AGES = ("age", "attained_age", "issue_age", "x", "각세별", "연령별", "연령", "나이", "가입연령", "도달연령")
SEX = ("sex", "gender", "성별")
ITEM = ("title", "item", "항목")
_DURATION = ("duration", "policy_year", "경과년수")
_RATE = re.compile(
    r"사망확률|사망률|probability of dying|(?<![a-z])(n?qx?|rates?|mortality|turnover)(?![a-z])|퇴직률", re.I
)
_NOT_A_RATE = re.compile(
    r"생존|여명|사망자|정지인구|surviv|expectan|central|중앙|(?<![a-z])(n?[pldem]_?x|deaths|exposure)(?![a-z])",
    re.I,
)
SEX_WORDS: dict[Sex, re.Pattern[str]] = {
    "M": re.compile(r"(?<![a-z])(males?|men|m)(?![a-z])|남", re.I),
    "F": re.compile(r"(?<![a-z])(females?|women|f)(?![a-z])|여자|여성|(?<![가-힣])여(?![가-힣])", re.I),
}
_YEAR = re.compile(r"((?:19|20)\d\d) ?년?")
_SELECT = re.compile(
    r"(?:(?:dur(?:ation)?|year|yr|select|sel|d|y|q|경과)[ _]?)?(\d{1,2})(?: ?년차?)?\+?|(ult(?:imate)?|종국)",
    re.I,
)
_SEXES: tuple[Sex, Sex] = ("M", "F")


@attrs.frozen(kw_only=True)
class TableSetting(FileSpec):
    """A life table's file."""

    rows: Literal["attained_age", "issue_age"] | None = None  # what a select table's rows are
    column: str | None = None  # the header of the rates, if the file leaves that open
    year: int | None = None  # the calendar year, if the file has several
    per: Literal["one", "hundred", "thousand"] = "one"


def read_rates(setting: TableSetting, inputs: Inputs, highest: float = 1.0) -> dict[Sex, Vector]:
    """A grid for each sex that the file covers. A file that names no sex covers both.

    With a `highest` rate above 1, the table may hold frequencies or amounts.
    """
    table = inputs.table(setting, (*AGES, *SEX, *ITEM, "male", "female", "남자", "여자", "rate", "qx"))
    age = table.need(*AGES)
    axes = (
        age,
        table.find(*SEX),
        table.find(*ITEM),
        table.find(*_DURATION),
        table.find("year", "연도", "시점"),
    )
    keys = [header for header in axes if header]
    usual = [header for header in table.headers if header not in keys and _is_usual(table, header)]
    table = inputs.keyed(table, keys, usual + ([table.need(setting.column)] if setting.column else []))
    headers = _of_year(table, [header for header in table.headers if header not in keys], setting)
    table = _rows_of_year(table, setting)
    found = {sex: (_rows_for(table, sex), _columns_for(table, headers, sex, setting)) for sex in _SEXES}
    read = {*usual, *(header for _, columns in found.values() for header in columns)}
    for header in (header for header in headers if header not in read):
        if not (setting.column and table.holds_numbers(header)):
            note(
                f"{table.source}: `{header}` is neither a column of the policies nor part of the table, "
                "so it is not read. If it is a key, head it as the policy file does; if not, remove it."
            )
    grids = {
        sex: _grid(rows, age, columns, setting, highest)
        for sex, (rows, columns) in found.items()
        if len(rows) and columns
    }
    if not grids:
        raise InputError(
            f"{table.source} holds no rates beside `{age}`. Add a column `rate`, or `male` and `female`."
        )
    return grids


def _is_usual(table: Table, header: str) -> bool:
    """Whether a header is one that life tables have. Such a one is never taken for a policy column."""
    words = " ".join((header, *table.labels(header)))
    return bool(
        _NOT_A_RATE.search(words)
        or any(word.search(words) for word in SEX_WORDS.values())
        or _RATE.match(header)
        or _SELECT.fullmatch(header)
        or year_of(table, header)
        or table.find(*AGES[2:]) == header
    )


def year_of(table: Table, header: str) -> int | None:
    """The calendar year that heads a column, if one does."""
    return next(
        (
            int(found[1])
            for label in (*table.labels(header), header.split()[0])
            if (found := _YEAR.fullmatch(label))
        ),
        None,
    )


def _chosen_year(years: set[int], table: Table, setting: TableSetting) -> int:
    if setting.year in years or (setting.year is None and len(years) == 1):
        return setting.year or min(years)
    raise InputError(
        f"{table.source} covers the years {min(years)} to {max(years)}. Choose one with year = {max(years)}."
    )


def _of_year(table: Table, headers: list[str], setting: TableSetting) -> list[str]:
    years = {header: year for header in headers if (year := year_of(table, header))}
    if not years:
        if setting.year is not None and not table.find("year", "연도", "시점"):
            raise InputError(f"{table.source} names no calendar years. Remove `year`.")
        return headers
    chosen = _chosen_year(set(years.values()), table, setting)
    return [header for header, year in years.items() if year == chosen]


def _rows_of_year(table: Table, setting: TableSetting) -> Table:
    header = table.find("year", "연도", "시점")
    if header is None:
        return table
    years = table.numbers(header, whole=True, unit="years")
    return table.take(years == _chosen_year({int(year) for year in years}, table, setting))


def _about(texts: list[str], sex: Sex) -> list[str]:
    """Of some headers or items, those that give this sex's rate of dying, as far as their words tell."""
    texts = [text for text in texts if _RATE.search(text) and not _NOT_A_RATE.search(text)] or texts
    if any(word.search(text) for text in texts for word in SEX_WORDS.values()):
        return [text for text in texts if SEX_WORDS[sex].search(text)]
    return texts


def _rows_for(table: Table, sex: Sex) -> Table:
    if header := table.find(*SEX):
        table = table.take(~np.isin(table.texts(header), ["전체", "계", "total", "Total", "all", "All"]))
        table = table.take(np.asarray(table.choices(header, _SEXES) == sex))
    if header := table.find(*ITEM):
        items = table.texts(header)
        table = table.take(np.isin(items, _about(list(dict.fromkeys(items)), sex)))
    return table


def _columns_for(table: Table, headers: list[str], sex: Sex, setting: TableSetting) -> list[str]:
    if setting.column is not None:
        return [table.need(setting.column)]
    words = {" ".join((header, *table.labels(header))): header for header in headers}
    columns = [words[text] for text in _about(list(words), sex)]
    for header in filter(_NOT_A_RATE.search, columns[:1]):
        raise InputError(
            f"{table.source}, column `{header}`: by its header it is not the chance of leaving within a year "
            f'(qx). Convert it, or if it is that chance, set column = "{header}".'
        )
    if len(columns) < 2:
        return columns
    found = [_SELECT.fullmatch(SEX_WORDS[sex].sub("", header).strip(" _")) for header in columns]
    years = [int(each[1] or 999) for each in found if each]
    numbered = sorted(year for year in years if year < 999)
    if len(years) < len(columns) or numbered not in (
        list(range(len(numbered))),
        list(range(1, len(numbered) + 1)),
    ):
        raise InputError(
            f'{table.source}: which of {", ".join(columns[:8])} holds the rates? Set column = "…". '
            "A select table has a column for each policy year, headed dur_0, dur_1 and so on."
        )
    return [header for _, header in sorted(zip(years, columns, strict=True))]


def _grid(table: Table, age: str, columns: list[str], setting: TableSetting, highest: float) -> Vector:
    # KOSIS puts sums of other columns below the last age.
    table = table.take(np.any([table.texts(header) != "" for header in (age, *columns)], axis=0))
    ages = table.numbers(age, whole=True, bounds=Between(0, 150), unit="age").astype(np.int64)
    duration = table.find(*_DURATION)
    select = len(columns) > 1 or duration is not None
    rates = np.column_stack([_rates(table, header, setting, highest, blank=select) for header in columns])
    years = np.zeros(len(ages), np.int64)
    if duration is not None:
        years = table.numbers(duration, whole=True, bounds=Between(0, 150), unit="years").astype(np.int64)
    repeated = np.ones(len(ages), bool)
    repeated[np.unique(ages * 1000 + years, return_index=True)[1]] = False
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
    if rows is None and table.find("issue_age", "가입연령") == age:
        rows = "issue_age"
    if rows is None and select and table.find("attained_age", "도달연령") != age:
        raise InputError(
            f"{table.source} is a select table, but `{age}` does not say which age its rows are. "
            'Set rows = "attained_age" or rows = "issue_age".'
        )
    return by_issue_age(ages, rates) if rows == "issue_age" else by_attained_age(ages, rates)


def _rates(table: Table, header: str, setting: TableSetting, highest: float, *, blank: bool) -> Vector:
    given = table.numbers(header, blank=blank, bounds=Between(0))
    rates = given / {"one": 1, "hundred": 100, "thousand": 1000}[setting.per]
    advice = 'if the rates are per thousand or in percent, set per = "thousand" or per = "hundred"'
    table.refuse(rates > highest, header, lambda at: f"{given[at]:g} is not a probability; {advice}")
    return rates
