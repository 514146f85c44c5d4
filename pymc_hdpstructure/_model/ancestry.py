"""`hdp.ancestry`: each individual's ancestry, as a tensor that a model can build on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.layout import NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.sufficient_statistics import arrange, sufficient_statistics
from pymc_hdpstructure._model.operators import (
    FixedShapeOp,
    Specification,
    observed_structures,
    parts_of,
)
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import positions_among


def local_ancestry(
    layout: Layout, paths: np.ndarray, calls: np.ndarray, loci: np.ndarray, n_slots: int
) -> np.ndarray:
    """(individual, stretch, slot) shares of the copies at (stretch, locus) `loci`."""
    n_rows = layout.n_individuals * len(loci)
    slots, called = (layout.from_lanes(part[:, :, loci]) for part in (paths, calls))
    rows = np.arange(n_rows).reshape(-1, 1, len(loci), 1)
    cells = (rows * n_slots + (slots & SLOT_BITS))[called != NO_COPY]
    counts = np.bincount(cells, minlength=n_rows * n_slots).reshape(-1, len(loci), n_slots)
    return counts / np.maximum(counts.sum(axis=2, keepdims=True), 1)


class Ancestry(FixedShapeOp):
    """From the paths and any order to (individual, stretch, slot) shares of allele copies.

    The stretches are the rows of `loci`. Without those there is one, the whole genome.
    """

    _calls: np.ndarray | None = None  # they say only which copies an individual lacks
    _inputs: Sequence[np.ndarray] = ()

    def __init__(self, specification: Specification, loci: np.ndarray | None) -> None:
        self.specification, self.loci = specification, loci

    def make_node(self, *inputs: Any) -> Any:
        n_stretches = 1 if self.loci is None else len(self.loci)
        shape = self.specification.layout.n_individuals, n_stretches, self.specification.n_slots
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        layout, n_slots = self.specification.layout, self.specification.n_slots
        if self._calls is None:
            self._calls = layout.pack(self.specification.data.alleles, NO_COPY)
        # A built-in step evaluates the density many times on the same paths.
        if not (self._inputs and all(map(np.array_equal, inputs, self._inputs))):
            self._inputs = paths, *order = [np.array(value, order="C") for value in inputs]
            calls = arrange(layout, self._calls, *order) if order else self._calls
            if self.loci is None:
                self._last = sufficient_statistics(layout, paths, calls, n_slots).ancestry[:, None]
            else:
                self._last = local_ancestry(layout, paths, calls, self.loci, n_slots)
        outputs[0][0] = self._last.copy()


def ancestries_in(graphs: list[Any], specification: Specification) -> list[Any]:
    """The results of one HDPStructure's `Ancestry` operators."""
    return [
        variable
        for variable in ancestors(graphs)
        if variable.owner
        and isinstance(variable.owner.op, Ancestry)
        and variable.owner.op.specification is specification
    ]


def ancestry(x: pt.TensorVariable, loci: Any = None) -> pt.TensorVariable:
    """Each individual's share of each population, for use further down in a PyMC model.

    Any likelihood or ``pm.Potential`` built on it is sampled jointly with the genotypes, so the
    uncertainty of ancestry and of K carries through. While K is free its columns are slots, most of
    them empty, and a population may sit in any. So give what belongs to populations
    ``dims="population"``, with the same prior for every slot. :func:`sample` aligns it with ``Q``.

    Parameters
    ----------
    x
        The :class:`HDPStructure` variable of the current model.
    loci
        For local ancestry, the modelled loci to count: their names, or their places in
        ``model.coords["locus"]``. A table of them, with a row for each stretch, gives a result
        shaped (individual, stretch, population).

    Returns
    -------
    TensorVariable
        Shaped (individual, population): the share of an individual's allele copies that came from
        each population. Rows sum to 1. Local ancestry is kept as ``<name>_local_ancestry_<n>``.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map")
    >>> height = np.linspace(160, 180, data.n_individuals)
    >>> with pm.Model():
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=10.0, observed=data)
    ...     effect = pm.Normal("effect", 170, 10, dims="population")
    ...     y = pm.Normal("y", hdp.ancestry(x) @ effect, 5, observed=height, dims="individual")
    >>> pm.draw(y, random_seed=1).shape == height.shape
    True
    """
    model = pm.modelcontext(None)
    if not any(x is observed for observed in observed_structures(model.root)):
        raise InputError(f"hdp.ancestry needs an HDPStructure variable of this model, not {x}.")
    specification, _, variables = parts_of(x)
    individual, _, locus = model.root.named_vars_to_dims[x.name]
    role, dims, table = "ancestry", [individual, specification.dim], None
    if loci is not None:
        if np.ndim(loci) > 2:
            raise InputError(
                "`loci` must be a list of loci, or a table with a row for each stretch."
            )
        flat = loci if np.ndim(loci) < 2 else np.ravel(loci)
        table = positions_among(model.root.coords[locus], flat, "loci")
        table = table.reshape(len(loci) if np.ndim(loci) == 2 else 1, -1)
        role = f"local_ancestry_{1 + sum('local' in role for role in specification.public_names)}"
    if specification.public_names.get(role) not in model.root.named_vars:
        name = f"{x.name.rpartition('::')[2]}_{role}"
        latent = [part for part in (variables.paths, variables.order) if part is not None]
        shares = Ancestry(specification, table)(*latent)
        if np.ndim(loci) == 2:
            dims.insert(1, f"{name}_stretch")
            model.add_coord(dims[1], range(len(loci)))
        made = pm.Deterministic(name, shares if len(dims) == 3 else shares[:, 0], dims=dims)
        specification.public_names[role] = made.name
    return model.root.named_vars[specification.public_names[role]]
