"""The second step of a sweep: the random measures, truncated by a slice."""

import warnings

import numpy as np

from pymc_hdpstructure._kernels.hierarchy import draw_parents, draw_q
from pymc_hdpstructure._kernels.sticks import truncate
from pymc_hdpstructure._mcmc.base import Stats, StructureStep, hand_over, take_over
from pymc_hdpstructure._model.structure import Point
from pymc_hdpstructure.errors import SlotsExhaustedWarning


class SliceHDP(StructureStep):
    """Draws the weights, shares and frequencies, a slice level for each individual, and new atoms.

    Sticks are broken until what is left of every individual's measure is under its level, so no
    population that a path could use is left out. It follows :class:`TableCounts`.
    """

    name = "slice_hdp"
    stats_dtypes_shapes = {  # noqa: RUF012
        "slots_in_use": (np.int64, []),
        "slots_exhausted": (np.int64, []),
    }

    def step(self, point: Point) -> tuple[Point, Stats]:
        point, tables = take_over(point, "tables")
        structure, rng = self.structure, self.rng
        counts, hierarchy = structure.statistics(point), structure.hierarchy(point)
        weights = draw_q(rng, counts.segments, draw_parents(rng, tables, hierarchy), hierarchy)
        truncation = truncate(rng, weights, counts.segments, hierarchy)
        point = structure.with_weights(point, truncation.weights)
        point[structure.names.log_theta] = structure.next_frequencies(
            rng, point, truncation.new_slots
        )
        if truncation.n_without_slot:
            warnings.warn(
                f"All {structure.n_slots} slots of {structure.name!r} were in use, so a new "
                "population was turned away and K is cut off; see `slots_exhausted`. "
                "Raise `slots`, or use a prior that makes alpha0 smaller.",
                SlotsExhaustedWarning,
                stacklevel=1,
            )
        in_use = len(counts.occupied) + len(truncation.new_slots)
        stats = {"slots_in_use": in_use, "slots_exhausted": truncation.n_without_slot}
        return hand_over(point, "levels", truncation.log_levels), [stats]
