"""Shares from places: each individual lies among the populations' corners, plus known noise.

The prior is learnt from the cohort: how many are unadmixed, and how many have two, three or more
sources. That is what keeps close populations from looking admixed.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pymc_hdpstructure._kernels.simplex import move_shares
from pymc_hdpstructure._kernels.threads import in_parts

_WIDENING = 2.0  # the most by which the variance of the noise may exceed what was measured
_PRIOR_RESIDUALS = 10
_CALLS_IN_A_MOVE = 30  # that take as long


class Places(NamedTuple):
    points: np.ndarray  # (individual, axis)
    noise: np.ndarray  # (individual): the standard deviation along any axis

    def take(self, rows: np.ndarray) -> "Places":
        return Places(self.points[rows], self.noise[rows])


class Simplex(NamedTuple):
    corners: np.ndarray  # (population, axis)
    draws: np.ndarray  # (draw, individual, population)

    @property
    def shares(self) -> np.ndarray:
        return self.draws.mean(axis=0, dtype=np.float64)


def fit_simplex(
    places: Places,
    start: np.ndarray,
    members: np.ndarray,
    known: np.ndarray,
    lengths: tuple[int, int],
    admixed: bool = True,
) -> Simplex:
    """By Gibbs sampling from the shares `start`, for so many sweeps of burn-in and then draws.

    The corners and the prior are learnt from the `members`. The `known` rows stay as they start.
    """
    rng, (n, k) = np.random.default_rng(0), start.shape  # an estimate belongs to the data alone
    points, noise = places.points.astype(np.float64), places.noise.astype(np.float64)
    shares, sizes = start.astype(np.float64), np.arange(2, k + 1)
    # An exact place would otherwise outweigh all others.
    weights = 1 / np.maximum(noise[members], np.median(noise[members])) ** 2
    # Uniform shares of n populations, which may be any n of the k.
    density = np.exp(gammaln(sizes) + gammaln(sizes + 1) + gammaln(k - sizes + 1) - gammaln(k + 1))
    corners = np.zeros((k, points.shape[1])) + weights @ points[members] / weights.sum()
    draws, mean_corners, widening = np.empty((lengths[1], n, k), np.float32), 0 * corners, 1.0
    for sweep in range(-lengths[0], lengths[1]):
        q, y = shares[members], points[members]
        # A population without members stays where it was.
        ridge = 0.01 * weights.mean()
        inverse = np.linalg.inv(q.T * weights @ q + ridge * np.eye(k))
        corners = inverse @ (q.T * weights @ y + ridge * corners)
        mean_corners += corners * (sweep >= 0) / lengths[1]
        within = np.linalg.qr((corners[1:] - corners[0]).T)[0]
        misfit = (((y - q @ corners) @ within / noise[members, None]) ** 2).sum() + _PRIOR_RESIDUALS
        widening = np.clip(misfit / (len(q) * (k - 1) + _PRIOR_RESIDUALS), 1, _WIDENING)
        jitter = np.linalg.cholesky(inverse) @ rng.standard_normal(corners.shape)
        drawn = (
            corners
            + jitter * np.minimum(1, 1 / np.sqrt(np.diag(inverse) * weights.mean()))[:, None]
        )

        n_sources = np.count_nonzero(q, axis=1)
        counts = np.append(
            (q[n_sources == 1] > 0).sum(axis=0), np.bincount(n_sources, None, k + 1)[2:]
        )
        # At first every kind of individual gets a fair chance.
        counts = counts + 1 / k + len(q) / k * (sweep < -0.9 * lengths[0])
        chances = rng.gamma(counts) + 1e-9
        of_mixed = np.append([0, 0], chances[k:] * density * admixed)
        rows = members if sweep < -6 else np.arange(n)
        rows = rows[~known[rows]]
        moved = shares[rows]
        gradients = (points[rows] - moved @ drawn) @ drawn.T
        uniforms, spread = rng.random((len(rows), k, 4)), noise[rows] * np.sqrt(widening)
        given = uniforms, moved, gradients, drawn @ drawn.T, spread, chances[:k], of_mixed
        in_parts(len(rows), _CALLS_IN_A_MOVE * moved.size, move_shares, *given)
        shares[rows] = moved
        if sweep >= 0:
            draws[sweep] = shares
    return Simplex(mean_corners, draws)
