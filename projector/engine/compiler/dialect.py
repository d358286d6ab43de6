"""What can be told of a product's numbers before it is compiled."""

import re
from types import ModuleType
from typing import Any

import attrs
import numpy as np

from ...contracts.product import Product
from ...contracts.shapes import hints_of, nested_classes, shapes_of
from ...tables.numbers import Vector
from .allowed import is_framework
from .values import Dialect


def dialect_of(product: Product) -> Dialect:
    """See `Dialect`. Compiling may yet find that an int is given to a float field."""
    classes = [cls for cls in nested_classes(product.cls) if not is_framework(cls)]
    states = [
        (field, shapes_of(cls)[field.name])
        for cls in classes
        for field in attrs.fields(cls)
        if field.metadata.get("role") == "state"
    ]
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
    return (
        value is np
        if isinstance(value, ModuleType)
        else isinstance(value, np.ndarray | np.generic | np.ufunc)
    )
