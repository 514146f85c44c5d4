"""Repairing labels that are exchanged along part of a chromosome."""

from itertools import combinations

import numpy as np

from pymc_hdpstructure.kernels.hmm import Hmm
from pymc_hdpstructure.kernels.label_exchange import exchange_gains
from pymc_hdpstructure.kernels.layout import Layout

_MAX_ROUNDS = 12
_MIN_OVERLAP = 0.4  # populations with many members of their own cannot be mistaken for each other


def repair_labels(layout: Layout, hmm: Hmm, calls: np.ndarray, shares: np.ndarray) -> int:
    """Greedily exchange rows of `hmm.theta`, in place, while that gains. Returns how often."""
    sizes, n = shares.sum(axis=0), shares.shape[1]
    pairs = [
        [j, k]
        for j, k in combinations(range(n), 2)
        if shares[:, [j, k]].min(axis=1).sum() > _MIN_OVERLAP * min(sizes[j], sizes[k])
    ]
    if not (pairs and layout.linked):
        return 0
    exchanges = np.tile(np.arange(n), (len(pairs), 1))
    for exchanged, pair in zip(exchanges, pairs, strict=True):
        exchanged[pair] = pair[::-1]
    q = layout.in_lanes(np.maximum(shares, 1e-4), 1 / n)
    bounds = np.append(np.flatnonzero(np.isinf(layout.gaps)), layout.n_loci)
    n_exchanges = 0
    for _ in range(_MAX_ROUNDS):
        gains = np.array([exchange_gains(hmm, calls, q, row).sum(axis=1) for row in exchanges])
        before = n_exchanges
        for start, stop in zip(bounds[:-1], bounds[1:], strict=True):
            best, cut = divmod(int(gains[:, start:stop].argmax()), stop - start)
            if gains[best, start + cut] > 0.5:
                alleles = slice(layout.offsets[start + cut], layout.offsets[stop])
                hmm.theta[:, alleles] = hmm.theta[exchanges[best], alleles]
                n_exchanges += 1
        if n_exchanges == before:
            break
    return n_exchanges
