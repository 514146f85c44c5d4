"""Individuals with too few heterozygotes: inbred ones, and pseudo-haploid ones."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.sketch import Sketch
from pymc_hdpstructure._thresholds import (
    INBRED_COHORT,
    INBRED_INDIVIDUAL,
    INBRED_SHARE,
    INBREEDING_ERRORS,
)


class Inbreeding(NamedTuple):
    """Moment estimates of each individual's F, for deciding whether to model it."""

    f: np.ndarray  # NaN for those without two calls at any locus
    error: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        return self.f > INBREEDING_ERRORS * self.error

    @property
    def called_for(self) -> bool:
        known = np.isfinite(self.f)
        if not known.any():
            return False
        error_of_mean = np.sqrt((self.error[known] ** 2).sum()) / known.sum()
        throughout = self.f[known].mean() > max(INBRED_COHORT, INBREEDING_ERRORS * error_of_mean)
        in_some = (self.clear & (self.f > INBRED_INDIVIDUAL))[known].mean() > INBRED_SHARE
        return bool(throughout or in_some)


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
