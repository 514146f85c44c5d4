"""Both copies of an unphased diploid at once, against enumeration and a matrix twin."""

import dataclasses

import numpy as np
import pytest
from hmm_twin import clones, count_states, random_problem
from monte_carlo import assert_frequencies

from pymc_hdpstructure._kernels.ffbs import Haplotypes, redraw_paths, redraw_under_slice
from pymc_hdpstructure._kernels.layout import NO_SLOT, Layout
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._kernels.sufficient_statistics import sufficient_statistics
from pymc_hdpstructure.genotypes import Genotypes

CASES = {
    "three alleles": ([[0, 2], [1, 0]], [2, 3], [0.1]),
    "a missing call": ([[0, -1], [1, 1]], [2, 2], [0.3]),
    "two chromosomes": ([[0, 1, 1], [1, 1, 0]], [2, 2, 2], [0.05, np.inf]),
}


def paired(problem):
    return problem._replace(layout=dataclasses.replace(problem.layout, paired=True))


def twin_log_likelihood(problem, individual):
    a, b = map(problem.emission, problem.alleles[individual])
    q, total = problem.proportions[individual], 0.0
    joint = np.outer(q, q)
    for locus, stay in enumerate(problem.stay):
        step = stay * np.eye(len(q)) + (1 - stay) * q
        joint = step.T @ joint @ step
        joint *= (np.outer(a[locus], b[locus]) + np.outer(b[locus], a[locus])) / 2
        total += np.log(joint.sum())
        joint /= joint.sum()
    return total


@pytest.mark.parametrize("under_slice", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_draws_follow_the_enumerated_distribution(case, under_slice):
    problem = paired(clones(40_001, *CASES[case], [0.6, 0.0, 0.25, 0.05], phased=False))
    layout, rng = problem.layout, np.random.default_rng(1)
    path = np.broadcast_to(128 * (problem.stay == 0), problem.alleles.shape)
    state = Haplotypes(layout.pack(path, NO_SLOT), problem.calls, layout.identity_order())
    *possible, exact = problem.every_state()
    if under_slice:
        exact = exact / problem.proportions[0, possible[0]].min(axis=(1, 2))
        for _ in range(30):
            segments = sufficient_statistics(layout, state.paths, state.calls, 4).segments_by_copy
            state = redraw_under_slice(
                rng, layout, problem.hmm, state, segments, problem.proportions
            )[0]
    else:
        state = redraw_paths(rng, layout, problem.hmm, state, problem.proportions, phased=False)
    starts, populations = np.divmod(layout.unpack(state.paths), 128)
    drawn = populations, starts, layout.unpack(state.calls).view(np.int8)
    assert_frequencies(count_states(possible, drawn), exact)


def test_log_likelihood_matches_the_twin():
    distances = [0.01] * 299 + [np.inf] + [0.0, 0.2] * 150
    problem = paired(random_problem(35, 2, [2, 4, 3] * 200 + [2], distances, phased=False))
    problem.alleles[::3, 0, ::7] = -1
    found = pair_log_likelihoods(problem.layout, problem.hmm, problem.calls, problem.proportions)
    np.testing.assert_allclose(
        found, [twin_log_likelihood(problem, i) for i in range(35)], atol=1e-3
    )


def test_no_underflow_on_a_million_loci():
    n = 1_000_000
    problem = paired(
        clones(1, np.repeat([[0], [1]], n, 1), [2] * n, [1e-6] * (n - 1), [0.7, 0.3], phased=False)
    )
    problem = problem._replace(theta=np.tile([0.25, 0.75], (2, n)))
    found = pair_log_likelihoods(problem.layout, problem.hmm, problem.calls, problem.proportions)
    np.testing.assert_allclose(found, n * np.log(0.25 * 0.75), rtol=1e-7)


def test_only_cohorts_of_unphased_diploids_are_paired():
    calls = np.zeros((2, 2, 3), int)
    assert Layout.of(Genotypes(calls, phased=False)).paired
    assert not Layout.of(Genotypes(calls)).paired
    calls[0, 1] = -2
    assert not Layout.of(Genotypes(calls, phased=False)).paired
