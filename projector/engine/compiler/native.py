"""Machine code: made from numba's LLVM text, kept on disk, and loaded without importing numba.

Importing numba and loading through its own cache takes longer than projecting 100,000 policies. That cache
also watches one file only, whereas the key here covers everything that goes into the code.
"""

import contextlib
import ctypes
import functools
import hashlib
import json
import os
import sys
import tempfile
import zlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import attrs
import llvmlite.binding as llvm
import numpy as np

from ...contracts.product import Product
from ...contracts.reach import codes
from ...contracts.shapes import hints_of, nested_classes
from ...tables.numbers import Vector
from ..rule.stepping import stepping_rule
from .assembly import ENTRY, assemble, machine
from .facts import Facts, with_facts
from .lanes.listing import NotInLanes
from .layout import contract_layouts

_CALL = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class CannotCompile(Exception):
    """A product uses something that numba does not support."""


@attrs.frozen
class Module:
    """LLVM text with one entry point."""

    text: str
    entry: str
    portable: bool  # false if it holds addresses that are valid in this process only


@attrs.frozen
class Kernel:
    """Loaded machine code."""

    _engine: Any
    _function: Any

    def __call__(self, job: int) -> bool:
        """Run on the `Job` at this address, without the GIL. False if the product raised."""
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        return bool(self._function(ctypes.byref(result), ctypes.byref(exception), job) == 0)


def cache_folder() -> Path:
    """Where compiled products are kept."""
    if chosen := os.environ.get("PROJECTOR_CACHE"):
        return Path(chosen)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(home) / "projector"


@functools.cache
def _engine() -> str:
    """A digest of the engine, the tools and the processor."""
    tools = (sys.version, version("numba"), version("llvmlite"), np.__version__)
    processor = (llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    digest, package = hashlib.sha256(repr((tools, processor)).encode()), Path(__file__).parents[2]
    shared = ("limits", "contracts/sim", "contracts/calendars", "contracts/draws", "engine/rule/names")
    for source in [
        *(package / f"{name}.py" for name in shared),
        *sorted(Path(__file__).parent.rglob("*.py")),
    ]:
        digest.update(source.read_bytes())
    return digest.hexdigest()


def fingerprint(product: Product) -> str:
    """A digest of all that the machine code depends on: live code and constants, engine, tools, processor."""
    digest = hashlib.sha256()

    def add(*parts: object) -> None:
        digest.update(repr(parts).encode())

    add(_engine())
    add(
        stepping_rule(product, compiled=True)[0],
        [(event.name, event.handler.__name__) for event in product.all_events],
    )
    add(product.kinds, product.series, product.splits)
    for each in [product, *([product.riders.product] if product.riders else [])]:
        add(contract_layouts(each), sorted(each.changing))
        # Whether a float field starts as an int, or a vector is numpy's, decides which checks are compiled.
        add([start for start in each.states.values() if isinstance(start, int | float | str | list | None)])
    add(
        [
            hint in (Vector, Vector | None)
            for cls in nested_classes(product.cls)
            for hint in hints_of(cls).values()
        ]
    )
    for function in product.code.functions:
        for code in codes(function.__code__):
            constants = [
                sorted(map(repr, each)) if isinstance(each, frozenset) else each for each in code.co_consts
            ]
            add(code.co_code, code.co_names, code.co_varnames, code.co_exceptiontable)
            add([each for each in constants if not isinstance(each, type(code))])
    for label, value in product.code.constants:
        if isinstance(value, np.ndarray):
            add(label, value.dtype, value.shape, value.tobytes())
        else:
            named = callable(value) and hasattr(value, "__qualname__")
            add(label, (value.__module__, value.__qualname__) if named else value)
    return digest.hexdigest()


def _path(key: str, facts: Facts, lanes: int) -> Path:
    known = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
    return cache_folder() / f"{key}-{known}-{lanes}.kernel"


def is_kept(key: str, facts: Facts, lanes: int) -> bool:
    """Whether `load_kernel` would find it on disk."""
    return os.access(_path(key, facts, lanes), os.R_OK)


def load_kernel(key: str, build: Callable[[], Module], facts: Facts, lanes: int) -> Kernel:
    """The kernel with this fingerprint, scalar or in `lanes`, from disk or else from `build`."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    path = _path(key, facts, lanes)
    stored = _read(path)
    if stored is None:
        module = _module(key, build, bool(facts))
        try:
            stored = assemble(with_facts(module.text, facts), module.entry, lanes)
        except NotInLanes:
            stored = [], b""  # kept too, so that it is not tried again
        if module.portable:
            _write(path, *stored)
    symbols, code = stored
    if not code:
        raise CannotCompile("it cannot be stepped in lanes")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine())
    if not all(llvm.address_of_symbol(symbol) for symbol in symbols):
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # registers numba's helper functions with LLVM
        if missing := [symbol for symbol in symbols if not llvm.address_of_symbol(symbol)]:
            raise CannotCompile(f"it needs {missing[0]}, which compiled code cannot call")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Kernel(engine, _CALL(engine.get_function_address(ENTRY)))


def _module(key: str, build: Callable[[], Module], again: bool) -> Module:
    """The text is most of a compile, so it is kept for the kernels that are fitted to a book."""
    path = cache_folder() / f"{key}.text"
    if again and (kept := _read(path)):
        (entry,), text = kept
        return Module(zlib.decompress(text).decode(), entry, True)
    module = build()
    if module.portable:
        _write(path, [module.entry], zlib.compress(module.text.encode(), 1))
    return module


def _read(path: Path) -> tuple[list[str], bytes] | None:
    try:
        digest, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if hashlib.sha256(body).hexdigest().encode() != digest:
        return None
    symbols, _, code = body.partition(b"\n")
    return json.loads(symbols), code


def _write(path: Path, symbols: list[str], code: bytes) -> None:
    body = json.dumps(symbols).encode() + b"\n" + code
    # A cache that cannot be written costs only time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
        Path(file.name).replace(path)
