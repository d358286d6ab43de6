# numba's base classes have no types.
# mypy: allow-subclassing-any
"""Write one typed function as LLVM code, and join the functions of a kernel."""

from typing import Any

import llvmlite.binding as llvm
from numba.core import analysis, cgutils, ir, types
from numba.core.codegen import CodeLibrary
from numba.core.lowering import Lower

from .allowed import Planned
from .numba_types import Struct
from .reasons import described, refusal
from .sequences import storable
from .values import TRUE, Choice, Code, Unfit, Value, WorkingArray, bare, number_kind, options_of


class Lowering(Lower):
    """numba's lowering, but for the planned operations, assignments to fields, and raising."""

    def pre_lower(self) -> None:
        """Find the working arrays that are in use as each block begins."""
        super().pre_lower()
        self.code = Code(self.context, self.builder, self.context.dialect)
        self.alive: dict[int, list[str]] = {}
        holders = {name for name, kind in self.fndesc.typemap.items() if _arrays_in(kind)}
        if holders:
            graph, uses = (
                analysis.compute_cfg_from_blocks(self.blocks),
                analysis.compute_use_defs(self.blocks),
            )
            live = analysis.compute_live_map(graph, self.blocks, uses.usemap, uses.defmap)
            looping = {label for loop in graph.loops().values() for label in loop.body}
            self.alive = {id(self.blocks[label]): sorted(live[label] & holders) for label in looping}

    def pre_block(self, block: Any) -> None:
        """See `pre_lower`."""
        super().pre_block(block)
        alive = [Value(self.typeof(name), self.loadvar(name)) for name in self.alive.get(id(block), [])]
        self.code.arrays_alive = [
            self.code.split(each)[1] for each in alive if isinstance(bare(each.kind), WorkingArray)
        ]
        self.hidden = {
            array
            for each in alive
            if not isinstance(bare(each.kind), WorkingArray)
            for array in _arrays_in(each.kind)
        }

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        """See numba's `Lower`."""
        planned = self.fndesc.calltypes.get(expression)
        if not isinstance(planned, Planned):
            return super().lower_expr(kind, expression)
        if kind in self.hidden:
            raise refusal(
                "a list is made in a loop over another of its length; loop over `range` instead", self.loc
            )
        return self.code.to(planned.operation(self.code, *self._operands(expression)), kind)

    def lower_inst(self, statement: Any) -> None:
        """See numba's `Lower`."""
        if isinstance(statement, ir.StaticRaise | ir.DynamicRaise | ir.Raise):
            self.code.fail_if(TRUE)
            result = self.fndesc.restype
            blank = self.context.get_constant_null(bare(result))
            self.call_conv.return_value(
                self.builder, self.context.get_return_value(self.builder, bare(result), blank)
            )
        elif isinstance(statement, ir.SetItem | ir.StaticSetItem) and isinstance(
            planned := self.fndesc.calltypes[statement], Planned
        ):
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            planned.operation(self.code, *map(self._value, (statement.target, index, statement.value)))
        else:
            if self.code.dialect:
                try:
                    self._check(statement)
                except Unfit as unfit:
                    raise refusal(str(unfit), self.loc) from None
            super().lower_inst(statement)

    def _value(self, variable: Any) -> Value:
        return Value(self.typeof(variable.name), self.loadvar(variable.name))

    def _operands(self, expression: Any) -> list[Value]:
        if expression.op == "call":
            spread = self.code.items(self._value(expression.vararg)) if expression.vararg else []
            named = [self._value(variable) for _, variable in expression.kws]
            callee = self._value(expression.func)
            owner = (
                [Value(callee.kind.this, callee.raw)] if isinstance(callee.kind, types.BoundFunction) else []
            )
            return [*owner, *map(self._value, expression.args), *spread, *named]
        names = {"unary": ["value"], "getitem": ["value", "index"], "static_getitem": ["value", "index_var"]}
        return [self._value(getattr(expression, name)) for name in names.get(expression.op, ["lhs", "rhs"])]

    def _check(self, statement: Any) -> None:
        """Refuse what numba would convert or keep in silence."""
        if isinstance(statement, ir.Return) and _arrays_in(self.fndesc.restype):
            raise Unfit("a list cannot be returned; pass one in to be filled, or return a tuple")
        if not isinstance(statement, ir.SetAttr):
            return
        struct, name, value = (
            bare(self.typeof(statement.target.name)),
            statement.attr,
            self._value(statement.value),
        )
        slot = struct.slots.get(name) if isinstance(struct, Struct) and not struct.fixed else None
        kind: Any = slot and struct.type_of(slot)
        if isinstance(kind, WorkingArray):
            raise Unfit(f"the list `{name}` cannot be replaced; fill it with `self.{name}[:] = …`")
        if slot is None or not (number_kind(kind) or isinstance(kind, Choice)):
            raise Unfit(f"`{name}` cannot be assigned in compiled code")
        if value.kind == types.none:
            if not slot.shape.optional:
                raise Unfit(f"`{name}` is given None, but is not declared with `| None`")
        elif number_kind(kind):
            storable(self.code, self.code.split(value)[1], kind, f"`{name}`")
        elif not kind.can_convert_from(None, bare(value.kind)):
            strange = [f'"{each}"' for each in options_of(bare(value.kind)) if each not in kind.options]
            given = strange[0] if strange else described(value.kind)
            raise Unfit(f"`{name}` is given {given}, but it is one of {', '.join(kind.options)}")


def _arrays_in(kind: Any) -> list[WorkingArray]:
    if isinstance(kind := bare(kind), WorkingArray):
        return [kind]
    parts = [*kind] if isinstance(kind, types.BaseTuple) else [*getattr(kind, "source_types", ())]
    parts += [getattr(kind, name) for name in ("array", "source_type", "first_type") if hasattr(kind, name)]
    return [array for part in parts for array in _arrays_in(part)]


class Unlinked(CodeLibrary):
    """A function's LLVM code, with that of its callees.

    numba would optimise and assemble each function with copies of all that it calls, which is most of the
    cost of a compile. Only the whole kernel is ever run.
    """

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.modules: list[Any] = []
        self.callees: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        """Keep a module."""
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        """Keep a callee."""
        self.callees.append(library)

    def get_llvm_str(self) -> str:
        """The text of the function and of all that it reaches."""
        whole, libraries = llvm.parse_assembly(str(self.create_ir_module("kernel"))), [self]
        for library in libraries:
            if isinstance(library, Unlinked):
                libraries += [each for each in dict.fromkeys(library.callees) if each not in libraries]
                for module in library.modules:
                    whole.link_in(llvm.parse_assembly(cgutils.normalize_ir_text(str(module))))
        # numba's own come last, since only what is already called is taken from them.
        for library in libraries:
            if not isinstance(library, Unlinked):
                whole.link_in(library._get_module_for_linking(), preserve=True)
        whole.verify()
        return str(whole)

    finalize = get_function = get_asm_str = None  # numba asks for these only to run a function by itself
