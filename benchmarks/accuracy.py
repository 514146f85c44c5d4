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
    """The share of (individual, copy, site) labels that are right, under one labelling for all."""
    confusion = np.zeros((painting.max() + 1, truth.max() + 1))
    np.add.at(confusion, (painting.ravel(), truth.ravel()), 1)
    return float(confusion[linear_sum_assignment(confusion, maximize=True)].sum() / truth.size)
