"""Ancestry probabilities at every input site, from a posterior that may have seen only some."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.summaries.painting import PopulationDraws, paint

_DRAWS_PAINTED = 80


def population_draws(layout: Layout, posterior: Any) -> PopulationDraws:
    """Evenly spaced draws, among those that have every population."""
    shares, theta = (posterior[name].values for name in ("Q", "theta"))
    r = posterior["r"].values if "r" in posterior else np.ones(shares.shape[:2])
    n_lacking = np.isnan(theta[..., 0, 0]).sum(axis=2)
    whole = np.argwhere(n_lacking == n_lacking.min())
    chosen = tuple(whole[:: -(-len(whole) // _DRAWS_PAINTED)].T)
    flat = np.nan_to_num(theta[chosen][..., layout.locus_of_allele, layout.allele_in_locus])
    return PopulationDraws(shares[chosen], flat, r[chosen])


def local_ancestry(
    rng: np.random.Generator, data: Genotypes, posterior: Any
) -> Iterator[np.ndarray]:
    """Probabilities (individual, copy, locus, population), for a block of individuals at a time."""
    layout = Layout.of(data)
    return paint(
        rng, layout, layout.pack(data.alleles, NO_COPY), population_draws(layout, posterior)
    )
