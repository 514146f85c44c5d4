"""An optional step that frees Q, α and r from the paths that hold them."""

from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from pymc_hdpstructure._kernels.hmm import emission_table
from pymc_hdpstructure._kernels.summed_paths import SummedPaths
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.downstream import On
from pymc_hdpstructure._model.point_function import Point, PointFunction
from pymc_hdpstructure._model.structure import Structure

_TARGET_ACCEPTANCE = 0.3
_STEP_SPREAD = 0.33
_Q_PROPOSALS = 2, 8  # the more, the smaller α is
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


class SummedPathMoves(StructureStep):
    """Metropolis moves of Q, and of the variables behind α and r, with the paths summed out.

    The target is p(α, r) Π_i Dirichlet(Q_i | α Q_0) p(x_i | Q_i, θ, r): the paper's equation 3,
    times the forward algorithm's sum over paths (equation 15). New paths are drawn afterwards. Of a
    vector, one element is moved at a time. The model must have admixture.

    Parameters
    ----------
    vars : TensorVariable or list, optional
        The HDPStructure variable to update. Needed only if the model has several.
    rate : float, default 1/3
        The fraction of sweeps in which it runs.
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
        if structure.downstream.on & {On.Q, On.ANCESTRY}:
            return "sums the paths out, which a term on Q or ancestry forbids"
        return None if structure.layout.admixed else "moves Q, which only admixture has"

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
        for _ in range(int(np.clip(_SMALL_ALPHA / np.min(hierarchy.alpha), *_Q_PROPOSALS))):
            moves.refresh_one_proportion()
        if self.tune:
            self.n_tuned += 1
        for index in range(len(self.moved)):
            point = self._move_scalar(moves, point, index)
        log_q = weights.log_q.copy()
        log_q[:, columns] = moves.log_q
        point = structure.with_haplotypes(point, moves.redraw(structure.in_place))
        return structure.with_weights(point, weights._replace(log_q=log_q)), [{}]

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
