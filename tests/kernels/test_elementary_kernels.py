"""The float32 functions behind the draws of θ, against float64 and SciPy."""

import numpy as np
import pytest
from monte_carlo import assert_distribution, assert_frequencies
from numba import njit
from scipy import stats

from pymc_hdpstructure._kernels import elementary
from pymc_hdpstructure._kernels.frequencies import draw_population
from pymc_hdpstructure._kernels.gap_nodes import gap_nodes
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.simd import LANES, load, store
from pymc_hdpstructure._kernels.uniform import lane_seeds, seeded


def applied(function, values):
    @njit
    def apply(rows):
        for row in range(len(rows)):
            store(rows, row, function(load(rows, row)))
        return rows

    return apply(values.reshape(-1, LANES).copy()).ravel()


def draw(shapes, n):
    layout = Layout(1, 1, np.full(n, len(shapes)), np.zeros(n - 1), True)
    mean, counts = np.tile(np.array(shapes, float), n), np.zeros(layout.total_alleles, np.int32)
    return draw_population(np.random.default_rng(1), layout, mean, 1.0, counts).reshape(n, -1)


def test_log_and_exp_are_as_precise_as_float32():
    x = np.append(np.geomspace(1e-36, 1e36, 1600), np.linspace(0.5, 2, 1600)).astype(np.float32)
    np.testing.assert_allclose(applied(elementary.log, x), np.log(x.astype(float)), 3e-7, 1e-9)
    x = -np.geomspace(1e-9, 80, 1600).astype(np.float32)
    np.testing.assert_allclose(applied(elementary.exp, x), np.exp(x.astype(float)), 3e-7)
    assert (applied(elementary.exp, np.full(LANES, -np.inf, np.float32)) < 1e-34).all()


def test_normal_variates():
    @njit
    def normals(seeds):
        values, state = np.empty((60_000, LANES), np.float32), seeded(seeds)
        for row in range(len(values)):
            value, state = elementary.next_normal(state)
            store(values, row, value)
        return values.ravel()

    assert_distribution(normals(lane_seeds(np.random.default_rng(1))), "norm")


@pytest.mark.parametrize(
    "shapes", [(0.01, 0.3), (0.99, 1), (1, 1), (1.4, 12), (3, 900), (40, 60), (2e5, 7e5)]
)
def test_float32_is_harmless_in_a_million_draws_of_theta(shapes):
    log_theta = draw(shapes, 1_000_000)
    np.testing.assert_allclose(np.exp(log_theta).sum(axis=1), 1, rtol=0, atol=1e-6)
    # Cells from log odds, which resolve both tails.
    levels = np.concatenate([[0.001], np.linspace(0.01, 0.99, 50), [0.999]])
    first, second = stats.beta(*shapes).ppf(levels), stats.beta(*shapes[::-1]).isf(levels)
    cells = np.searchsorted(np.log(first / second), log_theta[:, 0] - log_theta[:, 1])
    assert_frequencies(np.bincount(cells, minlength=53), np.diff(levels, prepend=0, append=1))


@pytest.mark.parametrize("scale", [1e-6, 1e-250])
def test_tiny_concentrations_pick_one_allele(scale):
    log_theta = draw(scale * np.array([1, 2, 5, 0]), 20_000)
    assert np.isfinite(log_theta).all()
    assert_frequencies(np.bincount(log_theta.argmax(axis=1), minlength=4), [1, 2, 5, 0])


@pytest.mark.parametrize("n_gaps", [8, 20_000])
def test_gap_nodes_give_the_likelihood_of_any_r(n_gaps):
    rng = np.random.default_rng(1)
    gaps = np.append(rng.exponential(0.002, n_gaps), [0, np.inf])
    jumps = np.append(rng.poisson(50, n_gaps), [0, 100])
    nodes, to_nodes = gap_nodes(gaps)
    assert len(nodes) <= min(n_gaps, 400)
    for r in np.geomspace(1e-3, 1e6, 30):
        exact = jumps[:-2] @ np.log(-np.expm1(-r * gaps[:-2]))
        assert (to_nodes @ jumps) @ np.log(-np.expm1(-r * nodes)) == pytest.approx(exact, abs=1e-4)
