"""One pass over every site: allele frequencies given the shares, and places given those.

Each individual is placed by a Newton step on the likelihood of unlinked loci, with frequencies that
were estimated without it. Its own noise would otherwise hold it where it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from pymc_hdpstructure._estimate.simplex import Places
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.counts import AlleleCounts, inverse_products, outer_rows

_ALLELES_FOR_DRIFT = 5000
_LEAST_DRIFT = 1e-5
_PARTS = 16
_VARIANCE_FLOOR = 0.02  # of the cohort's, for typing errors
_PRIOR_LOCI = 30  # that have the variance which the model expects


class Pass(NamedTuple):
    places: Places
    theta: np.ndarray  # (row of the counts, population)
    doubt: np.ndarray  # (population, population): their covariance, summed over all alleles
    drift: np.ndarray  # (population, population): the covariance of standardised frequencies


def _drift(counts: AlleleCounts, design: np.ndarray) -> np.ndarray:
    """By the method of moments."""
    some = counts.thinned(_ALLELES_FOR_DRIFT)
    sums, copies = np.empty((len(some), design.shape[1])), np.zeros(len(design))
    for rows in some.blocks():
        deviations, called = some.read(rows)
        sums[rows] = deviations @ design / np.sqrt(some.variance[rows, None].clip(1e-6))
        copies += called.mean(axis=0) * len(deviations) / len(some)
    products = design.T * copies @ design
    inverse = np.linalg.inv(products + 0.1 * np.eye(len(products)))
    values, vectors = np.linalg.eigh(inverse @ (sums.T @ sums / len(sums) - products) @ inverse)
    return vectors * values.clip(_LEAST_DRIFT) @ vectors.T


def _sums(shared: tuple, bounds: np.ndarray) -> list[np.ndarray]:
    counts, q, design, ridge, contrasts = shared
    (n, k), pairs = q.shape, np.ascontiguousarray(outer_rows(design).T)
    score, information = np.zeros((k, n), np.float32), np.zeros(((k - 1) ** 2, n), np.float32)
    own, misfit, n_loci = np.zeros((k * k, n), np.float32), np.zeros(n), np.zeros(n)
    thetas, doubt, inverse = [], np.zeros(k * k), None
    for rows in counts.blocks(*bounds):
        residuals, copies = counts.read(rows)
        if inverse is None or not counts.complete:
            inverse = inverse_products(copies, design, ridge)
            flat = inverse.reshape(len(inverse), -1)
            unsure = flat @ pairs
            without = 1 / np.maximum(1 - copies * unsure, np.float32(0.05))
        slopes = (inverse @ (residuals @ design)[..., None])[..., 0]
        mean, variance = counts.frequency[rows, None], counts.variance[rows, None]
        fitted = slopes @ q.T
        residuals -= copies * fitted
        residuals *= without
        fitted -= unsure * residuals
        fitted += mean
        weights = np.maximum(fitted - fitted * fitted, 0, out=fitted)
        weights += variance * (unsure * without + np.float32(_VARIANCE_FLOOR)) + np.float32(1e-4)
        np.divide(counts.weight[rows, None], weights, out=weights)
        information += outer_rows(slopes @ contrasts).T @ (weights * copies)
        weights *= residuals
        score += slopes.T @ weights
        weights *= residuals
        squares = weights.sum(axis=0, keepdims=True)
        own += flat.T * squares if counts.complete else flat.T @ weights
        misfit += squares[0]
        n_loci += (
            counts.weight[rows].sum() * copies[0]
            if counts.complete
            else counts.weight[rows] @ copies
        )
        thetas.append(slopes + mean)
        doubt += (variance * (1 + counts.alone[rows, None]) * flat).sum(axis=0)
    score = score.T - np.einsum("jkn,nk->nj", own.reshape(k, k, n), design)
    return [score @ contrasts, information.T, misfit, n_loci, doubt, np.vstack(thetas)]


def likelihood_pass(
    counts: AlleleCounts, shares: np.ndarray, members: np.ndarray, workers: Workers
) -> Pass:
    """Frequencies are those of the `members`, shrunk as far as the populations' drift says."""
    q, k = shares.astype(np.float32), shares.shape[1]
    if not len(counts):  # nothing varies, so nobody can be placed
        nowhere = Places(np.zeros((len(q), k - 1)), np.ones(len(q)))
        return Pass(nowhere, np.zeros((0, k)), np.zeros((k, k)), _LEAST_DRIFT * np.eye(k))
    design = np.zeros_like(q)
    design[members] = q[members]
    drift, contrasts = _drift(counts, design), null_space(np.ones((1, k))).astype(np.float32)
    shared = counts, q, design, np.linalg.inv(drift), contrasts
    n_parts = min(_PARTS, len(counts), 1 + counts.counts.size // 500_000)
    edges = np.arange(n_parts + 1) * len(counts) // n_parts
    parts = list(
        zip(*workers.map(_sums, shared, np.column_stack([edges[:-1], edges[1:]])), strict=True)
    )
    score, information, misfit, n_loci, doubt = (np.sum(part, 0, float) for part in parts[:5])

    # Rounding in the sums can leave a direction with less than no information.
    floor = 1e-3 + 1e-5 * information.max(axis=1, initial=0)[:, None, None]
    information = information.reshape(len(q), k - 1, k - 1) + floor * np.eye(k - 1)
    usual, variances = information[members].mean(axis=0), np.linalg.inv(information)
    points = (shares @ contrasts + (variances @ score[..., None])[..., 0]) @ np.linalg.cholesky(
        usual
    )
    # Inbreeding and errors add variance, and each one's residuals show how much.
    dispersion = ((misfit + _PRIOR_LOCI) / (n_loci + _PRIOR_LOCI)).clip(1)
    noise = np.sqrt(dispersion * (variances * usual).sum(axis=(1, 2)) / max(k - 1, 1))
    return Pass(Places(points, noise), np.vstack(parts[5]), doubt.reshape(k, k), drift)
