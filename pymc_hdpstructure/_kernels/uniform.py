"""Uniform numbers for all lanes at once, from one xoshiro128++ generator in each lane."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.simd import LANES, load, to_float


@kernel
def _spread(key: float, words: np.ndarray) -> None:
    """SplitMix64, which xoshiro's authors advise for seeding it."""
    state = np.uint64(key * 2.0**53)
    for index in range(len(words)):
        state += np.uint64(0x9E3779B97F4A7C15)
        z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[index] = z ^ (z >> np.uint64(31))


def lane_seeds(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent generator states, shaped (*shape, 4, lane)."""
    seeds = np.empty((*shape, 4, LANES), np.uint32)
    _spread(rng.random(), seeds.ravel().view(np.uint64))
    return seeds


@inlined
def seeded(seeds: np.ndarray) -> Any:
    return load(seeds, 0), load(seeds, 1), load(seeds, 2), load(seeds, 3)


@inlined
def next_uniform(state: Any) -> Any:
    """A float32 in (0, 1] with 31 random bits, so that small probabilities are resolved."""
    a, b, c, d = state
    mixed = a + d
    bits = ((mixed << 7) | (mixed >> 25)) + a
    shifted = b << 9
    c = c ^ a
    d = d ^ b
    b = b ^ c
    a = a ^ d
    return (to_float(bits >> 1) + 0.5) * 2.0**-31, (a, b, c ^ shifted, (d << 11) | (d >> 21))
