"""A first division of the individuals, from their places on some axes."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

_K_MEANS_STEPS = 10


class WardTree:
    def __init__(self, points: np.ndarray) -> None:
        self.points, self.tree = points, ward(points) if len(points) > 1 else None

    def clusters(self, k: int) -> np.ndarray:
        """Each one's number, from 0. Some numbers are unused if the points are too alike."""
        points = self.points
        if k == 1 or len(points) <= k:
            return np.arange(len(points)) % k
        labels = fcluster(self.tree, k, "maxclust") - 1
        for _ in range(_K_MEANS_STEPS):
            members = (labels == np.unique(labels)[:, None]).astype(points.dtype)
            centres = members @ points / members.sum(axis=1, keepdims=True)
            labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        return labels
