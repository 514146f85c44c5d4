"""A start for a source that hides in another population, where everyone has the same shares.

Whole genomes then hardly differ in it. But on a stretch as long as a tract, a copy either is from
that source or is not, and the first principal component of the stretch tells which.
"""

import numpy as np

from pymc_hdpstructure._kernels.layout import NO_COPY
from pymc_hdpstructure._search.candidate import Candidate
from pymc_hdpstructure._survey.axes import first_axis
from pymc_hdpstructure._survey.counts import MIN_VARIANCE

HIDDEN_SHARE = 0.2  # of the population that it hides in
_TRACTS_IN_STRETCH = 2


def hidden_frequencies(candidate: Candidate, k: int) -> np.ndarray:
    """On each stretch, those of the copies in population `k` that stand furthest from the rest."""
    layout, (paths, calls, _) = candidate.layout, candidate.paths.haplotypes
    theta = candidate.mean_theta()[k]
    paths, calls = (layout.unpack(part).reshape(-1, layout.n_loci) for part in (paths, calls))
    steps = np.minimum(layout.gaps * candidate.r / _TRACTS_IN_STRETCH, 1)
    stretch = np.floor(candidate.rng.random() + steps.cumsum())[layout.locus_of_allele]
    counts = np.zeros(layout.total_alleles)
    for columns in np.split(np.arange(len(stretch)), np.flatnonzero(np.diff(stretch)) + 1):
        loci, expected = layout.locus_of_allele[columns], theta[columns]
        inside = (paths[:, loci] == k) & (calls[:, loci] < NO_COPY)
        carried = inside & (calls[:, loci] == layout.allele_in_locus[columns])
        residuals = (carried - inside * expected) / np.sqrt(np.maximum(expected, MIN_VARIANCE))
        score = first_axis(residuals.T.astype(np.float32))[1]
        score *= np.sign((score**3).sum())  # the fewer are the hidden ones
        furthest = score >= np.quantile(score, 1 - HIDDEN_SHARE * inside.mean())
        counts[columns] = carried[furthest].sum(axis=0)
    return layout.normalised(counts + 4 * theta).astype(np.float32)
