"""The HMM of both copies of an unphased diploid at once, with the phase summed out.

Updating one copy given the other works for any ploidy, but each copy then holds the other in
place. Two copies have few enough joint states, K (K + 1) / 2, to be drawn together.

A row of the forward table holds the pairs j <= k, then each population's total, then the scale.
"""

from typing import Any

import numpy as np

from pymc_hdpstructure.kernels.compiler import by_size, inlined, kernel, unrolled
from pymc_hdpstructure.kernels.emission import decoded, frequency, snp_frequency
from pymc_hdpstructure.kernels.hmm import (
    MIN_TOTAL,
    Hmm,
    block_populations,
    forward_table,
    has_only_snps,
    usable_shares,
)
from pymc_hdpstructure.kernels.layout import NEW_SEGMENT, Layout
from pymc_hdpstructure.kernels.scaling import add_log, is_out_of_range, no_power, raised
from pymc_hdpstructure.kernels.simd import LANES, as_bytes, count, item, load, splat, store, where
from pymc_hdpstructure.kernels.threads import in_parts
from pymc_hdpstructure.kernels.uniform import next_uniform, seeded


@inlined
def _cell(j: int, k: int) -> int:
    return max(j, k) * (max(j, k) + 1) // 2 + min(j, k)


@inlined
def pair_table(hmm: Hmm, n: int) -> np.ndarray:
    return forward_table(hmm, _cell(0, n) + n)


@unrolled
def _forward_pair(
    n: int,
    only_snps: bool,
    hmm: Hmm,
    chunk: int,
    calls: np.ndarray,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    log_likelihood: np.ndarray | None,
) -> None:
    start = hmm.chunks[chunk]
    totals = _cell(0, n)
    theta, offsets, stays, jumps = hmm.theta, hmm.offsets, hmm.stay, hmm.jump
    emitted, partly = np.empty((n, 2, LANES), np.float32), np.empty((n, LANES), np.float32)
    table[0] = 0
    total, power, keep = splat(np.float32(1)), no_power(), log_likelihood is None
    for t in range(hmm.chunks[chunk + 1] - start):
        locus, old, new = start + t, t * keep, (t + 1) * keep
        first, end = item(offsets, locus), item(offsets, locus + 1)
        stay, jump = item(stays, locus), item(jumps, locus)
        for copy in range(2):
            call = decoded(load(calls, (copy, locus)))
            if only_snps:
                for k in range(n):
                    store(emitted, (k, copy), snp_frequency(theta, item(slots, k), first, call))
            else:
                for k in range(n):
                    store(emitted, (k, copy), frequency(theta, item(slots, k), first, end, call))
        one_stays, both_stay = splat(stay * jump), splat(stay * stay)
        if is_out_of_range(total):
            factor, power = raised(total, power)
            one_stays, both_stay, total = one_stays * factor, both_stay * factor, total * factor
        none_stays = total * (jump * jump / np.float32(2))
        total, cell = splat(np.float32(MIN_TOTAL)), 0
        for k in range(n):
            a_k, b_k, q_k = load(emitted, (k, 0)), load(emitted, (k, 1)), load(q, k)
            # Times the other copy's share: that one jumped, and this one stayed in k or jumped too.
            partly_k = one_stays * load(table, (old, totals + k)) + q_k * none_stays
            store(partly, k, partly_k)
            row = (both_stay * load(table, (old, cell + k)) + 2 * q_k * partly_k) * (2 * a_k * b_k)
            store(table, (new, cell + k), row)
            total += row
            for j in range(k):
                predicted = both_stay * load(table, (old, cell + j)) + load(q, j) * partly_k
                predicted += q_k * load(partly, j)
                value = predicted * (load(emitted, (j, 0)) * b_k + load(emitted, (j, 1)) * a_k)
                store(table, (new, cell + j), value)
                store(table, (new, totals + j), load(table, (new, totals + j)) + value)
                row += value
                total += 2 * value
            store(table, (new, totals + k), row)
            cell += k + 1
        if keep:
            store(table, (new, totals + n), 1 / total)
    if log_likelihood is not None:
        add_log(total, power, log_likelihood)


@kernel
def forward_pair(
    hmm: Hmm,
    chunk: int,
    calls: np.ndarray,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    log_likelihood: np.ndarray | None,
) -> None:
    arguments = hmm, chunk, calls, slots, q, table, log_likelihood
    by_size(_forward_pair, len(slots), has_only_snps(hmm, chunk), arguments)


@inlined
def _draw_given(table: np.ndarray, t: int, n: int, given: Any, u: Any) -> Any:
    """One copy's population, given the other's."""
    zero = splat(np.float32(0))
    below, row, drawn = zero, zero, given
    for k in range(n):
        row = where(given == k, load(table, (t, _cell(0, n) + k)), row)
    for k in range(n):
        value = zero
        for j in range(n):
            value = where(given == j, load(table, (t, _cell(j, k))), value)
        drawn = where((below <= u * row) & (value > 0), k, drawn)
        below += value
    return drawn


@unrolled
def _backward_sample_pair(
    n: int,
    _: bool,
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    paths: np.ndarray,
    least_share: np.ndarray,
) -> None:
    start, stop = hmm.chunks[chunk], hmm.chunks[chunk + 1]
    totals, state, zero = _cell(0, n), seeded(seeds), splat(np.float32(0))
    z1 = z2 = slot1 = slot2 = own_cell = zero
    step1 = step2 = splat(np.uint8(0))
    q1 = q2 = splat(np.float32(1))
    least, stay, jump = load(least_share, 0), np.float32(0), np.float32(1)
    stays, jumps = hmm.stay, hmm.jump
    for locus in range(stop - 1, start - 1, -1):
        t = locus - start + 1
        scale = load(table, (t, totals + n))
        same, row1 = load(table, (t, 0)), load(table, (t, totals))
        row2 = row1
        for cell in range(1, totals):
            same = where(own_cell == cell, load(table, (t, cell)), same)
        for k in range(1, n):
            row = load(table, (t, totals + k))
            row1, row2 = where(z1 == k, row, row1), where(z2 == k, row, row2)
        # Cumulative chances that both copies jumped, the first alone, and the second alone.
        both = q1 * q2 * (jump * jump)
        first = both + q1 * (row2 * scale) * (jump * stay)
        second = first + q2 * (row1 * scale) * (jump * stay)
        u, state = next_uniform(state)
        u = u * (second + same * scale * (stay * stay))
        if count(u <= second):
            # 1 if the first copy jumped, 2 if the second did, 3 if both.
            jumped = where(u <= both, 3, where(u <= first, 1, where(u <= second, 2, zero)))
            if locus + 1 < stop:
                which = as_bytes(jumped)
                store(paths, (0, locus + 1), step1 | (which << 7))
                store(paths, (1, locus + 1), step2 | ((which >> 1) << 7))
            if count(jumped == 3):
                u, state = next_uniform(state)
                u, below = where(jumped == 3, u, 0), zero
                for k in range(n):
                    row = load(table, (t, totals + k)) * scale
                    z1 = where((below < u) & (row > 0), k, z1)
                    below += row
            u, state = next_uniform(state)
            drawn = _draw_given(table, t, n, where(jumped > 1, z1, z2), u)
            z1, z2 = where(jumped == 1, drawn, z1), where(jumped > 1, drawn, z2)
            for k in range(n):
                q1, slot1 = where(z1 == k, load(q, k), q1), where(z1 == k, item(slots, k), slot1)
            for k in range(n):
                q2, slot2 = where(z2 == k, load(q, k), q2), where(z2 == k, item(slots, k), slot2)
            step1, step2 = as_bytes(slot1), as_bytes(slot2)
            low, high = where(z1 < z2, z1, z2), where(z1 < z2, z2, z1)
            own_cell = high * (high + 1) * 0.5 + low
            least = where(q1 < least, q1, least)
            least = where(q2 < least, q2, least)
        else:
            store(paths, (0, locus + 1), step1)
            store(paths, (1, locus + 1), step2)
        stay, jump = item(stays, locus), item(jumps, locus)
    store(paths, (0, start), step1 | NEW_SEGMENT)
    store(paths, (1, start), step2 | NEW_SEGMENT)
    store(least_share, 0, least)


@kernel
def backward_sample_pair(
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    paths: np.ndarray,
    least_share: np.ndarray,
) -> None:
    """Draw the chunk's part of both `paths`, and lower `least_share` to the least share on them."""
    arguments = hmm, chunk, slots, q, table, seeds, paths, least_share
    by_size(_backward_sample_pair, len(slots), True, arguments)


@kernel
def _add_log_likelihoods(
    start: int, stop: int, hmm: Hmm, calls: np.ndarray, shares: np.ndarray, result: np.ndarray
) -> None:
    for block in range(start, stop):
        slots, q = block_populations(shares[block])
        table = pair_table(hmm, len(slots))
        for chunk in range(len(hmm.chunks) - 1):
            forward_pair(hmm, chunk, calls[block], slots, q, table, result[block])


def pair_log_likelihoods(
    layout: Layout, hmm: Hmm, calls: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Each individual's log probability of its ordered calls, with paths and phase summed out."""
    result = np.full((len(calls), LANES), -2 * hmm.log_rounding - layout.n_loci * np.log(2))
    in_lanes = usable_shares(shares)
    in_parts(len(calls), 2 * calls.size, _add_log_likelihoods, hmm, calls, in_lanes, result)
    return layout.from_lanes(result)
