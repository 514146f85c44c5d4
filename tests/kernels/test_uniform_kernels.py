"""The generators in the lanes, against a scalar xoshiro128++."""

import numpy as np
from monte_carlo import assert_distribution, assert_frequencies
from numba import njit

from pymc_hdpstructure._kernels.simd import LANES, store
from pymc_hdpstructure._kernels.uniform import lane_seeds, next_uniform, seeded


@njit
def uniforms(seeds, n):
    values, state = np.empty((n, LANES), np.float32), seeded(seeds)
    for row in range(n):
        u, state = next_uniform(state)
        store(values, row, u)
    return values


def xoshiro(s):
    def rotated(x, k):
        return (x << k | x >> 32 - k) % 2**32

    while True:
        yield (rotated((s[0] + s[3]) % 2**32, 7) + s[0]) % 2**32
        shifted = (s[1] << 9) % 2**32
        for target, source in (2, 0), (3, 1), (1, 2), (0, 3):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotated(s[3], 11)


def test_each_lane_follows_its_own_generator():
    seeds = lane_seeds(np.random.default_rng(1))
    for lane, found in enumerate(uniforms(seeds, 100).T):
        bits = np.fromiter(xoshiro(seeds[:, lane].tolist()), np.int64, 100)
        np.testing.assert_allclose(found, (bits // 2 + 0.5) / 2**31, rtol=2e-7)


def test_values_are_uniform_and_independent():
    values = uniforms(lane_seeds(np.random.default_rng(1)), 10_000)
    assert values.min() > 0 and values.max() <= 1
    assert_distribution(values.ravel(), "uniform")
    for first, second in (values[::2], values[1::2]), (values[:, ::2], values[:, 1::2]):
        cells = np.histogram2d(first.ravel(), second.ravel(), 8, [[0, 1], [0, 1]])[0]
        assert_frequencies(cells, np.ones(64))
