"""Python's arithmetic in LLVM instructions: each gives Python's bits, or fails."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba.core import cgutils, types

from .values import BOOL, DOUBLE, EXACT, FALSE, FLOAT, INT, WORD, Code, Unfit, Value, bare, number_kind

Operation = Callable[..., Value]

_SMALLEST = -(2**63)
_MOST_DIGITS = 22  # no higher power of ten is exactly a float


def _checked(code: Code, name: str, left: Any, right: Any) -> Any:
    """Add, subtract or multiply two ints."""
    if code.dialect is None:
        return getattr(code.builder, name)(left, right)
    pair = getattr(code.builder, f"s{name}_with_overflow")(left, right)
    code.fail_if(code.builder.extract_value(pair, 1))
    return code.builder.extract_value(pair, 0)


def _binary(code: Code, left: Value, right: Value, on_ints: Any, on_floats: Any) -> Value:
    """An operation that gives an int for two ints, and otherwise a float."""
    left, right = code.number(left), code.number(right)
    if left.kind == right.kind == INT:
        return Value(INT, on_ints(left.raw, right.raw))
    if FLOAT in (left.kind, right.kind):
        return Value(FLOAT, on_floats(code.real(left), code.real(right)))
    result = on_floats(code.real(left, exact=True), code.real(right, exact=True))
    return code.mixed(result, code.builder.and_(code.is_int(left), code.is_int(right)))


def ring(name: str, code: Code, left: Value, right: Value) -> Value:
    """`+`, `-` or `*`, by LLVM's name for it."""
    if isinstance(left.kind, types.IntegerLiteral) and isinstance(right.kind, types.IntegerLiteral):
        # Worked out now, so that it can be the length of a list.
        constant = getattr(operator, name)(left.kind.literal_value, right.kind.literal_value)
        if abs(constant) < EXACT:
            return Value(types.literal(constant), WORD(constant))
    truths = number_kind(bare(left.kind)) == number_kind(bare(right.kind)) == BOOL
    if truths and code.dialect and code.dialect.uses_numpy and name != "mul":
        raise Unfit("numpy adds two truth values in its own way; put `int()` around each")
    return _binary(code, left, right, partial(_checked, code, name), getattr(code.builder, f"f{name}"))


def _divide(code: Code, left: Value, right: Value) -> Value:
    exact = FLOAT not in (bare(left.kind), bare(right.kind))  # Python divides two ints without rounding them
    above, below = code.real(left, exact=exact), code.real(right, exact=exact)
    code.fail_if(code.builder.fcmp_ordered("==", below, DOUBLE(0.0)))
    return Value(FLOAT, code.builder.fdiv(above, below))


def _divide_ints(code: Code, above: Any, below: Any) -> tuple[Any, Any]:
    builder = code.builder
    if isinstance(getattr(below, "constant", None), int) and below.constant > 0:
        sign = builder.ashr(above, WORD(63))  # ~(~a // b) is a // b, and one of a and ~a is not negative
        quotient = builder.xor(builder.udiv(builder.xor(above, sign), below), sign)
        return quotient, builder.sub(above, builder.mul(quotient, below))
    edge = builder.and_(
        *(builder.icmp_signed("==", *pair) for pair in [(above, WORD(_SMALLEST)), (below, WORD(-1))])
    )
    bad = builder.or_(builder.icmp_signed("==", below, WORD(0)), edge)
    code.fail_if(bad)
    below = builder.select(bad, WORD(1), below)
    quotient, rest = builder.sdiv(above, below), builder.srem(above, below)
    # The machine rounds towards zero, and Python down.
    over = builder.select(
        builder.icmp_signed(">", below, WORD(0)),
        builder.icmp_signed("<", rest, WORD(0)),
        builder.icmp_signed(">", rest, WORD(0)),
    )
    return builder.sub(quotient, builder.zext(over, WORD)), builder.select(
        over, builder.add(rest, below), rest
    )


def _divide_floats(code: Code, above: Any, below: Any) -> tuple[Any, Any]:
    builder, zero, one = code.builder, DOUBLE(0.0), DOUBLE(1.0)
    code.fail_if(builder.fcmp_ordered("==", below, zero))
    rest = builder.frem(above, below)
    times = builder.fdiv(builder.fsub(above, rest), below)
    even = builder.fcmp_ordered("==", rest, zero)
    signs_differ = builder.xor(builder.fcmp_ordered("<", below, zero), builder.fcmp_ordered("<", rest, zero))
    over = builder.and_(builder.not_(even), signs_differ)
    times = builder.select(over, builder.fsub(times, one), times)
    rest = builder.select(over, builder.fadd(rest, below), rest)
    floor = code.call("llvm.floor", times)
    short = builder.fcmp_ordered(">", builder.fsub(times, floor), DOUBLE(0.5))
    quotient = builder.select(
        builder.fcmp_ordered("==", times, zero),
        code.call("llvm.copysign", zero, builder.fdiv(above, below)),
        builder.select(short, builder.fadd(floor, one), floor),
    )
    return quotient, builder.select(even, code.call("llvm.copysign", zero, below), rest)


def _floored(part: int, code: Code, left: Value, right: Value) -> Value:
    """Part 0 is `//`, and part 1 is `%`."""
    return _binary(
        code,
        left,
        right,
        lambda *pair: _divide_ints(code, *pair)[part],
        lambda *pair: _divide_floats(code, *pair)[part],
    )


def _divmod(code: Code, left: Value, right: Value) -> Value:
    parts = [_floored(part, code, left, right) for part in (0, 1)]
    kind = types.UniTuple(parts[0].kind, 2)
    return Value(kind, code.context.make_tuple(code.builder, kind, [part.raw for part in parts]))


def _finite(code: Code, real: Any) -> Any:
    """Python raises for nearly every result of `math` that is not finite, and SimPy settles the rest."""
    code.fail_if(code.beyond(real, math.inf))
    return real


def _library(name: str, count: int, code: Code, *numbers: Value) -> Value:
    """A function that Python too takes from the C library."""
    if len(numbers) != count:
        raise Unfit
    result = code.call(name, *(code.real(number) for number in numbers))
    # Or LLVM would turn pow(x, 2) into x * x and the like, which can differ in the last bit.
    set.add(result.attributes, "nobuiltin")
    return Value(FLOAT, _finite(code, result))


def _power(code: Code, base: Value, exponent: Value) -> Value:
    builder, times = code.builder, getattr(exponent.kind, "literal_value", None)
    base, exponent = code.number(base), code.number(exponent)
    if base.kind == INT and times is not None and times >= 0:
        result = WORD(1)
        for bit in f"{times:b}":
            result = _checked(code, "mul", result, result)
            result = _checked(code, "mul", result, base.raw) if bit == "1" else result
        return Value(INT, result)
    real = _library("llvm.pow", 2, code, base, exponent)
    if FLOAT in (base.kind, exponent.kind):
        return real
    ints = builder.and_(code.is_int(base), code.is_int(exponent))
    fraction = builder.fcmp_ordered("<", code.real(exponent, exact=True), DOUBLE(0.0))
    if code.dialect and code.dialect.uses_numpy:
        code.fail_if(builder.and_(ints, fraction))  # numpy's ints refuse it
    is_int = builder.and_(ints, builder.not_(fraction))
    return code.mixed(builder.select(is_int, code.call("llvm.rint", real.raw), real.raw), is_int)


def _logarithm(code: Code, number: Value, base: Value | None = None) -> Value:
    natural = _library("llvm.log", 1, code, number)
    return natural if base is None else _divide(code, natural, _logarithm(code, base))


def _keeping_kind(code: Code, number: Value, real: Any) -> Value:
    return Value(FLOAT, real) if number.kind == FLOAT else code.mixed(real, code.is_int(number))


def _negative(code: Code, value: Value) -> Value:
    if (number := code.number(value)).kind == INT:
        return ring("sub", code, Value(types.literal(0), WORD(0)), value)
    return _keeping_kind(code, number, code.builder.fneg(code.real(number)))


def _absolute(code: Code, value: Value) -> Value:
    if (number := code.number(value)).kind != INT:
        return _keeping_kind(code, number, code.call("llvm.fabs", code.real(number)))
    below = code.builder.icmp_signed("<", number.raw, WORD(0))
    return Value(INT, code.builder.select(below, _negative(code, number).raw, number.raw))


def _to_int(rounding: str, code: Code, value: Value) -> Value:
    if (number := code.number(value)).kind == INT:
        return number
    real = code.real(number) if rounding == "trunc" else code.call(f"llvm.{rounding}", code.real(number))
    if code.dialect:
        code.fail_if(bad := code.beyond(real, 2**63))
        real = code.builder.select(bad, DOUBLE(0.0), real)
    return Value(INT, code.builder.fptosi(real, WORD))


def _to_float(code: Code, value: Value) -> Value:
    if isinstance(value.kind, types.StringLiteral) and value.kind.literal_value in ("inf", "-inf", "nan"):
        return Value(FLOAT, DOUBLE(float(value.kind.literal_value)))
    return Value(FLOAT, code.real(value))


def _round(code: Code, value: Value, digits: Value | None = None) -> Value:
    if digits is None or digits.kind == types.none:
        return _to_int("rint", code, value)
    builder, number, places = code.builder, code.number(value), code.whole(digits)
    if number.kind == INT and getattr(digits.kind, "literal_value", -1) >= 0:
        return number
    real = _round_float(code, code.real(number, exact=True), places)
    if number.kind == INT:
        return _to_int("trunc", code, code.mixed(real, builder.not_(FALSE)))
    return _keeping_kind(code, number, real)


def _round_float(code: Code, real: Any, places: Any, *, as_numpy: bool = False) -> Any:
    """Python rounds the float's exact value, so 2.675, which is a little less than that, gives 2.67."""
    builder = code.builder
    up = builder.icmp_signed(">=", places, WORD(0))
    count = builder.select(up, places, builder.neg(places))
    code.fail_if(builder.icmp_unsigned(">", count, WORD(_MOST_DIGITS)))
    scale = DOUBLE(1.0)
    for bit in (1, 2, 4, 8, 16):
        wanted = builder.icmp_signed("!=", builder.and_(count, WORD(bit)), WORD(0))
        scale = builder.fmul(scale, builder.select(wanted, DOUBLE(float(10**bit)), DOUBLE(1.0)))

    def unscaled(whole: Any) -> Any:
        return builder.select(up, builder.fdiv(whole, scale), builder.fmul(whole, scale))

    scaled = builder.select(up, builder.fmul(real, scale), builder.fdiv(real, scale))
    # What scaling lost, exactly. Its sign settles a result that only seems to lie half way.
    lost = builder.select(
        up,
        code.call("llvm.fma", real, scale, builder.fneg(scaled)),
        code.call("llvm.fma", builder.fneg(scaled), scale, real),
    )
    nearest = code.call("llvm.rint", scaled)
    if as_numpy:
        return _finite(code, unscaled(nearest))
    half_way = builder.fcmp_ordered("==", code.call("llvm.fabs", builder.fsub(scaled, nearest)), DOUBLE(0.5))
    whole = builder.select(
        builder.and_(half_way, builder.fcmp_ordered("!=", lost, DOUBLE(0.0))),
        builder.fadd(scaled, code.call("llvm.copysign", DOUBLE(0.5), lost)),
        nearest,
    )
    rounded = code.call("llvm.copysign", unscaled(whole), real)
    result = builder.select(code.beyond(scaled, EXACT + 2), real, rounded)
    if code.dialect and code.dialect.uses_numpy:
        code.fail_if(builder.fcmp_unordered("!=", result, unscaled(nearest)))  # numpy's way
    return result


def _numpy_round(code: Code, number: Value, digits: Value | None = None) -> Value:
    if bare(number.kind) != FLOAT:
        raise Unfit
    places = WORD(0) if digits is None else code.whole(digits)
    return Value(FLOAT, _round_float(code, code.real(number), places, as_numpy=True))


def _common_divisor(code: Code, left: Value, right: Value) -> Value:
    builder = code.builder
    one, other = (
        cgutils.alloca_once_value(builder, _absolute(code, Value(INT, code.whole(each))).raw)
        for each in (left, right)
    )
    test, turn, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    larger, smaller = builder.load(one), builder.load(other)
    builder.cbranch(builder.icmp_signed("==", smaller, WORD(0)), end, turn)
    builder.position_at_end(turn)
    builder.store(smaller, one)
    builder.store(builder.urem(larger, smaller), other)
    builder.branch(test)
    builder.position_at_end(end)
    return Value(INT, larger)


def _times_power_of_two(code: Code, number: Value, power: Value) -> Value:
    builder, biased = code.builder, code.builder.add(code.whole(power), WORD(1023))
    code.fail_if(builder.icmp_unsigned(">", builder.sub(biased, WORD(1)), WORD(2045)))
    factor = builder.bitcast(builder.shl(biased, WORD(52)), DOUBLE)
    return Value(FLOAT, _finite(code, builder.fmul(code.real(number), factor)))


def _bitwise(name: str, code: Code, left: Value, right: Value) -> Value:
    left, right = code.present(left), code.present(right)
    if number_kind(left.kind) == number_kind(right.kind) == BOOL:
        return Value(BOOL, getattr(code.builder, name)(left.raw, right.raw))
    return Value(INT, getattr(code.builder, name)(code.whole(left), code.whole(right)))


def _shift(name: str, code: Code, left: Value, right: Value) -> Value:
    builder, number, count = code.builder, code.whole(left), code.whole(right)
    result = getattr(builder, name)(number, kept := builder.and_(count, WORD(63)))
    if code.dialect:
        code.fail_if(builder.icmp_signed("!=", count, kept))
        if name == "shl":
            code.fail_if(builder.icmp_signed("!=", builder.ashr(result, kept), number))
    return Value(INT, result)


def _invert(code: Code, value: Value) -> Value:
    if number_kind(bare(value.kind)) == BOOL:
        raise Unfit("`~` does not negate a truth value; write `not`")
    return Value(INT, code.builder.not_(code.whole(value)))


def _test_float(test: Any, code: Code, value: Value) -> Value:
    return Value(BOOL, test(code.builder, code.call("llvm.fabs", code.real(value)), DOUBLE(math.inf)))


def _exactly(name: str, code: Code, *numbers: Value) -> Value:
    return Value(FLOAT, code.call(f"llvm.{name}", *(code.real(number) for number in numbers)))


def _reading_sign(place: int, operation: Operation) -> Operation:
    """A function that tells -0.0 from 0.0, which a float that is taken for an int may have lost."""

    def careful(code: Code, *numbers: Value) -> Value:
        if code.dialect and code.dialect.keeps_ints and len(numbers) == 2:
            code.fail_if(code.builder.fcmp_ordered("==", code.real(numbers[place]), DOUBLE(0.0)))
        return operation(code, *numbers)

    return careful


def _times(factor: float, code: Code, number: Value) -> Value:
    return Value(FLOAT, code.builder.fmul(code.real(number), DOUBLE(factor)))


def on_floats(operation: Operation) -> Operation:
    """One of numpy's functions, which has other types than Python's for anything but floats."""

    def narrowed(code: Code, *numbers: Value) -> Value:
        if FLOAT not in [bare(number.kind) for number in numbers]:
            raise Unfit
        return operation(code, *(Value(FLOAT, code.real(number)) for number in numbers))

    return narrowed


def _square_root(code: Code, number: Value) -> Value:
    return _library("llvm.sqrt", 1, code, number)


def _test(symbol: str) -> Operation:
    return partial(_test_float, lambda builder, *pair: builder.fcmp_ordered(symbol, *pair))


_is_nan = partial(_test_float, lambda builder, *pair: builder.fcmp_unordered("uno", *pair))
_INTRINSICS = ("exp", "exp2", "log2", "log10", "sin", "cos")
_OF_THE_C_LIBRARY = "expm1 log1p erf erfc tan asin acos atan sinh cosh tanh asinh acosh atanh"

ARITHMETIC: dict[Any, Operation] = {
    operator.sub: partial(ring, "sub"),
    operator.truediv: _divide,
    operator.floordiv: partial(_floored, 0),
    operator.mod: partial(_floored, 1),
    operator.pow: _power,
    operator.neg: _negative,
    operator.pos: lambda code, value: code.number(value),
    operator.and_: partial(_bitwise, "and_"),
    operator.or_: partial(_bitwise, "or_"),
    operator.xor: partial(_bitwise, "xor"),
    operator.lshift: partial(_shift, "shl"),
    operator.rshift: partial(_shift, "ashr"),
    operator.invert: _invert,
    abs: _absolute,
    divmod: _divmod,
    pow: _power,
    round: _round,
    int: partial(_to_int, "trunc"),
    float: _to_float,
    math.trunc: partial(_to_int, "trunc"),
    math.floor: partial(_to_int, "floor"),
    math.ceil: partial(_to_int, "ceil"),
    math.fabs: partial(_exactly, "fabs"),
    math.copysign: _reading_sign(1, partial(_exactly, "copysign")),
    math.degrees: partial(_times, 180.0 / math.pi),
    math.radians: partial(_times, math.pi / 180.0),
    math.isnan: _is_nan,
    math.isinf: _test("=="),
    math.isfinite: _test("<"),
    math.gcd: _common_divisor,
    math.ldexp: _times_power_of_two,
    math.sqrt: _square_root,
    math.log: _logarithm,
    math.pow: partial(_library, "llvm.pow", 2),
    math.atan2: _reading_sign(0, partial(_library, "atan2", 2)),
    **{getattr(math, name): partial(_library, f"llvm.{name}", 1) for name in _INTRINSICS},
    **{getattr(math, name): partial(_library, name, 1) for name in _OF_THE_C_LIBRARY.split()},
    # numpy's exp, log and power have last bits of their own, so only these are here.
    types.NumberClass(FLOAT): _to_float,
    np.round: _numpy_round,
    np.sqrt: _square_root,
    np.isnan: _is_nan,
    np.abs: on_floats(_absolute),
    np.floor: on_floats(partial(_exactly, "floor")),
    np.ceil: on_floats(partial(_exactly, "ceil")),
}
