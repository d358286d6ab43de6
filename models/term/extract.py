"""A synthetic in-force extract of term assurance, as a Korean insurer's system might export it."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic
from .example import ASSUMPTIONS

_RUN_FILE = f"""\
# A synthetic in-force extract of term assurance.
# `projector check run.toml` says how it is read, and gives its control totals.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.035

[books.main]
product = "term"
policies = {{ file = "policies.csv", columns = {{ channel = "판매채널" }} }}
age_basis = "nearest_birthday"
{ASSUMPTIONS}"""
_MODES = {1: "월납", 3: "3개월납", 6: "6개월납", 12: "연납", 0: "일시납"}
_IN_FORCE, _ENDED = 2000, 150


def write(folder: Path) -> None:
    """2,000 policies in force among 150 that have ended, in cp949."""
    draw = Synthetic(_IN_FORCE + _ENDED)
    male, age = draw.uniform("sex") < 0.5, draw.between("age", 25, 55)
    to_age, years = draw.uniform("form") < 0.3, draw.among("term", 10, 15, 20)
    term = np.where(to_age, 70 - age, years)
    limited = (draw.uniform("limited") < 0.4) & (term > 10)
    every = draw.among("mode", *[1] * 14, 3, 6, 12, 12, 12, 0)
    paying_years = np.where(every == 0, 0, np.where(limited, 10, term))

    days = 1 + (draw.uniform("issue") ** 2 * 365 * np.minimum(term, 20)).astype(int)
    issued = np.datetime64("2025-12-31") - days
    born = issued - (365.25 * age + draw.between("birthday", -170, 170)).astype(int)
    status = np.where(draw.uniform("waiver") < 0.02, "납입면제", "정상")
    status = np.where(days > 365.25 * paying_years, "납입완료", status)
    ended = np.arange(draw.count) % 14 == 13
    ended &= ended.cumsum() <= _ENDED
    status = np.where(ended, draw.among("end", "실효", "해지", "해지", "소멸"), status)

    assured = 10_000_000 * draw.between("sum assured", 3, 20)
    yearly = assured * np.where(male, 0.0034, 0.0015) * 1.085 ** (age + term / 2 - 45) + 48_000
    whole_price = yearly * _annuity(term)
    premium = np.where(
        every == 0, whole_price, whole_price / _annuity(np.maximum(paying_years, 1)) * every / 12
    )
    policies = {
        "증권번호": draw.ids("T"),
        "성별": np.where(male, "남", "여"),
        "생년월일": np.char.replace(born.astype(str), "-", ""),
        "계약일": np.char.replace(issued.astype(str), "-", "."),
        "보험기간": np.where(to_age, "70세만기", np.char.add(years.astype(str), "년")),
        "납입기간": np.where(every == 0, "일시납", np.where(limited, "10년납", "전기납")),
        "납입주기": [_MODES[each] for each in every],
        "계약상태": status,
        "가입금액(만원)": assured // 10_000,
        "보험료": [f"{each:,.0f}" for each in np.round(premium, -1)],
        "판매채널": draw.among("channel", "설계사", "방카슈랑스", "온라인"),
    }
    (folder / "run.toml").write_text(_RUN_FILE, "utf-8", newline="\n")
    pd.DataFrame(policies).to_csv(
        folder / "policies.csv", index=False, encoding="cp949", lineterminator="\r\n"
    )


def _annuity(years: np.ndarray) -> np.ndarray:
    return np.asarray((1 - 1.035**-years) / 0.035)
