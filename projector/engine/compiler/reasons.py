"""Why a product does not compile, in its own terms.

numba wraps an error in many layers of its own text, so the reason travels between two marks.
"""

import re
from pathlib import PurePath
from typing import Any

from numba.core import errors, types

from .values import BOOL, FLOAT, INT, MIXED, WorkingArray, bare, number_kind, options_of

_MARKED = re.compile("⟦(.*?)⟧")
_PLACED = re.compile(r".+, line \d+: ")
_NUMBERS = {BOOL: "a bool", INT: "an int", FLOAT: "a float", MIXED: "a number that may be a float"}
# numba's words for what it cannot read, and ours.
_TRANSLATIONS = {
    r"unsupported opcode": "the function has a statement that does not compile",
    r"Untyped global name '(\w+)'": "`{}` does not compile",
    r"name '(\w+)' is not defined": "`{}` is not defined",
    r"variable named '(\w+)|Variable '(\w+)' is not defined": "`{}` is read before it is set",
    r"Cannot unify .* for '([^\W\d]\w*)": "`{}` holds values of different types; give each a name of its own",
    r"Cannot unify": "the alternatives are of different types",
    r"Can't unify return type": "the function returns values of different types",
    r"(missing a required argument: '\w+'|too many positional arguments)": "a wrong call: {}",
    r"unexpected keyword argument '(\w+)'": "the function has no parameter `{}`",
    r"compiler re-entrant|maximum recursion": "a function that calls itself does not compile; write a loop",
    r"NRT required": "it builds a list, an array or a text, and compiled code allocates no memory",
    r"(a month, a year or an age must be an int)": "{}",
}


def refusal(reason: str, place: Any = None) -> Exception:
    """The error that carries a reason, and the place in the product if it is known."""
    if place is not None and not _PLACED.match(reason):
        reason = f"{PurePath(place.filename).name}, line {place.line}: {reason}"
    error: Exception = errors.TypingError(f"⟦{reason}⟧")
    return error


def reason_in(error: Exception) -> str:
    """The reason that an error carries, or else the best that can be made of numba's words."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    if marked := _MARKED.findall(text):
        return str(next(filter(_PLACED.match, marked), marked[0]))
    for pattern, words in _TRANSLATIONS.items():
        if found := re.search(pattern, text):
            return words.format(*filter(None, found.groups()))
    lines = [line.strip() for line in text.splitlines() if line.strip() and "Failed in nopython" not in line]
    return (
        f"this does not compile ({re.sub(r'#[0-9]+', '', lines[0])[:160] if lines else type(error).__name__})"
    )


def described(kind: Any) -> str:
    """A type as a product's author knows it."""
    if number := number_kind(kind := bare(kind)):
        return _NUMBERS[number]
    if options_of(kind) or kind == types.unicode_type:
        return "text"
    if hasattr(kind, "layout") and hasattr(kind.layout, "cls"):
        return f"a {kind.layout.cls.__name__}"
    names = {
        types.NoneType: "None",
        WorkingArray: "a list",
        types.BaseTuple: "a tuple",
        types.RangeType: "a range",
        types.Array: "a vector",
        types.Callable: "a function",
        types.Integer: "an int that is not of 64 bits with a sign",
    }
    return next((name for cls, name in names.items() if isinstance(kind, cls)), str(kind))
