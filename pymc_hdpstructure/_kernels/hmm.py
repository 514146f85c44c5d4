"""Forward filtering, backward sampling and smoothing along one copy of 16 individuals.

For unphased calls the copy may exchange its allele with one partner copy, whose path is held.
That exchange is summed out: with calls a and b, and the partner in population m, population k
emits θ_k(a) θ_m(b) + θ_k(b) θ_m(a).

The kernels take the slots in use in a block as `slots`, and their proportions as `q` (k, lane).
Proportions need not sum to 1: a proportion of 0 forbids a population, and the result sums the other
paths.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from pymc_hdpstructure._kernels.compiler import by_size, inlined, kernel, sized, unrolled
from pymc_hdpstructure._kernels.elementary import exp
from pymc_hdpstructure._kernels.emission import (
    decoded,
    frequencies_on_path,
    frequency,
    snp_frequency,
)
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.scaling import add_log, is_out_of_range, no_power, raised
from pymc_hdpstructure._kernels.simd import (
    LANES,
    aligned_table,
    as_bytes,
    count,
    item,
    item_or_row,
    load,
    numbered,
    scratch_rows,
    splat,
    store,
    where,
)
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._kernels.uniform import next_uniform, seeded

NO_PARTNER = -1

# The product of two frequencies and a proportion must stay within float32's range.
MIN_FREQUENCY = 1e-12
MIN_SHARE = 1e-20
MIN_TOTAL = 1e-36


class Hmm(NamedTuple):
    """`theta` (slot, allele) and the transitions into each locus.

    If individuals have their own rates, `stay` and `jump` are (block, locus, lane) and
    `log_rounding` is (block, lane). Kernels that work on one block take `of_block(hmm, block)`.
    """

    theta: np.ndarray
    offsets: np.ndarray
    chunks: np.ndarray
    stay: np.ndarray
    jump: np.ndarray
    log_rounding: Any


def of_block(hmm: Hmm, block: int) -> Hmm:
    return hmm if hmm.stay.ndim == 1 else _with_rates_of(hmm, block)


@overload(of_block, strict=False)
def _of_block(hmm: Any, block: Any) -> Any:
    """Chosen while compiling, so that a shared rate pays nothing for the choice."""
    if hmm[Hmm._fields.index("stay")].ndim == 1:
        return lambda hmm, block: hmm
    return lambda hmm, block: _with_rates_of(hmm, block)


@inlined
def _with_rates_of(hmm: Hmm, block: int) -> Hmm:
    theta, offsets, chunks, stay, jump, log_rounding = hmm
    return Hmm(theta, offsets, chunks, stay[block], jump[block], log_rounding[block])


@kernel
def emission_table(log_theta: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """θ in the rows `slots`. The other rows are not filled in."""
    n_alleles, least = log_theta.shape[1], np.float32(MIN_FREQUENCY)
    theta = np.empty(log_theta.shape, np.float32)
    rows = np.zeros((-(-n_alleles // LANES), LANES), np.float32)
    flat = rows.ravel()
    for slot in slots:
        for a in range(n_alleles):
            flat[a] = item(log_theta, (slot, a))
        for row in range(len(rows)):
            value = exp(load(rows, row))
            store(rows, row, where(value > least, value, least))
        for a in range(n_alleles):
            theta[slot, a] = flat[a]
        flat[n_alleles:] = 0
    return theta


@kernel
def _transitions(expected: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Into each locus, e^(-r d) to stay and 1 - e^(-r d) to jump (equation 1)."""
    stay, jump = np.zeros(len(expected), np.float32), np.ones(len(expected), np.float32)
    log_rounding = 0.0
    for locus, jumps in enumerate(expected):
        if jumps == np.inf:
            continue
        if jumps > 0.5:
            stay[locus], jump[locus] = math.exp(-jumps), -math.expm1(-jumps)
            continue
        # Rounding `stay` is an error that every copy repeats, so it would add up over a cohort.
        # Scaling `jump` alike makes it a constant factor, which the log likelihood takes out.
        exact = -math.expm1(-jumps)
        stay[locus] = 1 - exact
        scale = stay[locus] / (1 - exact)
        jump[locus] = exact * scale
        log_rounding += scale - 1
    return stay, jump, log_rounding


@kernel
def _transitions_in_lanes(expected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of (individual, locus) expected jumps. Lanes that hold no individual always jump."""
    n_individuals, n_loci = expected.shape
    shape = -(-n_individuals // LANES), n_loci, LANES
    stay, jump = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    log_rounding = np.zeros((len(stay), LANES))
    for row in range(n_individuals):
        block, lane = divmod(row, LANES)
        own_stay, own_jump, log_rounding[block, lane] = _transitions(expected[row])
        for locus in range(n_loci):
            stay[block, locus, lane], jump[block, locus, lane] = own_stay[locus], own_jump[locus]
    return stay, jump, log_rounding


def build_hmm(layout: Layout, theta: np.ndarray, r: Any) -> Hmm:
    expected = layout.rate_times_gaps(r)
    transitions = _transitions if expected.ndim == 1 else _transitions_in_lanes
    return Hmm(theta, layout.offsets, layout.chunks, *transitions(expected))


def transitions_of(hmm: Hmm, individuals: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """Their `stay` and `jump`, to broadcast to (individual, copy, locus), and `log_rounding`."""
    if hmm.stay.ndim == 1:
        return hmm.stay, hmm.jump, hmm.log_rounding
    blocks, lanes = np.divmod(individuals, LANES)
    stay, jump = hmm.stay[blocks, :, lanes], hmm.jump[blocks, :, lanes]
    return stay[:, None], jump[:, None], hmm.log_rounding[blocks, lanes]


@inlined
def block_populations(proportions: np.ndarray) -> Any:
    """The slots that any lane of a block's (slot, lane) proportions may use, and their rows."""
    used = np.zeros(len(proportions), np.bool_)
    for slot in range(len(proportions)):
        for lane in range(LANES):
            used[slot] |= proportions[slot, lane] > 0
    slots = np.flatnonzero(used)
    return slots, proportions[slots]


@inlined
def forward_table(hmm: Hmm, n_states: int) -> np.ndarray:
    longest = np.max(hmm.chunks[1:] - hmm.chunks[:-1])
    return aligned_table(longest + 1, n_states)


@inlined
def row_scale(table: np.ndarray, t: int) -> Any:
    """The factor that makes a row of the forward table sum to 1."""
    total = splat(np.float32(MIN_TOTAL))
    for k in range(table.shape[1]):
        total += load(table, (t, k))
    return 1 / total


@inlined
def has_only_snps(hmm: Hmm, chunk: int) -> bool:
    start, stop = hmm.chunks[chunk], hmm.chunks[chunk + 1]
    return hmm.offsets[stop] - hmm.offsets[start] == 2 * (stop - start)


@unrolled
def _forward(
    size: tuple,
    hmm: Hmm,
    chunk: int,
    calls: np.ndarray,
    paths: np.ndarray,
    copy: int,
    partner: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    log_likelihood: np.ndarray | None,
) -> None:
    n, only_snps = sized(size)
    theta, offsets = hmm.theta, hmm.offsets
    stays, jumps, start = hmm.stay, hmm.jump, hmm.chunks[chunk]
    values, proportions = scratch_rows(), scratch_rows()
    for k in range(n):
        values[k], proportions[k] = splat(np.float32(0)), load(q, k)
        store(table, (0, k), values[k])
    total, power = splat(np.float32(1)), no_power()
    for t in range(hmm.chunks[chunk + 1] - start):
        locus = start + t
        first, end = item(offsets, locus), item(offsets, locus + 1)
        if is_out_of_range(total):
            factor, power = raised(total, power)
            total = total * factor
            for k in range(n):
                values[k] = values[k] * factor
        stay, jump = item_or_row(stays, locus), total * item_or_row(jumps, locus)
        a = decoded(load(calls, (copy, locus)))
        total = splat(np.float32(MIN_TOTAL))
        if only_snps:
            for k in range(n):
                emitted = snp_frequency(theta, item(slots, k), first, a)
                values[k] = (proportions[k] * jump + stay * values[k]) * emitted
                total += values[k]
        elif partner == NO_PARTNER:
            for k in range(n):
                emitted = frequency(theta, item(slots, k), first, end, a)
                values[k] = (proportions[k] * jump + stay * values[k]) * emitted
                total += values[k]
        else:
            b = decoded(load(calls, (partner, locus)))
            path = load(paths, (partner, locus))
            exchanged, kept = frequencies_on_path(theta, slots, first, end, path, a, b)
            exchanged = where((a[0] == NO_COPY) | (b[0] == NO_COPY), 0, exchanged)
            for k in range(n):
                emitted = kept * frequency(theta, item(slots, k), first, end, a)
                emitted += exchanged * frequency(theta, item(slots, k), first, end, b)
                values[k] = (proportions[k] * jump + stay * values[k]) * emitted
                total += values[k]
        if log_likelihood is None:
            for k in range(n):
                store(table, (t + 1, k), values[k])
    if log_likelihood is not None:
        add_log(total, power, log_likelihood)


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
    log_likelihood: np.ndarray | None,
) -> None:
    """Fill row t + 1 of `table` with locus t's filtered probabilities, up to a factor.

    If `log_likelihood` is given, each lane's is added to it instead, and no rows are kept.

    M_k(l) = θ_kl(x_l) [e^(-r d) M_k(l - 1) + (1 - e^(-r d)) q_k Σ_j M_j(l - 1)] (equation 15).
    """
    arguments = hmm, chunk, calls, paths, copy, partner, slots, q, table, log_likelihood
    by_size(_forward, len(slots), has_only_snps(hmm, chunk) and partner == NO_PARTNER, arguments)


@inlined
def step_back(
    n: int, weights: Any, slots: np.ndarray, q: np.ndarray, after: Any, move: Any, u: Any
) -> Any:
    """Draw a copy's (slot, q_k) at a locus, and the path byte of the locus `after` it.

    `weights` are the populations' before the (stay, jump) `move`, and are overwritten. It has no
    branch, because with 16 lanes a jump is too common to be predicted. Jumps take the low values
    of `u`, which are the finely resolved ones.
    """
    later, q_k = after
    stay, jump = move
    same = weights[0]
    for k in range(1, n):
        same = where(later == item(slots, k), weights[k], same)
        weights[k] += weights[k - 1]
    arriving = q_k * jump
    by_jump = arriving * weights[n - 1]
    level, slot = u * (by_jump + same * stay), later
    for k in range(n - 1, -1, -1):
        chosen = level <= arriving * weights[k]
        slot, q_k = where(chosen, item(slots, k), slot), where(chosen, load(q, k), q_k)
    return (slot, q_k), as_bytes(where(level <= by_jump, later + NEW_SEGMENT, later))


@unrolled
def _backward_sample(
    size: tuple,
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    path: np.ndarray,
    least_q: np.ndarray,
) -> None:
    n, _ = sized(size)
    start, stop = hmm.chunks[chunk], hmm.chunks[chunk + 1]
    state, stays, jumps = seeded(seeds), hmm.stay, hmm.jump
    here = splat(np.float32(0)), splat(np.float32(1))  # the slot, and its q
    # No copy stays beyond the chunk's end, just as none stays into its start.
    move = item_or_row(stays, start), item_or_row(jumps, start)
    weights, least = scratch_rows(), load(least_q, 0)
    for locus in range(stop - 1, start - 1, -1):
        for k in range(n):
            weights[k] = load(table, (locus - start + 1, k))
        u, state = next_uniform(state)
        here, step = step_back(n, weights, slots, q, here, move, u)
        if locus + 1 < stop:
            store(path, locus + 1, step)
        least = where(here[1] < least, here[1], least)
        move = item_or_row(stays, locus), item_or_row(jumps, locus)
    store(path, start, as_bytes(here[0] + NEW_SEGMENT))
    store(least_q, 0, least)


@kernel
def backward_sample(
    hmm: Hmm,
    chunk: int,
    slots: np.ndarray,
    q: np.ndarray,
    table: np.ndarray,
    seeds: np.ndarray,
    path: np.ndarray,
    least_q: np.ndarray,
) -> None:
    """Draw the chunk's part of `path`, and lower `least_q` to the least q on it.

    From the last locus back: z_l = z_(l+1) within a segment, and P(z_l = k) ∝ M_k(l) before a
    jump (Section 2.4.2).
    """
    arguments = hmm, chunk, slots, q, table, seeds, path, least_q
    by_size(_backward_sample, len(slots), True, arguments)


@kernel
def smooth(hmm: Hmm, chunk: int, q: np.ndarray, table: np.ndarray) -> None:
    """Turn the forward table into each locus's probabilities given all loci, in place.

    P(z_l = k | x) ∝ M_k(l) Σ_j P(k → j) P(z_(l+1) = j | x) / P(z_(l+1) = j | x_1, ..., x_l).
    """
    n, start, stop = len(q), hmm.chunks[chunk], hmm.chunks[chunk + 1]
    ratio = np.empty((n, LANES), np.float32)
    for t in range(stop - start, 0, -1):
        scale = row_scale(table, t)
        for k in range(n):
            store(table, (t, k), load(table, (t, k)) * scale)
        if t == stop - start:
            continue
        stay, jump = item_or_row(hmm.stay, start + t), item_or_row(hmm.jump, start + t)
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
    """Draw, at each locus and given the paths, whether the two copies exchange their calls.

    With calls a, b and populations k, m, the odds are θ_k(b) θ_m(a) to θ_k(a) θ_m(b).
    """
    state, theta, offsets = seeded(seeds), hmm.theta, hmm.offsets
    for locus in range(calls.shape[1]):
        first, end = item(offsets, locus), item(offsets, locus + 1)
        a, b = load(calls, (copy, locus)), load(calls, (partner, locus))
        path, beside = load(paths, (copy, locus)), load(paths, (partner, locus))
        if end - first == 2 and not count((a | b) > 1):
            # The usual case needs only the odds of allele 1 in each population.
            copy_slot, partner_slot = numbered(path & SLOT_BITS), numbered(beside & SLOT_BITS)
            copy_odds = partner_odds = splat(np.float32(1))
            for k in range(len(slots)):
                slot = item(slots, k)
                odds = item(theta, (slot, first + 1)) / item(theta, (slot, first))
                copy_odds = where(copy_slot == slot, odds, copy_odds)
                partner_odds = where(partner_slot == slot, odds, partner_odds)
            exchanged = where(numbered(a) < numbered(b), copy_odds, partner_odds)
            either = where(numbered(a) == numbered(b), 2 * partner_odds, copy_odds + partner_odds)
        else:
            of_a, of_b = decoded(a), decoded(b)
            copy_a, copy_b = frequencies_on_path(theta, slots, first, end, path, of_a, of_b)
            partner_a, partner_b = frequencies_on_path(theta, slots, first, end, beside, of_a, of_b)
            exchanged = copy_b * partner_a
            either = exchanged + copy_a * partner_b
        u, state = next_uniform(state)
        swap = (u * either < exchanged) & (a != NO_COPY) & (b != NO_COPY)
        store(calls, (copy, locus), where(swap, b, a))
        store(calls, (partner, locus), where(swap, a, b))
        mine, theirs = load(order, (copy, locus)), load(order, (partner, locus))
        store(order, (copy, locus), where(swap, theirs, mine))
        store(order, (partner, locus), where(swap, mine, theirs))


@kernel
def _add_log_likelihoods(
    start: int, stop: int, hmm: Hmm, calls: np.ndarray, proportions: np.ndarray, result: np.ndarray
) -> None:
    for block in range(start, stop):
        slots, q = block_populations(proportions[block])
        table, x = forward_table(hmm, len(slots)), calls[block]
        own = of_block(hmm, block)
        for copy in range(len(x)):
            for chunk in range(len(hmm.chunks) - 1):
                forward(own, chunk, x, x, copy, NO_PARTNER, slots, q, table, result[block])


@kernel
def usable_q(proportions: np.ndarray) -> np.ndarray:
    """(individual, slot) proportions as the kernels take them: (block, slot, lane)."""
    in_lanes = np.zeros((-(-len(proportions) // LANES), proportions.shape[1], LANES), np.float32)
    for row in range(len(proportions)):
        for slot in range(proportions.shape[1]):
            if proportions[row, slot] >= MIN_SHARE:
                in_lanes[row // LANES, slot, row % LANES] = proportions[row, slot]
    return in_lanes


def log_likelihoods(
    layout: Layout, hmm: Hmm, calls: np.ndarray, proportions: np.ndarray
) -> np.ndarray:
    """Each individual's log probability of its calls, as phased, with the paths summed out."""
    result = np.full((len(calls), LANES), -layout.ploidy * hmm.log_rounding)
    in_lanes = usable_q(proportions)
    in_parts(len(calls), calls.size, _add_log_likelihoods, hmm, calls, in_lanes, result)
    return layout.from_lanes(result)
