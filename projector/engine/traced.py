"""Numbers that remember the arithmetic that made them, so that a workbook can hold it as formulas."""

import operator
from collections.abc import Callable
from typing import Any

import attrs

Place = tuple[int, int, str, str]  # scenario, month, event, rider
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@attrs.define
class Tracer:
    """Numbers each `Traced` as it is made, and stamps it with the turn in hand."""

    place: Place = (0, 0, "", "")
    made: int = 0

    def given(self, value: float, what: str, operands: tuple[Any, ...] = ()) -> "Traced":
        """An input called `what`; or with `operands`, the result of the sign `what` between them."""
        number = Traced(value)
        self.made += 1
        number.tracer, number.order, number.place = self, self.made, self.place
        number.what, number.operands = what, operands
        return number

    def start(self, count: float, scenario: int) -> "Traced":
        """The weight with which a life begins."""
        self.place = (scenario, 0, "", "")
        return self.given(count, "count")


def _operation(sign: str, *, reflected: bool = False) -> Callable[["Traced", Any], Any]:
    def method(number: "Traced", other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        left, right = (other, number) if reflected else (number, other)
        return number.tracer.given(_OPERATIONS[sign](float(left), float(right)), sign, (left, right))

    return method


class Traced(float):
    """A float like any other, to the last bit."""

    __slots__ = ("operands", "order", "place", "tracer", "what")
    tracer: Tracer
    order: int
    place: Place
    what: str
    operands: tuple[Any, ...]

    __add__, __radd__ = _operation("+"), _operation("+", reflected=True)
    __sub__, __rsub__ = _operation("-"), _operation("-", reflected=True)
    __mul__, __rmul__ = _operation("*"), _operation("*", reflected=True)
    __truediv__, __rtruediv__ = _operation("/"), _operation("/", reflected=True)

    def __deepcopy__(self, memo: object) -> "Traced":
        return self
