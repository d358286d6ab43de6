"""Everything that a function may call or read, found from its bytecode.

The search goes by name and errs on the side of finding too much.
"""

import contextlib
import dis
import inspect
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs

_LIBRARIES = frozenset({*sys.stdlib_module_names, "numpy", "scipy", "pandas", "numba", "attr", "attrs"})


def is_library(thing: object) -> bool:
    """Whether a module or function belongs to Python or to a numeric library, and so is not followed."""
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None) or ""
    return name.partition(".")[0] in _LIBRARIES


def codes(code: CodeType) -> Iterator[CodeType]:
    """A code object and those nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def names_in(function: FunctionType) -> list[str]:
    """The global and attribute names that a function mentions."""
    return sorted({name for code in codes(function.__code__) for name in code.co_names})


@lru_cache(maxsize=4096)
def _operands(code: CodeType, *operations: str) -> tuple[str, ...]:
    steps = (step for inner in codes(code) for step in dis.get_instructions(inner))
    return tuple(sorted({step.argval for step in steps if step.opname in operations}))


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The module-level values that a function reads."""
    scope = function.__globals__
    names = _operands(function.__code__, "LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    return {name: scope[name] for name in names if name in scope}


def cells_of(function: FunctionType) -> dict[str, Any]:
    """The values that a function reads from the function around it, as far as they are set yet."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def members(cls: type) -> dict[str, Any]:
    """A class's methods, properties and constants, inherited ones included, in the order written."""
    found: dict[str, Any] = {}
    for base in reversed(cls.__mro__[:-1]):
        found.update(vars(base))
    return {
        name: value
        for name, value in found.items()
        if not name.startswith("__") and name != "_valuation" and not inspect.ismemberdescriptor(value)
    }


@attrs.define
class Reach:
    """The functions reached from some roots, and the constants and names that they use."""

    functions: list[FunctionType] = attrs.Factory(list)
    constants: list[tuple[str, Any]] = attrs.Factory(list)
    names: set[str] = attrs.Factory(set)

    @property
    def assigned(self) -> set[str]:
        """The attributes that any of the functions assigns."""
        return {name for each in self.functions for name in _operands(each.__code__, "STORE_ATTR")}

    def place_of(self, attribute: str) -> str:
        """Where an attribute is first mentioned, as the start of a message."""
        for code in (code for function in self.functions for code in codes(function.__code__)):
            for step in dis.get_instructions(code):
                if step.opcode in dis.hasname and step.argval == attribute and step.positions:
                    return f"{PurePath(code.co_filename).name}, line {step.positions.lineno}: "
        return ""


def reach(roots: Iterable[Any], classes: Sequence[type]) -> Reach:
    """Follow `roots` through globals, closures, defaults and the members of `classes`."""
    found, seen = Reach(), set()
    owners = [members(cls) for cls in classes]

    def visit(label: str, value: Any, names: list[str], within: tuple[int, ...] = ()) -> None:
        value = value.fget if isinstance(value, property) else getattr(value, "__func__", value)
        if type(value).__module__.startswith("numba."):
            value = getattr(value, "py_func", value)
        if id(value) in within:
            return
        if isinstance(value, FunctionType) and not is_library(value):
            found.constants.append((label, f"{value.__qualname__}:{value.__code__.co_firstlineno}"))
            follow(value)
        elif isinstance(value, ModuleType | type) and not is_library(value):
            for name in names:
                if name in vars(value):
                    visit(f"{label}.{name}", vars(value)[name], names, (*within, id(value)))
        elif isinstance(value, tuple | list | dict):
            found.constants.append((label, f"{getattr(value, '_fields', '')}{len(value)}"))
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                visit(f"{label}[{key!r}]", item, names, (*within, id(value)))
        else:
            found.constants.append((label, value))

    def follow(function: FunctionType) -> None:
        if function in seen:
            return
        seen.add(function)
        found.functions.append(function)
        names = names_in(function)
        found.names.update(names)
        for name, value in globals_of(function).items():
            visit(name, value, names)
        for name, value in cells_of(function).items():
            visit("closure", value, names)
            if name == "__class__" and "super" in names:  # it may call a method that has been overridden
                for base in (base for cls in classes if value in cls.__mro__ for base in cls.__mro__[1:-1]):
                    visit("super", base, names)
        visit("defaults", (function.__defaults__, function.__kwdefaults__), names)
        for owner in owners:
            for name in names:
                # Naming an event schedules it and does not run it.
                if name in owner and not hasattr(owner[name], "_timing"):
                    visit(name, owner[name], names)

    for root in roots:
        visit("root", root, [])
    return found
