"""The third step of a sweep: the paths."""

import numpy as np

from pymc_hdpstructure._kernels.ffbs import redraw_under_slice
from pymc_hdpstructure._kernels.frequencies import log_probability
from pymc_hdpstructure._kernels.hmm import build_hmm, emission_table
from pymc_hdpstructure._kernels.sticks import q_above_slice, release_unoccupied
from pymc_hdpstructure._mcmc.base import Stats, StructureStep, take_over
from pymc_hdpstructure._mcmc.under_terms import accept_paths
from pymc_hdpstructure._model.point_function import Point


class FFBS(StructureStep):
    """Proposes each copy's path by forward filtering and backward sampling above the slice.

    The proposal is p(z_i, s_i | x_i, Q_i, θ, r) among the populations with q_ik > C_i (the paper's
    equations 14 and 15). The slice depends on the path, so it is accepted with probability min(1,
    q_min(current) / q_min(proposed)) (equation 16). Unphased calls are rearranged among the copies
    as well. Terms that the model builds on K or ancestry then accept or reject each individual's
    paths. It follows :class:`SliceHDP`.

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

    name = "ffbs"
    stats_dtypes_shapes = {  # noqa: RUF012
        "ffbs_acceptance": (np.float64, []),
        "log_likelihood": (np.float64, []),
    }

    def step(self, point: Point) -> tuple[Point, Stats]:
        point, log_levels = take_over(point, "levels")
        structure = self.structure
        weights = structure.weights(point)
        log_theta = point[structure.names.log_theta]
        proportions, usable = q_above_slice(weights.log_q, log_levels)
        theta = emission_table(log_theta, usable)
        haplotypes, acceptance = redraw_under_slice(
            self.rng,
            structure.layout,
            build_hmm(structure.layout, theta, structure.rate(point)),
            structure.haplotypes(point),
            structure.statistics(point).segments_by_copy,
            proportions,
            in_place=structure.in_place and not structure.downstream,
            reversible=bool(structure.downstream),
        )
        if structure.downstream:
            haplotypes, share_kept = accept_paths(self.rng, structure, point, haplotypes)
            acceptance *= share_kept
        point = structure.with_haplotypes(point, haplotypes)
        counts = structure.statistics(point)
        point = structure.with_weights(point, release_unoccupied(weights, counts.occupied))
        log_likelihood = log_probability(counts.alleles, log_theta, counts.occupied)
        return point, [{"ffbs_acceptance": float(acceptance), "log_likelihood": log_likelihood}]
