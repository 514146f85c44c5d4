"""`hdp.ancestry`: each individual's ancestry, as a tensor that a model can build on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.layout import NO_COPY
from pymc_hdpstructure._kernels.sufficient_statistics import sufficient_statistics
from pymc_hdpstructure._model.operators import (
    FixedShapeOp,
    Specification,
    observed_structures,
    parts_of,
)
from pymc_hdpstructure.errors import InputError


class Ancestry(FixedShapeOp):
    """From the paths to each individual's share of its allele copies in each slot."""

    _calls: np.ndarray | None = None
    _last: tuple[np.ndarray, np.ndarray] | None = None

    def make_node(self, paths: Any) -> Any:
        shape = self.specification.layout.n_individuals, self.specification.n_slots
        return Apply(self, [paths], [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        layout, n_slots = self.specification.layout, self.specification.n_slots
        if self._calls is None:  # they say only which copies an individual lacks
            self._calls = layout.pack(self.specification.data.alleles, NO_COPY)
        # A built-in step evaluates the density many times on the same paths.
        if self._last is None or not np.array_equal(self._last[0], inputs[0]):
            paths = np.array(inputs[0], order="C")
            self._last = paths, sufficient_statistics(layout, paths, self._calls, n_slots).ancestry
        outputs[0][0] = self._last[1].copy()


def with_ancestry_as(stand_in: Any, graphs: list[Any], specification: Specification) -> list[Any]:
    """`graphs`, reading one HDPStructure's ancestry from `stand_in` instead of from its paths."""
    computed = [
        variable
        for variable in ancestors(graphs)
        if variable.owner
        and isinstance(variable.owner.op, Ancestry)
        and variable.owner.op.specification is specification
    ]
    if not computed:
        return graphs
    return graph_replace(graphs, dict.fromkeys(computed, stand_in), strict=False)


def ancestry(x: pt.TensorVariable) -> pt.TensorVariable:
    """Each individual's share of each population, for use further down in a PyMC model.

    Any likelihood or ``pm.Potential`` built on it is sampled jointly with the genotypes, so the
    uncertainty of ancestry and of K carries through. Its columns are slots, most of them empty, and
    a population may sit in any. So give what belongs to populations ``dims="population"``, with the
    same prior for every slot. :func:`sample` then aligns it with ``Q``.

    Parameters
    ----------
    x
        The :class:`HDPStructure` variable of the current model.

    Returns
    -------
    TensorVariable
        Shaped (individual, population): the share of an individual's allele copies that came from
        each population. Rows sum to 1. A plain ``pm.sample`` traces it as ``<name>_ancestry``.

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
    if specification.public_names.get("ancestry") not in model.root.named_vars:
        dims = model.root.named_vars_to_dims[x.name][0], specification.dim
        name = f"{x.name.rpartition('::')[2]}_ancestry"
        made = pm.Deterministic(name, Ancestry(specification)(variables.paths), dims=dims)
        specification.public_names["ancestry"] = made.name
    return model.root.named_vars[specification.public_names["ancestry"]]
