# numba's decorators have no types.
# mypy: allow-untyped-decorators
"""The kernel's words about lanes. Each stays a call until the code is made scalar or is widened."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .flow import ANY_LANE, BY_LANE, EARLIEST, IN_LANES


def _marker(name: str, *traits: str) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(call.return_type), [each.type for each in values])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        for trait in ("nounwind", "readnone", *traits):
            function.attributes.add(trait)
        # llvmlite tells pointers apart by what they point to, though LLVM does not.
        given = [builder.bitcast(*pair) for pair in zip(values, function.ftype.args, strict=True)]
        return builder.bitcast(builder.call(function, given), kind.return_type)

    return generate


@intrinsic
def in_lanes(typing: Any) -> Any:
    """Whether this is the widened kernel."""
    return types.boolean(), _marker(IN_LANES)


@intrinsic
def by_lane(typing: Any, array: Any) -> Any:
    """An array that, in lanes, has a word for each lane wherever it otherwise has one."""
    return array(array), _marker(BY_LANE)


@intrinsic
def earliest(typing: Any, month: Any) -> Any:
    """The least month of the lanes that are here together."""
    return types.int64(types.int64), _marker(EARLIEST, "convergent")


@intrinsic
def any_lane(typing: Any, condition: Any) -> Any:
    """Whether something holds in one of the lanes that are here together."""
    return types.boolean(types.boolean), _marker(ANY_LANE, "convergent")
