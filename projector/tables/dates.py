"""Dates as people write them, and the months between two."""

import datetime
import re
import unicodedata
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .cells import BadCell

DateOrder = Literal["day_first", "month_first"]
Dates = NDArray[np.datetime64]

_TIME = re.compile(
    r"[T ]+(?:오전 |오후 )?\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?(?:Z|[-+]\d\d:?\d\d)?$"
)
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {word: at + 1 for at, name in enumerate(_NAMES.split()) for word in (name, name[:3])} | {"sept": 9}
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


def date_of(text: str, order: DateOrder | None = None, *, monthly: bool = False) -> datetime.date:
    """Read a date. With `monthly`, a year and a month stand for the first of that month."""
    bare = _TIME.sub("", unicodedata.normalize("NFKC", text[:80]).strip())
    parts = [part for part in re.split(r"[\s,./\-년월일]+", bare.lower()) if part]
    try:
        if re.fullmatch(r"[0-9]{4,5}(\.0+)?", bare) and not 1800 <= float(bare) <= 2200:
            return _EXCEL_EPOCH + datetime.timedelta(float(bare))
        if re.fullmatch(r"[0-9]{8}", bare) or (monthly and re.fullmatch(r"[0-9]{4}m?[0-9]{2}", bare.lower())):
            digits = bare.lower().replace("m", "")
            parts = [digits[:4], digits[4:6], digits[6:] or "1"]
        if monthly and len(parts) == 2:
            parts = [*sorted(parts, key=lambda part: not (part.isdigit() and len(part) == 4)), "1"]
        year, month, day = _arrange(parts, order, text)
        if not 1800 <= year <= 2400:
            raise ValueError(year)
        return datetime.date(year, month, day)
    except BadCell:
        raise
    except (ValueError, OverflowError):
        raise BadCell(f"`{text[:40]}` is not a date; write it as 2002-12-31") from None


def _arrange(parts: list[str], order: DateOrder | None, text: str) -> tuple[int, int, int]:
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return int(first), _MONTHS.get(second) or int(second), int(third)
    if len(third) != 4:
        raise BadCell(f"`{text[:40]}` has no four-digit year; write it as 2002-12-31")
    if first in _MONTHS:
        return int(third), _MONTHS[first], int(second)
    if second in _MONTHS:
        return int(third), _MONTHS[second], int(first)
    if order is None and int(first) != int(second) and max(int(first), int(second)) <= 12:
        raise BadCell(
            f'`{text}` may start with the day or the month; set date_order = "day_first" or "month_first"'
        )
    if order == "day_first" or (order is None and int(first) > 12):
        return int(third), int(second), int(first)
    return int(third), int(first), int(second)


def months_between(start: Dates, end: Dates) -> NDArray[np.float64]:
    """Whole months from `start` to `end`, rounded down; NaN where either is missing.

    A month is complete on the same day number, or on the last day of a shorter month. So someone born on
    29 February has a birthday on 28 February in a common year.
    """
    start_month, end_month = start.astype("M8[M]"), end.astype("M8[M]")
    last_day = (end_month + _MONTH).astype("M8[D]") - _DAY
    short = (end - end_month.astype("M8[D]") < start - start_month.astype("M8[D]")) & (end < last_day)
    return np.asarray((end_month - start_month) / _MONTH - short)


def month_dates(valuation_date: datetime.date, months: NDArray[np.int64]) -> list[str]:
    """The ISO date of each month of a projection. A month end leads to month ends."""
    day = 31 if (valuation_date + datetime.timedelta(1)).day == 1 else valuation_date.day
    month = np.datetime64(valuation_date, "M") + months * _MONTH
    dates = np.minimum(month.astype("M8[D]") + (day - 1) * _DAY, (month + _MONTH).astype("M8[D]") - _DAY)
    return list(map(str, dates))
