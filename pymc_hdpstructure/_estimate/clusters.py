"""A first division of the individuals, from their places on some axes."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

_K_MEANS_STEPS = 10


def ward_clusters(points: np.ndarray, k: int) -> np.ndarray:
    """Each one's number, from 0. Some numbers are unused if the points are too alike."""
    if k == 1 or len(points) <= k:
        return np.arange(len(points)) % k
    labels = fcluster(ward(points), k, "maxclust") - 1
    for _ in range(_K_MEANS_STEPS):
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
        labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return labels
