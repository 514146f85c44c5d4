"""Numbers of tables, against the sum of their Bernoulli variables."""

import numpy as np
import pytest
from monte_carlo import assert_frequencies
from scipy.special import poch

from pymc_hdpstructure._kernels.tables import distinct_restaurants, draw_tables


@pytest.mark.parametrize("customers", [2, 5, 16, 17, 18, 200])
@pytest.mark.parametrize("mass", [0.01, 1.3, 500.0])
def test_number_of_tables(customers, mass):
    exact = np.ones(1)
    for seated in range(customers):
        exact = np.convolve(exact, np.array([seated, mass]) / (seated + mass))
    tables = draw_tables(
        np.random.default_rng(1), np.full(40_000, customers), np.full(40_000, mass)
    )
    assert_frequencies(np.bincount(tables, minlength=customers + 1), exact)


def test_the_first_customer_opens_a_table_whatever_the_mass():
    customers, mass = np.array([[0, 1, 70, 9], [3, 0, 0, 40]]), np.array([0, 1.0, 1e-300, 1e30])
    tables = draw_tables(np.random.default_rng(1), customers, mass)
    assert tables.tolist() == [1, 1, 1, 49]


def test_distinct_restaurants_give_the_likelihood_of_alpha():
    segments = np.random.default_rng(1).poisson([3, 0, 0.5], (40, 3)).astype(np.int32)
    weights = np.array([0.6, 0, 0.3, 0.1])
    with np.errstate(divide="ignore"):
        w, n, m = distinct_restaurants(segments, np.log(weights))
    mass, used = 1.7 * weights[[0, 2]], segments[:, [0, 2]]
    exact = np.log(poch(mass, used)).sum() - np.log(poch(1.7, used.sum(axis=1))).sum()
    assert m @ np.log(poch(1.7 * w, n)) == pytest.approx(exact)
