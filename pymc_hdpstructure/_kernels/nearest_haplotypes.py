"""Giving a new haplotype, in each window, the class of the known one that it most resembles."""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel

_MISSING, _ABSENT = -1, -2


@kernel
def nearest_classes(
    haplotypes: np.ndarray, known: np.ndarray, classes: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """(haplotype, window) classes for (haplotype, site) calls.

    `known` is (site, haplotype) calls, `classes` is theirs by (window, haplotype), and `bounds` has
    each window's first site and the one after its last. A window needs over half of its calls.
    """
    found = np.empty((len(haplotypes), len(bounds)), np.int8)
    agreements = np.empty(known.shape[1], np.int32)
    for window in range(len(bounds)):
        first, end = bounds[window, 0], bounds[window, 1]
        for row in range(len(haplotypes)):
            n_called, n_absent = 0, 0
            agreements[:] = 0
            for site in range(first, end):
                call = haplotypes[row, site]
                n_absent += call == _ABSENT
                if call >= 0:
                    n_called += 1
                    for other in range(len(agreements)):
                        agreements[other] += known[site, other] == call
            best, most = _ABSENT if n_absent == end - first else _MISSING, -1
            if 2 * n_called > end - first:
                for other in range(len(agreements)):
                    if agreements[other] > most and classes[window, other] >= 0:
                        best, most = classes[window, other], agreements[other]
            found[row, window] = best
    return found
