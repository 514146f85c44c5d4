"""The updates of paths, Q and θ in a model whose further terms depend on them.

Each takes the usual update as a proposal, and corrects it by the ratio of those terms.
"""

import numpy as np
from scipy.special import log_softmax

from pymc_hdpstructure._kernels.acceptance import Terms, accept_units, accepts
from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.hierarchy import Weights, draw_q
from pymc_hdpstructure._kernels.sticks import release_unoccupied
from pymc_hdpstructure._kernels.sufficient_statistics import sufficient_statistics
from pymc_hdpstructure._model.downstream import On
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure

_WALKS = 6


def accept_paths(
    rng: np.random.Generator, structure: Structure, point: Point, proposal: Haplotypes
) -> tuple[Haplotypes, float]:
    """Each individual's present or proposed paths; also the share of proposals accepted."""
    layout, downstream = structure.layout, structure.downstream
    old, weights = structure.statistics(point), structure.weights(point)
    new = sufficient_statistics(layout, proposal.paths, proposal.calls, structure.n_slots)
    old_ancestry, new_ancestry = structure.seen_ancestry(point), downstream.ancestry(proposal, new)
    old_users, new_users = old.segments > 0, new.segments > 0

    def terms_with(chosen: np.ndarray) -> Terms:
        occupied = np.flatnonzero(np.where(chosen[:, None], new_users, old_users).any(axis=0))
        mixed = point | {structure.names.K: len(occupied)}
        if downstream.on & {On.Q, On.THETA}:  # these are 0 in a slot that no path uses
            mixed = structure.with_weights(mixed, release_unoccupied(weights, occupied))
        return downstream.terms(mixed, np.where(chosen[:, None, None], new_ancestry, old_ancestry))

    changed = (old_users != new_users).any(axis=1) | (old_ancestry != new_ancestry).any(axis=(1, 2))
    chosen = accept_units(rng, terms_with, changed)
    in_lanes = layout.in_lanes(chosen)[:, None, None] > 0
    pairs = zip(proposal, structure.haplotypes(point), strict=True)
    parts = (new if new is old else np.where(in_lanes, new, old) for new, old in pairs)
    return Haplotypes(*parts), float(chosen.mean())


def accept_weights(
    rng: np.random.Generator, structure: Structure, point: Point, proposal: Weights
) -> Weights:
    """G0's weights and Q, given a joint `proposal` of both from their usual conditional.

    With many individuals that is seldom accepted, so each is then also moved given the other.
    """
    proposed = structure.with_weights(point, proposal)
    if accepts(rng, structure.downstream_terms(point), structure.downstream_terms(proposed)):
        point = proposed
    for _ in range(0 if structure.specification.has_mean_shares else _WALKS):
        point = _walk_parents(rng, structure, point)

    old, segments = structure.weights(point), structure.statistics(point).segments
    new = draw_q(rng, segments, old.log_parents, structure.hierarchy(point))

    def mixed(chosen: np.ndarray) -> Weights:
        return old._replace(log_q=np.where(chosen[:, None], new.log_q, old.log_q))

    def terms_with(chosen: np.ndarray) -> Terms:
        return structure.downstream_terms(structure.with_weights(point, mixed(chosen)))

    return mixed(accept_units(rng, terms_with, np.ones(len(segments), bool)))


def _walk_parents(rng: np.random.Generator, structure: Structure, point: Point) -> Point:
    """Random-walk Metropolis on p(Q_0 | α0) Π_i Dirichlet(Q_i | α Q_0), in log ratios."""
    weights = structure.weights(point)
    log_parents = weights.log_parents.copy()
    # The posterior's width lies between that of one individual's evidence and the cohort's.
    step = 2 * (4 * structure.layout.n_individuals) ** (-0.5 * rng.random())
    row = rng.integers(len(log_parents))
    moved = log_parents[row] + step * rng.standard_normal(log_parents.shape[1])
    log_parents[row] = log_softmax(moved)
    proposed = structure.with_weights(point, weights._replace(log_parents=log_parents))
    old = [np.array(structure.log_density_of_weights(point))]
    new = structure.log_density_of_weights(proposed)
    return proposed if accepts(rng, old, new) else point


def accept_frequencies(
    rng: np.random.Generator, structure: Structure, point: Point, proposal: np.ndarray
) -> np.ndarray:
    """log θ, with each locus's present or proposed values. Empty slots take the `proposal`."""
    layout, name = structure.layout, structure.names.log_theta
    occupied = structure.statistics(point).occupied

    def mixed(chosen: np.ndarray) -> np.ndarray:
        log_theta, cells = proposal.copy(), np.ix_(occupied, ~chosen[layout.locus_of_allele])
        log_theta[cells] = point[name][cells]
        return log_theta

    def terms_with(chosen: np.ndarray) -> Terms:
        return structure.downstream_terms(point | {name: mixed(chosen)})

    return mixed(accept_units(rng, terms_with, np.ones(layout.n_loci, bool)))
