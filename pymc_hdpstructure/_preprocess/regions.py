"""Stretches of genome that structure the cohort on their own, as an inversion does.

Ancestry loads on every chromosome. Such a stretch instead carries much of one principal component,
and its sites stay correlated, far more than those of any other stretch, once the structure of the
rest of the genome is accounted for.
"""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.dosages import n_clear_components, principal_components
from pymc_hdpstructure._preprocess.survey import Ancestries, Survey
from pymc_hdpstructure._thresholds import (
    MAX_REGION_SHARE,
    MIN_REGION_LOADING,
    MIN_REGION_STRENGTH,
    REGION_CONTRAST,
)
from pymc_hdpstructure.genotypes import Genotypes

_MIN_INDIVIDUALS, _MIN_LOCI = 20, 10
_BEYOND_CLEAR = 3  # components that are looked at
_OTHER_STRETCHES = 30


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


def _leading(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    values, vectors = principal_components(np.random.default_rng(0), matrix, 1)
    return float(values[0]), vectors[:, 0].astype(np.float32)


def find_region(
    data: Genotypes, survey: Survey, ancestries: Ancestries, unrelated: np.ndarray
) -> Region | None:
    """The strongest one, if there is any."""
    if not data.linked or survey.dosages.local or len(unrelated) < _MIN_INDIVIDUALS:
        return None
    dosages, columns = survey.dosages, survey.starts
    matrix = (survey.fractions[:, columns] - dosages.frequencies[columns]) * (survey.copies > 0)
    matrix -= matrix[unrelated].mean(axis=0)
    # The floor keeps rare alleles that happen to share their carriers from counting fully.
    matrix /= np.maximum(np.linalg.norm(matrix[unrelated], axis=0), 0.1 * np.sqrt(len(unrelated)))
    chromosome = np.append(0, np.isinf(data.distances).cumsum())[survey.loci]
    for scores in ancestries.scores.T[: ancestries.n_clear + _BEYOND_CLEAR]:
        loadings = (scores[unrelated] @ matrix[unrelated]) ** 2
        stretch = _densest(loadings, 3 * loadings.mean(), chromosome)
        size = stretch.stop - stretch.start
        if not _MIN_LOCI <= size <= MAX_REGION_SHARE * len(loadings):
            continue
        if loadings[stretch].sum() < MIN_REGION_LOADING * loadings.sum():
            continue
        if (found := _confirmed(matrix, unrelated, stretch, chromosome)) is not None:
            first, last = survey.loci[[found.start, found.stop - 1]].tolist()
            return Region(first, last + 1, _genotype_classes(matrix[:, found]))
    return None


def _confirmed(
    matrix: np.ndarray, unrelated: np.ndarray, stretch: slice, chromosome: np.ndarray
) -> slice | None:
    """The stretch's own bounds, if it is like no other in the genome."""
    matrix, size = matrix[unrelated], stretch.stop - stretch.start
    outside = np.delete(matrix, stretch, axis=1)
    values, vectors = principal_components(np.random.default_rng(0), outside, 40)
    n_clear = n_clear_components(values)
    structure = vectors[:, :n_clear].astype(np.float32)
    residuals = matrix - structure @ (structure.T @ matrix)
    strength, scores = _leading(residuals[:, stretch])

    others = np.delete(residuals, stretch, axis=1)
    starts = np.unique(np.linspace(0, others.shape[1] - size, _OTHER_STRETCHES).astype(int))
    usual = np.quantile([_leading(others[:, start : start + size])[0] for start in starts], 0.8)
    if strength < max(REGION_CONTRAST * usual, MIN_REGION_STRENGTH * values[n_clear]):
        return None
    loadings = (scores @ residuals) ** 2
    by_chance = np.delete(loadings, stretch).mean()
    found = _densest(loadings, min(loadings[stretch].mean() / 3, 4 * by_chance), chromosome)
    return found if found.stop - found.start >= _MIN_LOCI else None


def _genotype_classes(matrix: np.ndarray) -> np.ndarray:
    """By k-means along the first component: an inversion's three genotypes, or the two sexes."""
    scores = _leading(matrix - matrix.mean(axis=0))[1]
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
