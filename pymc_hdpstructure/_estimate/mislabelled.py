"""Individuals of known origin whose genotypes say otherwise."""

import numpy as np

from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._survey.sketch import Sketch
from pymc_hdpstructure._thresholds import FALSE_ALARMS

_SHRINKAGES = np.geomspace(1, 1000, 7)  # in allele copies, towards the cohort's frequencies


def _log_predictions(
    counts: AlleleCounts, shares: np.ndarray, rows: np.ndarray, shrinkage: float
) -> np.ndarray:
    """(row, population): of each one's calls, if the frequencies are estimated without them."""
    deviations, copies = counts.read()
    copies, mean = np.broadcast_to(copies, deviations.shape), counts.frequency[:, None]
    sums, totals = deviations @ shares, copies @ shares + shrinkage
    logs = np.empty((len(rows), shares.shape[1]))
    for index, row in enumerate(rows):
        own, n = deviations[:, row, None], copies[:, row, None]
        theta = mean + (sums - own * shares[row]) / (totals - n * shares[row])
        theta, carried = theta.clip(1e-6, 1 - 1e-6), own + n * mean
        logs[index] = counts.weight @ (carried * np.log(theta) + (n - carried) * np.log1p(-theta))
    return logs


def misfits(counts: AlleleCounts, shares: np.ndarray, stated: np.ndarray) -> dict[int, int]:
    """For those who clearly fit another population than their `stated` one, its column.

    `stated` is -1 for an individual of unknown origin. The odds are calibrated, so that by Markov's
    inequality the threshold bounds the chance of any false alarm.
    """
    # A population's only member cannot be compared with it.
    rows = np.flatnonzero((stated >= 0) & (shares.sum(axis=0)[stated] > 1.5))
    if not (len(rows) and len(counts)):
        return {}
    counts, shares, some = Sketch.of(counts).counts, shares.astype(np.float32), evenly(rows, 50)
    fits = [_log_predictions(counts, shares, some, c).max(axis=1).sum() for c in _SHRINKAGES]
    logs = _log_predictions(counts, shares, rows, _SHRINKAGES[np.argmax(fits)])
    odds = logs.max(axis=1) - logs[np.arange(len(rows)), stated[rows]]
    clear = odds > np.log(len(rows) / FALSE_ALARMS)
    return dict(zip(rows[clear].tolist(), logs[clear].argmax(axis=1).tolist(), strict=True))
