"""Metropolis moves of Q at unlinked loci, with the paths summed out and θ integrated out.

A small population's θ has learnt its members' own alleles, and so holds them to the shares that
they have. Here each individual in turn is judged by the others' alleles alone. With those giving
population k the chances a_k and b_k of the individual's two calls at a locus,

    p(calls | Q_i) = (Σ_k q_ik a_k)(Σ_k q_ik b_k) + Σ_k q_ik² d_k,

where d_k is what the first call adds to the chance of the second if both come from k. That is a
quadratic in the ancestry moved between two populations, so many moves cost little more than one.
The lanes here hold one individual's loci.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE
from pymc_hdpstructure._kernels.elementary import log
from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.frequencies import Base
from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY, MIN_SHARE
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.simd import LANES, aligned_table, item, load, splat, store, where
from pymc_hdpstructure._kernels.sufficient_statistics import SufficientStatistics
from pymc_hdpstructure._kernels.uniform import lane_seeds, next_uniform, seeded

_MAX_LOGIT = 5.0
_LEAST_RATE = 0.25  # of moves for a rare population, beside a common one
# Clusters that a smaller share of the others use are left to the slice. In real cohorts they take
# up inbreeding and wrong calls, and this move would spread them until the slots were full.
_RARE = 0.01
_TRIES = 4  # for each pair. Each takes three from a row of uniforms, whose last two pick the pair
_LIMIT = 1e18  # on the factor by which one locus's probability changes, so that two fit in float32


class _Urns(NamedTuple):
    """The occupied populations' Dirichlet posteriors, as individuals are taken out and put back."""

    prior: np.ndarray  # (population, allele)
    counts: np.ndarray
    shapes: np.ndarray  # their sum, with a last column of ones for no call
    totals: np.ndarray  # (population, locus), padded to whole rows of lanes


@inlined
def _log_expit(x: float) -> float:
    return min(x, 0.0) - math.log1p(math.exp(-abs(x)))


@inlined
def _factor(terms: np.ndarray, row: int, u: Any, v: Any) -> Any:
    factor = (u * u) * load(terms, (row, 0)) + (u * v) * load(terms, (row, 1))
    factor += (v * v) * load(terms, (row, 2))
    return where(factor < _LIMIT, factor, _LIMIT)


@kernel
def _log_ratio(terms: np.ndarray, u: float, v: float, room: np.ndarray) -> float:
    """Of the likelihood with a pair's sum divided as u to v, over that when `terms` was filled."""
    total = splat(np.float32(0))
    for row in range(0, len(terms), 2):
        both = _factor(terms, row, u, v) * _factor(terms, row + 1, u, v)
        total += log(both + _LIMIT**-2)
    store(room, 0, total)
    return room[0].sum()


@inlined
def _mixed(chances: np.ndarray, q: np.ndarray, used: np.ndarray, row: int) -> Any:
    """Σ q a, Σ q b and Σ q² d over the populations `used`."""
    a = b = d = splat(np.float32(0))
    for index in range(len(used)):
        k = item(used, index)
        share = np.float32(item(q, k))
        a += share * load(chances, (0, k, row))
        b += share * load(chances, (1, k, row))
        d += share * (share * load(chances, (2, k, row)))
    return a, b, d


@inlined
def _used(q: np.ndarray, room: np.ndarray, j: int, k: int) -> np.ndarray:
    """The populations with a share to speak of, but for j and k."""
    n = 0
    for other in range(len(q)):
        room[n] = other
        n += other != j and other != k and q[other] > MIN_SHARE
    return room[:n]


@kernel
def _fill_terms(
    terms: np.ndarray, chances: np.ndarray, q: np.ndarray, others: np.ndarray, j: int, k: int
) -> None:
    """Each locus's coefficients of u², u v and v², over its present probability."""
    both = np.float32(q[j] + q[k])
    u, v = np.float32(q[j] / both), np.float32(q[k] / both)
    for row in range(len(terms)):
        a, b, d = _mixed(chances, q, others, row)
        a_j, b_j = a + both * load(chances, (0, j, row)), b + both * load(chances, (1, j, row))
        a_k, b_k = a + both * load(chances, (0, k, row)), b + both * load(chances, (1, k, row))
        all_j = a_j * b_j + d + (both * both) * load(chances, (2, j, row))
        all_k = a_k * b_k + d + (both * both) * load(chances, (2, k, row))
        across = a_j * b_k + a_k * b_j + 2 * d
        scale = 1 / ((u * u) * all_j + (u * v) * across + (v * v) * all_k + _LIMIT**-2)
        store(terms, (row, 0), all_j * scale)
        store(terms, (row, 1), across * scale)
        store(terms, (row, 2), all_k * scale)


@inlined
def _log_proposal(logit: float, log_share: float, log_other: float, mass: float) -> float:
    """Half are from Beta(mass, 1), which for a small mass is near 0, and half of uniform logit."""
    of_beta = math.log(mass) + mass * log_share + log_other
    if abs(logit) > _MAX_LOGIT:
        return of_beta
    return math.log(math.exp(of_beta) + 0.5 / _MAX_LOGIT)


@kernel
def _move_pair(
    terms: np.ndarray,
    log_q: np.ndarray,
    q: np.ndarray,
    masses: np.ndarray,
    pair: tuple[int, int],
    uniforms: np.ndarray,
) -> None:
    """Divide q_j + q_k anew. The target includes the chance of picking j: q_j / (1 - q_k)."""
    (j, k), u, room = pair, uniforms[0], uniforms[1:]
    both, logit, rest = q[j] + q[k], log_q[k] - log_q[j], 0.0
    for other in range(len(q)):
        rest += q[other] * (other != j and other != k)
    log_both, now, now_proposed = math.log(both), 0.0, 0.0
    for attempt in range(-1, _TRIES):  # the first is the present state
        new, afresh = logit, attempt % 2 == 0
        if attempt >= 0:
            kind, value = np.float64(u[3 * attempt]), np.float64(u[3 * attempt + 1])
            if not afresh:  # a step, of any length that so many calls may need
                new += (2 * value - 1) * 3 * (3 / math.sqrt(2 * len(terms) * LANES)) ** kind
            elif kind < 0.5:
                new = (2 * value - 1) * _MAX_LOGIT
            else:
                new = math.log(min(value, 1 - 1e-9)) / masses[k]
                new -= math.log(-math.expm1(new))
        of_k = _log_expit(new)
        of_j = of_k - new
        q_j, q_k = both * math.exp(of_j), both * math.exp(of_k)
        if attempt >= 0 and q_j <= MIN_SHARE:
            continue  # j would never be picked for the way back
        target = masses[k] * of_k + masses[j] * of_j - math.log1p(rest / q_j)
        if attempt >= 0:
            part_j, part_k = q_j / both, q_k / both * (q_k > MIN_SHARE)
            target += _log_ratio(terms, np.float32(part_j), np.float32(part_k), room)
        proposed = _log_proposal(new, of_k, of_j, masses[k])
        ratio = target - now + afresh * (now_proposed - proposed)
        if attempt < 0 or ratio > math.log(u[3 * attempt + 2]):
            logit, now, now_proposed = new, target, proposed
            log_q[j], log_q[k], q[j], q[k] = log_both + of_j, log_both + of_k, q_j, q_k


@kernel
def _count(urns: _Urns, alleles: np.ndarray, columns: np.ndarray, times: int) -> None:
    """Add one individual's (copy, locus) `alleles` to the populations in `columns`."""
    prior, counts, shapes, totals = urns
    for copy in range(2):
        for locus in range(alleles.shape[1]):
            k, allele = np.uint32(columns[copy, locus]), alleles[copy, locus]
            # Without a branch, which missing calls would take at random.
            called = allele < prior.shape[1]
            allele, change = np.uint32((allele - locus) * called + locus), times * called
            counts[k, allele] += change
            shapes[k, allele] = prior[k, allele] + counts[k, allele]
            totals[k, locus] += change


@kernel
def _fill_chances(chances: np.ndarray, urns: _Urns, alleles: np.ndarray, kinds: np.ndarray) -> None:
    """a, b and d. `kinds` is 1 where there is a first call, a second one, and two alike."""
    shapes, n_rows = urns.shapes, chances.shape[2]
    flat, totals = chances.reshape(3, len(shapes), -1), urns.totals.reshape(-1, n_rows, LANES)
    for k in range(len(shapes)):
        for copy in range(2):
            gathered, source, places = flat[copy, k], shapes[k], alleles[copy]
            for locus in range(len(places)):
                gathered[locus] = item(source, item(places, locus))
        for row in range(n_rows):
            total, has_a, has_b = (
                load(totals, (k, row)),
                load(kinds, (0, row)),
                load(kinds, (1, row)),
            )
            a = where(has_a > 0, load(chances, (0, k, row)) / total + MIN_FREQUENCY, 1)
            b = where(has_b > 0, load(chances, (1, k, row)) / total + MIN_FREQUENCY, 1)
            store(chances, (0, k, row), a)
            store(chances, (1, k, row), b)
            store(
                chances, (2, k, row), has_a * has_b * a * (load(kinds, (2, row)) - b) / (total + 1)
            )


@kernel
def _draw_columns(
    chances: np.ndarray, q: np.ndarray, used: np.ndarray, seeds: np.ndarray, columns: np.ndarray
) -> None:
    """Each locus's first population with the second summed out, and then the second."""
    state, rows = seeded(seeds), columns.reshape(2, -1, LANES)
    for row in range(chances.shape[2]):
        a, b, d = _mixed(chances, q, used, row)
        u, state = next_uniform(state)
        level, first = u * (a * b + d), splat(np.float32(used[0]))
        a_first = d_first = splat(np.float32(0))
        for k in used:
            share, reached = np.float32(q[k]), level > 0
            a_k, d_k = load(chances, (0, k, row)), share * load(chances, (2, k, row))
            first = where(reached, np.float32(k), first)
            a_first, d_first = where(reached, a_k, a_first), where(reached, d_k, d_first)
            level = level - share * (a_k * b + d_k)
        u, state = next_uniform(state)
        level, second = u * (a_first * b + d_first), first
        for k in used:
            second = where(level > 0, np.float32(k), second)
            level = level - a_first * np.float32(q[k]) * load(chances, (1, k, row))
            level = level - where(first == np.float32(k), d_first, 0)
        store(rows, (0, row), first)
        store(rows, (1, row), second)


@kernel
def _move_pairs(
    chances: np.ndarray,
    terms: np.ndarray,
    log_q: np.ndarray,
    q: np.ndarray,
    masses: np.ndarray,
    tried: np.ndarray,
    seeds: np.ndarray,
) -> None:
    """Try each population k against a partner j, which is picked by its share."""
    state, uniforms, room = (
        seeded(seeds),
        np.empty((2, LANES), np.float32),
        np.empty(len(q), np.int64),
    )
    mean_mass = masses.mean()
    for k in range(len(q)):
        u, state = next_uniform(state)
        store(uniforms, 0, u)
        if not tried[k] or uniforms[0, -2] > max(masses[k] / mean_mass, _LEAST_RATE):
            continue
        level, j = 0.0, -1
        for other in range(len(q)):
            level += q[other] * (other != k) * uniforms[0, -1]
        while level > 0 and j < len(q) - 1:
            j += 1
            level -= q[j] * (j != k)
        if j not in (-1, k) and tried[j] and q[j] > MIN_SHARE:
            _fill_terms(terms, chances, q, _used(q, room, j, k), j, k)
            _move_pair(terms, log_q, q, masses, (j, k), uniforms)


@kernel
def _move_individuals(
    urns: _Urns,
    offsets: np.ndarray,
    haplotypes: Haplotypes,
    slots: np.ndarray,
    uses: np.ndarray,
    movable: np.ndarray,
    masses: np.ndarray,
    seeds: np.ndarray,
    log_q: np.ndarray,
) -> None:
    (paths, calls, _), (n_populations, width) = haplotypes, urns.totals.shape
    ploidy, n_loci, n_rows, none = paths.shape[1], paths.shape[2], width // LANES, offsets[-1]
    chances = aligned_table(3 * n_populations, n_rows).reshape(3, n_populations, n_rows, LANES)
    terms, kinds = aligned_table(n_rows, 3), np.zeros((3, width), np.float32)
    alleles, columns = np.full((2, n_loci), none, np.uint32), np.zeros((2, width), np.float32)
    column_of_slot, n_users = np.zeros(SLOT_BITS + 1, np.float32), np.zeros(n_populations, np.int64)
    q, room = np.empty(n_populations), np.empty(n_populations, np.int64)
    tried, few_users = np.empty(n_populations, np.bool_), len(uses) * _RARE
    for k in range(n_populations):
        column_of_slot[slots[k]], n_users[k] = k, uses[:, k].sum()
    for row in range(len(uses)):
        # A population that nobody else has might fall empty, and could not come back.
        alone, block, lane = False, row // LANES, row % LANES
        for k in range(n_populations):
            alone |= uses[row, k] and n_users[k] == 1
            q[k], tried[k] = math.exp(log_q[row, k]), n_users[k] - uses[row, k] > few_users
        if alone or not movable[row]:
            continue
        for copy in range(ploidy):
            for locus in range(n_loci):
                call = item(calls, (block, copy, locus, lane))
                alleles[copy, locus] = none + (item(offsets, locus) + call - none) * (
                    call < NO_COPY
                )
                kinds[copy, locus] = call < NO_COPY
                kinds[2, locus] = alleles[0, locus] == alleles[1, locus]
                slot = item(paths, (block, copy, locus, lane)) & SLOT_BITS
                columns[copy, locus] = item(column_of_slot, slot)
        _count(urns, alleles, columns, -1)
        _fill_chances(chances, urns, alleles, kinds.reshape(3, n_rows, LANES))
        _move_pairs(chances, terms, log_q[row], q, masses[row], tried, seeds[row, 0])
        _draw_columns(chances, q, _used(q, room, -1, -1), seeds[row, 1], columns)
        _count(urns, alleles, columns, 1)
        for k in range(n_populations):
            n_users[k] -= uses[row, k]
            uses[row, k] = False
        for copy in range(ploidy):
            for locus in range(n_loci):
                drawn = np.uint32(columns[copy, locus])
                paths[block, copy, locus, lane], uses[row, drawn] = slots[drawn] | NEW_SEGMENT, True
        for k in range(n_populations):
            n_users[k] += uses[row, k]


def move_unlinked(
    rng: np.random.Generator,
    layout: Layout,
    haplotypes: Haplotypes,
    counts: SufficientStatistics,
    base: Base,
    masses: np.ndarray,
    log_q: np.ndarray,
) -> np.ndarray:
    """log Q after moves of haploids or diploids, whose paths are overwritten. θ must be drawn anew.

    Columns of the Dirichlet `masses` and of `log_q` are the occupied slots, then the remainder.
    """
    slots, n, log_q = counts.occupied, layout.n_individuals, np.array(log_q, order="C")
    prior, alleles = base.concentration(slots), counts.alleles[slots]
    shapes = np.ones((len(slots), layout.total_alleles + 1), np.float32)
    totals = np.ones((len(slots), -(-layout.n_loci // (2 * LANES)) * 2 * LANES), np.float32)
    shapes[:, :-1], totals[:, : layout.n_loci] = prior + alleles, layout.locus_sums(prior + alleles)
    urns = _Urns(prior.astype(np.float32), alleles, shapes, totals)
    uses = np.ascontiguousarray(counts.segments[:, slots] > 0)
    movable = np.ones(n, bool) if layout.known is None else layout.known < 0
    masses = np.array(np.broadcast_to(masses.clip(MIN_SHAPE), log_q.shape), order="C")
    state = urns, layout.offsets, haplotypes, slots, uses, movable, masses
    _move_individuals(*state, lane_seeds(rng, n, 2), log_q)
    return log_q
