"""An optional step that frees Q, α and r from the paths that hold them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from pymc_hdpstructure._kernels.crossing import Crossing
from pymc_hdpstructure._kernels.hmm import emission_table
from pymc_hdpstructure._kernels.summed_paths import SummedPaths
from pymc_hdpstructure._kernels.unlinked_proportions import move_unlinked
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.downstream import On
from pymc_hdpstructure._model.point_function import Point, PointFunction
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._thresholds import NEGLIGIBLE_SPREAD

_TARGET_ACCEPTANCE = 0.3
_STEP_SPREAD = 0.33
_Q_PROPOSALS = 2, 8  # the more, the smaller α is
_CROSSINGS = 60  # where α is small, θ has a full hold, and many proportions are in doubt
_MANY_IN_DOUBT = 8
_ALLELES_OF_FULL_HOLD = 200  # for each member of a population
_SMALL_ALPHA = 0.3
_MIN_ALPHA_MOVE_RATE = 0.15


def _alpha_move_rate(alpha: Any) -> float:
    """How often to try moving α. Only a small one is held by the paths, which are then pure."""
    return min(1.0, max(_SMALL_ALPHA / float(np.min(alpha)), _MIN_ALPHA_MOVE_RATE))


@dataclass_state
class _State(StepMethodState):
    tune: bool
    n_tuned: int
    scales: np.ndarray
    admixed: np.ndarray
    doubts: np.ndarray


class SummedPathMoves(StructureStep):
    """Metropolis moves of Q, and of the variables behind α and r, with the paths summed out.

    The target is p(α, r) Π_i Dirichlet(Q_i | α Q_0) p(x_i | Q_i, θ, r): the paper's equation 3,
    times the forward algorithm's sum over paths (equation 15). New paths are drawn afterwards. Of a
    vector, one element is moved at a time. A few individuals' Q is also moved with θ integrated
    out, so that they can cross between pure and admixed. The model must have admixture.

    Parameters
    ----------
    vars : TensorVariable or list, optional
        The HDPStructure variable to update. Needed only if the model has several.
    rate : float, optional
        The fraction of sweeps in which it runs. None is a third, or all at unlinked loci.
    model : pymc.Model, optional
        By default the model of the enclosing ``with`` block.
    rng : int or numpy.random.Generator, optional
        The seed of the step's random numbers.

    Examples
    --------
    >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
    >>> with pm.Model():
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=10.0, observed=data)
    ...     step = hdp.SummedPathMoves(rate=0.5)
    >>> step.rate
    0.5
    """

    name = "summed_paths"
    _state_class = _State

    def __init__(
        self, vars: Any = None, *, rate: float | None = 1 / 3, model: Any = None, rng: Any = None
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        self.vars = []  # it only adds to the sweep, which PyMC must still assign
        structure = self.structure
        self.rate = (1 / 3 if structure.layout.linked else 1.0) if rate is None else rate
        moved = [
            value
            for value in structure.model.continuous_value_vars
            if structure.feeds(value, "alpha", "r")
            and not structure.feeds(value, *set(structure.parameters._fields) - {"alpha", "r"})
        ]
        self.moved = [value.name for value in moved]
        self.moves_r = [structure.feeds(value, "r") for value in moved]
        self.log_prior = PointFunction(structure.model, [structure.other_terms(moved)])
        self.tune, self.n_tuned, self.scales = True, 0, np.full(len(moved), 0.1)
        # How often each was admixed in tuning. Such anchors would hold r in place.
        self.admixed = np.zeros(structure.layout.n_individuals)
        # Whether each has a little of each slot's population, as far as tuning left that in doubt.
        self.doubts = np.full((structure.layout.n_individuals, structure.n_slots), np.nan)

    @staticmethod
    def objection(structure: Structure) -> str | None:
        if structure.downstream.on & {On.Q, On.ANCESTRY}:
            return "sums the paths out, which a term on Q or ancestry forbids"
        return None if structure.layout.admixed else "moves Q, which only admixture has"

    def step(self, point: Point) -> tuple[Point, Stats]:
        if self.rng.random() >= self.rate:
            return point, [{}]
        structure = self.structure
        n_crossings, n_proposals = self._numbers_of_moves(point)
        if self._moves_all_of_q:
            point, n_proposals = self._without_theta(point, move_unlinked), 0
        elif n_crossings:
            point = self._crossed(point, n_crossings)
        counts, weights = structure.statistics(point), structure.weights(point)
        moves = self._summed_paths(point)
        # Unlinked calls each hold Q, which so needs small steps too.
        for _ in range(n_proposals * (1 if structure.layout.linked else 3)):
            moves.refresh_one_proportion(0.0 if structure.layout.linked else 0.6)
        if self.tune:
            self.n_tuned += 1
            mixed = np.count_nonzero(counts.segments, axis=1) > 1
            self.admixed = self.admixed + (mixed - self.admixed) / self.n_tuned
        before = point
        for index in range(len(self.moved)):
            point = self._move_scalar(moves, point, index)
        if point is before and not n_proposals:  # the paths still fit
            return point, [{}]
        log_q = weights.log_q.copy()
        log_q[:, np.append(counts.occupied, structure.n_slots)] = moves.log_q
        point = structure.with_haplotypes(point, moves.redraw(structure.in_place))
        return structure.with_weights(point, weights._replace(log_q=log_q)), [{}]

    def _summed_paths(self, point: Point) -> SummedPaths:
        structure = self.structure
        counts, weights = structure.statistics(point), structure.weights(point)
        columns, hierarchy = (
            np.append(counts.occupied, structure.n_slots),
            structure.hierarchy(point),
        )
        return SummedPaths(
            self.rng,
            structure.layout,
            structure.haplotypes(point),
            counts.segments,
            emission_table(point[structure.names.log_theta], counts.occupied),
            hierarchy.above(weights.log_parents[:, columns]),
            weights.log_q[:, columns],
            counts.occupied,
            hierarchy.alpha,
            structure.rate(point),
            last=self.admixed > 0.5,
        )

    @property
    def _integrates_theta(self) -> bool:
        return not (self.structure.nonconjugate or On.THETA in self.structure.downstream.on)

    @property
    def _moves_all_of_q(self) -> bool:
        layout = self.structure.layout
        return self._integrates_theta and not layout.linked and layout.ploidy <= 2

    def _numbers_of_moves(self, point: Point) -> tuple[int, int]:
        """Of one individual's Q without θ, and of everyone's given θ.

        θ holds an individual the more, the more alleles it has and the fewer members they are
        learnt from.
        """
        structure, layout = self.structure, self.structure.layout
        k = len(structure.statistics(point).occupied)
        hold = min(1, layout.total_alleles * k / layout.n_individuals / _ALLELES_OF_FULL_HOLD)
        if k == 1 or not self._integrates_theta:
            hold = 0
        smallness = _SMALL_ALPHA / np.min(structure.hierarchy(point).alpha)
        fewest, most = _Q_PROPOSALS
        n_proposals = max(fewest, int(min(smallness, most) * (1 - hold)))
        n_in_doubt = np.count_nonzero(self.doubts > NEGLIGIBLE_SPREAD**2)
        need = 1 if self.tune else min(1, (1 + n_in_doubt) / _MANY_IN_DOUBT)
        return round(_CROSSINGS * hold * need * min(1, smallness / 3)), n_proposals

    def _without_theta(self, point: Point, move: Callable[..., np.ndarray | None]) -> Point:
        """`move` overwrites the paths and returns log Q, or None if it changed nothing."""
        structure = self.structure
        counts, weights = structure.statistics(point), structure.weights(point)
        columns = np.append(counts.occupied, structure.n_slots)
        haplotypes = structure.haplotypes(point)
        haplotypes = haplotypes if structure.in_place else haplotypes.copied()
        masses = structure.hierarchy(point).masses(weights.log_parents)[:, columns]
        state = haplotypes, counts, structure.base(point), masses, weights.log_q[:, columns]
        if (moved := move(self.rng, structure.layout, *state)) is None:
            return point
        # Q decided whether anything changed, so drawing it anew only then would not be exact.
        log_q = weights.log_q.copy()
        log_q[:, columns] = moved
        point = structure.with_haplotypes(point, haplotypes)
        point = structure.with_weights(point, weights._replace(log_q=log_q))
        log_theta = structure.next_frequencies(self.rng, point, np.zeros(0, np.int64))
        return point | {structure.names.log_theta: log_theta}

    def _aimed_doubts(self, point: Point, slots: np.ndarray, n_moves: int) -> np.ndarray:
        """Tuning cannot try every pair, so it takes each population's likeliest in turn."""
        doubts = np.nan_to_num(self.doubts[:, slots])
        if not self.tune:
            return doubts
        column = self.n_tuned % len(slots)
        slot = slots[column]
        lacks = self.structure.weights(point).log_q[:, slot] < np.log(0.5)
        if len(untried := np.flatnonzero(np.isnan(self.doubts[:, slot]) & lacks)):
            gains = self._summed_paths(point).gains_of_a_little(slot)[untried]
            doubts[untried[np.argsort(-gains)[: 1 + n_moves // 3]], column] = 1
        return doubts

    def _crossed(self, point: Point, n_moves: int) -> Point:
        slots = self.structure.statistics(point).occupied
        doubts = self._aimed_doubts(point, slots, n_moves)

        def move(*state: Any) -> np.ndarray | None:
            state += self.structure.rate(point), doubts
            crossing = Crossing(*state)
            for _ in range(n_moves):
                crossing.move()
            if self.tune:
                before, seen = self.doubts[:, slots], crossing.doubts_seen
                self.doubts = self.doubts.copy()
                self.doubts[:, slots] = np.where(np.isnan(seen), before, np.fmax(seen, before / 2))
            return crossing.log_q if crossing.changed else None

        return self._without_theta(point, move)

    def _move_scalar(self, moves: SummedPaths, point: Point, index: int) -> Point:
        name, moves_r = self.moved[index], self.moves_r[index]
        if not moves_r and self.rng.random() >= _alpha_move_rate(moves.alpha):
            return point
        # Steps of nearly one length waste no likelihood on moves too short to matter.
        length = self.scales[index] * (1 + _STEP_SPREAD * self.rng.standard_normal())
        step = length if self.rng.random() < 0.5 else -length
        value = np.array(point[name])
        element = self.rng.integers(value.size) if value.size > 1 else 0
        value.flat[element] += step
        proposal = point | {name: value}
        alpha, r = self.structure.hierarchy(proposal).alpha, self.structure.rate(proposal)
        log_prior_ratio = float(self.log_prior(proposal)[0] - self.log_prior(point)[0])
        possible = np.isfinite(log_prior_ratio) and all(0 < x < np.inf for x in np.append(alpha, r))
        if possible and not moves_r:
            log_prior_ratio += np.log(_alpha_move_rate(alpha) / _alpha_move_rate(moves.alpha))
        accepted = possible and moves.try_move(alpha, r, log_prior_ratio)
        if self.tune:
            adjustment = 2 * (accepted - _TARGET_ACCEPTANCE) / np.sqrt(self.n_tuned)
            self.scales[index] *= np.exp(adjustment)
        return proposal if accepted else point
