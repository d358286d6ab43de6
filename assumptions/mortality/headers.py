"""What the headers of a life table mean: the age, the sex, the quantity and the policy year."""

import re

import numpy as np

from projector import InputError, Sex
from projector.extend import Table

ATTAINED_AGES = ("attained_age", "att_age", "도달연령")
ISSUE_AGES = ("issue_age", "iss_age", "entry_age", "age_at_entry", "select_age", "가입연령", "가입나이")
AGES = (
    *("age", *ATTAINED_AGES, *ISSUE_AGES, "x", "exact_age", "age_x", "row\\column"),
    *("각세별", "연령별", "연령", "나이"),
)
SEX = ("sex", "gender", "성별")
ITEM = ("title", "item", "항목")
YEARS = ("year", "연도", "시점")
SEX_WORDS: dict[Sex, re.Pattern[str]] = {
    "M": re.compile(r"(?<![a-z])(males?|men|m(?![_(\[]?x))(?![a-z])|남[자성]?", re.I),
    "F": re.compile(r"(?<![a-z])(females?|women|f)(?![a-z])|여자|여성|(?<![가-힣])여(?![가-힣])", re.I),
}
BOTH_SEXES = re.compile(
    r"전체|(?<![가-힣])계(?![가-힣])|total|(?<![a-z])(all|both|unisex|persons)(?![a-z])", re.I
)
CENTRAL = re.compile(r"central|중앙|(?<![a-z])(n?m[_(]?x)(?![a-z])", re.I)
_RATE = re.compile(
    r"사망확률|사망률|probability of dying|퇴직률"
    r"|(?<![a-z])(n?q[xy]?|rates?|mortality|turnover|death prob\w*)(?![a-z])",
    re.I,
)
_NOT_A_RATE = re.compile(
    r"생존|여명|사망자|정지인구|surviv|expectan|central|중앙"
    r"|(?<![a-z])(n?[pldemt][_(]?[xy]|n?ax|mu|deaths|exposure|lives)(?![a-z])",
    re.I,
)
_WOMEN = re.compile(r"(?<![a-z])q[_(\[]?y(?![a-z])", re.I)  # by custom, y is a woman's age
_YEAR = re.compile(r"((?:19|20)\d\d) ?년?")
_POLICY_YEAR = re.compile(r"(?:dur(?:ation)?|(?:policy)?year|yr|select|sel|d|y|경과)?(\d{1,2})(?:년차?)?\+?")
_NOTATION = re.compile(r"q_?(\[[xy](?:-\d+)?\]|\(?[xy])(?:\+(\d+))?\)?")  # q[x], q[x]+1, q(x+2)
_ULTIMATE = 999


def words_of(table: Table, header: str) -> str:
    """All that a column's heading says."""
    return " ".join(dict.fromkeys((header, *table.labels(header))))


def year_of(table: Table, header: str) -> int | None:
    """The calendar year that heads a column, if one does."""
    labels = (*table.labels(header), header.split()[0])
    return next((int(found[1]) for label in labels if (found := _YEAR.fullmatch(label))), None)


def is_central(table: Table) -> bool:
    """Whether the title is that of the Human Mortality Database's death rates, or says `central`."""
    pattern = r"death rates \((period|cohort) \d+x\d+\)|central (death|mortality|rate)|중앙사망률"
    return any(re.search(pattern, title, re.I) for title in table.titles)


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_.()-]", "", text.casefold())


def age_column(table: Table, sex: Sex | None = None) -> str:
    """The header of the ages. Where the sexes stand side by side, each may have its own."""
    known = set(map(_squeezed, AGES))
    ages = [each for each in table.headers if known.intersection(map(_squeezed, table.labels(each)))]
    by_sex = [[each for each in ages if word.search(words_of(table, each))] for word in SEX_WORDS.values()]
    if len(ages) == 2 and all(len(own) == 1 for own in by_sex):
        return by_sex[sex == "F"][0]
    # A printed select table goes by issue age, and may end with the age that its ultimate rates are for.
    if found := table.find("age", *ISSUE_AGES) or table.find(*AGES):
        return found
    first = table.headers[0]
    # Numbers from 0 or 1 under no header may be only those of the rows.
    if not table.labels(first) and all(text.isdigit() and int(text) > 1 for text in table.texts(first)):
        return first
    raise InputError(
        f'{table.source} has no column `age`. Name it, as in columns = {{ age = "{first}" }}. '
        f"Its columns are: {', '.join(table.headers[:12])}."
    )


def policy_year(header: str) -> int | None:
    """The policy year that heads a column of a select table; 999 for the ultimate rates."""
    text = header.casefold()
    for word in SEX_WORDS.values():
        text = word.sub("", text)
    text = re.sub(r"\([^()]*[%‰][^()]*\)|\s", "", text).strip("_")
    if found := _NOTATION.fullmatch(text):
        return int(found[2] or 0) if "[" in found[1] else _ULTIMATE if found[2] else None
    text = _squeezed(re.sub(r"q[xy]?|rates?|mortality|사망률|사망확률", "", text))
    if found := _POLICY_YEAR.fullmatch(text):
        return int(found[1])
    return {"select": 0, "sel": 0, "선택": 0, "ult": _ULTIMATE, "ultimate": _ULTIMATE, "종국": _ULTIMATE}.get(
        text
    )


def is_usual(table: Table, header: str) -> bool:
    """Whether a header is one that life tables have. Such a one is never taken for a policy column."""
    return bool(
        is_aside(table, header)
        or _sexes(words_of(table, header))
        or _RATE.match(header)
        or policy_year(header) is not None
        or year_of(table, header)
    )


def is_aside(table: Table, header: str) -> bool:
    """Whether a column is plainly not one sex's rates, so that nobody need be told that it is not read."""
    words = words_of(table, header)
    age = re.fullmatch(r"x ?\+ ?\d+", header) or _squeezed(header) in map(_squeezed, AGES)
    return bool(age or _NOT_A_RATE.search(words) or BOTH_SEXES.search(words))


def _sexes(text: str) -> set[Sex]:
    return {sex for sex, word in SEX_WORDS.items() if word.search(text)} or (
        {"F"} if _WOMEN.search(text) else set()
    )


def about(texts: dict[str, str], sex: Sex) -> list[str]:
    """Of some headers or items, each with its words, those that may give this sex's rates of dying."""
    rates = {name: text for name, text in texts.items() if not _NOT_A_RATE.search(text)} or texts
    likely = {
        name: text
        for name, text in rates.items()
        if _RATE.search(text) or policy_year(name) is not None or re.fullmatch(r"[\W_]*", _unsexed(text))
    }
    sexes = {name: _sexes(text) for name, text in (likely or rates).items()}
    if any(_WOMEN.search(text) for text in likely.values()):
        sexes = {name: own or {"M"} for name, own in sexes.items()}
    return [name for name, own in sexes.items() if sex in own or not any(sexes.values())]


def _unsexed(text: str) -> str:
    return SEX_WORDS["M"].sub("", SEX_WORDS["F"].sub("", re.sub(r"\([^()]*\)", "", text)))


def refuse_other_quantity(table: Table, header: str) -> None:
    """Refuse a column that is headed as survivors, central rates or the like."""
    if _NOT_A_RATE.search(header):
        remedy = "For central rates, set central = true" if CENTRAL.search(header) else "Convert it"
        raise InputError(
            f"{table.source}, column `{header}`: by its header it is not the chance of leaving within a year "
            f'(qx). {remedy}, or if it is that chance, set column = "{header}".'
        )


def in_select_order(table: Table, columns: list[str]) -> list[str]:
    """Several columns of one sex can only be a select table's. A plain `qx` after them is the ultimate."""
    years = [policy_year(header) for header in columns]
    if years[-1] is None and _ULTIMATE not in years and (len(years) > 2 or years[0] == 0):
        years[-1] = _ULTIMATE
    numbered = sorted(year for year in years if year is not None and year < _ULTIMATE)
    counted = numbered and numbered[0] <= 1 and (np.diff(numbered) == 1).all()
    if not counted or len(numbered) + (_ULTIMATE in years) < len(columns):
        raise InputError(
            f'{table.source}: which of {", ".join(columns[:8])} holds the rates? Set column = "…", or '
            'columns = { male = "…", female = "…" }. A select table has a column for each policy year, '
            "headed dur_0, dur_1 and so on, and then `ultimate`."
        )
    return [header for _, header in sorted(zip(years, columns, strict=True))]
