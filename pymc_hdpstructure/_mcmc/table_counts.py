"""The first step of a sweep: the Chinese restaurant franchise's auxiliary variables."""

import numpy as np

from pymc_hdpstructure._kernels.hierarchy import count_tables
from pymc_hdpstructure._mcmc.base import HANDOVER, WRONG_ORDER, Stats, StructureStep, hand_over
from pymc_hdpstructure._model.point_function import Point


class TableCounts(StructureStep):
    """Draws how many tables each population has, given the segments, α and G0's weights.

    In the Chinese restaurant franchise (the paper's Section 2.4.1 and Appendix; Teh et al. 2006)
    the j-th of individual i's n_ik segments from population k opens a table with probability α q_0k
    / (α q_0k + j - 1). That makes m_ik tables, and n_0k = Σ_i m_ik. It is followed by
    :class:`SliceHDP`, which needs those counts.

    Parameters
    ----------
    vars : TensorVariable or list, optional
        The HDPStructure variable to update. Needed only if the model has several.
    model : pymc.Model, optional
        By default the model of the enclosing ``with`` block.
    rng : int or numpy.random.Generator, optional
        The seed of the step's random numbers.

    Examples
    --------
    >>> data = hdp.simulate(8, 20, random_seed=1).genotypes
    >>> with pm.Model():
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=10.0, observed=data)
    ...     steps = [hdp.TableCounts(), hdp.SliceHDP(), hdp.FFBS()]  # for pm.sample(step=steps)
    >>> [step.name for step in steps]
    ['table_counts', 'slice_hdp', 'ffbs']
    """

    name = "table_counts"
    stats_dtypes_shapes = {"tables": (np.int64, [])}  # noqa: RUF012

    def step(self, point: Point) -> tuple[Point, Stats]:
        if HANDOVER in point:
            raise ValueError(WRONG_ORDER)
        structure = self.structure
        segments = structure.statistics(point).segments
        log_parents = structure.weights(point).log_parents
        tables = count_tables(self.rng, segments, log_parents, structure.hierarchy(point))
        return hand_over(point, "tables", tables), [{"tables": tables[0].sum()}]
