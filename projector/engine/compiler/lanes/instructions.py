"""Write one scalar instruction for all lanes."""

import itertools
import re
from collections.abc import Callable

from .flow import ANY_LANE, BY_LANE, EARLIEST, READABLE, Divergence
from .listing import Instruction, NotInLanes, typed
from .remembering import MONTHS, SITES, fetching, lane_functions

_BINARY = "add sub mul sdiv udiv srem urem and or xor shl lshr ashr fadd fsub fmul fdiv frem"
_CASTS = "trunc zext sext sitofp uitofp fptosi fptoui bitcast inttoptr ptrtoint"
_BY_ELEMENT = "fabs floor ceil trunc rint sqrt copysign fma smin smax umin umax minnum maxnum fshl fshr"
_WITH_A_CONSTANT = "abs is.fpclass"
_WORDS = {"i64": "i64", "double": "f64", "ptr": "p0"}
_SUFFIXES = _WORDS | {"i1": "i1", "i8": "i8", "i16": "i16", "i32": "i32"}


def _call(result: str, function: str, *arguments: str) -> str:
    return f"call {result} @{function}({', '.join(arguments)})"


class Writer:
    """The lines of the widened function. `mask` holds the lanes that are at the instruction in hand."""

    def __init__(self, divergence: Divergence, lanes: int, memory: str) -> None:
        self.varying, self.wide, self.lanes, self.memory = divergence.varying, divergence.wide, lanes, memory
        self.lines: list[str] = []
        self.slots: list[str] = ["%now = alloca i64", "store i64 0, ptr %now"]
        self.functions: dict[str, str] = {}  # that the lines call
        self.mask, self.masks = "", self.vector("i1")
        self._names, self._sites = itertools.count(), itertools.count()

    def name(self) -> str:
        """A new name, without its %."""
        return f"w{next(self._names)}"

    def let(self, text: str) -> str:
        """Write an instruction, and return its value."""
        self.lines.append(f"%{(name := self.name())} = {text}")
        return f"%{name}"

    def vector(self, kind: str) -> str:
        """The type that has one `kind` for each lane."""
        if kind.startswith("{"):
            return f"{{ {', '.join(self.vector(each) for each in kind.strip('{ }').split(', '))} }}"
        if kind.startswith("<"):
            return kind
        if kind not in _SUFFIXES:
            raise NotInLanes(kind)
        return f"<{self.lanes} x {kind}>"

    def spread(self, kind: str, value: str) -> str:
        """A value as a vector."""
        if value in self.varying or value in ("poison", "undef"):
            return value
        if kind.startswith("{"):
            return self._pair(
                kind, lambda own, at: self.spread(own, self.let(f"extractvalue {kind} {value}, {at}"))
            )
        if not value.startswith("%"):
            return f"splat ({kind} {value})"
        vector = self.vector(kind)
        first = self.let(f"insertelement {vector} poison, {kind} {value}, i64 0")
        return self.let(
            f"shufflevector {vector} {first}, {vector} poison, <{self.lanes} x i32> zeroinitializer"
        )

    def operand(self, text: str) -> str:
        """`i64 %v1` as a vector with its type."""
        kind, value = typed(text)
        return f"{self.vector(kind)} {self.spread(kind, value)}"

    def blend(self, mask: str, vector: str, chosen: str, other: str) -> str:
        """`chosen` in the lanes of `mask`."""
        if vector.startswith("{"):

            def part(own: str, at: int) -> str:
                return self.blend(
                    mask, own, *(self.let(f"extractvalue {vector} {each}, {at}") for each in (chosen, other))
                )

            return self._pair(vector, part)
        return self.let(f"select {self.masks} {mask}, {vector} {chosen}, {vector} {other}")

    def _pair(self, kind: str, part: Callable[[str, int], str]) -> str:
        """A result with its flag of overflow, made field by field."""
        whole, made = self.vector(kind), "poison"
        for at, own in enumerate(kind.strip("{ }").split(", ")):
            made = self.let(f"insertvalue {whole} {made}, {self.vector(own)} {part(own, at)}, {at}")
        return made

    def any(self, mask: str) -> str:
        """Whether a mask has a lane."""
        return self.let(
            f"icmp ne i{self.lanes} {self.let(f'bitcast {self.masks} {mask} to i{self.lanes}')}, 0"
        )

    def write(self, each: Instruction) -> None:
        """Any instruction but a phi or a branch."""
        wide, opcode = self.wide.intersection(each.uses), each.opcode
        if opcode == "store":
            self._store(each)
        elif opcode == "alloca":
            self.slots.append(f"{each.result} = alloca {self._widened(each.fields[0])}, align 64")
        elif each.callee == BY_LANE or each.callee.startswith(READABLE):
            self.lines.append(
                f"{each.result} = freeze {self.same_form(each.result, 'ptr', each.arguments[0][1])}"
            )
        elif each.callee.startswith("llvm.memset"):
            self._clear(each)
        elif each.callee == ANY_LANE:
            holds = self.blend(self.mask, self.masks, self.spread(*each.arguments[0]), "zeroinitializer")
            self.lines.append(f"{each.result} = freeze i1 {self.any(holds)}")
        elif each.callee == EARLIEST:
            self._earliest(each)
        elif (wide and opcode not in ("load", "getelementptr", "select", "freeze", "icmp")) or (
            opcode == "call" and not each.result
        ):
            raise NotInLanes(each.text)
        elif opcode == "getelementptr":
            kind, *operands = each.fields
            self.lines.append(
                f"{each.result} = getelementptr {self._widened(kind) if wide else kind}, "
                + ", ".join(
                    self.operand(text) if text.split()[-1] in self.varying else text for text in operands
                )
            )
        elif each.result in self.varying:
            self.check_pointers(each, [field.split()[-1] for field in each.fields[1:]])
            self.lines.append(f"{each.result} = {self._varying(each)}")
        else:
            self.check_pointers(each, [field.split()[-1] for field in each.fields[1:]])
            self.lines.append(each.text)

    def same_form(self, result: str, kind: str, value: str) -> str:
        """A value with its type, as a vector if `result` is one."""
        return self.operand(f"{kind} {value}") if result in self.varying else f"{kind} {value}"

    def check_pointers(self, each: Instruction, choices: list[str]) -> None:
        """A pointer cannot lead to a value for each lane at some times only."""
        if each.result in self.wide and not set(choices) <= self.wide | {"null", "poison", "undef"}:
            raise NotInLanes(each.text)

    def _widened(self, kind: str) -> str:
        """Word i of an array becomes the lanes' words from i × lanes."""
        if "{" in kind:
            raise NotInLanes(kind)
        return re.sub(r"(\w+)(\]*)$", rf"[{self.lanes} x \1]\2", kind)

    def _varying(self, each: Instruction) -> str:
        opcode, fields = each.opcode, each.fields
        if opcode in (*_BINARY.split(), "icmp", "fcmp"):
            *test, kind, left = fields[0].split()
            right = self.spread(kind, fields[1])
            if opcode.endswith(("sdiv", "udiv", "srem", "urem")) and not fields[1].isdigit():
                right = self.blend(self.mask, self.vector(kind), right, f"splat ({kind} 1)")
            return f"{' '.join([opcode, *test])} {self.operand(f'{kind} {left}')}, {right}"
        if opcode in _CASTS.split():
            source, _, kind = fields[0].partition(" to ")
            return f"{opcode} {self.operand(source)} to {self.vector(kind)}"
        if opcode in ("fneg", "freeze"):
            return f"{opcode} {self.operand(fields[0])}"
        if opcode == "select":
            chooser = self.operand(fields[0]) if typed(fields[0])[1] in self.varying else fields[0]
            return f"select {chooser}, {self.operand(fields[1])}, {self.operand(fields[2])}"
        if opcode in ("extractvalue", "insertvalue"):
            return f"{opcode} {', '.join(map(self.operand, fields[:-1]))}, {fields[-1]}"
        if opcode == "load":
            return self._load(fields[0], typed(fields[1])[1])
        if opcode == "call":
            return self._function(each)
        raise NotInLanes(each.text)

    def _addresses(self, kind: str, pointer: str) -> str:
        """Each lane's own, for a pointer that varies."""
        if pointer not in self.wide:
            return f"{self.vector('ptr')} {pointer}"
        steps = ", ".join(f"i64 {lane}" for lane in range(self.lanes))
        own = self.let(
            f"getelementptr {kind}, {self.vector('ptr')} {pointer}, {self.vector('i64')} <{steps}>"
        )
        return f"{self.vector('ptr')} {own}"

    def _load(self, kind: str, pointer: str) -> str:
        vector = self.vector(kind)
        if pointer in self.wide and kind not in _WORDS:
            raise NotInLanes(kind)
        if pointer not in self.varying:
            return f"load {vector}, ptr {pointer}, align 8"
        if pointer in self.wide:
            function = f"llvm.masked.gather.v{self.lanes}{_SUFFIXES[kind]}.v{self.lanes}p0"
            given = (self._addresses(kind, pointer), f"{self.masks} {self.mask}", f"{vector} zeroinitializer")
            return _call(vector, function, *given)
        self.functions[kind] = fetching(kind, _SUFFIXES[kind], self.lanes)
        return _call(vector, f"fetch.{kind}", self._addresses(kind, pointer), f"{self.masks} {self.mask}")

    def _store(self, each: Instruction) -> None:
        (kind, value), (_, pointer) = map(typed, each.fields)
        if pointer not in self.wide and not (self.varying | self.wide) & {value, pointer}:
            self.lines.append(each.text)  # a flag in the report, which any lane may raise
            return
        if pointer not in self.wide or value in self.wide or kind not in _WORDS:
            raise NotInLanes(each.text)
        vector, value = self.vector(kind), self.spread(kind, value)
        if pointer in self.varying:
            function = f"llvm.masked.scatter.v{self.lanes}{_WORDS[kind]}.v{self.lanes}p0"
            arguments = (f"{vector} {value}", self._addresses(kind, pointer), f"{self.masks} {self.mask}")
            self.lines.append(_call("void", function, *arguments))
        else:
            value = self.blend(self.mask, vector, value, self.let(self._load(kind, pointer)))
            self.lines.append(f"store {vector} {value}, ptr {pointer}, align 8")

    def _clear(self, each: Instruction) -> None:
        (_, pointer), (_, byte), (_, size), _ = each.arguments
        if (
            pointer not in self.wide - self.varying
            or byte not in ("0", "-1")
            or not size.isdigit()
            or int(size) % 8
        ):
            raise NotInLanes(each.text)
        for word in range(int(size) // 8):
            self.wide.add(place := self.let(f"getelementptr i64, ptr {pointer}, i64 {word * self.lanes}"))
            self._store(Instruction("", "store", f"i64 {byte}, ptr {place}", each.text))

    def _earliest(self, each: Instruction) -> None:
        vector, month = self.vector("i64"), each.arguments[0][1]
        least = f"freeze i64 {month}"
        if month in self.varying:
            months = self.blend(self.mask, vector, month, f"splat (i64 {2**63 - 1})")
            least = _call("i64", f"llvm.vector.reduce.smin.v{self.lanes}i64", f"{vector} {months}")
        place = _call("i64", "llvm.umin.i64", f"i64 {each.result}", f"i64 {MONTHS - 1}")
        self.lines.append(f"{each.result} = {least}")
        self.lines.append(f"store i64 {self.let(place)}, ptr %now")

    def _function(self, each: Instruction) -> str:
        arguments, (name, _, suffix) = each.arguments, each.callee.removeprefix("llvm.").rpartition(".")
        own = f"llvm.{name}.v{self.lanes}{suffix}"
        vectors = [self.operand(f"{kind} {value}") for kind, value in arguments]
        result = self.vector(arguments[0][0])
        if name in _BY_ELEMENT.split():
            return _call(result, own, *vectors)
        if name in _WITH_A_CONSTANT.split():
            return _call(result if name == "abs" else self.masks, own, vectors[0], " ".join(arguments[1]))
        if name.endswith("with.overflow"):
            return _call(f"{{ {result}, {self.masks} }}", own, *vectors)
        if len(arguments) > 2 or {kind for kind, _ in arguments} != {"double"}:
            raise NotInLanes(each.text)
        self.functions[each.callee] = lane_functions(each.callee, len(arguments), self.lanes)
        given = ", ".join([vectors[0], vectors[-1], f"{self.masks} {self.mask}"])
        if (site := next(self._sites)) >= SITES:
            return f"call {result} @each.{each.callee}({given}, {result} poison)"
        month = self.let("load i64, ptr %now")
        entry = self.let(
            f"getelementptr [{MONTHS} x [3 x {result}]], ptr {self.memory}, i64 {site}, i64 {month}"
        )
        return f"call {result} @remembered.{each.callee}({given}, ptr {entry})"
