"""Moves each chain, before its first sweep, to its own start near the estimate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._kernels.drift import Tree
from pymc_hdpstructure._kernels.drift_sampler import DriftSampler, smoothed
from pymc_hdpstructure._kernels.frequencies import draw_frequencies
from pymc_hdpstructure._kernels.gibbs import Paths
from pymc_hdpstructure._kernels.hierarchy import Weights, count_tables, draw_parents
from pymc_hdpstructure._kernels.hmm import build_hmm
from pymc_hdpstructure._kernels.latent_calls import LatentCalls
from pymc_hdpstructure._kernels.neighbour_joining import rooted_by_diversity
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._mcmc.sampler import Sampler
from pymc_hdpstructure._mcmc.tree_gibbs import read_tree, with_tree
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.priors import SharedDrift
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.prepare import plan_of
from pymc_hdpstructure._plan.plan import Start
from pymc_hdpstructure.errors import InputError

_HELD_SWEEPS = 12  # without a tree, and again with one
_CATCH_UP_ROUNDS = 15
_SPREAD = (
    2  # times the estimate's own uncertainty, so that agreement between chains means something
)


@dataclass_state
class _State(StepMethodState):
    done: bool


class WarmStart(StructureStep):
    """Acts once, and only on a chain that starts from as few populations as can be.

    The estimate ignores the user's priors, so `parameter_steps` then catch up with its paths.
    """

    name = "warm_start"
    _state_class = _State

    def __init__(self, structure: Structure, parameter_steps: Sequence[Any] = ()) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        self.parameter_steps, self.done = parameter_steps, False
        self.start: Start | None = None  # under a plain `pm.sample`, found when it is needed

    def step(self, point: Point) -> tuple[Point, Stats]:
        structure = self.structure
        if not self.done and point[structure.names.K] == max(structure.layout.n_known, 1):
            # The sums of a threaded BLAS depend on its number of threads.
            with threadpool_limits(1):
                point = self._moved_to(point, *self._drawn(self.start or plan_of(structure).start))
            self._check_terms(point)
        self.done = True
        return point, [{}]

    def _check_terms(self, point: Point) -> None:
        """A chain could not leave populations that a term of the user's rules out."""
        structure = self.structure
        terms = structure.downstream_terms(point) if structure.downstream else []
        for factor, term in zip(structure.downstream.factors, terms, strict=True):
            if not np.isfinite(term).all():
                raise InputError(
                    f"`{factor.name}` rules out the {point[structure.names.K]} populations of the "
                    "estimate. Soften it, fix their number with `k=`, or start from one "
                    'population with hdp={"search": False}.'
                )

    def _drawn(self, start: Start) -> tuple[Paths, DriftSampler]:
        """Paths, θ and a tree, with the shares held at this chain's own."""
        structure, layout, rng = self.structure, self.structure.layout, self.rng
        mean, drawn = start.draws.mean(axis=0), start.draws[rng.integers(len(start.draws))]
        q = (mean + _SPREAD * (drawn - mean)).clip(0) * (drawn > 0)
        q /= q.sum(axis=1, keepdims=True)
        r = (start.r or layout.r_limits[1] / 40) * rng.lognormal(0, 0.3)
        paths = Paths(rng, structure.observations, structure.specification.inbred)
        flat = np.ones((q.shape[1], layout.total_alleles), np.float32)
        theta = flat if start.theta is None else start.theta
        for _ in range(_HELD_SWEEPS):
            alleles = paths.draw(build_hmm(layout, theta, r), q).alleles
            theta = smoothed(layout, alleles)
        clades = getattr(structure.prior, "clades", 0)
        frequencies = DriftSampler(layout, alleles, clades, structure.specification.mutates)
        if layout.has_classes and len(alleles) > 2 and len(frequencies.tree.clade_parent) < clades:
            frequencies.tree = rooted_by_diversity(layout, frequencies.tree, alleles)
        for _ in range(_HELD_SWEEPS):
            alleles = paths.draw(build_hmm(layout, frequencies.draw(rng, alleles), r), q).alleles
        return paths, frequencies

    def _moved_to(self, point: Point, paths: Paths, frequencies: DriftSampler) -> Point:
        structure, names, rng = self.structure, self.structure.names, self.rng
        point = structure.with_haplotypes(point, paths.haplotypes)
        if structure.specification.has_latent_calls:
            half = np.full(structure.layout.n_individuals, 0.5)
            point = structure.with_latent_calls(
                point, LatentCalls(paths.haplotypes.calls, half, half, 0)
            )
        if isinstance(structure.prior, SharedDrift):
            tree = _grafted(frequencies.tree, read_tree(structure, point))
            point = with_tree(structure, point, tree)
        counts, hierarchy = structure.statistics(point), structure.hierarchy(point)
        even = np.zeros((hierarchy.n_parents, structure.n_slots + 1))
        log_parents = draw_parents(
            rng, count_tables(rng, counts.segments, even, hierarchy), hierarchy
        )
        point = structure.with_weights(point, Weights(log_parents, point[names.log_q]))
        if structure.nonconjugate is not None:  # its θ is only ever moved, so it needs a start too
            given = structure.layout, structure.base(point), counts.alleles, counts.occupied
            point = point | {names.log_theta: draw_frequencies(rng, *given)}
        point = structure.with_fresh_atoms(rng, point, log_parents)
        if frequencies.mutation:
            # Frequencies drawn from all the calls would pass mutated alleles off as inherited. Only
            # the root has those, so the populations would leave their clades, and never go back.
            point[names.log_theta][: len(frequencies.theta)] = frequencies.log_drifted
            point = structure.with_mutation(point, frequencies.mutation)
        for _ in range(_CATCH_UP_ROUNDS):
            for step in self.parameter_steps:
                point = step.step(point)[0]
            point = structure.with_fresh_atoms(rng, point, log_parents)
        return point


def _grafted(found: Tree, whole: Tree) -> Tree:
    """`whole` with its first nodes and slots replaced by those of the smaller tree."""
    parts = (np.concatenate([new, old[len(new) :]]) for new, old in zip(found, whole, strict=True))
    return Tree(*parts)


class StartingSampler(Sampler):
    """A sampler whose first step is the warm start, unless the user turned that off."""

    def arranged(self, steps: list[Any], step_options: dict[str, dict]) -> list[Any]:
        self.warm_start: Any = next((step for step in steps if isinstance(step, WarmStart)), None)
        if self.warm_start is None and step_options.get("hdp", {}).get("search", True):
            self.warm_start = WarmStart(self.structure)
            return [self.warm_start, *steps]
        return steps
