"""The third step of a sweep: the paths."""

import numpy as np

from pymc_hdpstructure._kernels.ffbs import redraw_under_slice
from pymc_hdpstructure._kernels.frequencies import log_probability
from pymc_hdpstructure._kernels.hmm import build_hmm, emission_table
from pymc_hdpstructure._kernels.sticks import q_above_slice, release_unoccupied
from pymc_hdpstructure._mcmc.base import Stats, StructureStep, take_over
from pymc_hdpstructure._model.structure import Point


class FFBS(StructureStep):
    """Proposes each copy's path by forward filtering and backward sampling above the slice.

    A Metropolis-Hastings test corrects for the slice's dependence on the path. Unphased calls are
    rearranged among the copies as well. It follows :class:`SliceHDP`.
    """

    name = "ffbs"
    stats_dtypes_shapes = {  # noqa: RUF012
        "ffbs_acceptance": (np.float64, []),
        "log_likelihood": (np.float64, []),
    }

    def step(self, point: Point) -> tuple[Point, Stats]:
        point, log_levels = take_over(point, "levels")
        structure = self.structure
        weights, log_theta = structure.weights(point), point[structure.names.log_theta]
        proportions, usable = q_above_slice(weights.log_q, log_levels)
        theta = emission_table(log_theta, usable)
        haplotypes, acceptance = redraw_under_slice(
            self.rng,
            structure.layout,
            build_hmm(structure.layout, theta, structure.rate(point)),
            structure.haplotypes(point),
            structure.statistics(point).segments_by_copy,
            proportions,
            structure.in_place,
        )
        point = structure.with_haplotypes(point, haplotypes)
        counts = structure.statistics(point)
        point = structure.with_weights(point, release_unoccupied(weights, counts.occupied))
        log_likelihood = log_probability(counts.alleles, log_theta, counts.occupied)
        return point, [{"ffbs_acceptance": float(acceptance), "log_likelihood": log_likelihood}]
