"""Clustering the haplotypes of a window, so that the window can be one multi-allelic locus."""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel

_POWER_STEPS = 12
_MIN_MEMBERS = 3


@kernel
def _leading_scores(rows: np.ndarray) -> np.ndarray:
    """Each centred row's score on their first principal component."""
    direction = rows[np.argmax((rows * rows).sum(axis=1))].copy()
    for _ in range(_POWER_STEPS):
        direction = (rows @ direction) @ rows
        direction /= np.sqrt(direction @ direction) + np.float32(1e-20)
    return rows @ direction


@kernel
def _best_cut(haplotypes: np.ndarray, members: np.ndarray) -> tuple[float, np.ndarray]:
    """The variance that a cut along the first component explains, and the members beyond it."""
    n = len(members)
    if n < 2 * _MIN_MEMBERS:
        return 0.0, members[:0]
    rows = haplotypes[members]
    scores = _leading_scores(rows - rows.sum(axis=0) / np.float32(n))
    order = np.argsort(scores)
    below, best, cut = 0.0, 0.0, n
    for size in range(1, n - _MIN_MEMBERS + 1):
        below += scores[order[size - 1]]
        explained = below**2 * n / (size * (n - size))
        between_equals = scores[order[size]] - scores[order[size - 1]] < 1e-4
        if size >= _MIN_MEMBERS and explained > best and not between_equals:
            best, cut = explained, size
    return best, members[order[cut:]]


@kernel
def haplotype_classes(haplotypes: np.ndarray, n_classes: int) -> np.ndarray:
    """A class for each row of float32 (haplotype, site), by always making the most telling cut."""
    classes = np.zeros(len(haplotypes), np.int8)
    cuts = [_best_cut(haplotypes, np.arange(len(haplotypes)))]
    for new in range(1, n_classes):
        old = np.argmax(np.array([gain for gain, _ in cuts]))
        explained, beyond = cuts[old]
        if explained <= 0:
            break
        classes[beyond] = new
        cuts[old] = _best_cut(haplotypes, np.flatnonzero(classes == old))
        cuts.append(_best_cut(haplotypes, np.flatnonzero(classes == new)))
    return classes
