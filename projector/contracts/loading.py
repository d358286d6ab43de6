"""Find a product by its registered name, or load it from a user's file."""

import sys
import threading
import traceback
from pathlib import Path
from types import ModuleType

import attrs

from ..errors import InputError, ProductError, ProjectorError, suggest
from ..plugins import plugin, registered
from .product import Product, describe

_importing = threading.Lock()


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
    with _importing:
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
    return module, sources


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
