"""The interface that every prior on a population's allele frequencies is written against."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from pymc_hdpstructure._kernels.drift_sampler import DriftSampler, FrequencySampler
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._model.arguments import shape_of
from pymc_hdpstructure._model.nonconjugate import REFERENCE, NonConjugatePrior
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes


class BaseMeasure(NamedTuple):
    """Slot k: θ ~ Dirichlet(c[k] means[group[k]]), or θ from `nonconjugate` given `packed`."""

    means: Any  # (group, allele)
    group: Any  # (slot)
    c: Any  # (slot)
    packed: Any
    nonconjugate: NonConjugatePrior | None = None


@dataclass(frozen=True)
class Populations:
    """What a prior is told of the cohort, and its two ways to answer.

    Attributes
    ----------
    name
        The HDPStructure variable's name; None outside a model, where only ``.dist()`` can be used.
    slots
        The room for populations, which is the length of any parameter that each has for itself.
    dim
        The dimension of the slots. ``hdp.sample`` aligns variables that have only this one.
    """

    name: str | None
    slots: int
    dim: str | None
    layout: Layout

    @property
    def n_loci(self) -> int:
        return self.layout.n_loci

    @property
    def n_alleles(self) -> np.ndarray:
        """For each locus."""
        return self.layout.n_alleles

    def dirichlet(self, mu: Any, c: Any, group: Any = None) -> BaseMeasure:
        """The conjugate prior θ ~ Dirichlet(c μ) at each locus.

        Parameters
        ----------
        mu
            Shaped (locus, allele), and scaled to sum to 1 over the alleles that a locus has. With
            two alleles it may be that of allele 1 alone. With `group`, (group, locus, allele).
        c
            One for all populations, or one for each slot.
        group
            For each slot, its row of `mu`.
        """
        mean, layout = pt.as_tensor(mu).astype("float64"), self.layout
        if shape_of(c) not in ((), (self.slots,)):
            problem = f"`c` has shape {shape_of(c)}."
            raise InputError(f"{problem} Give one number, or one for each of {self.slots} slots.")
        if group is None:
            group, means = np.zeros(self.slots, np.int64), self._flat(self._by_locus(mean)[None])
        elif mean.ndim == 2 and shape_of(mean)[1] == layout.total_alleles:
            means = mean  # already as the kernels lay them out
        elif shape_of(mean)[1:] == (self.n_loci, self.n_alleles.max()):
            means = self._flat(mean)
        else:
            wanted = f"(group, {self.n_loci}, {self.n_alleles.max()})"
            raise InputError(f"With `group`, `mu` must have shape {wanted}, not {shape_of(mean)}.")
        c = pt.full((self.slots,), pt.as_tensor(c).astype("float64"))
        return BaseMeasure(means, pt.as_tensor(group).astype("int64"), c, pt.zeros(0))

    def drawn_from(self, distribution: Callable[..., Any], *parameters: Any) -> BaseMeasure:
        """Any prior under which the loci are independent given the `parameters`.

        ``distribution(*parameters)`` is a PyMC ``.dist()`` for one population: the frequency of
        allele 1 at each locus, or frequencies shaped (locus, allele).
        """
        tensors = [pt.as_tensor(parameter).astype("float64") for parameter in parameters]
        nonconjugate = NonConjugatePrior(
            self.layout, distribution, [shape_of(tensor) for tensor in tensors]
        )
        packed = pt.concatenate([pt.zeros(0), *(tensor.ravel() for tensor in tensors)])
        width = int(self.n_alleles[0])
        reference = self.dirichlet(np.ones((self.n_loci, width)), REFERENCE * width)
        return reference._replace(packed=packed, nonconjugate=nonconjugate)

    def _by_locus(self, mean: Any) -> Any:
        shape, width = shape_of(mean), int(self.n_alleles.max())
        if width == 2 and shape in ((), (1,), (self.n_loci,)):
            mean = pt.stack([1 - mean, mean], axis=-1)
        elif shape not in ((1, width), (self.n_loci, width)):
            also = f", or ({self.n_loci},) for the frequencies of allele 1" if width == 2 else ""
            raise InputError(
                f"`mu` has shape {shape}. Give it the shape (locus, allele) = "
                f"({self.n_loci}, {width}){also}."
            )
        return pt.broadcast_to(mean, (self.n_loci, width))

    def _flat(self, means: Any) -> Any:
        real = np.arange(self.n_alleles.max()) < self.n_alleles[:, None]
        means = means if real.all() else means * real
        flat = (means / means.sum(axis=2, keepdims=True)).reshape((means.shape[0], -1))
        return flat if real.all() else flat[:, np.flatnonzero(real)]


class FrequencyPrior(ABC):
    """A prior on a population's allele frequencies, for ``frequencies=``.

    The slots must be alike a priori, since a new population takes a random empty one.
    """

    def n_alleles(self, data: Genotypes) -> np.ndarray:
        """The alleles to model at each locus. More than the data's leaves room for unseen ones."""
        return data.n_alleles

    def _frequency_sampler(self, layout: Layout, counts: np.ndarray) -> FrequencySampler:
        """For loci that are painted but not modelled, starting from expected allele `counts`.

        A prior's parameters belong to the modelled loci. What carries over by default is that the
        populations are independent given their mean.
        """
        return DriftSampler(layout, counts, max_clades=0)

    @abstractmethod
    def build(self, populations: Populations) -> BaseMeasure:
        """Define any hyperparameters; return `populations.dirichlet` or `.drawn_from` of them."""
