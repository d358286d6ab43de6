"""Under SimPy, a `Literal` field refuses a word that is not among its options, as the compiler does."""

import functools
import inspect
from typing import Any

import attrs

from .declare import RuleBroken
from .product import Product
from .shapes import shapes_of


@functools.lru_cache(maxsize=64)
def guarded(product: Product) -> type:
    """The product's class, or a subclass that checks each choice which the product's code may assign."""
    cls, code = product.cls, product.code
    assigned = set(product.own_fields) if "setattr" in code.names else code.assigned & {*product.own_fields}
    guards = {name: _guard(cls, name) for name in assigned if shapes_of(cls)[name].kind == "choice"}
    return type(cls.__name__, (cls,), {"__slots__": (), **guards}) if guards else cls


def _guard(cls: type, name: str) -> property:
    slot, shape = inspect.getattr_static(cls, name), shapes_of(cls)[name]
    allowed: tuple[str | None, ...] = shape.options
    if shape.optional or attrs.fields_dict(cls)[name].default is None:
        allowed += (None,)

    def assign(owner: Any, value: Any) -> None:
        if value not in allowed:
            given = f'"{value}"' if isinstance(value, str) else value
            raise RuleBroken(
                "",
                f"`{name}` is given {given}, but it is one of {', '.join(shape.options)}; "
                f"mend the word, or declare `{name}` with a Literal that has it",
            )
        slot.__set__(owner, value)

    # Reading is far more frequent than assigning, and runs no Python code.
    return property(slot.__get__, assign)
