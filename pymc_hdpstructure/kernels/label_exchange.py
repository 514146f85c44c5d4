"""What the likelihood gains if two populations exchange their frequencies from some locus on."""

from typing import Any

import numpy as np

from pymc_hdpstructure.kernels.compiler import inlined, kernel
from pymc_hdpstructure.kernels.hmm import (
    MIN_TOTAL,
    NO_PARTNER,
    Hmm,
    forward,
    forward_table,
    frequency,
)
from pymc_hdpstructure.kernels.simd import (
    LANES,
    float_bits,
    from_bits,
    load,
    splat,
    store,
    to_float,
)


@inlined
def _log(x: Any) -> Any:
    """Within 1e-5, from the exponent's bits and a series for the mantissa."""
    bits = float_bits(x)
    mantissa = from_bits((bits & 0x7FFFFF) | 0x3F800000)
    s = (mantissa - 1) / (mantissa + 1)
    series = s * (2 + s * s * (2 / 3 + s * s * (2 / 5 + s * s * (2 / 7 + s * s * (2 / 9)))))
    return (to_float(bits >> 23) - 127) * np.log(2) + series


@kernel
def exchange_gains(
    hmm: Hmm, calls: np.ndarray, shares: np.ndarray, exchanged: np.ndarray
) -> np.ndarray:
    """(locus, lane) log gains if k took the θ of `exchanged[k]` up to the chromosome's end."""
    n = len(exchanged)
    slots, table = np.arange(n), forward_table(hmm, n)
    gains, ahead = np.zeros((calls.shape[2], LANES), np.float32), np.empty((n, LANES), np.float32)
    for block, copy, chunk in np.ndindex(calls.shape[0], calls.shape[1], len(hmm.chunks) - 1):
        q, start, stop = shares[block], hmm.chunks[chunk], hmm.chunks[chunk + 1]
        forward(hmm, chunk, calls[block], calls[block], copy, NO_PARTNER, slots, q, table)
        log_scale = splat(np.float32(0))
        for locus in range(stop - 1, start - 1, -1):
            if locus + 1 == stop or hmm.stay[locus + 1] == 0:
                ahead[:], log_scale = 1, splat(np.float32(0))
            t, call = locus - start, load(calls, (block, copy, locus))
            first, end = hmm.offsets[locus], hmm.offsets[locus + 1]
            afresh = carried = splat(np.float32(MIN_TOTAL))
            for k in range(n):
                value = load(ahead, k) * frequency(hmm.theta, exchanged[k], first, end, call)
                store(ahead, k, value)
                afresh += load(q, k) * value
                carried += load(table, (t, k)) * value
            stay, jump = hmm.stay[locus], hmm.jump[locus]
            log_scale += _log(afresh * load(table, (t + 1, n)))
            joined = _log(carried * load(table, (t, n)) / afresh * stay + jump + MIN_TOTAL)
            store(gains, locus, load(gains, locus) + log_scale + joined)
            for k in range(n):
                store(ahead, k, load(ahead, k) / afresh * stay + jump)
    return gains
