"""Priors on a population's allele frequencies: the base measure H."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.drift import MAX_DRIFT, MIN_MEAN, Tree, draw_nodes, min_drift
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.model.density import log_dirichlet_density


class FrequencyPrior(ABC):
    """A prior under which slot k has θ ~ Dirichlet(c[k] means[group[k]]) at each locus.

    Slots must be exchangeable a priori, since a new population takes a random empty one.
    """

    def n_alleles(self, data: Genotypes) -> np.ndarray:
        return data.n_alleles

    @abstractmethod
    def build(self, name: str | None, layout: Layout, n_slots: int) -> Sequence[Any]:
        """`means` (group, allele), `group` (slot) and `c` (slot), as PyMC expressions.

        Variables of the prior's own go into the model under `name`; without one there is no model.
        """


def scalar_parameter(value: Any, name: str) -> Any:
    """A number or a PyMC expression as a float scalar."""
    tensor = pt.as_tensor(value)
    if tensor.ndim > 0 and any(length != 1 for length in tensor.type.shape):
        raise InputError(f"`{name}` must be a single number, but it has shape {tensor.type.shape}.")
    if isinstance(tensor, pt.TensorConstant) and not 0 < tensor.data < np.inf:
        raise InputError(f"`{name}` is {value}. It must be positive and finite.")
    return tensor.squeeze().astype("float64")


class Independent(FrequencyPrior):
    """The paper's prior: every population has θ ~ Dirichlet(c μ)."""

    def __init__(self, mu: Any, c: Any) -> None:
        self.mu = None if mu is None else pt.as_tensor(mu)
        self.c = scalar_parameter(c, "c")
        if isinstance(self.mu, pt.TensorConstant) and not (abs(self.mu.data - 0.5) <= 0.5).all():
            raise InputError("`mu` holds frequencies. Every value must be between 0 and 1.")

    def n_alleles(self, data: Genotypes) -> np.ndarray:
        if self.mu is None:
            return data.n_alleles
        shape = self.mu.type.shape
        shape = pm.draw(self.mu).shape if None in shape else shape
        most = int(data.n_alleles.max())
        if len(shape) == 2 and shape[0] in (1, data.n_loci) and shape[1] >= most:
            return np.full(data.n_loci, shape[1])
        if most == 2 and shape in ((), (1,), (data.n_loci,)):
            return data.n_alleles
        also = f", or ({data.n_loci},) for the frequencies of allele 1" if most == 2 else ""
        raise InputError(
            f"`mu` has shape {shape}. Give it the shape (locus, allele) = "
            f"({data.n_loci}, {most}){also}."
        )

    def build(self, name: str | None, layout: Layout, n_slots: int) -> Sequence[Any]:
        if self.mu is None:
            mean = pt.as_tensor(layout.normalised(np.ones(layout.total_alleles)))
        else:
            rows = self.mu if self.mu.ndim == 2 else pt.stack([1 - self.mu, self.mu], axis=-1)
            rows = pt.broadcast_to(rows, (layout.n_loci, int(layout.n_alleles[0])))
            mean = (rows / rows.sum(axis=1, keepdims=True)).ravel()
        group = pt.as_tensor(np.zeros(n_slots, np.int64))
        return mean.astype("float64")[None], group, pt.full((n_slots,), self.c)


class SharedDrift(FrequencyPrior):
    """Populations hang from a tree, so that related ones share the drift above them.

    The root's frequencies are uniform. Each clade and each population has a random parent, and
    frequencies Dirichlet((1 - F) / F × the parent's). Each drift F is uniform between the least
    that the cohort can detect and 0.9.

    Parameters
    ----------
    clades
        The most inner nodes below the root. With 0 every population drifts from the root alone.
    """

    def __init__(self, clades: int = 4) -> None:
        if clades < 0:
            raise InputError(f"`clades` is {clades}. It must be 0 or more.")
        self.clades = clades

    def names(self, name: str) -> Tree:
        return Tree(*(f"{name}_{field}" for field in Tree._fields))  # type: ignore[arg-type]

    def build(self, name: str | None, layout: Layout, n_slots: int) -> Sequence[Any]:
        names = self.names(name or "")

        def variable(family: Any, label: Any, *parameters: Any, **options: Any) -> Any:
            if name is None:
                return family.dist(*parameters, **options)
            return family(label, *parameters, default_transform=None, **options)

        def draw(parent: np.ndarray, drift: np.ndarray, rng: Any, size: Any) -> np.ndarray:
            nothing = np.zeros((self.clades + 1, layout.total_alleles), np.int32)
            return draw_nodes(rng, layout, parent[: self.clades], drift[: self.clades], nothing)

        def density(value: Any, parent: Any, drift: Any) -> Any:
            c = 1 / drift[: self.clades] - 1
            above = pt.maximum(pt.exp(value[parent[: self.clades]]), MIN_MEAN)
            return log_dirichlet_density(
                pt.ones_like(value[0]), pt.as_tensor(layout.n_alleles * 1.0), value[0]
            ) + log_dirichlet_density(c[:, None] * above, pt.repeat(c, layout.n_loci), value[1:])

        def uniform(*_: Any) -> Any:
            one_node = pt.as_tensor(-np.log(layout.n_alleles[layout.locus_of_allele]))
            return pt.alloc(one_node, self.clades + 1, layout.total_alleles)

        # PyMC cannot hold an empty variable, so a tree without clades keeps one unused branch.
        n_branches = max(self.clades, 1)
        limits = min_drift(layout), MAX_DRIFT
        clade_parent = variable(pm.DiscreteUniform, names.clade_parent, 0, np.arange(n_branches))
        clade_drift = variable(pm.Uniform, names.clade_drift, *limits, shape=n_branches)
        log_means = variable(
            pm.CustomDist,
            names.log_means,
            clade_parent,
            clade_drift,
            random=draw,
            logp=density,
            support_point=uniform,
            signature=f"(b),(b)->({self.clades + 1},{layout.total_alleles})",
        )
        parent = variable(pm.DiscreteUniform, names.parent, 0, self.clades, shape=n_slots)
        drift = variable(pm.Uniform, names.drift, *limits, shape=n_slots)
        for own in clade_parent, clade_drift, log_means, parent, drift:
            own.tag.hdpstructure_latent = True
        return pt.maximum(pt.exp(log_means), MIN_MEAN), parent, 1 / drift - 1
