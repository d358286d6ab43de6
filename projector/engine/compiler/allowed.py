# numba's base classes have no types.
# mypy: allow-subclassing-any
"""The types of a function's values, and the list of what a product may do with them.

Whatever is not listed here is refused in a product's own code. The framework's code has the same arithmetic
without the checks for overflow, and may also use the rest of numba.
"""

import inspect
import math
import operator
from functools import lru_cache, partial, reduce
from itertools import chain, repeat
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types, utils
from numba.core.registry import cpu_target
from numba.core.typing.templates import Signature
from numba.extending import models, register_model

from .arithmetic import ARITHMETIC, Operation
from .comparing import COMPARISONS
from .numba_types import Struct
from .part_words import RiderList
from .reasons import described, refusal
from .sequences import SEQUENCES
from .untyped import must_be_set
from .values import (
    BOOL,
    FLOAT,
    INT,
    STORED,
    Choice,
    Code,
    Dialect,
    Mixed,
    Numbered,
    Token,
    Unfit,
    Value,
    WorkingArray,
    bare,
    checking,
    common_kind,
    constant_kind,
    number_kind,
)

OPERATIONS: dict[Any, Operation] = ARITHMETIC | COMPARISONS | SEQUENCES | {must_be_set: must_be_set}
_IN_PLACE = {
    changing: utils.BINOPS_TO_OPERATORS[symbol[:-1]]
    for symbol, changing in utils.INPLACE_BINOPS_TO_OPERATORS.items()
    if symbol[:-1] in utils.BINOPS_TO_OPERATORS
}
_SYMBOLS = utils.OPERATORS_TO_BUILTINS | {operator.getitem: "[]", operator.setitem: "[]", "getiter": "for"}


class _Builtin(types.Dummy):
    """One of `OPERATIONS` that numba has no type for."""

    def __init__(self, function: Any) -> None:
        self.typing_key = function
        super().__init__(function.__name__)


register_model(_Builtin)(models.OpaqueModel)


class Planned(Signature):
    """A call that one of `OPERATIONS` writes out in place."""

    def __init__(self, result: Any, arguments: tuple[Any, ...], operation: Operation) -> None:
        super().__init__(result, arguments, None)
        self.operation = operation


@lru_cache(maxsize=4096)
def _result(operation: Operation, kinds: tuple[Any, ...], dialect: Dialect | None) -> Any:
    """The type that an operation gives, found by writing it into a function that is thrown away."""
    context = checking(cpu_target.target_context, dialect)
    shape = ir.FunctionType(ir.IntType(32), [context.get_value_type(kind) for kind in kinds])
    function = ir.Function(ir.Module(), shape, "trial")
    code = Code(context, ir.IRBuilder(function.append_basic_block()), dialect)
    try:
        return operation(code, *map(Value, kinds, function.args)).kind
    except TypeError as error:  # the wrong number of arguments
        raise Unfit from error


def _python_of(callee: Any) -> Any:
    """The function of the product or the framework behind a numba type, if there is one."""
    templates = (
        [callee.template] if isinstance(callee, types.BoundFunction) else getattr(callee, "templates", [])
    )
    return getattr(getattr(templates[0], "_overload_func", None), "original", None) if templates else None


def _as_choices(kind: Any) -> Any:
    """numba would make a string in the source into text as it passes it on."""
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_as_choices(item) for item in kind])
    return Choice((kind.literal_value,)) if isinstance(kind, types.StringLiteral) else kind


def _as_argument(function: Any, name: str, kind: Any) -> Any:
    """The framework takes kinds, series and events as plain numbers, so here they are told apart."""
    if not is_framework(function):
        return _as_choices(kind)
    wanted = Token(name) if name in ("kind", "series", "event") else None
    if wanted != (bare(kind) if isinstance(bare(kind), Token) else None):
        raise refusal(f"`{function.__name__}` is given {described(kind)} as its `{name}`")
    return kind if wanted is None else INT


def is_framework(function: Any) -> bool:
    """Whether a function is the framework's own, and so is trusted."""
    return f"{function.__module__}.".startswith(_FRAMEWORK)


_FRAMEWORK = tuple(f"{__name__.split('.')[0]}.{folder}." for folder in ("basis", "contracts", "engine"))


class Typing:
    """Stands in for numba's typing context while one function's types are inferred."""

    def __init__(self, context: Any, dialect: Dialect | None) -> None:
        self.context, self.dialect = context, dialect

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def unify_pairs(self, first: Any, second: Any) -> Any:
        """The type of a variable that is given both."""
        return common_kind(self.context, first, second)

    def unify_types(self, *kinds: Any) -> Any:
        """The type of a variable that is given all of these."""
        ordered = sorted(kinds, key=str)
        return reduce(lambda one, other: None if one is None else self.unify_pairs(one, other), ordered)

    def resolve_value_type(self, value: Any) -> Any:
        """The type of a constant."""
        if type(value) is tuple or (self.dialect and isinstance(value, Numbered)):
            return constant_kind(self.context, value)
        if value is any or value is all:
            return _Builtin(value)
        if self.dialect and isinstance(value, list | dict | set):
            reason = f"a {type(value).__name__} from outside the function does not compile; make it a tuple"
            raise ValueError(str(refusal(reason)))  # the error that numba expects here
        if self.dialect and type(value) is int and not -(2**63) <= value < 2**63:
            raise ValueError(str(refusal(f"{value} is too large for an int of 64 bits; write it as a float")))
        return self.context.resolve_value_type(value)

    def resolve_getattr(self, owner: Any, name: str) -> Any:
        """The type of an attribute."""
        inner, dialect = bare(owner), self.dialect
        if dialect is None:
            kind = self.context.resolve_getattr(owner, name)
            return INT if isinstance(kind, Token) else kind
        plain = isinstance(
            inner, Struct | types.Module | types.BaseNamedTuple | types.EnumClass | types.EnumMember
        )
        of_numpy = isinstance(inner, types.Array) and dialect.uses_numpy and name in ("size", "shape")
        plain |= isinstance(inner, types.BaseTuple) and name == "index"
        if isinstance(inner, WorkingArray):
            raise refusal(
                f"a list keeps its length in compiled code and has no `{name}`; start it as [0.0] * 12"
            )
        if not (plain or of_numpy) or (kind := self.context.resolve_getattr(owner, name)) is None:
            if isinstance(inner, types.Module):
                raise refusal(f"`{inner.pymod.__name__}.{name}` does not compile")
            raise refusal(f"`{name}` of {described(owner)} does not exist in compiled code")
        if isinstance(inner, types.Module) and type(value := getattr(inner.pymod, name)) in (
            int,
            str,
            tuple,
            Numbered,
        ):
            return constant_kind(self.context, value)
        if isinstance(inner, Struct) and not inner.fixed and dialect.keeps_ints and name in dialect.changing:
            if isinstance(kind, WorkingArray) and kind.element == FLOAT:
                return WorkingArray(STORED, kind.length)
            if bare(kind) == FLOAT:
                return STORED if kind == FLOAT else types.Optional(STORED)
        return kind

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        """An item at a constant place keeps its own type in a tuple. Anything else is indexed as usual."""
        if not isinstance(value, types.BaseTuple) or (
            type(index) is int and not -len(value) <= index < len(value)
        ):
            return None
        return self.context.resolve_static_getitem(value, index)

    def resolve_static_setitem(self, target: Any, index: Any, value: Any) -> None:
        """See `resolve_setitem`."""

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        """The signature of `target[index] = value`."""
        callee = self.context.resolve_value_type(operator.setitem)
        return self.resolve_function_type(callee, (target, index, value), {})

    def resolve_function_type(self, callee: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
        """The signature of a call or an operator."""
        key, why = getattr(callee, "typing_key", callee), ""
        if key in _IN_PLACE and not isinstance(arguments[0], WorkingArray | types.Array):
            key = _IN_PLACE[key]
        if key in OPERATIONS and (not keywords or (key is round and [*keywords] == ["ndigits"])):
            owner = [callee.this] if isinstance(callee, types.BoundFunction) else []
            kinds = (*owner, *arguments, *keywords.values())
            try:
                return Planned(_result(OPERATIONS[key], kinds, self.dialect), kinds, OPERATIONS[key])
            except Unfit as unfit:
                why = str(unfit)
        if self.dialect is None:
            return self.context.resolve_function_type(callee, arguments, keywords)
        if (function := _python_of(callee)) is not None:
            if function.__code__.co_kwonlyargcount:
                raise refusal(f"`{function.__name__}` has a parameter after `*`; remove the `*`")
            names = list(inspect.signature(function).parameters)[isinstance(callee, types.BoundFunction) :]
            given = partial(_as_argument, function)
            arguments = list(map(given, chain(names, repeat("")), arguments))
            keywords = {name: given(name, kind) for name, kind in keywords.items()}
            return self.context.resolve_function_type(callee, tuple(arguments), keywords)
        if key in ("getiter", enumerate, zip):
            arguments = [self._iterable(kind) for kind in arguments]
        if not why and _numba_agrees(callee, key, [*arguments, *keywords.values()]):
            signature = self.context.resolve_function_type(callee, tuple(arguments), keywords)
            if signature is not None:
                return signature
        raise refusal(why or _unlisted(key, [*arguments, *keywords.values()]))

    def _iterable(self, kind: Any) -> Any:
        if not isinstance(kind, types.BaseAnonymousTuple) or not len(kind):
            return kind
        common = self.unify_types(*map(_as_choices, kind))
        return kind if common is None else types.UniTuple(types.unliteral(common), len(kind))


def _numba_agrees(callee: Any, key: Any, kinds: list[Any]) -> bool:
    """Whether this is one of the few things that are left to numba as they are."""

    def is_int(kind: Any) -> bool:
        return number_kind(bare(kind)) in (INT, BOOL)

    def is_iterable(kind: Any) -> bool:
        if isinstance(kind := bare(kind), types.Array):
            return kind.dtype in (FLOAT, INT, BOOL)
        return isinstance(
            kind, types.UniTuple | types.RangeType | types.IteratorType | WorkingArray | RiderList
        )

    if key in (range, slice):
        return all(is_int(kind) or (key is slice and kind == types.none) for kind in kinds)
    if key in ("getiter", "iternext", zip):
        return all(map(is_iterable, kinds))
    if key is enumerate:
        return bool(kinds) and is_iterable(kinds[0]) and all(map(is_int, kinds[1:]))
    if key is operator.getitem:  # a part of a vector, or a row of a table
        part = isinstance(kinds[1], types.SliceType) or (
            is_int(kinds[1]) and getattr(kinds[0], "ndim", 1) > 1
        )
        return isinstance(bare(kinds[0]), types.Array) and part
    if key in (math.frexp, math.nextafter):
        return all(kind == FLOAT for kind in kinds)
    if key is np.searchsorted:
        return isinstance(kinds[0], types.Array) and number_kind(kinds[1]) == kinds[0].dtype
    if key is operator.add:
        return all(isinstance(kind, types.BaseAnonymousTuple) for kind in kinds)
    if isinstance(callee, types.Dispatcher):  # the product's own use of numba, which SimPy runs too
        return not any(isinstance(bare(kind), Mixed | Choice | Struct | WorkingArray) for kind in kinds)
    intrinsic = isinstance(callee, types.Function) and hasattr(key, "__module__") and is_framework(key)
    return intrinsic or isinstance(callee, types.ExceptionClass | types.NamedTupleClass)


def _unlisted(key: Any, kinds: list[Any]) -> str:
    if getattr(key, "role", None) == "event":
        return "an event cannot be called directly; put its work in a plain method, or use `sim.schedule`"
    if key is str:
        return "text is not built in compiled code; give `require` its values after the message"
    if key is print:
        return "`print` does not compile; the trail shows each `state` field"
    if isinstance(key, types.NumberClass):
        return f"numpy's `{key.instance_type}` does not compile; write `int` or `float`"
    name = _SYMBOLS.get(key) or getattr(key, "__name__", None)
    if isinstance(key, tuple):  # a method
        name = key[1]
    if name is None:
        return f"{described(key)} cannot be called"
    if type(key).__name__ == "ufunc":
        return f"numpy's `{name}` is not known to give the same bits when compiled; use `math`"
    if kinds and (key in OPERATIONS or key in _SYMBOLS or key in (range, zip, enumerate)):
        return f"`{name}` does not compile for {' and '.join(map(described, kinds))}"
    return f"`{name}` does not compile"
