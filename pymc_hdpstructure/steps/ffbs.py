"""The third step of a sweep: the paths."""

import numpy as np

from pymc_hdpstructure.kernels.ffbs import redraw_under_slice
from pymc_hdpstructure.kernels.frequencies import log_probability
from pymc_hdpstructure.kernels.hmm import build_hmm, emission_table
from pymc_hdpstructure.kernels.sticks import release_unoccupied, shares_above
from pymc_hdpstructure.steps.base import Stats, StructureStep, take_over
from pymc_hdpstructure.steps.structure import Point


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
        shares, usable = shares_above(weights.log_shares, log_levels)
        theta = emission_table(log_theta, usable)
        haplotypes, acceptance = redraw_under_slice(
            self.rng,
            structure.layout,
            build_hmm(structure.layout, theta, structure.rate(point)),
            structure.haplotypes(point),
            structure.tally(point).segments_by_copy,
            shares,
            structure.in_place,
        )
        point = structure.with_haplotypes(point, haplotypes)
        counts = structure.tally(point)
        point = structure.with_weights(point, release_unoccupied(weights, counts.occupied))
        log_likelihood = log_probability(counts.alleles, log_theta, counts.occupied)
        return point, [{"ffbs_acceptance": float(acceptance), "log_likelihood": log_likelihood}]
