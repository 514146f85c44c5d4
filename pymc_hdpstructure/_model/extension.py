"""The interface that every prior on a population's allele frequencies is written against."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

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
    mutation: Any = None  # the share of copies whose allele is drawn from means[0] instead


@dataclass(frozen=True)
class Populations:
    """What a prior is told of the cohort, and the two forms that it can take.

    Attributes
    ----------
    name
        The HDPStructure variable's name; None outside a model, where only ``.dist()`` can be used.
    slots
        The room for populations, which is the length of any parameter that each has for itself.
    dim
        The dimension of the slots. ``hdp.sample`` aligns the variables that have it.
    layout
        The cohort's shape, which `n_loci` and `n_alleles` are read from.
    """

    name: str | None
    slots: int
    dim: str | None
    layout: Layout

    @property
    def n_loci(self) -> int:
        """The number of loci in the model."""
        return self.layout.n_loci

    @property
    def n_alleles(self) -> np.ndarray:
        """The number of alleles at each locus."""
        return self.layout.n_alleles

    def dirichlet(self, mu: Any, c: Any, group: Any = None) -> BaseMeasure:
        """The conjugate prior θ ~ Dirichlet(c μ) at each locus (the paper's Section 2.2).

        Parameters
        ----------
        mu : array_like or TensorVariable
            Shaped (locus, allele), and scaled to sum to 1 over the alleles that a locus has. With
            two alleles it may be that of allele 1 alone. With `group`, (group, locus, allele).
        c : float, array_like or TensorVariable
            The concentration: one for all populations, or one for each slot.
        group : array_like or TensorVariable, optional
            For each slot, its row of `mu`.

        Returns
        -------
        BaseMeasure
            The base measure H, for :meth:`FrequencyPrior.build` to return.

        Examples
        --------
        >>> class Flat(hdp.FrequencyPrior):
        ...     def build(self, populations):
        ...         return populations.dirichlet(mu=0.5, c=2.0)
        >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
        >>> with pm.Model() as model:
        ...     x = hdp.HDPStructure(
        ...         "x", alpha=1.0, alpha0=1.0, r=10.0, frequencies=Flat(), observed=data
        ...     )
        >>> "theta" in model.named_vars
        True
        """
        mean, layout = pt.as_tensor(mu).astype("float64"), self.layout
        if shape_of(c) not in ((), (self.slots,)):
            problem = f"`c` has shape {shape_of(c)}."
            raise InputError(f"{problem} Give one number, or one for each of {self.slots} slots.")
        if group is None:
            group = np.zeros(self.slots, np.int64)
            means = self._flat(self._by_locus(mean)[None])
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

        Parameters
        ----------
        distribution : callable
            ``distribution(*parameters)`` is a PyMC ``.dist()`` for one population: the frequency of
            allele 1 at each locus, or frequencies shaped (locus, allele).
        *parameters : float, array_like or TensorVariable
            Its arguments, which may be variables of the model.

        Returns
        -------
        BaseMeasure
            The base measure H, for :meth:`FrequencyPrior.build` to return.

        Examples
        --------
        >>> class LogitNormal(hdp.FrequencyPrior):
        ...     def build(self, populations):
        ...         spread = pm.HalfNormal("spread")
        ...         return populations.drawn_from(pm.LogitNormal.dist, 0.0, spread)
        >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
        >>> with pm.Model() as model:
        ...     x = hdp.HDPStructure(
        ...         "x", alpha=1.0, alpha0=1.0, r=10.0, frequencies=LogitNormal(), observed=data
        ...     )
        >>> "spread" in model.named_vars
        True
        """
        tensors = [pt.as_tensor(parameter).astype("float64") for parameter in parameters]
        shapes = [shape_of(tensor) for tensor in tensors]
        nonconjugate = NonConjugatePrior(self.layout, distribution, shapes)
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

    A subclass defines :meth:`build`, and may define :meth:`n_alleles`.

    Examples
    --------
    >>> class SeparateDrift(hdp.FrequencyPrior):
    ...     def build(self, populations):
    ...         drift = pm.Beta("drift", 1, 9, shape=populations.slots)
    ...         return populations.dirichlet(mu=0.5, c=1 / drift - 1)
    >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
    >>> with pm.Model() as model:
    ...     x = hdp.HDPStructure(
    ...         "x", alpha=1.0, alpha0=1.0, r=10.0, frequencies=SeparateDrift(), observed=data
    ...     )
    >>> "drift" in model.named_vars
    True
    """

    def n_alleles(self, data: Genotypes) -> np.ndarray:
        """The alleles to model at each locus. More than the data's leaves room for unseen ones.

        Parameters
        ----------
        data : Genotypes
            The observed cohort.

        Returns
        -------
        numpy.ndarray
            A number for each locus. By default, the data's.

        Examples
        --------
        >>> data = hdp.simulate(8, 4, random_seed=1).genotypes
        >>> hdp.SharedDrift().n_alleles(data).tolist()
        [2, 2, 2, 2]
        """
        return data.n_alleles

    @abstractmethod
    def build(self, populations: Populations) -> BaseMeasure:
        """Define any hyperparameters, and the prior on one population's frequencies given them.

        Parameters
        ----------
        populations : Populations
            The numbers of slots, loci and alleles, and the two forms that the prior can take.

        Returns
        -------
        BaseMeasure
            The result of ``populations.dirichlet`` or ``populations.drawn_from``.

        Examples
        --------
        >>> class UnknownMean(hdp.FrequencyPrior):
        ...     def build(self, populations):
        ...         mu = pm.Beta("mu", 1, 1, shape=populations.n_loci)
        ...         return populations.dirichlet(mu, c=10.0)
        >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
        >>> with pm.Model() as model:
        ...     x = hdp.HDPStructure(
        ...         "x", alpha=1.0, alpha0=1.0, r=10.0, frequencies=UnknownMean(), observed=data
        ...     )
        >>> "mu" in model.named_vars
        True
        """
