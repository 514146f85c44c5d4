"""Gibbs draws of the shares of individuals whose calls do not feed back into θ."""

from collections.abc import Iterable, Iterator

import numpy as np

from pymc_hdpstructure.kernels.dirichlet import log_dirichlet
from pymc_hdpstructure.kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure.kernels.hmm import Hmm
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.kernels.tally import tally

_FITTING_STEPS = 200
_LEAST_START = 0.002


def least_squares_shares(layout: Layout, theta: np.ndarray, alleles: np.ndarray) -> np.ndarray:
    """A start near the mode, which Gibbs sweeps over many unlinked loci would only creep to."""
    k, centred = len(theta), (theta - theta.mean(axis=0)).astype(np.float32)
    products, fits = np.empty((len(alleles), k, k)), np.empty((len(alleles), k))
    for row, own in enumerate(alleles):
        called = (own >= 0).sum(axis=0, dtype=np.float32)[layout.locus_of_allele]
        counts = np.bincount((layout.offsets[:-1] + own)[own >= 0], minlength=len(called))
        products[row] = (centred * called) @ centred.T
        fits[row] = centred @ (counts - called * theta.mean(axis=0))
    step = 1 / (np.linalg.eigvalsh(products)[:, -1:] + 1e-9)
    shares = ahead = np.full(fits.shape, 1 / k)
    for n in range(_FITTING_STEPS):  # Nesterov's projected gradient
        moved = _on_simplex(ahead + step * (fits - np.einsum("ikj,ij->ik", products, ahead)))
        shares, ahead = moved, moved + n / (n + 3) * (moved - shares)
    return (shares + _LEAST_START) / (1 + k * _LEAST_START)


def _on_simplex(values: np.ndarray) -> np.ndarray:
    levels = (np.sort(values)[:, ::-1].cumsum(axis=1) - 1) / np.arange(1, values.shape[1] + 1)
    return np.maximum(values - levels.max(axis=1, keepdims=True), 0)


def share_draws(
    rng: np.random.Generator,
    layout: Layout,
    alleles: np.ndarray,
    start: np.ndarray,
    draws: Iterable[tuple[Hmm, np.ndarray, int]],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Q and the shares of the sites, for each HMM, prior mass of Q and number of sweeps."""
    haplotypes, shares = Haplotypes.start(layout, layout.pack(alleles, NO_COPY)), start
    for hmm, mass, n_sweeps in draws:
        for _ in range(n_sweeps if layout.admixed else 1):
            shares = shares if layout.admixed else np.broadcast_to(mass / mass.sum(), start.shape)
            redraw_paths(rng, layout, hmm, haplotypes, shares, phased=layout.phased, in_place=True)
            counts = tally(layout, haplotypes.paths, haplotypes.calls, len(mass))
            shares = np.exp(log_dirichlet(rng, (mass + counts.segments) * (mass > 0)))
        yield shares if layout.admixed else counts.segments, counts.site_shares
