"""A factor that a run file gives at a few points."""

from itertools import pairwise

from projector import InputError


def require_points(name: str, points: tuple[float, ...], factors: tuple[float, ...]) -> None:
    """Refuse points, given under the key `name`, that do not rise or do not each have a factor."""
    if not points or len(points) != len(factors):
        raise InputError(f"give `{name}` and `factors` as lists of the same length, with a point or more.")
    if any(left >= right for left, right in pairwise(points)):
        raise InputError(f"`{name}` must rise from each point to the next. Sort the points.")


def interpolated(points: tuple[float, ...], factors: tuple[float, ...], point: float) -> float:
    """Linear between the points, and flat outside them."""
    if point <= points[0]:
        return factors[0]
    for at in range(1, len(points)):
        if point < points[at]:
            way = (point - points[at - 1]) / (points[at] - points[at - 1])
            return factors[at - 1] + way * (factors[at] - factors[at - 1])
    return factors[len(factors) - 1]
