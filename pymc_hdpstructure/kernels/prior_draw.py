"""An exact draw of a whole cohort from the model, with no limit on the number of populations."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.kernels.frequencies import Base, draw_population
from pymc_hdpstructure.kernels.layout import NEW_SEGMENT, NO_SLOT, Layout
from pymc_hdpstructure.kernels.sticks import Weights, break_stick


class PriorDraw(NamedTuple):
    alleles: np.ndarray
    n_populations: int
    weights: Weights
    log_theta: np.ndarray
    paths: np.ndarray
    order: np.ndarray


def draw_alleles(
    rng: np.random.Generator, layout: Layout, log_theta: np.ndarray, loci: np.ndarray
) -> np.ndarray:
    """One allele for each entry of `loci`, from a single population."""
    edges = np.cumsum(layout.by_locus(np.exp(log_theta)), axis=1)
    u = rng.random(len(loci)) * edges[loci, -1]
    alleles = np.zeros(len(loci), np.int16)
    for edge in edges.T[:-1]:
        alleles += u >= edge[loci]
    return alleles


def draw_cohort(
    rng: np.random.Generator, layout: Layout, alpha: float, alpha0: float, r: float, base: Base
) -> PriorDraw:
    """Populations beyond the slots still emit their own alleles, but share a slot on the paths."""
    n_slots, shape = len(base.c), (layout.n_individuals, layout.ploidy, layout.n_loci)
    starts = rng.random(shape) < -np.expm1(-layout.rate_times_gaps(r))
    segment_of_site = starts.cumsum().reshape(shape) - 1
    owner = np.nonzero(starts)[0]
    # A segment takes the first atom after which less than its own uniform level is left.
    log_levels = -rng.standard_exponential(len(owner))
    alleles, paths = np.empty(shape, np.int16), np.empty(shape, np.uint8)
    table = np.full((layout.n_individuals + 1, n_slots + 1), -np.inf)
    log_theta = np.zeros((n_slots, layout.total_alleles))
    left, waiting = np.zeros(len(table)), np.ones(len(owner), bool)
    slots, n_populations = rng.permutation(n_slots), 0
    while waiting.any():
        atom, left = break_stick(rng, left, alpha, alpha0).T
        taken = waiting & (left[1:][owner] < log_levels)
        slot = n_slots
        if taken.any():
            slot = slots[n_populations % n_slots]
            n_populations += 1
            waiting &= ~taken
            mean, unseen = base.means[base.group[slot]], np.zeros(layout.total_alleles, np.int32)
            log_theta[slot] = draw_population(rng, layout, mean, base.c[slot], unseen)
            sites = np.nonzero(taken[segment_of_site])
            alleles[sites] = draw_alleles(rng, layout, log_theta[slot], sites[2])
            paths[sites] = slot
        table[:, slot] = np.logaddexp(table[:, slot], atom)
    table[:, -1] = np.logaddexp(table[:, -1], left)
    order = layout.identity_order()
    if not layout.phased:
        shuffle = rng.random(shape).argsort(axis=1)
        np.put_along_axis(alleles, shuffle, alleles.copy(), axis=1)
        order = layout.pack(shuffle, 0)
    packed = layout.pack(paths | (starts * np.uint8(NEW_SEGMENT)), NO_SLOT)
    return PriorDraw(alleles, n_populations, Weights(table[0], table[1:]), log_theta, packed, order)
