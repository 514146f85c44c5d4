"""Linkage disequilibrium within populations: how far it reaches, and what it takes from a site."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymc_hdpstructure._kernels.pruning import places
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.axes import evenly, leading_axes, n_clear_axes
from pymc_hdpstructure._survey.counts import AlleleCounts, Selection
from pymc_hdpstructure._thresholds import (
    CLEAR_ERRORS,
    LD_MAF,
    LIKELY_ERRORS,
    MAX_LD_RANGE,
    PRUNED_LD,
    STRONG_LD,
    TOLERATED_LD,
)
from pymc_hdpstructure.genotypes import Genotypes

# Morgans. The last band is the baseline: only admixture LD, which is signal, extends that far.
_BANDS = np.array([0, 0.01, 0.03, 0.06, 0.125, 0.25, 0.5, 1, 2, 4]) / 100
_PAIRS_PER_BAND = 3000
_INDIVIDUALS, _ALLELES_FOR_AXES, _AXES = 250, 8000, 30
_NEIGHBOURS = 128
_SITES_IN_TAG = 12
MIN_PAIRS = 50


@dataclass(frozen=True)
class Residuals:
    """Enough individuals to measure LD, with what their clear axes explain taken out."""

    counts: AlleleCounts
    axes: np.ndarray  # (individual, axis), beside the constant one
    common: np.ndarray  # the row of one common allele at each locus that has any

    @classmethod
    def of(cls, counts: AlleleCounts, panel: np.ndarray) -> "Residuals":
        counts = counts.of_individuals(evenly(panel, _INDIVIDUALS))
        matrix = counts.thinned(_ALLELES_FOR_AXES).standardised()
        matrix -= matrix.mean(axis=1, keepdims=True)
        values, axes = leading_axes(matrix.T @ matrix, _AXES)
        common = np.flatnonzero(counts.variance > LD_MAF * (1 - LD_MAF))
        common = common[np.unique(counts.locus[common], return_index=True)[1]]
        return cls(counts, axes[:, : n_clear_axes(values)], common)

    @property
    def measurable(self) -> bool:
        return len(self.common) >= MIN_PAIRS and len(self.axes) >= 8

    def loadings(self, rows: Selection) -> np.ndarray:
        return self.counts.standardised(rows) @ self.axes

    def read(self, rows: Selection) -> np.ndarray:
        """(allele, individual), with rows of unit length, so that products are correlations."""
        matrix, copies = self.counts.read(rows)
        matrix -= matrix.mean(axis=1, keepdims=True) + matrix @ self.axes @ self.axes.T
        matrix *= copies > 0
        return matrix / (np.linalg.norm(matrix, axis=1, keepdims=True) + np.float32(1e-6))


def line_for_ld(data: Genotypes) -> np.ndarray:
    """Each site's place in Morgans. Without a map, the sites of one tag still come together."""
    return places(data) if data.linked else np.arange(data.n_loci) * MAX_LD_RANGE / _SITES_IN_TAG


def _mean_r2(
    residuals: Residuals, places: np.ndarray, band: tuple[float, float]
) -> tuple[float, ...]:
    """The mean squared correlation of common sites that far apart, and its standard error."""
    rng = np.random.default_rng(0)  # the survey belongs to the data, not to the seed
    first = rng.integers(len(places), size=_PAIRS_PER_BAND)
    second = np.searchsorted(places, places[first] + rng.uniform(*band, len(first)), side="right")
    second = np.where(band[0] == 0, np.maximum(second - 1, first + 1), second)
    pairs = np.divmod(np.unique((first * len(places) + second)[second < len(places)]), len(places))
    near = places[pairs[1]] - places[pairs[0]] < band[1]
    if near.sum() < MIN_PAIRS:
        return np.nan, np.nan
    r2 = np.einsum("pi,pi->p", *(residuals.read(residuals.common[end[near]]) for end in pairs)) ** 2
    return float(r2.mean()), float(r2.std() / np.sqrt(len(r2)))


def background_range(residuals: Residuals, places: np.ndarray, n_individuals: int) -> float:
    """Morgans over which LD matters in a cohort of that size, or 0. `places` are the sites'."""
    if not residuals.measurable:
        return 0.0
    places = places[residuals.counts.locus[residuals.common]]
    r2, errors = np.array([_mean_r2(residuals, places, band) for band in pairwise(_BANDS)]).T
    excess = r2 - (1 / len(residuals.axes) if np.isnan(r2[-1]) else r2[-1])
    significant = excess > CLEAR_ERRORS * errors
    if not (significant & (excess > STRONG_LD)).any():
        return 0.0
    harmful = significant & (excess > min(STRONG_LD, TOLERATED_LD / n_individuals))
    return float(min(_BANDS[np.flatnonzero(harmful)[-1] + 1], MAX_LD_RANGE))


def uncorrelated_rows(residuals: Residuals) -> np.ndarray:
    """Alleles of which none is in strong LD with a neighbour. The commoner are taken first."""
    limit = max(PRUNED_LD, LIKELY_ERRORS**2 / len(residuals.axes))  # chance gives r² of 1 / n
    kept, earlier = [], np.zeros((0, len(residuals.axes)), np.float32)
    for start in range(0, len(residuals.counts), 2 * _NEIGHBOURS):
        rows = slice(start, start + 2 * _NEIGHBOURS)
        matrix = residuals.read(rows)
        free = ((matrix @ earlier.T) ** 2 < limit).all(axis=1)
        apart = ((matrix @ matrix.T) ** 2 < limit) | np.eye(len(matrix), dtype=bool)
        for row in np.argsort(-residuals.counts.variance[rows], kind="stable"):
            if free[row]:
                free &= apart[row]
        kept.append(start + np.flatnonzero(free))
        earlier = np.vstack([earlier, matrix[free]])[-2 * _NEIGHBOURS :]
    return np.concatenate(kept)


def _ld_scores(shared: tuple[Residuals, np.ndarray, float], start: int) -> np.ndarray:
    """For a block of rows, how many sites' worth of LD each has: 1 if it has none.

    That is its summed r² with the sites within `reach`, less what sites beyond that also show.
    """
    residuals, places, reach = shared
    places_here = places[start : start + _NEIGHBOURS]
    stop = start + len(places_here)
    first, last = np.searchsorted(places, [places_here[0] - reach, places_here[-1] + reach])
    close = np.arange(max(first, start - _NEIGHBOURS), min(last, stop + _NEIGHBOURS))
    further = np.r_[first : close[0], close[-1] + 1 : last]
    sampled = evenly(further, _NEIGHBOURS)
    # Near enough to have the same admixture LD, which is signal.
    outside = np.searchsorted(places, places_here[[0, -1]] + 2 * reach * np.array([-1, 1]))
    beyond = outside[:, None] + np.arange(1, 2 * _NEIGHBOURS, 4) * np.array([[-1], [1]])
    beyond = beyond.ravel() % len(places)
    near = np.concatenate([close, sampled])
    matrix = residuals.read(np.concatenate([near, beyond]))
    r2 = (matrix[start - close[0] : stop - close[0]] @ matrix.T) ** 2
    times = np.r_[np.ones(len(close)), np.full(len(sampled), len(further) / max(len(sampled), 1))]
    within = (np.abs(places_here[:, None] - places[near]) <= reach) * times.astype(np.float32)
    usual = r2[:, len(near) :].mean(axis=1)
    total = np.einsum("an,an->a", r2[:, : len(near)], within) - usual * (within.sum(axis=1) - 1)
    return total.clip(1)


def ld_scores(
    residuals: Residuals, places: np.ndarray, reach: float, workers: Workers
) -> np.ndarray:
    shared, starts = (residuals, places, reach), range(0, len(places), _NEIGHBOURS)
    return np.concatenate(list(Workers(workers.cores).map(_ld_scores, shared, starts)))
