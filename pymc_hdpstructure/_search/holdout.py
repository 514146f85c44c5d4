"""Calls hidden from the candidates, and how well a candidate predicts them."""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.layout import NO_CALL, NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._thresholds import HIDDEN_STRETCH, N_FOLDS

_SLICES = 16


@kernel
def _add_predictions(
    sites: np.ndarray,
    alleles: np.ndarray,
    paths: np.ndarray,
    theta: np.ndarray,
    phased: bool,
    total: np.ndarray,
) -> None:
    ploidy = paths.shape[1]
    for j in range(len(sites)):
        individual, copy, locus = sites[j, 0], sites[j, 1], sites[j, 2]
        first, end = (copy, copy + 1) if phased else (0, ploidy)
        for source in range(first, end):
            slot = paths[individual // LANES, source, locus, individual % LANES] & SLOT_BITS
            total[j] += theta[slot, alleles[j]] / (end - first)


class Holdout:
    """The calls without the `hidden` (individual, locus) genotypes or anyone `left_out`."""

    def __init__(
        self, layout: Layout, calls: np.ndarray, hidden: np.ndarray, left_out: np.ndarray
    ) -> None:
        self.layout = layout
        alleles = layout.unpack(calls).copy()
        alleles[left_out] = np.where(alleles[left_out] == NO_COPY, NO_COPY, NO_CALL)
        individual, copy, locus = sites = np.nonzero(hidden[:, None, :] & (alleles < NO_COPY))
        self.sites = np.column_stack([individual, copy, locus]).astype(np.int32)
        self.alleles = (layout.offsets[locus] + alleles[sites]).astype(np.int32)
        self.units = individual * _SLICES + locus * _SLICES // layout.n_loci
        alleles[sites] = NO_CALL
        self.calls = layout.pack(alleles, NO_COPY)

    def add_predictions(self, paths: np.ndarray, theta: np.ndarray, total: np.ndarray) -> None:
        _add_predictions(self.sites, self.alleles, paths, theta, self.layout.phased, total)

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """Log scores, summed within slices of each individual's genome."""
        return np.bincount(self.units, np.log(probabilities), self.layout.n_individuals * _SLICES)


class Folds:
    """Each individual's genotypes, divided at random into the folds of a cross-validation."""

    def __init__(
        self, rng: np.random.Generator, layout: Layout, calls: np.ndarray, left_out: np.ndarray
    ) -> None:
        self.layout, self.calls, self.left_out = layout, calls, left_out
        self.stretch = np.arange(layout.n_loci)
        if not layout.local:
            morgans = np.minimum(layout.gaps, HIDDEN_STRETCH).cumsum()
            length = morgans / HIDDEN_STRETCH + rng.random()
            self.stretch = np.unique(length.astype(np.int64), return_inverse=True)[1]
        self.fold = rng.integers(N_FOLDS, size=(layout.n_individuals, self.stretch[-1] + 1))

    def hide(self, fold: int) -> Holdout:
        return Holdout(self.layout, self.calls, (self.fold == fold)[:, self.stretch], self.left_out)


def gain_in_errors(gains: np.ndarray) -> float:
    """The sum of paired differences between two candidates' scores, in standard errors."""
    return float(gains.sum() / (np.sqrt((gains**2).sum()) + 1e-9))


def outside_best_stretch(gains: np.ndarray) -> np.ndarray:
    """The `gains` without those of the two adjacent slices of the genome that gain most."""
    by_slice = gains.reshape(-1, _SLICES)
    totals = by_slice.sum(axis=0)
    best = int(np.argmax(totals[:-1] + totals[1:]))
    return np.delete(by_slice, [best, best + 1], axis=1)
