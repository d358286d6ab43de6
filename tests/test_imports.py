"""The rules of docs/architecture.md."""

import ast
import functools
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import projector
import projector.extend

ROOT = Path(__file__).parent.parent
FOLDERS = {"projector": "projector", "models": "projector.models", "assumptions": "projector.assumptions"}
FILES = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]): path
    for folder, package in FOLDERS.items()
    for path in (ROOT / folder).rglob("*.py")
}
ORDER = [
    "commands",
    "studies",
    "reporting",
    "analysis",
    "ledger",
    "projecting",
    "inputs",
    "engine",
    "basis",
    "contracts",
    "tables",
]
LOOSE = ("errors", "limits", "notes", "plugins", "version")
DOORS = ("__init__", "__main__", "extend")
# These are the other half of `Sim`.
STEPPING_RULE = {
    f"projector.engine.{name}" for name in ("simpy_runner", "parts", "compiler.kernel", "compiler.parts")
}
OF_LIBRARIES = {"_get_module_for_linking", "_undef_var", "_definitions", "_exit", "_getvalue"}


@functools.cache
def nodes_of(module):
    return list(ast.walk(ast.parse(FILES[module].read_text("utf-8"))))


def imports(module):
    """Each of our own modules that it imports, wherever in the file, with the name taken from it."""
    for node in nodes_of(module):
        if isinstance(node, ast.Import):
            yield from ((each.name, None) for each in node.names if each.name.partition(".")[0] in FOLDERS)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name(
                "." * node.level + (node.module or ""), module.rpartition(".")[0]
            )
            for each in node.names if source.partition(".")[0] in FOLDERS else ():
                yield (
                    (f"{source}.{each.name}", None)
                    if f"{source}.{each.name}" in FILES
                    else (source, each.name)
                )


def owner(module):
    return next(package for package in reversed(FOLDERS.values()) if f"{module}.".startswith(f"{package}."))


def test_the_framework_knows_no_product_and_no_table():
    for module in (module for module in FILES if owner(module) == "projector"):
        assert {owner(source) for source, _ in imports(module)} <= {"projector"}, module


@pytest.mark.parametrize("package", ["projector.models", "projector.assumptions"])
def test_products_and_assumptions_use_only_the_public_api(package):
    public = {"projector": projector.__all__, "projector.extend": projector.extend.__all__}
    for module in (module for module in FILES if owner(module) == package):
        for source, name in imports(module):
            assert name in public.get(source, ()) or owner(source) == package, (module, source, name)
        for node in nodes_of(module):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                assert getattr(node.value, "id", None) in ("self", "cls"), (module, node.attr)


def test_there_are_no_circles():
    graph = {
        module: {source if source in FILES else f"{source}.__init__" for source, _ in imports(module)}
        for module in FILES
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(FILES)


def test_a_folder_imports_only_the_folders_below_it():
    for module in (module for module in FILES if owner(module) == "projector"):
        if (place := module.split(".")[1]) not in DOORS:
            assert place in (*ORDER, *LOOSE), f"{module} belongs in a folder."
            allowed = {*LOOSE, *(ORDER[ORDER.index(place) :] if place in ORDER else ())}
            assert {f"{source}.".split(".")[1] for source, _ in imports(module)} <= allowed, module


def test_the_manual_draws_the_folders_in_their_order():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    diagram = page.split("```")[1]
    assert re.findall(r"(\w+)/", diagram) == ORDER


def test_no_module_reaches_into_the_private_fields_of_another():
    for module in FILES.keys() - STEPPING_RULE:
        nodes = nodes_of(module)
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {
            node.target.id for node in nodes if isinstance(node, ast.AnnAssign) and hasattr(node.target, "id")
        }
        fields = [
            node for node in nodes if isinstance(node, ast.Attribute) and re.fullmatch("_[a-z].*", node.attr)
        ]
        own |= {node.attr for node in fields if isinstance(node.ctx, ast.Store) and is_self(node.value)}
        reached = {node.attr for node in fields if not is_self(node.value)}
        assert reached <= own | OF_LIBRARIES, module


def is_self(node):
    return getattr(node, "id", None) in ("self", "cls")


def test_no_test_imports_another():
    for path in (ROOT / "tests").rglob("*.py"):
        assert not re.search(r"^\s*(from|import) [\w.]*\btest_", path.read_text("utf-8"), re.MULTILINE), path


def loaded_by(program):
    script = f"import sys\n{program}\nprint(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_heavy_libraries_load_only_when_needed():
    assert not loaded_by("import projector.commands") & {"numpy", "pandas", "rich"}
    projector.demo()
    heavy = {"numba", "matplotlib", "scipy", "statsmodels", "distributed", "simpy", "pymort"}
    assert not loaded_by("import projector; projector.run('projector-demo/run.toml')") & heavy
