"""The oracle itself, against a known value and against the prior that it must reduce to."""

import numpy as np
import pytest
from enumeration import count_populations, exact_posterior, phasings, stirling
from scipy.special import poch
from tiny_cohorts import REFERENCE_K, posterior_of

import pymc_hdpstructure as hdp


def posterior_of_k(exact):
    return np.bincount(count_populations(exact.populations), exact.probability)[1:]


def test_reference_value():
    assert posterior_of_k(posterior_of("reference"))[:5] == pytest.approx(REFERENCE_K, abs=6e-6)


def test_one_segment_each_and_no_calls_is_a_single_restaurant():
    exact = exact_posterior(hdp.Genotypes(np.full((5, 1, 1), -1)), 0.7, 2.0, [0.5], 1.0)
    ewens = [stirling(5, k) * 2.0**k / poch(2.0, 5) for k in range(1, 6)]
    assert posterior_of_k(exact) == pytest.approx(ewens)


def test_unphased_posterior_ignores_the_order_of_calls():
    first, second = (
        exact_posterior(hdp.Genotypes(calls, [0.1], phased=False), 2.0, 1.0, [0.3, 0.6], 0.5, 3.0)
        for calls in ([[[0, 0], [1, 1]]], [[[0, 1], [1, 0]]])
    )
    assert posterior_of_k(first) == pytest.approx(posterior_of_k(second))


def test_absent_copies_take_no_calls():
    data = hdp.Genotypes([[[0], [1], [-2]]], phased=False)
    assert phasings(data).reshape(-1, 3).tolist() == [[0, 1, -2], [1, 0, -2]]
