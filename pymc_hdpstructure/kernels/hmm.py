"""Forward filtering, backward sampling and smoothing along one copy of 32 individuals.

For unphased calls the copy may exchange its allele with one partner copy, whose path is held.
That exchange is summed out: with calls a and b, and the partner in population m, population k
emits θ_k(a) θ_m(b) + θ_k(b) θ_m(a).

The kernels take the slots in use in a block as `slots`, and their shares as `q` (k, lane). Shares
need not sum to 1: a share of 0 forbids a population, and the result sums the other paths.
"""

from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure.kernels.compiler import inlined, kernel
from pymc_hdpstructure.kernels.layout import NEW_SEGMENT, NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure.kernels.simd import (
    LANES,
    count,
    float_bits,
    from_bits,
    load,
    splat,
    store,
    where,
)
from pymc_hdpstructure.kernels.uniform import next_uniform, seeded

NO_PARTNER = -1

# The product of two frequencies and a share must stay within float32's range.
MIN_FREQUENCY = 1e-12
MIN_SHARE = 1e-20
MIN_TOTAL = 1e-36


class Hmm(NamedTuple):
    """What all individuals share: `theta` (slot, allele) and the transitions into each locus."""

    theta: np.ndarray
    offsets: np.ndarray
    chunks: np.ndarray
    stay: np.ndarray
    jump: np.ndarray
    log_rounding: float


def emission_table(log_theta: np.ndarray, slots: np.ndarray) -> np.ndarray:
    theta = np.zeros(log_theta.shape, np.float32)
    theta[slots] = np.exp(np.maximum(log_theta[slots], np.log(MIN_FREQUENCY)).astype(np.float32))
    return theta


def build_hmm(layout: Layout, theta: np.ndarray, r: float) -> Hmm:
    expected = layout.rate_times_gaps(r)
    exact = np.exp(-expected)
    stay = exact.astype(np.float32)
    # Rounding `stay` is an error that every copy shares, so it would add up over a cohort. Scaling
    # `jump` alike makes it a constant factor, which the log likelihood takes out again.
    scale = np.divide(stay, exact, out=np.ones_like(exact), where=exact > 0.5)
    jump = (-np.expm1(-expected) * scale).astype(np.float32)
    return Hmm(theta, layout.offsets, layout.chunks, stay, jump, float(np.log(scale).sum()))


@inlined
def frequency(theta: np.ndarray, slot: int, first: int, end: int, call: Any) -> Any:
    """θ of each lane's call, and 1 where there is none."""
    value = where(call == 0, theta[slot, first], splat(np.float32(1)))
    value = where(call == 1, theta[slot, first + 1], value)
    for allele in range(2, end - first):
        value = where(call == allele, theta[slot, first + allele], value)
    return value


@inlined
def _frequency_on_path(
    theta: np.ndarray, slots: np.ndarray, first: int, end: int, path: Any, a: Any, b: Any
) -> Any:
    """θ of calls `a` and `b` in each lane's own population."""
    of_a = of_b = splat(np.float32(1))
    for k in range(len(slots)):
        here = (path & SLOT_BITS) == slots[k]
        of_a = where(here, frequency(theta, slots[k], first, end, a), of_a)
        of_b = where(here, frequency(theta, slots[k], first, end, b), of_b)
    return of_a, of_b


@inlined
def block_populations(shares: np.ndarray) -> Any:
    """The slots that any lane of a block's (slot, lane) shares may use, and their rows."""
    used = np.zeros(len(shares), np.bool_)
    for slot in range(len(shares)):
        for lane in range(LANES):
            used[slot] |= shares[slot, lane] > 0
    slots = np.flatnonzero(used)
    return slots, shares[slots]


@inlined
def forward_table(hmm: Hmm, n_populations: int) -> np.ndarray:
    longest = np.max(hmm.chunks[1:] - hmm.chunks[:-1])
    return np.empty((longest + 1, n_populations + 1, LANES), np.float32)


@kernel
def forward(
    hmm: Hmm,
    chunk: int,
    calls: np.ndarray,
    paths: np.ndarray,
    copy: int,
    partner: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
) -> None:
    """Fill row t + 1 of `table` with locus t's filtered probabilities, and last their scale."""
    theta, offsets, n = hmm.theta, hmm.offsets, len(slots)
    start = hmm.chunks[chunk]
    table[0] = 0
    scale = splat(np.float32(1))
    for t in range(hmm.chunks[chunk + 1] - start):
        locus = start + t
        first, end = offsets[locus], offsets[locus + 1]
        stay, jump = scale * hmm.stay[locus], hmm.jump[locus]
        a = load(calls, (copy, locus))
        total = splat(np.float32(MIN_TOTAL))
        if partner == NO_PARTNER:
            for k in range(n):
                emitted = frequency(theta, slots[k], first, end, a)
                value = (stay * load(table, (t, k)) + load(q, k) * jump) * emitted
                store(table, (t + 1, k), value)
                total += value
        else:
            b = load(calls, (partner, locus))
            path = load(paths, (partner, locus))
            exchanged, kept = _frequency_on_path(theta, slots, first, end, path, a, b)
            exchanged = where((a == NO_COPY) | (b == NO_COPY), 0, exchanged)
            for k in range(n):
                emitted = kept * frequency(theta, slots[k], first, end, a)
                emitted += exchanged * frequency(theta, slots[k], first, end, b)
                value = (stay * load(table, (t, k)) + load(q, k) * jump) * emitted
                store(table, (t + 1, k), value)
                total += value
        scale = 1 / total
        store(table, (t + 1, n), scale)


@kernel
def backward_sample(
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    path: np.ndarray,
    least_share: np.ndarray,
) -> None:
    """Draw the chunk's part of `path`, and lower `least_share` to the least share on it."""
    n, start, stop = len(slots), hmm.chunks[chunk], hmm.chunks[chunk + 1]
    state = seeded(seeds)
    zero = splat(np.float32(0))
    slot, share, least = splat(np.uint8(0)), splat(np.float32(1)), load(least_share, 0)
    stay, jump = np.float32(0), np.float32(1)
    for locus in range(stop - 1, start - 1, -1):
        t = locus - start + 1
        scale = load(table, (t, n))
        same = zero
        for k in range(n):
            same = where(slot == slots[k], load(table, (t, k)), same)
        u, state = next_uniform(state)
        jumping = share * jump
        jumped = u * (jumping + same * scale * stay) <= jumping
        if locus + 1 < stop:
            store(path, locus + 1, where(jumped, slot | NEW_SEGMENT, slot))
        if count(jumped):
            u, state = next_uniform(state)
            below = zero
            for k in range(n):
                filtered = load(table, (t, k)) * scale
                reached = jumped & (below < u) & (filtered > 0)
                slot, share = where(reached, slots[k], slot), where(reached, load(q, k), share)
                below += filtered
            least = where(share < least, share, least)
        stay, jump = hmm.stay[locus], hmm.jump[locus]
    store(path, start, slot | NEW_SEGMENT)
    store(least_share, 0, least)


@kernel
def smooth(hmm: Hmm, chunk: int, q: np.ndarray, table: np.ndarray) -> None:
    """Turn the forward table into each locus's probabilities given all loci, in place."""
    n, start, stop = len(q), hmm.chunks[chunk], hmm.chunks[chunk + 1]
    ratio = np.empty((n, LANES), np.float32)
    for t in range(stop - start, 0, -1):
        scale = load(table, (t, n))
        for k in range(n):
            store(table, (t, k), load(table, (t, k)) * scale)
        if t == stop - start:
            continue
        stay, jump = hmm.stay[start + t], hmm.jump[start + t]
        through_jump = splat(np.float32(0))
        for k in range(n):
            predicted = load(table, (t, k)) * stay + load(q, k) * jump
            store(ratio, k, load(table, (t + 1, k)) / (predicted + MIN_TOTAL))
            through_jump += load(ratio, k) * load(q, k) * jump
        total = splat(np.float32(MIN_TOTAL))
        for k in range(n):
            store(table, (t, k), load(table, (t, k)) * (load(ratio, k) * stay + through_jump))
            total += load(table, (t, k))
        scale = 1 / total  # 1 but for rounding, which would compound along the chromosome
        for k in range(n):
            store(table, (t, k), load(table, (t, k)) * scale)


@kernel
def exchange_calls(
    hmm: Hmm,
    calls: np.ndarray,
    order: np.ndarray,
    paths: np.ndarray,
    copy: int,
    partner: int,
    slots: np.ndarray,
    seeds: np.ndarray,
) -> None:
    """Draw, at each locus and given the paths, whether the two copies exchange their calls."""
    state = seeded(seeds)
    for locus in range(calls.shape[1]):
        first, end = hmm.offsets[locus], hmm.offsets[locus + 1]
        a, b = load(calls, (copy, locus)), load(calls, (partner, locus))
        own, other = load(paths, (copy, locus)), load(paths, (partner, locus))
        own_a, own_b = _frequency_on_path(hmm.theta, slots, first, end, own, a, b)
        other_a, other_b = _frequency_on_path(hmm.theta, slots, first, end, other, a, b)
        u, state = next_uniform(state)
        exchanged = own_b * other_a
        swap = (u * (exchanged + own_a * other_b) < exchanged) & (a != NO_COPY) & (b != NO_COPY)
        store(calls, (copy, locus), where(swap, b, a))
        store(calls, (partner, locus), where(swap, a, b))
        mine, theirs = load(order, (copy, locus)), load(order, (partner, locus))
        store(order, (copy, locus), where(swap, theirs, mine))
        store(order, (partner, locus), where(swap, mine, theirs))


@kernel
def add_log_scales(table: np.ndarray, length: int, total: np.ndarray) -> None:
    """Add each lane's log likelihood, which is in the scales of a forward table, to `total`."""
    # Their product is kept as mantissa and exponent, which spares a logarithm for each locus.
    mantissa, exponent = splat(np.float32(1)), splat(np.uint32(0))
    for t in range(1, length + 1):
        bits = float_bits(mantissa * load(table, (t, table.shape[1] - 1)))
        exponent += bits >> 23
        mantissa = from_bits((bits & 0x7FFFFF) | 0x3F800000)
    mantissas, exponents = np.empty((1, LANES), np.float32), np.empty((1, LANES), np.uint32)
    store(mantissas, 0, mantissa)
    store(exponents, 0, exponent)
    for lane in range(LANES):
        power = np.int64(exponents[0, lane]) - 127 * length
        total[lane] -= np.log(mantissas[0, lane]) + power * np.log(2)


@kernel
def _block_log_likelihoods(hmm: Hmm, calls: np.ndarray, shares: np.ndarray) -> np.ndarray:
    result = np.full((len(calls), LANES), -calls.shape[1] * hmm.log_rounding)
    for block in range(len(calls)):
        slots, q = block_populations(shares[block])
        table = forward_table(hmm, len(slots))
        for copy in range(calls.shape[1]):
            for chunk in range(len(hmm.chunks) - 1):
                forward(hmm, chunk, calls[block], calls[block], copy, NO_PARTNER, slots, q, table)
                add_log_scales(table, hmm.chunks[chunk + 1] - hmm.chunks[chunk], result[block])
    return result


def usable_shares(layout: Layout, shares: np.ndarray) -> np.ndarray:
    """(individual, slot) shares as the kernels take them: (block, slot, lane)."""
    return layout.in_lanes(np.where(shares < MIN_SHARE, 0, shares))


def log_likelihoods(layout: Layout, hmm: Hmm, calls: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each individual's log probability of its calls, as phased, with the paths summed out."""
    return layout.from_lanes(_block_log_likelihoods(hmm, calls, usable_shares(layout, shares)))
