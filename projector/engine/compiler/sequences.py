# numba's decorators have no types.
# mypy: allow-untyped-decorators
"""Tuples, vectors of assumptions and working arrays, as Python treats them."""

import math
import operator
import sys
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types

from ...contracts.shapes import LONGEST_ARRAY
from .arithmetic import ARITHMETIC, Operation, ring
from .comparing import extreme, same_item, truth
from .part_words import RiderList
from .values import (
    BIT,
    BOOL,
    DOUBLE,
    FALSE,
    FLOAT,
    INT,
    MIXED,
    STORED,
    WORD,
    ArrayIterator,
    Code,
    Unfit,
    Value,
    WorkingArray,
    bare,
    number_kind,
)

_NOTHING = Value(types.none, ir.Constant(cgutils.voidptr_t, None))


class KeepsInts(Exception):
    """The product gives an int to what holds floats, so it must be compiled again with that in mind."""


def storable(code: Code, value: Value, kind: Any, holder: str) -> Any:
    """A number as it is kept in a field or a list of this kind."""
    given, kind = number_kind(value.kind), number_kind(kind)
    if given is None:
        raise Unfit(f"{holder} holds numbers, and may be given something else")
    if kind in (FLOAT, MIXED):
        if given != FLOAT and code.dialect and not code.dialect.keeps_ints:
            raise KeepsInts
        return code.real(value, exact=True)
    if given in (FLOAT, MIXED):
        verb = "is" if given == FLOAT else "may be"
        raise Unfit(f"{holder} is declared {'int' if kind == INT else 'bool'} but {verb} given a float")
    if kind == BOOL and given == INT:
        raise Unfit(f"{holder} is declared bool but is given an int")
    return code.whole(value) if kind == INT else value.raw


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype in (FLOAT, INT, BOOL)


def _array(code: Code, vector: Value) -> Any:
    return code.context.make_array(vector.kind)(code.context, code.builder, vector.raw)


def _range(code: Code, numbers: Value) -> list[Value]:
    """Its start, stop and step."""
    if numbers.kind.dtype != INT:
        raise Unfit
    return [Value(INT, code.builder.extract_value(numbers.raw, at)) for at in range(3)]


def _length(code: Code, sequence: Value) -> Value:
    kind = (sequence := code.present(sequence)).kind
    if _is_vector(kind):
        return Value(INT, code.builder.extract_value(_array(code, sequence).shape, 0))
    if isinstance(kind, types.RangeType):
        builder, (start, stop, step) = code.builder, _range(code, sequence)
        span = ring("sub", code, start, stop)
        count = ring("sub", code, Value(INT, WORD(0)), ARITHMETIC[operator.floordiv](code, span, step)).raw
        return Value(INT, builder.select(builder.icmp_signed(">", count, WORD(0)), count, WORD(0)))
    if isinstance(kind, RiderList):
        return Value(INT, code.builder.extract_value(sequence.raw, 1))
    if not isinstance(kind, WorkingArray | types.BaseTuple):
        raise Unfit
    length = kind.length if isinstance(kind, WorkingArray) else len(kind)
    return Value(types.literal(length), WORD(length))


def _place(code: Code, index: Value, length: Any) -> tuple[Any, Any]:
    """An index counted from the front, or 0 if it is out of range; and whether it is."""
    builder, at = code.builder, code.whole(index)
    if code.dialect:  # the framework never counts from the end
        at = builder.select(builder.icmp_signed("<", at, WORD(0)), builder.add(at, length), at)
    code.fail_if(outside := builder.icmp_unsigned(">=", at, length))
    return builder.select(outside, WORD(0), at), outside


def _cell(code: Code, array: Value, at: Any) -> Any:
    word = WORD if array.kind.element in (INT, BOOL) else DOUBLE
    return code.builder.bitcast(code.builder.gep(array.raw, [at], inbounds=True), word.as_pointer())


def _read(code: Code, array: Value, at: Any) -> Value:
    element, word = array.kind.element, code.builder.load(_cell(code, array, at))
    if element == BOOL:
        return Value(BOOL, code.builder.trunc(word, BIT))
    return Value(element, word if element == INT else code.to(Value(FLOAT, word), element))


def _write(code: Code, array: Value, at: Any, value: Value) -> None:
    value = code.present(value)
    if array.kind.element == INT and number_kind(value.kind) in (FLOAT, MIXED):
        raise Unfit("a list of ints is given a float; start it with floats, as in [0.0] * 12")
    word = storable(code, value, array.kind.element, "the list")
    code.builder.store(code.builder.zext(word, WORD) if word.type == BIT else word, _cell(code, array, at))


def _item(code: Code, sequence: Value, index: Value) -> Value:
    builder, kind = code.builder, (sequence := code.present(sequence)).kind
    if _is_vector(kind):
        return _vector_item(code, sequence, index)
    if isinstance(kind, WorkingArray) and isinstance(index.kind, types.SliceType):
        raise Unfit("a slice of a list is a new list; loop over the places instead")
    at, _ = _place(code, index, _length(code, sequence).raw)
    if isinstance(kind, WorkingArray):
        return _read(code, sequence, at)
    if isinstance(kind, types.RangeType):
        start, _, step = _range(code, sequence)
        return Value(INT, builder.add(start.raw, builder.mul(at, step.raw)))
    if isinstance(kind, RiderList):
        first = builder.extract_value(sequence.raw, 0)
        return Value(kind.rider, builder.gep(first, [builder.mul(at, WORD(kind.stride))]))
    if not (items := code.items(sequence)):
        raise Unfit
    common = code.common([item.kind for item in items])
    raws = [code.to(item, common) for item in items]
    # LLVM makes a table of this where the items are constants.
    origin, end = builder.block, builder.append_basic_block()
    switch = builder.switch(at, end)
    builder.position_at_end(end)
    chosen = builder.phi(raws[0].type)
    chosen.add_incoming(raws[0], origin)
    for place, raw in enumerate(raws[1:], 1):
        switch.add_case(WORD(place), block := builder.append_basic_block())
        ir.IRBuilder(block).branch(end)
        chosen.add_incoming(raw, block)
    return Value(common, chosen)


def _vector_item(code: Code, vector: Value, index: Value) -> Value:
    builder, kind, array = code.builder, vector.kind, _array(code, vector)
    indices = code.items(index) if isinstance(index.kind, types.BaseTuple) and kind.ndim > 1 else [index]
    if len(indices) != kind.ndim:
        raise Unfit
    lengths = cgutils.unpack_tuple(builder, array.shape)
    places, outside = zip(*(_place(code, *pair) for pair in zip(indices, lengths, strict=True)), strict=True)
    cell = cgutils.get_item_pointer(code.context, builder, kind, array, places)
    # An empty vector has no first item to read in place of a missing one.
    if (zero := builder.module.globals.get("projector.zero")) is None:
        zero = cgutils.global_constant(builder, "projector.zero", WORD(0))
    cell = builder.select(reduce(builder.or_, outside), builder.bitcast(zero, cell.type), cell)
    return Value(kind.dtype, code.context.unpack_value(builder, kind.dtype, cell))


def _set_item(code: Code, array: Value, index: Value, value: Value) -> Value:
    if not isinstance(array.kind, WorkingArray):
        raise Unfit("only a list can be changed in place")
    if not isinstance(index.kind, types.SliceType):
        _write(code, array, _place(code, index, WORD(array.kind.length))[0], value)
        return _NOTHING
    builder, span = code.builder, code.context.make_helper(code.builder, index.kind, index.raw)
    if index.kind.has_step or _length(code, value).kind != types.literal(array.kind.length):
        raise Unfit("only a whole list can be replaced, by one of the same length, as in a[:] = b")
    short = builder.icmp_signed("<", span.stop, WORD(array.kind.length))
    code.fail_if(builder.or_(builder.icmp_signed("!=", span.start, WORD(0)), short))
    with cgutils.for_range(builder, WORD(array.kind.length)) as loop:
        _write(code, array, loop.index, _item(code, value, Value(INT, loop.index)))
    return _NOTHING


def _new_array(code: Code, element: Any, length: int) -> Value:
    """Room on the stack. In a loop, it is not that of an earlier turn's list which is still in use."""
    if not 0 < length <= LONGEST_ARRAY:
        raise Unfit(
            f"a list must start with 1 to {LONGEST_ARRAY:,} numbers, as in [0.0] * 12, and keep that length"
        )
    builder = code.builder
    taken = [each.raw for each in code.arrays_alive if each.kind.length == length]
    chosen, *others = (
        builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(WORD, length)), WORD.as_pointer())
        for _ in range(len(taken) + 1)
    )
    for room in others:
        busy = reduce(builder.or_, (builder.icmp_unsigned("==", chosen, each) for each in taken))
        chosen = builder.select(busy, room, chosen)
    return Value(WorkingArray(element, length), chosen)


def new_list(code: Code, listed: Value) -> Value:
    """`[a, b]`, from the tuple of its items."""
    items = code.items(listed)
    element = number_kind(code.common([bare(item.kind) for item in items])) if items else FLOAT
    if element is None:
        raise Unfit("a list may hold only numbers; write a tuple")
    if element in (FLOAT, MIXED):
        element = STORED if code.dialect and code.dialect.keeps_ints else FLOAT
    array = _new_array(code, element, len(items))
    for at, item in enumerate(items):
        _write(code, array, WORD(at), item)
    return array


def _multiply(code: Code, left: Value, right: Value) -> Value:
    pattern, times = (right, left) if isinstance(right.kind, WorkingArray) else (left, right)
    if not isinstance(pattern.kind, WorkingArray):
        return ring("mul", code, left, right)
    if not isinstance(times.kind, types.IntegerLiteral):
        raise Unfit("the length of a list must be a constant, as in [0.0] * 12")
    builder, period = code.builder, pattern.kind.length
    array = _new_array(code, pattern.kind.element, period * times.kind.literal_value)
    with cgutils.for_range(builder, WORD(array.kind.length)) as loop:
        word = builder.load(_cell(code, pattern, builder.urem(loop.index, WORD(period))))
        builder.store(word, _cell(code, array, loop.index))
    return array


def _copy(code: Code, array: Value) -> Value:
    if not isinstance(array.kind, WorkingArray):
        raise Unfit
    return _multiply(code, array, Value(types.literal(1), WORD(1)))


def _fold(code: Code, sequence: Value, start: list[Value], step: Callable[..., list[Value]]) -> list[Value]:
    """Carry some values through `step(*values, item)` for each item."""
    if isinstance((sequence := code.present(sequence)).kind, types.BaseTuple):
        return reduce(lambda values, item: step(*values, item), code.items(sequence), start)
    builder = code.builder
    slots = [cgutils.alloca_once_value(builder, value.raw) for value in start]
    with cgutils.for_range(builder, _length(code, sequence).raw) as loop:
        values = [Value(value.kind, builder.load(slot)) for value, slot in zip(start, slots, strict=True)]
        found = step(*values, _item(code, sequence, Value(INT, loop.index)))
        for value, slot, first in zip(found, slots, start, strict=True):
            builder.store(code.to(value, first.kind), slot)
    return [Value(value.kind, builder.load(slot)) for value, slot in zip(start, slots, strict=True)]


def _some(code: Code, sequence: Value, test: Callable[[Value], Any]) -> Value:
    def step(found: Value, item: Value) -> list[Value]:
        return [Value(BOOL, code.builder.or_(found.raw, test(item)))]

    return _fold(code, sequence, [Value(BOOL, FALSE)], step)[0]


def _all(code: Code, sequence: Value) -> Value:
    lacking = _some(code, sequence, lambda item: code.builder.not_(truth(code, item)))
    return Value(BOOL, code.builder.not_(lacking.raw))


def _contains(code: Code, sequence: Value, wanted: Value) -> Value:
    if isinstance(sequence.kind, types.RangeType) and number_kind(wanted.kind) == INT:
        builder, (start, _, step) = code.builder, _range(code, sequence)
        at, rest = code.items(ARITHMETIC[divmod](code, ring("sub", code, wanted, start), step))
        inside = builder.icmp_unsigned("<", at.raw, _length(code, sequence).raw)
        return Value(BOOL, builder.and_(inside, builder.icmp_signed("==", rest.raw, WORD(0))))
    return _some(code, sequence, lambda item: same_item(code, wanted, item))


def _index(code: Code, sequence: Value, wanted: Value) -> Value:
    at = WORD(-1)
    for place, item in reversed(list(enumerate(code.items(sequence)))):
        at = code.builder.select(same_item(code, wanted, item), WORD(place), at)
    code.fail_if(code.builder.icmp_signed("<", at, WORD(0)))
    return Value(INT, at)


def _extreme(symbol: str, code: Code, first: Value, *others: Value) -> Value:
    if others:
        return reduce(partial(extreme, symbol, code), others, first)
    start = code.number(_item(code, first, Value(INT, WORD(0))))
    return _fold(code, first, [start], lambda *pair: [extreme(symbol, code, *pair)])[0]


def _sum(code: Code, sequence: Value, start: Value | None = None) -> Value:
    builder, kind = code.builder, bare(sequence.kind)
    total = Value(INT, WORD(0)) if start is None else code.number(start)
    if not isinstance(kind, types.BaseTuple):
        element = number_kind(getattr(kind, "element", None) or getattr(kind, "dtype", None))
        if element is None:
            raise Unfit
        # The sum of an empty vector is the int 0.
        wider = FLOAT if element == FLOAT and not _is_vector(kind) else code.common([total.kind, element])
        total = Value(wider, code.to(total, wider))

    def step(before: Value, lost: Value, item: Value) -> list[Value]:
        after = ring("add", code, before, item := code.number(item))
        if after.kind == INT or sys.version_info < (3, 12):
            return [after, lost]
        # Python now keeps what each addition of two floats loses (Neumaier's method), and adds it at the end.
        one, other = code.real(before), code.real(item)
        larger = builder.fcmp_ordered(">=", code.call("llvm.fabs", one), code.call("llvm.fabs", other))
        one, other = builder.select(larger, one, other), builder.select(larger, other, one)
        loss = builder.fadd(builder.fsub(one, code.real(after)), other)
        # Its versions differ in whether they do so for an int, and it never does for numpy's numbers.
        numpy = BIT(int(bool(code.dialect and code.dialect.uses_numpy)))
        unsure = reduce(builder.or_, [code.is_int(before), code.is_int(item), numpy])
        code.fail_if(builder.and_(unsure, builder.fcmp_unordered("!=", loss, DOUBLE(0.0))))
        return [after, Value(FLOAT, builder.fadd(lost.raw, loss))]

    total, lost = _fold(code, sequence, [total, Value(FLOAT, DOUBLE(0.0))], step)
    if total.kind == INT:
        return total
    useless = builder.or_(code.beyond(lost.raw, math.inf), builder.fcmp_ordered("==", lost.raw, DOUBLE(0.0)))
    real = builder.select(useless, code.real(total), builder.fadd(code.real(total), lost.raw))
    return Value(FLOAT, real) if total.kind == FLOAT else code.mixed(real, code.is_int(total))


@imputils.lower_builtin("getiter", WorkingArray)
def _iterate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    iterator = context.make_helper(builder, call.return_type)
    iterator.array, iterator.place = values[0], cgutils.alloca_once_value(builder, WORD(0))
    return iterator._getvalue()


@imputils.lower_builtin("iternext", ArrayIterator)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    kind, iterator = call.args[0].array, context.make_helper(builder, call.args[0], values[0])
    at = builder.load(iterator.place)
    result.set_valid(more := builder.icmp_signed("<", at, WORD(kind.length)))
    array = Value(kind, iterator.array)
    result.yield_(_read(Code(context, builder), array, builder.select(more, at, WORD(0))).raw)
    builder.store(builder.add(at, WORD(1)), iterator.place)


SEQUENCES: dict[Any, Operation] = {
    operator.add: partial(ring, "add"),
    operator.mul: _multiply,
    operator.getitem: _item,
    operator.setitem: _set_item,
    operator.contains: _contains,
    (types.BaseTuple, "index"): _index,
    len: _length,
    min: partial(_extreme, "<"),
    max: partial(_extreme, ">"),
    sum: _sum,
    any: lambda code, sequence: _some(code, sequence, partial(truth, code)),
    all: _all,
    list: _copy,
    new_list: new_list,
}
