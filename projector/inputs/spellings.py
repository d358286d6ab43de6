"""The headers and the words in which in-force extracts state a policy's terms."""

import re
import unicodedata
from typing import Literal, TypeVar

from ..tables.cells import BadCell, number, plain

Meaning = TypeVar("Meaning")

# Headers that any product's column of this name answers to.
ALIASES = {
    "policy_id": ("id", "policy", "policy_no", "policy_number", "증권번호", "계약번호", "사번"),
    "count": ("policy_count", "건수", "계약건수", "보유건수"),
    "sex": ("gender", "성별"),
    "age": ("나이", "연령", "현재연령", "현재나이"),
    "issue_age": ("age_at_entry", "entry_age", "가입연령", "가입나이"),
    "duration": ("경과월수", "경과개월", "경과개월수"),
    "term": ("policy_term", "보험기간"),
    "premium": ("monthly_premium", "보험료", "월보험료", "월납보험료", "영업보험료"),
    "premium_term": ("납입기간", "보험료납입기간"),
    "sum_assured": ("sum_insured", "가입금액", "보험가입금액", "보험금액"),
    "spouse_sex": ("배우자성별",),
    "spouse_age": ("배우자나이", "배우자연령"),
    "birth_date": ("date_of_birth", "dob", "생년월일", "생일"),
    "issue_date": ("date_of_issue", "계약일", "계약일자", "가입일", "가입일자"),
    "spouse_birth_date": ("배우자생년월일",),
    "hire_date": ("입사일", "입사일자"),
    "start_date": ("annuity_start_date", "연금개시일", "연금개시일자"),
    "maturity_date": ("expiry_date", "만기일", "만기일자", "보험만기일", "보험종기", "보험종료일"),
}
# Headers under which a bare number is the age at which cover, or the premiums, end.
AGE_HEADERS = {
    "term": ("maturity_age", "expiry_age", "만기연령", "만기나이"),
    "premium_term": ("paid_up_age", "납입만료연령", "납입완료연령"),
}
# The headers that state each term, the surest first.
TERM_HEADERS = {
    "status": (
        "status",
        "계약상태",
        "policy_status",
        "contract_status",
        "유지상태",
        "재직상태",
        "재직구분",
        "상태",
    ),
    "premium_every": (
        *("premium_every", "납입주기", "보험료납입주기", "premium_mode", "premium_frequency", "payment_mode"),
        *("payment_frequency", "pay_mode", "billing_frequency", "납입방법", "납방", "frequency", "mode"),
    ),
    "term": ("term", *ALIASES["term"], "보장기간", "coverage_term", *AGE_HEADERS["term"]),
    "premium_term": (
        *("premium_term", *ALIASES["premium_term"], "납기", "payment_term", "premium_paying_term"),
        *("premium_payment_term", "premium_period", "payment_period", "pay_term"),
        *AGE_HEADERS["premium_term"],
    ),
    "currency": ("currency", "통화", "통화코드", "통화구분", "currency_code", "ccy", "화폐"),
}
# These often head something else, so other values under them are no surprise.
LOOSE_HEADERS = ("상태", "재직구분", "납입방법", "frequency", "mode")


def meanings(words: dict[Meaning, str]) -> dict[str, Meaning]:
    """Each plain word's meaning, from the words for each meaning with spaces between them."""
    return {plain(word): meaning for meaning, listed in words.items() for word in listed.split()}


# The months of premium that a header's amounts stand for; 0 is a single premium.
PREMIUM_HEADERS = meanings(
    {
        1: "monthly_premium premium_monthly 월보험료 월납보험료 월납환산보험료 월환산보험료 월영업보험료",
        12: "annual_premium yearly_premium annualised_premium annualized_premium premium_annual "
        "premium_yearly 연납보험료 연보험료 연간보험료 연납환산보험료 연환산보험료 보험료(연)",
        3: "quarterly_premium 분기보험료 분기납보험료 3개월납보험료",
        6: "half_yearly_premium semiannual_premium 반기보험료 반기납보험료 6개월납보험료",
        0: "single_premium 일시납보험료",
    }
)
MODES = meanings(
    {
        1: "monthly month 월납 월 매월 월지급 매월지급",
        2: "bimonthly 격월납",
        3: "quarterly quarter 분기납 분기 분기지급",
        6: "half_yearly semiannual semiannually 반기납 반년납 반기 반기지급",
        12: "annual annually yearly year 연납 년납 1년납 1년 연 매년 연지급 매년지급",
        0: "single single_premium single_pay lump_sum 일시납 일시",
    }
)
OUT_OF_FORCE = ("lapsed", "surrendered", "matured", "deceased", "terminated")
STATUSES = meanings(
    {
        "active": "active in_force premium_paying paying normal reinstated "
        "정상 유지 정상유지 유지중 유효 납입중 부활 재직 연금지급중 연금개시 in_payment employed",
        "waived": "waived waiver premium_waived premium_waiver waiver_of_premium "
        "납입면제 납면 보험료납입면제",
        "paid_up": "paid_up fully_paid fully_paid_up reduced_paid_up 납입완료 완납 납입만료 감액완납",
        "disabled": "disabled in_claim on_claim 장해 장애 지급중",
        "lapsed": "lapsed lapse 실효 효력상실",
        "surrendered": "surrendered surrender 해지 해약 중도해지",
        "matured": "matured maturity expired 만기 만료 만기소멸",
        "terminated": "terminated cancelled canceled ended extinct extinguished void inactive out_of_force "
        "not_in_force 소멸 취소 철회 청약철회 무효 퇴직 퇴사",
        "deceased": "deceased dead death died 사망 사망소멸",
    }
)
CURRENCIES = meanings(
    {
        "KRW": "KRW won 원 원화 ₩ \\",
        "USD": "USD US$ $ dollar dollars 달러 미화 미국달러",
        "EUR": "EUR € euro euros 유로",
        "GBP": "GBP £",
        "JPY": "JPY ¥ yen 엔 엔화",
    }
)

Span = Literal["years", "age", "whole", "single", "date"]
_WHOLE = meanings(
    {
        True: "종신 종신납 평생 전기납 전기 전기간 "
        "whole_life life for_life lifetime life_pay whole_term full_term"
    }
)
# Beside a bare term, a column such as `보험기간구분` may say what it counts.
UNIT_SUFFIXES = ("구분", "구분코드", "구분명", "단위", "_unit")
TERM_UNITS = meanings(
    {
        "{}년": "년 연 년납 연납 년만기 연만기 year years y",
        "{}세": "세 세납 세만기 연령 나이 age to_age",
        "{}개월": "월 개월 month months",
        "종신": "종신 종신납 전기납 whole_life life",
        "일시납": "일시납 single",
    }
)
NO_END = re.compile(r"9999\W*12\W*31.*|(31\W12|12\W31)\W9999")  # as systems date cover for life
_AGE = re.compile(r"만?(\d{1,3})세(?:만기|납|납입|까지)?|(?:(?:to|until|paidupat)(?:age)?|age)(\d{1,3})")
_YEARS = re.compile(r"(\d{1,3})(?:년(?:간|납|납입|만기)?|(?:years?)?pay)")
_MONTHS = re.compile(r"(?:every)?(\d{1,4})(?:개월(?:납|지급)?|months?|monthly)")


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_]|(?<=\w)-(?=[a-z])", "", unicodedata.normalize("NFKC", text).casefold())


def span_of(text: str, decimal: str | None, bare: str = "years") -> tuple[Span, float]:
    """What a cell says of a term. `bare` is what a number alone counts: "years", "months" or "age"."""
    if plain(text) in _WHOLE or NO_END.fullmatch(text):
        return "whole", 0.0
    if MODES.get(plain(text)) == 0:
        return "single", 0.0
    squeezed = _squeezed(text)
    if found := _AGE.fullmatch(squeezed):
        return "age", float(found[1] or found[2])
    if found := _YEARS.fullmatch(squeezed):
        return "years", float(found[1])
    if found := _MONTHS.fullmatch(squeezed):
        return "years", int(found[1]) / 12
    if len(text) > 4 and re.search(r"(?<![.,\d])\d{4}|\d\.\d+\.\d", text):
        return "date", 0.0
    try:
        value = number(text, decimal, "years")
    except BadCell:
        raise BadCell(
            f"`{text[:40]}` is not a term; write years (20, 20년), an age (80세, to age 80) or 종신 (life), "
            "or map it under `values`"
        ) from None
    if not text[-1].isdigit() or bare == "years":
        return "years", value
    return ("age", value) if bare == "age" else ("years", value / 12)


def mode_of(text: str) -> int | None:
    """The months between instalments that a cell names in words, if it does."""
    found = _MONTHS.fullmatch(_squeezed(text))
    return int(found[1]) if found else MODES.get(plain(text))
