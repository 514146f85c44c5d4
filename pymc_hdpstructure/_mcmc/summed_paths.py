"""An optional step that frees Q, α and r from the paths that hold them."""

from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from pymc_hdpstructure._kernels.hmm import emission_table
from pymc_hdpstructure._kernels.summed_paths import SummedPaths
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.structure import Point, PointFunction, Structure

_TARGET_ACCEPTANCE = 0.3
_STEP_SPREAD = 0.33
_SHARE_PROPOSALS = 2
_SMALL_ALPHA = 0.3
_LEAST_URGENCY = 0.15


def _urgency(alpha: Any) -> float:
    """How often to try moving α. Only a small one is held by the paths, which are then pure."""
    return min(1.0, max(_SMALL_ALPHA / float(np.min(alpha)), _LEAST_URGENCY))


@dataclass_state
class _State(StepMethodState):
    tune: bool
    n_tuned: int
    scales: np.ndarray


class SummedPathMoves(StructureStep):
    """Metropolis moves of Q, and of the variables behind α and r, with the paths summed out.

    Of a vector, one element is moved at a time.

    Parameters
    ----------
    rate
        The share of sweeps in which it runs.
    """

    name = "summed_paths"
    _state_class = _State

    def __init__(
        self, vars: Any = None, *, rate: float = 1 / 3, model: Any = None, rng: Any = None
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        self.vars = []  # it only adds to the sweep, which PyMC must still assign
        structure, self.rate = self.structure, rate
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

    @staticmethod
    def objection(structure: Structure) -> str | None:
        return None if structure.layout.admixed else "moves shares, which only admixture has"

    def step(self, point: Point) -> tuple[Point, Stats]:
        if self.rng.random() >= self.rate:
            return point, [{}]
        structure = self.structure
        counts, weights = structure.statistics(point), structure.weights(point)
        columns = np.append(counts.occupied, structure.n_slots)
        hierarchy = structure.hierarchy(point)
        moves = SummedPaths(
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
        )
        for _ in range(_SHARE_PROPOSALS):
            moves.refresh_one_proportion()
        self.n_tuned += self.tune
        for index in range(len(self.moved)):
            point = self._move_scalar(moves, point, index)
        log_q = weights.log_q.copy()
        log_q[:, columns] = moves.log_q
        point = structure.with_haplotypes(point, moves.redraw(structure.in_place))
        return structure.with_weights(point, weights._replace(log_q=log_q)), [{}]

    def _move_scalar(self, moves: SummedPaths, point: Point, index: int) -> Point:
        name, always = self.moved[index], self.moves_r[index]
        if not always and self.rng.random() >= _urgency(moves.alpha):
            return point
        # Steps of nearly one length waste no likelihood on moves too short to matter.
        length = self.scales[index] * (1 + _STEP_SPREAD * self.rng.standard_normal())
        step = length if self.rng.random() < 0.5 else -length
        value = np.array(point[name])
        value.flat[self.rng.integers(value.size) if value.size > 1 else 0] += step
        proposal = point | {name: value}
        alpha, r = self.structure.hierarchy(proposal).alpha, self.structure.rate(proposal)
        log_prior_ratio = float(self.log_prior(proposal)[0] - self.log_prior(point)[0])
        possible = np.isfinite(log_prior_ratio) and all(0 < x < np.inf for x in np.append(alpha, r))
        if possible and not always:
            log_prior_ratio += np.log(_urgency(alpha) / _urgency(moves.alpha))
        accepted = possible and moves.try_move(alpha, r, log_prior_ratio)
        if self.tune:
            self.scales[index] *= np.exp(
                2 * (accepted - _TARGET_ACCEPTANCE) / np.sqrt(self.n_tuned)
            )
        return proposal if accepted else point
