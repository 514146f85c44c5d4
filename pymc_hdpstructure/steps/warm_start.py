"""Moves each chain, before its first sweep, to where its own search ends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.kernels.drift import Tree
from pymc_hdpstructure.kernels.ffbs import Haplotypes
from pymc_hdpstructure.kernels.sticks import draw_root_weights
from pymc_hdpstructure.kernels.tables import draw_tables
from pymc_hdpstructure.model.priors import SharedDrift
from pymc_hdpstructure.search.candidate import Candidate
from pymc_hdpstructure.search.explore import Search
from pymc_hdpstructure.search.large import at_loci, on_all_loci, searched_loci
from pymc_hdpstructure.steps.base import Stats, StructureStep
from pymc_hdpstructure.steps.structure import Point, Structure
from pymc_hdpstructure.steps.tree_gibbs import read_tree, with_tree

_SPARE_SLOTS = 0.2
_CATCH_UP_ROUNDS = 30


@dataclass_state
class _State(StepMethodState):
    done: bool


class WarmStart(StructureStep):
    """Acts once, and only on a chain that starts from a single population.

    The search ignores the user's priors, so `parameter_steps` then catch up with its paths.
    """

    name = "warm_start"
    _state_class = _State

    def __init__(self, structure: Structure, parameter_steps: Sequence[Any] = ()) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        self.parameter_steps, self.done = parameter_steps, False

    def step(self, point: Point) -> tuple[Point, Stats]:
        if not self.done and point[self.structure.names.K] == 1:
            # The sums of a threaded BLAS depend on its number of threads.
            with threadpool_limits(1):
                point = self._search(point)
        self.done = True
        return point, [{}]

    def _find(self, point: Point, max_clades: int) -> Candidate:
        structure, layout = self.structure, self.structure.layout
        limits, loci = (
            (int(structure.n_slots * (1 - _SPARE_SLOTS)), max_clades),
            searched_loci(layout),
        )
        if len(loci) == layout.n_loci:
            return Search(self.rng, layout, structure.calls, *limits).run()
        calls = structure.calls.take(loci, axis=2)
        found = Search(self.rng, at_loci(layout, loci), calls, *limits).run()
        if structure.in_place:
            return on_all_loci(found, layout, loci, structure.haplotypes(point))
        return on_all_loci(found, layout, loci, Haplotypes.start(layout, structure.calls))

    def _search(self, point: Point) -> Point:
        structure, rng = self.structure, self.rng
        prior = structure.prior if isinstance(structure.prior, SharedDrift) else SharedDrift()
        found = self._find(point, prior.clades)
        point = structure.with_haplotypes(point, found.haplotypes)
        if prior is structure.prior:
            point = with_tree(structure, point, _grafted(found.tree, read_tree(structure, point)))
        tables = np.zeros(structure.n_slots)
        mass = found.alpha * found.weights[:-1]
        tables[: found.K] = draw_tables(rng, found.counts.segments, mass)
        log_weights = draw_root_weights(rng, tables, 1.0)
        point = point | {structure.names.log_weights: log_weights}
        for _ in range(_CATCH_UP_ROUNDS):
            for step in self.parameter_steps:
                point = step.step(point)[0]
        return structure.with_fresh_atoms(rng, point, log_weights)


def _grafted(found: Tree, whole: Tree) -> Tree:
    """`whole` with its first nodes and slots replaced by those of the smaller tree."""
    parts = (np.concatenate([new, old[len(new) :]]) for new, old in zip(found, whole, strict=True))
    return Tree(*parts)
