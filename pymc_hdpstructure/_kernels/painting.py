"""Local ancestry probabilities, averaged over posterior draws, for one block at a time."""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.hmm import (
    NO_PARTNER,
    Hmm,
    backward_sample,
    exchange_calls,
    forward,
    forward_table,
    smooth,
)
from pymc_hdpstructure._kernels.layout import NO_COPY, SLOT_BITS
from pymc_hdpstructure._kernels.simd import LANES, load, splat, store, where


@kernel
def add_phased_marginals(hmm: Hmm, calls: np.ndarray, q: np.ndarray, total: np.ndarray) -> None:
    """Add each copy's probabilities to `total` (copy, locus, population, lane)."""
    slots, table = np.arange(len(q)), forward_table(hmm, len(q))
    for copy in range(len(calls)):
        for chunk in range(len(hmm.chunks) - 1):
            forward(hmm, chunk, calls, calls, copy, NO_PARTNER, slots, q, table, None)
            smooth(hmm, chunk, q, table)
            for locus in range(hmm.chunks[chunk], hmm.chunks[chunk + 1]):
                for k in range(len(q)):
                    here = load(table, (locus - hmm.chunks[chunk] + 1, k))
                    store(total, (copy, locus, k), load(total, (copy, locus, k)) + here)


@kernel
def _add_ranked(
    first: int,
    end: int,
    table: np.ndarray,
    calls: np.ndarray,
    paths: np.ndarray,
    copy: int,
    total: np.ndarray,
) -> None:
    """Add the probability that the j-th lowest of the copies' populations is at most k."""
    ploidy = len(paths)
    for locus in range(first, end):
        at_most = splat(np.float32(0))
        present = load(calls, (copy, locus)) != NO_COPY
        for k in range(total.shape[2]):
            at_most += where(present, load(table, (locus - first + 1, k)), 0)
            others = splat(np.uint8(0))
            for other in range(ploidy):
                if other != copy:
                    low = (load(paths, (other, locus)) & SLOT_BITS) <= k
                    has_copy = load(calls, (other, locus)) != NO_COPY
                    others = where(low & has_copy, others + 1, others)
            for rank in range(ploidy):
                chance = where(others > rank, 1, where(others == rank, at_most, 0))
                store(total, (rank, locus, k), load(total, (rank, locus, k)) + chance)


@kernel
def add_ranked_marginals(
    hmm: Hmm,
    calls: np.ndarray,
    paths: np.ndarray,
    q: np.ndarray,
    shift: int,
    seeds: np.ndarray,
    total: np.ndarray,
) -> None:
    """One Gibbs sweep over unphased copies, in place, adding cumulative probabilities to `total`.

    Unphased copies have no identity, so "copy j" means the one with the j-th lowest population at
    each locus. Every copy's update adds one term.
    """
    slots, table = np.arange(len(q)), forward_table(hmm, len(q))
    least, order = np.ones((1, LANES), np.float32), np.zeros_like(calls)
    for copy in range(len(calls)):
        partner = (copy + shift) % len(calls)
        for chunk in range(len(hmm.chunks) - 1):
            forward(hmm, chunk, calls, paths, copy, partner, slots, q, table, None)
            backward_sample(hmm, chunk, slots, q, table, seeds[copy, chunk], paths[copy], least)
            smooth(hmm, chunk, q, table)
            _add_ranked(hmm.chunks[chunk], hmm.chunks[chunk + 1], table, calls, paths, copy, total)
        if len(calls) > 2:
            exchange_calls(hmm, calls, order, paths, copy, partner, slots, seeds[copy, -1])
