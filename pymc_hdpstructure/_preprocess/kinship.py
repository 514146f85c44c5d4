"""Duplicates and close relatives, whose shared alleles would pass for a population.

Two estimators must agree, because each fails where the other holds. KING's (Manichaikul et al.
2010) compares a pair's distance with their heterozygosity, so it needs no populations, but it takes
hybrids for kin. PC-Relate's (Conomos et al. 2016) correlates residuals from each one's own expected
frequencies, so it holds under admixture, but it takes an unseen population for a family.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymc_hdpstructure._kernels.pruning import chromosome_lengths
from pymc_hdpstructure._preprocess.homozygosity import Inbreeding, estimate_inbreeding
from pymc_hdpstructure._preprocess.survey import Survey
from pymc_hdpstructure._thresholds import (
    CHANCE_SEGMENT,
    INBRED_FOR_KINSHIP,
    KINSHIP_ERRORS,
    MIN_KINSHIP_ALLELES,
    PAIR_ERRORS,
    SECOND_DEGREE,
)
from pymc_hdpstructure.genotypes import Genotypes

_DEGREES = "duplicate", "first", "second"
_BLOCKS = 20
_PAIRS_AT_ONCE = 200
_NEAREST, _BEYOND_FAMILY = 2, 6  # ranks among an individual's neighbours


class Pair(NamedTuple):
    first: int
    second: int
    kinship: float  # scaled so that duplicates have 0.5, whatever their ploidy and inbreeding

    @property
    def degree(self) -> str:
        """Each degree halves the kinship, and the lines lie midway on a log scale."""
        return _DEGREES[sum(self.kinship < SECOND_DEGREE * factor for factor in (4, 2))]


def pairs_by_degree(pairs: list[Pair]) -> dict[str, int]:
    counts = Counter(pair.degree for pair in pairs)
    return {degree: counts[degree] for degree in _DEGREES}


class Distances:
    """For each pair, the chance that an allele from each differs, at the loci that both have."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self._seen = survey, (survey.copies > 0).astype(np.float32)
        self.n_shared = self._seen @ self._seen.T
        self.mismatch = 1 - survey.fractions @ survey.fractions.T / np.maximum(self.n_shared, 1)
        typed = self.n_shared >= np.diag(self.n_shared)[:, None] / 4
        others = np.where(typed & ~np.eye(len(typed), dtype=bool), self.mismatch, np.inf)
        self._neighbours = np.argsort(others, axis=1)[:, :_BEYOND_FAMILY]
        nearest = np.take_along_axis(others, self._neighbours, axis=1)
        nearest = np.maximum.accumulate(np.where(np.isinf(nearest), 0, nearest), axis=1)
        # The heterozygosity of its own population, whatever the components can see of that.
        self.to_neighbours = nearest[:, :_NEAREST][:, -1]
        self._beyond_family = nearest[:, -1]
        self.inbreeding = estimate_inbreeding(survey, self.to_neighbours)
        # A lone pair from a distant population looks inbred too, but is too rare to count.
        self.inbred = self.inbreeding.clear & (self.inbreeding.clear.mean() > INBRED_FOR_KINSHIP)

    @property
    def informative(self) -> bool:
        """In one gene, strangers often have the same haplotypes."""
        dosages = self.survey.dosages
        return not dosages.local and len(dosages.locus) >= MIN_KINSHIP_ALLELES

    def heterozygosity(self) -> np.ndarray:
        """(individual, other): the first one's, were it outbred, at the loci that both have."""
        paired = (self.survey.copies > 1).astype(np.float32)
        own = (self.survey.heterozygous * paired) @ self._seen.T
        own /= np.maximum(paired @ self._seen.T, 1)
        unusable = self.inbred | np.isnan(self.inbreeding.f)
        # In a large family all neighbours are near, but an outbred one shows the true diversity.
        theirs = np.where(unusable, 0, np.diag(own))[self._neighbours]
        of_its_kind = theirs > np.take_along_axis(self.mismatch, self._neighbours, axis=1)
        borrowed = np.where(of_its_kind, theirs, np.inf).min(axis=1)
        borrowed = np.maximum(np.where(np.isinf(borrowed), 0, borrowed), self._beyond_family)
        return np.where(unusable[:, None], borrowed[:, None], own)

    def king(self, expected: np.ndarray | None = None) -> np.ndarray:
        """With `expected` frequencies, a difference in ancestry is not held against a pair."""
        mismatch, heterozygosity = self.mismatch, self.heterozygosity()
        if expected is not None:
            products = expected @ expected.T / len(self.survey.starts)
            squares = np.diag(products)
            mismatch = mismatch - (squares[:, None] + squares - 2 * products) / 2
        least = np.minimum(heterozygosity, heterozygosity.T) + 1e-9
        kinship = 0.5 + ((heterozygosity + heterozygosity.T) / 4 - mismatch) / least
        kinship[self.n_shared < MIN_KINSHIP_ALLELES / 2] = 0
        return _scaled(kinship, self.survey.ploidy, self.inbreeding)


def _scaled(kinship: np.ndarray, ploidy: int, inbreeding: Inbreeding) -> np.ndarray:
    f = np.where(inbreeding.clear, inbreeding.f, 0)
    root = np.sqrt(2 * (1 + (ploidy - 1) * f) / ploidy).astype(np.float32)
    return kinship / root[:, None] / root


def _noise(kinship: np.ndarray) -> float:
    """The standard deviation among unrelated pairs, from those below the median."""
    some = kinship[:: 1 + len(kinship) // 500]
    return float(np.diff(np.quantile(some, [0.16, 0.5]))[0])


def _pairs(kinship: np.ndarray, chosen: np.ndarray) -> list[Pair]:
    return [Pair(int(i), int(j), float(kinship[i, j])) for i, j in np.argwhere(np.triu(chosen, 1))]


def surely_unrelated(distances: Distances) -> np.ndarray:
    """Rows among which KING sees no relatives. Some hybrids are needlessly left out."""
    rows = np.arange(len(distances.mismatch))
    if not distances.informative:
        return rows
    kinship = distances.king()
    # The nearest strangers show the noise; distant populations would pass for more.
    noise = 1 / np.sqrt(np.maximum(distances.n_shared, 1))
    related = kinship > np.maximum(SECOND_DEGREE / 2, 3 * noise)
    return np.delete(rows, surplus_relatives(_pairs(kinship, related)))


def n_segments(data: Genotypes) -> float:
    """How many stretches the genome has of the length that strangers may share by chance."""
    return float(np.maximum(chromosome_lengths(data) / CHANCE_SEGMENT, 1).sum())


def find_relatives(
    distances: Distances, expected: np.ndarray, n_segments: float
) -> tuple[list[Pair], list[Pair]]:
    """Pairs of second degree or closer, and the third-degree pairs among those individuals.

    Chance puts some half sibs just under the line, and the latter keep them apart too.
    """
    if not distances.informative:
        return [], []
    survey = distances.survey
    residuals = (survey.fractions - expected) * (survey.dosages.called > 0)
    spread = np.sqrt(np.maximum(1 - survey.by_locus(expected**2), 0)) * (survey.copies > 0)
    products, squares = residuals @ residuals.T, residuals**2
    kinship = products / np.maximum(spread @ spread.T, 1e-9)
    kinship = _scaled(kinship, survey.ploidy, distances.inbreeding)
    # Each pair has its own error, which is larger if they have few calls or few reads.
    beyond_chance = products > KINSHIP_ERRORS * np.sqrt(2 * squares @ squares.T)
    least = min(max(SECOND_DEGREE / 2, KINSHIP_ERRORS * _noise(kinship)), 0.4)
    confirmed = distances.king(expected) > np.maximum(kinship, SECOND_DEGREE) / 2
    candidates = _pairs(kinship, (kinship > least) & beyond_chance & confirmed)

    # One shared segment adds a quarter of its share of the genome, which is much of a short one.
    line = max(SECOND_DEGREE, SECOND_DEGREE / 2 + 0.25 / n_segments)
    close = [pair for pair in candidates if pair.kinship > min(line, 4 * SECOND_DEGREE)]
    close = _genome_wide(close, residuals, survey.dosages.locus)
    members = {row for pair in close for row in pair[:2]}
    further = [p for p in candidates if members.issuperset(p[:2])]
    return close, sorted(set(further) - set(close))


def _genome_wide(pairs: list[Pair], residuals: np.ndarray, locus: np.ndarray) -> list[Pair]:
    """Without the pairs that owe their likeness to a few stretches, as admixed strangers can."""
    starts = np.unique(np.arange(_BLOCKS) * len(locus) // _BLOCKS)
    kept = []
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[start : start + _PAIRS_AT_ONCE]
        first, second = np.array([pair[:2] for pair in some]).T
        blocks = np.add.reduceat(residuals[first] * residuals[second], starts, axis=1)
        errors = blocks.mean(axis=1) / (blocks.std(axis=1, ddof=1) + 1e-12) * np.sqrt(len(starts))
        kept += [pair for pair, z in zip(some, errors, strict=True) if z > PAIR_ERRORS]
    return kept


def families(pairs: list[Pair], n_individuals: int) -> np.ndarray:
    """A number for each individual, shared by those whom a chain of pairs joins."""
    ends = np.array([pair[:2] for pair in pairs], np.int64).reshape(-1, 2).T
    links = coo_array((np.ones(len(pairs)), tuple(ends)), shape=(n_individuals, n_individuals))
    return connected_components(links, directed=False)[1]


def surplus_relatives(pairs: list[Pair]) -> np.ndarray:
    """Few individuals without whom nobody is related: those with most relatives go first."""
    ends, removed = np.array([pair[:2] for pair in pairs], np.int64).reshape(-1, 2), []
    while len(ends):
        removed.append(np.bincount(ends.ravel()).argmax())
        ends = ends[(ends != removed[-1]).all(axis=1)]
    return np.array(removed, np.int64)
