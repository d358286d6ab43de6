"""What a field's annotation says about its values."""

import types
import typing
from functools import cache
from typing import Annotated, Any, Literal

import attrs

from ..errors import ProductError
from ..tables.numbers import Between, Vector


@attrs.frozen
class Native:
    """Marks a field of the engine's own that compiled code holds as a bare pointer or word."""

    kind: str


Sex = Literal["M", "F"]
"""The type of a column that is "M" or "F". A file may also write `male`, `남자` and the like."""
Age = Annotated[int, Between(0, 130)]
"""The type of a whole number of years from 0 to 130."""
Amount = Annotated[float, Between(0)]
"""The type of an amount of money that is 0 or more."""
Rate = Annotated[float, Between(-0.5, 0.99)]
"""The type of an annual rate of interest or growth, as a fraction from −0.5 to 0.99."""
Share = Annotated[float, Between(0, 1)]
"""The type of a fraction from 0 to 1."""

LONGEST_ARRAY = 2048

_SCALARS: dict[object, str] = {float: "float", int: "int", bool: "bool", str: "text"}


@attrs.frozen
class Shape:
    """A field's type, reduced to what readers and the compiler need."""

    kind: str  # float, int, bool, choice, text, vector, struct, riders, object, or a Native's kind
    optional: bool = False
    options: tuple[str, ...] = ()
    bounds: Between = Between()
    cls: type | None = None
    item: str = ""  # of a working array, which is an object to all but the compiler: float, int or bool
    length: int = 0


def shape_of(hint: Any) -> Shape:
    """Read an annotation."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint == Vector or (origin is tuple and arguments[1:] == (...,) and _is_number(arguments[0])):
        return Shape("vector")
    if origin is tuple and arguments[1:] == (...,) and hasattr(arguments[0], "_rider"):
        return Shape("riders", cls=arguments[0])
    if origin is Annotated:
        shape = shape_of(arguments[0])
        for mark in arguments[1:]:
            if isinstance(mark, Between):
                shape = attrs.evolve(shape, bounds=mark)
            elif isinstance(mark, Native):
                shape = Shape(mark.kind)
        return shape
    if origin in (typing.Union, types.UnionType) and len(arguments) == 2 and type(None) in arguments:
        (inner,) = (argument for argument in arguments if argument is not type(None))
        return attrs.evolve(shape_of(inner), optional=True)
    if origin is Literal and all(isinstance(option, str) for option in arguments):
        return Shape("choice", options=arguments)
    if isinstance(hint, type) and attrs.has(hint):
        return Shape("struct", cls=hint)
    return Shape(_SCALARS.get(hint, "object"))


def _is_number(hint: Any) -> bool:
    shape = shape_of(hint)
    return shape.kind == "float" and not shape.optional


@cache
def hints_of(cls: type) -> dict[str, Any]:
    """The annotations of an attrs class's fields, in order."""
    try:
        hints = typing.get_type_hints(cls, include_extras=True)
    except NameError as error:
        raise ProductError(f"{cls.__name__}: an annotation cannot be read: {error}. Import it.") from None
    return {field.name: hints.get(field.name, Any) for field in attrs.fields(cls)}


@cache
def shapes_of(cls: type) -> dict[str, Shape]:
    """The shapes of an attrs class's fields, in order."""
    hints = hints_of(cls)
    return {
        field.name: _array(hints[field.name], field) or shape_of(hints[field.name])
        for field in attrs.fields(cls)
    }


def _array(hint: Any, field: Any) -> Shape | None:
    """A `state` field that starts as a list of numbers can be compiled, so long as it keeps its length."""
    start = field.default
    if (
        field.metadata.get("role") != "state"
        or type(start) is not list
        or (typing.get_origin(hint) or hint) is not list
    ):
        return None
    order = ["bool", "int", "float"]
    found = {shape_of(type(item)).kind for item in start}
    declared = [shape_of(argument) for argument in typing.get_args(hint)]
    found |= {"object" if shape.optional else shape.kind for shape in declared}
    if not (0 < len(start) <= LONGEST_ARRAY and found <= {*order}):
        return None
    return Shape("object", item=max(found, key=order.index), length=len(start))


def nested_classes(cls: type) -> list[type]:
    """`cls` and every attrs class that its fields hold, at any depth."""
    found = [cls]
    for owner in found:
        for shape in shapes_of(owner).values():
            if shape.cls is not None and shape.cls not in found:
                found.append(shape.cls)
    return found
