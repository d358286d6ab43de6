"""Compile a product's own methods, unchanged, into LLVM code through numba."""

import contextlib
import functools
import itertools
import re
import warnings
from collections.abc import Iterator
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import overload, overload_attribute, overload_method

from ...contracts import draws, sim
from ...contracts.declare import Kind, Series, require, whole
from ...contracts.product import Product
from ...contracts.reach import globals_of, is_library, members, names_in
from .. import stepping
from . import kernel, numba_types, parts
from .layout import Job, Layout, Store, changing_words, contract_layouts, layout_of, record_sizes
from .native import CannotCompile, Module
from .numba_checks import CheckedPipeline
from .numba_types import Struct
from .part_words import RiderList, rider_functions

# With no reference counting the code needs nothing of numba at run time, and can allocate nothing.
_OPTIONS = {
    "forceinline": True,
    "_nrt": False,
    "boundscheck": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": CheckedPipeline,
}
_REPLACEMENTS: dict[Any, Any] = {
    require: numba_types.require,
    whole: numba_types.whole,
    sim.clone: numba_types.clone,
    stepping.assign: numba_types.assign,
    stepping.same: numba_types.same,
    draws.name_key: numba_types.literal_key,
    draws.unsigned: np.uint64,
}
_serial = itertools.count()


def compile_product(product: Product) -> Module:
    """The kernel for one product. Raises `CannotCompile` with the reason."""
    translation = _Translation(product)
    entry = numba.njit(translation.function(kernel.kernel), no_cpython_wrapper=True, **_OPTIONS)
    signature = (translation.job,)
    try:
        with warnings.catch_warnings(), _lightly_optimised():
            warnings.simplefilter("ignore")
            entry.compile(signature)
    except Exception as error:  # numba raises many types for code that it does not support
        raise CannotCompile(_reason(error, product)) from error
    compiled = entry.overloads[signature]
    library = compiled.library
    return Module(library.get_llvm_str(), compiled.fndesc.mangled_name, not library.has_dynamic_globals)


@contextlib.contextmanager
def _lightly_optimised() -> Iterator[None]:
    """Keep numba from fully optimising each method by itself, as the whole kernel is optimised afterwards."""
    # Made now, so that it does not keep the lower level for other users of numba.
    cpu_target.target_context.refresh()
    with global_compiler_lock:
        level, config.OPT = config.OPT, config._OptLevel(1)
        try:
            yield
        finally:
            config.OPT = level


class _Translation:
    """Copies of the product's functions, whose globals are replaced by what numba understands."""

    def __init__(self, product: Product) -> None:
        self.product = product
        self.copies: dict[FunctionType, FunctionType] = {}
        self.callables: dict[FunctionType, Any] = {}
        self.structs: dict[type, Struct] = {}
        source, rule = stepping.stepping_rule(product, remember=True)
        rule["__name__"] = stepping.__name__
        exec(compile(source, stepping.FILE, "exec"), rule)

        contract, clock = self._owner(product, 0), self._struct(layout_of(sim.Sim, product), fixed=False)
        self.job = self._struct(layout_of(Job, product), fixed=True)
        attachment, store = self._struct(layout_of(sim.Attachment, product), fixed=False), self.structs[Store]
        clock.inner |= {"_attachment": attachment, "_parts": store, "_parts_ahead": store}
        head, rider_size = record_sizes(product)
        self.bindings = {
            **{name: rule[name] for name in ("start", "advance", "step", "step_ahead")},
            "new_contract": numba_types.maker(contract),
            "new_sim": numba_types.maker(clock),
            "check": getattr(product.cls, "check", kernel.no_check),
            "EVENTS": len(product.events),
            "ALL_EVENTS": len(product.all_events),
            "RIDER_EVENTS": len(product.all_events) - len(product.events),
            "KINDS": len(product.kinds),
            "DISCOUNTED": product.discounted,
            "CASH_FLOWS": product.cash_flows,
            "SERIES": len(product.series),
            "SPLITS": product.splits,
            "RIDERS": product.riders is not None,
            "HEAD": head,
            "RIDER_SIZE": rider_size,
        }
        if riders := product.riders:
            contract.inner[riders.field] = RiderList(
                self._owner(riders.product, len(product.events)), rider_size
            )
            self.bindings |= rider_functions(contract, riders.field, attachment)
            self.bindings["check_rider"] = getattr(riders.product.cls, "check", kernel.no_rider_check)
        self._add_members(clock, members(sim.Sim) | members(kernel.CompiledSim))
        for cls, struct in self.structs.items():
            self._add_members(struct, members(cls))

    def _owner(self, product: Product, first_event: int) -> Struct:
        """The type of a contract, or of a rider."""
        own, assumed = contract_layouts(product)
        struct = self._struct(own, fixed=False)
        struct.basis = self._struct(assumed, fixed=True)
        struct.changing = [offset for _, offset in changing_words(product)]
        struct.constants = {
            event.handler.__name__: at for at, event in enumerate(product.events, first_event)
        }
        self._add_members(struct, members(product.cls))
        return struct

    def _struct(self, layout: Layout, *, fixed: bool) -> Struct:
        cls = type(layout.cls.__name__, (Struct,), {})
        numba_types.register_struct(cls)
        struct: Struct = cls(f"{layout.cls.__name__}#{next(_serial)}", layout, fixed)
        for slot in layout.slots:
            if slot.inner is not None:
                if slot.inner.cls not in self.structs:
                    self.structs[slot.inner.cls] = self._struct(
                        slot.inner, fixed=slot.inner.cls not in (sim.Calendar, Store)
                    )
                struct.inner[slot.name] = self.structs[slot.inner.cls]
        return struct

    def _add_members(self, struct: Struct, found: dict[str, Any]) -> None:
        for name, member in found.items():
            if name in struct.constants:
                continue
            if isinstance(member, FunctionType):
                # Only `Sim` needs to see a string's text as it compiles; elsewhere that would compile a
                # method once for each constant that it is called with.
                literal = struct.layout.cls is sim.Sim and name in ("uniform", "normal", "draw")
                register = overload_method(type(struct), name, jit_options=_OPTIONS, prefer_literal=literal)
                register(self._typer(member))
            elif isinstance(member, property) and isinstance(member.fget, FunctionType):
                overload_attribute(type(struct), name, jit_options=_OPTIONS)(self._typer(member.fget))
            elif isinstance(member, int | float | tuple | Kind | Series):
                struct.constants[name] = self._value(member, [])

    def _typer(self, function: FunctionType) -> Any:
        @functools.wraps(function)
        def typer(*arguments: Any, **keywords: Any) -> FunctionType:
            return self.function(function)

        return typer

    def function(self, function: Any) -> FunctionType:
        """The copy of a function."""
        if function not in self.copies:
            names, scope = names_in(function), globals_of(function)
            if any(function.__globals__ is vars(module) for module in (kernel, parts)):
                scope |= {name: value for name, value in self.bindings.items() if name in scope}
            scope = {name: self._value(value, names) for name, value in scope.items()}
            cells = tuple(
                CellType(self._value(cell.cell_contents, names)) for cell in function.__closure__ or ()
            )
            scope["__name__"] = __name__
            copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
            copy.__kwdefaults__, copy.__annotations__ = function.__kwdefaults__, function.__annotations__
            copy.__qualname__ = function.__qualname__
            self.copies[function] = copy
        return self.copies[function]

    def _value(self, value: Any, names: list[str], depth: int = 0) -> Any:
        if isinstance(value, Kind):
            return self.product.kinds.index(value) if value in self.product.kinds else -1  # it is hidden
        if isinstance(value, Series):
            return self.product.series.index(value)
        for original, replacement in _REPLACEMENTS.items():
            if value is original:
                return replacement
        if isinstance(value, FunctionType) and not is_library(value):
            if value not in self.callables:
                # A stub for each product, because an overload is registered for the whole process.
                self.callables[value] = stub = FunctionType(
                    value.__code__, {"__name__": __name__}, closure=value.__closure__
                )
                overload(stub, jit_options=_OPTIONS, strict=False)(self._typer(value))
            return self.callables[value]
        if isinstance(value, ModuleType) and not is_library(value) and depth < 4:
            shim = ModuleType(value.__name__)
            for name in set(names) & vars(value).keys():
                setattr(shim, name, self._value(vars(value)[name], names, depth + 1))
            return shim
        if type(value) is tuple:
            return tuple(self._value(item, names) for item in value)
        return value


def _reason(error: Exception, product: Product) -> str:
    """The line of the product that numba stopped at, and numba's own last word on it."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    text = re.sub(r"#\d+", "", text)
    files = {function.__code__.co_filename: function for function in product.code.functions}
    where = ""
    for file, line in re.findall(r'File "([^"]+)", line (\d+)', text):
        if not where and any(name.endswith(file.lstrip("./")) for name in files):
            where = f"{file.rpartition('/')[2]}, line {line}: "
    patterns = (
        r"(Untyped global name[^:]*|Unknown attribute .*|Use of unsupported .*|Cannot unify .*"
        r"|`.*|a month, a year .*)"
    )
    causes = re.findall(patterns, text)
    lines = [line.strip() for line in text.splitlines() if line.strip() and "Failed in nopython" not in line]
    if "NRT" in text:
        return f"{where}it builds a list, an array or a string, and compiled code allocates no memory"
    return where + (causes[0] if causes else lines[0] if lines else type(error).__name__)[:200]
