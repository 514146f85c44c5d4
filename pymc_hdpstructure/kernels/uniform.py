"""Uniform numbers for all lanes at once, from one xoshiro128++ generator in each lane."""

from typing import Any

import numpy as np

from pymc_hdpstructure.kernels.compiler import inlined
from pymc_hdpstructure.kernels.simd import LANES, load, to_float


def lane_seeds(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent generator states, shaped (*shape, 4, lane)."""
    return rng.integers(-(2**63), 2**63, (*shape, 4, LANES // 2)).view(np.uint32)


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
