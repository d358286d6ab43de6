"""The pages under docs/api, built from the docstrings of the public names."""

import ast
import functools
import inspect
import itertools
import re
import textwrap

import projector
import projector.extend

from .manual import ROOT

_PAGES = {
    "running": (
        "Running and reading results",
        "These are the functions behind the [commands](../commands.md), the objects that they return, and "
        "the errors that they raise. Import them from `projector`.",
    ),
    "products": (
        "Writing products",
        "These are the names with which [a product is written](../own_product.md). Import them from "
        "`projector`. Where a method takes `sim`, pass on your event's.",
    ),
    "assumptions": (
        "Types of assumption",
        "Annotate an [assumption](../own_product.md#fields) with one of these, imported from `projector`. "
        "Projector calls `from_setting` to read the `value` in the run file, with the run's `inputs`, and "
        "`changed` to apply a what-if. Where a method takes `sim`, pass on your event's.",
    ),
    "extending": (
        "Extending Projector",
        "Use these for [studies, fits, curves and scenario generators](../architecture.md#extending). "
        "Import them from `projector.extend`.",
    ),
}
_SECTIONS = {"Args": "Takes", "Attributes": "Holds", "Returns": "Returns", "Raises": "Raises"}
_NOTICE = "<!-- Built from docstrings by `python tests/refresh_docs.py`. Edit those, and not this page. -->"


def public_names():
    """The page, the name and the object of each."""
    for name in projector.__all__:
        home = projector._HOMES[name].split(".")[0]
        page = {"contracts": "products", "tables": "products", "basis": "assumptions"}.get(home, "running")
        yield page, name, getattr(projector, name)
    for name in projector.extend.__all__:
        yield "extending", name, getattr(projector.extend, name)


def is_defined_here(thing):
    """False for a constant or a type alias, whose `__doc__` is that of its type."""
    return (inspect.isfunction(thing) or inspect.isclass(thing)) and thing.__module__.startswith("projector")


def docstring(name, thing):
    return inspect.cleandoc(thing.__doc__ or "") if is_defined_here(thing) else _of_constants().get(name, "")


def methods(cls):
    """The public methods and properties that a class defines itself, each as a plain function."""
    for name, member in vars(cls).items():
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if not name.startswith("_") and inspect.isfunction(function):
            yield name, function, isinstance(member, property)


def parameters(function):
    return list(inspect.signature(function).parameters.values())


def reference_pages():
    """The text of each page, by its path."""
    texts = {
        page: [f"# {title}", _NOTICE, textwrap.fill(lead, 120)] for page, (title, lead) in _PAGES.items()
    }
    for page, name, thing in sorted(public_names(), key=lambda each: (not each[1].islower(), each[1])):
        texts[page].append(f"## {'class ' * (is_defined_here(thing) and inspect.isclass(thing))}`{name}`")
        if inspect.isfunction(thing):
            texts[page].append(_call(name, parameters(thing)))
        texts[page].append(_markdown(docstring(name, thing)))
        for member, function, is_property in methods(thing) if is_defined_here(thing) else ():
            texts[page].append(f"### `{name}.{member}`")
            if not is_property:
                texts[page].append(_call(member, parameters(function)[1:]))
            texts[page].append(_markdown(docstring(member, function)))
    return {ROOT / "docs" / "api" / f"{page}.md": "\n\n".join(parts) + "\n" for page, parts in texts.items()}


@functools.cache
def _of_constants():
    """A constant's docstring is the string that follows its assignment."""
    found = {}
    for file in (ROOT / "projector").rglob("*.py"):
        for pair in itertools.pairwise(ast.parse(file.read_text("utf-8")).body):
            match pair:
                case ast.Assign(targets=[ast.Name(id=name)]), ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def _call(name, taken):
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in taken])
    text = textwrap.fill(f"{name}{bare}".replace("=NOTHING", "=…"), 100, subsequent_indent="    ")
    return f"```py\n{text}\n```"


def _markdown(text):
    blocks = []
    for block in text.split("\n\n"):
        title, _, body = block.partition(":\n")
        if title not in _SECTIONS:
            blocks.append(block)
        elif title == "Returns":
            blocks.append(f"**Returns.** {textwrap.dedent(body)}")
        else:
            items = re.sub(r"^(\w+): ", r"- `\1`: ", textwrap.dedent(body), flags=re.MULTILINE)
            blocks += [f"**{_SECTIONS[title]}**", items]
    return "\n\n".join(blocks)
