"""Gibbs draws of paths given θ, Q and r, for all that happens outside the model's own sweep."""

import numpy as np

from pymc_hdpstructure._kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure._kernels.hmm import Hmm
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.sufficient_statistics import (
    SufficientStatistics,
    sufficient_statistics,
)


class Paths:
    """Some individuals' paths, and the calls that likelihoods or inbreeding leave open."""

    def __init__(
        self, rng: np.random.Generator, observations: Observations, inbred: bool = False
    ) -> None:
        self.rng, self.observations, self.layout = rng, observations, observations.layout
        self.inbred, self.inbreeding = inbred, np.full(self.layout.n_individuals, 0.5 * inbred)
        self._latent, self._begun = inbred or len(observations.phred) > 0, False
        calls = observations.calls.copy() if self._latent else observations.calls
        self.haplotypes = Haplotypes.start(self.layout, calls)

    def draw_calls(self, theta: np.ndarray) -> None:
        """The calls as they were read stand in until there are paths."""
        given = self.rng, self.haplotypes.paths, theta
        if self._begun and self.inbred:
            drawn, self.inbreeding = self.observations.draw_with_inbreeding(*given, self.inbreeding)
            self.haplotypes.calls[:] = drawn.calls
        elif self._begun and self._latent:
            self.haplotypes.calls[:] = self.observations.draw(*given).calls

    def draw(self, hmm: Hmm, q: np.ndarray, holds_calls: bool = False) -> SufficientStatistics:
        """With `holds_calls`, they stay as a move with the paths summed out has seen them."""
        layout = self.layout
        if not holds_calls:
            self.draw_calls(hmm.theta)
        phased = not layout.paired if holds_calls else layout.phased
        redraw_paths(self.rng, layout, hmm, self.haplotypes, q, phased=phased, in_place=True)
        self._begun = True
        return sufficient_statistics(layout, *self.haplotypes[:2], len(hmm.theta))
