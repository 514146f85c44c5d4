"""The likelihood of a diploid's data, with its paths and its latent calls summed out."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.hmm import Hmm
from pymc_hdpstructure._kernels.latent_calls import LIKELIHOOD_OF_PHRED, Observations
from pymc_hdpstructure._kernels.layout import NO_COPY
from pymc_hdpstructure._kernels.simd import LANES

_RESCALED_EVERY = 4  # loci, over which a double cannot underflow


@inlined
def _terms_of_calls(a: int, b: int, f: float, phased: bool) -> tuple:
    """The weights of the copies' drawing aa, ab, ba and bb, and of one draw of a and of b."""
    if a == b and a < NO_COPY:
        return 1 - f, 0.0, 0.0, 0.0, f, 0.0
    distinct = 1 - f if a < NO_COPY and b < NO_COPY else 1.0
    if phased or a == NO_COPY or b == NO_COPY:
        return 0.0, distinct, 0.0, 0.0, 0.0, 0.0
    return 0.0, distinct / 2, distinct / 2, 0.0, 0.0, 0.0


@kernel
def _forward(
    calls: np.ndarray,
    phred: np.ndarray,
    theta: np.ndarray,
    offsets: np.ndarray,
    stays: np.ndarray,
    q: np.ndarray,
    inbreeding: np.ndarray,
    phased: bool,
) -> np.ndarray:
    """Of one block. `stays` is (locus, lane), and `q` is (population, lane)."""
    k, logs = len(q), np.zeros(LANES)
    chances, terms = np.full((k, k, LANES), 1 / k**2), np.empty((6, LANES))
    of_a, of_b = np.empty((k, LANES)), np.empty((k, LANES))
    rows, columns, total = np.empty((k, LANES)), np.empty((k, LANES)), np.empty(LANES)
    for locus in range(len(stays)):
        start = offsets[locus]
        is_read = phred.shape[1] > 0 and offsets[locus + 1] - start == 2
        rows[:], columns[:], total[:] = 0, 0, 0
        for lane in range(LANES):
            a, b, f = int(calls[0, locus, lane]), int(calls[1, locus, lane]), inbreeding[lane]
            weights = _terms_of_calls(a, b, f, phased)
            if is_read and a != NO_COPY and b != NO_COPY:
                a, b = 0, 1
                aa = LIKELIHOOD_OF_PHRED[phred[0, locus, lane]]
                ab = LIKELIHOOD_OF_PHRED[phred[1, locus, lane]] * (1 - f)
                bb = LIKELIHOOD_OF_PHRED[phred[2, locus, lane]]
                weights = aa * (1 - f), ab, ab, bb * (1 - f), aa * f, bb * f
            for term in range(6):
                terms[term, lane] = weights[term]
            for i in range(k):
                of_a[i, lane] = theta[i, start + a] if a < NO_COPY else 1.0
                of_b[i, lane] = theta[i, start + b] if b < NO_COPY else 1.0
        for i, j in np.ndindex(k, k):
            for lane in range(LANES):
                rows[i, lane] += chances[i, j, lane]
                columns[j, lane] += chances[i, j, lane]
                total[lane] += chances[i, j, lane]
        for i, j in np.ndindex(k, k):
            for lane in range(LANES):
                stay = stays[locus, lane]
                first, second = (1 - stay) * q[i, lane], (1 - stay) * q[j, lane]
                prior = stay * (stay * chances[i, j, lane] + rows[i, lane] * second)
                prior += first * (stay * columns[j, lane] + second * total[lane])
                a1, a2, b1, b2 = of_a[i, lane], of_a[j, lane], of_b[i, lane], of_b[j, lane]
                emission = a1 * (terms[0, lane] * a2 + terms[1, lane] * b2)
                emission += b1 * (terms[2, lane] * a2 + terms[3, lane] * b2)
                emission += (terms[4, lane] * (a1 + a2) + terms[5, lane] * (b1 + b2)) / 2
                chances[i, j, lane] = prior * emission
        if locus % _RESCALED_EVERY == 0 or locus == len(stays) - 1:
            scale = chances.sum(axis=0).sum(axis=0) + 1e-300
            logs += np.log(scale)
            chances /= scale
    return logs


def latent_log_likelihoods(
    observations: Observations, hmm: Hmm, proportions: np.ndarray, inbreeding: Any
) -> np.ndarray:
    """Each individual's. Genotype likelihoods count relative to that of the likeliest genotype."""
    layout, logs = observations.layout, []
    n, padded = layout.n_individuals, layout.n_blocks * LANES
    q = np.pad(proportions.astype(np.float64), ((0, padded - n), (0, 0)), mode="edge")
    f = np.pad(np.full(n, inbreeding, np.float64), (0, padded - n))
    for block, calls in enumerate(observations.calls):
        lanes = slice(block * LANES, (block + 1) * LANES)
        phred = observations.phred[block] if len(observations.phred) else calls[:, :0].copy()
        stay = hmm.stay[block] if hmm.stay.ndim > 1 else hmm.stay[:, None]
        stays = np.broadcast_to(stay, calls.shape[1:]).astype(np.float64, order="C")
        given = stays, np.ascontiguousarray(q[lanes].T), f[lanes], layout.phased
        logs.append(_forward(calls, phred, hmm.theta, layout.offsets, *given))
    return np.concatenate(logs)[:n]
