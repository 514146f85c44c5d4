"""When a population is large enough to be counted in the headline."""

import numpy as np

MIN_SHARE_OF_COHORT = 0.03
MIN_SHARE_OF_ONE = 0.3


def is_substantial(shares: np.ndarray) -> np.ndarray:
    """For each column of (individual, population) mean shares: of note in the cohort, or in someone."""
    return (shares.mean(axis=0) >= MIN_SHARE_OF_COHORT) | (shares.max(axis=0) >= MIN_SHARE_OF_ONE)


def is_family(shares: np.ndarray, family: np.ndarray) -> np.ndarray:
    """For each column: whether one group of close relatives holds most of it."""
    held = np.stack([np.bincount(family, column) for column in shares.T], axis=1)
    return held[np.bincount(family) > 1].max(axis=0, initial=0) > 0.5 * shares.sum(axis=0)
