"""The model's log density against SciPy, and its forward draws against the franchise."""

import math

import numpy as np
import pymc as pm
import pytest
from enumeration import count_populations, exact_posterior
from monte_carlo import assert_frequencies, assert_means
from scipy import stats
from scipy.special import logsumexp
from sweeps import states

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.layout import Layout

MU = np.array([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1], [0.1, 0.1, 0.8]])
FIXED = {"alpha0": 1.3, "r": 4.0, "mu": MU, "c": 0.8}
CALLS = [[[0, 2, 1], [1, -1, 1]], [[2, 0, 0], [1, 0, -2]]]
POPULATIONS = np.array([[[3, 3, 3], [1, 3, 1]], [[1, 1, 3], [3, 3, 3]]])
STARTS = np.array([[[1, 0, 1], [1, 1, 1]], [[1, 1, 1], [1, 0, 1]]])
ORDER = np.array([[[1, 0, 0], [0, 1, 1]], [[0, 1, 0], [1, 0, 1]]])


def two_populations(data):
    """A point with slots 1 and 3 of 5 in use."""
    rng, layout, table = np.random.default_rng(1), Layout.of(data), np.full((3, 6), -np.inf)
    table[:, [1, 3, 5]] = np.log(rng.dirichlet([2, 2, 2], 3))
    point = {
        "alpha_log__": np.array(0.4),
        "K": np.array(2),
        "x_log_weights": table[0],
        "x_log_shares": table[1:],
        "x_log_theta": np.log(rng.dirichlet([1, 1, 1], (5, 3))).reshape(5, 9),
        "x_paths": layout.pack(POPULATIONS + 128 * STARTS, 63),
    }
    return point if data.phased else point | {"x_order": layout.pack(ORDER, 0)}


def terms_by_hand(data, point):
    def of_logs(logs, concentration):
        return stats.dirichlet.logpdf(np.exp(logs - logsumexp(logs)), concentration) + logs.sum()

    alpha, log_weights = np.exp(point["alpha_log__"]), point["x_log_weights"][[1, 3, 5]]
    weights, log_q = np.exp(log_weights), point["x_log_shares"]
    log_theta = point["x_log_theta"].reshape(5, 3, 3)
    calls = states(data, point["x_paths"], point.get("x_order"))[2]
    individual, _, locus = np.indices(calls.shape)
    stay = np.exp(-4.0 * np.array([np.inf, *data.distances]))
    # A Dirichlet process has atoms at w_1..w_K with intensity α0^K w_0^(α0 - 1) / ∏ w_k.
    intensity = 1.3**2 * weights[2] ** 0.3 / weights[:2].prod()
    terms = {
        "alpha": stats.gamma(2).logpdf(alpha) + np.log(alpha),
        "K": -np.log(math.perm(5, 2)),
        "x_log_weights": np.log(intensity) + log_weights.sum(),
        "x_log_shares": sum(of_logs(row[[1, 3, 5]], alpha * weights) for row in log_q),
        "x_log_theta": sum(of_logs(log_theta[k, j], 0.8 * MU[j]) for k in (1, 3) for j in range(3)),
        "x_paths": np.log(np.where(STARTS, 1 - stay, stay)).sum()
        + (STARTS * log_q[individual, POPULATIONS]).sum(),
        "x": log_theta[POPULATIONS, locus, calls][calls >= 0].sum(),
    }
    return terms if data.phased else terms | {"x_order": 6 * np.log(1 / 2)}


@pytest.mark.parametrize("phased", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_log_density(phased):
    data = hdp.Genotypes(CALLS, [0.1, np.inf], phased=phased, allele_names=["ACG"] * 3)
    with pm.Model() as model:
        x = hdp.HDPStructure("x", alpha=pm.Gamma("alpha", 2, 1), **FIXED, slots=5, observed=data)
    point = two_populations(data)
    exact = terms_by_hand(data, point)
    each = [model.logp(vars=[model[name]]) for name in exact]
    density = model.compile_fn([model.logp(), *each], inputs=model.value_vars)
    np.testing.assert_allclose(density(point), [sum(exact.values()), *exact.values()], rtol=1e-7)
    assert model.compile_logp(vars=[x])(point) == pytest.approx(exact["x"])

    one_population = Layout.of(data).pack(1 + 128 * STARTS, 63)
    assert density(point | {"K": np.array(3)})[0] == -np.inf
    assert density(point | {"x_paths": one_population})[0] == -np.inf


def test_prior_predictive():
    like = hdp.Genotypes(np.full((3, 1, 2), -1), [0.15])
    parameters = {"alpha": 2.0, "alpha0": 1.5, "r": 4.0, "mu": [0.2, 0.7], "c": 0.8}
    with pm.Model():
        hdp.HDPStructure("x", **parameters, observed=like)
        drawn = pm.sample_prior_predictive(1500, var_names=["K", "x"], random_seed=1)
    exact = exact_posterior(like, **parameters)
    expected = np.bincount(count_populations(exact.populations), exact.probability)
    assert_frequencies(np.bincount(drawn.prior["K"].values[0], minlength=7), expected)
    means = drawn.prior_predictive["x"].values[0].mean(axis=(1, 2))
    assert_means(dict(enumerate(means.T)), {0: 0.2, 1: 0.7})


def test_dist_draws_outside_a_model():
    like = hdp.Genotypes(np.zeros((2, 1, 3), int), [0.1, np.inf])
    alleles = hdp.HDPStructure.dist(alpha=pm.Gamma.dist(2, 1), **FIXED, like=like)
    drawn = pm.draw(alleles, 1500, random_seed=1)
    assert drawn.shape == (1500, 2, 1, 3)
    for locus, mu in enumerate(MU):
        assert_frequencies(np.bincount(drawn[:, 0, 0, locus]), mu)
    # Two individuals share a population with chance 1 / (1 + α0), and then one Pólya urn.
    by_chance = (MU[0] ** 2).sum()
    agreement = by_chance + (1 - by_chance) / (1 + 1.3) / (1 + 0.8)
    assert_means({"agree": drawn[:, 0, 0, 0] == drawn[:, 1, 0, 0]}, {"agree": agreement})


@pytest.mark.slow
def test_dist_under_shared_drift_has_uniform_alleles():
    like = hdp.Genotypes([[[0, 2]]], [0.1])
    prior = hdp.SharedDrift(clades=2)
    alleles = hdp.HDPStructure.dist(alpha=1, alpha0=1, r=1, frequencies=prior, like=like)
    drawn = pm.draw(alleles, 3000, random_seed=1)[:, 0, 0]
    assert_frequencies(np.bincount(drawn @ [3, 1]), np.ones(6))
