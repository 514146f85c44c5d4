"""Local ancestry probabilities against the twin, and for unphased copies against enumeration."""

import numpy as np
import pytest
from hmm_twin import ABSENT, clones, forward_backward, random_problem
from monte_carlo import assert_means

from pymc_hdpstructure._kernels.painting import add_phased_marginals, add_ranked_marginals
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.uniform import lane_seeds


def test_phased_marginals_are_added_to_the_total():
    distances = [0.02] * 279 + [np.inf] + [0.05] * 19
    problem = random_problem(5, 3, [2, 4, 2] * 100, distances, gaps=0.1)
    total = np.ones((3, 300, 3, LANES), np.float32)
    q = problem.layout.in_lanes(problem.proportions)[0]
    add_phased_marginals(problem.hmm, problem.calls[0], q, total)
    for i, copy in np.ndindex(5, 3):
        emission = problem.emission(problem.alleles[i, copy])
        smoothed = forward_backward(emission, problem.proportions[i], problem.stay)[1]
        np.testing.assert_allclose(total[copy, ..., i], 1 + smoothed, atol=1e-5)


@pytest.mark.parametrize(
    "calls", [[[0, 2], [1, -1]], [[0, 2], [1, 0], [1, 1]], [[0, 2], [1, ABSENT]]], ids=str
)
def test_ranked_marginals_of_unphased_copies(calls):
    problem = clones(LANES, calls, [2, 3], [0.1], [0.5, 0.3, 0.2], phased=False)
    rng, ploidy, hmm, carried = np.random.default_rng(1), len(calls), problem.hmm, problem.calls[0]
    q, paths = problem.layout.in_lanes(problem.proportions)[0], np.zeros_like(carried)
    totals = np.zeros((2050, ploidy, 2, 3, LANES), np.float32)
    for total in totals:
        shift, seeds = int(rng.integers(1, ploidy)), lane_seeds(rng, ploidy, len(hmm.chunks))
        add_ranked_marginals(hmm, carried, paths, q, shift, seeds, total)
    found = totals[50:].mean(axis=-1) / ploidy

    populations, _, arranged, probability = problem.every_state()
    ranked = np.sort(np.where(arranged == ABSENT, 99, populations), axis=1)
    exact = np.tensordot(probability, ranked[..., None] <= np.arange(3), 1)
    cells = list(np.ndindex(exact.shape))
    assert_means(
        {cell: found[:, *cell].round(5) for cell in cells},
        {cell: exact[cell].round(5) for cell in cells},
    )
