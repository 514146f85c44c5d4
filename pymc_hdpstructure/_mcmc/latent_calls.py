"""The first step of a sweep under inbreeding or genotype likelihoods."""

import numpy as np

from pymc_hdpstructure._kernels.hmm import emission_table
from pymc_hdpstructure._mcmc.base import Stats, StructureStep
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure


class LatentCallGibbs(StructureStep):
    """Draws the alleles that the copies carry, given the data, the paths, θ and F.

    They are auxiliary: the model's density sums over them, and they last for one sweep.
    """

    name = "latent_calls"

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.values.paths, model=structure.model)
        self.vars = []

    def step(self, point: Point) -> tuple[Point, Stats]:
        structure = self.structure
        occupied = structure.weights(point).log_weights[:-1] > -np.inf
        theta = emission_table(point[structure.names.log_theta], np.flatnonzero(occupied))
        paths = np.ascontiguousarray(point[structure.names.paths])
        drawn = structure.observations.draw(self.rng, paths, theta, structure.inbreeding(point))
        return structure.with_latent_calls(point, drawn), [{}]
