"""Starting proportions from principal components and a soft fit of the admixture model."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pymc_hdpstructure._kernels.dosages import Dosages, principal_components

_FLOOR = 0.01


def floored(proportions: np.ndarray) -> np.ndarray:
    raised = np.maximum(proportions, _FLOOR / proportions.shape[1])
    return raised / raised.sum(axis=1, keepdims=True)


def corner_proportions(components: np.ndarray) -> np.ndarray:
    """Proportions that place individuals in the simplex spanned by the most extreme ones."""
    points = np.column_stack([components, np.full(len(components), components.std() + 1e-9)])
    remainder, corners = points.copy(), []
    n_neighbours = int(np.clip(len(points) // (8 * points.shape[1]), 1, 4))
    for _ in range(points.shape[1]):
        extreme = remainder[np.argmax((remainder**2).sum(axis=1))]
        near = np.argsort(remainder @ extreme)[-n_neighbours:]
        corners.append(points[near].mean(axis=0))
        direction = remainder[near].mean(axis=0)
        remainder -= np.outer(remainder @ direction, direction) / (direction @ direction + 1e-30)
    return floored(points @ np.linalg.pinv(np.array(corners)))


def known_first(known: np.ndarray, proportions: np.ndarray) -> list[int]:
    """An order of the columns that starts with those most like each known population."""
    members = known == np.arange(known.max() + 1)[:, None]
    held = members @ proportions / members.sum(axis=1, keepdims=True)
    return list(dict.fromkeys([*linear_sum_assignment(-held)[1], *range(proportions.shape[1])]))


def fit_admixture(
    dosages: Dosages, proportions: np.ndarray, n_steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Q and θ after some EM steps, from least squares on the given proportions.

    The likelihood is that of unlinked loci, P(x_il = a) = Σ_k q_ik θ_kla (Section 2.1, r → ∞).
    """
    q, mean = proportions.astype(np.float32), dosages.frequencies
    observed = dosages.called.any(axis=1)
    weighted = q * dosages.called.mean(axis=1, keepdims=True)
    gram = weighted.T @ q + np.eye(q.shape[1], dtype=np.float32)
    theta = mean + np.linalg.solve(gram, q.T @ dosages.counts - (q.T @ dosages.called) * mean)
    theta = theta.clip(0.02 * mean, 1 - 0.02 * (1 - mean))
    starts = np.flatnonzero(np.diff(dosages.locus, prepend=-1))
    n_alleles = np.diff(starts, append=len(mean))
    for _ in range(n_steps):
        theta /= np.repeat(np.add.reduceat(theta, starts, axis=1), n_alleles, axis=1)
        ratio = dosages.counts / (q @ theta)
        expected_alleles = theta * (q.T @ ratio)
        q = q * (ratio @ theta.T) + 1e-3
        theta = expected_alleles + mean
        q /= q.sum(axis=1, keepdims=True)
    theta /= np.repeat(np.add.reduceat(theta, starts, axis=1), n_alleles, axis=1)
    q[~observed] = q[observed].mean(axis=0)
    return floored(q.astype(np.float64)), theta


def split_proportions(
    rng: np.random.Generator, dosages: Dosages, proportions: np.ndarray
) -> list[tuple[int, np.ndarray]]:
    """For each population, the part of each individual's q that a split would take from it.

    The split follows the first component of the residuals of that population's members. The
    populations whose component stands out most come first.
    """
    theta = fit_admixture(dosages, proportions, 0)[1]
    residuals = dosages.residuals(proportions.astype(np.float32) @ theta)
    ranked = []
    for k, proportion in enumerate(proportions.T):
        members = np.flatnonzero((proportion > 0.1 * proportion.max()) & dosages.called.any(axis=1))
        if len(members) < 6:
            continue
        weight = np.sqrt(proportion[members])
        rows = residuals[members] * weight[:, None].astype(np.float32)
        values, vectors = principal_components(rng, rows, 4)
        score = vectors[:, 0] / weight
        low, high = np.quantile(score, [0.01, 0.99])
        taken = np.full(len(proportions), 0.5)
        taken[members] = np.clip(2 * (score - low) / (high - low + 1e-12) - 0.5, 0.02, 0.98)
        ranked.append((values[0] / (values[-1] + 1e-12), k, taken))
    return [(k, taken) for _, k, taken in sorted(ranked, key=lambda entry: -entry[0])]
