"""The one way in which compiled code fails.

A failure carries no message. The policy is replayed under SimPy, which either says what is wrong or gives
the figures. So a check may fail too readily at the cost of time alone, but it must never fail too seldom.
"""

from typing import Any

from numba.core.callconv import RETCODE_EXC


def fail_if(context: Any, builder: Any, condition: Any) -> None:
    """Stop the kernel if `condition` holds. The code that follows must be safe to run even then."""
    with builder.if_then(condition, likely=False):
        builder.ret(RETCODE_EXC)
