"""Individuals with too few heterozygotes: inbred ones, and pseudo-haploid ones."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._preprocess.survey import Survey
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


def estimate_inbreeding(survey: Survey, expected: np.ndarray) -> Inbreeding:
    """F = 1 - observed / `expected` heterozygosity, which is one number for each individual."""
    paired = survey.copies > 1
    n_loci = paired.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        observed = (survey.heterozygous * paired).sum(axis=1) / n_loci
        error = np.sqrt((1 - expected) / (expected * n_loci))
        return Inbreeding(np.where(expected > 0, 1 - observed / expected, np.nan), error)


def expected_heterozygosity(survey: Survey, frequencies: np.ndarray) -> np.ndarray:
    """Each individual's, over the loci where it has two calls, given (individual, allele) ones."""
    paired = survey.copies > 1
    by_locus = 1 - survey.by_locus(frequencies**2)
    return (by_locus * paired).sum(axis=1) / np.maximum(paired.sum(axis=1), 1)
