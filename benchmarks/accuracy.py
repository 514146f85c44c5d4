"""Errors against the simulated truth, under the labelling that suits the estimate best."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def matching_columns(proportions: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For each true population, its column in (individual, population) `proportions`."""
    return linear_sum_assignment(truth.T @ proportions, maximize=True)[1]


def share_rmse(proportions: np.ndarray, truth: np.ndarray) -> float:
    """A missed or surplus population counts whole, and does not dilute the mean."""
    width = max(proportions.shape[1], truth.shape[1])
    found, real = (np.pad(q, ((0, 0), (0, width - q.shape[1]))) for q in (proportions, truth))
    errors = found[:, matching_columns(found, real)] - real
    return float(np.sqrt((errors**2).sum() / truth.size))


def local_accuracy(painting: np.ndarray, truth: np.ndarray) -> float:
    """The share of (individual, copy, site) labels that are right, whichever copy has them."""
    found, real = ([(z == k).sum(axis=1) for k in range(z.max() + 1)] for z in (painting, truth))
    agreement = np.array([[np.minimum(a, b).sum() for b in real] for a in found])
    return float(agreement[linear_sum_assignment(agreement, maximize=True)].sum() / truth.size)
