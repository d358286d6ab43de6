"""The array type that columns of numbers have, sums over what is to come, and bounds on a number."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
"""The type of a NumPy array of 64-bit floats."""


@attrs.frozen
class Between:
    """The bounds of a number, as in `Annotated[int, Between(1, 100)]`.

    Both `low` and `high` are allowed values. A policy outside them is a bad row, and an assumption outside
    them stops the run.
    """

    low: float = -math.inf
    high: float = math.inf

    def complaint(self, value: float) -> str:
        """Why `value`, which is out of bounds, is refused."""
        if self.high == math.inf:
            return f"{value:.12g} is too low; give {self.low:g} or more"
        words = f"{value:.12g} is outside {self.low:g} to {self.high:g}"
        if self.high <= 1 and self.low <= value / 100 <= self.high and abs(value) >= 1:
            return f"{words}; if {value:g}% is meant, write {value / 100:g}"
        return f"{words}; give a value in that range"


def to_come(values: Vector) -> Vector:
    """Along the last axis, each value together with all that follow it."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
