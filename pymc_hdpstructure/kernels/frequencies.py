"""Allele frequencies given their Dirichlet base measure."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.kernels.dirichlet import log_dirichlet_by_locus, log_marginal_by_locus
from pymc_hdpstructure.kernels.layout import Layout


class Base(NamedTuple):
    """The population in slot k has θ ~ Dirichlet(c[k] means[group[k]]) at each locus."""

    means: np.ndarray  # (group, allele)
    group: np.ndarray  # (slot)
    c: np.ndarray  # (slot)

    def concentration(self, slots: np.ndarray) -> np.ndarray:
        return self.c[slots, None] * self.means[self.group[slots]]

    def log_marginal(self, layout: Layout, slot: int, counts: np.ndarray) -> np.ndarray:
        """For each locus, the log probability of a population's allele `counts`."""
        mean = self.means[self.group[slot]]
        return log_marginal_by_locus(counts, mean, float(self.c[slot]), layout.offsets)


def draw_frequencies(
    rng: np.random.Generator, layout: Layout, base: Base, counts: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """log θ (slot, allele) given the allele `counts`. Rows outside `slots` are zero."""
    log_theta = np.zeros(counts.shape)
    posterior = base.concentration(slots) + counts[slots]
    log_theta[slots] = log_dirichlet_by_locus(rng, posterior, layout.offsets)
    return log_theta
