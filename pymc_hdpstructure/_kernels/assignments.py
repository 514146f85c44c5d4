"""Paths in the model without admixture, where each individual is one segment."""

import numpy as np

from pymc_hdpstructure._kernels.hmm import Hmm, log_likelihoods
from pymc_hdpstructure._kernels.layout import Layout


def log_weighted_likelihoods(
    layout: Layout, hmm: Hmm, calls: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(individual, slot): the log of each weight times the chance of all the individual's calls."""
    with np.errstate(divide="ignore"):
        logs = np.log(weights, dtype=np.float64)
    for slot in np.flatnonzero(weights.any(axis=0)):
        pure = np.zeros(weights.shape)
        pure[:, slot] = 1
        logs[:, slot] += log_likelihoods(layout, hmm, calls, pure)
    return logs


def draw_assignments(
    rng: np.random.Generator,
    layout: Layout,
    hmm: Hmm,
    calls: np.ndarray,
    weights: np.ndarray,
    paths: np.ndarray | None = None,
) -> np.ndarray:
    """Paths whose populations have the prior `weights`; written over `paths`, if given.

    P(z_i = k | ...) ∝ weight_ik Π_l θ_kl(x_il), the model without admixture of Pritchard et al.
    (2000).
    """
    logs = log_weighted_likelihoods(layout, hmm, calls, weights)
    return layout.pure_paths((logs + rng.gumbel(size=logs.shape)).argmax(axis=1), paths)
