"""Dirichlet draws in log space, and the Dirichlet-multinomial likelihood."""

import math

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.threads import in_parts

# Shapes are floored so that the logarithm of a variate stays finite.
MIN_SHAPE = 1e-280


@inlined
def log_gamma_variate(rng: np.random.Generator, shape: float) -> float:
    if shape > 1:
        return math.log(rng.standard_gamma(shape))
    boosted = math.log(rng.standard_gamma(shape + 1))
    return boosted - rng.standard_exponential() / max(shape, MIN_SHAPE)


@kernel
def log_gamma_variates(rng: np.random.Generator, shapes: np.ndarray) -> np.ndarray:
    variates = np.empty(shapes.size)
    for index, shape in enumerate(shapes.ravel()):
        variates[index] = log_gamma_variate(rng, shape)
    return variates.reshape(shapes.shape)


@kernel
def draw_in_place(rng: np.random.Generator, rows: np.ndarray) -> None:
    """Replace each row of concentrations by the logarithms of a Dirichlet draw."""
    for row in range(len(rows)):
        largest = 0
        for a in range(rows.shape[1]):
            rows[row, a] = log_gamma_variate(rng, rows[row, a])
            if rows[row, a] > rows[row, largest]:
                largest = a
        top, others = rows[row, largest], 0.0
        for a in range(rows.shape[1]):
            rows[row, a] -= top
            if a != largest:
                others += math.exp(rows[row, a])
        log_total = math.log(1 + others)
        for a in range(rows.shape[1]):
            rows[row, a] -= log_total


def log_dirichlet(rng: np.random.Generator, concentration: np.ndarray) -> np.ndarray:
    """One Dirichlet draw for each row."""
    rows = np.array(concentration, np.float64, order="C")
    draw_in_place(rng, rows)
    return rows


@inlined
def _stirling(x: float) -> float:
    """log Γ(x) up to a constant, within 1e-10 for x of at least 6."""
    inverse = 1 / x
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return (x - 0.5) * math.log(x) - x + series


@inlined
def log_rising(x: float, n: int) -> float:
    """log Γ(x + n) - log Γ(x), several times faster than two calls of lgamma."""
    if n == 0:
        return 0.0
    product = max(x, MIN_SHAPE)
    for j in range(1, min(n, 6)):
        product *= x + j
    if n <= 6:
        return math.log(product)
    return math.log(product) + _stirling(x + n) - _stirling(x + 6)


@kernel
def _fill_log_marginals(
    start: int,
    stop: int,
    counts: np.ndarray,
    mean: np.ndarray,
    c: float,
    offsets: np.ndarray,
    result: np.ndarray,
) -> None:
    of_total, last_total = 0.0, 0
    for locus in range(start, stop):
        value, total = 0.0, 0
        for a in range(offsets[locus], offsets[locus + 1]):
            value += log_rising(c * mean[a], counts[a])
            total += counts[a]
        if total != last_total:
            of_total, last_total = log_rising(c, total), total
        result[locus] = value - of_total


def log_marginal_by_locus(
    counts: np.ndarray, mean: np.ndarray, c: float, offsets: np.ndarray
) -> np.ndarray:
    """Log probability of one population's alleles with θ ~ Dirichlet(c mean) integrated out.

    With n_a copies of allele a, n in all: Γ(c) / Γ(c + n) Π_a Γ(c μ_a + n_a) / Γ(c μ_a).
    """
    result = np.empty(len(offsets) - 1)
    in_parts(len(result), 20 * len(counts), _fill_log_marginals, counts, mean, c, offsets, result)
    return result
