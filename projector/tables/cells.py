"""What one cell, or one header, means."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Iterable

from .units import CURRENCIES, Unit, unit_in

_BLANKS = frozenset({"", "-", ".", "na", "n/a", "nan", "null", "none", "<na>", "nat", "없음"})
_CURRENCY = re.compile(r"^(?:[₩$€£¥\\]|US\$|KRW|USD|EUR|GBP|JPY) ?| ?(?:[₩$€£¥원]|KRW|USD|EUR|GBP|JPY|won)$")
_POWERS = {"%": -2, "‰": -3, "천": 3, "만": 4, "백만": 6, "천만": 7, "억": 8}
_POWER = re.compile(r" ?(%|‰|백만|천만|천|만|억)$")
_IN_GROUPS = re.compile(r"([0-9,]+억) ?([0-9,]+ ?(?:천만|백만|만)) ?원?")  # 1억 5,000만원
_TENOR = re.compile(
    r"(?:(\d+) ?(?:y|yrs?|years?|년) ?)?(\d+(?:\.\d+)?)[ -]?"
    r"(?:(m|mos?|months?|개월)|(w|wks?|weeks?|주)|d|days?|일)",
    re.IGNORECASE,
)
_BAND = re.compile(r"\d+ ?세? ?(?:[-–~∼]|to) ?\d+ ?(?:세|years)?")
_SUFFIXES = {
    "age": re.compile(r"^만 ?| ?(?:세|살|歲)? ?(?:이상|\+|and over)?$| ?(?:years?|yrs?)$"),
    "years": re.compile(r"[ -]?(?:년납|년만기|년|years?|yrs?|y)$", re.IGNORECASE),
    "months": re.compile(r" ?(?:개월|months?|M)$"),
    "yearly": re.compile(r" ?p\.?a\.?$"),
    "": re.compile(r" ?(?:명|건)$"),
}
_NUMBERS = {
    mark: re.compile(
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    )
    for mark, other in ((".", ","), (",", "."))
}

_HEADER_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|(%|(?<=[ _])(?:천|만|백만|천만|억|십억)원)$")

SEXES = {
    **dict.fromkeys(["m", "male", "males", "man", "men", "남", "남자", "남성", "男"], "M"),
    **dict.fromkeys(["f", "female", "females", "woman", "women", "여", "여자", "여성", "女"], "F"),
}
TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "예", "네", "유", "참"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "아니오", "아니요", "무", "거짓"], False),
}


class BadCell(ValueError):
    """A cell cannot be read. The message ends with the remedy."""


def text_of(cell: object) -> str:
    """A cell as trimmed text. A whole number from a workbook has no decimals."""
    if isinstance(cell, str):
        text = cell.strip().strip("\ufeff\u200b").strip()
        if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
            return text[2:-1]  # Excel's way to keep leading zeros
        return text if text.isascii() else unicodedata.normalize("NFC", text)
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return str(cell)


@functools.lru_cache(2**12)
def plain(text: str) -> str:
    """A header or category without its case, spacing and punctuation."""
    return re.sub(r"[\s_\-.,:;/'\"*#()\[\]\ufeff\u200b]", "", unicodedata.normalize("NFKC", text).casefold())


def is_blank(text: str) -> bool:
    """Whether a cell that should hold a number, a date or a category says that there is none."""
    return text.lower() in _BLANKS


def split_unit(label: str) -> tuple[str, Unit]:
    """A header's plain name, and the unit that it ends with, which is false if there is none."""
    label, unit = unicodedata.normalize("NFKC", label).strip(), Unit()
    while (found := _HEADER_UNIT.search(label)) and (last := unit_in(found[1] or found[2] or "")):
        label, unit = label[: found.start()].rstrip(), last.beside(unit)
    return plain(label), unit


def currency_of(text: str) -> str:
    """The code of the currency whose sign a cell carries, or ""."""
    found = _CURRENCY.search(unicodedata.normalize("NFKC", text).strip("()+-−' "))
    return CURRENCIES[found[0].strip().lower()] if found else ""


def _core(text: str, unit: str) -> tuple[str, str, int, bool]:
    """The sign, the digits, the power of ten, and whether the cell has a unit of its own."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip().lstrip("'")
    sign = ""
    if text.startswith("(") and text.endswith(")"):
        sign, text = "-", text[1:-1].strip()
    for _ in range(2):  # the sign may stand on either side of a currency sign
        if not sign and text[:1] in ("-", "+"):
            sign, text = text[0], text[1:].strip()
        text = _CURRENCY.sub("", text)
    text, power, marked = _SUFFIXES[unit].sub("", text), 0, False
    if found := _POWER.search(text):
        text, power, marked = text[: found.start()], _POWERS[found[1]], True
    if found := re.search(r"[eE]([-+]?[0-9]{1,4})$", text):
        text, power = text[: found.start()], power + int(found[1])
    return sign, text, power, marked


def _marks(digits: str) -> list[str]:
    return [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(digits)]


def looks_numeric(text: str) -> bool:
    """Whether a cell could be read as a number or an age."""
    return len(text) < 60 and bool(_marks(_core(text, "age")[1]))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    candidates = (text for text in texts if len(text) < 60 and ("." in text or "," in text))
    return {marks[0] for text in candidates if len(marks := _marks(_core(text, "")[1])) == 1}


def number(text: str, decimal: str | None, unit: str = "", header_power: int = 0) -> float:
    """Read `1,234.5`, `7.5%`, `₩1,000`, `(12)`, `60세` and the like. `decimal` is None if it is not known."""
    if len(text) < 60 and (found := _IN_GROUPS.fullmatch(text)):
        return sum(number(part, decimal) for part in found.groups())
    if unit == "years" and len(text) < 60 and (found := _TENOR.fullmatch(text)):
        in_a_year = 12 if found[3] else 365 / 7 if found[4] else 365
        return int(found[1] or 0) + float(found[2]) / in_a_year
    sign, digits, power, marked = _core(text[:400], unit)
    marks = _marks(digits) if len(text) <= 400 else []
    if not marks and unit == "years" and re.search(r"\d ?세", text):
        raise BadCell(
            f"`{text[:40]}` is an age, but a number of years is needed; subtract the age at the start"
        )
    if not marks and unit == "age" and _BAND.fullmatch(text):
        raise BadCell(f"`{text[:40]}` is a band of ages, but single ages are needed; give a row for each age")
    if not marks and text.startswith("="):
        raise BadCell(f"`{text[:40]}` is a formula with no result; open the file in Excel, and save it")
    if not marks:
        raise BadCell(f"`{text[:40]}` is not a number; write digits, such as 1234.5")
    if decimal is None and len(marks) == 2 and re.search("[.,]", digits):
        raise BadCell(f'`{text}` may hold decimals or thousands; set decimal = "." or decimal = ","')
    mark = decimal or marks[0]
    if mark not in marks:
        raise BadCell(
            f'`{text}` does not use the decimal mark "{mark}"; mend it, or set decimal = "{marks[0]}"'
        )
    if header_power > 0 and not marked and currency_of(text):
        raise BadCell(
            f"`{text}` is not in the unit that its header states; remove one, or settle it with `units`"
        )
    return scaled(sign + digits, mark, power + (0 if marked else header_power))


def is_bare_number(text: str, mark: str) -> bool:
    """Whether a cell is digits alone, perhaps in groups and with this decimal mark, as most are."""
    return len(text) < 60 and _NUMBERS[mark].fullmatch(text) is not None


def scaled(digits: str, mark: str, power: int) -> float:
    """A bare number times a power of ten. Scaling in the text keeps 7.5% the very same float as 0.075."""
    digits = digits.replace(",", "") if mark == "." else digits.replace(".", "").replace(",", ".")
    return float(f"{digits}e{power}".replace(" ", "").replace("'", "").replace("’", ""))
