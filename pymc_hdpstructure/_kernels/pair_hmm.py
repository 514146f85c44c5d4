"""The HMM of both copies of an unphased diploid at once, with the phase summed out.

Updating one copy given the other works for any ploidy, but each copy then holds the other in
place. Two copies have few enough joint states, K (K + 1) / 2, to be drawn together.

A row of the forward table holds the pairs j <= k, then each population's total.
"""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.compiler import by_size, inlined, kernel, sized, unrolled
from pymc_hdpstructure._kernels.emission import decoded, frequency, snp_frequency
from pymc_hdpstructure._kernels.hmm import (
    MIN_TOTAL,
    Hmm,
    block_populations,
    forward_table,
    has_only_snps,
    of_block,
    step_back,
    usable_q,
)
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, Layout
from pymc_hdpstructure._kernels.scaling import add_log, is_out_of_range, no_power, raised
from pymc_hdpstructure._kernels.simd import (
    LANES,
    as_bytes,
    item,
    item_or_row,
    load,
    scratch_rows,
    splat,
    store,
    where,
)
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._kernels.uniform import next_uniform, seeded


@inlined
def _cell(j: int, k: int) -> int:
    return max(j, k) * (max(j, k) + 1) // 2 + min(j, k)


@inlined
def pair_table(hmm: Hmm, n: int) -> np.ndarray:
    return forward_table(hmm, _cell(0, n) + n)


@unrolled
def _forward_pair(
    size: tuple,
    hmm: Hmm,
    chunk: int,
    calls: np.ndarray,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    log_likelihood: np.ndarray | None,
) -> None:
    n, only_snps = sized(size)
    start = hmm.chunks[chunk]
    totals = _cell(0, n)
    theta, offsets, stays, jumps = hmm.theta, hmm.offsets, hmm.stay, hmm.jump
    of_a, of_b, partly, sums = scratch_rows(), scratch_rows(), scratch_rows(), scratch_rows()
    table[0] = 0
    for k in range(n):
        sums[k] = splat(np.float32(0))
    total, power = splat(np.float32(1)), no_power()
    keep = log_likelihood is None
    for t in range(hmm.chunks[chunk + 1] - start):
        locus = start + t
        old, new = (t, t + 1) if keep else (0, 0)  # a likelihood needs only one row
        first, end = item(offsets, locus), item(offsets, locus + 1)
        stay, jump = item_or_row(stays, locus), item_or_row(jumps, locus)
        a, b = decoded(load(calls, (0, locus))), decoded(load(calls, (1, locus)))
        if only_snps:
            for k in range(n):
                of_a[k] = snp_frequency(theta, item(slots, k), first, a)
                of_b[k] = snp_frequency(theta, item(slots, k), first, b)
        else:
            for k in range(n):
                of_a[k] = frequency(theta, item(slots, k), first, end, a)
                of_b[k] = frequency(theta, item(slots, k), first, end, b)
        one_stays, both_stay = splat(stay * jump), splat(stay * stay)
        if is_out_of_range(total):
            factor, power = raised(total, power)
            one_stays, both_stay, total = one_stays * factor, both_stay * factor, total * factor
        none_stays, cell = total * (jump * jump / np.float32(2)), 0
        for k in range(n):
            a_k, b_k, q_k = of_a[k], of_b[k], load(q, k)
            # Times the other copy's q: that one jumped, and this one stayed in k or jumped too.
            partly[k] = partly_k = one_stays * sums[k] + q_k * none_stays
            row = (both_stay * load(table, (old, cell + k)) + 2 * q_k * partly_k) * (2 * a_k * b_k)
            store(table, (new, cell + k), row)
            for j in range(k):
                predicted = both_stay * load(table, (old, cell + j)) + load(q, j) * partly_k
                predicted += q_k * partly[j]
                value = predicted * (of_a[j] * b_k + of_b[j] * a_k)
                store(table, (new, cell + j), value)
                sums[j] += value
                row += value
            sums[k] = row
            cell += k + 1
        total = splat(np.float32(MIN_TOTAL))
        for k in range(n):
            total += sums[k]
        if keep:
            for k in range(n):
                store(table, (new, totals + k), sums[k])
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
    """As `forward` (equation 15), with the two copies as independent chains (Section 2.5).

    Populations j and k emit the calls a and b with probability ∝ θ_j(a) θ_k(b) + θ_j(b) θ_k(a).
    """
    arguments = hmm, chunk, calls, slots, q, table, log_likelihood
    by_size(_forward_pair, len(slots), has_only_snps(hmm, chunk), arguments)


@inlined
def _column(n: int, table: np.ndarray, t: int, slots: np.ndarray, other: Any, weights: Any) -> None:
    """Fill `weights` with one copy's populations, beside the slot that the `other` copy is in."""
    for k in range(n):
        weights[k] = load(table, (t, _cell(0, k)))
    for j in range(1, n):
        chosen = other == item(slots, j)
        for k in range(n):
            weights[k] = where(chosen, load(table, (t, _cell(j, k))), weights[k])


@unrolled
def _backward_sample_pair(
    size: tuple,
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    paths: np.ndarray,
    least_q: np.ndarray,
) -> None:
    n, _ = sized(size)
    start, stop = hmm.chunks[chunk], hmm.chunks[chunk + 1]
    totals, state, stays, jumps = _cell(0, n), seeded(seeds), hmm.stay, hmm.jump
    first = second = splat(np.float32(0)), splat(np.float32(1))  # each copy's slot, and its q
    weights, least = scratch_rows(), load(least_q, 0)
    # No copy stays beyond the chunk's end, just as none stays into its start.
    move = item_or_row(stays, start), item_or_row(jumps, start)
    for locus in range(stop - 1, start - 1, -1):
        t = locus - start + 1
        stay, jump = move
        # The first copy is drawn with the second's move summed out, and the second given it.
        _column(n, table, t, slots, second[0], weights)
        for k in range(n):
            weights[k] = weights[k] * stay + load(table, (t, totals + k)) * (second[1] * jump)
        u, state = next_uniform(state)
        first, first_step = step_back(n, weights, slots, q, first, move, u)
        _column(n, table, t, slots, first[0], weights)
        u, state = next_uniform(state)
        second, second_step = step_back(n, weights, slots, q, second, move, u)
        if locus + 1 < stop:
            store(paths, (0, locus + 1), first_step)
            store(paths, (1, locus + 1), second_step)
        least = where(first[1] < least, first[1], least)
        least = where(second[1] < least, second[1], least)
        move = item_or_row(stays, locus), item_or_row(jumps, locus)
    store(paths, (0, start), as_bytes(first[0] + NEW_SEGMENT))
    store(paths, (1, start), as_bytes(second[0] + NEW_SEGMENT))
    store(least_q, 0, least)


@kernel
def backward_sample_pair(
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    paths: np.ndarray,
    least_q: np.ndarray,
) -> None:
    """Draw the chunk's part of both `paths`, and lower `least_q` to the least q on them."""
    arguments = hmm, chunk, slots, q, table, seeds, paths, least_q
    by_size(_backward_sample_pair, len(slots), True, arguments)


@kernel
def _add_log_likelihoods(
    start: int, stop: int, hmm: Hmm, calls: np.ndarray, proportions: np.ndarray, result: np.ndarray
) -> None:
    for block in range(start, stop):
        slots, q = block_populations(proportions[block])
        table, own = pair_table(hmm, len(slots)), of_block(hmm, block)
        for chunk in range(len(hmm.chunks) - 1):
            forward_pair(own, chunk, calls[block], slots, q, table, result[block])


def pair_log_likelihoods(
    layout: Layout, hmm: Hmm, calls: np.ndarray, proportions: np.ndarray
) -> np.ndarray:
    """Each individual's log probability of its ordered calls, with paths and phase summed out."""
    result = np.full((len(calls), LANES), -2 * hmm.log_rounding - layout.n_loci * np.log(2))
    in_lanes = usable_q(proportions)
    in_parts(len(calls), 2 * calls.size, _add_log_likelihoods, hmm, calls, in_lanes, result)
    return layout.from_lanes(result)
