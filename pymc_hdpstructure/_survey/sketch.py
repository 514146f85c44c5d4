"""As many of the alleles as fit in modest memory, for the checks that look at them one by one.

Each check asks what is left once ancestry is accounted for. Here that is by the principal
components of unrelated individuals, as in PC-AiR (Conomos et al. 2015).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.axes import leading_axes, n_clear_axes
from pymc_hdpstructure._survey.counts import AlleleCounts, inverse_products
from pymc_hdpstructure._thresholds import LIKELY_ERRORS, MOST_POPULATIONS

_CELLS, _FEWEST_ALLELES, _MOST_ALLELES = 6_000_000, 4000, 30_000
_LEAST_FREQUENCY = 0.01  # of the cohort's, for an individual's own
_BLOCKS = 20


def block_sums(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's sum over the alleles, and its standard error between stretches of them."""
    starts = np.unique(np.arange(_BLOCKS) * terms.shape[1] // _BLOCKS)
    blocks = np.add.reduceat(terms, starts, axis=1)
    return blocks.sum(axis=1), blocks.std(axis=1) * len(starts) / np.sqrt(max(len(starts) - 1, 1))


class Ancestries(NamedTuple):
    """What the principal components say of everyone."""

    values: np.ndarray  # the eigenvalues
    scores: np.ndarray  # (individual, axis), of unit length among the unrelated
    n_clear: int
    expected: np.ndarray  # (allele, individual): frequencies, from the clear axes


@dataclass(frozen=True)
class Sketch:
    """Its arrays are (allele, individual), or one row where all are alike."""

    counts: AlleleCounts

    @classmethod
    def of(cls, counts: AlleleCounts) -> "Sketch":
        most = np.clip(_CELLS // counts.n_individuals, _FEWEST_ALLELES, _MOST_ALLELES)
        sketch = cls(counts.thinned(int(most)))
        # Paralogues are heterozygous in nearly everyone, who would then all look related.
        n_paired = sketch.paired.sum(axis=1)
        usual = sketch.heterozygous.sum(axis=1) <= (n_paired + LIKELY_ERRORS * n_paired**0.5) / 2
        paralogues = np.unique(sketch.counts.locus[~usual])
        if not 0 < len(paralogues) < sketch.counts.n_loci / 2:  # more are the sign of a clone
            return sketch
        return cls(sketch.counts.of_alleles(~np.isin(sketch.counts.locus, paralogues)))

    @cached_property
    def seen(self) -> np.ndarray:
        return (self.counts.called > 0).astype(np.float32)

    @cached_property
    def paired(self) -> np.ndarray:
        return (self.counts.called > 1).astype(np.float32)

    @cached_property
    def fractions(self) -> np.ndarray:
        """The share of its copies that carry the allele; 0 without a call."""
        deviations, copies = self.counts.read()
        return deviations / np.maximum(copies, 1e-3) + self.counts.frequency[:, None] * self.seen

    @cached_property
    def heterozygous(self) -> np.ndarray:
        """The chance that the allele is on one of two of its copies."""
        counts, called = self.counts, self.counts.called.astype(np.float32)
        if counts.heterozygosity is not None:
            return np.outer(2 * counts.variance, counts.heterozygosity).astype("f4") * self.paired
        return counts.counts * (called - counts.counts) * (2 / np.maximum(called * (called - 1), 1))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Each individual's, over the alleles."""
        return values.sum(axis=0) * np.float32(len(self.counts) / len(values))

    def in_common(self, values: np.ndarray) -> np.ndarray:
        """(individual, other): the first one's `values`, summed where the other has calls."""
        if self.counts.complete:
            return np.outer(self.sums(values), self.seen[0])
        return values.T @ self.seen

    def ancestries(self, unrelated: np.ndarray, n_unclear: int = 0) -> Ancestries:
        """Axes are found among the `unrelated`, and the others are projected on them."""
        counts, among = self.counts, np.zeros(self.counts.n_individuals, np.float32)
        among[unrelated] = 1
        mean = (self.fractions @ among / np.maximum(self.seen @ among, 1)).clip(0, 1)[:, None]
        deviations = (self.fractions - mean) * self.seen
        matrix = deviations * counts.scale[:, None]
        products = matrix.T @ matrix
        # Rows have equal lengths, or a homozygous or well-typed sample would be an axis itself.
        lengths = np.sqrt(np.diag(products))[:, None] + np.float32(1e-6)
        products = products[:, unrelated] / lengths[unrelated].T
        # Where few alleles run out of axes, the last would stand clear of nothing.
        n_axes = min(MOST_POPULATIONS, 1 + len(counts) // 2)
        values, axes = leading_axes((products / lengths)[unrelated], n_axes)
        scores = products @ axes / np.maximum(self.seen.mean(axis=0), 1e-3)[:, None]
        scores -= scores[unrelated].mean(axis=0)
        scores = (scores / (np.linalg.norm(scores[unrelated], axis=0) + 1e-12)).astype(np.float32)

        n_clear = min(n_clear_axes(values) + n_unclear, len(values) - 1)
        design = np.column_stack([among * 0 + len(unrelated) ** -0.5, scores[:, :n_clear]])
        ridge = np.eye(n_clear + 1) * 0.1 / len(unrelated)
        inverse = inverse_products(self.seen * among, design, ridge)
        slopes = (inverse @ (deviations @ (design * among[:, None]))[..., None])[..., 0]
        limits = _LEAST_FREQUENCY * mean + 1e-6, 1 - _LEAST_FREQUENCY * (1 - mean) - 1e-6
        return Ancestries(values, scores, n_clear, (mean + slopes @ design.T).clip(*limits))
