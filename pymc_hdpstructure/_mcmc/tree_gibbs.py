"""Gibbs steps for the frequencies that populations drift from, with θ integrated out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.drift import Tree, draw_nodes, update_tree
from pymc_hdpstructure._kernels.tables import draw_tables
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure

_LEAST_RATE = 0.2  # of sweeps
# Calls at linked loci that take seven times as long as one frequency's part in the tree.
_CALLS_FOR_EACH_FREQUENCY, _COST_OF_UNLINKED = 120, 2.5


def read_tree(structure: Structure, point: Point) -> Tree:
    """A tree without clades has no variables for them."""
    names, nothing = structure.prior.names(structure.name), np.zeros(0, np.int64)
    return Tree(*(np.asarray(point.get(name, nothing)) for name in names))


def with_tree(structure: Structure, point: Point, tree: Tree) -> Point:
    names = structure.prior.names(structure.name)
    return point | {name: value for name, value in zip(names, tree, strict=True) if value.size}


class TreeGibbs(StructureStep):
    """Updates the tree with θ integrated out, and then θ.

    Each branch's drift F and parent take Metropolis steps under the F-model (Falush et al. 2003).
    Then θ_node | ... ~ Dirichlet((1 - F) / F × θ_parent + its children's tables) (Teh et al. 2006).
    """

    name = "tree_gibbs"

    def __init__(self, structure: Structure, *, before_slice_hdp: bool) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        model, self.before_slice_hdp = structure.model, before_slice_hdp
        self.vars = [model.rvs_to_values[model[name]] for name in self._names()]
        # Close populations move only as their parent does, so it is drawn as often as is cheap.
        layout = structure.layout
        calls = layout.n_calls * (1 if layout.linked else _COST_OF_UNLINKED)
        affordable = calls / (_CALLS_FOR_EACH_FREQUENCY * structure.n_slots * layout.total_alleles)
        self.rate = max(affordable, _LEAST_RATE)

    def step(self, point: Point) -> tuple[Point, Stats]:
        structure = self.structure
        if self.rng.random() < self.rate:
            point = self._updated(point)
            if not self.before_slice_hdp:
                log_parents = structure.weights(point).log_parents
                point = structure.with_fresh_atoms(self.rng, point, log_parents)
        return point, [{}]

    def _names(self) -> Sequence[Any]:
        names = self.structure.prior.names(self.structure.name)
        return [name for name in names if name in self.structure.model.named_vars]

    def _updated(self, point: Point) -> Point:
        structure, layout = self.structure, self.structure.layout
        counts, least = structure.statistics(point), structure.prior.least_drift(layout)
        tree = read_tree(structure, point)
        alleles, slots = counts.alleles, counts.occupied
        mutated = structure.latent_calls.mutated
        tree = update_tree(self.rng, layout, tree, alleles, slots, True, least, mutated)
        return with_tree(structure, point, tree)


class MeanGibbs(TreeGibbs):
    """The same for a root alone: the uniform μ of the paper's prior.

    μ_l | ... ~ Dirichlet(1 + tables), where the copies of allele a in each population are seated
    with mass c μ_la (Section 2.2; Teh et al. 2006).
    """

    name = "mean_gibbs"

    def _names(self) -> Sequence[Any]:
        return [f"{self.structure.name}_log_means"]

    def _updated(self, point: Point) -> Point:
        structure, no_clades = self.structure, np.zeros(0)
        counts = structure.statistics(point)
        mass = structure.base(point).concentration(np.array([0]))[0]  # the same for every slot
        evidence = draw_tables(self.rng, counts.alleles[counts.occupied], mass)[None]
        log_means = draw_nodes(self.rng, structure.layout, no_clades, no_clades, evidence)
        return point | {self.vars[0].name: log_means}
