"""Random numbers as a pure function of the seed, a component's name and a state's number.

Any worker can therefore draw any state, and adding a component disturbs no other's draws. The generator is
SplitMix64 (Steele, Lea and Flood 2014), started for each name at a point given by a hash.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import FloatArray, IntArray

Keys = NDArray[np.uint64]


def stream_keys(seed: int, names: Iterable[str]) -> Keys:
    digests = (blake2b(f"{seed}/{name}".encode(errors="replace"), digest_size=8).digest() for name in names)
    return np.array([int.from_bytes(digest, "little") for digest in digests], dtype=np.uint64)


@inlined
def uniform(key: np.uint64 | Keys, number: int) -> float:
    """Draw `number` of a stream, in [0, 1)."""
    z = key + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def pick(cumulative: FloatArray, draw: float) -> int:
    """The first index whose running total exceeds `draw`, as a share of the whole."""
    low, size, target = 0, len(cumulative), draw * cumulative[len(cumulative) - 1]
    while size > 1:
        half = size // 2
        low += half * (cumulative[low + half - 1] <= target)
        size -= half
    return low


def normals(keys: Keys, numbers: IntArray) -> FloatArray:
    """A standard normal from each stream, in a row for each number."""
    return ndtri(uniforms(keys, numbers)) if len(keys) else np.empty((len(numbers), 0))


@compiled
def uniforms(keys: Keys, numbers: IntArray) -> FloatArray:
    drawn = np.empty((len(numbers), len(keys)))
    for row in range(len(numbers)):
        for column in range(len(keys)):
            drawn[row, column] = max(uniform(keys[column], numbers[row]), 1e-17)
    return drawn
