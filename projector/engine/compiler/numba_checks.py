# numba's decorators and base classes have no types.
# mypy: allow-untyped-decorators, allow-subclassing-any
"""Refuse to compile the few things for which numba would silently give another answer than Python."""

import operator
from typing import Any

from numba.core import errors, ir, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import NopythonTypeInference

from .numba_types import Struct


def _bare(kind: Any) -> Any:
    return kind.type if isinstance(kind, types.Optional) else kind


def _fault(statement: Any, kinds: Any) -> str:
    if isinstance(statement, ir.SetAttr) and isinstance(struct := kinds[statement.target.name], Struct):
        slot, given = struct.slots.get(statement.attr), _bare(kinds[statement.value.name])
        if slot is None or struct.fixed or slot.inner or slot.shape.kind == "vector":
            return f"`{statement.attr}` cannot be assigned in compiled code"
        if slot.shape.kind in ("int", "bool") and isinstance(given, types.Float):
            return f"`{slot.name}` is declared {slot.shape.kind} but is given a float"
        if slot.shape.kind == "bool" and isinstance(given, types.Integer):
            return f"`{slot.name}` is declared bool but is given an int"
    value = getattr(statement, "value", None)
    if (
        isinstance(value, ir.Expr)
        and value.op in ("binop", "inplace_binop")
        and value.fn in (operator.pow, operator.ipow)
    ):
        base, power = _bare(kinds[value.lhs.name]), _bare(kinds[value.rhs.name])
        if (
            isinstance(base, types.Integer)
            and isinstance(power, types.Integer)
            and getattr(power, "literal_value", -1) < 0
        ):
            return "`**` on two ints could overflow or lose a fraction; write the base as a float"
    return ""


@register_pass(mutates_CFG=False, analysis_only=True)
class _SameAsPython(AnalysisPass):
    _name = "projector_same_as_python"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.body:
                if fault := _fault(statement, state.typemap):
                    raise errors.TypingError(fault, loc=statement.loc)
        return False


class CheckedPipeline(CompilerBase):
    """numba's own passes, with that check once the types are known."""

    def define_pipelines(self) -> list[Any]:
        """See numba's `CompilerBase`."""
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_SameAsPython, NopythonTypeInference)
        passes.finalize()
        return [passes]
