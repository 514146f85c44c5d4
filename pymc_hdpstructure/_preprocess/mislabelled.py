"""Individuals of known origin whose genotypes say otherwise."""

import numpy as np

from pymc_hdpstructure._kernels.dosages import Dosages
from pymc_hdpstructure._thresholds import FALSE_MISLABELS

_SHRINKAGES = np.geomspace(1, 1000, 7)  # in allele copies, towards the cohort's frequencies


def _log_predictions(
    dosages: Dosages, proportions: np.ndarray, rows: np.ndarray, shrinkage: float
) -> np.ndarray:
    """(row, population): of each one's calls, if the frequencies are estimated without them."""
    alleles = proportions.T @ dosages.counts + shrinkage * dosages.frequencies
    totals = proportions.T @ dosages.called
    logs = np.empty((len(rows), proportions.shape[1]))
    for index, row in enumerate(rows):
        weights = proportions[row, :, None]
        other_alleles = np.maximum(alleles - weights * dosages.counts[row], 1e-6)
        other_totals = totals - weights * dosages.called[row] + shrinkage
        logs[index] = np.log(other_alleles / other_totals) @ dosages.counts[row]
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
    proportions = proportions.astype(np.float32)
    some = rows[:: 1 + len(rows) // 100]
    fits = [_log_predictions(dosages, proportions, some, c).max(axis=1).sum() for c in _SHRINKAGES]
    logs = _log_predictions(dosages, proportions, rows, _SHRINKAGES[np.argmax(fits)])
    odds = logs.max(axis=1) - logs[np.arange(len(rows)), stated[rows]]
    clear = odds > np.log(len(rows) / FALSE_MISLABELS)
    return dict(zip(rows[clear].tolist(), logs[clear].argmax(axis=1).tolist(), strict=True))
