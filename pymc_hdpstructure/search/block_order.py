"""An order of the individuals in which similar ones share a block.

A block costs as much as the populations that any of its members may use.
"""

import numpy as np

from pymc_hdpstructure.kernels.simd import LANES
from pymc_hdpstructure.search.admixture import corner_shares
from pymc_hdpstructure.search.dosages import Dosages, n_clear_components, principal_components

_MOST_COMPONENTS = 46
_PRESENT = 0.15  # smaller shares may be noise in the components
_WORTHWHILE = 0.8


def _cost(shares: np.ndarray) -> int:
    starts = np.arange(0, len(shares), LANES)
    return int((np.maximum.reduceat(shares, starts) > _PRESENT).sum())


def similar_together(dosages: Dosages) -> np.ndarray:
    n_individuals, n_alleles = dosages.counts.shape
    if n_individuals <= LANES or not n_alleles:
        return np.arange(n_individuals)
    rng = np.random.default_rng(0)  # the order belongs to the data, not to the seed
    residuals = dosages.residuals(dosages.frequencies)
    values, components = principal_components(rng, residuals, _MOST_COMPONENTS)
    if not (n_clear := n_clear_components(values)):
        return np.arange(n_individuals)
    shares = corner_shares(components[:, :n_clear])
    order = np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))
    # Another order takes another copy of the genotypes.
    return order if _cost(shares[order]) < _WORTHWHILE * _cost(shares) else np.arange(n_individuals)
