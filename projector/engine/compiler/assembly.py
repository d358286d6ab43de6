"""From a kernel's LLVM text to machine code for this processor."""

import re
from typing import Any

import llvmlite.binding as llvm

from .lanes.flow import ANY_LANE, BY_LANE, EARLIEST, IN_LANES, READABLE
from .lanes.remembering import with_powers_remembered
from .lanes.widening import widened

ENTRY = "projector_kernel"
_SAME = "ret {} %given"
MEMORY_WORD = 0  # of the job: it points to room for remembered calls


def machine() -> Any:
    """This processor."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def assemble(text: str, entry: str, lanes: int) -> tuple[list[str], bytes]:
    """The outside functions that the code needs, and the code. With no lanes it is the scalar loop."""
    text = _defined(text, IN_LANES, f"ret i1 {'true' if lanes else 'false'}")
    for marker in () if lanes else (BY_LANE, EARLIEST, ANY_LANE):
        text = _defined(text, marker, _SAME)
    readable = (
        r"declare dereferenceable(\2) align 8 ptr @\1(ptr) speculatable willreturn nounwind memory(none)"
    )
    text = re.sub(rf"^declare ptr @({READABLE}_(\d+))\(.*", readable, text, flags=re.MULTILINE)
    # A look ahead is a whole projection, and a copy of it at each call would only slow the compile.
    text = re.sub(
        r"^(define [^\n]*CompiledSim\w*_look_ahead[^\n]*\)) #\d+", r"\1 noinline", text, flags=re.MULTILINE
    )
    module = llvm.parse_assembly(text)
    for value in [*module.functions, *module.global_variables]:
        if value.name == entry:
            value.name, value.linkage = ENTRY, "external"
        elif (
            not value.is_declaration and not value.name.startswith("llvm.") and value.linkage.name != "common"
        ):
            value.linkage = "internal"
    _run(module, "sroa")  # so that each `rarely` is seen to lead to its branch
    _optimise(module, 2 if lanes else 3)
    if lanes:
        _run(module, "lower_switch", "loop_simplify", "lcssa", "instruction_namer")
        module = llvm.parse_assembly(widened(str(module), ENTRY, lanes, MEMORY_WORD))
        module.verify()
        _optimise(module, 2)
    else:
        _run(module, "instruction_namer")
        module = llvm.parse_assembly(
            with_powers_remembered(_defined(str(module), READABLE, _SAME), ENTRY, MEMORY_WORD)
        )
        _run(module, "always_inliner")
    outside = [value.name for value in [*module.functions, *module.global_variables] if value.is_declaration]
    return [name for name in outside if not name.startswith("llvm.")], machine().emit_object(module)


def _defined(text: str, marker: str, body: str) -> str:
    def definition(found: re.Match[str]) -> str:
        kind, given = found[1], f"{found[3]} %given" * bool(found[3])
        return f"define internal {kind} @{found[2]}({given}) alwaysinline {{\n{body.format(kind)}\n}}"

    return re.sub(rf"^declare .*?(\w+) @({marker}\w*)\((\w*)\).*", definition, text, flags=re.MULTILINE)


def _builder(level: int) -> Any:
    tuning = llvm.create_pipeline_tuning_options(speed_level=level)
    # A policy's months depend on each other, so LLVM's own vectors cost compile time and gain nothing.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_interleaving = False
    return llvm.create_pass_builder(machine(), tuning)


def _optimise(module: Any, level: int) -> None:
    builder = _builder(level)
    builder.getModulePassManager().run(module, builder)


def _run(module: Any, *names: str) -> None:
    passes = llvm.create_new_module_pass_manager()
    for name in names:
        getattr(passes, f"add_{name}_pass")()
    passes.run(module, _builder(0))
