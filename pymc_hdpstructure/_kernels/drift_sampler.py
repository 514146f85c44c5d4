"""Successive draws of θ under shared drift, for a fixed set of populations."""

import numpy as np

from pymc_hdpstructure._kernels.drift import update_tree
from pymc_hdpstructure._kernels.frequencies import draw_frequencies
from pymc_hdpstructure._kernels.hmm import emission_table
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.mutation import with_mutation
from pymc_hdpstructure._kernels.neighbour_joining import first_tree

_FIRST_MUTATION = 0.25


def smoothed(layout: Layout, counts: np.ndarray) -> np.ndarray:
    """A first θ from (population, allele) counts, with a few copies of the cohort's in each."""
    pooled = layout.normalised(counts.sum(axis=0) + 0.5)
    return layout.normalised(counts + 4 * pooled).astype(np.float32)


class DriftSampler:
    """The tree's shape is that of the first (population, allele) `counts`."""

    def __init__(
        self, layout: Layout, counts: np.ndarray, max_clades: int, mutates: bool = False
    ) -> None:
        self.layout, self.tree = layout, first_tree(layout, counts, max_clades)
        self.slots, self.theta = np.arange(len(counts)), smoothed(layout, counts)
        self.mutation = _FIRST_MUTATION * mutates
        self.log_drifted = np.log(self.theta)  # θ without mutation

    def draw(self, rng: np.random.Generator, counts: np.ndarray, tree: bool = True) -> np.ndarray:
        """The next θ, after the next `tree` if that is asked for."""
        mutated = np.zeros_like(counts)
        if self.mutation:  # only their numbers, as the paths were drawn under a θ that has them
            chances = np.minimum(self.mutation * np.exp(self.tree.log_means[0]) / self.theta, 1)
            mutated = rng.binomial(counts, chances).astype(counts.dtype)
            self.mutation = rng.beta(1 + mutated.sum(), 1 + (counts - mutated).sum())
        given = counts - mutated, self.slots
        if tree:
            self.tree = update_tree(
                rng, self.layout, self.tree, *given, False, mutated=mutated.sum(0)
            )
        self.log_drifted = draw_frequencies(rng, self.layout, self.tree.base(), *given)
        self.theta = emission_table(self.log_drifted, self.slots)
        if self.mutation:
            theta = with_mutation(self.theta, self.mutation, np.exp(self.tree.log_means[0]))
            self.theta = theta.astype(np.float32)
        return self.theta

    def mean(self, counts: np.ndarray) -> np.ndarray:
        """θ's, given the tree and without mutation."""
        posterior = self.tree.base().concentration(self.slots) + counts
        return self.layout.normalised(posterior).astype(np.float32)
