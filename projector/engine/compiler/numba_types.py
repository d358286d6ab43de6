# numba's decorators and base classes have no types.
# mypy: allow-untyped-decorators, allow-subclassing-any
"""Teach numba to treat a run of words as an object with fields.

A `Struct` value is a pointer. The kernel keeps the contract and the `Sim` on its stack and inlines every
method, so LLVM moves their fields into registers.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, errors, imputils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

from ...contracts.draws import name_key
from .comparing import truth
from .facts import FACT
from .failing import fail_if
from .lanes.flow import READABLE
from .layout import Layout, Slot
from .values import Choice, Code, Value, WorkingArray, constant_kind, options_of

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()
POINTER = WORD.as_pointer()

_INLINE = {
    "ints by event": types.int64,
    "ints by kind": types.int64,
    "ints by rider event": types.int64,
    "floats by rider event": types.float64,
    "floats by event": types.float64,
}
_PLAIN = {
    "float": types.float64,
    "int": types.int64,
    "bool": types.boolean,
    "key": types.uint64,
    "floats": types.CPointer(types.float64),
    "ints": types.CPointer(types.int64),
    "keys": types.CPointer(types.uint64),
    "vector": types.Array(types.float64, 1, "C", readonly=True),
    **{kind: types.CPointer(element) for kind, element in _INLINE.items()},
}


class Struct(types.Type):
    """An attrs object. A contract has a last word that points to its assumptions, the `basis`."""

    def __init__(self, name: str, layout: Layout, fixed: bool) -> None:
        self.layout, self.fixed = layout, fixed
        self.slots = {slot.name: slot for slot in layout.slots}
        self.inner: dict[str, Any] = {}  # the types of the fields that hold objects or point to them
        self.changing: list[int] = []  # the words that an event may change
        self.settled: set[int] = set(range(layout.size) if fixed else ())  # and those that nothing changes
        self.watched: frozenset[str] = frozenset()  # the fields whose use is noted; see `was_touched`
        self.basis: Struct | None = None
        self.constants: dict[str, Any] = {}
        super().__init__(name)

    @property
    def size(self) -> int:
        """The number of words."""
        return self.layout.size + (self.basis is not None)

    def type_of(self, slot: Slot) -> Any:
        """The numba type of a field when it is not None."""
        if slot.shape.length:
            return WorkingArray(_PLAIN[slot.shape.item], slot.shape.length)
        if slot.shape.kind == "choice":
            return Choice(slot.shape.options)
        return self.inner[slot.name] if slot.name in self.inner else _PLAIN[slot.shape.kind]


def register_struct(cls: type) -> None:
    """Give a subclass of `Struct` its machine type. Each class of object has one, to carry its methods."""
    register_model(cls)(lambda manager, kind: models.PrimitiveModel(manager, kind, POINTER))


@infer_getattr
class _Fields(AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Any:
        if name in struct.slots:
            slot = struct.slots[name]
            return types.Optional(struct.type_of(slot)) if slot.shape.optional else struct.type_of(slot)
        if name in struct.constants:
            return constant_kind(self.context, struct.constants[name])
        return None if struct.basis is None else self.generic_resolve(struct.basis, name)


def word_at(builder: Any, origin: Any, offset: Any, kind: Any = WORD) -> Any:
    """A pointer `offset` words on."""
    at = builder.gep(origin, [WORD(offset) if isinstance(offset, int) else offset], inbounds=True)
    return builder.bitcast(at, kind.as_pointer())


def _load(builder: Any, struct: Struct, origin: Any, offset: int, kind: Any = WORD) -> Any:
    value = builder.load(word_at(builder, origin, offset, kind), typ=kind)
    if struct.fixed:
        # Lets LLVM hoist an assumption out of the loop, though totals are written in between.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return _marked(builder, struct, offset, value) if offset in struct.settled else value


def _marked(builder: Any, struct: Struct, offset: int, word: Any) -> Any:
    """A word that may be among the facts of a book."""
    if word.type not in (WORD, DOUBLE):
        return word
    kind, name = ir.FunctionType(word.type, [word.type]), f"{FACT}{struct.layout.keys[offset]}_{word.type}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [word])


def _readable(builder: Any, basis: Any, struct: Any) -> Any:
    """The same pointer, known to be safe to read early, so that a load under an `if` can leave a loop too."""
    kind = ir.FunctionType(POINTER, [POINTER])
    function = cgutils.get_or_insert_function(builder.module, kind, f"{READABLE}_{8 * struct.size + 8}")
    return builder.call(function, [basis])


def _touched(builder: Any, struct: Struct, origin: Any, name: str) -> Slot:
    if name in struct.watched:
        builder.store(WORD(1), word_at(builder, origin, struct.size))
    return struct.slots[name]


@imputils.lower_getattr_generic(Struct)
def _get(context: Any, builder: Any, struct: Struct, origin: Any, name: str) -> Any:
    if name in struct.constants:
        constant = struct.constants[name]
        return context.get_constant_generic(
            builder, constant_kind(context.typing_context, constant), constant
        )
    if name not in struct.slots:
        basis = _readable(builder, _load(builder, struct, origin, struct.layout.size, POINTER), struct.basis)
        return _get(context, builder, struct.basis, basis, name)
    slot = _touched(builder, struct, origin, name)
    kind, at = struct.type_of(slot), slot.offset + slot.shape.optional
    if slot.inner or slot.shape.length:
        value = word_at(builder, origin, at)
    elif slot.shape.kind in _INLINE:
        value = word_at(builder, origin, at, context.get_value_type(kind.dtype))
    elif slot.shape.kind == "vector":
        array = context.make_array(kind)(context, builder)
        data, length = (
            _load(builder, struct, origin, at, DOUBLE.as_pointer()),
            _load(builder, struct, origin, at + 1),
        )
        context.populate_array(
            array, data=data, shape=[length], strides=[WORD(8)], itemsize=WORD(8), meminfo=None
        )
        value = array._getvalue()
    elif slot.shape.kind == "riders":
        first, count = _load(builder, struct, origin, at, POINTER), _load(builder, struct, origin, at + 1)
        value = cgutils.make_anonymous_struct(builder, [first, count])
    elif slot.shape.kind == "bool":
        value = builder.trunc(_load(builder, struct, origin, at), ir.IntType(1))
    else:
        value = _load(builder, struct, origin, at, context.get_value_type(kind))
    if not slot.shape.optional:
        return value
    optional = context.make_helper(builder, types.Optional(kind))
    optional.data, optional.valid = (
        value,
        builder.trunc(_load(builder, struct, origin, slot.offset), ir.IntType(1)),
    )
    return optional._getvalue()


@imputils.lower_setattr_generic(Struct)
def _set(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    (struct, given), (origin, value) = call.args, values
    slot = _touched(builder, struct, origin, name)
    at = slot.offset + slot.shape.optional
    if slot.shape.optional:
        optional = context.make_helper(builder, given, value)
        builder.store(builder.zext(optional.valid, WORD), word_at(builder, origin, slot.offset))
        value = optional.data
    if slot.shape.kind == "bool":
        value = builder.zext(value, WORD)
    builder.store(value, word_at(builder, origin, at, value.type))


def machine_types(struct: Struct) -> list[Any]:
    """The type of each word. Copies keep them, or LLVM would move floats through integer registers."""

    def of(layout: Layout) -> Iterator[Any]:
        for slot in layout.slots:
            yield from [WORD] * slot.shape.optional
            kind, size = slot.shape.kind, slot.size - slot.shape.optional
            each = DOUBLE if "float" in (kind, slot.shape.item) or kind.startswith("floats by") else WORD
            if slot.inner:
                yield from of(slot.inner)
            elif kind == "riders":
                yield from (POINTER, WORD)
            else:
                yield from [POINTER if kind in ("floats", "ints", "parts", "attachment") else each] * size

    return [*of(struct.layout), *[POINTER] * (struct.basis is not None)]


def _copy(builder: Any, struct: Struct, target: Any, source: Any) -> None:
    for offset, kind in enumerate(machine_types(struct)):
        value = builder.load(word_at(builder, source, offset, kind), typ=kind)
        builder.store(value, word_at(builder, target, offset, kind))


def _allocate(builder: Any, struct: Struct) -> Any:
    return builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(WORD, struct.size + 1)), POINTER)


def maker(struct: Struct) -> Any:
    """A function that makes a zeroed object on the caller's stack."""

    @intrinsic
    def make(typing: Any) -> Any:
        return struct(), lambda context, builder, call, values: _allocate(builder, struct)

    return make


@intrinsic
def clone(typing: Any, struct: Struct) -> Any:
    """A copy on the caller's stack."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        twin = _allocate(builder, struct)
        _copy(builder, struct, twin, values[0])
        builder.store(WORD(0), word_at(builder, twin, struct.size))
        return twin

    return struct(struct), generate


@intrinsic
def was_touched(typing: Any, struct: Struct) -> Any:
    """Whether a field that events may change has been read or written in this clone of a contract."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.trunc(builder.load(word_at(builder, values[0], struct.size), typ=WORD), ir.IntType(1))

    return types.boolean(struct), generate


@intrinsic
def assign(typing: Any, target: Any, source: Any) -> Any:
    """Copy an object to or from its clone, or a pointer to words."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        _copy(builder, target if isinstance(target, Struct) else source, *values)
        return context.get_dummy_value()

    return types.none(target, source), generate


@intrinsic
def same(typing: Any, struct: Struct, other: Struct) -> Any:
    """Whether two objects have the same bits."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        equal = cgutils.true_bit
        for offset in range(struct.layout.size):
            left, right = (builder.load(word_at(builder, origin, offset), typ=WORD) for origin in values)
            equal = builder.and_(equal, builder.icmp_signed("==", left, right))
        return equal

    return types.boolean(struct, other), generate


@intrinsic
def shifted(typing: Any, pointer: Any, offset: Any) -> Any:
    """A pointer `offset` words on."""
    return pointer(pointer, types.int64), lambda context, builder, call, values: word_at(builder, *values)


@intrinsic
def load_row(typing: Any, struct: Struct, rows: Any, row: Any) -> Any:
    """Fill a contract or a rider from a `Rows.table`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        origin, table, number = values
        for offset, kind in enumerate(machine_types(struct)[: struct.layout.size]):
            first, step = (builder.load(word_at(builder, table, 2 * offset + at), typ=WORD) for at in (0, 1))
            at = builder.inttoptr(builder.add(first, builder.mul(step, number)), kind.as_pointer())
            word = _marked(builder, struct, offset, builder.load(at, typ=kind))
            builder.store(word, word_at(builder, origin, offset, kind))
        return context.get_dummy_value()

    return types.none(struct, rows, types.int64), generate


@intrinsic
def set_basis(typing: Any, struct: Struct, address: Any) -> Any:
    """Point a contract at its assumptions."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        builder.store(
            builder.inttoptr(values[1], POINTER), word_at(builder, values[0], struct.layout.size, POINTER)
        )
        return context.get_dummy_value()

    return types.none(struct, types.int64), generate


@intrinsic
def require(typing: Any, condition: Any, *words: Any) -> Any:
    """Stop the kernel. The message comes from replaying the policy under SimPy."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        fail_if(context, builder, builder.not_(truth(Code(context, builder), Value(condition, values[0]))))
        return context.get_dummy_value()

    return types.none(condition, types.StarArgTuple.from_types(words)), generate


@intrinsic(prefer_literal=True)
def literal_key(typing: Any, name: Any) -> Any:
    """`name_key` of a string written in the source."""
    keys = [WORD(name_key(option)) for option in options_of(name)]

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return Code(context, builder).by_option(Value(name, values[0]), keys)

    return (types.uint64(name), generate) if keys else None


@intrinsic
def whole(typing: Any, number: Any) -> Any:
    """An integer unchanged. Any other type does not compile."""
    if isinstance(getattr(number, "type", number), types.Integer):
        return types.int64(types.int64), lambda context, builder, call, values: values[0]
    raise errors.TypingError(f"a month, a year or an age must be an int, not {number}")


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    """See `sim.rarely`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type, values[0].type, DOUBLE])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.with.probability.i1")
        return builder.call(hint, [values[0], cgutils.false_bit, DOUBLE(0.95)])

    return types.boolean(types.boolean), generate


@intrinsic
def assume(typing: Any, condition: Any) -> Any:
    """See `names.assume`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        builder.assume(values[0])
        return context.get_dummy_value()

    return types.none(types.boolean), generate


@intrinsic(prefer_literal=True)
def new_floats(typing: Any, count: Any) -> Any:
    """Room on the caller's stack for a constant number of floats."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(DOUBLE, count.literal_value + 1))
        return builder.bitcast(room, DOUBLE.as_pointer())

    return _PLAIN["floats"](count), generate
