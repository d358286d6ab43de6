"""A column's distinct cells, so that each is read once."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_SAMPLE = 256  # cells that show whether a column's values repeat


def repeats(cells: NDArray[Any]) -> bool:
    """Whether a column starts as one of codes does, and not as one of ids."""
    return len(set(cells[:_SAMPLE].tolist())) < _SAMPLE


def factorized(cells: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """As `pandas.factorize`: each cell's place among the distinct ones, or -1 if it is missing; and those."""
    if len(cells) <= _SAMPLE or not repeats(cells):
        return pd.factorize(cells)
    if cells.dtype != object:
        return pd.factorize(cells, size_hint=_SAMPLE)
    # For speed. The parsers give alike cells one string, so most are told apart by their address alone.
    objects, addresses = factorized(np.frombuffer(cells.tobytes(), np.intp))
    examples = np.empty(len(addresses), np.intp)
    examples[objects] = np.arange(len(cells))
    codes, distinct = pd.factorize(cells[examples])
    return codes[objects], distinct
