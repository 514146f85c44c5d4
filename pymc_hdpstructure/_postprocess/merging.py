"""Merging the clusters that are not reported into the populations that are."""

import numpy as np
from scipy.optimize import nnls

from pymc_hdpstructure._storage.draws import Draw


def _mixture_weights(sources: np.ndarray, admixed: np.ndarray) -> np.ndarray:
    """The mixture of the `sources`' frequencies that comes closest to the `admixed` cluster's."""
    differences = np.vstack([(sources - admixed).T, np.ones(len(sources))])
    weights = nnls(differences, np.append(np.zeros(len(admixed)), 1))[0]
    return weights / weights.sum()


def _normalised(proportions: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Clusters too small to have been recorded are divided among the `found` in proportion."""
    positive = proportions + 1e-30 * found
    return (positive / (positive.sum(axis=1, keepdims=True) + 1e-37)).astype(np.float32)


def merge_clusters(
    draw: Draw, source: np.ndarray, admixed_clusters: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Ancestry, Q and θ of the populations at columns `source`, and the share that they took in.

    A cluster joins its nearest population, or the nearest of the `admixed_clusters`, which are then
    divided among the populations that they are made of.
    """
    found = np.flatnonzero(source >= 0)
    sizes = draw.ancestry.sum(axis=0) + 1e-20  # an empty cluster keeps its θ
    # (cluster, population): 1 where it joins whole, and its parts where it is divided.
    joins, divides = np.zeros((2, len(sizes), len(source)), np.float32)
    targets = draw.theta[np.concatenate([source[found], admixed_clusters])]
    for cluster, frequencies in enumerate(draw.theta if len(found) else ()):
        nearest = ((targets - frequencies) ** 2).sum(axis=1).argmin()
        if nearest < len(found):
            joins[cluster, found[nearest]] = 1
        else:
            divides[cluster, found] = _mixture_weights(targets[: len(found)], frequencies)
    with np.errstate(invalid="ignore"):
        theta = (joins.T * sizes) @ draw.theta / (sizes @ joins)[:, None]
    ancestry = _normalised(draw.ancestry @ (joins + divides), source >= 0)
    proportions = _normalised(draw.proportions @ (joins + divides), source >= 0)
    merged_share = max(0.0, 1 - sizes[source[found]].sum() / len(ancestry))
    return ancestry, proportions, theta, merged_share
