"""Sharing out the clusters that are not reported among those that are."""

import numpy as np
from scipy.optimize import nnls

from pymc_hdpstructure._storage.draws import Draw


def _mixture_weights(sources: np.ndarray, admixed: np.ndarray) -> np.ndarray:
    """The mixture of the `sources`' frequencies that comes closest to the blend's."""
    differences = np.vstack([(sources - admixed).T, np.ones(len(sources))])
    weights = nnls(differences, np.append(np.zeros(len(admixed)), 1))[0]
    return weights / weights.sum()


def merge_clusters(
    draw: Draw, source: np.ndarray, admixed_clusters: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Ancestry, Q and θ of the populations at columns `source`, and the share that they took in.

    A cluster joins its nearest population, or the nearest of the `admixed_clusters`, which are then
    divided among the populations that they are made of.
    """
    found = np.flatnonzero(source >= 0)
    sizes = draw.ancestry.sum(axis=0) + 1e-20  # an empty cluster keeps its own θ
    joins, divides = np.zeros((2, len(sizes), len(source)), np.float32)
    targets = draw.theta[np.concatenate([source[found], admixed_clusters])]
    for cluster, own in enumerate(draw.theta if len(found) else ()):
        nearest = ((targets - own) ** 2).sum(axis=1).argmin()
        if nearest < len(found):
            joins[cluster, found[nearest]] = 1
        else:
            divides[cluster, found] = _mixture_weights(targets[: len(found)], own)
    with np.errstate(invalid="ignore"):
        theta = (joins.T * sizes) @ draw.theta / (sizes @ joins)[:, None]
    # Clusters too small to have been recorded are shared out in proportion.
    ancestry, proportions = (
        part @ (joins + divides) + 1e-30 * (source >= 0)
        for part in (draw.ancestry, draw.proportions)
    )
    ancestry, proportions = (
        part / (part.sum(axis=1, keepdims=True) + 1e-37) for part in (ancestry, proportions)
    )
    elsewhere = max(0.0, 1 - sizes[source[found]].sum() / len(ancestry))
    return ancestry.astype(np.float32), proportions.astype(np.float32), theta, elsewhere
