"""An optional step that changes K by whole populations."""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.split_merge import split_or_merge
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.structure import Point, Structure

_CALLS_PER_SWEEP = 4000


class SplitMerge(StructureStep):
    """Proposes to split one population's segments into two, or to merge two populations.

    Parameters
    ----------
    rate
        The share of sweeps in which it runs. By default this falls with the size of the cohort,
        since the move then costs more and is accepted less.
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
        structure, moved = self.structure, None
        if self.rng.random() < self.rate:
            haplotypes = structure.haplotypes(point)
            moved = split_or_merge(
                self.rng,
                structure.layout,
                haplotypes,
                structure.statistics(point),
                structure.weights(point).log_parents,
                structure.base(point),
                structure.hierarchy(point),
            )
            if moved is not None:
                point = structure.with_haplotypes(point, haplotypes._replace(paths=moved[0]))
                point = structure.with_fresh_atoms(self.rng, point, moved[1])
        return point, [{"splits_and_merges": int(moved is not None)}]
