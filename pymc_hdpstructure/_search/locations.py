"""Differences between sampling locations that a candidate's populations leave unexplained.

Pooling by location shows structure that is too weak for hidden calls to confirm.
"""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.admixture_em import fit_admixture
from pymc_hdpstructure._kernels.dosages import Dosages

_SHUFFLES = 60


class Contrast(NamedTuple):
    excess: float  # over shuffled locations, in standard deviations
    scores: np.ndarray  # (individual): its location's place on the contrast; 0 without one

    def split(self, proportions: np.ndarray) -> tuple[int, np.ndarray]:
        """The population that varies most along it, and the part of each one's Q to take."""
        centres = self.scores @ proportions / proportions.sum(axis=0)
        spreads = (proportions * (self.scores[:, None] - centres) ** 2).sum(axis=0)
        k = int(spreads.argmax())
        deviation = np.sqrt(spreads[k] / proportions[:, k].sum() + 1e-30)
        standard = (self.scores - centres[k]) / deviation
        return k, np.clip(0.5 + 0.6 * standard, 0.02, 0.98)


def strongest_contrast(
    rng: np.random.Generator, dosages: Dosages, proportions: np.ndarray, locations: np.ndarray
) -> Contrast:
    """The first principal component of the locations' mean residuals."""
    expected = proportions.astype(np.float32) @ fit_admixture(dosages, proportions, 0)[1]
    residuals = dosages.residuals(expected)[locations > 0]
    residuals -= residuals.mean(axis=0)
    members = locations == np.arange(1, locations.max() + 1)[:, None]
    means = members / np.sqrt(members.sum(axis=1, keepdims=True))
    pooling = means[:, locations > 0].astype(np.float32)
    products = residuals @ residuals.T
    values, vectors = np.linalg.eigh(pooling @ products @ pooling.T)
    shuffled = (rng.permutation(pooling, axis=1) for _ in range(_SHUFFLES))
    by_chance = np.array([np.linalg.eigvalsh(pool @ products @ pool.T)[-1] for pool in shuffled])
    # The floor is for locations that shuffling cannot change, as when each has one member.
    spread = by_chance.std() + 1e-3 * abs(by_chance.mean()) + 1e-3
    return Contrast(float((values[-1] - by_chance.mean()) / spread), vectors[:, -1] @ means)
