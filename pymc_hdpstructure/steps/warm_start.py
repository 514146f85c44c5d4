"""Moves each chain, before its first sweep, to where its own search ends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.kernels.drift import Tree
from pymc_hdpstructure.kernels.ffbs import Haplotypes
from pymc_hdpstructure.kernels.frequencies import draw_frequencies
from pymc_hdpstructure.kernels.hierarchy import Weights, count_tables, draw_parents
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
    """Acts once, and only on a chain that starts from as few populations as can be.

    The search ignores the user's priors, so `parameter_steps` then catch up with its paths.
    """

    name = "warm_start"
    _state_class = _State

    def __init__(self, structure: Structure, parameter_steps: Sequence[Any] = ()) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        self.parameter_steps, self.done = parameter_steps, False

    def step(self, point: Point) -> tuple[Point, Stats]:
        if not self.done and point[self.structure.names.K] == max(self.structure.layout.n_known, 1):
            # The sums of a threaded BLAS depend on its number of threads.
            with threadpool_limits(1):
                point = self._search(point)
        self.done = True
        return point, [{}]

    def _find(self, point: Point, max_clades: int) -> Candidate:
        structure, layout = self.structure, self.structure.layout
        fixed, loci = structure.specification.fixed_k, searched_loci(layout)
        most = structure.n_slots if fixed else int(structure.n_slots * (1 - _SPARE_SLOTS))
        limits = most, max_clades, fixed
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
        hierarchy = found.hierarchy._replace(alpha0=1.0)
        tables = np.zeros((hierarchy.n_parents, structure.n_slots), np.int32)
        tables[:, : found.K] = count_tables(
            rng, found.counts.segments, found.log_parents, hierarchy
        )
        log_parents = draw_parents(rng, tables, hierarchy)
        point = structure.with_weights(
            point, Weights(log_parents, point[structure.names.log_shares])
        )
        if structure.family is not None:  # its θ is only ever moved, so it needs a start too
            counts, base = structure.tally(point), structure.base(point)
            start = draw_frequencies(rng, structure.layout, base, counts.alleles, counts.occupied)
            point = structure.with_fresh_atoms(
                rng, point | {structure.names.log_theta: start}, log_parents
            )
        for _ in range(_CATCH_UP_ROUNDS):
            for step in self.parameter_steps:
                point = step.step(point)[0]
        return structure.with_fresh_atoms(rng, point, log_parents)


def _grafted(found: Tree, whole: Tree) -> Tree:
    """`whole` with its first nodes and slots replaced by those of the smaller tree."""
    parts = (np.concatenate([new, old[len(new) :]]) for new, old in zip(found, whole, strict=True))
    return Tree(*parts)
