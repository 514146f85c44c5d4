"""Individuals of known origin whose genotypes say otherwise."""

import numpy as np

from pymc_hdpstructure.search.dosages import Dosages

_SHRINKAGES = np.geomspace(1, 1000, 7)  # in allele copies, towards the cohort's frequencies
_FALSE_ALARMS = 0.01  # for each population that a whole panel is compared with


def _log_predictions(
    dosages: Dosages, shares: np.ndarray, rows: np.ndarray, c: float
) -> np.ndarray:
    """(row, population): of each one's calls, if the frequencies are estimated without them."""
    alleles, totals = shares.T @ dosages.counts + c * dosages.frequencies, shares.T @ dosages.called
    logs = np.empty((len(rows), shares.shape[1]))
    for own, row in zip(logs, rows, strict=True):
        counts, called, weights = dosages.counts[row], dosages.called[row], shares[row, :, None]
        others = np.maximum(alleles - weights * counts, 1e-6) / (totals - weights * called + c)
        own[:] = np.log(others) @ counts
    return logs


def misfits(dosages: Dosages, shares: np.ndarray, stated: np.ndarray) -> dict[int, int]:
    """For those who clearly fit another column of `shares` than their `stated` one, that column.

    `stated` is -1 for an individual of unknown origin. The odds are calibrated, so that by Markov's
    inequality the threshold bounds the chance of any false alarm.
    """
    # A population's only member cannot be compared with it.
    rows = np.flatnonzero((stated >= 0) & (shares.sum(axis=0)[stated] > 1.5))
    if not (len(rows) and dosages.counts.size):
        return {}
    shares, some = shares.astype(np.float32), rows[:: 1 + len(rows) // 100]
    c = max(_SHRINKAGES, key=lambda c: _log_predictions(dosages, shares, some, c).max(axis=1).sum())
    logs = _log_predictions(dosages, shares, rows, c)
    odds = logs.max(axis=1) - logs[np.arange(len(rows)), stated[rows]]
    clear = odds > np.log(len(rows) / _FALSE_ALARMS)
    return dict(zip(rows[clear].tolist(), logs[clear].argmax(axis=1).tolist(), strict=True))


def name_misfits(found: dict[str, dict[str, str]]) -> str:
    """`found` has each such sample's "stated" population and the one that it "fits"."""
    listed = [
        f"{name} is labelled {own['stated']} but fits {own['fits']}" for name, own in found.items()
    ]
    more = f"; and {len(listed) - 10} more" if len(listed) > 10 else ""
    return f"Some labels look wrong: {'; '.join(listed[:10])}{more}."
