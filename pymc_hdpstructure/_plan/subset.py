"""The axes on which the individuals of a large cohort are chosen, so that no kind is missed."""

import numpy as np

from pymc_hdpstructure._kernels.pruning import only
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.axes import evenly, n_clear_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure.genotypes import Genotypes

_MAX_SITES = 10_000
_COMPONENTS = 40
ROWS_AT_ONCE = 256


class PilotComponents:
    """The clear principal components of a pilot sample, on which anyone can be placed."""

    def __init__(self, pilot: Genotypes) -> None:
        self.sites = only(pilot, evenly(np.arange(pilot.n_loci), _MAX_SITES)).genotypes
        self.counts = counts = AlleleCounts.of(self.sites, Workers(1))
        values, axes = counts.axes(_COMPONENTS, 3)
        axes = axes[:, : n_clear_axes(values)]
        loadings = [counts.standardised(rows) @ axes for rows in counts.blocks()]
        self.loadings = np.concatenate([axes[:0], *loadings]) * counts.scale[:, None]
        self.loadings /= np.linalg.norm(self.loadings, axis=0)

    def scores(self, calls: np.ndarray) -> np.ndarray:
        """Of (individual, copy, site) calls at `sites`."""
        calls = calls.take(self.counts.locus, axis=2)
        called = (calls >= 0).sum(axis=1, dtype=np.float32)
        carried = (calls == self.counts.allele).sum(axis=1, dtype=np.float32)
        return (carried - called * self.counts.frequency) / np.maximum(called, 1) @ self.loadings
