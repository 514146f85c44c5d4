"""Gamma and Dirichlet draws in log space, and the Dirichlet-multinomial, against SciPy."""

import math

import numpy as np
import pytest
from monte_carlo import assert_distribution, assert_frequencies
from scipy import stats
from scipy.special import gammaln

from pymc_hdpstructure._kernels import dirichlet
from pymc_hdpstructure._kernels.frequencies import Base, draw_frequencies
from pymc_hdpstructure._kernels.layout import Layout


@pytest.mark.parametrize("shape", [0.02, 0.5, 1.0, 1.01, 7.0, 1e6])
def test_log_gamma_variates(shape):
    draws = dirichlet.log_gamma_variates(np.random.default_rng(1), np.full(20_000, shape))
    assert_distribution(draws, stats.loggamma(shape).cdf)


@pytest.mark.parametrize("shape", [1e-8, 1e-200])
def test_a_tiny_shape_scales_an_exponential(shape):
    draws = dirichlet.log_gamma_variates(np.random.default_rng(1), np.full(20_000, shape))
    assert_distribution(-shape * draws, stats.expon.cdf)


@pytest.mark.parametrize("scale", [1e-6, 1e-250])
def test_a_tiny_dirichlet_picks_one_corner(scale):
    concentration = np.tile(scale * np.array([1, 2, 5, 0]), (20_000, 1))
    draws = dirichlet.log_dirichlet(np.random.default_rng(1), concentration)
    assert np.isfinite(draws).all()
    np.testing.assert_allclose(np.exp(draws).sum(axis=1), 1)
    assert_frequencies(np.bincount(draws.argmax(axis=1), minlength=4), [1, 2, 5, 0])


def test_frequencies_have_their_beta_marginals():
    n, layout = 20_001, Layout(1, 1, np.array([2, 3]), np.array([0.1]), True)
    means = np.array([[0.5, 0.5, 0.3, 0.3, 0.4], [0.2, 0.8, 0.1, 0.6, 0.3]])
    base, counts = Base(means, np.ones(n, int), np.full(n, 2.5)), np.tile([3, 0, 0, 1, 9], (n, 1))
    log_theta = draw_frequencies(np.random.default_rng(1), layout, base, counts, np.arange(1, n))
    assert not log_theta[0].any()
    shapes = 2.5 * means[1] + counts[0]
    for allele, total in enumerate([5.5, 5.5, 12.5, 12.5, 12.5]):
        marginal = stats.beta(shapes[allele], total - shapes[allele])
        assert_distribution(np.exp(log_theta[1:, allele]), marginal.cdf)


@pytest.mark.parametrize("x", [1e-200, 1e-9, 0.3, 1.0, 5.9, 400.0, 1e5])
def test_log_rising(x):
    for n in [*range(12), 100, 5000]:
        exact = math.fsum(math.log(x + j) for j in range(n))
        assert dirichlet.log_rising(x, n) == pytest.approx(exact, rel=1e-10, abs=1e-9)


def test_log_marginal_by_locus():
    rng, sizes = np.random.default_rng(1), [2, 2, 5, 2, 3, 2]
    means = [rng.dirichlet(np.ones(size)) for size in sizes]
    counts = [[0, 0], [3, 4], [0, 1, 6, 0, 0], [0, 0], [900, 2, 40], [1, 0]]
    exact = [
        (gammaln(1.7 * m + n) - gammaln(1.7 * m)).sum() + gammaln(1.7) - gammaln(1.7 + sum(n))
        for m, n in zip(means, counts, strict=True)
    ]
    found = dirichlet.log_marginal_by_locus(
        np.concatenate(counts).astype(np.int32), np.concatenate(means), 1.7, np.cumsum([0, *sizes])
    )
    np.testing.assert_allclose(found, exact, atol=1e-9)
