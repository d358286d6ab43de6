"""A monthly event whose chance is a yearly rate as it stands, which is about twelve times too much.

It reads source, and speaks only where it is sure. A method that turns on the time may mean one month a year.
"""

import ast
import functools
import inspect
import textwrap
import tokenize
from collections.abc import Iterator
from typing import Any

from ..basis.life_table import LifeTable
from ..basis.rates import Rates
from ..contracts.product import Product
from ..contracts.shapes import shapes_of
from ..notes import note

_BEFORE_FACTOR = {Rates: 2, LifeTable: 4}  # the arguments of `yearly`


def doubt_yearly_chances(product: Product) -> None:
    """Warn of each such event of a contract and of its riders."""
    for event in (event for event in product.events if event.timing.months == 1 and event.timing.chance):
        for name, call in _returned(event.timing.chance):
            cls = shapes_of(product.cls)[name].cls if name in product.assumptions else None
            most = next((n for kind, n in _BEFORE_FACTOR.items() if cls and issubclass(cls, kind)), -1)
            if len(call.args) <= most and all(each.arg != "factor" for each in call.keywords):
                note(
                    f"{product.name}.{event.handler.__name__} falls due every month, but its chance is "
                    f"`{name}.yearly`, the chance for a whole year. Use `{name}.monthly`, or months=12."
                )
    if product.riders:
        doubt_yearly_chances(product.riders.product)


@functools.lru_cache(maxsize=256)
def _parsed(method: Any) -> ast.stmt | None:
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(method))).body[0]
    except (OSError, TypeError, SyntaxError, IndexError, tokenize.TokenError):
        return None


def _returned(method: Any) -> Iterator[tuple[str, ast.Call]]:
    """Each call of `self.table.yearly` that a method returns, with the table's name."""
    tree = _parsed(method)
    if not isinstance(tree, ast.FunctionDef) or tree.name != method.__name__:
        return
    nodes = list(ast.walk(tree))
    tests = [node.test for node in nodes if isinstance(node, ast.If | ast.IfExp)]
    tests += [node.subject for node in nodes if isinstance(node, ast.Match)]
    named = {each.id for test in tests for each in ast.walk(test) if isinstance(each, ast.Name)}
    if named - {"self", "policy"}:
        return
    stored = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    variables = {ast.unparse(node.targets[0]): node.value for node in nodes if isinstance(node, ast.Assign)}
    values = [node.value for node in nodes if isinstance(node, ast.Return)]
    for value in values:
        match value:
            case ast.IfExp(body=one, orelse=other):
                values += [one, other]
            case ast.Name(id=name) if stored.count(name) == 1:
                values.append(variables.pop(name, None))
            case ast.Call(func=ast.Attribute(attr="while_covered"), args=[_, chance]):
                values.append(chance)
            case ast.Call(func=ast.Attribute(ast.Attribute(ast.Name("self"), name), "yearly")):
                yield name, value
