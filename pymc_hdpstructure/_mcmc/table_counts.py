"""The first step of a sweep: the Chinese restaurant franchise's auxiliary variables."""

import numpy as np

from pymc_hdpstructure._kernels.hierarchy import count_tables
from pymc_hdpstructure._mcmc.base import HANDOVER, WRONG_ORDER, Stats, StructureStep, hand_over
from pymc_hdpstructure._model.structure import Point


class TableCounts(StructureStep):
    """Draws how many tables each population has, given the segments, α and G0's weights.

    It is followed by :class:`SliceHDP`, which needs those counts.
    """

    name = "table_counts"
    stats_dtypes_shapes = {"tables": (np.int64, [])}  # noqa: RUF012

    def step(self, point: Point) -> tuple[Point, Stats]:
        if HANDOVER in point:
            raise ValueError(WRONG_ORDER)
        structure = self.structure
        segments, log_parents = (
            structure.statistics(point).segments,
            structure.weights(point).log_parents,
        )
        tables = count_tables(self.rng, segments, log_parents, structure.hierarchy(point))
        return hand_over(point, "tables", tables), [{"tables": tables[0].sum()}]
