"""Draws of whole cohorts, against a plain simulation and the enumerated franchise."""

import numpy as np
import pytest
from enumeration import count_populations, exact_posterior
from forward_simulation import cohort_statistics, draw_from_model
from monte_carlo import assert_frequencies, assert_means
from sweeps import sites

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.frequencies import draw_population
from pymc_hdpstructure._kernels.hierarchy import Hierarchy
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.prior_draw import draw_cohort

MU = np.array([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]])
N_DRAWS = 3000


def cohorts(like, n_slots):
    layout = Layout(like.n_individuals, like.ploidy, np.array([3, 3]), like.distances, like.phased)
    rng = np.random.default_rng(1)

    def atom(slot):
        return draw_population(rng, layout, MU.ravel(), 0.8, np.zeros(MU.size, np.int32))

    return [
        draw_cohort(rng, layout, Hierarchy(2.0, 1.5), 4.0, n_slots, atom) for _ in range(N_DRAWS)
    ]


@pytest.mark.parametrize("phased", [True, False])
def test_cohorts_match_a_plain_simulation(phased):
    like = hdp.Genotypes(np.zeros((2, 3, 2), int), [0.15], phased=phased)
    draws = cohorts(like, 12)
    starts, populations = np.divmod(sites([draw.paths for draw in draws], 2), 128)
    calls = np.array([draw.alleles for draw in draws])
    if not phased:
        order = sites([draw.order for draw in draws], 2)
        calls = np.take_along_axis(calls, order, axis=2)
        assert_frequencies(np.bincount(order[:, :, 0].ravel()), np.ones(3))
    weights, proportions = (np.exp([draw.weights[part] for draw in draws]) for part in (0, 1))
    theta = np.exp([draw.log_theta for draw in draws]).reshape(N_DRAWS, 12, 2, 3)
    parameters = np.full((15_000, 3), [2.0, 1.5, 4.0]).T
    twin = draw_from_model(np.random.default_rng(2), like, *parameters, 0.8 * MU[None, None])
    found = cohort_statistics(populations, starts, calls, weights[:, 0], proportions, theta)
    assert_means(found, cohort_statistics(**twin))


def test_few_slots_do_not_limit_the_number_of_populations():
    like = hdp.Genotypes(np.full((3, 1, 2), -1), [0.15])
    exact = exact_posterior(like, 2.0, 1.5, MU, 0.8, 4.0)
    expected = np.bincount(count_populations(exact.populations), exact.probability)
    k = [draw.n_populations for draw in cohorts(like, 2)]
    assert_frequencies(np.bincount(k, minlength=7), expected)
