"""The errors a user can meet. Each message says where the fault is and how to mend it."""

import difflib
import re
from collections.abc import Iterable


class ProjectorError(Exception):
    """Base of every error that Projector raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(printable(each) if isinstance(each, str) else each for each in args))


class InputError(ProjectorError):
    """A run file, a data file or an option is wrong."""


class SharedBudgetError(InputError):
    """Expected values were asked of contracts that share a budget, and so can only be sampled."""


class ProductError(ProjectorError):
    """A product is declared wrongly, or failed while a policy was projected."""


class LedgerError(ProjectorError):
    """A ledger cannot be read or written, or does not hold what was asked for."""


def printable(text: str) -> str:
    """A message with its control characters spelt out, since those from a file could drive a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else lists them."""
    known = list(choices)
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    if close:
        return f"Did you mean `{close[0]}`?"
    if not known:
        return "There are none to choose from."
    return f"Choose from: {', '.join(known[:30])}{', …' if len(known) > 30 else ''}."
