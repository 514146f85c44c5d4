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

from pymc_hdpstructure.kernels.dirichlet import MIN_SHAPE
from pymc_hdpstructure.kernels.tables import distinct_restaurants
from pymc_hdpstructure.model.density import log_jump_density, log_root_density
from pymc_hdpstructure.steps.base import Stats
from pymc_hdpstructure.steps.structure import Point, Structure


def _log_rising(x: Any, n: Any, repeats: Any = 1) -> Any:
    x = pt.maximum(x, MIN_SHAPE)
    return (repeats * (pt.gammaln(x + n) - pt.gammaln(x))).sum()


def _of_alpha(structure: Structure, n: Sequence[Any]) -> Any:
    weights, segments, repeats = (n[0][row] for row in range(3))
    return _log_rising(structure.parameters.alpha * weights, segments, repeats)


def _alpha_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    return [distinct_restaurants(structure.tally(point).segments, structure.weights(point)[0])]


def _of_alpha0(structure: Structure, n: Sequence[Any]) -> Any:
    return log_root_density(structure.parameters.alpha0, *n)


def _alpha0_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    return point[structure.names.K], structure.weights(point).log_weights[-1]


def _of_r(structure: Structure, n: Sequence[Any]) -> Any:
    return log_jump_density(structure.parameters.r, *n)


def _r_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    layout, jumps = structure.layout, structure.tally(point).jumps
    nodes, to_nodes = layout.gap_nodes
    stayed = layout.n_individuals * layout.ploidy - jumps
    return nodes, to_nodes @ jumps, (stayed * layout.finite_gaps).sum()


def _of_base(structure: Structure, n: Sequence[Any]) -> Any:
    given, (occupied, alleles, totals) = structure.parameters, n
    slots = occupied.astype("int64")
    c = given.c[slots][:, None]
    return _log_rising(c * given.means[given.group[slots]], alleles) - _log_rising(c, totals)


def _base_statistics(structure: Structure, point: Point) -> Sequence[np.ndarray]:
    counts = structure.tally(point)
    alleles = counts.alleles[counts.occupied]
    return counts.occupied, alleles, structure.layout.locus_sums(alleles)


_TERMS = (
    (("alpha",), _of_alpha, _alpha_statistics),
    (("alpha0",), _of_alpha0, _alpha0_statistics),
    (("r",), _of_r, _r_statistics),
    (("means", "group", "c"), _of_base, _base_statistics),
)


class CollapsedModel:
    """Stands in for the model when a built-in step is made, and gives it the collapsed density."""

    def __init__(self, structure: Structure, values: Sequence[Any], point: Point) -> None:
        self.structure = structure
        self.statistics: list[tuple[Any, list[Any]]] = []
        self.density = structure.other_terms(values)
        for parameters, term, statistics in _TERMS:
            if any(structure.feeds(value, *parameters) for value in values):
                shared = [pytensor.shared(_floats(n)) for n in statistics(structure, point)]
                self.statistics.append((statistics, shared))
                self.density += term(structure, shared)
        given = structure.parameters
        for parameter in given.alpha, given.alpha0, given.r, given.c, given.means + MIN_SHAPE:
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
    return np.array(value, dtype=np.float64)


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
