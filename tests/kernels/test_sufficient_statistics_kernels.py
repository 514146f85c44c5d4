"""Packing, counting and arranging, against plain loops."""

import numpy as np
import pytest
from hmm_twin import ABSENT, random_problem
from sweeps import sites

from pymc_hdpstructure._kernels.layout import MAX_SLOTS, NO_SLOT
from pymc_hdpstructure._kernels.sufficient_statistics import arrange, sufficient_statistics

SHAPES = [(1, 1, [2]), (32, 2, [2] * 5), (70, 3, [2, 200, 3, 2]), (3, 2, [2] * 700)]
each_shape = pytest.mark.parametrize(("n", "ploidy", "n_alleles"), SHAPES)


def unphased_problem(n, ploidy, n_alleles):
    distances = [0.1] * (len(n_alleles) - 1)
    return random_problem(n, ploidy, n_alleles, distances, phased=False, gaps=0.1)


@each_shape
def test_packing_can_be_undone(n, ploidy, n_alleles):
    problem = unphased_problem(n, ploidy, n_alleles)
    layout = problem.layout
    assert (sites(problem.calls, n) == problem.alleles % 256).all()
    assert (layout.unpack(problem.calls) == problem.alleles % 256).all()
    np.testing.assert_allclose(
        layout.from_lanes(layout.in_lanes(problem.proportions)), problem.proportions, 1e-6
    )


@each_shape
def test_sufficient_statistics(n, ploidy, n_alleles):
    problem, rng = unphased_problem(n, ploidy, n_alleles), np.random.default_rng(1)
    populations = rng.choice([0, 5, 33, MAX_SLOTS - 1], problem.alleles.shape)
    starts = (rng.random(populations.shape) < 0.5) | (populations != np.roll(populations, 1, 2))
    starts[..., 0] = True
    segments, n_sites = np.zeros((n, ploidy, MAX_SLOTS)), np.zeros((n, MAX_SLOTS))
    alleles = np.zeros((MAX_SLOTS, sum(n_alleles)))
    for (i, copy, locus), call in np.ndenumerate(problem.alleles):
        slot = populations[i, copy, locus]
        segments[i, copy, slot] += starts[i, copy, locus]
        n_sites[i, slot] += call != ABSENT
        if call >= 0:
            alleles[slot, sum(n_alleles[:locus]) + call] += 1
    paths = problem.layout.pack(populations + 128 * starts, NO_SLOT)
    counts = sufficient_statistics(problem.layout, paths, problem.calls, MAX_SLOTS)
    np.testing.assert_array_equal(counts.segments_by_copy, segments)
    np.testing.assert_array_equal(counts.segments, segments.sum(axis=1))
    np.testing.assert_array_equal(counts.sites, n_sites)
    np.testing.assert_array_equal(counts.alleles, alleles)
    np.testing.assert_array_equal(counts.jumps, starts.sum(axis=(0, 1)))
    np.testing.assert_array_equal(counts.occupied, np.unique(populations))


@each_shape
def test_arrange(n, ploidy, n_alleles):
    problem = unphased_problem(n, ploidy, n_alleles)
    order = np.random.default_rng(1).random(problem.alleles.shape).argsort(axis=1)
    arranged = arrange(problem.layout, problem.calls, problem.layout.pack(order, 0))
    assert (sites(arranged, n) == np.take_along_axis(problem.alleles, order, axis=1) % 256).all()
