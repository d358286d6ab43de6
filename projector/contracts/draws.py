"""Counter-based random numbers: a draw is a pure function of its key and its counter.

The generator is SplitMix64. `mix` and `uniform` run unchanged on Python integers, on numpy arrays and
in compiled code.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tables.numbers import Vector

MASK = 0xFFFFFFFFFFFFFFFF
GOLDEN = 0x9E3779B97F4A7C15


def unsigned(value: Any) -> Any:
    """The low 64 bits."""
    return value & MASK


def mix(key: Any, counter: Any) -> Any:
    """Word number `counter` of the stream that `key` names."""
    x = unsigned(key + unsigned(counter) * GOLDEN)
    x = unsigned((x ^ (x >> 30)) * 0xBF58476D1CE4E5B9)
    x = unsigned((x ^ (x >> 27)) * 0x94D049BB133111EB)
    return x ^ (x >> 31)


def uniform(key: Any, counter: Any) -> Any:
    """A number strictly between 0 and 1."""
    return ((mix(key, counter) >> 12) + 0.5) * 2.0**-52


@lru_cache(maxsize=1024)
def name_key(name: str) -> int:
    """The key of a cause, a book or a stream."""
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little")


def id_keys(ids: Any) -> NDArray[np.uint64]:
    """A key for each policy id, which depends on that id's text alone."""
    try:
        text = np.array(ids, dtype="S")
    except UnicodeEncodeError:
        text = np.array([each.encode() for each in ids], dtype="S")
    width = -(-text.itemsize // 8)
    words = text.astype(f"S{8 * width}").view("<u8").reshape(len(text), width)
    keys = np.zeros(len(text), np.uint64)
    for word in words.T:
        keys = np.where(word == 0, keys, mix(keys ^ word, 1))
    return keys


def uniforms(seed: int, stream: str, paths: Sequence[int] | NDArray[np.int64], steps: int) -> Vector:
    """Return uniform draws, with a row for each of the `paths` and a column for each of the `steps`.

    A draw depends only on the `seed`, the name of the `stream`, its path's number and its step. So path k is
    the same whatever the count and the horizon.
    """
    keys = mix(mix(name_key(stream), seed), np.asarray(paths).astype(np.uint64))
    draws: Vector = uniform(keys[:, None], np.arange(steps, dtype=np.uint64))
    return draws


def normals(seed: int, stream: str, paths: Sequence[int] | NDArray[np.int64], steps: int) -> Vector:
    """Return standard normal draws, with a row for each of the `paths` and a column for each of the `steps`.

    They depend on the `seed` and the `stream` as those of `uniforms` do.
    """
    from scipy.special import ndtri

    return np.asarray(ndtri(uniforms(seed, stream, paths, steps)))
