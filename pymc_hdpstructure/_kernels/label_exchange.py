"""What the likelihood gains if two populations exchange their frequencies from some locus on."""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.elementary import log
from pymc_hdpstructure._kernels.emission import decoded, frequency
from pymc_hdpstructure._kernels.hmm import (
    MIN_TOTAL,
    NO_PARTNER,
    Hmm,
    forward,
    forward_table,
    row_scale,
)
from pymc_hdpstructure._kernels.simd import LANES, load, splat, store


@kernel
def exchange_gains(
    hmm: Hmm, calls: np.ndarray, proportions: np.ndarray, exchanged: np.ndarray
) -> np.ndarray:
    """(locus, lane) log gains if k took the θ of `exchanged[k]` up to the chromosome's end."""
    n = len(exchanged)
    slots, table = np.arange(n), forward_table(hmm, n)
    gains, ahead = np.zeros((calls.shape[2], LANES), np.float32), np.empty((n, LANES), np.float32)
    for block, copy, chunk in np.ndindex(calls.shape[0], calls.shape[1], len(hmm.chunks) - 1):
        q, start, stop = proportions[block], hmm.chunks[chunk], hmm.chunks[chunk + 1]
        forward(hmm, chunk, calls[block], calls[block], copy, NO_PARTNER, slots, q, table, None)
        log_scale = splat(np.float32(0))
        for locus in range(stop - 1, start - 1, -1):
            if locus + 1 == stop or hmm.stay[locus + 1] == 0:
                ahead[:], log_scale = 1, splat(np.float32(0))
            t, call = locus - start, decoded(load(calls, (block, copy, locus)))
            first, end = hmm.offsets[locus], hmm.offsets[locus + 1]
            stay, jump = hmm.stay[locus], hmm.jump[locus]
            scale = row_scale(table, t)
            afresh = carried = unchanged = splat(np.float32(MIN_TOTAL))
            for k in range(n):
                value = load(ahead, k) * frequency(hmm.theta, exchanged[k], first, end, call)
                store(ahead, k, value)
                afresh += load(q, k) * value
                filtered = load(table, (t, k)) * scale
                carried += filtered * value
                predicted = filtered * stay + load(q, k) * jump
                unchanged += predicted * frequency(hmm.theta, k, first, end, call)
            log_scale += log(afresh / unchanged)
            joined = log(carried / afresh * stay + jump + MIN_TOTAL)
            store(gains, locus, load(gains, locus) + log_scale + joined)
            for k in range(n):
                store(ahead, k, load(ahead, k) / afresh * stay + jump)
    return gains
