"""Every kind of input as one table of allele counts, which is read a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.axes import iterated_axes
from pymc_hdpstructure._survey.read_depth import SHARES_OF_A_COPY, expected_dosages
from pymc_hdpstructure.genotypes import Genotypes

# The floor keeps an allele seen once or twice from making an axis of its own.
MIN_VARIANCE = 0.03

_CELLS_IN_BLOCK = 200_000  # so that a block's arithmetic stays in the processor's cache
_CALLS_COUNTED_AT_ONCE = 1_000_000

Selection = slice | np.ndarray


@dataclass(frozen=True)
class AlleleCounts:
    """A row for each allele that varies, but only one for a locus with two.

    Given the frequency f in an individual's own ancestry, its deviation has the mean
    copies × (f - frequency) and the variance copies × f (1 - f), whatever its ploidy and depth.
    """

    counts: np.ndarray  # (allele, individual) bytes
    called: np.ndarray  # the same shape, or one row if nothing is missing
    locus: np.ndarray  # (allele): its site in the input
    allele: np.ndarray  # (allele): its number there
    frequency: np.ndarray  # (allele)
    weight: np.ndarray  # (allele): the share of its evidence that no other row repeats
    # Only for genotype likelihoods. Each is (individual).
    reliability: np.ndarray | None = None  # the share of a sure call's information in its reads
    heterozygosity: np.ndarray | None = None  # over that of the cohort's frequencies

    @classmethod
    def of(cls, data: Genotypes, workers: Workers) -> "AlleleCounts":
        size = max(_CALLS_COUNTED_AT_ONCE // data.n_individuals, 128)
        blocks = (slice(start, start + size) for start in range(0, data.n_loci, size))
        # Rows that are never written take no memory.
        shape = np.where(data.n_alleles > 2, data.n_alleles, 1).sum(), data.n_individuals
        (counts, called), parts, n, alike = np.empty((2, *shape), np.uint8), [], 0, True
        for carried, copies, *labels in Workers(workers.cores).map(_counted, data, blocks):
            if not n:
                called[0] = copies[:1] if len(copies) else 0
            if alike and not (alike := bool((copies == called[0]).all())):
                called[1:n] = called[0]
            rows, n = slice(n, n + len(carried)), n + len(carried)
            counts[rows] = carried
            if not alike:
                called[rows] = copies
            parts.append(labels)
        labels = map(np.concatenate, zip(*parts, strict=True))
        table = cls(counts[:n], called[: 1 if alike else n], *labels)
        return table if data.phred is None else table._with_likelihoods(data.phred)

    def _with_likelihoods(self, phred: np.ndarray) -> "AlleleCounts":
        called = np.broadcast_to(self.called, self.counts.shape)
        reads = expected_dosages(phred, self.locus, self.counts, called, self.frequency)
        return replace(self, **reads._asdict())

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def n_individuals(self) -> int:
        return self.counts.shape[1]

    @property
    def complete(self) -> bool:
        return len(self.called) == 1

    @cached_property
    def n_loci(self) -> int:
        return int(np.count_nonzero(np.diff(self.locus, prepend=-1)))

    @cached_property
    def alone(self) -> np.ndarray:
        """(allele): whether its row also stands for the locus's other allele."""
        return np.bincount(self.locus)[self.locus] == 1

    @cached_property
    def n_calls(self) -> np.ndarray:
        """(individual): the loci at which it has one."""
        if self.complete:
            return (self.called[0] > 0) * self.n_loci
        return np.count_nonzero(self.called[np.diff(self.locus, prepend=-1) > 0], axis=0)

    @cached_property
    def variance(self) -> np.ndarray:
        return self.frequency * (1 - self.frequency)

    @cached_property
    def scale(self) -> np.ndarray:
        """What standardises and weighs each row's deviations."""
        return np.sqrt(self.weight / np.maximum(self.variance, MIN_VARIANCE))

    @cached_property
    def information(self) -> np.ndarray:
        """Each row's variance after that, for one copy. A common, independent SNP has 1."""
        return self.scale**2 * self.variance

    def blocks(self, start: int = 0, stop: int | None = None, least: int = 16) -> Iterator[slice]:
        stop = len(self) if stop is None else stop
        size = max(least, _CELLS_IN_BLOCK // self.n_individuals)
        return (slice(first, min(first + size, stop)) for first in range(start, stop, size))

    def read(self, rows: Selection = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The deviations and the copies, of which one row stands for all if they are alike."""
        copies = (self.called if self.complete else self.called[rows]).astype(np.float32)
        deviations = self.counts[rows].astype(np.float32)
        if self.reliability is not None:
            deviations /= SHARES_OF_A_COPY
        deviations -= copies * self.frequency[rows, None]
        return deviations, copies if self.reliability is None else copies * self.reliability

    def standardised(self, rows: Selection = slice(None)) -> np.ndarray:
        deviations = self.read(rows)[0]
        deviations *= self.scale[rows, None]
        return deviations

    def axes(self, n: int, n_rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues and principal components, in time that grows only as the table does."""

        def times(columns: np.ndarray) -> np.ndarray:
            blocks = map(self.standardised, self.blocks(least=128))
            return sum((block.T @ (block @ columns) for block in blocks), 0 * columns)

        return iterated_axes(times, self.n_individuals, n, n_rounds)

    def of_alleles(self, rows: Selection) -> "AlleleCounts":
        names = (
            "counts",
            "locus",
            "allele",
            "frequency",
            "weight",
            *["called"] * (not self.complete),
        )
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def of_individuals(self, columns: np.ndarray) -> "AlleleCounts":
        """The frequencies stay the whole cohort's."""
        if np.array_equal(columns, np.arange(self.n_individuals)):
            return self
        names = "counts", "called", "reliability", "heterozygosity"
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{n: v.take(columns, -1) for n, v in parts.items() if v is not None})

    def thinned(self, most: int) -> "AlleleCounts":
        """About so many rows, spread along the genome, and the more telling ones more often."""
        if np.count_nonzero(self.weight) <= most:
            return self.of_alleles(self.weight > 0) if (self.weight == 0).any() else self
        reach = np.cumsum(self.information, dtype=np.float64)
        marks = (np.arange(most) + 0.5) * reach[-1] / most
        return self.of_alleles(np.unique(np.searchsorted(reach, marks)))


def _counted(data: Genotypes, sites: slice) -> tuple[np.ndarray, ...]:
    calls = data.alleles[:, :, sites]
    n_alleles = int(data.n_alleles[sites].max())
    called = _copies(calls >= 0)
    counts = np.stack([_copies(calls == allele) for allele in range(1, n_alleles)])
    totals = counts.sum(axis=1, dtype=np.int32)
    n_called = called.sum(axis=0, dtype=np.int32)
    totals = np.vstack([n_called - totals.sum(axis=0), totals]).T
    seen = totals > 0
    if data.phred is not None:  # reads may show an allele that no call has
        seen[:, :2] |= data.phred[:, :, sites].any(axis=(0, 1))[:, None]
    n_seen = seen.sum(axis=1)
    seen[np.arange(len(seen)), seen.argmax(axis=1)] = n_seen > 2
    locus, allele = np.nonzero(seen)
    if (n_seen > 2).any():
        counts = np.concatenate([counts, (called - counts.sum(axis=0, dtype=np.uint8))[None]])
    frequency = (totals[locus, allele] / np.maximum(n_called[locus], 1)).astype(np.float32)
    # Under these weights, binomials for all of a locus's alleles add up to its multinomial.
    weight = np.where(n_seen[locus] > 2, 1 - frequency, np.float32(1))
    alike = (called == called[:, :1]).all()
    called = called.T[:1] if alike else called.T[locus]
    return counts[allele - 1, :, locus], called, sites.start + locus, allele, frequency, weight


def _copies(marked: np.ndarray) -> np.ndarray:
    """Of (individual, copy, locus) marks. A loop over the copies is quicker than `sum`."""
    total = marked[:, 0].astype(np.uint8)
    for copy in range(1, marked.shape[1]):
        total += marked[:, copy].view(np.uint8)
    return total


def outer_rows(design: np.ndarray) -> np.ndarray:
    """Each row's products with itself, so that weighted sums of them are one matrix product."""
    return (design[:, :, None] * design[:, None]).reshape(len(design), -1)


def inverse_products(copies: np.ndarray, design: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """For each row of `copies`, the inverse that regresses its deviations on the `design`."""
    products = (copies @ outer_rows(design)).reshape(len(copies), *ridge.shape)
    return np.linalg.inv(products + ridge).astype(np.float32)
