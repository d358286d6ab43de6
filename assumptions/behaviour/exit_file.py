"""A user's file of exits: which policies left, when and why."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector import Between, InputError
from projector.extend import LAST_MONTH, FileSpec, Inputs, Table

from .dated_exposure import Calendars
from .design import blanks
from .exposure import OTHER, Exits, Outlook

STILL_IN_FORCE, ANY_OTHER = "in_force", "other"

_ID = ("policy_id", "id", "policy", "policy_no", "policy_number", "pol_num", "증권번호", "계약번호", "사번")
_CAUSE = ("exit", "cause", "reason", "소멸사유", "사유")
_STATUS = ("status", "계약상태")  # a census has the cause here, but other files may have both
_DATE = ("exit_date", "date", "term_date", "termination_date", "소멸일", "소멸일자", "퇴사일", "퇴직일")
_MONTH = ("exit_month", "month")
_SPELLINGS = {
    "death": ("died", "dead", "deceased", "사망"),
    "lapse": (
        "lapsed",
        "surrender",
        "surrendered",
        "turnover",
        "prepayment",
        "해지",
        "해약",
        "실효",
        "중도퇴직",
    ),
    ANY_OTHER: ("expiry", "expired", "maturity", "matured", "retirement", "만기", "정년퇴직", "기타"),
    STILL_IN_FORCE: (
        "active",
        "waived",
        "paid_up",
        "유지",
        "정상",
        "납입면제",
        "납입완료",
        "감액완납",
        "재직",
    ),
}


def cause_of(measure: str) -> str:
    """The word for one of the exits that a measure counts."""
    return measure.removesuffix("s")


@attrs.frozen(kw_only=True)
class _Setting(FileSpec):
    values: dict[str, str] = attrs.Factory(dict)  # the cause that each of the file's own words means


@attrs.frozen(eq=False)
class ExitFile:
    """The file as it was read."""

    table: Table = attrs.field(repr=lambda table: table.source)
    values: dict[str, str]

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> "ExitFile":
        """A file's name, or a table of keys."""
        setting = inputs.fields(value, _Setting)
        return cls(inputs.table(setting, (*_ID, *_CAUSE, *_STATUS, *_DATE, *_MONTH)), setting.values)

    def records(
        self, books: Mapping[str, pd.DataFrame], measures: Sequence[str], start: datetime.date
    ) -> "Records":
        """Its exits, checked against the policies of these books."""
        header = self.table.find(*_CAUSE) or self.table.find(*_STATUS) or self.table.need(_CAUSE[0])
        causes = list(dict.fromkeys([*map(cause_of, measures), ANY_OTHER, STILL_IN_FORCE]))
        spellings = {word: cause for cause, words in _SPELLINGS.items() for word in words if cause in causes}
        spellings = {word: cause for word, cause in spellings.items() if word not in causes}
        spellings |= {measure: cause_of(measure) for measure in measures}
        for word, cause in self.values.items():
            if cause not in causes:
                raise InputError(
                    f"--exits: `values` maps `{word}` to `{cause}`. Choose from: {', '.join(causes)}."
                )
        given = self.table.choices(header, causes, blank=True, spellings=spellings | self.values)
        when = self.table.find(*_DATE) or self.table.find(*_MONTH) or self.table.need(_DATE[0])
        unexplained = pd.isna(given) & ~blanks(self.table, when)
        self.table.refuse(unexplained, header, "it is blank, but the row has a time of exit; give the cause")
        left = np.asarray(pd.notna(given) & (given != STILL_IN_FORCE))
        table = self.table.take(left)
        frame = _policies_of(table, books).assign(cause=np.asarray(given, object)[left])
        frame["month"] = _months(table, when, start)
        return Records(table, when, frame, table.dates(when) if when == table.find(*_DATE) else None)


@attrs.frozen(eq=False)
class Records:
    """A file's exits, with the columns `book`, `policy_id`, `held`, `count`, `cause` and `month`."""

    table: Table
    when: str  # the header of the dates or months
    frame: pd.DataFrame
    dates: NDArray[np.datetime64] | None

    def among(self, book: str, outlook: Outlook, months: int, calendars: Calendars | None = None) -> Exits:
        """The exits of these policies within the study: by its months, or by those of their `calendars`."""
        frame = self.frame
        policy = pd.Index(outlook.policies["policy_id"]).get_indexer(pd.Index(frame["policy_id"]))
        month = frame["month"].to_numpy()
        mine = (frame["book"] == book).to_numpy() & (policy >= 0) & (month < months)
        table, frame, policy, month = self.table.take(mine), frame[mine], policy[mine], month[mine]
        dates = None if self.dates is None else self.dates[mine]
        if calendars is not None and dates is not None:
            month = calendars.month_of(policy, dates, month)
        cause = pd.Index(map(cause_of, outlook.measures)).get_indexer(pd.Index(frame["cause"]))
        # The projection knows a date of issue or of expiry only to the month, so it may be a month out.
        found = np.full(len(month), -1)
        for shift in (-1, 1, 0):
            near = (month + shift).clip(0, outlook.covered.shape[1] - 1)
            found = np.where(outlook.covered[policy, near], near, found)
        table.refuse(
            (found < 0) & (cause != OTHER),
            self.when,
            "by its columns the policy is not in force then; check the date, and the run's valuation date",
        )
        known = found >= 0
        counts = frame["count"].to_numpy(float)[known]
        return Exits(
            policy[known], found[known], cause[known], counts, None if dates is None else dates[known]
        )


def _policies_of(table: Table, books: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each row's book and id, the policies that the id stands for, and how many of them left."""
    header, counted = table.need(*_ID), table.find("count", "건수")
    rows = pd.DataFrame({"policy_id": table.texts(header)}, dtype=object)
    if named := table.find("book"):
        rows["book"] = np.asarray(table.choices(named, list(books)), object)
    held = pd.concat(
        each[["policy_id", "count"]].rename(columns={"count": "held"}).assign(book=book)
        for book, each in books.items()
    ).astype({"policy_id": object, "book": object})
    keys = list(rows.columns)
    held["doubtful"] = held.duplicated(keys, keep=False)
    rows = rows.merge(held.drop_duplicates(keys), "left", keys)
    table.refuse(
        rows["held"].isna().to_numpy(),
        header,
        lambda at: (
            f"the run has no policy `{rows['policy_id'][at]}`; its books must hold every policy that "
            "was in force at the valuation date, or came later"
        ),
    )
    table.refuse(
        rows.pop("doubtful").to_numpy(bool), header, "several books have this id; add a column `book`"
    )
    rows["count"] = table.numbers(counted, bounds=Between(0)) if counted else rows["held"]
    table.refuse(
        (rows.groupby(["book", "policy_id"])["count"].cumsum() > rows["held"] * (1 + 1e-9)).to_numpy(),
        header,
        "with this row more policies leave than the id stands for; give each exit once",
    )
    return rows


def _months(table: Table, header: str, start: datetime.date) -> Any:
    """The month of the projection in which each exit falls. A month includes its closing date."""
    if header != table.find(*_DATE):
        return table.numbers(header, whole=True, bounds=Between(0, LAST_MONTH), unit="months").astype(
            np.int64
        )
    dates, first = table.dates(header), np.datetime64(start, "D")
    table.refuse(
        dates < first,
        header,
        f"it is before the valuation date, {start}; value the book earlier, or drop the row",
    )
    day = 31 if (start + datetime.timedelta(1)).day == 1 else start.day
    later_in_month = (dates - dates.astype("M8[M]")).astype(np.int64) + 1 > day
    return np.maximum(
        (dates.astype("M8[M]") - first.astype("M8[M]")).astype(np.int64) - 1 + later_in_month, 0
    )
