"""An update of μ at all loci at once, where a built-in sampler would cost too much."""

from typing import Any

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.downstream import On
from pymc_hdpstructure._model.point_function import Point, PointFunction
from pymc_hdpstructure._model.priors import Independent
from pymc_hdpstructure._model.structure import Structure

_TARGET_ACCEPTANCE = 0.4


@dataclass_state
class _State(StepMethodState):
    tune: bool
    n_tuned: int
    scale: np.ndarray


def separates_by_locus(structure: Structure, value: Any) -> bool:
    """Whether `value` is μ itself, with a prior of one term for each locus and no other use."""
    model, prior = structure.model, structure.prior
    rv = model.values_to_rvs[value]
    if On.THETA in structure.downstream.on:  # θ cannot be integrated out then
        return False
    if not isinstance(prior, Independent) or id(prior.mu) != id(rv):
        return False
    others = set(model.basic_RVs + model.potentials) - {rv, *structure.variables}
    return (
        rv not in set(ancestors(others))
        and not structure.feeds(value, *set(structure.parameters._fields) - {"means"})
        and rv.type.shape[:1] == (structure.layout.n_loci,)
        and getattr(rv.owner.op, "ndim_supp", None) == rv.ndim - 1
    )


class LocusMetropolis(StructureStep):
    """Random-walk Metropolis on each locus's μ, with θ integrated out as for the built-ins.

    p(μ_l | ...) ∝ p(μ_l) Π_k DirichletMultinomial(allele counts of k at l | c μ_l) (Section 2.2).
    """

    name = "locus_metropolis"
    stats_dtypes_shapes = {"mu_acceptance": (np.float64, [])}  # noqa: RUF012
    _state_class = _State

    def __init__(self, structure: Structure, value: Any) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        self.vars = [value]
        self.log_prior = PointFunction(structure.model, structure.model.logp([value], sum=False))
        self.tune, self.n_tuned = True, 0
        self.scale = np.ones((structure.layout.n_loci,) + (1,) * (value.ndim - 1))

    def _log_density(self, point: Point) -> np.ndarray:
        structure = self.structure
        counts, base = structure.statistics(point), structure.base(point)
        terms = (base.log_marginal(structure.layout, k, counts.alleles[k]) for k in counts.occupied)
        return sum(terms, self.log_prior(point)[0])

    def step(self, point: Point) -> tuple[Point, Stats]:
        name = self.vars[0].name
        current = point[name]
        proposal = current + self.scale * self.rng.standard_normal(current.shape)
        log_ratio = self._log_density(point | {name: proposal}) - self._log_density(point)
        accepted = log_ratio > -self.rng.standard_exponential(len(log_ratio))
        accepted = accepted.reshape(self.scale.shape)
        if self.tune:
            self.n_tuned += 1
            adjustment = (accepted - _TARGET_ACCEPTANCE) / np.sqrt(self.n_tuned)
            self.scale = self.scale * np.exp(adjustment)
        moved = point | {name: np.where(accepted, proposal, current)}
        return moved, [{"mu_acceptance": accepted.mean()}]
