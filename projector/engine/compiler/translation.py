"""Compile a product's own methods, unchanged, into LLVM code through numba."""

import functools
import itertools
import warnings
from types import CellType, FunctionType, ModuleType
from typing import Any

import attrs
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, overload_attribute, overload_method

from ...contracts import calendars, draws, sim
from ...contracts.declare import Kind, Series, require, whole
from ...contracts.product import Product
from ...contracts.reach import globals_of, is_library, members, names_in
from ..rule import names, stepping
from . import kernel, numba_types, parts
from .allowed import is_framework
from .dialect import dialect_of
from .lanes import markers
from .layout import Job, Layout, Store, changing_words, contract_layouts, layout_of, record_sizes
from .native import CannotCompile, Module
from .numba_types import Struct
from .part_words import RiderList, rider_functions
from .pipeline import DIALECT, Pipeline
from .reasons import reason_in
from .sequences import KeepsInts
from .values import Dialect, numbered

# With no reference counting the code needs nothing of numba at run time, and can allocate nothing.
_OPTIONS = {
    "forceinline": True,
    "_nrt": False,
    "boundscheck": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}
_REPLACEMENTS: dict[Any, Any] = {
    require: numba_types.require,
    whole: numba_types.whole,
    calendars.clone: numba_types.clone,
    sim.rarely: numba_types.rarely,
    names.assign: numba_types.assign,
    names.same: numba_types.same,
    names.assume: numba_types.assume,
    names.earliest: markers.earliest,
    names.in_lanes: markers.in_lanes,
    names.any_lane: markers.any_lane,
    draws.name_key: numba_types.literal_key,
    draws.unsigned: np.uint64,
}
_serial = itertools.count()


def compile_product(product: Product) -> Module:
    """The kernel for one product. Raises `CannotCompile` with the reason."""
    dialect = dialect_of(product)
    try:
        return _compile(product, dialect)
    except KeepsInts:
        return _compile(product, attrs.evolve(dialect, keeps_ints=True))


def _compile(product: Product, dialect: Dialect) -> Module:
    translation = _Translation(product, dialect)
    entry = numba.njit(translation.function(kernel.kernel), no_cpython_wrapper=True, **_OPTIONS)
    signature = (translation.job,)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            entry.compile(signature)
        compiled = entry.overloads[signature]
        with global_compiler_lock:
            text = compiled.library.get_llvm_str()
    except KeepsInts:
        raise
    except Exception as error:  # numba raises many types for code that it does not support
        raise CannotCompile(reason_in(error)) from error
    return Module(text, compiled.fndesc.mangled_name, "numba.dynamic.globals" not in text)


class _Translation:
    """Copies of the product's functions, whose globals are replaced by what numba understands."""

    def __init__(self, product: Product, dialect: Dialect) -> None:
        self.product, self.dialect = product, dialect
        self.copies: dict[FunctionType, FunctionType] = {}
        self.callables: dict[FunctionType, Any] = {}
        self.structs: dict[type, Struct] = {}
        source, rule = stepping.stepping_rule(product, compiled=True)
        rule["__name__"] = stepping.__name__
        exec(compile(source, stepping.FILE, "exec"), rule)

        contract, clock = self._owner(product, 0), self._struct(layout_of(sim.Sim, product), fixed=False)
        self.job = self._struct(layout_of(Job, product), fixed=True)
        attachment, store = (
            self._struct(layout_of(calendars.Attachment, product), fixed=False),
            self.structs[Store],
        )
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
            "SHARES": bool(product.code.names & {"take", "give_back"}),
            "HEAD": head,
            "RIDER_SIZE": rider_size,
        }
        if riders := product.riders:
            contract.inner[riders.field] = RiderList(
                self._owner(riders.product, len(product.events)), rider_size
            )
            self.bindings |= rider_functions(contract, riders.field, attachment)
            # An attachment follows its rider, and begins with all that tells it from another part's.
            self.bindings["ATTACHED"] = contract.inner[riders.field].rider.size
            self.bindings["RIDER_WORDS"] = attachment.slots["happened"].offset + 1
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
        loose = {*product.code.assigned, *product.changing, *product.states}
        struct.settled = {
            slot.offset + word
            for slot in own.slots
            if slot.name in product.own_fields and slot.name not in loose
            for word in range(slot.size)
        }
        struct.watched = product.changing if product.riders else frozenset()
        struct.constants = {
            event.handler.__name__: numbered("event", at)
            for at, event in enumerate(product.events, first_event)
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
                        slot.inner, fixed=slot.inner.cls not in (calendars.Calendar, Store)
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
            elif isinstance(member, int | float | str | tuple | Kind | Series):
                struct.constants[name] = self._value(member, [])

    def _typer(self, function: FunctionType) -> Any:
        @functools.wraps(function)
        def typer(*arguments: Any, **keywords: Any) -> FunctionType:
            return self.function(function)

        vars(typer)["original"] = function
        return typer

    def function(self, function: Any) -> FunctionType:
        """The copy of a function."""
        if function not in self.copies:
            used, scope = names_in(function), globals_of(function)
            if any(function.__globals__ is vars(module) for module in (kernel, parts)):
                scope |= {name: value for name, value in self.bindings.items() if name in scope}
            scope = {name: self._value(value, used) for name, value in scope.items()}
            cells = tuple(
                CellType(self._value(cell.cell_contents, used)) for cell in function.__closure__ or ()
            )
            scope |= {"__name__": __name__} | ({} if is_framework(function) else {DIALECT: self.dialect})
            copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
            copy.__kwdefaults__, copy.__annotations__ = function.__kwdefaults__, function.__annotations__
            copy.__qualname__ = function.__qualname__
            self.copies[function] = copy
        return self.copies[function]

    def _value(self, value: Any, used: list[str], depth: int = 0) -> Any:
        if isinstance(value, Kind):
            return numbered("kind", self.product.kinds.index(value) if value in self.product.kinds else -1)
        if isinstance(value, Series):
            return numbered("series", self.product.series.index(value))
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
            for name in set(used) & vars(value).keys():
                setattr(shim, name, self._value(vars(value)[name], used, depth + 1))
            return shim
        if type(value) is tuple:
            return tuple(self._value(item, used) for item in value)
        return value
