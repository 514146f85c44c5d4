"""Judges from their values whether neighbouring columns are two copies of one locus."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass
class _Pairs:
    """Counts over some pairs of neighbouring columns."""

    count: int = 0
    apart: int = 0  # pairs of varying columns that share no allele
    halves: int = 0  # samples with just one of the two missing
    wholes: int = 0
    unequal: int = 0
    reversed: int = 0  # of the unequal, those in the rarer of their two orders
    skew: float = 0  # Bowker's chi-square against both orders being equally likely
    freedom: int = 0
    excess: float = 0  # of the unequal, over what Hardy and Weinberg expect
    variance: float = 0

    def add(self, first: np.ndarray, second: np.ndarray) -> float:
        """Count one pair, and return its excess for each sample."""
        self.halves += int(np.sum((first < 0) != (second < 0)))
        self.wholes += int(np.sum((first < 0) & (second < 0)))
        called = (first >= 0) & (second >= 0)
        if not (n := int(called.sum())):
            return 0
        alleles, index = np.unique([first[called], second[called]], return_inverse=True)
        index, size = index.reshape(2, n), alleles.size
        self.count += 1
        self.apart += n >= 8 and size > 2 and not np.isin(index[0], index[1]).any()
        one, two = index[:, index[0] != index[1]]
        _, kind = np.unique(np.minimum(one, two) * size + np.maximum(one, two), return_inverse=True)
        both, up = np.bincount(kind), np.bincount(kind, one < two)
        self.unequal += one.size
        self.reversed += int(np.minimum(up, both - up).sum())
        self.skew += float(np.sum((2 * up - both) ** 2 / both))
        self.freedom += both.size
        proportions = np.bincount(index.ravel()) / (2 * n)
        same = float(np.sum(proportions**2))
        excess = one.size - n * (1 - same) * 2 * n / (2 * n - 1)
        self.excess += excess
        self.variance += n * (same + same**2 - 2 * float(np.sum(proportions**3)))
        return excess / n

    @property
    def ordered(self) -> bool:
        """Many programs write a genotype's alleles in a fixed order."""
        return self.reversed <= 0.03 * self.unequal

    @property
    def misfit(self) -> float:
        """How badly the pairs fit as genotypes, in standard deviations."""
        skew = 0 if self.ordered else (self.skew - self.freedom) / np.sqrt(2 * self.freedom + 2)
        halves = (self.halves - 2 * self.wholes) / np.sqrt(self.halves + 2 * self.wholes + 1)
        apart = 5 * self.apart / np.sqrt(max(self.count, 1))
        return max(skew, apart, 1.5 * halves, self.excess / np.sqrt(self.variance + 1))


def share_alleles(pair: np.ndarray) -> bool:
    """Whether two columns could be one locus. Only many samples can show that they are not."""
    first, second = (set(column[column >= 0].tolist()) for column in pair.T)
    return len(pair) < 20 or len(first | second) < 3 or not first.isdisjoint(second)


def are_genotypes(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether these (sample, locus) alleles, 0 where missing, are plausible as diploids'."""
    pairs = _Pairs()
    for a, b in zip(first.T, second.T, strict=True):
        pairs.add(np.where(a > 0, a, -1), np.where(b > 0, b, -1))
    homozygous = np.count_nonzero((first == second) & (first > 0))
    return bool(pairs.misfit < 4 and 20 * pairs.halves < np.count_nonzero(first) < 20 * homozygous)


def columns_per_locus(values: np.ndarray) -> int | None:
    """1 or 2, or None if the values cannot tell. They are negative where missing.

    The pairs that end at the last column are the candidates. Those between them straddle two
    loci whatever the ploidy, and so show what unrelated columns look like in this file.
    """
    width = values.shape[1]
    alleles = [set(column[column >= 0].tolist()) for column in values.T[::-1]]
    shared = [not a.isdisjoint(b) for a, b in pairwise(alleles)]
    if width >= 8 and all(shared[::2]) and np.mean(shared[1::2]) < 0.3:
        return 2
    within, between = _Pairs(), _Pairs()
    excess: tuple[list[float], list[float]] = [], []  # of each pair within, and of each between
    for k, column in enumerate(range(width - 1, 0, -1)):
        pairs = between if k % 2 else within
        excess[k % 2].append(pairs.add(values[:, column - 1], values[:, column]))
    if within.wholes >= 3 + 2 * within.halves and between.halves >= between.wholes:
        return 2
    if len(excess[1]) >= 4:
        # Clones and hybrids fit badly, but their columns still alternate.
        error = np.sqrt(sum(np.var(each, ddof=1) / len(each) for each in excess))
        if np.mean(excess[1]) - np.mean(excess[0]) > (4 + 20 / len(excess[1])) * error:
            return 2
    if within.misfit > 4:
        return 1 if between.misfit < 4 * within.misfit or width < 6 else None
    if within.misfit < 2.5 and between.misfit > 6:
        return 2
    in_order = within.reversed == 0 and within.unequal >= 30 and between.reversed >= 10
    return 2 if in_order and within.misfit < 2.5 else None
