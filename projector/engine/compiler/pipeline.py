# numba's decorators and base classes have no types.
# mypy: allow-untyped-decorators, allow-subclassing-any
"""The passes that take one function from bytecode to LLVM code."""

from typing import Any

from numba.core import compiler, errors, funcdesc, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import CompilerPass, FunctionPass, LoweringPass, PassManager, register_pass
from numba.core.interpreter import Interpreter

from .allowed import Typing
from .lowering import Lowering, Unlinked
from .reasons import reason_in, refusal
from .untyped import prepare, refuse_statements
from .values import Dialect, checking

DIALECT = "__dialect__"  # the global that marks a function as a product's own


def _dialect(state: Any) -> Dialect | None:
    dialect: Dialect | None = state.func_id.func.__globals__.get(DIALECT)
    return dialect


def _as_pass(base: type) -> Any:
    def register(work: Any) -> Any:
        members = {
            "_name": f"projector{work.__name__}",
            "__init__": lambda self: CompilerPass.__init__(self),
            "run_pass": lambda self, state: work(state) or True,
        }
        return register_pass(mutates_CFG=False, analysis_only=False)(type(work.__name__, (base,), members))

    return register


class _Reader(Interpreter):
    def _remove_unused_temporaries(self) -> None:
        """numba also drops a temporary as soon as it is given a name, though `:=` goes on to use it."""
        unused = self.assigner.unused_dests
        self.current_block.body = [
            each
            for each in self.current_block.body
            if not (isinstance(each, ir.Assign) and each.target.is_temp and each.target.name in unused)
        ]


@_as_pass(FunctionPass)
def _read(state: Any) -> None:
    state.func_ir = _Reader(state.func_id).interpret(state.bc)


@_as_pass(FunctionPass)
def _prepare(state: Any) -> None:
    if _dialect(state):
        prepare(state.func_ir)


@_as_pass(FunctionPass)
def _infer_types(state: Any) -> None:
    typing = Typing(state.typingctx, _dialect(state))
    state.typemap, state.return_type, state.calltypes, _ = typed_passes.type_inference_stage(
        typing, state.targetctx, state.func_ir, state.args, state.return_type
    )


@_as_pass(LoweringPass)
def _lower(state: Any) -> None:
    context = checking(state.targetctx, _dialect(state))
    state.library = library = Unlinked(context.codegen(), state.func_id.func_qualname)
    described = funcdesc.PythonFunctionDescriptor.from_specialized_function(
        state.func_ir,
        state.typemap,
        state.return_type,
        state.calltypes,
        context.mangler,
        inline=True,
        noalias=False,
        abi_tags=(),
    )
    with context.push_code_library(library):
        lowering = Lowering(context, library, described, state.func_ir, metadata=state.metadata)
        lowering.lower()
    # numba knows a function by its machine code. This one has none, so any built-in of its own stands in.
    handle = object().__sizeof__
    context.insert_user_function(handle, described, [library])
    state.cr = compiler._LowerResult(described, lowering.call_helper, cfunc=handle, env=lowering.env)


_PASSES = (
    _read,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.InlineClosureLikes,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    _prepare,
    untyped_passes.ReconstructSSA,
    untyped_passes.DeadBranchPrune,
    _infer_types,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    _lower,
    typed_passes.NoPythonBackend,
)


class Pipeline(compiler.CompilerBase):
    """numba's reading of bytecode and inference of types, with Projector's rules and lowering."""

    def define_pipelines(self) -> list[Any]:
        """See numba's `CompilerBase`."""
        passes = PassManager("nopython")
        for each in _PASSES:
            passes.add_pass(each, each.name())
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """Compile a function. An error in a product's own is given the line at which it arose."""
        if DIALECT in function.__globals__:
            refuse_statements(function.__code__)
        try:
            return super().compile_extra(function)
        except (errors.NumbaError, errors.UnsupportedBytecodeError) as error:
            if DIALECT not in function.__globals__:
                raise
            code, place = function.__code__, getattr(error, "loc", None)
            if place is None or place.filename != code.co_filename:
                place = ir.Loc(code.co_filename, code.co_firstlineno)
            raise refusal(reason_in(error), place) from error
