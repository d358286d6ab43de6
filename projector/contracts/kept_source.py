"""A product's source as a ledger keeps it: its files, the modules that they import, and its constants."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import re
import tempfile
from collections.abc import Iterator, Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path, PurePosixPath
from types import ModuleType

import attrs

from ..errors import ProductError
from ..notes import note
from .loading import LoadedProduct, load_product
from .notebook_source import home_of, literal, module_for
from .product import Product
from .reach import codes, globals_of, is_library, names_in

_GATHERED = "notebook_product.py"
_BUILT_IN = "projector.models"
_BUILT_IN_COPY = "projector_models"  # a kept copy needs a name of its own, to load beside today's


@attrs.frozen(eq=False)
class KeptSource:
    """Files by their paths as Python would import them, and `entry`, which is `path.py:Class`."""

    entry: str
    files: Mapping[str, bytes]

    @property
    def digest(self) -> str:
        """SHA-256 of all of it."""
        listed = sorted((path, _lines(content)) for path, content in self.files.items())
        return hashlib.sha256(repr((self.entry, listed)).encode()).hexdigest()

    def changed_in(self, other: "KeptSource") -> list[str]:
        """Those of its files that the other lacks, or has with other text."""
        return [
            path
            for path, content in self.files.items()
            if path not in other.files or _lines(other.files[path]) != _lines(content)
        ]

    def laid_out(self) -> tuple[str, dict[str, bytes]]:
        """The product's name for a run file, and the files that must lie beside that run file."""
        file, _, name = self.entry.rpartition(":")
        files = dict(self.files)
        if "/" in file:
            module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            file = "product_as_run.py"
            files[file] = f"from {module} import {name}  # noqa: F401\n".encode()
        built_in, laid = _BUILT_IN.replace(".", "/"), {}
        copied = any(path.startswith(f"{built_in}/") for path in files)
        for path, content in files.items():
            if re.search(r"^/|[\\:]|(^|/)\.\.(/|$)", path):
                raise ProductError(f"The stored source has a file `{path}`, which lies outside its folder.")
            if copied and path.endswith(".py"):
                content = content.replace(_BUILT_IN.encode(), _BUILT_IN_COPY.encode())
            laid[re.sub(f"^{built_in}/", f"{_BUILT_IN_COPY}/", path)] = content
        return f"{file}:{name}", laid

    def write(self, folder: Path) -> str:
        """Write what `laid_out` gives, and return the product's name. Nothing is run."""
        reference, files = self.laid_out()
        for path, content in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        return reference

    def load(self) -> LoadedProduct:
        """Run the source. This needs the user's consent."""
        if self.digest not in _loaded:
            folder = tempfile.TemporaryDirectory(prefix="as-run-")
            file, _, name = self.write(Path(folder.name)).rpartition(":")
            _loaded[self.digest] = load_product(Path(folder.name) / file, name), folder
        return _loaded[self.digest][0]


# The folders last as long as the process, so that errors and explanations can quote their lines.
_loaded: dict[str, tuple[LoadedProduct, object]] = {}


def _lines(content: bytes) -> bytes:
    return content.replace(b"\r\n", b"\n")


def source_of(loaded: LoadedProduct) -> KeptSource:
    """A product's source as it stands now. Raises `NoSource` if Python no longer has it."""
    product, files = loaded.product, dict(loaded.sources)
    own = {each.__module__.partition(".")[0] for each in (*product.cls.__mro__, *product.code.functions)}
    if files:
        entry = f"{next(iter(files))}:{loaded.reference.rpartition(':')[2]}"
    elif (home := home_of(product.cls)) and (found := dict(_module_files(home, own))):
        files, entry = found, f"{list(found)[-1]}:{product.name}"
    else:
        files, entry = {_GATHERED: module_for(product.cls).encode()}, f"{_GATHERED}:{product.name}"
    waiting = list(files)
    for path in waiting:
        for module in _imports(path, files[path]):
            for more, content in _module_files(module, own):
                if more not in files:
                    files[more] = content
                    waiting.append(more)
    if not loaded.sources:
        _doubt_edits(product, files)
    return KeptSource(entry, _with_constants(product, files))


def _module_files(module: str, own: set[str]) -> Iterator[tuple[str, bytes]]:
    """A module's file after those of its packages, unless it is the framework's or a library's."""
    parts = module.split(".")
    if parts[0] == "projector":
        if not f"{module}.".startswith(f"{_BUILT_IN}."):
            return
        start = 2
    elif is_library(ModuleType(module)):
        return
    else:
        start = 1
    try:
        spec = importlib.util.find_spec(".".join(parts[:start]))
    except (ImportError, ValueError):
        return
    places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
    installed = {"site-packages", "dist-packages"} & {part for place in places for part in Path(place).parts}
    if not places or (installed and start == 1 and parts[0] not in own):
        return
    for end in range(start, len(parts) + 1):
        stem, name = Path(places[0]).joinpath(*parts[start:end]), "/".join(parts[:end])
        if (stem / "__init__.py").is_file():
            yield f"{name}/__init__.py", (stem / "__init__.py").read_bytes()
        elif (file := stem.with_suffix(".py")).is_file():
            yield f"{name}.py", file.read_bytes()


@functools.lru_cache(256)
def _tree(path: str, content: bytes) -> ast.Module:
    with contextlib.suppress(SyntaxError, ValueError):
        if path.endswith(".py"):
            return ast.parse(content)
    return ast.Module([], [])


@functools.lru_cache(256)
def _imports(path: str, content: bytes) -> list[str]:
    """Every name in a file's imports that may be a module's."""
    found = []
    for node in ast.walk(_tree(path, content)):
        if isinstance(node, ast.Import):
            found += [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = PurePosixPath(path).parts[: -node.level] if node.level else ()
            module = ".".join([*package, *filter(None, [node.module])])
            found += [module, *(f"{module}.{each.name}" for each in node.names)] if module else []
    return found


def _path_among(file: str, files: Mapping[str, bytes]) -> str | None:
    """Which of the user's own kept files is the one at this place on disk."""
    place = Path(file).as_posix()
    return max((path for path in files if place.endswith(f"/{path}")), key=len, default=None)


def _doubt_edits(product: Product, files: Mapping[str, bytes]) -> None:
    """Warn if a module was edited after Python imported it, since its file is then not what runs."""
    compiled = functools.cache(lambda path: [*codes(compile(files[path], path, "exec", dont_inherit=True))])
    for function in product.code.functions:
        code, loader = function.__code__, function.__globals__.get("__loader__")
        path = _path_among(code.co_filename, files)
        if not path or path.startswith("projector/") or type(loader) is not SourceFileLoader:
            continue
        if not _tree(path, files[path]).body or code not in compiled(path):
            note(
                f"{path} has been edited since Python imported it, so the source that the ledger keeps "
                "is not the one that ran. Import it afresh, and run again."
            )
            return


def _with_constants(product: Product, files: dict[str, bytes]) -> dict[str, bytes]:
    """End each file with the present values of the constants that the product reads and no file states.

    They may have come from the environment, or have been set from a notebook.
    """
    stated = set()
    for node in (node for path, content in files.items() for node in _tree(path, content).body):
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            with contextlib.suppress(ValueError, TypeError):
                stated.add((ast.unparse(target), literal(ast.literal_eval(node.value))))
    lines: dict[str, dict[str, str]] = {}
    for function in product.code.functions:
        read = [(function.__globals__, name) for name in globals_of(function)]
        for module in (each for each in globals_of(function).values() if isinstance(each, ModuleType)):
            read += [(vars(module), name) for name in names_in(function) if name in vars(module)]
        for scope, name in read:
            path = _path_among(scope.get("__file__") or "", files)
            if path and not path.startswith("projector/") and not name.startswith("__"):
                text = literal(scope[name])
                if text is not None and (name, text) not in stated:
                    lines.setdefault(path, {})[name] = f"{name} = {text}\n"
    heading = "\n\n# Added by Projector: the values that these had during the run.\n"
    return files | {
        path: files[path] + (heading + "".join(added.values())).encode() for path, added in lines.items()
    }
