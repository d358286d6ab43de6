"""The errors a user can meet. Each message says where the fault is and how to mend it."""

import difflib
import re
from collections.abc import Iterable


class ProjectorError(Exception):
    """The base of every error that Projector raises on purpose.

    Catch it to catch them all. Its message says where the fault is, and how to mend it.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*(printable(each) if isinstance(each, str) else each for each in args))


class InputError(ProjectorError):
    """A run file, a data file or an option is wrong.

    The message names the file, and the key or the rows and columns at fault.
    """


class SharedBudgetError(InputError):
    """Expected values were asked of contracts that share a budget, and so can only be sampled.

    It is an `InputError`. A study may catch it to say what the user should do instead.
    """


class ProductError(ProjectorError):
    """A product is declared wrongly, or failed while a policy was projected.

    The message names the method, and the policy and the month if it had come that far.
    """


class LedgerError(ProjectorError):
    """A ledger cannot be read or written, or does not hold what was asked for.

    It is also raised when a ledger fails `verify`, or a replay misses the stored values.
    """


def printable(text: str) -> str:
    """A message with its control characters spelt out, since those from a file could drive a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return a sentence for an error about an unknown `word`.

    It names the nearest of the `choices`, or lists them if none is near.
    """
    known = list(choices)
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    if close:
        return f"Did you mean `{close[0]}`?"
    if not known:
        return "There are none to choose from."
    return f"Choose from: {', '.join(known[:30])}{', …' if len(known) > 30 else ''}."
