"""A prior on frequencies that is not conjugate: its density, its draws and its Metropolis moves."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import collect_default_updates, reseed_rngs
from pymc.pytensorf import compile as compile_graph

from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._model.arguments import shape_of
from pymc_hdpstructure.errors import InputError

REFERENCE = 0.5  # the concentration, for each allele, of the Dirichlet prior behind the proposals


class NonConjugatePrior:
    """`distribution` of parameters with these `shapes`, which travel packed into one vector."""

    def __init__(
        self, layout: Layout, distribution: Callable[..., Any], shapes: Sequence[tuple[int, ...]]
    ) -> None:
        self.layout, self.distribution, self.shapes = layout, distribution, shapes
        self.width = int(layout.n_alleles.max())
        if layout.n_alleles.min() < self.width:
            raise InputError(
                "`drawn_from` needs as many alleles at every locus. Give the prior a method "
                "`n_alleles(data)` that returns the highest number for each."
            )
        shape = shape_of(self._of_population(pt.ones(sum(map(math.prod, shapes)))))
        if shape != (layout.n_loci, self.width) and (shape, self.width) != ((layout.n_loci,), 2):
            raise InputError(
                f"The distribution has shape {shape}. Give it (locus, allele) = ({layout.n_loci}, "
                f"{self.width}), or with two alleles ({layout.n_loci},) for allele 1."
            )

    def log_densities(self, log_theta: Any, packed: Any) -> Any:
        """Of (population, allele) log frequencies, for each population and locus."""
        logs = log_theta.reshape((log_theta.shape[0], self.layout.n_loci, self.width))
        theta = pt.clip(pt.special.softmax(logs, axis=2), MIN_FREQUENCY, 1 - MIN_FREQUENCY)
        distribution = self._of_population(packed)
        value = theta[..., 1] if distribution.ndim == 1 else theta
        densities = pm.logp(distribution, value, warn_rvs=False)
        if densities.ndim != 2:
            raise InputError("A locus's frequencies need one joint density, such as Dirichlet's.")
        return densities + logs.sum(axis=2)

    def draw(self, rng: np.random.Generator, packed: np.ndarray) -> np.ndarray:
        """One population's log frequencies, from the prior."""
        function, generators = self._draw
        reseed_rngs(generators, int(rng.integers(2**62)))
        theta = function(packed)
        theta = np.column_stack([1 - theta, theta]) if theta.ndim == 1 else theta
        if not abs(theta - 0.5).max() <= 0.5:
            raise InputError("The prior on frequencies drew a value outside 0 to 1. Bound it.")
        return np.log(np.maximum(theta, MIN_FREQUENCY)).ravel()

    def update(
        self,
        rng: np.random.Generator,
        packed: np.ndarray,
        counts: np.ndarray,
        log_theta: np.ndarray,
        from_reference: np.ndarray,
    ) -> np.ndarray:
        """Two independence proposals at each locus, given (population, allele) `counts`.

        A draw from the prior suits few calls, and one `from_reference`'s posterior suits many.

        The target is p(θ_kl | ...) ∝ p(θ_kl) Π_a θ_kla^n_kla (equation 2).
        """
        layout = self.layout

        def moved(old: np.ndarray, new: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
            accepted = log_ratio > -rng.standard_exponential(log_ratio.shape)
            return np.where(accepted[:, layout.locus_of_allele], new, old)

        def log_weights(logs: np.ndarray) -> np.ndarray:
            return self._log_densities(logs, packed) - REFERENCE * layout.locus_sums(logs)

        from_prior = np.array([self.draw(rng, packed) for _ in counts])
        log_ratio = layout.locus_sums(counts * (from_prior - log_theta))
        log_ratio[np.isneginf(log_weights(log_theta))] = np.inf  # a start outside the support
        log_theta = moved(log_theta, from_prior, log_ratio)
        log_ratio = log_weights(from_reference) - log_weights(log_theta)
        return moved(log_theta, from_reference, log_ratio)

    def _of_population(self, packed: Any) -> Any:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes], dtype=int).tolist()
        parameters = (
            pt.specify_shape(packed[end - math.prod(shape) : end].reshape(shape), shape)
            for shape, end in zip(self.shapes, ends, strict=True)
        )
        distribution = self.distribution(*parameters)
        if distribution.ndim == getattr(distribution.owner.op, "ndim_supp", 0):
            return change_dist_size(distribution, (self.layout.n_loci,))
        return distribution

    @cached_property
    def _draw(self) -> tuple[Any, list[Any]]:
        packed = pt.dvector()
        theta = self._of_population(packed)
        generators = list(collect_default_updates([theta], inputs=[packed]))
        return compile_graph([packed], theta, on_unused_input="ignore"), generators

    @cached_property
    def _log_densities(self) -> Any:
        inputs = [pt.dmatrix(), pt.dvector()]
        return compile_graph(inputs, self.log_densities(*inputs), on_unused_input="ignore")
