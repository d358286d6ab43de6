"""Write a module for a product that cannot be imported: a class from a notebook, a script or a function.

The module has the text of each class and function that the product uses, the imports that they need, and
the values that their constants have now. Nothing else of the notebook is in it, so loading it runs no study.
"""

import __future__

import ast
import builtins
import enum
import inspect
import linecache
import math
import pickle
import symtable
import sys
import types
import typing
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from .declare import Kind, definition_order
from .reach import members

Definition = ast.ClassDef | ast.FunctionDef | ast.Lambda
_ANNOTATIONS = __future__.annotations.compiler_flag


class NoSource(Exception):
    """Python no longer has the text of something that the product uses."""


def literal(value: Any) -> str | None:
    """Plain data as an expression that needs no import, or None for anything else."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return f"__import__('numpy').array({literal(value.tolist())}, {value.dtype.str!r})"
    if isinstance(value, np.generic):
        return literal(value.item())
    if type(value) is float and not math.isfinite(value):
        return f"float('{value}')"
    if type(value) in (type(None), bool, int, float, str, bytes, range):
        return repr(value)
    return _container(value, literal)


def _container(value: Any, written: Callable[[Any], str | None]) -> str | None:
    if type(value) not in (tuple, list, set, frozenset, dict):
        return None
    flat = [each for pair in value.items() for each in pair] if type(value) is dict else value
    items = [text for text in map(written, flat) if text is not None]
    if len(items) < len(flat):
        return None
    if type(value) is dict:
        return "{" + ", ".join(map("{}: {}".format, items[::2], items[1::2])) + "}"
    if type(value) is tuple:
        return f"({', '.join(items)}{',' * (len(items) == 1)})"
    if type(value) is list:
        return f"[{', '.join(items)}]"
    return f"{type(value).__name__}([{', '.join(sorted(items))}])"


def home_of(thing: Any) -> str | None:
    """The module from which a class or a function can be imported, if there is one."""
    name, module = getattr(thing, "__qualname__", None), getattr(thing, "__module__", None)
    if not isinstance(name, str) or module in (None, "__main__"):
        return None
    found = sys.modules.get(str(module))
    importable = getattr(found, "__spec__", None) is not None and getattr(found, name, None) is thing
    return module if importable else None


def module_for(cls: type) -> str:
    """The text of a module that defines `cls` under its own name. Raises `NoSource` if there can be none."""
    writer = _Writer()
    writer.bind(cls.__name__, cls)
    kinds = [line for _, line in sorted(writer.kinds)]
    heading = f'"""{cls.__name__} and what it uses, gathered from a notebook or a script by Projector."""'
    parts = [heading, "\n".join(sorted(writer.imports, key=lambda line: ("__future__" not in line, line)))]
    return "\n\n".join(filter(None, [*parts, "\n".join(kinds), *writer.blocks])) + "\n"


@attrs.define
class _Writer:
    imports: set[str] = attrs.Factory(set)
    kinds: list[tuple[int, str]] = attrs.Factory(list)  # apart, since their order is that of the results
    blocks: list[str] = attrs.Factory(list)
    bound: dict[tuple[str, int], Any] = attrs.Factory(dict)

    def bind(self, name: str, value: Any) -> str:
        """Have the module give `name` this value. Returns the name."""
        if (name, id(value)) in self.bound or getattr(builtins, name, self) is value:
            return name
        self.bound[name, id(value)] = value
        if statement := _import_of(name, value):
            self.imports.add(statement)
        elif isinstance(value, Kind):
            self.kinds.append((definition_order(value), f"{name} = {self.expression(value)}"))
        elif isinstance(value, type) or inspect.isfunction(_unwrapped(value)):
            self.define(name, _unwrapped(value))
        else:
            self.blocks.append(f"{name} = {self.expression(value)}")
        return name

    def define(self, name: str, thing: Any) -> None:
        node, text = _definition(thing)
        scope = _scope(thing)
        if isinstance(node, ast.ClassDef):
            # A name may have been given to another class since, as in `class Term(Term)`.
            bases = zip(node.bases, thing.__bases__, strict=False)
            scope |= {base.id: cls for base, cls in bases if isinstance(base, ast.Name)}
        if any(each.__code__.co_flags & _ANNOTATIONS for each in _functions(thing)):
            self.imports.add("from __future__ import annotations")
        names = list(_names_read(symtable.symtable(text, "", "exec")))
        for needed in (each for each, at_once in names if at_once):
            if needed not in scope and not hasattr(builtins, needed) and needed != thing.__name__:
                raise NoSource(f"{thing.__name__} was defined with `{needed}`, which is gone")
            if needed in scope:
                self.bind(needed, scope[needed])
        self.blocks.append(f"{name} = {text}" if isinstance(node, ast.Lambda) else text)
        if not isinstance(node, ast.Lambda) and name != node.name:
            self.blocks.append(f"{name} = {node.name}")
        for key, value in members(thing).items() if isinstance(thing, type) else ():
            if key in vars(thing) and not key.startswith("_") and (constant := literal(value)):
                self.blocks.append(f"{name}.{key} = {constant}")
        for needed in (each for each, at_once in names if not at_once and each in scope):
            self.bind(needed, scope[needed])

    def expression(self, value: Any) -> str:
        if text := literal(value) or _container(value, self.expression):
            return text
        origin, cls = typing.get_origin(value), type(value)
        if origin is not None:
            arguments = ", ".join(map(self.expression, typing.get_args(value)))
            return f"{self.expression(typing.Union if origin is types.UnionType else origin)}[{arguments}]"
        if value is ... or value is type(None):
            return "..." if value is ... else "None"
        if isinstance(value, type) or inspect.isfunction(_unwrapped(value)) or home_of(value):
            name = value.__name__
            return self.bind(name if name.isidentifier() else f"function_{len(self.bound)}", value)
        if attrs.has(cls):
            fields = {each.alias: getattr(value, each.name) for each in attrs.fields(cls) if each.init}
            given = ", ".join(f"{key}={self.expression(item)}" for key, item in fields.items())
            return f"{self.expression(cls)}({given})"
        if isinstance(value, enum.Enum):
            return f"{self.expression(cls)}[{value.name!r}]"
        if isinstance(value, tuple) and hasattr(cls, "_make"):
            return f"{self.expression(cls)}(*{self.expression(tuple(value))})"
        if home_of(cls) is None and hasattr(value, "__dict__"):
            self.blocks.append(_RESTORED)
            return f"restored({self.expression(cls)}, {self.expression(vars(value))})"
        try:
            content = pickle.dumps(value, 4)
        except Exception:  # whatever the object's own `__reduce__` raises
            raise NoSource(f"it reads a {cls.__name__}, which cannot be written down") from None
        self.imports.add("import pickle")
        return f"pickle.loads({content!r})"


_RESTORED = """def restored(cls, fields):
    made = object.__new__(cls)
    vars(made).update(fields)
    return made"""


def _unwrapped(value: Any) -> Any:
    """The function behind a cache or a compiled one. Its text has the decorator."""
    return getattr(value, "__wrapped__", value) if callable(value) and not isinstance(value, type) else value


def _import_of(name: str, value: Any) -> str | None:
    if inspect.ismodule(value):
        return f"import {value.__name__}" + f" as {name}" * (name != value.__name__)
    own = getattr(value, "__name__", name) if callable(value) else name
    homes = [(door, each) for door in ("projector", "projector.extend") for each in (name, own)]
    for module, each in [*homes, (home_of(value), own)]:
        if module and literal(value) is None and getattr(sys.modules.get(module), each, None) is value:
            return f"from {module} import {each}" + f" as {name}" * (name != each)
    return None


def _functions(thing: Any) -> list[types.FunctionType]:
    """A function, or those that were written in a class's body."""
    if not isinstance(thing, type):
        return [thing]
    held = (getattr(each, "fget", None) or getattr(each, "__func__", each) for each in vars(thing).values())
    return [
        each
        for each in map(_unwrapped, held)
        if inspect.isfunction(each) and each.__code__.co_qualname.startswith(f"{thing.__qualname__}.")
    ]


def _scope(thing: Any) -> dict[str, Any]:
    functions, module = _functions(thing), sys.modules.get(thing.__module__)
    scope = dict(functions[0].__globals__ if functions else vars(module) if module else {})
    for function in functions:
        scope |= inspect.getclosurevars(function).nonlocals
    return scope


def _names_read(table: symtable.SymbolTable, at_once: bool = True) -> Iterator[tuple[str, bool]]:
    """The outer names that some text reads, and whether it does so as soon as it is run."""
    for symbol in table.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name(), at_once
    for inner in table.get_children():
        called_later = isinstance(inner, symtable.Function) and not inner.get_name().endswith(
            ("comp", "expr")
        )
        yield from _names_read(inner, at_once and not called_later)


def _definition(thing: Any) -> tuple[Definition, str]:
    """The statement that made a class or a function, and its text."""
    code = next((each.__code__ for each in _functions(thing)), None)
    # A class with no method leaves no trace of its cell, so the latest one that defines it is taken.
    module_file = getattr(sys.modules.get(thing.__module__), "__file__", None)
    cells = [name for name, entry in reversed(linecache.cache.items()) if entry[1:2] == (None,)]
    for file in [code.co_filename] if code else [module_file] if module_file else [*cells, "<string>"]:
        text = _text_of(file)
        try:
            nodes = list(ast.walk(ast.parse(text))) if code or f"class {thing.__name__}" in text else []
        except SyntaxError:
            continue
        for node in reversed(nodes):
            if isinstance(node, Definition) and getattr(node, "name", "<lambda>") == thing.__name__:
                first = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
                if code is None or first <= code.co_firstlineno <= (node.end_lineno or first):
                    plain = node.col_offset == 0 and not isinstance(node, ast.Lambda)
                    lines = text.split("\n")[first - 1 : node.end_lineno]
                    return node, "\n".join(lines) if plain else ast.unparse(node)
    if fields := getattr(thing, "_fields", None):
        text = f"class {thing.__name__}(__import__('collections').namedtuple('Row', {fields})): pass"
        return typing.cast(ast.ClassDef, ast.parse(text).body[0]), text
    raise NoSource(f"Python has not kept the text of {thing.__name__}")


def _text_of(file: str) -> str:
    if file == "<string>" and "-c" in sys.orig_argv[:-1]:
        return sys.orig_argv[sys.orig_argv.index("-c") + 1]
    return "".join(linecache.getlines(file))
