"""The words of a report, in English or Korean, and its scales of money.

They come from a `labels.toml` here, and from one in any package that holds a registered product, study or
fit. Its table `en` puts names into words, and `ko` translates English words and sentences. In a key, `{}`
stands for a figure or a name and `{*}` for any text, which the value takes up as `{0}`, `{1}` and so on.
"""

import functools
import importlib.util
import re
import tomllib
from collections.abc import Collection
from pathlib import Path

import attrs

from ..errors import InputError
from ..plugins import registered

_SCALES = {
    "en": ((1.0, ""), (1e3, "thousand"), (1e6, "million"), (1e9, "billion"), (1e12, "trillion")),
    "ko": ((1.0, ""), (1e3, "천"), (1e6, "백만"), (1e8, "억"), (1e12, "조")),
}
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")


@attrs.frozen
class _Catalogue:
    exact: dict[str, str]
    patterns: list[tuple[re.Pattern[str], str]]


@functools.cache
def _catalogue(language: str) -> _Catalogue:
    points = (point for group in ("products", "studies", "fits") for point in registered(group).values())
    modules = [point.module.split(".") for point in points]
    packages = {".".join(parts[:depth]) for parts in modules for depth in (1, 2) if depth < len(parts)}
    specs = filter(None, map(importlib.util.find_spec, sorted(packages)))
    folders = [Path(folder) for spec in specs for folder in spec.submodule_search_locations or ()]
    entries: dict[str, str] = {}
    for file in (folder / "labels.toml" for folder in (*folders, Path(__file__).parent)):
        entries |= tomllib.loads(file.read_text("utf-8")).get(language, {}) if file.is_file() else {}
    # The longest key comes first, since it says the most.
    keys = sorted((key for key in entries if "{" in key), key=len, reverse=True)
    return _Catalogue(
        {key.lower(): value for key, value in entries.items()},
        [(_pattern(key), entries[key]) for key in keys],
    )


def _pattern(key: str) -> re.Pattern[str]:
    text = re.escape(key).replace(r"`\{\}`", "`([^`]*)`")
    return re.compile(text.replace(r"\{\}", r"(\S+)").replace(r"\{\*\}", "(.+?)"), re.IGNORECASE)


def in_words(name: str) -> str:
    """A name such as `sum_assured` as it would start a sentence."""
    words = name.replace("_", " ").strip() or name
    return words[0].upper() + words[1:] if words[:1].isascii() and words else words


@attrs.frozen
class Scale:
    """What amounts are divided by, and how a reader is told."""

    size: float
    unit: str


@attrs.frozen
class Labels:
    """One report's language and currency. `own` holds the user's names, which are never reworded."""

    language: str = attrs.field(default="en")
    currency: str = ""
    own: Collection[str] = ()

    @language.validator
    def _check(self, _: object, language: object) -> None:
        if language not in tuple(_SCALES):
            raise InputError(f"--language: reports are not written in `{language}`. Give en or ko.")

    def _found(self, language: str, text: str) -> str | None:
        catalogue = _catalogue(language)
        if text.lower() in catalogue.exact:
            return catalogue.exact[text.lower()]
        for pattern, value in catalogue.patterns:
            if match := pattern.fullmatch(text):
                return value.format(
                    *(self.known(each) if language != "en" else each for each in match.groups())
                )
        return None

    def say(self, text: str) -> str:
        """English words or sentences in the report's language. What has no translation stays in English."""
        if self.language == "en":
            return text
        return " ".join(self._found(self.language, each) or each for each in _SENTENCE_END.split(text))

    def name(self, name: str, table: str = "") -> str:
        """The name of a column, a kind or a step, in words."""
        return self.say(self._found("en", f"{table}.{name}") or self._found("en", name) or in_words(name))

    def known(self, text: str) -> str:
        """Text that may be a name or a user's own: it is reworded only if the labels hold it."""
        if text in self.own:
            return text
        words = self._found("en", "_".join(text.split()))
        if self.language == "en":
            return words or text
        return self._found(self.language, words or " ".join(text.replace("_", " ").split())) or words or text

    def scale(self, largest: float, below: float = 1e6) -> Scale:
        """The smallest scale in which `largest` comes to less than `below`."""
        scales = _SCALES[self.language]
        size, word = next((each for each in scales if largest < below * each[0]), scales[-1])
        korean = word, "원" if self.currency == "KRW" else self.currency
        return Scale(size, " ".join(korean if self.language == "ko" else (self.currency, word)).strip())
