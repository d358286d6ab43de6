"""Find the roots of many functions together, when each evaluation is a projection."""

import enum
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..tables.numbers import Between, Vector

Places = NDArray[np.intp]
# From trial values, and which of the functions each is for: the gaps, and the sizes that they are judged
# against. A gap is NaN where the value is refused.
Gaps = Callable[[Vector, Places], tuple[Vector, Vector]]

_TOLERANCE = 1e-11
_SECANT_STEPS = 16
_MULTIPLES = 4.0 ** np.array([-10, -6, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 6, 10, 16])


class Outcome(enum.IntEnum):
    """How the search for one root ended."""

    FOUND = 0
    REFUSED = enum.auto()
    FLAT = enum.auto()
    ABOVE = enum.auto()
    BELOW = enum.auto()
    JUMPS = enum.auto()


def find_roots(gaps: Gaps, start: Vector, bounds: Between) -> tuple[Vector, NDArray[np.int64]]:
    """Each function's root near its `start`, which is not 0, or else NaN; and each `Outcome`.

    A straight line takes three evaluations. Only the functions still unsolved are evaluated again.
    """
    roots, outcomes = _by_secants(gaps, start, bounds), np.zeros(len(start), np.int64)
    if len(left := np.flatnonzero(np.isnan(roots))):
        roots[left], outcomes[left] = _by_scanning(lambda x, at: gaps(x, left[at]), start[left], bounds)
    return roots, outcomes


def _is_root(gap: Vector, size: Vector) -> NDArray[np.bool_]:
    return np.abs(gap) <= _TOLERANCE * size


def _by_secants(gaps: Gaps, start: Vector, bounds: Between) -> Vector:
    roots, at = np.full(len(start), np.nan), np.arange(len(start))
    nudged = np.clip(1.1 * start, bounds.low, bounds.high)
    earlier, trial = np.where(nudged == start, np.clip(0.9 * start, bounds.low, bounds.high), nudged), start
    earlier_gap = gaps(earlier, at)[0]
    for _ in range(_SECANT_STEPS):
        gap, size = gaps(trial, at)
        found = _is_root(gap, size) & (gap != earlier_gap)
        roots[at[found]] = trial[found]
        with np.errstate(all="ignore"):
            step = gap * (trial - earlier) / (gap - earlier_gap)
        refused = np.isnan(gap) & ~np.isnan(earlier_gap)  # then go half-way back
        step[refused] = (trial - earlier)[refused] / 2
        following = np.clip(trial - step, bounds.low, bounds.high)
        going = ~found & np.isfinite(step) & (following != trial)
        earlier, earlier_gap = np.where(refused, [earlier, earlier_gap], [trial, gap])[:, going]
        at, trial = at[going], following[going]
        if not len(at):
            break
    return roots


def _by_scanning(gaps: Gaps, start: Vector, bounds: Between) -> tuple[Vector, NDArray[np.int64]]:
    """Look across the whole range for a change of sign, and close in on the one nearest to the start."""
    from scipy.optimize.elementwise import find_root

    at, grid = np.arange(len(start)), _grid(start, bounds)
    table = np.stack([gaps(trial, at)[0] for trial in grid.T], axis=1)
    lowest, highest = np.fmin.reduce(table, axis=1), np.fmax.reduce(table, axis=1)
    outcomes = np.select(
        [np.isnan(lowest), lowest == highest, lowest > 0, highest < 0],
        [Outcome.REFUSED, Outcome.FLAT, Outcome.ABOVE, Outcome.BELOW],
        Outcome.JUMPS,
    )
    signs = np.sign(table)
    crosses = np.abs(signs[:, :-1] - signs[:, 1:]) > 0
    distance = np.where(crosses, np.abs((grid[:, :-1] + grid[:, 1:]) / 2 - start[:, None]), np.inf)
    roots, at = np.full(len(start), np.nan), at[crosses.any(axis=1)]
    if len(at):
        left = distance[at].argmin(axis=1)
        closed = find_root(  # type: ignore[call-overload]
            lambda x, places: gaps(x, places.astype(np.intp))[0],
            (grid[at, left], grid[at, left + 1]),
            args=(at,),
            tolerances={"xrtol": 1e-13},
            maxiter=80,
        )
        ends = np.where(np.isnan(closed.x), start[at], closed.x)
        found = _is_root(*gaps(ends, at))
        roots[at[found]], outcomes[at[found]] = ends[found], Outcome.FOUND
    return roots, outcomes


def _grid(start: Vector, bounds: Between) -> Vector:
    """Function × trial value, in order."""
    multiples = [0.0, *_MULTIPLES, *(-_MULTIPLES[::2] if bounds.low < 0 else ())]
    grid = np.abs(start)[:, None] * multiples
    if np.isfinite(bounds.high - bounds.low):
        grid = np.hstack([grid, np.tile(np.linspace(bounds.low, bounds.high, 9), (len(start), 1))])
    grid = np.sort(np.clip(grid, bounds.low, bounds.high), axis=1)
    return np.asarray(grid[:, np.append(True, np.diff(grid).any(axis=0))])
