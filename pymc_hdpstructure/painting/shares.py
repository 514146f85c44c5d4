"""Draws of the shares of individuals whose calls do not feed back into θ."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import softmax

from pymc_hdpstructure.kernels.dirichlet import log_dirichlet, log_gamma_variates
from pymc_hdpstructure.kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure.kernels.hmm import Hmm, log_likelihoods
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.kernels.pair_hmm import pair_log_likelihoods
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


def _refreshed(
    rng: np.random.Generator,
    layout: Layout,
    hmm: Hmm,
    calls: np.ndarray,
    mass: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """A Metropolis move with the paths summed out, which would hold Q where the calls say little.

    One of the Gamma variates behind each individual's shares is proposed from its prior.
    """
    n, columns = len(shares), rng.choice(np.flatnonzero(mass > 0), len(shares))
    with np.errstate(divide="ignore"):
        variates = np.log(shares) + log_gamma_variates(rng, np.full(n, mass.sum()))[:, None]
    variates[np.arange(n), columns] = log_gamma_variates(rng, mass[columns])
    proposal = softmax(variates, axis=1)
    summed = pair_log_likelihoods if layout.paired else log_likelihoods
    old, new = (summed(layout, hmm, calls, own) for own in (shares, proposal))
    return np.where((new > old - rng.standard_exponential(n))[:, None], proposal, shares)


def share_draws(
    rng: np.random.Generator,
    layout: Layout,
    alleles: np.ndarray,
    start: np.ndarray,
    draws: Iterable[tuple[Hmm, np.ndarray, int]],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Q and the shares of the sites, for each HMM, prior mass of Q and number of sweeps from 2."""
    state, shares = Haplotypes.start(layout, layout.pack(alleles, NO_COPY)), start
    for hmm, mass, n_sweeps in draws:
        for n_left in reversed(range(n_sweeps if layout.admixed else 1)):
            phased = layout.phased
            if not layout.admixed:
                shares = np.broadcast_to(mass / mass.sum(), start.shape)
            elif n_left == 0:
                shares = _refreshed(rng, layout, hmm, state.calls, mass, shares)
                phased = not layout.paired  # that move held the arrangement of unphased calls
            redraw_paths(rng, layout, hmm, state, shares, phased=phased, in_place=True)
            counts = tally(layout, state.paths, state.calls, len(mass))
            shares = np.exp(log_dirichlet(rng, (mass + counts.segments) * (mass > 0)))
        yield shares if layout.admixed else counts.segments, counts.site_shares
