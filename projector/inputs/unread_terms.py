"""Warn of columns that no product reads, where their cells contradict what was read."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..tables.cells import TRUTHS, plain, split_unit
from ..tables.table import Mask, Table, bad_rows
from .policy_calendar import Warn
from .policy_dates import months_since, unchecked
from .policy_headers import PolicyHeaders
from .spellings import PREMIUM_HEADERS, STATUSES, meanings

_TOPICS = meanings(
    {
        "as_of": "기준일 기준일자 평가일 평가일자 평가기준일 마감일자 결산일자 "
        "as_of_date extract_date valuation_date",
        "ended": "해지일 해지일자 해약일 해약일자 실효일 실효일자 소멸일 소멸일자 사망일 사망일자 "
        "lapse_date surrender_date termination_date date_of_death death_date",
        "premiums_end": "납입완료일 납입완료일자 납입만료일 납입만료일자 납입종료일 납입종료일자 "
        "완납일 완납일자 premium_end_date premium_cease_date premium_expiry_date paid_up_date",
        "flag": "납입면제여부 납면여부 완납여부 납입완료여부 "
        "premium_waived is_waived waiver_flag paid_up_flag",
        "paying": "납입상태 납입상태명 보험료납입상태 premium_status payment_status",
    }
)
_Doubt = tuple[Mask, str]  # the rows, and what follows the cell in the warning


def warn_of_contradictions(
    table: Table, matched: PolicyHeaders, typed: dict[str, Any], today: np.datetime64, warn: Warn
) -> None:
    """Look at the unused columns of a chunk whose rows are in force."""
    trial = unchecked(table)
    for header in matched.unused:
        for rows, consequence in _doubts(trial, header, matched, typed, today):
            if (rows := rows & ~bad_rows(table)).any():
                at = rows.argmax()
                warn(
                    f"unread {header}",
                    f"{table.source}: `{header}` is not read, but says `{table.texts(header)[at][:40]}` in "
                    f'row {table.rows[at]}, {consequence}; if it does not matter, set ignore = ["{header}"].',
                )


def _doubts(
    table: Table, header: str, matched: PolicyHeaders, typed: dict[str, Any], today: np.datetime64
) -> Iterator[_Doubt]:
    name = split_unit(header)[0]
    topic = _TOPICS.get(name)
    if topic == "as_of":
        # An extract is often dated the day after, or on the last working day before.
        days = np.abs((table.dates(header, blank=True) - today) / np.timedelta64(1, "D"))
        yield days > 7, f"and the run is valued at {today}. Check `valuation_date`, and the file"
    elif topic == "ended" and "status" in matched.terms and "status" not in matched.found:
        ended = table.dates(header, blank=True) < today
        yield ended, "whose policy is valued as in force. Add a column `status`, or take such rows out"
    elif name in PREMIUM_HEADERS and matched.has_instalments and "premium" in typed:
        unpaid = (typed["premium"] == 0) & (table.numbers(header, blank=True) > 0)
        if matched.is_policy:
            unpaid &= _paying(typed)
        yield unpaid, f"where `{matched.found.get('premium')}` is 0. Put every instalment under `premium`"
    elif topic == "premiums_end" and matched.is_policy and "premium_term" not in matched.found:
        end = typed["duration"] - months_since(table.dates(header, blank=True), today)
        early = _paying(typed) & (end + typed["premium_every"] + 1 < _premium_months(typed))
        yield early, f'whose premiums are taken for longer. Set columns = {{ premium_term = "{header}" }}'
    elif topic in ("flag", "paying") and matched.is_policy:
        stopped = _each(table, header, lambda word: _stops_premiums(word, flag=topic == "flag"))
        yield stopped & _paying(typed), "whose premiums are still taken. Give that as the policy's status"


def _premium_months(typed: dict[str, Any]) -> Any:
    years = np.nan_to_num(np.fmin(typed["premium_term"], typed["term"]), nan=np.inf)
    return np.where(typed["premium_every"] == 0, 1, 12 * years)


def _paying(typed: dict[str, Any]) -> Mask:
    """The policies of which an instalment is still to come."""
    every = np.maximum(typed["premium_every"], 1)
    coming = np.ceil(typed["duration"] / every) * every < _premium_months(typed)
    return np.asarray(coming & np.asarray(typed["status"] == "active"))


def _stops_premiums(word: str, *, flag: bool) -> bool:
    return (flag and TRUTHS.get(word, False)) or STATUSES.get(word, "active") != "active"


def _each(table: Table, header: str, test: Callable[[str], bool]) -> Mask:
    words, places = np.unique(table.texts(header).astype(str), return_inverse=True)
    return np.array([test(plain(word)) for word in words], bool)[places]
