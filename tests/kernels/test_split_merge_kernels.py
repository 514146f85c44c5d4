"""The deal of segments to two sides is a distribution, and draws follow their stated chances."""

import itertools

import numpy as np
import pytest
from monte_carlo import assert_frequencies

from pymc_hdpstructure._kernels.split_merge import _allocate

CALLS = np.array([0, 2, 1, 1, 0, 255, 1, 1, 0, 0, 2, 254], np.uint8)  # 4 haploids × 3 loci
BOUNDS = np.array([[0, 1], [1, 2], [2, 3], [6, 8], [8, 9], [9, 10], [10, 12]])
FIRST_OF = np.array([0, 3, 3, 5, 7])  # the second individual has no segment to deal


@pytest.mark.parametrize("mass", [(0.7, 2.0), (1e-9, 1e-3), (300.0, 1.0)])
@pytest.mark.parametrize("pins", [(0, 2), (4, 1)], ids=["one owner", "two owners"])
def test_deal(mass, pins):
    rng, pinned = np.random.default_rng(1), np.isin(np.arange(7), pins)
    concentration = rng.uniform(0.2, 1, (2, 7))
    fixed = pinned, np.array([mass]), concentration, np.array([0, 2, 5, 7])

    def deal(free, draw):
        sides = np.arange(7) == pins[1]
        sides[~pinned] = free
        score = _allocate(rng, CALLS, BOUNDS, FIRST_OF, np.array([0, 2, 1, 3]), sides, *fixed, draw)
        assert sides[list(pins)].tolist() == [False, True]
        return sides[~pinned] @ 2 ** np.arange(5)[::-1], score

    scores = np.array([deal(free, False)[1] for free in itertools.product([0, 1], repeat=5)])
    assert np.exp(scores).sum() == pytest.approx(1)
    deals, stated = map(np.array, zip(*(deal(0, True) for _ in range(5000)), strict=True))
    np.testing.assert_allclose(stated, scores[deals], atol=1e-9)
    assert_frequencies(np.bincount(deals, minlength=32), np.exp(scores))
