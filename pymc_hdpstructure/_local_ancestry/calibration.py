"""The power to which copying likelihoods are raised, so that probabilities mean what they say.

Neighbouring windows share their errors, by more the denser the sites and the fewer the donors. So
the cohort's haplotypes are spliced into mosaics of known ancestry, and the power is the lowest
under which those are painted about as well as under any.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._local_ancestry.pairs import Evidence, Rates, likeliest_rates, marginals
from pymc_hdpstructure._thresholds import TOLERATED_LOG_LOSS

MAX_WINDOWS = 4000
_BLOCKS = 4
_LEAST_LOG_POWER = -4
_SHRINKAGES = 0.7, 1 / 0.7  # more is noise, from a cohort with few tracts


class Calibration(NamedTuple):
    power: float
    shrinkage: float  # the likeliest r over the true one, as a low power hides short tracts


def _haplotype_rows(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Blocks of (copy, window, population, lane) as (window, population, haplotype)."""
    rows = np.stack([table[:, :MAX_WINDOWS] for table in tables]).transpose(2, 3, 0, 1, 4)
    return rows.reshape(*rows.shape[:2], -1)


def _spliced(
    rng: np.random.Generator, logs: np.ndarray, chances: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """(window, population, mosaic) log likelihoods, from haplotypes that probably have `z` there.

    Asking for surer ones would choose those that are easiest to paint.
    """
    source, spliced = np.zeros(z.shape[1], int), np.empty((*logs.shape[:2], z.shape[1]), np.float32)
    for window, wanted in enumerate(z):
        if len(lost := np.flatnonzero(chances[window, wanted, source] < 0.5)):
            fits = np.minimum(chances[window, wanted[lost]], 0.5)
            source[lost] = (fits + 1e-3 * rng.random(fits.shape)).argmax(axis=1)
        spliced[window] = logs[window][:, source]
    # A real tract ends inside a window, which then has some calls from beyond the end.
    beyond = (z[1:] != z[:-1])[:, None] * rng.uniform(-0.5, 0.5, z[1:].shape)[:, None]
    step = np.diff(spliced, axis=0)
    spliced[:-1] += beyond.clip(0) * step
    spliced[1:] += beyond.clip(max=0) * step
    return spliced - spliced.max(axis=1, keepdims=True)


def calibrate(
    rng: np.random.Generator,
    evidence: Sequence[Evidence],
    painted: Sequence[np.ndarray],
    gaps: np.ndarray,
    rates: Rates,
) -> Calibration:
    """`painted` has the probabilities for each block of `evidence`; 0 where there is no copy."""
    logs = _haplotype_rows([block.log_likelihoods for block in evidence])
    chances, gaps = _haplotype_rows(painted), gaps[:MAX_WINDOWS]
    q = chances.sum(axis=(0, 2), dtype=np.float64) + 1e-9
    q /= q.sum()
    shape = len(gaps), 2 * _BLOCKS * LANES
    jumps = rng.random(shape) >= np.exp(-rates.r * gaps)[:, None]
    z = np.take_along_axis(rng.choice(len(q), shape, p=q), jumps.cumsum(axis=0) - 1, axis=0)

    # Both are (block, copy, window, population or 1, lane), and some copies then change places.
    logs, z = (
        values.reshape(len(gaps), -1, _BLOCKS, 2, LANES).transpose(2, 3, 0, 1, 4)
        for values in (_spliced(rng, logs, chances, z), z)
    )
    exposure = np.where(np.isinf(gaps), 0, gaps)[:, None].repeat(LANES, 1).astype(np.float32)
    chance = (1 - np.exp(-2 * rates.exchange * exposure))[:, None] / 2
    exchanged = (rng.random(z[:, :1].shape) < chance).cumsum(axis=2) % 2 == 1
    logs, z = (np.where(exchanged, values[:, ::-1], values) for values in (logs, z))
    lanes_q = q[:, None].repeat(LANES, 1).astype(np.float32)
    blocks = [Evidence(np.ascontiguousarray(block), lanes_q, exposure) for block in logs]

    def log_loss(log_power: float) -> float:
        found = [marginals(b.pairs(np.exp(log_power))[0], gaps, *rates)[:2] for b in blocks]
        return -float(np.log(np.take_along_axis(np.array(found), z, axis=3) + 1e-6).mean())

    best = minimize_scalar(log_loss, bounds=(_LEAST_LOG_POWER, 0), options={"xatol": 0.05})
    tolerated = best.fun * (1 + TOLERATED_LOG_LOSS)
    if log_loss(_LEAST_LOG_POWER) <= tolerated:  # the calls say next to nothing
        return Calibration(float(np.exp(best.x)), 1.0)
    power = np.exp(brentq(lambda x: log_loss(x) - tolerated, _LEAST_LOG_POWER, best.x, xtol=0.02))
    found = likeliest_rates([b.pairs(power)[0] for b in blocks], gaps, rates, (True, False))
    return Calibration(float(power), float(np.clip(found.r / rates.r, *_SHRINKAGES)))
