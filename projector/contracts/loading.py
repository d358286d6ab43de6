"""Find a product by its registered name, or load it from a user's file."""

import contextlib
import functools
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from ..errors import InputError, ProductError, ProjectorError, suggest
from ..plugins import plugin, registered
from .product import Product, describe
from .reach import is_library

_importing = threading.RLock()
_LARGEST_DATA_FILE = 16 * 2**20


@attrs.frozen
class LoadedProduct:
    """A product and where it came from."""

    product: Product
    reference: str  # as a run file names it
    sources: dict[str, bytes] = attrs.Factory(dict)  # a user's files, by path from the first one's folder


def names_a_file(reference: str) -> bool:
    """Whether a product reference is the user's own code, as opposed to a registered name."""
    return ":" in reference or reference.endswith(".py")


def find_product(reference: object, folder: Path | None) -> LoadedProduct:
    """Resolve a class, a registered name or `file.py:Class`. With no folder, no file is ever loaded."""
    if isinstance(reference, type):
        address = f"{reference.__module__}:{reference.__name__}"
        known = (name for name, point in registered("products").items() if point.value == address)
        return LoadedProduct(describe(reference), next(known, address))
    if not isinstance(reference, str) or not names_a_file(reference):
        return LoadedProduct(describe(plugin("products", reference)), str(reference))
    if folder is None:
        raise InputError(
            f"`{reference}` is your own product, and a ledger runs no code. Pass --product FILE."
        )
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'`{reference}` names no class in a file. Write "my_file.py:MyProduct".')
    return attrs.evolve(load_product(folder / file, name), reference=reference)


def load_product(path: Path, name: str) -> LoadedProduct:
    """Run a product file afresh, with the modules beside it, and take the class `name`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such product file. Paths are relative to the run file.")
    path = path.resolve()
    module, sources = _execute(path)
    if not isinstance(vars(module).get(name), type):
        products = [key for key, value in vars(module).items() if hasattr(value, "_valuation")]
        raise ProductError(f"{path.name} has no class `{name}`. {suggest(name, products)}")
    return LoadedProduct(describe(vars(module)[name]), f"{path.name}:{name}", sources)


def _execute(path: Path) -> tuple[ModuleType, dict[str, bytes]]:
    module = ModuleType(f"projector_product_{path.stem}")
    module.__file__ = str(path)
    sources = {path.name: path.read_bytes()}
    with _importing, _namesakes_hidden(path.parent), _files_read() as read:
        before, writes = set(sys.modules), sys.dont_write_bytecode
        # Python's bytecode cache misses an edit that keeps a file's size within the same second.
        sys.dont_write_bytecode = True
        sys.path.insert(0, str(path.parent))
        sys.path_importer_cache.pop(str(path.parent), None)
        sys.modules[module.__name__] = module
        try:
            exec(compile(sources[path.name], str(path), "exec", dont_inherit=True), vars(module))
        except ProjectorError:
            raise
        except Exception as error:
            lines = [
                step.lineno
                for step in traceback.extract_tb(error.__traceback__)
                if step.filename == str(path)
            ]
            where = f"{path.name}, line {lines[-1]}" if lines else path.name
            raise ProductError(f"{where}: {type(error).__name__}: {error}") from error
        finally:
            sys.dont_write_bytecode = writes
            sys.path.remove(str(path.parent))
            sources |= _forget_neighbours(set(sys.modules) - before, path.parent)
            del sys.modules[module.__name__]
    return module, sources | _data_files(read, path.parent)


def _data_files(read: list[Path], folder: Path) -> dict[str, bytes]:
    """Those of the files that are the product's own. A hidden one, such as `.env`, may hold a password."""
    files = {}
    for file in (file for file in read if file.is_relative_to(folder) and file.is_file()):
        name = file.relative_to(folder).as_posix()
        foreign = "/." in f"/{name}" or "site-packages" in name or file.suffix in (".py", ".pyc")
        if not foreign and file.stat().st_size <= _LARGEST_DATA_FILE:
            files[name] = file.read_bytes()
    return files


@contextlib.contextmanager
def _namesakes_hidden(folder: Path) -> Iterator[None]:
    """Keep modules that were imported from elsewhere from standing in for those beside the product."""
    hidden: dict[str, ModuleType] = {}
    for name in {file.stem for file in folder.iterdir()} & sys.modules.keys() - {"projector", "__main__"}:
        file = Path(getattr(sys.modules[name], "__file__", None) or folder).resolve()
        beside = (folder / f"{name}.py").is_file() or (folder / name / "__init__.py").is_file()
        if beside and not file.is_relative_to(folder) and not is_library(sys.modules[name]):
            hidden |= {key: each for key, each in sys.modules.items() if key.partition(".")[0] == name}
    for key in hidden:
        del sys.modules[key]
    try:
        yield
    finally:
        sys.modules.update(hidden)


@functools.cache
def _watchers() -> list[list[Path]]:
    """The lists that are told of each file opened for reading. Python cannot take such a hook away again."""
    watchers: list[list[Path]] = []

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        reads = watchers and event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if reads and isinstance(arguments[0], str | Path):
            watchers[-1].append(Path(arguments[0]).resolve())

    sys.addaudithook(hook)
    return watchers


@contextlib.contextmanager
def _files_read() -> Iterator[list[Path]]:
    """The files that are read inside, such as a table of rates that a product's module loads."""
    _watchers().append([])
    try:
        yield _watchers()[-1]
    finally:
        _watchers().pop()


def _forget_neighbours(imported: set[str], folder: Path) -> dict[str, bytes]:
    """Unload the user's own modules, so that the next load sees their edits, and return their text."""
    sources = {}
    for name in sorted(imported):
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        stem = folder.joinpath(*name.split("."))
        if file in (stem.with_suffix(".py"), stem / "__init__.py"):
            sources[file.relative_to(folder).as_posix()] = file.read_bytes()
            del sys.modules[name]
    return sources
