"""Filtering, smoothing, sampling and phase exchange, against the twin and against enumeration."""

import numpy as np
import pytest
from hmm_twin import clones, count_states, every_path, forward_backward, random_problem
from monte_carlo import assert_frequencies
from sweeps import sites

from pymc_hdpstructure._kernels import hmm as kernels
from pymc_hdpstructure._kernels.layout import NO_SLOT
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.uniform import lane_seeds

INF = np.inf
SMALL = {
    "haploid": (1, 1, [2] * 4, [0.1, 0.3, 0.02], 0),
    "two blocks": (37, 2, [2] * 3, [0.1, 0.3], 0),
    "tetraploid": (3, 4, [2] * 3, [0.1, 0.0], 0),
    "many alleles": (5, 2, [3, 2, 40], [0.1, 0.3], 0),
    "missing and absent": (12, 3, [2, 3, 2], [0.1, 0.3], 0.2),
    "chromosomes": (4, 2, [2] * 4, [0.1, INF, 0.2], 0),
    "unlinked": (4, 2, [2] * 3, [INF, INF], 0),
}
LONG = (33, 2, [2, 3] * 300, ([0.01] * 149 + [INF]) * 3 + [0.002] * 149, 0.05)


def problem_of(shape):
    return random_problem(*shape[:4], gaps=shape[4])


def filter_and_smooth(problem, copy, partner, populations):
    """The kernels' (individual, locus, slot) probabilities, before and after smoothing."""
    layout, hmm, calls = problem.layout, problem.hmm, problem.calls
    paths, q = layout.pack(populations, NO_SLOT), layout.in_lanes(problem.proportions)
    slots, table = np.arange(3), kernels.forward_table(hmm, 3)
    filtered, smoothed = np.empty((2, layout.n_blocks, layout.n_loci, 3, LANES))
    for block, chunk in np.ndindex(layout.n_blocks, len(hmm.chunks) - 1):
        first, end = hmm.chunks[chunk : chunk + 2]
        rows = table[1 : end - first + 1]
        kernels.forward(
            hmm, chunk, calls[block], paths[block], copy, partner, slots, q[block], table, None
        )
        filtered[block, first:end] = rows / rows.sum(axis=1, keepdims=True).clip(1e-36)
        kernels.smooth(hmm, chunk, q[block], table)
        smoothed[block, first:end] = rows
    return layout.from_lanes(filtered), layout.from_lanes(smoothed)


def twin_log_likelihoods(problem):
    return [
        sum(forward_backward(problem.emission(copy), q, problem.stay)[2] for copy in calls)
        for calls, q in zip(problem.alleles, problem.proportions, strict=True)
    ]


def log_likelihoods(problem):
    return kernels.log_likelihoods(problem.layout, problem.hmm, problem.calls, problem.proportions)


@pytest.mark.parametrize("case", SMALL)
def test_twin_agrees_with_enumeration(case):
    problem = problem_of(SMALL[case])
    for calls, q in zip(problem.alleles[:, 0], 0.9 * problem.proportions, strict=True):
        emission = problem.emission(calls)
        populations, _, prior = every_path(q, problem.stay)
        joint = prior * emission[np.arange(len(calls)), populations].prod(axis=1)
        marginals = [np.bincount(column, joint, 3) / joint.sum() for column in populations.T]
        _, smoothed, log_likelihood = forward_backward(emission, q, problem.stay)
        np.testing.assert_allclose(smoothed, marginals, rtol=1e-10)
        assert log_likelihood == pytest.approx(np.log(joint.sum()))


@pytest.mark.parametrize("shape", [*SMALL.values(), LONG], ids=[*SMALL, "long"])
def test_forward_and_smooth_agree_with_the_twin(shape):
    problem = problem_of(shape)
    populations = np.random.default_rng(1).integers(3, size=problem.alleles.shape)
    copy = problem.layout.ploidy - 1
    for partner in [kernels.NO_PARTNER, *range(copy)]:
        found = filter_and_smooth(problem, copy, partner, populations)
        for i, calls in enumerate(problem.alleles):
            emission = problem.emission(calls[copy])
            if partner != kernels.NO_PARTNER:
                emission = problem.emission_beside(
                    calls[copy], calls[partner], populations[i, partner]
                )
            twin = forward_backward(emission, problem.proportions[i], problem.stay)
            np.testing.assert_allclose([found[0][i], found[1][i]], twin[:2], atol=1e-5)


@pytest.mark.parametrize("shape", [*SMALL.values(), LONG], ids=[*SMALL, "long"])
def test_log_likelihoods_sum_over_the_allowed_populations(shape):
    problem = problem_of(shape)
    problem.proportions[::2, 1] = 0
    np.testing.assert_allclose(log_likelihoods(problem), twin_log_likelihoods(problem), atol=1e-4)


def test_backward_sample_draws_each_path_as_often_as_it_should():
    problem = clones(
        LANES, [[0, 2, -1, 1]], [2, 3, 2, 2], [0.1, INF, 0.2], [0.5, 0, 0.2], phased=True
    )
    hmm, slots, calls = problem.hmm, np.array([0, 2]), problem.calls[0]
    q, table = problem.layout.in_lanes(problem.proportions)[0, slots], kernels.forward_table(hmm, 2)
    kernels.forward(hmm, 0, calls, calls, 0, kernels.NO_PARTNER, slots, q, table, None)
    paths, least = np.empty((3000, 1, 4, LANES), np.uint8), np.ones((3000, 1, LANES), np.float32)
    for draw, seeds in enumerate(lane_seeds(np.random.default_rng(1), 3000)):
        kernels.backward_sample(hmm, 0, slots, q, table, seeds, paths[draw, 0], least[draw])
    starts, populations = np.divmod(sites(paths, None), 128)
    exact = problem.every_state()
    assert_frequencies(count_states(exact[:2], (populations, starts)), exact[-1])
    np.testing.assert_allclose(
        least.ravel(), problem.proportions[0, populations].min(axis=(1, 2)), 1e-6
    )


def test_exchange_calls_follows_the_frequencies_of_both_paths():
    calls = np.array([[0, 2, -1, 1], [1, 1, 1, 1], [1, 0, 0, -2]])
    populations = np.array([[0, 1, 2, 0], [1, 1, 1, 1], [2, 0, 1, 1]])
    problem = clones(32_000, calls, [2, 3, 2, 2], [0.1] * 3, [0.3, 0.3, 0.4], phased=False)
    layout, hmm, moved = problem.layout, problem.hmm, problem.calls
    paths, order = (
        layout.pack(np.tile(populations, (32_000, 1, 1)), NO_SLOT),
        layout.identity_order(),
    )
    for b, seeds in enumerate(lane_seeds(np.random.default_rng(1), layout.n_blocks)):
        kernels.exchange_calls(hmm, moved[b], order[b], paths[b], 2, 0, np.arange(3), seeds)
    order = layout.unpack(order)
    assert (
        layout.unpack(moved).view(np.int8) == np.take_along_axis(problem.alleles, order, 1)
    ).all()
    assert (order[:, 1] == 1).all()

    def fit(call, path):
        return problem.emission(calls[call])[np.arange(4), populations[path]]

    odds = fit(0, 2) * fit(2, 0) / (fit(0, 0) * fit(2, 2)) * [1, 1, 1, 0]
    for locus, exchanged in enumerate((order[:, 0] == 2).sum(axis=0)):
        assert_frequencies([32_000 - exchanged, exchanged], [1, odds[locus]])


def test_a_million_loci_do_not_underflow():
    n_loci = 1_000_000
    problem = random_problem(1, 1, np.full(n_loci, 2), np.full(n_loci - 1, 1e-5))
    # With equal frequencies in all populations the answer is known without a recursion.
    problem.theta[:] = problem.theta[0]
    exact = np.log(problem.emission(problem.alleles[0, 0])[:, 0]).sum()
    assert log_likelihoods(problem)[0] == pytest.approx(exact, abs=0.1)
    hmm, slots, calls = problem.hmm, np.arange(3), problem.calls[0]
    q, table = problem.layout.in_lanes(problem.proportions)[0], kernels.forward_table(hmm, 3)
    kernels.forward(hmm, 0, calls, calls, 0, kernels.NO_PARTNER, slots, q, table, None)
    path, least = np.empty((n_loci, LANES), np.uint8), np.ones((1, LANES), np.float32)
    seeds = lane_seeds(np.random.default_rng(1))
    kernels.backward_sample(hmm, 0, slots, q, table, seeds, path, least)
    assert np.count_nonzero(path[:, 0] >= 128) == pytest.approx(41, abs=5 * 40**0.5)
    kernels.smooth(hmm, 0, q, table)
    assert abs(table[1:, :3, 0] - problem.proportions[0]).max() < 1e-3


def test_float32_is_harmless_on_a_long_dense_chromosome():
    problem = random_problem(2, 1, np.full(20_000, 2), np.full(19_999, 1e-5))
    faster = problem._replace(r=1.01 * problem.r)
    twin, twin_faster = twin_log_likelihoods(problem), twin_log_likelihoods(faster)
    # An error of 0.001 in a log likelihood changes an acceptance probability by 0.1%.
    np.testing.assert_allclose(log_likelihoods(problem), twin, rtol=0, atol=1e-3)
    np.testing.assert_allclose(log_likelihoods(faster), twin_faster, rtol=0, atol=1e-3)
    found = filter_and_smooth(problem, 0, kernels.NO_PARTNER, np.zeros_like(problem.alleles))[1]
    emission = problem.emission(problem.alleles[0, 0])
    exact = forward_backward(emission, problem.proportions[0], problem.stay)[1]
    np.testing.assert_allclose(found[0], exact, atol=1e-4)


def test_a_long_run_without_calls_does_not_overflow():
    problem = random_problem(2, 2, [2] * 400, [1e-3] * 399, gaps=1.0)
    found = filter_and_smooth(problem, 0, 1, np.zeros_like(problem.alleles))[1]
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found.sum(axis=-1), 1, atol=1e-4)


def test_extreme_frequencies_and_shares_stay_in_range():
    problem = random_problem(2, 2, [2] * 50, [1e-4] * 49)
    problem.theta[:] = [1, kernels.MIN_FREQUENCY] * 50
    problem.proportions[:] = [1e-15, 1e-8, 1]
    np.testing.assert_allclose(log_likelihoods(problem), twin_log_likelihoods(problem), rtol=1e-6)
    smoothed = filter_and_smooth(problem, 0, 1, np.zeros_like(problem.alleles))[1]
    np.testing.assert_allclose(smoothed.sum(axis=-1), 1, atol=1e-4)
