"""Stretches of genome that structure the cohort on their own, as an inversion does.

Ancestry loads on every chromosome. Such a stretch instead carries much of one principal component,
and its sites stay correlated, far more than those of any other stretch, once the structure of the
rest of the genome is accounted for.
"""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.axes import evenly, first_axis, leading_axes, n_clear_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._survey.sketch import Ancestries, Sketch
from pymc_hdpstructure._thresholds import (
    FEWEST_SAMPLES,
    MAX_REGION_SHARE,
    MIN_REGION_LOADING,
    REGION_CONTRAST,
)

_MIN_LOCI = 10
_BEYOND_CLEAR = 3  # components that are looked at
_OTHER_STRETCHES, _INDIVIDUALS = 30, 500


class Region(NamedTuple):
    first: int  # site
    stop: int
    classes: np.ndarray  # (individual): from 0, in order along the region's own component


def _densest(values: np.ndarray, level: float, chromosome: np.ndarray) -> slice:
    """The stretch of one chromosome in which `values` exceed `level` by most in all."""
    apart = np.where(np.diff(chromosome, prepend=chromosome[0]), np.abs(values).sum() + 1, 0)
    after = np.cumsum(values - level - apart, dtype=np.float64)
    before = after - (values - level)
    last = int(np.argmax(after - np.minimum.accumulate(before)))
    return slice(int(np.argmin(before[: last + 1])), last + 1)


def find_region(
    sketch: Sketch, ancestries: Ancestries, unrelated: np.ndarray, chromosome: np.ndarray
) -> tuple[int, int] | None:
    """The first site of the strongest one, and the site after it. `chromosome` is each site's."""
    if len(unrelated) < FEWEST_SAMPLES:
        return None
    counts, unrelated = sketch.counts, evenly(unrelated, _INDIVIDUALS)
    matrix = counts.of_individuals(unrelated).standardised()
    matrix -= matrix.mean(axis=1, keepdims=True)
    matrix /= np.float32(np.sqrt(len(unrelated)))
    chromosome = chromosome[counts.locus]
    for loadings in (
        ancestries.scores[unrelated, : ancestries.n_clear + _BEYOND_CLEAR].T @ matrix.T
    ) ** 2:
        stretch = _densest(loadings, 3 * loadings.mean(), chromosome)
        if not _MIN_LOCI <= len(set(counts.locus[stretch])) <= MAX_REGION_SHARE * counts.n_loci:
            continue
        if loadings[stretch].sum() < MIN_REGION_LOADING * loadings.sum():
            continue
        if (found := _confirmed(matrix, stretch, chromosome)) is not None:
            return int(counts.locus[found.start]), int(counts.locus[found.stop - 1]) + 1
    return None


def _confirmed(matrix: np.ndarray, stretch: slice, chromosome: np.ndarray) -> slice | None:
    """The stretch's own bounds, if it is like no other in the genome."""
    outside, size = np.delete(matrix, stretch, axis=0), stretch.stop - stretch.start
    values, axes = leading_axes(outside.T @ outside, 40)
    structure = axes[:, : n_clear_axes(values)]
    residuals = matrix - matrix @ structure @ structure.T
    strength, scores = first_axis(residuals[stretch])

    others = np.delete(residuals, stretch, axis=0)
    starts = np.unique(np.linspace(0, len(others) - size, _OTHER_STRETCHES).astype(int))
    usual = np.quantile([first_axis(others[start : start + size])[0] for start in starts], 0.8)
    if strength < REGION_CONTRAST * usual:
        return None
    loadings = (residuals @ scores) ** 2
    by_chance = np.delete(loadings, stretch).mean()
    found = _densest(loadings, min(loadings[stretch].mean() / 3, 4 * by_chance), chromosome)
    return found if found.stop - found.start >= _MIN_LOCI else None


def genotype_classes(counts: AlleleCounts) -> np.ndarray:
    """By k-means along the first component: an inversion's three genotypes, or the two sexes."""
    scores = counts.thinned(1000).axes(1, 2)[1][:, 0]
    scores *= -np.sign(np.median(scores) - (scores.min() + scores.max()) / 2) or 1
    classes, spread = {}, {}
    for k in 2, 3:
        centres = np.linspace(scores.min(), scores.max(), k)
        for _ in range(20):
            classes[k] = np.abs(scores[:, None] - centres).argmin(axis=1)
            for number in np.unique(classes[k]):
                centres[number] = scores[classes[k] == number].mean()
        spread[k] = ((scores - centres[classes[k]]) ** 2).sum()
    # Halving one of two true classes removes at most two thirds of the spread.
    return np.unique(classes[3 if spread[3] < spread[2] / 3 else 2], return_inverse=True)[1]
