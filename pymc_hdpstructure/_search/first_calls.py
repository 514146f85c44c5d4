"""Hard calls for the search, where inbreeding or genotype likelihoods leave them open."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.latent_calls import LatentCalls, Observations
from pymc_hdpstructure._kernels.layout import NO_CALL, NO_COPY
from pymc_hdpstructure._kernels.sufficient_statistics import sufficient_statistics
from pymc_hdpstructure._thresholds import SEARCHED_AS_HAPLOID

_ROUNDS = 30


def searched_calls(
    rng: np.random.Generator, observations: Observations, inbred: bool
) -> LatentCalls:
    """Drawn as if the cohort were one population, so that they invent no other."""
    layout = observations.layout
    paths = layout.pure_paths(np.zeros(layout.n_individuals))
    pooled = sufficient_statistics(layout, paths, observations.calls, 1).alleles
    theta = layout.normalised(pooled + 0.5).astype(np.float32)
    if not inbred:
        return observations.draw(rng, paths, theta)

    f: Any = 0.5
    for _ in range(_ROUNDS):
        drawn, f = observations.draw_with_inbreeding(rng, paths, theta, f)
    alleles = layout.unpack(drawn.calls).copy()
    for row in np.flatnonzero(f > SEARCHED_AS_HAPLOID):
        loci = np.flatnonzero((alleles[row] < NO_COPY).all(axis=0))
        alleles[row, rng.integers(2, size=len(loci)), loci] = NO_CALL
    return drawn._replace(calls=layout.pack(alleles, NO_COPY))
