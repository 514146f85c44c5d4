"""Individuals with too few heterozygotes: inbred ones, and pseudo-haploid ones."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.sketch import Sketch
from pymc_hdpstructure._thresholds import (
    CLEAR_ERRORS,
    FEWEST_SAMPLES,
    INBRED_COHORT,
    INBRED_INDIVIDUAL,
    INBRED_SHARE,
    NEARLY_HOMOZYGOUS,
)


class Inbreeding(NamedTuple):
    """Moment estimates of each individual's F, for deciding whether to model it."""

    f: np.ndarray  # NaN for those without two calls at any locus
    error: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        return self.f > CLEAR_ERRORS * self.error

    def mean_to_model(self, n_segments: float) -> float | None:
        """None unless F is called for, in a genome with so many segments."""
        known = np.isfinite(self.f)
        f, clear = self.f[known], self.clear[known]
        if not len(f):
            return None
        error_of_mean = max(np.linalg.norm(self.error[known]) / len(f), f.std() / np.sqrt(len(f)))
        # A population's only sample looks inbred by its F_ST, and few samples may all be such.
        least = NEARLY_HOMOZYGOUS if len(f) < FEWEST_SAMPLES else 0
        if f.mean() > max(least, INBRED_COHORT, CLEAR_ERRORS * error_of_mean):
            return float(f.mean())
        # One run of homozygosity is much of a short genome.
        inbred = clear & (f > max(least, INBRED_INDIVIDUAL + 0.75 / n_segments))
        return float(max(f.mean(), np.mean(f * clear))) if inbred.mean() > INBRED_SHARE else None


def estimate_inbreeding(sketch: Sketch, expected: np.ndarray) -> Inbreeding:
    """F = 1 - observed / `expected` heterozygosity, which is one number for each individual."""
    n_paired = sketch.sums(sketch.paired)
    # The alleles of one locus are not independent, and a heterozygote has two of them.
    n_loci = n_paired * (sketch.counts.n_loci / len(sketch.counts) + 1) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        observed = sketch.sums(sketch.heterozygous) / n_paired
        error = np.sqrt((1 - expected) / (expected * n_loci))
        return Inbreeding(np.where(expected > 0, 1 - observed / expected, np.nan), error)


def expected_heterozygosity(sketch: Sketch, frequencies: np.ndarray) -> np.ndarray:
    """Each individual's, where it has two calls, given (allele, individual) `frequencies`."""
    total = sketch.sums(2 * frequencies * (1 - frequencies) * sketch.paired)
    return total / np.maximum(sketch.sums(sketch.paired), 1)
