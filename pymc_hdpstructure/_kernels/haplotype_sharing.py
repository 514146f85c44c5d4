"""Places haplotypes so that those with recent common ancestors lie together.

Most SNPs are older than the populations, so they say little about who belongs with whom. Identical
stretches that few haplotypes share are young, and seldom cross between populations.
"""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.simd import LANES, load, store

# A stretch is noted each time that its distinct haplotypes reach one of these fractions of all.
_DIVERSITIES = (0.05, 0.1, 0.2)
_RARITY = 1.5  # a match counts as (the number of matches) ** -_RARITY
_DEGREE_FLOOR = 0.2  # of the mean, so that a haplotype with few matches is not taken at its word
_DIFFUSION_STEPS = 8


@kernel
def _identical_groups(carries: np.ndarray) -> np.ndarray:
    """For overlapping stretches of (site, haplotype) bits, a label for each distinct haplotype."""
    n_sites, n = carries.shape
    groupings, start = [], 0
    while start < n_sites:
        labels, n_labels, site = np.zeros(n, np.int32), 1, start
        for level, diversity in enumerate(_DIVERSITIES):
            if site == n_sites:
                break
            while site < n_sites and n_labels < max(diversity * n, 2 << level):
                renamed, n_labels = np.full(2 * n_labels, -1, np.int32), 0
                for row in range(n):
                    key = 2 * labels[row] + carries[site, row]
                    if renamed[key] < 0:
                        renamed[key], n_labels = n_labels, n_labels + 1
                    labels[row] = renamed[key]
                site += 1
            groupings.append(labels.copy())
            if level == 0:
                start = site
    table = np.empty((len(groupings), n), np.int32)
    for index, labels in enumerate(groupings):
        table[index] = labels
    return table


@kernel
def _diffuse(groupings: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Pass (haplotype, lane) values between matching haplotypes, until they follow the clusters."""
    n = len(values)
    weights, degree = np.zeros((len(groupings), n), np.float32), np.zeros(n, np.float32)
    for index, labels in enumerate(groupings):
        matches = np.bincount(labels) - 1
        weight = (matches > 0) * np.maximum(matches, 1) ** -_RARITY
        for row in range(n):
            weights[index, row] = weight[labels[row]]
            degree[row] += weight[labels[row]] * matches[labels[row]]
    scale = (1 / np.sqrt(degree + _DEGREE_FLOOR * degree.mean() + 1e-9)).astype(np.float32)
    sums = np.empty_like(values)
    for _ in range(_DIFFUSION_STEPS):
        sent, received = values * scale.reshape(n, 1), np.zeros_like(values)
        for index, labels in enumerate(groupings):
            sums[: labels.max() + 1] = 0
            for row in range(n):
                store(sums, labels[row], load(sums, labels[row]) + load(sent, row))
            for row in range(n):
                others = load(sums, labels[row]) - load(sent, row)
                store(received, row, load(received, row) + others * weights[index, row])
        values = received * scale.reshape(n, 1)
        values -= values.sum(axis=0) / np.float32(n)
    return values


def sharing_coordinates(rng: np.random.Generator, carries: np.ndarray) -> np.ndarray:
    """A unit vector for each row of (haplotype, site) booleans."""
    values = rng.standard_normal((len(carries), LANES), dtype=np.float32)
    if not carries.size:
        return values
    values = _diffuse(_identical_groups(np.ascontiguousarray(carries.T)), values)
    return values / (np.linalg.norm(values, axis=1, keepdims=True) + np.float32(1e-20))
