"""Duplicates and close relatives, whose shared alleles would pass for a population.

Two estimators must agree, because each fails where the other holds. KING's (Manichaikul et al.
2010) compares a pair's distance with their heterozygosity, so it needs no populations, but it takes
hybrids for kin. PC-Relate's (Conomos et al. 2016) correlates residuals from each one's own expected
frequencies, so it holds under admixture, but it takes an unseen population for a family.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymc_hdpstructure._kernels.pruning import chromosome_lengths
from pymc_hdpstructure._survey.homozygosity import estimate_inbreeding
from pymc_hdpstructure._survey.sketch import Sketch, block_sums
from pymc_hdpstructure._thresholds import (
    CHANCE_SEGMENT,
    CLEAR_ERRORS,
    INBRED_FOR_KINSHIP,
    INBRED_INDIVIDUAL,
    LIKELY_ERRORS,
    MIN_KINSHIP_ALLELES,
    MOST_POPULATIONS,
    NEARLY_HOMOZYGOUS,
    SECOND_DEGREE,
)
from pymc_hdpstructure.genotypes import Genotypes

_DEGREES = "duplicate", "first", "second"
_PAIRS_AT_ONCE = 200
_BEYOND_FAMILY = 6  # a rank among an individual's neighbours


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

    def __init__(self, sketch: Sketch, ploidy: np.ndarray) -> None:
        self.sketch, self.ploidy, fractions = sketch, ploidy, sketch.fractions
        self.n_shared, carried = sketch.in_common(sketch.seen), sketch.in_common(fractions)
        self.mismatch = carried + carried.T - 2 * (fractions.T @ fractions)
        self.mismatch /= np.maximum(self.n_shared, 1)
        others = np.where(
            self.n_shared > np.diag(self.n_shared)[:, None] / 4, self.mismatch, np.inf
        )
        np.fill_diagonal(others, np.inf)
        ranks = range(min(_BEYOND_FAMILY, len(others)))
        self._neighbours = np.argpartition(others, ranks, axis=1)[:, :_BEYOND_FAMILY]
        nearest = np.take_along_axis(others, self._neighbours, axis=1)
        nearest = np.maximum.accumulate(np.where(np.isinf(nearest), 0, nearest), axis=1)
        # The heterozygosity of its own population, whatever the axes can see of that.
        self.to_nearest, self.to_second = nearest[:, 0], nearest[:, :2][:, -1]
        self.inbreeding = estimate_inbreeding(sketch, self.to_nearest.clip(self.to_second / 2))
        self.usual_deficit = self._usual_deficit(others)
        self.heterozygosity = self._heterozygosity(nearest[:, -1])

    @cached_property
    def squares(self) -> np.ndarray:
        """The mean squared difference of their genotypes, which is 0 between clones."""
        within = self.sketch.in_common(self.sketch.fractions * (1 - self.sketch.fractions))
        return self.mismatch - (within + within.T) / np.maximum(self.n_shared, 1)

    @property
    def oddly_inbred(self) -> np.ndarray:
        """Far more so than most, as two samples of a species with little diversity would seem."""
        f = np.nan_to_num(self.inbreeding.f)
        return f > np.median(f).clip(0) + INBRED_INDIVIDUAL

    @property
    def informative(self) -> bool:
        counts = self.sketch.counts
        return len(counts) + counts.n_loci >= MIN_KINSHIP_ALLELES

    @property
    def remark(self) -> str:
        """A kinship has a standard error of about half the inverse root of the alleles' number."""
        if SECOND_DEGREE * np.sqrt(len(self.sketch.counts)) > CLEAR_ERRORS / 2:
            return ""
        return f" The markers are too few to show {'all ' * self.informative}relatives."

    def _usual_deficit(self, others: np.ndarray) -> float:
        """The share of heterozygotes that most samples lack, as after allelic dropout.

        Beside a sib it is hidden, and beyond a small deme it is overstated, so both must show it.
        Selfed lines have too few heterozygotes left to scale up.
        """
        rank = len(others) // MOST_POPULATIONS  # a smaller group is seldom one of the populations
        beyond_family = np.partition(others, rank, axis=1)[:, rank].clip(max=1)
        of_most = np.median(np.nan_to_num(estimate_inbreeding(self.sketch, beyond_family).f))
        deficit = min(of_most, np.quantile(np.nan_to_num(self.inbreeding.f), 0.9))
        return float(deficit) if 0 < deficit < NEARLY_HOMOZYGOUS else 0

    def _heterozygosity(self, beyond_family: np.ndarray) -> np.ndarray:
        """(individual, other): the first one's, were it outbred, at the loci that both have.

        Only an outbred diploid's own shows that. A polyploid's copies may be from two species.
        """
        sketch, clear = self.sketch, self.inbreeding.clear
        own = sketch.in_common(sketch.heterozygous) / np.maximum(sketch.in_common(sketch.paired), 1)
        # A lone pair from a distant population looks inbred too, but is too rare to count.
        inbred = clear & (clear.mean() > INBRED_FOR_KINSHIP)
        unusable = inbred | np.isnan(self.inbreeding.f) | (self.ploidy != 2)
        # In a large family all neighbours are near, but an outbred one shows the true diversity.
        theirs = np.where(unusable, 0, np.diag(own))[self._neighbours]
        of_its_kind = theirs > np.take_along_axis(self.mismatch, self._neighbours, axis=1)
        borrowed = np.where(of_its_kind, theirs, np.inf).min(axis=1)
        borrowed = np.maximum(np.where(np.isinf(borrowed), 0, borrowed), beyond_family)
        own *= (self.ploidy == 2)[:, None] / np.float32(1 - self.usual_deficit)
        return np.where(unusable[:, None], np.maximum(borrowed[:, None], own), own)

    def king(self, expected: np.ndarray | None = None) -> np.ndarray:
        """With `expected` frequencies, a difference in ancestry is not held against a pair."""
        mismatch, heterozygosity = self.mismatch, self.heterozygosity
        if expected is not None:
            products = expected.T @ expected / np.float32(len(expected))
            squares = np.diag(products)
            mismatch = mismatch - (squares[:, None] + squares - 2 * products)
        least = np.minimum(heterozygosity, heterozygosity.T) + 1e-9
        kinship = 0.5 + ((heterozygosity + heterozygosity.T) / 4 - mismatch) / least
        kinship[self.n_shared < MIN_KINSHIP_ALLELES / 2] = 0
        return self.scaled(kinship)

    def scaled(self, kinship: np.ndarray) -> np.ndarray:
        f = np.where(self.inbreeding.clear, self.inbreeding.f, self.usual_deficit)
        root = np.sqrt(2 * (1 + (self.ploidy - 1) * f) / self.ploidy).astype(np.float32)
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
    related = kinship > np.maximum(SECOND_DEGREE / 2, LIKELY_ERRORS * noise)
    return np.delete(rows, surplus_relatives(_pairs(kinship, related)))


def n_segments(data: Genotypes) -> float:
    """How many stretches the genome has of the length that strangers may share by chance."""
    return float(np.maximum(chromosome_lengths(data) / CHANCE_SEGMENT, 1).sum())


def find_relatives(
    distances: Distances, expected: np.ndarray, n_segments: float
) -> tuple[list[Pair], list[Pair]]:
    """Pairs of second degree or closer, and those of the third degree."""
    if not distances.informative:
        return [], []
    sketch = distances.sketch
    residuals = np.ascontiguousarray(((sketch.fractions - expected) * sketch.seen).T)
    spread = np.sqrt(expected * (1 - expected)) * sketch.seen
    kinship = distances.scaled(residuals @ residuals.T / np.maximum(spread.T @ spread, 1e-9))
    least = min(max(SECOND_DEGREE / 2, CLEAR_ERRORS * _noise(kinship)), 0.4)
    by_king = distances.king(expected)
    confirmed = by_king > np.maximum(kinship, SECOND_DEGREE) / 2
    # A few rare alleles, or an unseen ancestry, would otherwise make a pair seem identical.
    stated = np.where(kinship > 4 * SECOND_DEGREE, np.minimum(kinship, by_king), kinship)
    candidates = _pairs(stated, (kinship > least) & confirmed)

    # One shared segment adds a quarter of its share of the genome, which is much of a short one.
    line = min(max(SECOND_DEGREE, SECOND_DEGREE / 2 + 0.25 / n_segments), 4 * SECOND_DEGREE)
    close, further = list[Pair](), list[Pair]()
    for pair, by_site, by_stretch in _in_errors(candidates, residuals):
        # Admixed strangers can owe their likeness to a few stretches.
        if by_site > CLEAR_ERRORS and by_stretch > LIKELY_ERRORS:
            (close if pair.kinship > line else further).append(pair)
    return close, further


def _in_errors(pairs: list[Pair], residuals: np.ndarray) -> Iterator[tuple[Pair, float, float]]:
    """Each pair's likeness, in its own standard errors between sites and between stretches."""
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[start : start + _PAIRS_AT_ONCE]
        first, second = np.array([pair[:2] for pair in some]).T
        products = residuals[first] * residuals[second]
        sums, by_stretch = block_sums(products)
        errors = np.linalg.norm(products, axis=1), by_stretch
        yield from zip(some, *(sums / (error + 1e-12) for error in errors), strict=True)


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
