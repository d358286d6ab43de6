# numba's decorators and base classes have no types.
# mypy: allow-untyped-decorators, allow-subclassing-any
"""Teach numba the words of a part's record, and a contract's riders as a sequence."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.extending import intrinsic, models, register_model

from .numba_types import DOUBLE, POINTER, WORD, Struct, machine_types, word_at


class RiderList(types.SimpleIterableType):
    """Riders that lie `stride` words apart."""

    def __init__(self, rider: Struct, stride: int) -> None:
        self.rider, self.stride = rider, stride
        name = f"the riders {rider.name}"
        super().__init__(name, _RiderIterator(name, rider, stride))


class _RiderIterator(types.SimpleIteratorType):
    def __init__(self, name: str, rider: Struct, stride: int) -> None:
        self.stride = stride
        super().__init__(f"a loop over {name}", rider)


_SPAN = ir.LiteralStructType([POINTER, WORD])
register_model(RiderList)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SPAN))
register_model(_RiderIterator)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SPAN.as_pointer()))


@imputils.lower_builtin("getiter", RiderList)
def _iterator(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])


@imputils.lower_builtin("iternext", _RiderIterator)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    span = builder.load(values[0], typ=_SPAN)
    first, left = builder.extract_value(span, 0), builder.extract_value(span, 1)
    result.set_valid(builder.icmp_signed(">", left, WORD(0)))
    result.yield_(first)
    span = builder.insert_value(span, word_at(builder, first, call.args[0].stride), 0)
    builder.store(builder.insert_value(span, builder.sub(left, WORD(1)), 1), values[0])


def rider_functions(contract: Struct, field: str, attachment: Struct) -> dict[str, Any]:
    """What `parts.py` needs for one product's riders."""
    riders, offset = contract.inner[field], contract.slots[field].offset

    @intrinsic
    def riders_of(typing: Any, owner: Any) -> Any:
        return riders(owner), lambda context, builder, call, values: context.get_getattr(owner, field)(
            context, builder, owner, values[0], field
        )

    @intrinsic
    def set_riders(typing: Any, owner: Any, block: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
            builder.store(values[1], word_at(builder, values[0], offset, POINTER))
            builder.store(values[2], word_at(builder, values[0], offset + 1))
            return context.get_dummy_value()

        return types.none(owner, block, types.int64), generate

    @intrinsic
    def rider_at(typing: Any, record: Any, at: Any) -> Any:
        return riders.rider(record, types.int64), lambda context, builder, call, values: word_at(
            builder, *values
        )

    @intrinsic
    def attachment_of(typing: Any, rider: Any) -> Any:
        return attachment(rider), lambda context, builder, call, values: word_at(
            builder, values[0], rider.size
        )

    return {
        "riders_of": riders_of,
        "set_riders": set_riders,
        "rider_at": rider_at,
        "attachment_of": attachment_of,
    }


@intrinsic
def as_floats(typing: Any, words: Any) -> Any:
    """The same words, as floats."""
    return types.CPointer(types.float64)(words), lambda context, builder, call, values: word_at(
        builder, values[0], 0, DOUBLE
    )


@intrinsic
def as_words(typing: Any, riders: RiderList) -> Any:
    """Where some riders begin."""
    return types.CPointer(types.int64)(riders), lambda context, builder, call, values: builder.extract_value(
        values[0], 0
    )


@intrinsic
def copy_words(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy words that do not overlap."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        cgutils.raw_memcpy(builder, values[0], values[1], values[2], 8, align=8)
        return context.get_dummy_value()

    return types.none(target, source, types.int64), generate


@intrinsic(prefer_literal=True)
def add_finite(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """Add a constant number of floats to others, with no loop. False unless all were finite."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        finite = cgutils.true_bit
        for at in range(count.literal_value):
            places = [word_at(builder, origin, at, DOUBLE) for origin in values[:2]]
            total, value = (builder.load(place, typ=DOUBLE) for place in places)
            builder.store(builder.fadd(total, value), places[0])
            finite = builder.and_(finite, builder.fcmp_ordered("==", builder.fsub(value, value), DOUBLE(0.0)))
        return finite

    return types.boolean(target, source, count), generate


def _moving(saving: bool) -> Any:
    @intrinsic
    def move(typing: Any, struct: Struct, words: Any) -> Any:
        def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
            kinds = machine_types(struct)
            for at, offset in enumerate(struct.changing):
                field, word = (
                    word_at(builder, values[0], offset, kinds[offset]),
                    word_at(builder, values[1], at, kinds[offset]),
                )
                source, target = (field, word) if saving else (word, field)
                builder.store(builder.load(source, typ=kinds[offset]), target)
            return context.get_dummy_value()

        return types.none(struct, words), generate

    return move


save_changing, load_changing = _moving(True), _moving(False)


def _comparing(saved: bool) -> Any:
    @intrinsic
    def compare(typing: Any, struct: Struct, other: Any) -> Any:
        """Whether the fields that events may change have the bits of another object's, or of saved words."""

        def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
            equal = cgutils.true_bit
            for at, offset in enumerate(struct.changing):
                places = (
                    word_at(builder, values[0], offset),
                    word_at(builder, values[1], at if saved else offset),
                )
                left, right = (builder.load(place, typ=WORD) for place in places)
                equal = builder.and_(equal, builder.icmp_signed("==", left, right))
            return equal

        return types.boolean(struct, other), generate

    return compare


has_changing, same_changing = _comparing(True), _comparing(False)


@intrinsic(prefer_literal=True)
def same_words(typing: Any, one: Any, other: Any, count: Any) -> Any:
    """Whether two runs of a constant number of words are equal, compared a vector at a time."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kind, bits = ir.VectorType(WORD, count.literal_value), ir.IntType(count.literal_value)
        left, right = (
            builder.load(word_at(builder, each, 0, kind), typ=kind, align=8) for each in values[:2]
        )
        return builder.icmp_signed(
            "==", builder.bitcast(builder.icmp_signed("!=", left, right), bits), bits(0)
        )

    return types.boolean(one, other, count), generate
