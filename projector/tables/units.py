"""The units that a file states: in a header, in a row of their own, or in a title."""

import functools
import re
import unicodedata

import attrs


@attrs.frozen
class Unit:
    """What a column is counted in. `천원/년` has a power of 3, the currency KRW and the time "years"."""

    text: str = ""  # as it is written; empty if the file states none
    power: int | None = None  # of ten
    time: str = ""  # "age", "years", "half-years", "quarters", "months" or "days"
    currency: str = ""

    def __bool__(self) -> bool:
        return bool(self.text)

    def beside(self, other: "Unit") -> "Unit":
        """This unit, and whatever the other adds to it."""
        return Unit(
            " ".join(dict.fromkeys(filter(None, (self.text, other.text)))),
            other.power if self.power is None else self.power,
            self.time or other.time,
            self.currency or other.currency,
        )


CURRENCIES = {
    **dict.fromkeys(["원", "won", "krw", "₩", "\\"], "KRW"),
    **dict.fromkeys(["달러", "dollars", "usd", "us$", "$"], "USD"),
    **dict.fromkeys(["유로", "euros", "eur", "€"], "EUR"),
    **dict.fromkeys(["pounds", "gbp", "£"], "GBP"),
    **dict.fromkeys(["yen", "jpy", "¥"], "JPY"),
}
_MONEY = "|".join(map(re.escape, CURRENCIES))
_POWERS = {
    r"per ?100[, ]?000|(?:십|10)만 ?명? ?당": -5,
    r"bps?|basis ?points?|per ?10[, ]?000": -4,
    r"‰|per ?(?:1[, ]?000|thousand|mille)|천분율|(?:천|1,?000) ?명 ?당": -3,
    r"%p?|per ?cent|pct|퍼센트|백분율": -2,
    r"십억|10억|billions?|bn": 9,
    r"천만": 7,
    rf"백만|100만|millions?|mn|(?<=[$€£₩¥wdrpy]) ?m|m(?= ?(?:{_MONEY}))": 6,
    r"십만|10만": 5,
    rf"천|thousands?|['’]?000['’]?s?|(?<=[$€£₩¥wdrpy]) ?k|(?:k|1,?000)(?= ?(?:{_MONEY}))": 3,
    r"만": 4,
    r"억": 8,
    r"조(?= ?원)": 12,
}
_TIMES = {
    r"세(?:만기|납)?|歲|age": "age",
    r"반기납?|6개월납|half[- ]?yearly|semi-?annual(?:ly)?": "half-years",
    r"분기납?|3개월납|quarter(?:ly|s)?": "quarters",
    r"개월|월[납간액]?|month(?:ly|s)?": "months",
    r"[연년][납간액리]?|year(?:ly|s)?|yrs?|annual(?:ly)?|annum|p\.?a\.?": "years",
    r"일|days?": "days",
}
_WORDS = [
    *((re.compile(word), Unit(power=power)) for word, power in _POWERS.items()),
    *((re.compile(re.escape(word)), Unit(currency=code)) for word, code in CURRENCIES.items()),
    *((re.compile(word), Unit(time=time)) for word, time in _TIMES.items()),
    (re.compile(r"명|건|m/?f|persons?|lives|fraction"), Unit()),
]
_BETWEEN = re.compile(r"[\s,/·:()\[\]]|단위|기준|units?\b|in |of |per |당")
_IN_PROSE = re.compile(
    r"(?<![\d가-힣])(?:십|백|천)?(?:천|만|억|조) ?(?:원|달러)|단위.{0,20}(?:[천만억%]|1,?000)"
    r"|‰|\(%\)|명 ?당|연납|(?:annual|yearly) premiums?"
    r"|\b(?:in|units? ?:) ?(?:\S+ )?(?:thousand|million|billion|per ?cent|%|basis points|bps?\b)"
    r"|\bper (?:1[, ]?000|10[, ]?000|100[, ]?000|thousand|mille)|(?<![\d,.])000s|(?<!\d)['’]000"
    rf"|(?<![a-z\d])(?:{_MONEY}) ?(?:000|thousand|million|billion|(?:k|mn?|bn)\b)"
    rf"|(?<!\d )(?:thousand|million|billion)s? (?:of )?(?:{_MONEY})"
)


@functools.lru_cache(4096)
def unit_in(text: str) -> Unit:
    """The unit that the whole of `text` names, such as `만원`, `(USD 000s)` or `Percent Per Annum`."""
    words, at, unit, meant = unicodedata.normalize("NFKC", text).casefold(), 0, Unit(), False
    while at < len(words) < 60:
        for pattern, meaning in _WORDS:
            if found := pattern.match(words, at):
                unit, meant = unit.beside(meaning), True
                break
        if not (found := found or _BETWEEN.match(words, at)):
            return Unit()
        at = found.end()
    return attrs.evolve(unit, text=text.strip("()[] ")) if meant else Unit()


def mentions_unit(text: str) -> bool:
    """Whether a title or a footnote says that some figures are not in plain units."""
    words = unicodedata.normalize("NFKC", text[:500]).casefold()
    return bool(_IN_PROSE.search(words) or unit_in(text).power)
