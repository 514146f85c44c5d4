"""PyMC's built-in samplers, on the hyperparameters' own terms with Q and θ integrated out.

They are valid only directly before TableCounts and SliceHDP, which draw Q and θ anew.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.model.core import ValueGradFunction
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE
from pymc_hdpstructure._kernels.tables import all_restaurants, distinct_restaurants
from pymc_hdpstructure._mcmc.base import Stats
from pymc_hdpstructure._model.density import (
    listed_jumps,
    log_jump_density,
    log_jump_density_by_individual,
    log_jump_density_by_locus,
    log_local_density,
    log_root_density,
)
from pymc_hdpstructure._model.downstream import On
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure


def _log_rising(x: Any, n: Any, repeats: Any = 1) -> Any:
    x = pt.maximum(x, MIN_SHAPE)
    return (repeats * (pt.gammaln(x + n) - pt.gammaln(x))).sum()


def _of_alpha(structure: Structure, terms: Any) -> Any:
    """p(n | α, Q_0) ∝ Π_i Γ(α) / Γ(α + n_i) Π_k Γ(α q_0k + n_ik) / Γ(α q_0k) (Teh et al. 2006)."""
    alpha, means = structure.parameters.alpha, structure.parameters.mean_shares
    if means is not None:  # in the place of Q_0; the terms are then the n_ik themselves
        return _log_rising(alpha[..., None] * means, terms) - _log_rising(alpha, terms.sum(axis=1))
    weights, segments, repeats = (terms[row] for row in range(3))
    if alpha.ndim:  # a last row says whose α each term takes
        alpha = alpha[terms[3].astype("int64")]
    return _log_rising(alpha * weights, segments, repeats)


def _alpha_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    segments = structure.statistics(point).segments
    if structure.specification.has_mean_shares:
        return [segments]
    log_parents = structure.weights(point).log_parents
    if len(log_parents) == 1 and not structure.parameters.alpha.ndim:
        return [distinct_restaurants(segments, log_parents[0])]
    return [all_restaurants(segments, structure.hierarchy(point).above(np.exp(log_parents)))]


def _of_root(structure: Structure, log_parents: Any) -> Any:
    """p(Q_0 | α0) ∝ α0^K w_0^α0, from equation 4."""
    return log_root_density(structure.specification, structure.parameters, log_parents[0])


def _of_gamma(structure: Structure, log_parents: Any) -> Any:
    """Each location's weights ~ Dirichlet(γ Q_0)."""
    return log_local_density(structure.parameters.gamma, log_parents[0], log_parents[1:])


def _parents_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    log_parents = structure.weights(point).log_parents
    return [log_parents[:, np.isfinite(log_parents[0])]]


def _of_r(structure: Structure, *jumps: Any) -> Any:
    """p(s | r) = Π (1 - e^(-r d_l)) at the jumps × Π e^(-r d_l) elsewhere (equation 1)."""
    r = structure.parameters.r
    if r.ndim == 2:
        individuals, loci = (column.astype("int64") for column in jumps)
        return log_jump_density_by_individual(structure.layout, r, individuals, loci)
    if r.ndim:
        return log_jump_density_by_locus(structure.layout, r, *jumps)
    return log_jump_density(r, *jumps)


def _r_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    if structure.parameters.r.ndim == 2:
        return listed_jumps(structure.layout, point[structure.names.paths])
    layout, jumps = structure.layout, structure.statistics(point).jumps
    if structure.parameters.r.ndim:
        return [jumps]
    nodes, to_nodes = layout.gap_nodes
    stayed = layout.n_individuals * layout.ploidy - jumps
    return nodes, to_nodes @ jumps, (stayed * layout.finite_gaps).sum()


def _of_base(structure: Structure, occupied: Any, alleles: Any, totals: Any) -> Any:
    """p(x | z, μ, c) = Π_kl Γ(c) / Γ(c + n_kl) Π_a Γ(c μ_la + n_kla) / Γ(c μ_la) (Section 2.2)."""
    given = structure.parameters
    slots = occupied.astype("int64")
    c = given.c[slots][:, None]
    return _log_rising(c * given.means[given.group[slots]], alleles) - _log_rising(c, totals)


def _base_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    counts = structure.statistics(point)
    alleles = counts.alleles[counts.occupied]
    return counts.occupied, alleles, structure.layout.locus_sums(alleles)


def _of_nonconjugate(structure: Structure, log_theta: Any) -> Any:
    """θ is not conjugate here, so it is held."""
    assert structure.nonconjugate is not None
    return structure.nonconjugate.log_densities(log_theta, structure.parameters.packed).sum()


def _nonconjugate_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    return [point[structure.names.log_theta][structure.statistics(point).occupied]]


def _of_inbreeding(structure: Structure, n_identical: Any, n_distinct: Any) -> Any:
    """p(latent calls | F) ∝ Π_i F_i^(loci with one draw) (1 - F_i)^(loci with two)."""
    f = structure.parameters.inbreeding
    inside = pt.clip(f, MIN_SHAPE, 1 - 1e-15)
    density = (n_identical * pt.log(inside) + n_distinct * pt.log1p(-inside)).sum()
    return pt.switch(pt.all((f >= 0) & (f <= 1)), density, -np.inf)


def _inbreeding_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    return structure.latent_calls.n_identical, structure.latent_calls.n_distinct


def _ancestry(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    return [structure.seen_ancestry(point)]


# The parameters, their term of the density, and what gives that term its arguments.
_TERMS: tuple[tuple[tuple[str, ...], Any, Any], ...] = (
    (("alpha", "mean_shares"), _of_alpha, _alpha_statistics),
    (("alpha0", "discount"), _of_root, _parents_statistics),
    (("gamma",), _of_gamma, _parents_statistics),
    (("r",), _of_r, _r_statistics),
    (("means", "group", "c"), _of_base, _base_statistics),
    (("packed",), _of_nonconjugate, _nonconjugate_statistics),
    (("inbreeding",), _of_inbreeding, _inbreeding_statistics),
)


class CollapsedModel:
    """Stands in for the model when a built-in step is made, and gives it the collapsed density."""

    def __init__(self, structure: Structure, values: Sequence[Any], point: Point) -> None:
        self.structure = structure
        self.statistics: list[tuple[Any, list[Any]]] = []
        self.density = structure.other_terms(values)
        if On.ANCESTRY in structure.downstream.on:
            ancestry = pytensor.shared(*_ancestry(structure, point))
            self.statistics.append((_ancestry, [ancestry]))
            [self.density] = structure.downstream.reading(ancestry, [self.density])
        # What a term of the user's depends on is held, instead of being integrated out.
        variables, on = structure.variables, structure.downstream.on
        held = {_of_alpha: (On.Q, variables.log_q), _of_base: (On.THETA, variables.log_theta)}
        for parameters, term, statistics in _TERMS:
            if not any(structure.feeds(value, *parameters) for value in values):
                continue
            if term in held and held[term][0] in on:
                self.density += structure.model.logp([held[term][1]])
            else:
                shared = [pytensor.shared(_floats(n)) for n in statistics(structure, point)]
                self.statistics.append((statistics, shared))
                self.density += term(structure, *shared)
        given = structure.parameters
        shares = [part + MIN_SHAPE for part in (given.means, given.mean_shares) if part is not None]
        for parameter in given.alpha, given.alpha0, given.r, given.gamma, given.c, *shares:
            if set(values).intersection(ancestors([parameter])):
                self.density = pt.switch(pt.all(parameter > 0), self.density, -np.inf)
        needed = set(ancestors([self.density]))
        self.value_vars = [value for value in structure.model.value_vars if value in needed]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "structure":  # asked for while unpickling
            raise AttributeError(name)
        return getattr(self.structure.model, name)

    def logp(self) -> Any:
        return self.density

    def logp_dlogp_function(
        self, values: Sequence[Any], *, initial_point: Point, **options: Any
    ) -> Any:
        others = {v: initial_point[v.name] for v in self.value_vars if v not in values}
        function = ValueGradFunction(
            [self.density], values, others, model=self, initial_point=initial_point, **options
        )
        function.set_extra_values(initial_point)
        return function

    def refresh(self, point: Point) -> None:
        for statistics, shared in self.statistics:
            for variable, value in zip(shared, statistics(self.structure, point), strict=True):
                variable.set_value(_floats(value), borrow=True)


def _floats(value: Any) -> np.ndarray:
    return np.array(value, dtype=np.float64, order="C")


class _Collapsed:
    def __init__(self, vars: Sequence[Any], *, model: CollapsedModel, **options: Any) -> None:
        super().__init__(vars, model=model, **options)  # type: ignore[call-arg]
        self.collapsed_model = model

    def step(self, point: Point) -> tuple[Point, Stats]:
        self.collapsed_model.refresh(point)
        seen = {value.name: point[value.name] for value in self.collapsed_model.value_vars}
        moved, stats = super().step(seen)  # type: ignore[misc]
        return point | moved, stats

    def __reduce__(self) -> tuple[Any, ...]:
        # PyMC rebuilds a step through its model, which is not yet whole while being unpickled.
        return object.__new__, (type(self),), self.__dict__


class Slice(_Collapsed, pm.Slice):
    """`pm.Slice` on a :class:`CollapsedModel`."""


class NUTS(_Collapsed, pm.NUTS):
    """`pm.NUTS` on a :class:`CollapsedModel`."""
