"""What holds of a whole book, such as a column left at its default or an option that is off.

The kernel reads each word that cannot change through a marker. A large run is compiled again with its book's
facts in place of those markers, and so loses the tests and the state that the book has no use for.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping

FACT = "projector_fact_"
SWITCH = 3  # a larger int in an assumption is a quantity, and a new one should not cost a compile

Seen = frozenset[tuple[int, int | None]]
"""Pairs of a word's key and a value that it has. None stands for values that differ, or are no switch."""
Facts = Mapping[int, int]

_CALL = re.compile(rf'call (i64|double) @"?{FACT}(\d+)_\w+"?\(\w+ (%\S+)\).*')


def word_key(cls: type, field: str, word: int) -> int:
    """Names a word of every object of a class. Words that share a key only have fewer facts."""
    name = f"{cls.__module__}.{cls.__qualname__}.{field}.{word}"
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])


def facts_in(seen: Iterable[tuple[int, int | None]]) -> Facts:
    """The words that have one value only."""
    values: dict[int, int | None] = {}
    for key, value in seen:
        values[key] = value if values.get(key, value) == value else None
    return {key: value for key, value in sorted(values.items()) if value is not None}


def hold(facts: Facts, seen: Seen) -> bool:
    """Whether code that relies on these facts may meet these values."""
    return all(facts.get(key, value) == value for key, value in seen)


def with_facts(text: str, facts: Facts) -> str:
    """LLVM text in which each marker gives its fact, or else the word that was read."""

    def resolved(call: re.Match[str]) -> str:
        kind, key, word = call[1], int(call[2]), call[3]
        return f"bitcast {f'i64 {facts[key]}' if key in facts else f'{kind} {word}'} to {kind}"

    return _CALL.sub(resolved, text)
