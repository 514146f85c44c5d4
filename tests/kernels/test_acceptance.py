"""Accepting many units' proposals keeps the posterior, however the terms couple the units."""

import itertools

import numpy as np
import pytest
from monte_carlo import assert_frequencies

from pymc_hdpstructure._kernels.acceptance import accept_units

STATES = np.array(list(itertools.product([0.0, 1.0], repeat=3)))
TRAIT = np.array([1.0, -0.5, 0.2])
TERMS = {
    "separate": lambda z: [-2 * (z - TRAIT) ** 2],
    "centred": lambda z: [-4 * (z - z.mean() - TRAIT) ** 2],
    "one number": lambda z: [np.array(-((z.sum() - 2.5) ** 2)), z * TRAIT],
    "impossible states": lambda z: [np.where(z + np.roll(z, 1) > 1, -np.inf, z * TRAIT)],
}


@pytest.mark.parametrize("name", TERMS)
def test_exact_draws_stay_exact_and_most_move(name):
    rng, terms = np.random.default_rng(1), TERMS[name]
    exact = np.exp([sum(term.sum() for term in terms(z)) for z in STATES])
    counts, n_moved = np.zeros(len(STATES)), 0
    for old in STATES[rng.choice(len(STATES), 6000, p=exact / exact.sum())]:
        new = rng.integers(2, size=3).astype(float)
        chosen = accept_units(rng, lambda c, a=new, b=old: terms(np.where(c, a, b)), new != old)
        result = np.where(chosen, new, old)
        counts[int(result @ [4, 2, 1])] += 1
        n_moved += (result != old).any()
    assert_frequencies(counts, exact)
    assert n_moved > 600
