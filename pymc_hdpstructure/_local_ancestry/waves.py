"""Whether one date fits the tracts, and the `decay` group, which shows it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.fft import irfft, next_fast_len, rfft
from scipy.optimize import nnls

from pymc_hdpstructure._kernels.exchange_hmm import Pairs
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._local_ancestry.painter import spaced_draws
from pymc_hdpstructure._local_ancestry.pairs import (
    MAX_EXCHANGES,
    Evidence,
    Rates,
    in_lanes,
    likeliest_rates,
    log_likelihoods,
    n_fitted,
)
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import LEAST_WAVE, NEEDED_GAIN

_DRAWS = 20
_CELL = 0.0025  # Morgans
_LAGS = np.unique(np.geomspace(3, 160, 22).astype(int))  # cells; under them is LD within sources


class Waves(NamedTuple):
    blocks: Sequence[Pairs]  # of the admixed
    gaps: np.ndarray
    rates: Rates


def _share_of_older_wave(blocks: Sequence[Pairs], rates: Rates) -> float:
    """Of the variance of ancestry along a chromosome."""
    q = np.hstack([pairs.q for pairs in blocks])
    older = q * (1 - np.array(rates.later))[:, None]
    within = older.sum(axis=0) - (older**2).sum(axis=0) / older.sum(axis=0)
    return float(within.sum() / (1 - (q**2).sum(axis=0) + 1e-9).sum())


def with_waves(blocks: Sequence[Pairs], gaps: np.ndarray, one: Rates) -> Rates:
    """The rates of two waves if they fit clearly better than the likeliest for `one`."""
    blocks = blocks[: n_fitted(4 * blocks[0].emissions.size * len(blocks[0].q))]
    start = one._replace(r=one.r / 3, older=2 * one.r, later=(0.3,) * len(blocks[0].q))
    two = likeliest_rates(blocks, gaps, start, ["r", "older", "later"])
    gains = log_likelihoods(blocks, gaps, two) - log_likelihoods(blocks, gaps, one)
    # Each further parameter gains about half a nat by chance.
    clear = gains.sum() - len(two.later) - 1 > NEEDED_GAIN * np.sqrt((gains**2).sum())
    return two if clear and LEAST_WAVE < _share_of_older_wave(blocks, two) < 1 - LEAST_WAVE else one


def _modelled_evidence(run: Run, rows: np.ndarray) -> list[Evidence]:
    """From mean frequencies. Unphased copies may change places at every locus."""
    data, q = run.modelled, run.posterior["Q"].values.mean(axis=(0, 1))
    theta = np.nansum(run.theta_at(spaced_draws(run, _DRAWS)), axis=0) + 1e-3
    logs = np.log(theta / theta.sum(axis=2, keepdims=True)).transpose(1, 2, 0)
    exposure = np.append(0, np.isfinite(data.distances) * (1 - data.phased)).astype(np.float32)
    rows, blocks = rows[: LANES * n_fitted(2 * data.n_loci * q.shape[1] ** 2 * LANES)], []
    for block in np.split(rows, range(LANES, len(rows), LANES)):
        calls = data.alleles[block]
        found = logs[np.arange(data.n_loci), calls.clip(0)] * (calls >= 0)[..., None]
        lanes = in_lanes(found, 0, np.float32), in_lanes(q[block], 1, np.float32)
        blocks.append(Evidence(*lanes, exposure[:, None].repeat(LANES, axis=1)))
    return blocks


def modelled_waves(run: Run, admixed: np.ndarray) -> Waves | None:
    """None unless the modelled loci have plain calls of separate copies."""
    data = run.modelled
    plain = run.data.phred is None and "inbreeding" not in run.posterior
    if not (len(admixed) and plain and (data.phased or data.ploidy == 2)):
        return None
    blocks = [pairs for block in _modelled_evidence(run, admixed) for pairs in block.pairs(floor=0)]
    gaps, start = np.append(np.inf, data.distances), Rates(run.rates.mean(), MAX_EXCHANGES)
    return Waves(
        blocks, gaps, with_waves(blocks, gaps, likeliest_rates(blocks, gaps, start, ["r"]))
    )


def decay_group(blocks: Sequence[Pairs], gaps: np.ndarray, dates: list[float]) -> xr.Dataset:
    """The covariance of ancestry between two places, by their distance, and what the dates predict.

    Each window is judged alone, so the HMM and its dates have no part in what is observed. The two
    copies are added, so phase has none either.
    """
    cell = (np.minimum(gaps, (_LAGS[-1] + 1) * _CELL).cumsum() / _CELL).astype(np.int64)
    size = next_fast_len(cell[-1] + _LAGS[-1] + 1)

    def products(values: np.ndarray) -> np.ndarray:
        """Summed by lag, of (window, ...) values."""
        cells = np.zeros((size, values[0].size))
        np.add.at(cells, cell, values.reshape(len(cell), -1))
        sums = irfft((np.abs(rfft(cells, axis=0)) ** 2).sum(axis=1), size)
        return np.add.reduceat(sums[: _LAGS[-1]], _LAGS[:-1])

    observed = np.zeros(len(_LAGS) - 1)
    for emissions, q, _ in blocks:
        chances = emissions * q
        excess = (chances / chances.sum(axis=2, keepdims=True) - q).sum(axis=0)
        observed += products(excess - excess.mean(axis=0))
    n_pairs = products(np.ones(len(cell)))
    seen = n_pairs > 0.5
    distance = _CELL * (_LAGS[1:] + _LAGS[:-1] - 1)[seen] / 2
    observed, fitted = observed[seen] / n_pairs[seen], np.zeros(seen.sum())
    if seen.any():
        curves = np.exp(-np.outer(distance, dates))
        centred = curves - curves.mean(axis=0)
        fitted = curves @ nnls(centred, observed - observed.mean())[0]
        observed -= (observed - fitted).mean()
    scale = fitted.max(initial=0) or np.abs(observed).max(initial=0) or 1.0
    variables = {"observed": ("cM", observed / scale), "fitted": ("cM", fitted / scale)}
    return xr.Dataset(variables, {"cM": 100 * distance}, {"dates": np.array(dates)})
