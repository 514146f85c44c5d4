"""Individuals of known origin whose genotypes say otherwise."""

import numpy as np

from pymc_hdpstructure._kernels.dosages import Dosages
from pymc_hdpstructure._thresholds import FALSE_MISLABELS

_SHRINKAGES = np.geomspace(1, 1000, 7)  # in allele copies, towards the cohort's frequencies


def _log_predictions(
    dosages: Dosages, proportions: np.ndarray, rows: np.ndarray, c: float
) -> np.ndarray:
    """(row, population): of each one's calls, if the frequencies are estimated without them."""
    alleles, totals = (
        proportions.T @ dosages.counts + c * dosages.frequencies,
        proportions.T @ dosages.called,
    )
    logs = np.empty((len(rows), proportions.shape[1]))
    for own, row in zip(logs, rows, strict=True):
        counts, called, weights = (
            dosages.counts[row],
            dosages.called[row],
            proportions[row, :, None],
        )
        others = np.maximum(alleles - weights * counts, 1e-6) / (totals - weights * called + c)
        own[:] = np.log(others) @ counts
    return logs


def misfits(dosages: Dosages, proportions: np.ndarray, stated: np.ndarray) -> dict[int, int]:
    """For those who clearly fit another population than their `stated` one, its column.

    `stated` is -1 for an individual of unknown origin. The odds are calibrated, so that by Markov's
    inequality the threshold bounds the chance of any false alarm.
    """
    # A population's only member cannot be compared with it.
    rows = np.flatnonzero((stated >= 0) & (proportions.sum(axis=0)[stated] > 1.5))
    if not (len(rows) and dosages.counts.size):
        return {}
    proportions, some = proportions.astype(np.float32), rows[:: 1 + len(rows) // 100]
    c = max(
        _SHRINKAGES, key=lambda c: _log_predictions(dosages, proportions, some, c).max(axis=1).sum()
    )
    logs = _log_predictions(dosages, proportions, rows, c)
    odds = logs.max(axis=1) - logs[np.arange(len(rows)), stated[rows]]
    clear = odds > np.log(len(rows) / FALSE_MISLABELS)
    return dict(zip(rows[clear].tolist(), logs[clear].argmax(axis=1).tolist(), strict=True))
