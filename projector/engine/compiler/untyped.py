"""What is done to a product's function before its types are known."""

import dis
import operator
from types import CodeType
from typing import Any

from numba.core import ir, ir_utils, types
from numba.core.analysis import compute_cfg_from_blocks

from ...contracts.reach import codes
from .reasons import refusal
from .sequences import new_list
from .values import Code, Value

_DICT = "a dict does not compile; use `if`, or a tuple with an index"
_GENERATOR = "a generator or a comprehension does not compile; write a loop"
# By how the names of their instructions begin. A failure cannot be caught, as it does not say what it is.
_STATEMENTS = {
    ("PUSH_EXC_INFO", "BEFORE_WITH", "LOAD_SPECIAL"): "`try` and `with` do not compile; test with `if`",
    ("DELETE_",): "`del` does not compile",
    ("IMPORT_",): "`import` within a function does not compile; move it to the top of the file",
    ("STORE_GLOBAL",): "a global cannot be assigned; keep what changes in a `state` field",
    ("BUILD_MAP", "BUILD_CONST_KEY_MAP", "MAP_ADD"): _DICT,
    ("BUILD_SET",): "a set does not compile; write a tuple",
    ("YIELD_VALUE", "LOAD_FAST_AND_CLEAR"): _GENERATOR,
    ("FORMAT_", "BUILD_STRING"): "an f-string does not compile; give `require` its values after the message",
}


def refuse_statements(function: CodeType) -> None:
    """Refuse the statements that never compile, which numba would do in its own terms or not at all."""
    for code in codes(function):
        if code.co_name == "<listcomp>":
            raise refusal(_GENERATOR, ir.Loc(code.co_filename, code.co_firstlineno))
        for step in dis.get_instructions(code):
            for reason in (words for names, words in _STATEMENTS.items() if step.opname.startswith(names)):
                lines = (line for _, end, line in code.co_lines() if end > step.offset and line)
                raise refusal(reason, ir.Loc(code.co_filename, next(lines, code.co_firstlineno)))


def must_be_set(code: Code, flag: Value) -> Value:
    """Fail where Python raises UnboundLocalError."""
    code.fail_if(code.builder.not_(flag.raw))
    return Value(types.boolean, flag.raw)


def prepare(function: Any) -> None:
    """Spell out lists, constant sets and the reading of variables that may be unset."""
    for block in function.blocks.values():
        statements, block.body = block.body, []
        for statement in statements:
            _rewrite(function, block, statement)
            block.body.append(statement)
    _guard_unset(function.blocks)
    function._definitions = ir_utils.build_definitions(function.blocks)


def _temporary(block: Any, value: Any) -> Any:
    variable = block.scope.redefine("$projector", value.loc)
    block.body.append(ir.Assign(value, variable, value.loc))
    return variable


def _rewrite(function: Any, block: Any, statement: Any) -> None:
    value: Any = getattr(statement, "value", None)
    operation, place = value.op if isinstance(value, ir.Expr) else None, statement.loc
    if operation == "make_function" and not _is_used(function, statement.target):
        statement.value = ir.Const(None, place)  # numba has written its body out where it is called
    elif operation == "make_function":
        raise refusal("a function that is made here cannot be passed on; define it at the top level", place)
    elif operation == "build_set":  # of constants, as in `x in {1, 2}`; the others are refused
        statement.value = ir.Expr.build_tuple(value.items, place)
    elif operation == "build_list":
        items = _temporary(block, ir.Expr.build_tuple(value.items, place))
        statement.value = ir.Expr.unary(new_list, items, place)
    elif operation == "binop" and value.fn is operator.contains:
        source = ir_utils.guard(ir_utils.get_definition, function, value.lhs)
        constant = isinstance(source, ir.Const | ir.Global | ir.FreeVar) and value.lhs.is_temp
        if constant and isinstance(source.value, set | frozenset | list):
            source.value = tuple(sorted(source.value, key=repr))


def _is_used(function: Any, variable: Any) -> bool:
    statements = (statement for block in function.blocks.values() for statement in block.body)
    return any(variable.name in _read_by(statement) for statement in statements)


def _read_by(statement: Any) -> list[str]:
    names = [variable.name for variable in statement.list_vars()]
    if isinstance(statement, ir.Assign):
        names.remove(statement.target.name)
    return names


def _guard_unset(blocks: dict[int, Any]) -> None:
    """Give a flag to each variable that some path reads before setting it. numba would read a zero."""
    graph = compute_cfg_from_blocks(blocks)
    assigned = {
        label: {each.target.name for each in block.find_insts(ir.Assign)} for label, block in blocks.items()
    }
    everything, first = set().union(*assigned.values()), graph.entry_point()
    certain = {label: set() if label == first else everything for label in blocks}
    settled = False
    while not settled:
        before = dict(certain)
        for label in blocks.keys() - {first}:
            paths = (certain[earlier] | assigned[earlier] for earlier, _ in graph.predecessors(label))
            certain[label] = everything.intersection(*paths)
        settled = certain == before

    doubtful: dict[int, list[str]] = {}
    for label, block in blocks.items():
        known = set(certain[label])
        for statement in block.body:
            doubtful[id(statement)] = [name for name in _read_by(statement) if name not in known]
            known |= {statement.target.name} if isinstance(statement, ir.Assign) else set()
    scope, place = blocks[first].scope, blocks[first].loc
    names = sorted({name for each in doubtful.values() for name in each})
    flags = {name: scope.redefine("is_set", place) for name in names}

    for label, block in blocks.items():
        statements = block.body
        block.body = [
            ir.Assign(ir.Const(False, place), flag, place) for flag in flags.values() if label == first
        ]
        for statement in statements:
            for name in doubtful[id(statement)]:
                _temporary(block, ir.Expr.unary(must_be_set, flags[name], statement.loc))
            block.body.append(statement)
            if isinstance(statement, ir.Assign) and statement.target.name in flags:
                block.body.append(ir.Assign(ir.Const(True, place), flags[statement.target.name], place))
