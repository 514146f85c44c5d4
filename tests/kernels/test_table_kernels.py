"""Numbers of tables, against the sum of their Bernoulli variables."""

import numpy as np
import pytest
from monte_carlo import assert_frequencies

from pymc_hdpstructure.kernels.tables import draw_tables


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
