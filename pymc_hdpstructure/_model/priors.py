"""The built-in priors on a population's allele frequencies: the base measure H."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import floatX

from pymc_hdpstructure._kernels.drift import MIN_MEAN, Tree, draw_nodes, min_drift
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._model.arguments import positive, shape_of
from pymc_hdpstructure._model.density import log_dirichlet_density
from pymc_hdpstructure._model.extension import BaseMeasure, FrequencyPrior, Populations
from pymc_hdpstructure._storage.schema import TREE_VARIABLES
from pymc_hdpstructure._thresholds import MAX_DRIFT
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes

_NO_BRANCHES = np.zeros(1, np.int64), np.full(1, 0.5)  # unused: PyMC cannot hold empty parameters


class Independent(FrequencyPrior):
    """The paper's prior: every population has θ ~ Dirichlet(c μ) (Section 2.2)."""

    def __init__(self, mu: Any, c: Any) -> None:
        self.mu = None if mu is None else pt.as_tensor(mu)
        self.c = positive(c, "c")
        if isinstance(self.mu, pt.TensorConstant) and not (abs(self.mu.data - 0.5) <= 0.5).all():
            raise InputError("`mu` holds frequencies. Every value must be between 0 and 1.")

    def n_alleles(self, data: Genotypes) -> np.ndarray:
        shape = () if self.mu is None else shape_of(self.mu)
        if len(shape) == 2 and shape[1] >= data.n_alleles.max():
            return np.full(data.n_loci, shape[1])
        return data.n_alleles

    def build(self, populations: Populations) -> BaseMeasure:
        equal = np.ones((populations.n_loci, populations.n_alleles.max()))
        return populations.dirichlet(equal if self.mu is None else self.mu, self.c)


def _variable(
    populations: Populations, distribution: Any, part: str, *given: Any, **options: Any
) -> Any:
    """A variable that our own steps update."""
    if populations.name is None:
        return distribution.dist(*given, **options)
    with pytensor.config.change_flags(floatX="float64"):  # as the kernels write it
        name = f"{populations.name}_{part}"
        variable = distribution(name, *given, default_transform=None, **options)
    variable.tag.hdpstructure_latent = True
    return variable


def _node_frequencies(populations: Populations, clades: int, parent: Any, drift: Any) -> Any:
    """(node, allele) frequencies: the root's are uniform, and each clade drifts from its parent."""
    layout = populations.layout

    def draw(parent: np.ndarray, drift: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        nothing = np.zeros((clades + 1, layout.total_alleles), np.int32)
        return draw_nodes(rng, layout, parent[:clades], drift[:clades], nothing)

    def density(value: Any, parent: Any, drift: Any) -> Any:
        c = 1 / drift[:clades] - 1
        above = pt.maximum(pt.exp(value[parent[:clades]]), MIN_MEAN)
        n_alleles = pt.as_tensor(layout.n_alleles * 1.0)
        of_root = log_dirichlet_density(pt.ones_like(value[0]), n_alleles, value[0])
        totals = pt.repeat(c, layout.n_loci)
        return of_root + log_dirichlet_density(c[:, None] * above, totals, value[1:])

    def uniform(*_: Any) -> Any:
        one_node = pt.as_tensor(-np.log(layout.n_alleles[layout.locus_of_allele]))
        return pt.alloc(one_node, clades + 1, layout.total_alleles)

    log_means = _variable(
        populations,
        pm.CustomDist,
        "log_means",
        parent,
        drift,
        random=draw,
        logp=density,
        support_point=uniform,
        signature=f"(b),(b)->({clades + 1},{layout.total_alleles})",
    )
    means = pt.maximum(pt.exp(log_means), MIN_MEAN)
    return pt.specify_shape(means, (clades + 1, layout.total_alleles))


class CommonMean(FrequencyPrior):
    """The paper's prior with its defaults: μ is uniform, and c follows from one drift for all."""

    def __init__(self, mean: np.ndarray | None = None, c: Any = None) -> None:
        self.mean, self.c = mean, None if c is None else positive(c, "c")

    def build(self, populations: Populations) -> BaseMeasure:
        c = self.c
        if c is None:
            drift = pm.Uniform("common_drift", floatX(min_drift(populations.layout)), MAX_DRIFT)
            c = pm.Deterministic("c", 1 / drift - 1)
        if self.mean is not None:
            return populations.dirichlet(self.mean, c)
        means = _node_frequencies(populations, 0, *_NO_BRANCHES)
        return populations.dirichlet(means, c, np.zeros(populations.slots, np.int64))


class SharedDrift(FrequencyPrior):
    """Populations hang from a tree, so that related ones share the drift above them.

    The root's frequencies are uniform. Each clade and each population has a random parent, and
    frequencies Dirichlet((1 - F) / F × the parent's). Each drift F is uniform between the least
    that the cohort can detect and 0.9.

    Parameters
    ----------
    clades : int, default 4
        The most inner nodes below the root. With 0 every population drifts from the root alone,
        which is the F-model of Falush et al. (2003), and the model gains each one's ``drift``.
    mutation : bool, default False
        For diploids at microsatellites, whose lost alleles mutation brings back. A share of every
        population's copies then has the root's frequencies. The model gains that share as
        ``mutation``, with a uniform prior.

    Examples
    --------
    >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
    >>> prior = hdp.SharedDrift(clades=0)
    >>> with pm.Model() as model:
    ...     x = hdp.HDPStructure(
    ...         "x", alpha=1.0, alpha0=1.0, r=10.0, frequencies=prior, observed=data
    ...     )
    >>> "drift" in model.named_vars
    True
    """

    mutation = False

    def __init__(self, clades: int = 4, *, mutation: bool = False) -> None:
        if clades < 0:
            raise InputError(f"`clades` is {clades}. It must be 0 or more.")
        self.clades, self.mutation = clades, mutation

    def names(self, name: str) -> Tree:
        """The model's names for the tree of the HDPStructure variable called `name`."""
        return Tree(*(f"{name}_{TREE_VARIABLES[field]}" for field in Tree._fields))  # type: ignore[arg-type]

    def least_drift(self, layout: Layout) -> float:
        """The lower bound of each drift's prior."""
        # Without clades each drift is reported, and the others' make a small one measurable.
        return min_drift(layout) / (1 if self.clades else 4)

    def build(self, populations: Populations) -> BaseMeasure:
        variable, slots = partial(_variable, populations), populations.slots
        limits = self.least_drift(populations.layout), MAX_DRIFT
        clade_parent, clade_drift = _NO_BRANCHES
        if self.clades:
            clade_parent = variable(pm.DiscreteUniform, "clade_parent", 0, np.arange(self.clades))
            clade_drift = variable(pm.Uniform, "clade_drift", *limits, shape=self.clades)
        means = _node_frequencies(populations, self.clades, clade_parent, clade_drift)
        parent = variable(pm.DiscreteUniform, "parent", 0, self.clades, shape=slots)
        drift = variable(pm.Uniform, "drift", *limits, shape=slots)
        reports_drift = self.clades == 0 and populations.name
        if reports_drift and "drift" not in pm.modelcontext(None).named_vars:
            pm.Deterministic("drift", drift, dims=populations.dim)
        base = populations.dirichlet(means, 1 / drift - 1, parent)
        return base._replace(mutation=_mutation(populations)) if self.mutation else base


def _mutation(populations: Populations) -> Any:
    if (ploidy := populations.layout.ploidy) != 2:
        raise InputError(f"`mutation` is for diploids, not ploidy {ploidy}. Leave it out.")
    mutation = _variable(populations, pm.Uniform, "mutation", 0, 1)
    if populations.name and "mutation" not in pm.modelcontext(None).named_vars:
        pm.Deterministic("mutation", mutation)
    return mutation
