"""What can be told of a product's numbers before it is compiled."""

import re
from types import ModuleType
from typing import Any

import attrs
import numpy as np

from ...contracts.product import Product
from ...contracts.shapes import Shape, hints_of, nested_classes, shapes_of
from ...tables.numbers import Vector
from .allowed import is_framework
from .native import CannotCompile
from .values import EXACT, Dialect


def dialect_of(product: Product) -> Dialect:
    """See `Dialect`. Compiling may yet find that an int is given to a float field."""
    classes = [cls for cls in nested_classes(product.cls) if not is_framework(cls)]
    states = [
        (field, shapes_of(cls)[field.name])
        for cls in classes
        for field in attrs.fields(cls)
        if field.metadata.get("role") == "state"
    ]
    for field, shape in states:
        if not _fits(field.default, shape):
            place = product.code.place_of(field.name)
            raise CannotCompile(
                f"{place}`{field.name}` starts as {field.default!r}, which is not of its type"
            )
    starts = [
        start
        for field, shape in states
        if "float" in (shape.kind, shape.item)
        for start in (field.default if shape.length else [field.default])
    ]
    own = [function for function in product.code.functions if not is_framework(function)]
    labels = {name for function in own for name in function.__code__.co_names} | {"closure", "defaults"}
    constants = [value for label, value in product.code.constants if re.split(r"\W", label)[0] in labels]
    vectors = any(hint in (Vector, Vector | None) for cls in classes for hint in hints_of(cls).values())
    return Dialect(
        changing=frozenset(product.code.assigned | {field.name for field, _ in states}),
        keeps_ints=any(isinstance(start, int) for start in starts),
        uses_numpy=vectors or any(map(_is_numpy, constants)),
    )


def _is_numpy(value: Any) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(value, np.ndarray | np.generic | np.ufunc) or str(name).partition(".")[0] == "numpy"


def _fits(start: Any, shape: Shape) -> bool:
    """Whether a field's words would hold its opening value as it is."""
    if start is None:
        return shape.optional
    if shape.kind == "choice":
        return start in shape.options
    if shape.kind == "float" and isinstance(start, float):
        return True
    kinds: dict[str, type[int]] = {"float": int, "int": int, "bool": bool}
    return shape.kind not in kinds or (isinstance(start, kinds[shape.kind]) and abs(start) <= EXACT)
