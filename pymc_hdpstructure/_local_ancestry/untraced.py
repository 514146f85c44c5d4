"""Ancestry and θ for a trace that has Q but neither paths nor, on many loci, frequencies."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.drift_sampler import DriftSampler
from pymc_hdpstructure._kernels.gibbs import Paths
from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY, build_hmm
from pymc_hdpstructure._kernels.latent_calls import Observations

_BURN_IN_SWEEPS = 60
_CLADES = 4


class Untraced:
    """A Gibbs chain on paths and θ that follows one chain's draws, with Q and r held at each."""

    def __init__(self, rng: np.random.Generator, observations: Observations) -> None:
        self.rng, self.layout, self.paths = rng, observations.layout, Paths(rng, observations)
        self._theta: np.ndarray | None = None

    def draw(self, traced: dict[str, np.ndarray], r: Any) -> tuple[np.ndarray, np.ndarray]:
        """(individual, slot) allele copies and log θ, taken from `traced` where it has them."""
        layout, q, n_sweeps = self.layout, traced["Q"], 1
        if "theta" in traced:
            flat = traced["theta"][:, layout.locus_of_allele, layout.allele_in_locus]
            self._theta = np.maximum(flat, MIN_FREQUENCY, dtype=np.float32, order="C")
        elif self._theta is None:
            self._theta = np.ones((q.shape[1], layout.total_alleles), np.float32)
            n_sweeps = _BURN_IN_SWEEPS
        slots = np.flatnonzero(q.any(axis=0))
        for _ in range(n_sweeps):
            counts = self.paths.draw(build_hmm(layout, self._theta, r), q)
            if "theta" not in traced:  # an empty slot gets the cohort's frequencies
                alleles = counts.alleles[slots]
                self._theta[:] = layout.normalised(alleles.sum(axis=0) + 0.5)
                frequencies = DriftSampler(layout, alleles, _CLADES)
                self._theta[slots] = frequencies.draw(self.rng, alleles, tree=False)
        sites = counts.sites
        if "ancestry" in traced:
            sites = traced["ancestry"] * sites.sum(axis=1, keepdims=True)
        return sites, np.log(self._theta)
