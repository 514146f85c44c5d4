"""Leading eigenvectors, and how many of them stand out."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

_SOLVED_WHOLE = 250  # rows
_SPARE_AXES, _ITERATIONS = 12, 7


def leading_axes(matrix: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The `n` largest eigenvalues of a symmetric matrix, and their vectors as columns."""
    if len(matrix) <= _SOLVED_WHOLE:
        values, vectors = eigh(matrix, driver="evd")
        return values[::-1][:n], vectors[:, ::-1][:, :n]
    # Noise then lies on both sides of 0, and the iteration leaves it behind sooner.
    shift = np.float32(np.median(np.diag(matrix)) / 2)
    values, vectors = iterated_axes(lambda x: matrix @ x - shift * x, len(matrix), n, _ITERATIONS)
    return values + shift, vectors


def iterated_axes(
    times: Callable[[np.ndarray], np.ndarray], size: int, n: int, n_rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same, of a matrix that is known only by what it makes of columns."""
    rng = np.random.default_rng(0)  # the axes belong to the data, not to the seed
    basis = rng.standard_normal((size, min(n + _SPARE_AXES, size)), np.float32)
    for _ in range(2 * n_rounds):
        # By their products in double precision, which is several times quicker than QR.
        columns = times(basis).astype(np.float64)
        values, vectors = eigh(columns.T @ columns)
        lengths = np.sqrt(values.clip(1e-14 * values[-1] + 1e-300))
        basis = (columns @ (vectors / lengths)).astype(np.float32)
    values, vectors = eigh(basis.T @ times(basis))
    return values[::-1][:n], (basis @ vectors)[:, ::-1][:, :n]


def first_axis(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    """The variance along it and the scores on it, of (allele, individual) deviations."""
    values, axes = iterated_axes(lambda x: matrix.T @ (matrix @ x), matrix.shape[1], 1, 2)
    return float(values[0]), axes[:, 0]


def n_clear_axes(values: np.ndarray) -> int:
    """How many eigenvalues stand clear of the smoothly falling ones that noise makes."""
    if len(values) < 6:
        return 0
    gaps = -np.diff(values)
    usual = np.array([np.median(gaps[j + 1 : j + 9]) for j in range(len(gaps) - 3)])
    apart = (gaps[:-3] > 12 * usual) & (values[:-4] > 1.1 * values[1:-3])
    clear = np.flatnonzero(apart & (values[1:-3] > 1e-5 * values[0]))
    return int(clear[-1]) + 1 if len(clear) else 0


def evenly(items: np.ndarray, most: int) -> np.ndarray:
    return items if len(items) <= most else items[np.linspace(0, len(items) - 1, most).astype(int)]
