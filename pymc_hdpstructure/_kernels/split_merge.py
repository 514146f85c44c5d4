"""A split-merge move on whole segments, with θ and Q integrated out.

Two segments are picked at random. If they share a population, its weight is cut at a uniform point
and its segments are allocated to the two sides, individual by individual; if not, the second one's
population joins the first's. The Metropolis-Hastings ratio uses the probability of that allocation.
Any locations' weights are cut as their prior would cut them, which cancels in the ratio.

The paper has no such move. It follows Jain and Neal (2004), with the sequential allocation of
Dahl (2003) in place of their restricted Gibbs scans.
"""

import math

import numpy as np
from scipy.special import gammaln

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE, log_dirichlet, log_rising
from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.frequencies import Base
from pymc_hdpstructure._kernels.hierarchy import Hierarchy
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_COPY, NO_SLOT, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.sufficient_statistics import (
    SufficientStatistics,
    sufficient_statistics,
)

# An individual's segments are allocated as if its fraction on the second side were one of these.
_FRACTIONS = np.array([0.0, 0.15, 0.5, 0.85, 1.0])
_MAX_LOG_ODDS = 30.0


@kernel
def _fraction_priors(mass: np.ndarray, n_segments: int) -> np.ndarray:
    """Log weights of `_FRACTIONS`: the ends get the chance that all segments go to one side."""
    both = log_rising(mass[0] + mass[1], n_segments)
    all_first = math.exp(log_rising(mass[0], n_segments) - both)
    all_second = math.exp(log_rising(mass[1], n_segments) - both)
    priors = np.full(len(_FRACTIONS), max(1 - all_first - all_second, 1e-4) / (len(_FRACTIONS) - 2))
    priors[0], priors[-1] = max(all_first, 1e-4), max(all_second, 1e-4)
    return np.log(priors)


@kernel
def _allocate_individual(
    rng: np.random.Generator,
    log_odds: np.ndarray,
    sides: np.ndarray,
    pinned: np.ndarray,
    mass: np.ndarray,
    draw: bool,
) -> float:
    """Draw the `sides` that are not pinned, or only score them. Returns their log probability."""
    priors = _fraction_priors(mass, len(sides))
    odds = np.exp(log_odds)
    evidence = priors.copy()
    for j, fraction in enumerate(_FRACTIONS):
        for s in range(len(sides)):
            pinned_chance = fraction if sides[s] else 1 - fraction
            evidence[j] += np.log(pinned_chance if pinned[s] else 1 - fraction + fraction * odds[s])
    chances = np.exp(evidence - evidence.max())
    if draw:
        edges = np.cumsum(chances)
        fraction = _FRACTIONS[np.searchsorted(edges, rng.random() * edges[-1], side="right")]
        for s in range(len(sides)):
            if not pinned[s]:
                sides[s] = rng.random() * (1 - fraction + fraction * odds[s]) < fraction * odds[s]
    n_second = sides.sum()
    joint = priors + log_odds[sides & ~pinned].sum()
    if n_second > 0:
        joint += n_second * np.log(_FRACTIONS)
    if n_second < len(sides):
        joint += (len(sides) - n_second) * np.log(1 - _FRACTIONS)
    log_joint = joint.max() + math.log(np.exp(joint - joint.max()).sum())
    return log_joint - evidence.max() - math.log(chances.sum())


@kernel
def _allocate(
    rng: np.random.Generator,
    calls: np.ndarray,
    bounds: np.ndarray,
    first_of: np.ndarray,
    turns: np.ndarray,
    sides: np.ndarray,
    pinned: np.ndarray,
    masses: np.ndarray,
    concentration: np.ndarray,
    offsets: np.ndarray,
    draw: bool,
) -> float:
    """Allocate the segments at `bounds` in the flattened `calls`, taking individuals in `turns`."""
    n_loci = len(offsets) - 1
    counts, totals = concentration.copy(), np.empty((2, n_loci))
    for side in range(2):
        for locus in range(n_loci):
            totals[side, locus] = counts[side, offsets[locus] : offsets[locus + 1]].sum()

    def add(segment: int) -> None:
        for site in range(bounds[segment, 0], bounds[segment, 1]):
            if calls[site] < NO_COPY:
                counts[int(sides[segment]), offsets[site % n_loci] + calls[site]] += 1
                totals[int(sides[segment]), site % n_loci] += 1

    for segment in range(len(pinned)):
        if pinned[segment]:
            add(segment)
    log_odds, log_probability = np.zeros(len(sides)), 0.0
    for individual in turns:
        span = slice(first_of[individual], first_of[individual + 1])
        if span.start == span.stop:
            continue
        for segment in range(span.start, span.stop):
            for site in range(bounds[segment, 0], bounds[segment, 1]):
                if calls[site] < NO_COPY:
                    locus = site % n_loci
                    allele = offsets[locus] + calls[site]
                    for_second = counts[1, allele] * totals[0, locus]
                    for_first = counts[0, allele] * totals[1, locus]
                    log_odds[segment] += math.log(for_second / for_first)
            log_odds[segment] = min(max(log_odds[segment], -_MAX_LOG_ODDS), _MAX_LOG_ODDS)
        mass = masses[min(individual, len(masses) - 1)]
        log_probability += _allocate_individual(
            rng, log_odds[span], sides[span], pinned[span], mass, draw
        )
        for segment in range(span.start, span.stop):
            if not pinned[segment]:
                add(segment)
    return log_probability


def _log_evidence(
    layout: Layout,
    base: Base,
    slot: int,
    segments: np.ndarray,
    alleles: np.ndarray,
    mass: np.ndarray,
) -> float:
    """log Π_i Γ(α q_0k + n_ik) / Γ(α q_0k), plus the log marginal likelihood of k's alleles."""
    of_segments = (gammaln(mass + segments) - gammaln(mass)).sum()
    return float(of_segments + base.log_marginal(layout, slot, alleles).sum())


def _cut(rng: np.random.Generator, log_whole: np.ndarray, gamma: float) -> np.ndarray:
    """(parent, 2) log weights that add up to each parent's whole."""
    pieces = log_whole[:, None] + np.log(rng.dirichlet([1, 1]))
    if len(pieces) > 1:
        shapes = np.tile(gamma * np.exp(pieces[0]), (len(pieces) - 1, 1))
        pieces[1:] = log_whole[1:, None] + log_dirichlet(rng, shapes)
    return pieces


def split_or_merge(
    rng: np.random.Generator,
    layout: Layout,
    haplotypes: Haplotypes,
    counts: SufficientStatistics,
    log_parents: np.ndarray,
    base: Base,
    hierarchy: Hierarchy,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The new paths and parents' log weights, or None if the move is rejected.

    A split is accepted with probability min(1, R) and a merge with min(1, 1 / R), where
    R = p(split | x) / (p(merged | x) P(allocation)) × the Jacobian of the cut (Jain and Neal 2004).
    """
    n_slots = log_parents.shape[1] - 1
    path = layout.unpack(haplotypes.paths).flatten()
    starts = np.flatnonzero(path >= NEW_SEGMENT)
    if len(starts) < 2:
        return None
    lengths = np.diff(starts, append=len(path))
    slots = path[starts] & SLOT_BITS
    picked = rng.choice(len(starts), 2, replace=False)
    pair = slots[picked].astype(np.int64)
    splitting = pair[0] == pair[1]
    log_pair = log_parents[:, pair]
    log_whole = log_pair[:, 0] if splitting else np.logaddexp(*log_pair.T)
    if splitting:
        if len(counts.occupied) == n_slots:
            return None
        pair[1] = rng.choice(np.setdiff1d(np.arange(n_slots), counts.occupied))
        log_pair = _cut(rng, log_whole, hierarchy.gamma)
    masses = np.maximum(hierarchy.masses(log_pair), MIN_SHAPE, order="C")

    members = np.flatnonzero(np.isin(slots, pair))
    sides = (slots[members] == pair[1]) | (members == picked[1])
    pinned = np.isin(members, picked)
    per_individual = layout.ploidy * layout.n_loci
    if layout.known is not None:  # individuals of known origin must stay where they are
        held = layout.known[starts[members] // per_individual] >= 0
        if sides[held].any():
            return None
        pinned |= held
    owners = starts[picked] // per_individual
    turns = rng.permutation(layout.n_individuals)
    log_allocation = _allocate(
        rng,
        layout.unpack(haplotypes.calls).ravel(),
        np.column_stack([starts[members], starts[members] + lengths[members]]),
        np.searchsorted(starts[members], np.arange(layout.n_individuals + 1) * per_individual),
        turns[np.argsort(~np.isin(turns, owners), kind="stable")],
        sides,
        pinned,
        masses,
        base.concentration(pair) + 1e-9,
        layout.offsets,
        bool(splitting),
    )
    slots[members] = np.where(sides & splitting, pair[1], pair[0])
    relabelled = np.repeat(slots, lengths) | (path & NEW_SEGMENT)
    paths = layout.pack(relabelled.reshape(layout.n_individuals, layout.ploidy, -1), NO_SLOT)

    apart = sufficient_statistics(layout, paths, haplotypes.calls, n_slots) if splitting else counts
    segments, alleles = apart.segments[:, pair].T, apart.alleles[pair]
    n_merged = len(counts.occupied) if splitting else len(counts.occupied) - 1
    log_split_ratio = (
        hierarchy.log_gain_of_split(log_parents[0], log_pair[0], n_merged)
        - (log_pair[0] - log_whole[0]).sum()
        - log_allocation
        + _log_evidence(layout, base, pair[0], segments[0], alleles[0], masses[:, 0])
        + _log_evidence(layout, base, pair[1], segments[1], alleles[1], masses[:, 1])
        - _log_evidence(
            layout, base, pair[0], segments.sum(0), alleles[0] + alleles[1], masses.sum(axis=1)
        )
    )
    if not (log_split_ratio if splitting else -log_split_ratio) > -rng.standard_exponential():
        return None
    moved = log_parents.copy()
    moved[:, pair[0]] = log_pair[:, 0] if splitting else log_whole
    moved[:, pair[1]] = log_pair[:, 1] if splitting else -np.inf
    return paths, moved
