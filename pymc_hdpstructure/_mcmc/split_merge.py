"""An optional step that changes K by whole populations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.acceptance import accepts
from pymc_hdpstructure._kernels.birth_death import birth_or_death
from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.split_merge import split_or_merge
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._thresholds import MAX_CALLS_TO_CHANGE_MODE

_CALLS_PER_SWEEP = 4000
_BIRTH_RATE = 0.5

_Move = tuple[Haplotypes, np.ndarray] | None  # and the parents' log weights; None if rejected


class SplitMerge(StructureStep):
    """Proposes to split one population's segments into two, or to merge two populations.

    This is the Metropolis-Hastings move of Jain and Neal (2004), on whole segments and with θ and Q
    integrated out. A split is accepted with probability min(1, R) and a merge with min(1, 1 / R),
    where R = p(split | x) / (p(merged | x) P(proposing that split)). It also proposes the birth or
    death of a cluster that only one individual has, with that individual's paths summed out. The
    prior on frequencies must be conjugate.

    Parameters
    ----------
    vars : TensorVariable or list, optional
        The HDPStructure variable to update. Needed only if the model has several.
    rate : float, optional
        The fraction of sweeps in which it runs. By default splits and merges get rarer with the
        size of the cohort, since they then cost more and are accepted less.
    model : pymc.Model, optional
        By default the model of the enclosing ``with`` block.
    rng : int or numpy.random.Generator, optional
        The seed of the step's random numbers.

    Examples
    --------
    >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
    >>> with pm.Model():
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=10.0, observed=data)
    ...     step = hdp.SplitMerge(rate=0.1)
    >>> step.rate
    0.1
    """

    name = "split_merge"
    stats_dtypes_shapes = {"splits_and_merges": (np.int64, [])}  # noqa: RUF012

    def __init__(
        self, vars: Any = None, *, rate: float | None = None, model: Any = None, rng: Any = None
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        self.vars = []  # it only adds to the sweep, which PyMC must still assign
        n_calls = self.structure.layout.n_calls
        self.rate = min(0.5, _CALLS_PER_SWEEP / n_calls) if rate is None else rate
        counts_clusters = self.structure.layout.admixed and not self.structure.specification.fixed_k
        # Among many calls, a private cluster takes up whatever the model misses in an individual,
        # such as runs of homozygosity, and lasts for thousands of sweeps. So does one of rare
        # classes of haplotypes, which linked loci with many alleles are.
        has_classes = self.structure.layout.has_classes
        by_default = 0 if has_classes or n_calls > MAX_CALLS_TO_CHANGE_MODE else _BIRTH_RATE
        self.birth_rate = (by_default if rate is None else rate) * counts_clusters

    @staticmethod
    def objection(structure: Structure) -> str | None:
        if structure.specification.has_mean_shares:
            return "takes the populations to be alike a priori, which `mean_shares` does not"
        return "integrates θ out, which needs a conjugate prior" if structure.nonconjugate else None

    def step(self, point: Point) -> tuple[Point, Stats]:
        n_accepted = 0
        for rate, move in (
            (self.rate, self._split_or_merge),
            (self.birth_rate, self._birth_or_death),
        ):
            if self.rng.random() < rate and (moved := self._moved(point, move)):
                point, n_accepted = moved, n_accepted + 1
        return point, [{"splits_and_merges": n_accepted}]

    def _moved(self, point: Point, move: Callable[..., _Move]) -> Point | None:
        structure = self.structure
        haplotypes, counts = structure.haplotypes(point), structure.statistics(point)
        prior = (
            structure.weights(point).log_parents,
            structure.base(point),
            structure.hierarchy(point),
        )
        if (moved := move(point, haplotypes, counts, *prior)) is None:
            return None
        old_terms = structure.downstream_terms(point) if structure.downstream else []
        proposal = structure.with_haplotypes(point, moved[0])
        proposal = structure.with_fresh_atoms(self.rng, proposal, moved[1])
        if old_terms and not accepts(self.rng, old_terms, structure.downstream_terms(proposal)):
            return None
        return proposal

    def _split_or_merge(self, _: Point, haplotypes: Haplotypes, *state: Any) -> _Move:
        moved = split_or_merge(self.rng, self.structure.layout, haplotypes, *state)
        return moved and (haplotypes._replace(paths=moved[0]), moved[1])

    def _birth_or_death(self, point: Point, *state: Any) -> _Move:
        structure = self.structure
        state += structure.rate(point), structure.in_place and not structure.downstream
        return birth_or_death(self.rng, structure.layout, *state)
