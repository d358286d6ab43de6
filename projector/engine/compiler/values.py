# numba's decorators and base classes have no types.
# mypy: allow-untyped-decorators, allow-subclassing-any
"""The values that compiled code works with, and how one type becomes another."""

import copy
from typing import Any

import attrs
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.cpu import CPUContext
from numba.core.imputils import lower_constant
from numba.core.typeconv import Conversion
from numba.extending import models, register_model

from .failing import fail_if

WORD, DOUBLE, BIT = ir.IntType(64), ir.DoubleType(), ir.IntType(1)
INT, FLOAT, BOOL = types.int64, types.float64, types.boolean
TRUE, FALSE = BIT(1), BIT(0)
EXACT = 2**53  # a float holds every int below this


class Unfit(Exception):
    """An operation is not known to agree with Python on these values. It may say why."""


class Mixed(types.Type):
    """An int on one path and a float on another: a float, and a bit that says which it stands for."""

    def can_convert_to(self, context: Any, other: Any) -> Any:
        """It serves wherever a float does."""
        return Conversion.safe if other == FLOAT else None


MIXED = Mixed("int or float")
# What is read from a float field in which Python may be keeping an int. Any whole number is taken for one.
STORED = Mixed("float or int")


class Choice(types.Type):
    """One of some strings, held as its position."""

    def __init__(self, options: tuple[str, ...]) -> None:
        self.options = options
        super().__init__(f"Literal{list(options)}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """A string or a choice converts if it can only be one of the options."""
        options = options_of(other)
        return Conversion.safe if options and set(options) <= set(self.options) else None


class Numbered(int):
    """A kind, a series or an event, as its place in the product's list."""

    role: str


def numbered(role: str, place: int) -> Numbered:
    """`role` is "kind", "series" or "event", which are also the names of the parameters that take them."""
    number = Numbered(place)
    number.role = role
    return number


class Token(types.Type):
    """The type of a `Numbered`, which a product can only compare and pass on."""

    def __init__(self, role: str) -> None:
        self.role = role
        super().__init__(f"{'an' if role == 'event' else 'a'} {role}")


class WorkingArray(types.IterableType):
    """A list of fixed length: a pointer to words on the stack or in a contract."""

    def __init__(self, element: Any, length: int) -> None:
        self.element, self.length = element, length
        super().__init__(f"list of {length} {element}")

    @property
    def iterator_type(self) -> "ArrayIterator":
        """See numba's `IterableType`."""
        return ArrayIterator(self)


class ArrayIterator(types.SimpleIteratorType):
    """A working array, and the place that a loop has reached in it."""

    def __init__(self, array: WorkingArray) -> None:
        self.array = array
        super().__init__(f"iterator of {array}", array.element)


register_model(Choice)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))
register_model(Token)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))
lower_constant(Token)(lambda context, builder, kind, number: WORD(int(number)))
register_model(WorkingArray)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD.as_pointer()))
register_model(Mixed)(
    lambda manager, kind: models.StructModel(manager, kind, [("number", FLOAT), ("is_int", BOOL)])
)
register_model(ArrayIterator)(
    lambda manager, kind: models.StructModel(
        manager, kind, [("array", kind.array), ("place", types.EphemeralPointer(INT))]
    )
)


@attrs.frozen
class Dialect:
    """What is known of the numbers in one product's own code. The framework's code has none."""

    changing: frozenset[str]  # the fields that the product may give a value
    keeps_ints: bool  # a field or list of floats may be given an int, which Python keeps as one
    uses_numpy: bool  # a number may be numpy's, which rounds and adds in its own way


@attrs.frozen(eq=False)
class Value:
    """An LLVM value with its numba type."""

    kind: Any
    raw: Any


def bare(kind: Any) -> Any:
    """A type without its None."""
    return kind.type if isinstance(kind, types.Optional) else kind


def number_kind(kind: Any) -> Any:
    """BOOL, INT, FLOAT or MIXED for the types that stand for Python's numbers, and otherwise None."""
    if isinstance(kind, Mixed):
        return MIXED
    if isinstance(kind, types.IntEnumMember):
        kind = kind.dtype
    if isinstance(kind, types.IntegerLiteral | types.BooleanLiteral):
        kind = kind.literal_type
    return kind if kind in (BOOL, INT, FLOAT) else None


def options_of(kind: Any) -> tuple[str, ...]:
    """The strings that a value of this type may be."""
    return (kind.literal_value,) if isinstance(kind, types.StringLiteral) else getattr(kind, "options", ())


def constant_kind(context: Any, constant: Any) -> Any:
    """The type of a constant, which keeps the value of each int and string in it."""
    if isinstance(constant, Numbered):
        return Token(constant.role)
    if type(constant) is tuple:
        return types.BaseTuple.from_types([constant_kind(context, item) for item in constant])
    kind = context.resolve_value_type(constant)
    return (
        kind.copy(readonly=True) if isinstance(kind, types.Array) else types.maybe_literal(constant) or kind
    )


def common_kind(context: Any, first: Any, second: Any) -> Any:
    """The type that can hold a value of either without loss, or None."""
    if first == second:
        return first
    if types.none in (first, second) or bare(first) != first or bare(second) != second:
        present = [bare(kind) for kind in (first, second) if kind != types.none]
        inner = common_kind(context, present[0], present[-1])
        return None if inner is None else types.Optional(inner)
    numbers = {number_kind(first), number_kind(second)}
    if None not in numbers:
        return numbers.pop() if len(numbers) == 1 else INT if numbers == {BOOL, INT} else MIXED
    if options_of(first) and options_of(second):
        # The longer comes first, so that a field's own choice needs no renumbering.
        longer, shorter = sorted((options_of(first), options_of(second)), key=lambda each: (-len(each), each))
        return Choice(tuple(dict.fromkeys(longer + shorter)))
    if isinstance(first, types.BaseAnonymousTuple) and isinstance(second, types.BaseAnonymousTuple):
        items = [common_kind(context, *pair) for pair in zip(first, second, strict=False)]
        fits = len(first) == len(second) and None not in items
        return types.BaseTuple.from_types(items) if fits else None
    return context.unify_pairs(first, second)


@attrs.define(eq=False)
class Code:
    """The place at which an operation writes its instructions."""

    context: Any
    builder: Any
    dialect: Dialect | None = None
    arrays_alive: list[Value] = attrs.Factory(list)  # those made earlier that may still be read

    def fail_if(self, condition: Any) -> None:
        """See `failing.fail_if`."""
        fail_if(self.context, self.builder, condition)

    def call(self, name: str, *arguments: Any) -> Any:
        """An LLVM intrinsic or a function of the C library, on floats."""
        shape = ir.FunctionType(DOUBLE, [DOUBLE] * len(arguments))
        name += ".f64" if name.startswith("llvm.") else ""
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, shape, name), arguments)

    def common(self, kinds: list[Any]) -> Any:
        """The type that can hold all of these."""
        kind = kinds[0]
        for other in kinds[1:]:
            if (kind := common_kind(self.context.typing_context, kind, other)) is None:
                raise Unfit
        return kind

    def to(self, value: Value, kind: Any) -> Any:
        """A value as another type."""
        return self.context.cast(self.builder, value.raw, value.kind, kind)

    def present(self, value: Value) -> Value:
        """A value that must not be None."""
        return Value(bare(value.kind), self.to(value, bare(value.kind)))

    def split(self, value: Value) -> tuple[Any, Value]:
        """Whether a value is not None, and what it is then."""
        if not isinstance(value.kind, types.Optional):
            return BIT(int(value.kind != types.none)), value
        data, valid = (self.builder.extract_value(value.raw, place) for place in (0, 1))
        return valid, Value(value.kind.type, data)

    def number(self, value: Value) -> Value:
        """An INT, a FLOAT or a MIXED."""
        value = self.present(value)
        if (kind := number_kind(value.kind)) is None:
            raise Unfit
        return Value(INT, self.builder.zext(value.raw, WORD)) if kind == BOOL else Value(kind, value.raw)

    def whole(self, value: Value) -> Any:
        """An int."""
        if (number := self.number(value)).kind != INT:
            raise Unfit
        return number.raw

    def real(self, value: Value, *, exact: bool = False) -> Any:
        """A number as a float. With `exact`, an int that would lose digits fails."""
        number, builder = self.number(value), self.builder
        if number.kind != INT:
            return number.raw if number.kind == FLOAT else builder.extract_value(number.raw, 0)
        if exact and self.dialect:
            self.fail_if(builder.icmp_unsigned(">", builder.add(number.raw, WORD(EXACT)), WORD(2 * EXACT)))
        return builder.sitofp(number.raw, DOUBLE)

    def is_int(self, number: Value) -> Any:
        """Whether Python holds a number as an int."""
        if isinstance(number.kind, Mixed):
            return self.builder.extract_value(number.raw, 1)
        return BIT(int(number.kind != FLOAT))

    def mixed(self, real: Any, is_int: Any) -> Value:
        """The result of working in floats on what may be ints."""
        self.fail_if(self.builder.and_(is_int, self.beyond(real, EXACT)))
        real = self.builder.select(is_int, self.builder.fadd(real, DOUBLE(0.0)), real)  # no int is -0
        return Value(MIXED, cgutils.make_anonymous_struct(self.builder, [real, is_int]))

    def beyond(self, real: Any, limit: float) -> Any:
        """Whether a float is NaN, or at least `limit` in size."""
        return self.builder.fcmp_unordered(">=", self.call("llvm.fabs", real), DOUBLE(float(limit)))

    def items(self, value: Value) -> list[Value]:
        """The items of a tuple."""
        return [Value(kind, self.builder.extract_value(value.raw, at)) for at, kind in enumerate(value.kind)]

    def by_option(self, text: Value, answers: list[Any]) -> Any:
        """The answer that stands at the position of a string among its options."""
        chosen = answers[0]
        for at, answer in enumerate(answers[1:], 1):
            chosen = self.builder.select(self.builder.icmp_signed("==", text.raw, WORD(at)), answer, chosen)
        return chosen

    def converted(self, value: Value, kind: Any) -> Any:
        """A value as another type, or None where numba's own conversion is the right one."""
        builder = self.builder
        if isinstance(value.kind, types.Optional):
            valid, inner = self.split(value)
            if isinstance(kind, types.Optional):
                return cgutils.make_anonymous_struct(builder, [self.to(inner, kind.type), valid])
            self.fail_if(builder.not_(valid))
            return self.to(inner, kind)
        if isinstance(kind, Mixed):
            if isinstance(value.kind, Mixed):
                return value.raw
            real, is_int = self.real(value, exact=True), self.is_int(value)
            if kind == STORED:
                is_int = builder.fcmp_ordered("==", self.call("llvm.floor", real), real)
                is_int = builder.and_(is_int, builder.not_(self.beyond(real, EXACT + 2)))
            return cgutils.make_anonymous_struct(builder, [real, is_int])
        if isinstance(value.kind, Mixed) and kind == FLOAT:
            return self.real(value)
        if isinstance(kind, Choice):
            return self.by_option(value, [WORD(kind.options.index(each)) for each in options_of(value.kind)])
        return value.raw if isinstance(kind, WorkingArray) or isinstance(value.kind, Token) else None


class _Context(CPUContext):
    dialect: Dialect | None

    def cast(self, builder: Any, raw: Any, given: Any, wanted: Any) -> Any:
        if given != wanted and given is not types._undef_var and wanted != types.Any:
            converted = Code(self, builder, self.dialect).converted(Value(given, raw), wanted)
            if converted is not None:
                return converted
        return super().cast(builder, raw, given, wanted)


def checking(context: Any, dialect: Dialect | None) -> Any:
    """numba's context for lowering, with the conversions of `Code`."""
    twin = copy.copy(context)
    twin.__class__, twin.dialect = _Context, dialect
    return twin
