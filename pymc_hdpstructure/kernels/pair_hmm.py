"""The HMM of both copies of an unphased diploid at once, with the phase summed out.

Updating one copy given the other works for any ploidy, but each copy then holds the other in
place. Two copies have few enough joint states, K (K + 1) / 2, to be drawn together.

A row of the forward table holds the pairs j <= k, then each population's total, then the scale.
"""

from typing import Any

import numpy as np

from pymc_hdpstructure.kernels.compiler import inlined, kernel
from pymc_hdpstructure.kernels.hmm import (
    MIN_TOTAL,
    Hmm,
    add_log_scales,
    block_populations,
    forward_table,
    frequency,
    usable_shares,
)
from pymc_hdpstructure.kernels.layout import NEW_SEGMENT, Layout
from pymc_hdpstructure.kernels.simd import LANES, count, load, splat, store, where
from pymc_hdpstructure.kernels.uniform import next_uniform, seeded


@inlined
def _cell(j: int, k: int) -> int:
    return max(j, k) * (max(j, k) + 1) // 2 + min(j, k)


@inlined
def pair_table(hmm: Hmm, n: int) -> np.ndarray:
    return forward_table(hmm, _cell(0, n) + n)


@kernel
def forward_pair(
    hmm: Hmm, chunk: int, calls: np.ndarray, slots: np.ndarray, q: np.ndarray, table: np.ndarray
) -> None:
    n, start = len(slots), hmm.chunks[chunk]
    totals = _cell(0, n)
    theta, offsets = hmm.theta, hmm.offsets
    of_a, of_b = np.empty((n, LANES), np.float32), np.empty((n, LANES), np.float32)
    partly = np.empty((n, LANES), np.float32)
    table[0] = 0
    scale = splat(np.float32(1))
    for t in range(hmm.chunks[chunk + 1] - start):
        locus = start + t
        first, end = offsets[locus], offsets[locus + 1]
        a, b, jump = load(calls, (0, locus)), load(calls, (1, locus)), hmm.jump[locus]
        one_stays = scale * hmm.stay[locus]
        both_stay = one_stays * hmm.stay[locus]
        total, cell = splat(np.float32(MIN_TOTAL)), 0
        for k in range(n):
            a_k = frequency(theta, slots[k], first, end, a)
            b_k = frequency(theta, slots[k], first, end, b)
            q_k = load(q, k)
            # Times the other copy's share: that one jumped, and this one stayed in k or jumped too.
            partly_k = (one_stays * load(table, (t, totals + k)) + q_k * (jump / 2)) * jump
            row = splat(np.float32(0))
            for j in range(k):
                predicted = both_stay * load(table, (t, cell)) + load(q, j) * partly_k
                predicted += q_k * load(partly, j)
                value = predicted * (load(of_a, j) * b_k + load(of_b, j) * a_k)
                store(table, (t + 1, cell), value)
                store(table, (t + 1, totals + j), load(table, (t + 1, totals + j)) + value)
                row += value
                cell += 1
            value = (both_stay * load(table, (t, cell)) + 2 * q_k * partly_k) * (2 * a_k * b_k)
            store(table, (t + 1, cell), value)
            store(table, (t + 1, totals + k), row + value)
            total += 2 * row + value
            cell += 1
            store(of_a, k, a_k)
            store(of_b, k, b_k)
            store(partly, k, partly_k)
        scale = 1 / total
        store(table, (t + 1, totals + n), scale)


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
    n, start, stop = len(slots), hmm.chunks[chunk], hmm.chunks[chunk + 1]
    totals, state, zero = _cell(0, n), seeded(seeds), splat(np.float32(0))
    z1 = z2 = slot1 = slot2 = splat(np.uint8(0))
    q1 = q2 = splat(np.float32(1))
    least, stay, jump = load(least_share, 0), np.float32(0), np.float32(1)
    for locus in range(stop - 1, start - 1, -1):
        t = locus - start + 1
        scale = load(table, (t, totals + n))
        low, high = where(z1 < z2, z1, z2), where(z1 < z2, z2, z1)
        same, row1, row2, cell = zero, zero, zero, 0
        for k in range(n):
            row = load(table, (t, totals + k))
            row1, row2 = where(z1 == k, row, row1), where(z2 == k, row, row2)
            for j in range(k + 1):
                same = where((low == j) & (high == k), load(table, (t, cell)), same)
                cell += 1
        # Cumulative chances that both copies jumped, the first alone, and the second alone.
        both = q1 * q2 * (jump * jump)
        first = both + q1 * (row2 * scale) * (jump * stay)
        second = first + q2 * (row1 * scale) * (jump * stay)
        u, state = next_uniform(state)
        u = u * (second + same * scale * (stay * stay))
        jumped1, jumped2 = u <= first, (u <= both) | ((first < u) & (u <= second))
        if locus + 1 < stop:
            store(paths, (0, locus + 1), where(jumped1, slot1 | NEW_SEGMENT, slot1))
            store(paths, (1, locus + 1), where(jumped2, slot2 | NEW_SEGMENT, slot2))
        if count(jumped1 & jumped2):
            u, state = next_uniform(state)
            below = zero
            for k in range(n):
                row = load(table, (t, totals + k)) * scale
                z1 = where(jumped1 & jumped2 & (below < u) & (row > 0), k, z1)
                below += row
        if count(jumped1 | jumped2):
            u, state = next_uniform(state)
            drawn = _draw_given(table, t, n, where(jumped2, z1, z2), u)
            z1, z2 = where(jumped1 ^ (jumped1 & jumped2), drawn, z1), where(jumped2, drawn, z2)
            for k in range(n):
                q1, q2 = where(z1 == k, load(q, k), q1), where(z2 == k, load(q, k), q2)
                slot1, slot2 = where(z1 == k, slots[k], slot1), where(z2 == k, slots[k], slot2)
            least = where(q1 < least, q1, least)
            least = where(q2 < least, q2, least)
        stay, jump = hmm.stay[locus], hmm.jump[locus]
    store(paths, (0, start), slot1 | NEW_SEGMENT)
    store(paths, (1, start), slot2 | NEW_SEGMENT)
    store(least_share, 0, least)


@kernel
def _block_log_likelihoods(hmm: Hmm, calls: np.ndarray, shares: np.ndarray) -> np.ndarray:
    result = np.full((len(calls), LANES), -2 * hmm.log_rounding - calls.shape[2] * np.log(2))
    for block in range(len(calls)):
        slots, q = block_populations(shares[block])
        table = pair_table(hmm, len(slots))
        for chunk in range(len(hmm.chunks) - 1):
            forward_pair(hmm, chunk, calls[block], slots, q, table)
            add_log_scales(table, hmm.chunks[chunk + 1] - hmm.chunks[chunk], result[block])
    return result


def pair_log_likelihoods(
    layout: Layout, hmm: Hmm, calls: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Each individual's log probability of its ordered calls, with paths and phase summed out."""
    return layout.from_lanes(_block_log_likelihoods(hmm, calls, usable_shares(layout, shares)))
