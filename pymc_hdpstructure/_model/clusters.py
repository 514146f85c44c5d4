"""When a cluster counts as a population in the headline, and admixture as enough to date."""

import numpy as np

from pymc_hdpstructure._thresholds import (
    CLEARLY_BETWEEN,
    MAJOR_SHARE_OF_COHORT,
    MAJOR_SHARE_OF_ONE,
    MIN_ADMIXTURE,
    MIN_AGREEMENT,
    UNADMIXED_SHARE,
    UNDOUBTED_SHARE,
)


def is_major(proportions: np.ndarray) -> np.ndarray:
    """For each column of Q: of note in the cohort or in someone."""
    in_cohort = proportions.mean(axis=0) >= MAJOR_SHARE_OF_COHORT
    in_someone = proportions.max(axis=0) >= MAJOR_SHARE_OF_ONE
    return in_cohort | in_someone


def is_distinct(draws: np.ndarray) -> np.ndarray:
    """For (draw, individual, population) Q: major, or the draws agree on who belongs to it.

    Agreement is |mean|² / mean |draw|²: 1 if every draw has the same members, and low for a cluster
    that comes and goes or keeps changing its members.
    """
    mean = draws.mean(axis=0)
    agreement = (mean**2).sum(axis=0) / ((draws**2).sum(axis=1).mean(axis=0) + 1e-12)
    return (mean.mean(axis=0) >= UNDOUBTED_SHARE) | (agreement >= MIN_AGREEMENT)


def is_family(proportions: np.ndarray, family: np.ndarray) -> np.ndarray:
    """For each column of mean Q: whether one group of close relatives holds most of it."""
    held = np.stack([np.bincount(family, column) for column in proportions.T], axis=1)
    return held[np.bincount(family) > 1].max(axis=0, initial=0) > 0.5 * proportions.sum(axis=0)


def is_mostly_pure(proportions: np.ndarray) -> np.ndarray:
    """For each column of mean Q: whether unadmixed individuals hold at least half of it."""
    in_unadmixed = proportions.sum(axis=0, where=proportions > UNADMIXED_SHARE)
    return in_unadmixed >= 0.5 * proportions.sum(axis=0)


def lies_between(
    distances: np.ndarray, sources: np.ndarray | bool = True, margin: float = -CLEARLY_BETWEEN
) -> np.ndarray:
    """For each population, whether f3 with two other `sources` is under the `margin`."""
    f3 = (distances[:, :, None] + distances[:, None, :] - distances) / 2
    other = ~np.eye(len(distances), dtype=bool)
    between = (f3 < margin * distances) & np.outer(sources, sources)
    return (between & other[:, None] & other[:, :, None]).any(axis=(1, 2))


def is_admixed_cluster(
    proportions: np.ndarray, distances: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """For each column of mean Q: seldom pure, and between two of the `sources` (f3 is negative).

    That is older admixture. Its proportion can be traded against its sources' at little cost in
    fit. A population also lies between the passing clusters that split from it, so those do
    not count.
    """
    not_largest = np.arange(len(distances)) != proportions.sum(axis=0).argmax()
    return not_largest & ~is_mostly_pure(proportions) & lies_between(distances, sources)


def is_admixed(proportions: np.ndarray) -> bool:
    """Whether mean proportions show enough admixture for r to be a date."""
    return bool(1 - proportions.max(axis=1).mean() >= MIN_ADMIXTURE)
