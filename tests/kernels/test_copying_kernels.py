"""Copying and the HMM with exchanges, against plain NumPy and enumeration."""

import itertools

import numpy as np
import pytest

from pymc_hdpstructure._kernels import exchange_hmm
from pymc_hdpstructure._kernels.copying import phase_by_copying, window_log_likelihoods
from pymc_hdpstructure._local_ancestry.pairs import in_lanes
from pymc_hdpstructure._local_ancestry.panel import as_donors


@pytest.mark.parametrize(("n_populations", "n_waves"), [(1, 1), (2, 1), (3, 1), (2, 2)])
def test_the_exchange_hmm_sums_over_every_path(n_populations, n_waves):
    rng, n, k = np.random.default_rng(n_populations), 6 - n_waves, n_populations * n_waves
    emissions = rng.uniform(0.03, 1, (2, n, n_populations, 16)).astype(np.float32)
    q = rng.dirichlet(np.ones(k), 16).T.astype(np.float32, order="C")
    exposure = rng.uniform(0, 0.01, (n, 16)).astype(np.float32)
    stays = np.float32([[0, 0.9, 0.5, 0, 0.8][:n], [0, 0.6, 0.3, 0, 0.7][:n]])
    rates = rng.uniform(0, 90, (1, 16)).astype(np.float32)
    arguments = exchange_hmm.Pairs(emissions, q, exposure), stays, rates
    states = np.array(list(itertools.product(range(k), repeat=2)))
    paths, older = (
        np.array(list(itertools.product(range(k * k), repeat=n))),
        slice(n_populations, k),
    )
    for lane in 0, 15:
        chance = np.ones(len(paths))
        for window, (stay, stay_in_older) in enumerate(stays.T):
            within = np.eye(k)
            within[older, older] *= stay_in_older
            within[older, older] += (1 - stay_in_older) * q[older, lane] / q[older, lane].sum()
            one = stay * within + (1 - stay) * q[:, lane]
            both = np.kron(one, one)
            x = (1 - np.exp(-2 * rates[0, lane] * exposure[window, lane])) / 2
            move = (1 - x) * both + x * both[:, states[:, 1] * k + states[:, 0]]
            first, second = states[paths[:, window]].T % n_populations
            chance *= move[paths[:, window - 1], paths[:, window]]
            chance *= emissions[0, window, first, lane] * emissions[1, window, second, lane]
        found = exchange_hmm.exchange_log_likelihoods(*arguments)[lane]
        assert found == pytest.approx(np.log(chance.sum()), abs=1e-4)
        labels = states[paths] % n_populations
        labels = np.concatenate([labels, np.sort(labels)], axis=2)
        expected = np.einsum("p,pwrk->rwk", chance / chance.sum(), np.eye(n_populations)[labels])
        np.testing.assert_allclose(
            exchange_hmm.exchange_marginals(*arguments)[..., lane], expected, atol=1e-5
        )


def test_copying_is_the_forward_algorithm_over_weighted_donors():
    rng, bounds, switch = np.random.default_rng(1), np.array([0, 3, 4, 9, 12]), 0.2
    gaps = np.array([np.inf, 1, 1, np.inf])
    donors = as_donors(rng.integers(-2, 3, (4, 2, 12)), np.full(12, 3))
    weights = (rng.integers(256, size=(4, 2, 9)) * (rng.random((4, 2, 9)) < 0.6)).astype(np.uint8)
    weights[..., -1] = 255
    targets, allowed = rng.integers(-2, 3, (16, 12)), np.ones((9, 16), np.float32)
    allowed[:2, ::2] = 0
    found, calls = np.empty((4, 2, 16), np.float32), in_lanes(targets, 0, np.uint8)
    window_log_likelihoods(donors, weights, switch, bounds, gaps, calls, allowed, found)

    for lane, k in itertools.product(range(16), range(2)):
        for window, (start, stop) in enumerate(itertools.pairwise(bounds)):
            prior = weights[window, k] * allowed[:, lane]
            state = prior if np.isinf(gaps[window]) else state * (prior > 0)  # noqa: F821
            expected = 0
            for site in start + np.flatnonzero(targets[lane, start:stop] >= 0):
                call, theirs = targets[lane, site], donors.calls[site]
                frequency = donors.frequencies[site, call]
                copied = (1 - donors.miscopy) * (theirs == call) + donors.miscopy * frequency
                state = (1 - switch) * state / state.sum() + switch * prior / prior.sum()
                state *= np.where(theirs == 255, frequency, copied)
                expected += np.log(state.sum())
            assert found[window, k, lane] == pytest.approx(expected, abs=1e-4)


def test_phasing_finds_the_donors_and_keeps_the_genotypes():
    rng = np.random.default_rng(1)
    founders = rng.integers(2, size=(3, 2, 400))
    truth = founders.reshape(6, -1)[rng.integers(6, size=(16, 2))]
    truth[0, 1, 200:] = -2
    calls = in_lanes(-np.sort(-truth, axis=1), 0, np.uint8)
    donors, allowed = as_donors(founders, np.full(400, 2)), np.ones((7, 16), np.float32)
    phase_by_copying(donors, 0.05, np.arange(400), allowed, calls)
    found = np.moveaxis(calls, -1, 0).astype(np.int8)
    np.testing.assert_array_equal(np.sort(found, axis=1), np.sort(truth, axis=1))
    assert (found[0, 1, 200:] == -2).all()
    heterozygous = truth[1:, 0] != truth[1:, 1]
    assert np.diff((found[1:, 0] == truth[1:, 0])[heterozygous]).mean() < 0.04
