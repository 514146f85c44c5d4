"""Ancestry and θ for a trace that has Q but neither paths nor, on many loci, frequencies."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure._kernels.frequencies import draw_frequencies
from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY, build_hmm, emission_table
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._kernels.neighbour_joining import first_tree
from pymc_hdpstructure._kernels.sufficient_statistics import sufficient_statistics

_BURN_IN_SWEEPS = 60
_CLADES = 4


class Untraced:
    """A Gibbs chain on paths and θ that follows one chain's draws, with Q and r held at each."""

    def __init__(self, rng: np.random.Generator, layout: Layout, calls: np.ndarray) -> None:
        self.rng, self.layout = rng, layout
        self.haplotypes = Haplotypes.start(layout, calls)
        self._n_copies = layout.from_lanes((calls != NO_COPY).sum(axis=(1, 2)))
        self._log_theta: np.ndarray | None = None

    def draw(self, traced: dict[str, np.ndarray], r: Any) -> tuple[np.ndarray, np.ndarray]:
        """(individual, slot) allele copies and log θ, taken from `traced` where it has them."""
        layout, q = self.layout, traced["Q"]
        n_sweeps = 1
        if "theta" in traced:
            flat = traced["theta"][:, layout.locus_of_allele, layout.allele_in_locus]
            self._log_theta = np.log(np.maximum(flat, MIN_FREQUENCY), order="C")
        elif self._log_theta is None:
            self._log_theta, n_sweeps = (
                np.zeros((q.shape[1], layout.total_alleles)),
                _BURN_IN_SWEEPS,
            )
        slots = np.flatnonzero(q.any(axis=0))
        for _ in range(n_sweeps):
            hmm = build_hmm(layout, emission_table(self._log_theta, slots), r)
            paths, calls, _ = redraw_paths(
                self.rng, layout, hmm, self.haplotypes, q, phased=layout.phased, in_place=True
            )
            counts = sufficient_statistics(layout, paths, calls, q.shape[1])
            if "theta" not in traced:
                self._redraw_theta(counts.alleles, slots)
        if "ancestry" in traced:
            return traced["ancestry"] * self._n_copies[:, None], self._log_theta
        return counts.sites, self._log_theta

    def _redraw_theta(self, alleles: np.ndarray, slots: np.ndarray) -> None:
        """Under a tree fitted to the counts. An empty slot has the cohort's frequencies."""
        assert self._log_theta is not None
        counts, rows = alleles[slots], np.arange(len(slots))
        base = first_tree(self.layout, counts, _CLADES).base()
        self._log_theta[:] = np.log(self.layout.normalised(counts.sum(axis=0) + 0.5))
        self._log_theta[slots] = draw_frequencies(self.rng, self.layout, base, counts, rows)
