"""Each copy's ancestry along its chromosomes, from draws of the reported populations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure.kernels.hmm import MIN_FREQUENCY, build_hmm
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.kernels.painting import add_phased_marginals, add_ranked_marginals
from pymc_hdpstructure.kernels.simd import LANES
from pymc_hdpstructure.kernels.uniform import lane_seeds

_SETTLING_SWEEPS = 5
MIN_SHARE = 1e-9


@dataclass(frozen=True)
class PopulationDraws:
    shares: np.ndarray  # (draw, individual, population)
    theta: np.ndarray  # (draw, population, allele)
    r: np.ndarray  # (draw)


def paint(
    rng: np.random.Generator, layout: Layout, calls: np.ndarray, draws: PopulationDraws
) -> Iterator[np.ndarray]:
    """Probabilities (individual, copy, locus, population), for 16 individuals at a time."""
    hmms = [
        build_hmm(layout, np.maximum(theta, MIN_FREQUENCY, dtype=np.float32, order="C"), r)
        for theta, r in zip(draws.theta, draws.r, strict=True)
    ]
    shares = [layout.in_lanes(np.maximum(q, MIN_SHARE), 1) for q in draws.shares]
    shape = (layout.ploidy, layout.n_loci, draws.theta.shape[1], LANES)
    for block in range(layout.n_blocks):
        total = np.zeros(shape, np.float32)
        if layout.phased:
            for hmm, q in zip(hmms, shares, strict=True):
                add_phased_marginals(hmm, calls[block], q[block], total)
        else:
            arranged, paths = calls[block].copy(), np.zeros_like(calls[block])
            for sweep in range(-_SETTLING_SWEEPS, len(hmms)):
                if sweep == 0:
                    total[:] = 0
                shift = int(rng.integers(1, layout.ploidy))
                seeds = lane_seeds(rng, layout.ploidy, len(layout.chunks))
                hmm, q = hmms[max(sweep, 0)], shares[max(sweep, 0)]
                add_ranked_marginals(hmm, arranged, paths, q[block], shift, seeds, total)
            total = np.diff(total, axis=2, prepend=np.float32(0)).clip(0)
        total /= np.maximum(total.sum(axis=2, keepdims=True), 1e-30)
        yield total.transpose(3, 0, 1, 2)[: layout.n_individuals - block * LANES]
