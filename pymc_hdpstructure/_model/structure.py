"""One HDPStructure variable as the step methods see it: how to read a point, and write one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import extract_obs_data
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.frequencies import Base, draw_frequencies
from pymc_hdpstructure._kernels.hierarchy import Hierarchy, Weights, draw_q
from pymc_hdpstructure._kernels.latent_calls import LatentCalls, Observations
from pymc_hdpstructure._kernels.sufficient_statistics import (
    SufficientStatistics,
    arrange,
    sufficient_statistics,
)
from pymc_hdpstructure._model.downstream import Downstream
from pymc_hdpstructure._model.operators import Variables, observed_structures, parts_of
from pymc_hdpstructure._model.point_function import Point, PointFunction
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, with_changes


class Structure:
    def __init__(self, model: Any, observed: Any) -> None:
        specification, parameters, self.variables = parts_of(observed)
        self.model, self.name = model, observed.name
        if fixed := sorted(specification.latent_names - {rv.name for rv in model.free_RVs}):
            raise InputError(
                f"`{fixed[0]}` follows from the paths of `{self.name}`, so pm.do and pm.observe "
                "cannot fix it; give HDPStructure `k=` for a fixed number of populations."
            )
        self.layout, self.n_slots = specification.layout, specification.n_slots
        self.specification = specification
        self.prior, self.nonconjugate = specification.prior, specification.nonconjugate
        self.parameters = specification.parameters(model.replace_rvs_by_values(parameters.given()))
        self.values = Variables(*(model.rvs_to_values.get(rv) for rv in self.variables[:-1]))
        self.names = Variables(*(None if value is None else value.name for value in self.values))
        self.in_place = False
        self.refresh()

    def refresh(self) -> None:
        """Forget all that was read from the model, which may have gained terms or new data."""
        self.__dict__.pop("downstream", None)
        for compiled in "_scalars", "_base", "_inbreeding":
            if compiled in self.__dict__:
                self.__dict__[compiled].forget()
        value = self.model.rvs_to_values[self.variables.alleles]
        shared = hasattr(value, "get_value")  # `extract_obs_data` would copy that
        self.observe(value.get_value(borrow=True) if shared else extract_obs_data(value))

    @classmethod
    def of(cls, variables: Any = None, model: Any = None) -> "Structure":
        """The model's only HDPStructure, or the one that the first of `variables` belongs to."""
        model = pm.modelcontext(model)
        found = observed_structures(model)
        if variables is not None:
            first = variables[0] if isinstance(variables, list | tuple) else variables
            owned = model.values_to_rvs.get(first, first)
            found = [rv for rv in found if any(owned is part for part in parts_of(rv)[2])]
        if len(found) != 1:
            raise ValueError(
                f"Expected one HDPStructure variable but found {len(found)}. "
                "Define one in the model, or pass the one to sample."
            )
        known = getattr(found[0].tag, "hdpstructure_view", None)
        if known is None or known.model is not model:
            known = cls(model, found[0])
            found[0].tag.hdpstructure_view = known
        return known

    def observe(self, alleles: np.ndarray) -> None:
        phred = self.specification.data.phred
        self.alleles, self.observations = alleles, Observations(self.layout, alleles, phred)
        self.calls = self.observations.calls  # as the steps see them, which may be latent ones
        none = np.zeros(len(alleles))
        self.latent_calls = LatentCalls(self.calls, none, none, 0.0)
        self._haplotypes: Haplotypes | None = None
        self._statistics: SufficientStatistics | None = None

    @contextmanager
    def overwriting(self) -> Iterator[None]:
        """Let the steps write new paths over a point's old ones, which halves their memory.

        Only for a caller who owns its points and keeps no earlier one.
        """
        self.in_place, self._haplotypes, self._statistics = True, None, None
        try:
            yield
        finally:
            self.in_place, self._haplotypes, self._statistics = False, None, None

    @cached_property
    def downstream(self) -> Downstream:
        return Downstream(self.model, self.variables, self.values, self.specification)

    def downstream_terms(self, point: Point) -> list[np.ndarray]:
        """Their log densities, element by element."""
        return self.downstream.terms(point, self.seen_ancestry(point))

    def seen_ancestry(self, point: Point) -> np.ndarray:
        return self.downstream.ancestry(self.haplotypes(point), self.statistics(point))

    @property
    def data(self) -> Genotypes:
        """With the calls that the model has now, which `pm.observe` may have replaced."""
        data = self.specification.data
        if not np.array_equal(data.alleles, self.alleles):
            return with_changes(data, alleles=self.alleles)
        return data

    @property
    def individuals(self) -> Sequence[str]:
        return self.model.coords[self.model.named_vars_to_dims[self.name][0]]

    @property
    def latent_values(self) -> list[Any]:
        return [value for value in self.values if value is not None]

    def feeds(self, value: Any, *parameters: str) -> bool:
        graphs = [getattr(self.parameters, name) for name in parameters]
        return value in set(ancestors([graph for graph in graphs if graph is not None]))

    def other_terms(self, values: Sequence[Any]) -> Any:
        """The model's log density terms that involve `values`, apart from this variable's own."""
        model, ours = self.model, set(self.variables)
        wanted = {model.values_to_rvs[value] for value in values}
        factors = [
            factor
            for factor in model.basic_RVs + model.potentials
            if factor not in ours
            and wanted.intersection(ancestors([factor], set(model.basic_RVs) - {factor}))
        ]
        return model.logp(vars=factors) if factors else pt.constant(0.0, dtype="float64")

    @cached_property
    def _scalars(self) -> PointFunction:
        given = self.parameters
        outputs = given.alpha, given.alpha0, given.r, given.discount, given.gamma
        return PointFunction(
            self.model, [v for v in (*outputs, given.mean_shares) if v is not None]
        )

    @cached_property
    def _base(self) -> PointFunction:
        given = self.parameters
        outputs = given.means, given.group, given.c, given.packed
        return PointFunction(self.model, outputs)

    @cached_property
    def _inbreeding(self) -> PointFunction:
        return PointFunction(self.model, [self.parameters.inbreeding])

    def inbreeding(self, point: Point) -> Any:
        return self._inbreeding.remembered(point)[0] if self.specification.inbred else 0.0

    def mutation(self, point: Point) -> float:
        return float(point[self.parameters.mutation.name]) if self.specification.mutates else 0.0

    def with_mutation(self, point: Point, mutation: float) -> Point:
        return point | {self.parameters.mutation.name: np.array(mutation, np.float64)}

    def log_frequencies(self, point: Point) -> np.ndarray:
        """(slot, allele), with any alleles that mutation brought."""
        given = point[self.names.log_theta], self.mutation(point), self.base(point).means
        return self.specification.log_frequencies(*given)

    def with_latent_calls(self, point: Point, drawn: LatentCalls) -> Point:
        """Until the next sweep, every step takes these for the data. They come arranged."""
        self.latent_calls, self.calls = drawn, drawn.calls
        paths = np.array(point[self.names.paths], order="C", copy=None if self.in_place else True)
        haplotypes = Haplotypes(paths, drawn.calls.copy(), self.layout.identity_order())
        return self.with_haplotypes(point, haplotypes)

    @cached_property
    def log_density_of_weights(self) -> PointFunction:
        """Of G0's weights, any locations' and Q."""
        weights = self.variables.log_weights, self.variables.log_local, self.variables.log_q
        density = self.model.logp([rv for rv in weights if rv is not None])
        return PointFunction(self.model, [density])

    def compile(self) -> None:
        """Do it now, so that worker processes need not each do it."""
        _ = self._scalars, self._base, self.specification.inbred and self._inbreeding

    def hierarchy(self, point: Point) -> Hierarchy:
        alpha, alpha0, _, *others = self._scalars.remembered(point)
        return self.specification.hierarchy(alpha, alpha0, *others)

    def rate(self, point: Point) -> Any:
        """r: a number, or an array over chromosomes, or over (individual, chromosome)."""
        return self._scalars.remembered(point)[2][()]

    def base(self, point: Point) -> Base:
        means, group, c, _ = self._base.remembered(point)
        return Base(means, group, c)

    def weights(self, point: Point) -> Weights:
        log_parents = point[self.names.log_weights][None]
        if self.names.log_local:
            log_parents = np.vstack([log_parents, point[self.names.log_local]])
        if self.specification.has_mean_shares:
            log_parents = self.hierarchy(point).given_parents(np.isfinite(log_parents[0, :-1]))
        return Weights(log_parents, point[self.names.log_q])

    def haplotypes(self, point: Point) -> Haplotypes:
        """The point's paths and calls.

        PyMC's workers overwrite their point in place, so only arrays that we made can be trusted
        to be unchanged by their identity.
        """
        paths, known = point[self.names.paths], self._haplotypes
        order = self.layout.identity_order() if self.layout.phased else point[self.names.order]
        if known is None or not (self._same(paths, known.paths) and self._same(order, known.order)):
            self._haplotypes = self._statistics = known = None
            copy = None if self.in_place else True
            paths, order = (np.array(part, order="C", copy=copy) for part in (paths, order))
            known = Haplotypes(paths, arrange(self.layout, self.calls, order), order)
            self._haplotypes = known
        return known

    def _same(self, a: np.ndarray, b: np.ndarray) -> bool:
        # Equal arrays may be another chain's, which must not be overwritten.
        return a is b or a.size == 0 or (not self.in_place and np.array_equal(a, b))

    def statistics(self, point: Point) -> SufficientStatistics:
        paths, calls, _ = self.haplotypes(point)
        if self._statistics is None:
            self._statistics = sufficient_statistics(self.layout, paths, calls, self.n_slots)
        return self._statistics

    def with_haplotypes(self, point: Point, haplotypes: Haplotypes) -> Point:
        self._haplotypes, self._statistics = haplotypes, None
        point = {**point, self.names.paths: haplotypes.paths}
        if not self.layout.phased:
            point[self.names.order] = haplotypes.order
        point[self.names.K] = np.array(len(self.statistics(point).occupied), np.int64)
        return point

    def with_weights(self, point: Point, weights: Weights) -> Point:
        names = self.names
        point = point | {names.log_weights: weights.log_weights, names.log_q: weights.log_q}
        if names.log_local:
            point[names.log_local] = weights.log_parents[1:]
        return point

    def with_fresh_atoms(
        self, rng: np.random.Generator, point: Point, log_parents: np.ndarray
    ) -> Point:
        """Draw Q and θ given the point's paths and these weights of G0 and the locations."""
        weights = draw_q(rng, self.statistics(point).segments, log_parents, self.hierarchy(point))
        log_theta = self.next_frequencies(rng, point, np.zeros(0, np.int64))
        return self.with_weights(point, weights) | {self.names.log_theta: log_theta}

    def next_frequencies(
        self, rng: np.random.Generator, point: Point, new_slots: np.ndarray
    ) -> np.ndarray:
        """log θ of the occupied slots given their calls, and of `new_slots` from the prior."""
        counts, base = self.statistics(point), self.base(point)
        occupied = counts.occupied
        if self.nonconjugate is None:
            in_use = np.concatenate([occupied, new_slots])
            return draw_frequencies(rng, self.layout, base, counts.alleles, in_use)
        *_, packed = self._base.remembered(point)
        before = point[self.names.log_theta][occupied]
        log_theta = draw_frequencies(rng, self.layout, base, counts.alleles, occupied)
        alleles, proposed = counts.alleles[occupied], log_theta[occupied]
        log_theta[occupied] = self.nonconjugate.update(rng, packed, alleles, before, proposed)
        for slot in new_slots:
            log_theta[slot] = self.nonconjugate.draw(rng, packed)
        return log_theta
