"""The terms that a user's model builds on an HDPStructure's variables.

Each is found from the graph of its log density, and is either honoured or refused by name.
"""

from enum import Enum
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.scalar.basic import IsInf

from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.sufficient_statistics import SufficientStatistics
from pymc_hdpstructure._model.ancestry import ancestries_in, local_ancestry
from pymc_hdpstructure._model.operators import Specification, Variables
from pymc_hdpstructure._model.point_function import Point, PointFunction
from pymc_hdpstructure.errors import InputError

_ANCESTRY = "hdpstructure_ancestry"


class On(Enum):
    """What a term can depend on."""

    K = "K"
    ANCESTRY = "ancestry"
    Q = "Q"
    THETA = "theta"


class Downstream:
    """False if there are no such terms."""

    def __init__(
        self, model: Any, variables: Variables, values: Variables, specification: Specification
    ) -> None:
        self._values, self._specification = values, specification
        self._latent = {model.rvs_to_values[model[name]] for name in specification.latent_names}
        self._ancestry = pt.dtensor3(_ANCESTRY)
        self._stretches: list[Any] = []  # the operators whose results `_ancestry` holds, in turn
        self.on: set[On] = set()
        self.factors: list[Any] = []
        graphs = []
        for factor in dict.fromkeys(model.basic_RVs + model.potentials):
            if factor is variables.alleles or factor.name in specification.latent_names:
                continue
            density = model.logp([factor], sum=False)
            found = (variable.owner.op for variable in ancestries_in(density, specification))
            self._stretches = list(dict.fromkeys([*self._stretches, *found]))
            [density] = self.reading(self._ancestry, density)
            if on := self._dependencies(factor.name, density):
                self.on |= on
                self.factors.append(factor)
                graphs.append(density.astype("float64"))
        reached = set(ancestors(graphs)) - self._latent
        self.variables = [value for value in model.value_vars if value in reached]
        self._function = PointFunction(model, graphs, [self._ancestry]) if graphs else None

    def __bool__(self) -> bool:
        return bool(self.factors)

    def reading(self, stand_in: Any, graphs: list[Any]) -> list[Any]:
        """`graphs`, taking ancestry from a `stand_in` for `ancestry` instead of from the paths."""
        sizes = [1 if op.loci is None else len(op.loci) for op in self._stretches]
        replacements = {}
        for variable in ancestries_in(graphs, self._specification):
            n = self._stretches.index(variable.owner.op)
            part = stand_in[:, sum(sizes[:n]) : sum(sizes[: n + 1])]
            replacements[variable] = pt.specify_shape(part, variable.type.shape)
        return graph_replace(graphs, replacements, strict=False) if replacements else graphs

    def ancestry(self, haplotypes: Haplotypes, counts: SufficientStatistics) -> np.ndarray:
        """(individual, stretch, slot): all that the terms see of it."""
        layout, n_slots = self._specification.layout, self._specification.n_slots
        parts = [
            counts.ancestry[:, None]
            if op.loci is None
            else local_ancestry(layout, haplotypes.paths, haplotypes.calls, op.loci, n_slots)
            for op in self._stretches
        ]
        return np.concatenate([np.zeros((layout.n_individuals, 0, n_slots)), *parts], axis=1)

    def terms(self, point: Point, ancestry: np.ndarray) -> list[np.ndarray]:
        assert self._function is not None
        return [np.array(term) for term in self._function(point | {_ANCESTRY: ancestry})]

    def _dependencies(self, name: str, density: Any) -> set[On]:
        values, specification = self._values, self._specification
        # `theta` asks G0's weights only which slots are occupied.
        occupancy = [
            variable
            for variable in ancestors([density])
            if variable.owner
            and isinstance(getattr(variable.owner.op, "scalar_op", None), IsInf)
            and self._latent.intersection(ancestors([variable])) == {values.log_weights}
        ]
        reached = set(ancestors([density], occupancy))
        roles = {
            values.K: On.K,
            self._ancestry: On.ANCESTRY,
            values.log_q: On.Q,
            values.log_theta: On.THETA,
        }
        on = {role for variable, role in roles.items() if variable in reached}
        if occupancy:
            on.add(On.THETA)

        use_ancestry = "Build it on hdp.ancestry(x)"
        if inner := sorted(value.name for value in (reached & self._latent) - roles.keys()):
            raise InputError(
                f"`{name}` depends on `{inner[0]}`, and the sampler cannot honour a term on that. "
                f"{use_ancestry} or K. For a prior on frequencies, write a FrequencyPrior."
            )
        if (of_slots := on & {On.Q, On.THETA}) and not specification.fixed_k:
            which = " and ".join(sorted(role.value for role in of_slots))
            raise InputError(
                f"`{name}` depends on {which}, whose slots have no fixed meaning while K is "
                f"unknown. {use_ancestry}, or fix the number of populations with `k=`."
            )
        has_tree = len(self._latent) > sum(value is not None for value in values)
        if On.THETA in on and (has_tree or specification.nonconjugate):
            raise InputError(
                f"`{name}` depends on theta, which cannot be honoured under the prior "
                f"{type(specification.prior).__name__}. Give `mu=` and `c=` instead, or a "
                "FrequencyPrior that returns `populations.dirichlet`."
            )
        return on
