"""An order of the individuals in which similar ones share a block.

A block costs as much as the populations that any of its members may use.
"""

import numpy as np

from pymc_hdpstructure._kernels.admixture_em import corner_proportions
from pymc_hdpstructure._kernels.dosages import Dosages, n_clear_components, principal_components
from pymc_hdpstructure._kernels.simd import LANES

_MOST_COMPONENTS = 46
_PRESENT = 0.15  # smaller proportions may be noise in the components
_WORTHWHILE = 0.8


def _cost(proportions: np.ndarray) -> int:
    starts = np.arange(0, len(proportions), LANES)
    return int((np.maximum.reduceat(proportions, starts) > _PRESENT).sum())


def similar_together(dosages: Dosages) -> np.ndarray:
    n_individuals, n_alleles = dosages.counts.shape
    if n_individuals <= LANES or not n_alleles:
        return np.arange(n_individuals)
    rng = np.random.default_rng(0)  # the order belongs to the data, not to the seed
    residuals = dosages.residuals(dosages.frequencies)
    values, components = principal_components(rng, residuals, _MOST_COMPONENTS)
    if not (n_clear := n_clear_components(values)):
        return np.arange(n_individuals)
    proportions = corner_proportions(components[:, :n_clear])
    order = np.lexsort((-proportions.max(axis=1), proportions.argmax(axis=1)))
    # Another order takes another copy of the genotypes.
    worthwhile = _cost(proportions[order]) < _WORTHWHILE * _cost(proportions)
    return order if worthwhile else np.arange(n_individuals)
