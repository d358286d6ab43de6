"""Rates as a grid: a row for each attained age from 0, a column for each policy year, else NaN."""

import numpy as np
from numpy.typing import NDArray

from projector.extend import Vector


def by_attained_age(ages: NDArray[np.int64], rates: Vector) -> Vector:
    """From rows that are attained ages."""
    grid = np.full((ages.max() + 1, rates.shape[1]), np.nan)
    grid[ages] = rates
    return grid


def by_issue_age(ages: NDArray[np.int64], rates: Vector) -> Vector:
    """From rows that are issue ages. Later years read on down the last column, as in a printed table."""
    grid = np.full((ages.max() + rates.shape[1], rates.shape[1]), np.nan)
    for year, column in enumerate(rates.T):
        grid[ages + year, year] = column
    return grid


def with_factors(grid: Vector, factors: tuple[float, ...]) -> Vector:
    """Multiply by a factor for each policy year, of which the last repeats."""
    years = np.arange(max(grid.shape[1], len(factors)))
    return np.asarray(grid.take(years, axis=1, mode="clip") * np.take(factors, years, mode="clip"))
