"""An exact draw of a whole cohort from the model, with no limit on the number of populations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.hierarchy import Hierarchy, Weights, draw_q
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_SLOT, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.sticks import Sticks, release_unoccupied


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


def alleles_on_paths(
    rng: np.random.Generator, layout: Layout, log_theta: np.ndarray, populations: np.ndarray
) -> np.ndarray:
    """One allele for each of the (individual, copy, locus) `populations`."""
    alleles = np.empty(populations.shape, np.int16)
    for slot in np.unique(populations):
        sites = np.nonzero(populations == slot)
        alleles[sites] = draw_alleles(rng, layout, log_theta[slot], sites[2])
    return alleles


def redraw_calls(
    rng: np.random.Generator,
    layout: Layout,
    log_theta: np.ndarray,
    paths: np.ndarray,
    order: np.ndarray | None,
) -> np.ndarray:
    """New (individual, copy, locus) genotypes, given all the latent variables."""
    alleles = alleles_on_paths(rng, layout, log_theta, layout.unpack(paths) & SLOT_BITS)
    if order is not None:
        np.put_along_axis(alleles, layout.unpack(order), alleles.copy(), axis=1)
    return alleles


def draw_starts(rng: np.random.Generator, layout: Layout, r: Any) -> np.ndarray:
    """(individual, copy, locus): whether a segment starts there."""
    shape = layout.n_individuals, layout.ploidy, layout.n_loci
    chances = -np.expm1(-layout.rate_times_gaps(r))
    starts = rng.random(shape) < chances[..., None, :]
    if not layout.admixed:
        starts.reshape(len(starts), -1)[:, 1:] = False
    return starts


def _seated_by_sticks(
    rng: np.random.Generator, owner: np.ndarray, hierarchy: Hierarchy, n_slots: int
) -> tuple[np.ndarray, np.ndarray, Weights]:
    """The population of each segment of an `owner`, each population's slot, and the weights."""
    # A segment takes the first atom after which less than its own uniform level is left.
    log_levels, n_parents = -rng.standard_exponential(len(owner)), hierarchy.n_parents
    table = np.full((n_parents + owner.max() + 1, n_slots + 1), -np.inf)
    sticks, populations = Sticks(hierarchy, np.zeros(len(table)), 0), np.full(len(owner), -1)
    slots, n_populations = rng.permutation(n_slots), 0
    while (waiting := populations < 0).any():
        atom = sticks.break_off(rng, owner[waiting.argmax()])
        taken = waiting & (sticks.left_of_individuals[owner] < log_levels)
        slot = n_slots
        if taken.any():
            slot, populations[taken] = slots[n_populations % n_slots], n_populations
            n_populations += 1
        table[:, slot] = np.logaddexp(table[:, slot], atom)
    table[:, -1] = np.logaddexp(table[:, -1], sticks.left)
    weights = Weights(table[:n_parents], table[n_parents:])
    return populations, np.resize(slots, n_populations), weights


def _seated_by_means(
    rng: np.random.Generator, owner: np.ndarray, hierarchy: Hierarchy, n_slots: int
) -> tuple[np.ndarray, np.ndarray, Weights]:
    nobody = np.zeros((owner.max() + 1, n_slots), np.int32)
    weights = draw_q(rng, nobody, hierarchy.given_parents(np.ones(n_slots, bool)), hierarchy)
    chosen = (weights.log_q[owner, :-1] + rng.gumbel(size=(len(owner), n_slots))).argmax(axis=1)
    slots, populations = np.unique(chosen, return_inverse=True)
    return populations, slots, release_unoccupied(weights, slots)


def draw_cohort(
    rng: np.random.Generator,
    layout: Layout,
    hierarchy: Hierarchy,
    r: Any,
    n_slots: int,
    draw_log_theta: Callable[[int], np.ndarray],
) -> PriorDraw:
    """Populations beyond the slots still emit their own alleles, but share a slot on the paths.

    The segments follow equation 1, the alleles equation 2, and the weights equations 4 and 5.
    """
    starts = draw_starts(rng, layout, r)
    seated = _seated_by_sticks if hierarchy.means is None else _seated_by_means
    of_segments, slots, weights = seated(rng, np.nonzero(starts)[0], hierarchy, n_slots)
    populations = of_segments[starts.cumsum().reshape(starts.shape) - 1]
    own_theta = np.array([draw_log_theta(slot) for slot in slots])
    alleles = alleles_on_paths(rng, layout, own_theta, populations)
    log_theta, order = np.zeros((n_slots, layout.total_alleles)), layout.identity_order()
    log_theta[slots] = own_theta
    if not layout.phased:
        shuffle = rng.random(starts.shape).argsort(axis=1)
        np.put_along_axis(alleles, shuffle, alleles.copy(), axis=1)
        order = layout.pack(shuffle, 0)
    paths = layout.pack(slots[populations] | (starts * NEW_SEGMENT), NO_SLOT)
    return PriorDraw(alleles, len(slots), weights, log_theta, paths, order)
