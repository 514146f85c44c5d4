"""Rates that differ between lanes and blocks, against the twin and against enumeration."""

import dataclasses

import numpy as np
import pytest
from hmm_twin import clones, count_states, forward_backward, random_problem
from monte_carlo import assert_frequencies

from pymc_hdpstructure._kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure._kernels.hmm import log_likelihoods
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._kernels.prior_draw import draw_starts
from pymc_hdpstructure._kernels.summed_paths import SummedPaths
from pymc_hdpstructure._local_ancestry.painter import Painter

pytestmark = pytest.mark.ci  # every kernel is compiled a second time for these

N = 37
DISTANCES = [0.01] * 299 + [np.inf] + [0.0, 0.2] * 20
# Three kinds of individual take turns, so that no two neighbouring lanes or blocks are alike.
KINDS = np.array([0.5, 4.0, 30.0])
each_shape = pytest.mark.parametrize("n_columns", [1, 2])


def with_own_rates(n_columns, phased=True):
    problem = random_problem(N, 2, [2] * 300 + [3] * 41, DISTANCES, phased=phased)
    return problem._replace(r=np.random.default_rng(1).lognormal(2, 1.5, (N, n_columns)))


def alone(problem, individual):
    """The problem with that individual's rate at each locus, as the twin takes it."""
    rates = problem.r[individual]
    return problem._replace(r=np.where(np.arange(341) < 300, rates[0], rates[-1]))


def twin(problem, individual, copy):
    emission = problem.emission(problem.alleles[individual, copy])
    stay = alone(problem, individual).stay
    return forward_backward(emission, problem.proportions[individual], stay)


@each_shape
def test_log_likelihoods(n_columns):
    problem = with_own_rates(n_columns)
    found = log_likelihoods(problem.layout, problem.hmm, problem.calls, problem.proportions)
    exact = [twin(problem, i, 0)[2] + twin(problem, i, 1)[2] for i in range(N)]
    np.testing.assert_allclose(found, exact, atol=1e-3)


def test_log_likelihoods_of_pairs_are_those_under_each_rate_alone():
    problem = with_own_rates(2, phased=False)
    layout, rest = problem.layout, (problem.calls, problem.proportions)
    shared = [pair_log_likelihoods(layout, problem._replace(r=r).hmm, *rest) for r in problem.r]
    found = pair_log_likelihoods(layout, problem.hmm, *rest)
    np.testing.assert_allclose(found, np.diag(shared), atol=1e-3)


@each_shape
def test_each_block_is_painted_with_its_rows(n_columns):
    problem, rng = with_own_rates(n_columns), np.random.default_rng(1)
    painter = Painter(problem.layout, problem.theta[None], problem.r[None])
    for rows in slice(0, 16), slice(32, 48):
        painted = painter.paint(rng, problem.alleles[rows], problem.proportions[None, rows], rows)
        for i, chances in enumerate(painted, rows.start):
            np.testing.assert_allclose(chances[1], twin(problem, i, 1)[1], atol=1e-4)


@pytest.mark.parametrize("copies", ["phased", "paired", "one at a time"])
def test_paths_follow_the_enumerated_distribution(copies):
    n, phased, rng = 30_000, copies == "phased", np.random.default_rng(1)
    problem = clones(n, [[0, 2], [1, 0]], [2, 3], [0.1], [0.6, 0.3, 0.1], phased=phased)
    layout = dataclasses.replace(problem.layout, paired=copies == "paired")
    hmm = problem._replace(r=np.resize(KINDS, (n, 1))).hmm
    state = Haplotypes.start(layout, problem.calls)
    for _ in range(30 if copies == "one at a time" else 1):
        state = redraw_paths(rng, layout, hmm, state, problem.proportions, phased=phased)
    starts, populations = np.divmod(layout.unpack(state.paths), 128)
    drawn = populations, starts, layout.unpack(state.calls).view(np.int8)
    for kind, r in enumerate(KINDS):
        *possible, exact = problem._replace(r=r).every_state()
        assert_frequencies(count_states(possible, [part[kind::3] for part in drawn]), exact)


def test_anchors_have_their_own_rates():
    problem = with_own_rates(2)
    layout, slots = problem.layout, np.arange(3)
    slot_of = np.minimum(np.arange(N) // 13, 2)
    state = Haplotypes(layout.pure_paths(slot_of), problem.calls, layout.identity_order())
    log_q = np.log(np.c_[0.9 * problem.proportions, np.full(N, 0.1)])
    given = np.eye(3)[slot_of], problem.hmm.theta, log_q[:1], log_q, slots, 1.0, problem.r
    moves = SummedPaths(np.random.default_rng(1), layout, state, *given)
    assert len(set(moves.anchors // 16)) > 1
    for i in moves.anchors:
        stay, q = alone(problem, i).stay, np.exp(log_q[i, slot_of[i]])
        exact = 2 * np.log(stay + (1 - stay) * q).sum()
        assert moves.log_likelihood[i] == pytest.approx(exact, abs=1e-3)


def test_the_prior_draws_each_ones_jumps_at_its_rate():
    layout = random_problem(9000, 2, [2, 2], [0.1]).layout
    starts = draw_starts(np.random.default_rng(1), layout, np.resize(KINDS, (9000, 1)))
    assert starts[..., 0].all()
    for kind, stay in enumerate(np.exp(-0.1 * KINDS)):
        assert_frequencies(np.bincount(starts[kind::3, :, 1].ravel()), [stay, 1 - stay])
