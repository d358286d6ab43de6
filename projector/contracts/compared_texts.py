"""The texts that a function compares with fields or assigns to them, so that a misspelt one can be refused.

A class from a notebook has no source, so this reads bytecode. It follows values on the stack rather than
matching a run of instructions, since those differ in every version of Python.
"""

import collections
import dis
import itertools
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import attrs

from .reach import cells_of, codes
from .shapes import nested_classes, shapes_of

_HARMLESS = ("NOP", "EXTENDED_ARG", "RESUME", "CACHE", "NOT_TAKEN", "TO_BOOL", "JUMP_FORWARD")
_LEAVING = ("RETURN_", "RAISE_", "RERAISE", "JUMP_FORWARD", "JUMP_BACKWARD")


@attrs.frozen
class _Field:
    """An object whose class is known, or one of its fields that is a choice."""

    name: str
    cls: type | None
    options: tuple[str, ...] = ()


class _Either(tuple[str, ...]):
    """The texts that a value may be."""


def misspelling(function: FunctionType, owners: Mapping[str, type]) -> str | None:
    """A text that its field can never have, in words. `owners` gives the classes of some parameters."""
    known = (
        function.__globals__ | cells_of(function) | {name: _Field(name, cls) for name, cls in owners.items()}
    )
    classes = {each for cls in owners.values() for each in nested_classes(cls)}
    choices = {name for cls in classes for name, shape in shapes_of(cls).items() if shape.options}
    for code in (code for code in codes(function.__code__) if choices.intersection(code.co_names)):
        given = {*code.co_freevars, *(owners if code is function.__code__ else ())}
        for field, other, assigned in _meetings(list(dis.get_instructions(code)), known, given):
            for text in other if isinstance(other, tuple | list | set | frozenset) else [other]:
                if isinstance(text, str) and text not in field.options:
                    does = f"gives `{field.name}` the text" if assigned else f"compares `{field.name}` with"
                    options = ", ".join(field.options)
                    return f'`{function.__name__}` {does} "{text}", but it is one of {options}.'
    return None


def _meetings(
    steps: list[dis.Instruction], known: dict[str, Any], given: set[str]
) -> Iterator[tuple[_Field, Any, bool]]:
    """Each choice that meets a value, the value, and whether it is assigned rather than compared.

    None stands for any value that is not known.
    """
    stores = collections.Counter(name for step in steps for verb, name in _variables(step) if verb == "STORE")
    variables = {name: known.get(name) for name in given if not stores[name]}
    stack: list[Any] = []
    arriving: dict[int, list[list[Any]]] = collections.defaultdict(list)

    def pop() -> Any:
        return stack.pop() if stack else None

    def single(value: Any) -> Any:
        """One of several texts may be a sign for "none", which only an assignment cannot take."""
        return None if isinstance(value, _Either) else value

    for step, following in itertools.pairwise(steps):
        if step.is_jump_target:
            ways = arriving[step.offset]
            alike = len(set(map(len, ways))) == 1
            stack = [_either(values) for values in zip(*ways, strict=True)] if alike else []
        name = step.opname
        if step.opcode in dis.hasconst:
            stack.append(step.argval)
        elif name == "LOAD_GLOBAL":
            stack.append(known.get(step.argval))
        elif name == "LOAD_ATTR":
            stack.append(_attribute(pop(), step.argval))
        elif name == "STORE_ATTR":
            field, value = _attribute(pop(), step.argval), pop()
            if isinstance(field, _Field) and field.options:
                yield field, value, True
        elif uses := _variables(step):
            for verb, variable in uses:
                if verb == "LOAD":
                    stack.append(variables.get(variable))
                else:
                    value = single(pop())
                    variables[variable] = value if stores[variable] == 1 and variable not in given else None
        elif name == "COPY":
            stack.append(stack[-step.argval] if len(stack) >= step.argval else None)
        elif name in ("COMPARE_OP", "CONTAINS_OP"):
            right, left = single(pop()), single(pop())
            stack.append(None)
            if name == "COMPARE_OP":
                pairs = [(left, right), (right, left)] if step.argval in ("==", "!=") else []
            else:  # `in` a text looks for a part of it
                pairs = [] if isinstance(right, str) else [(left, right)]
            yield from ((*pair, False) for pair in pairs if isinstance(pair[0], _Field) and pair[0].options)
        elif name.startswith("POP_JUMP") or name == "POP_TOP":
            pop()
        elif name not in _HARMLESS:
            stack = []
        if step.opcode in dis.hasjrel:
            arriving[step.argval].append(list(stack))
        if not name.startswith(_LEAVING):
            arriving[following.offset].append(list(stack))


def _either(values: tuple[Any, ...]) -> Any:
    """What is known of a value that has come by several ways, as in `"a" if test else "b"`."""
    if all(each is values[0] for each in values):
        return values[0]
    texts = (text for each in values for text in (each if isinstance(each, _Either) else [each]))
    return _Either(text for text in texts if isinstance(text, str))


def _variables(step: dis.Instruction) -> list[tuple[str, str]]:
    """The variables that a step loads or stores. From Python 3.13 one step may do two."""
    verbs = [word for word in step.opname.split("_") if word in ("LOAD", "STORE")]
    if not verbs or ("FAST" not in step.opname and "DEREF" not in step.opname):
        return []
    return list(zip(verbs, step.argval if isinstance(step.argval, tuple) else [step.argval], strict=True))


def _attribute(owner: Any, name: str) -> Any:
    if not isinstance(owner, _Field) or owner.cls is None:
        return None
    shape = shapes_of(owner.cls).get(name)
    if shape is None:
        return getattr(owner.cls, name, None)
    return _Field(name, shape.cls if shape.kind == "struct" else None, shape.options)
