"""Successive draws of θ under shared drift, for a fixed set of populations."""

from collections.abc import Callable

import numpy as np

from pymc_hdpstructure._kernels.drift import update_tree
from pymc_hdpstructure._kernels.frequencies import draw_frequencies
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.neighbour_joining import first_tree

# From a generator and (population, allele) counts to the next draw of log θ.
FrequencySampler = Callable[[np.random.Generator, np.ndarray], np.ndarray]


class DriftSampler:
    """The tree's shape is that of the first `counts`."""

    def __init__(self, layout: Layout, counts: np.ndarray, max_clades: int) -> None:
        self.layout, self.tree = layout, first_tree(layout, counts, max_clades)

    def __call__(self, rng: np.random.Generator, counts: np.ndarray) -> np.ndarray:
        slots = np.arange(len(counts))
        self.tree = update_tree(rng, self.layout, self.tree, counts, slots, regraft=False)
        return draw_frequencies(rng, self.layout, self.tree.base(), counts, slots)
