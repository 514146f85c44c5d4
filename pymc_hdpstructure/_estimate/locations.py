"""Differences between sampling locations that the populations so far leave unexplained.

Pooling by location shows structure that is too weak for single individuals to show.
"""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.relationships import Relationships

_SHUFFLES = 60


class Contrast(NamedTuple):
    excess: float  # over shuffled locations, in standard deviations
    scores: np.ndarray  # (individual): its location's place on the contrast; 0 without one

    def split(self, shares: np.ndarray) -> np.ndarray:
        """With the population that varies most along it divided in two."""
        sizes = shares.sum(axis=0) + 1e-9
        centres = self.scores @ shares / sizes
        k = int((shares * (self.scores[:, None] - centres) ** 2).sum(axis=0).argmax())
        divided = np.column_stack([shares, shares[:, k] * (self.scores > centres[k])])
        divided[:, k] -= divided[:, -1]
        return divided


def strongest_contrast(
    relationships: Relationships, shares: np.ndarray, locations: np.ndarray
) -> Contrast:
    """The first principal component of the locations' mean residuals. -1 is for no location."""
    rng, placed = np.random.default_rng(0), locations >= 0
    basis = np.linalg.qr(shares[placed] / relationships.noise[placed, None])[0]
    products = relationships.total[np.ix_(placed, placed)] - np.eye(placed.sum())
    for _ in range(2):
        products = (products - basis @ (basis.T @ products)).T
    members = locations == np.unique(locations[placed])[:, None]
    means = members / np.sqrt(members.sum(axis=1, keepdims=True))
    pooling = means[:, placed]
    values, vectors = np.linalg.eigh(pooling @ products @ pooling.T)
    shuffled = (rng.permutation(pooling, axis=1) for _ in range(_SHUFFLES))
    by_chance = np.array([np.linalg.eigvalsh(pool @ products @ pool.T)[-1] for pool in shuffled])
    # The floor is for locations that shuffling cannot change, as when each has one member.
    spread = by_chance.std() + 1e-3 * abs(by_chance.mean()) + 1e-3
    return Contrast(float((values[-1] - by_chance.mean()) / spread), vectors[:, -1] @ means)
