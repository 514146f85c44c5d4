"""Calls hidden from the candidates, and how well a candidate predicts them."""

import numpy as np

from pymc_hdpstructure._kernels.layout import SLOT_BITS, Layout
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._thresholds import HIDDEN_STRETCH
from pymc_hdpstructure.genotypes import MISSING

_FOLDS, _SLICES = 10, 16


class Holdout:
    """The (individual, copy, locus) `alleles` without the `hidden` (individual, locus) ones."""

    def __init__(self, layout: Layout, alleles: np.ndarray, hidden: np.ndarray) -> None:
        self.layout, self.seen = layout, alleles.copy()
        individual, copy, locus = sites = np.nonzero(hidden[:, None, :] & (alleles >= 0))
        self.seen[sites] = MISSING
        self.alleles = layout.offsets[locus] + alleles[sites]
        self.units = individual * _SLICES + locus * _SLICES // layout.n_loci
        # An unphased call may be on any copy.
        copies = copy[None] if layout.phased else np.arange(layout.ploidy)[:, None]
        in_lanes = individual // LANES, copies, locus, individual % LANES
        self.places = np.ravel_multi_index(in_lanes, layout.packed_shape)

    def predictions(self, paths: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return theta[paths.take(self.places) & SLOT_BITS, self.alleles].mean(axis=0)

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """Log scores, summed within slices of each individual's genome."""
        return np.bincount(self.units, np.log(probabilities), self.layout.n_individuals * _SLICES)


class Folds:
    """Stretches of each individual's genome, dealt at random for a cross-validation."""

    def __init__(self, rng: np.random.Generator, layout: Layout, alleles: np.ndarray) -> None:
        self.layout, self.alleles = layout, alleles
        length = np.minimum(layout.gaps, HIDDEN_STRETCH).cumsum() / HIDDEN_STRETCH + rng.random()
        self.stretch = np.unique(length.astype(np.int64), return_inverse=True)[1]
        self.fold = rng.integers(_FOLDS, size=(layout.n_individuals, self.stretch[-1] + 1))

    def hide(self, fold: int) -> Holdout:
        return Holdout(self.layout, self.alleles, (self.fold == fold)[:, self.stretch])
