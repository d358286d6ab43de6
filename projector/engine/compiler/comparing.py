"""Python's comparisons and truth in LLVM instructions."""

import operator
from functools import partial
from typing import Any

import numpy as np
from numba.core import types

from .arithmetic import Operation, on_floats
from .values import (
    BIT,
    BOOL,
    DOUBLE,
    FALSE,
    FLOAT,
    INT,
    TRUE,
    WORD,
    Code,
    Token,
    Unfit,
    Value,
    WorkingArray,
    bare,
    number_kind,
    options_of,
)


def _ordered(symbol: str, code: Code, left: Value, right: Value) -> Any:
    builder = code.builder
    if isinstance(left.kind, types.BaseTuple) and isinstance(right.kind, types.BaseTuple):
        result = builder.icmp_signed(symbol, WORD(len(left.kind)), WORD(len(right.kind)))
        for pair in reversed(list(zip(code.items(left), code.items(right), strict=False))):
            result = builder.select(same_item(code, *pair), result, _ordered(symbol, code, *pair))
        return result
    left, right = code.number(left), code.number(right)
    if left.kind == right.kind == INT:
        return builder.icmp_signed(symbol, left.raw, right.raw)
    # Python compares an int with a float without rounding it.
    return builder.fcmp_ordered(symbol, code.real(left, exact=True), code.real(right, exact=True))


def _equal(code: Code, left: Value, right: Value) -> Any:
    builder = code.builder
    (left_there, left), (right_there, right) = code.split(left), code.split(right)
    ours, theirs = options_of(left.kind), options_of(right.kind)
    if types.none in (left.kind, right.kind):
        alike = FALSE
    elif isinstance(left.kind, Token) and left.kind == right.kind:
        alike = builder.icmp_signed("==", left.raw, right.raw)
    elif ours and theirs:
        wider = code.common([left.kind, right.kind])
        sides = [code.to(side, wider) for side in (left, right)]
        alike = TRUE if len(options_of(wider)) == 1 else builder.icmp_signed("==", *sides)
    else:
        alike = _ordered("==", code, left, right)
    return builder.select(
        builder.and_(left_there, right_there), alike, builder.not_(builder.or_(left_there, right_there))
    )


def same_item(code: Code, left: Value, right: Value) -> Any:
    """Equality within a tuple or a list, where Python takes a NaN to equal itself but no other."""
    if all(number_kind(bare(side.kind)) not in (None, BOOL, INT) for side in (left, right)):
        reals = [code.real(code.split(side)[1]) for side in (left, right)]
        code.fail_if(code.builder.and_(*(code.builder.fcmp_unordered("uno", real, real) for real in reals)))
    return _equal(code, left, right)


def _identical(code: Code, left: Value, right: Value) -> Any:
    truths = all(number_kind(bare(side.kind)) == BOOL for side in (left, right))
    if types.none in (left.kind, right.kind) or (truths and not (code.dialect and code.dialect.uses_numpy)):
        return _equal(code, left, right)
    raise Unfit("`is` is for None; compare other values with `==`")


def truth(code: Code, value: Value) -> Any:
    """What `if` makes of a value."""
    builder, (there, value) = code.builder, code.split(value)
    kind, cls = value.kind, getattr(getattr(value.kind, "layout", None), "cls", None)
    if number_kind(kind) == BOOL:
        true = value.raw
    elif number_kind(kind) == INT:
        true = builder.icmp_signed("!=", value.raw, WORD(0))
    elif number_kind(kind):
        true = builder.fcmp_unordered("!=", code.real(value), DOUBLE(0.0))
    elif options_of(kind):
        true = code.by_option(value, [BIT(int(option != "")) for option in options_of(kind)])
    elif hasattr(kind, "rider"):
        true = builder.icmp_signed(">", builder.extract_value(value.raw, 1), WORD(0))
    elif isinstance(kind, types.BaseTuple):
        true = BIT(int(len(kind) > 0))
    elif isinstance(kind, types.Array) and not (code.dialect and code.dialect.uses_numpy):
        true = builder.icmp_signed(
            ">", code.context.make_array(kind)(code.context, builder, value.raw).nitems, WORD(0)
        )
    elif (
        (cls is not None and not hasattr(cls, "__bool__") and not hasattr(cls, "__len__"))
        or kind == types.none
        or isinstance(kind, WorkingArray)
    ):
        true = TRUE
    else:
        raise Unfit
    # Left bare where it can be, since LLVM heeds `rarely` only if it leads straight to its branch.
    return true if there == TRUE else builder.and_(there, true)


def extreme(symbol: str, code: Code, best: Value, other: Value) -> Value:
    """`min` or `max` of two. The first stays unless the second beats it, which settles NaN and ties."""
    best, other = code.number(best), code.number(other)
    kind, beaten = code.common([best.kind, other.kind]), _ordered(symbol, code, other, best)
    return Value(kind, code.builder.select(beaten, code.to(other, kind), code.to(best, kind)))


def _numpy_extreme(symbol: str, code: Code, left: Value, right: Value) -> Value:
    code.fail_if(code.builder.fcmp_unordered("uno", left.raw, right.raw))
    return Value(FLOAT, extreme(symbol, code, left, right).raw)


def _test(test: Any, *, negated: bool = False) -> Operation:
    def operation(code: Code, *values: Value) -> Value:
        bit = test(code, *values)
        return Value(BOOL, code.builder.not_(bit) if negated else bit)

    return operation


COMPARISONS: dict[Any, Operation] = {
    operator.lt: _test(partial(_ordered, "<")),
    operator.le: _test(partial(_ordered, "<=")),
    operator.gt: _test(partial(_ordered, ">")),
    operator.ge: _test(partial(_ordered, ">=")),
    operator.eq: _test(_equal),
    operator.ne: _test(_equal, negated=True),
    operator.is_: _test(_identical),
    operator.is_not: _test(_identical, negated=True),
    operator.not_: _test(truth, negated=True),
    bool: _test(truth),
    np.minimum: on_floats(partial(_numpy_extreme, "<")),
    np.maximum: on_floats(partial(_numpy_extreme, ">")),
}
