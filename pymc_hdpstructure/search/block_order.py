"""An order of the individuals in which similar ones share a block.

A block costs as much as the populations that any of its members may use.
"""

import numpy as np

from pymc_hdpstructure.kernels.simd import LANES
from pymc_hdpstructure.search.admixture import corner_shares
from pymc_hdpstructure.search.dosages import Dosages, n_clear_components, principal_components

_MOST_COMPONENTS = 46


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
    return np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))
