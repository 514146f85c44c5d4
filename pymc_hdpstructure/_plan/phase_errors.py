"""A first estimate of how often a diploid's two copies change places.

An exchange reverses the difference between the two copies' ancestry, and leaves their sum as it is.
So along a chromosome the difference loses its correlation faster than the sum, by exp(-2 x d) at a
distance of d Morgans, if there are x exchanges in a Morgan.
"""

import numpy as np

from pymc_hdpstructure._survey.axes import evenly, first_axis
from pymc_hdpstructure._survey.survey import is_one_gene
from pymc_hdpstructure._thresholds import MIN_PHASE_ERRORS, PHASE_ERROR_GAIN
from pymc_hdpstructure.genotypes import Genotypes

_CELL = 0.0025  # Morgans
_LAGS = np.array([1, 2, 4, 8, 16, 32])  # cells
_RATES = np.append(0, np.geomspace(1, 600, 60))
_MAX_INDIVIDUALS, _MAX_SITES, _MAX_MORGANS = 300, 30_000, 15


def _cell_scores(data: Genotypes, shares: np.ndarray) -> np.ndarray:
    """(individual, copy, cell, component): the ancestry that each cell's calls show."""
    # Chromosomes stay further apart than the longest lag.
    along = np.append(0, np.minimum(data.distances, (_LAGS[-1] + 1) * _CELL).cumsum())
    sites = evenly(np.flatnonzero(along <= _MAX_MORGANS), _MAX_SITES)
    rows = evenly(np.arange(data.n_individuals), _MAX_INDIVIDUALS)
    calls = data.alleles[rows].take(sites, axis=2)
    called = (calls >= 0).all(axis=1, keepdims=True)
    p = ((calls == 0) & called).sum(axis=(0, 1)) / np.maximum(2 * called.sum(axis=(0, 1)), 1)
    scale = np.sqrt(np.maximum(p * (1 - p), 0.05), dtype=np.float32)
    values = ((calls == 0) - p.astype(np.float32)) * called / scale
    sums = values.sum(axis=1)
    axes = np.linalg.svd(shares[rows] - shares[rows].mean(axis=0), full_matrices=False)[0][:, :-1]
    loadings = sums.T @ (axes if axes.size else first_axis(sums.T)[1][:, None]).astype(np.float32)
    cell = (along[sites] / _CELL).astype(np.int64)
    occupied, starts = np.unique(cell, return_index=True)
    scores = np.zeros((*calls.shape[:2], cell[-1] + 1, loadings.shape[1]), np.float32)
    for column, weights in enumerate(loadings.T):
        scores[:, :, occupied, column] = np.add.reduceat(values * weights, starts, axis=2)
    return scores


def first_exchange_rate(data: Genotypes, shares: np.ndarray) -> float:
    """Exchanges per Morgan, or 0 if they are too few to matter or to be sure of."""
    if not (data.phased and data.ploidy == 2 and data.n_individuals >= 8):
        return 0.0
    if not data.linked or is_one_gene(data):
        return 0.0
    scores = _cell_scores(data, shares)
    total, difference = scores[:, 0] + scores[:, 1], scores[:, 0] - scores[:, 1]
    # Both copies share an individual's own proportions, at every distance.
    size = np.sqrt((total**2).mean(axis=0))
    total -= size * (total.sum(axis=1) / (size.sum(axis=0) + 1e-9))[:, None]

    def covariances(values: np.ndarray, lag: int) -> np.ndarray:
        return np.einsum("icp,icp->i", values[:, lag:], values[:, : max(values.shape[1] - lag, 0)])

    # Inbreeding shrinks the difference too, but already at no distance. Between two cells it
    # does so at most twice over.
    outbred = min(covariances(difference, 0).sum() / (covariances(total, 0).sum() + 1e-9), 1)
    of_total, of_difference = (
        np.array([covariances(values, lag) for lag in _LAGS], np.float64)
        for values in (total, difference)
    )
    kept = outbred**2 * np.exp(-2 * _CELL * _RATES[:, None] * _LAGS)
    errors = of_difference - kept[..., None] * of_total
    misfit = (errors.sum(axis=2) ** 2 / (len(scores) * errors[0].var(axis=1) + 1e-9)).sum(axis=1)
    rate = float(_RATES[misfit.argmin()])
    return rate if rate > MIN_PHASE_ERRORS and misfit[0] - misfit.min() > PHASE_ERROR_GAIN else 0.0
