"""An optional step that changes K by whole populations."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.acceptance import accepts
from pymc_hdpstructure._kernels.split_merge import split_or_merge
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure

_CALLS_PER_SWEEP = 4000


class SplitMerge(StructureStep):
    """Proposes to split one population's segments into two, or to merge two populations.

    This is the Metropolis-Hastings move of Jain and Neal (2004), on whole segments and with θ and Q
    integrated out. A split is accepted with probability min(1, R) and a merge with min(1, 1 / R),
    where R = p(split | x) / (p(merged | x) P(proposing that split)). The prior on frequencies must
    be conjugate.

    Parameters
    ----------
    vars : TensorVariable or list, optional
        The HDPStructure variable to update. Needed only if the model has several.
    rate : float, optional
        The fraction of sweeps in which it runs. By default this falls with the size of the cohort,
        since the move then costs more and is accepted less.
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

    @staticmethod
    def objection(structure: Structure) -> str | None:
        return "integrates θ out, which needs a conjugate prior" if structure.nonconjugate else None

    def step(self, point: Point) -> tuple[Point, Stats]:
        structure = self.structure
        if self.rng.random() >= self.rate:
            return point, [{"splits_and_merges": 0}]
        haplotypes, counts = structure.haplotypes(point), structure.statistics(point)
        log_parents = structure.weights(point).log_parents
        base, hierarchy = structure.base(point), structure.hierarchy(point)
        moved = split_or_merge(
            self.rng, structure.layout, haplotypes, counts, log_parents, base, hierarchy
        )
        if moved is None:
            return point, [{"splits_and_merges": 0}]
        paths, log_parents = moved
        old_terms = structure.downstream_terms(point) if structure.downstream else []
        proposal = structure.with_haplotypes(point, haplotypes._replace(paths=paths))
        proposal = structure.with_fresh_atoms(self.rng, proposal, log_parents)
        if old_terms and not accepts(self.rng, old_terms, structure.downstream_terms(proposal)):
            return point, [{"splits_and_merges": 0}]
        return proposal, [{"splits_and_merges": 1}]
