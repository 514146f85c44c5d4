"""The update of the tree under the SharedDrift prior."""

import numpy as np

from pymc_hdpstructure.kernels.drift import Tree, update_tree
from pymc_hdpstructure.steps.base import Stats, StructureStep
from pymc_hdpstructure.steps.structure import Point, Structure

_RATE = 0.2  # of sweeps: the tree matters little to any one, and costs several times what θ does


def read_tree(structure: Structure, point: Point) -> Tree:
    tree = Tree(*(np.asarray(point[name]) for name in structure.prior.names(structure.name)))
    n_clades = structure.prior.clades
    return tree._replace(
        clade_parent=tree.clade_parent[:n_clades], clade_drift=tree.clade_drift[:n_clades]
    )


def with_tree(structure: Structure, point: Point, tree: Tree) -> Point:
    names = structure.prior.names(structure.name)
    return point | {name: value for name, value in zip(names, tree, strict=True) if value.size}


class TreeGibbs(StructureStep):
    """Updates the tree with θ integrated out, and then θ."""

    name = "tree_gibbs"

    def __init__(self, structure: Structure, *, before_slice_hdp: bool) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        model, self.before_slice_hdp = structure.model, before_slice_hdp
        self.vars = [
            model.rvs_to_values[model[name]] for name in structure.prior.names(structure.name)
        ]

    def step(self, point: Point) -> tuple[Point, Stats]:
        structure = self.structure
        if self.rng.random() < _RATE:
            counts, tree = structure.tally(point), read_tree(structure, point)
            tree = update_tree(self.rng, structure.layout, tree, counts.alleles, counts.occupied)
            point = with_tree(structure, point, tree)
            if not self.before_slice_hdp:
                point = structure.with_fresh_atoms(self.rng, point, structure.weights(point)[0])
        return point, [{}]
