"""Shares, given an individual's noisy place among the corners that are the populations."""

from math import erfc

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel


def on_simplex(values: np.ndarray) -> np.ndarray:
    """The nearest rows that are shares."""
    levels = (np.sort(values)[:, ::-1].cumsum(axis=1) - 1) / np.arange(1, values.shape[1] + 1)
    return np.maximum(values - levels.max(axis=1, keepdims=True), 0)


def nearest_mixtures(
    products: np.ndarray, fits: np.ndarray, n_steps: int, start: np.ndarray | None = None
) -> np.ndarray:
    """Each row's shares by least squares, with Nesterov's projected gradient.

    `products` are those of the corners, for all rows or for each. `fits` are each row's with them.
    """
    step = 1 / (np.linalg.eigvalsh(products)[..., -1:] + 1e-9)
    shares = ahead = np.full(fits.shape, 1 / fits.shape[1]) if start is None else start
    for n in range(n_steps):
        fitted = (
            ahead @ products if products.ndim == 2 else np.einsum("ikj,ij->ik", products, ahead)
        )
        moved = on_simplex(ahead + step * (fits - fitted))
        shares, ahead = moved, moved + n / (n + 3) * (change := moved - shares)
        if n and np.abs(change).max(initial=0) < 2e-4:
            break
    return shares


@inlined
def _upper_quantile(p: float) -> float:
    """Of the normal distribution, to 5e-4 (Abramowitz and Stegun 1964, formula 26.2.23)."""
    t = np.sqrt(-2 * np.log(max(min(p, 1 - p), 1e-300)))
    z = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )
    return z if p < 0.5 else -z


@kernel
def move_shares(
    start: int,
    stop: int,
    uniforms: np.ndarray,
    shares: np.ndarray,
    gradients: np.ndarray,
    products: np.ndarray,
    noise: np.ndarray,
    of_pure: np.ndarray,
    of_mixed: np.ndarray,
) -> None:
    """Gibbs moves, each of which divides anew what an individual has of two populations.

    `uniforms` is (individual, move, 4). `products` are those of the corners with each other, and
    `gradients` with each one's residual. `of_pure[k]` is the prior chance of being wholly of
    population k, and `of_mixed[n]` the density of any shares of n populations.
    """
    k = shares.shape[1]
    for i in range(start, stop):
        q, gradient = shares[i], gradients[i]
        n_present = np.count_nonzero(q)
        for u in uniforms[i]:
            # The chance of a pair is in proportion to its sum, which the move keeps.
            a, passed = 0, q[0]
            while passed <= u[0] and a < k - 1:
                a += 1
                passed += q[a]
            b = (a + 1 + int(u[1] * (k - 1))) % k
            total, length = q[a] + q[b], products[a, a] + products[b, b] - 2 * products[a, b] + 1e-9
            best = q[a] + (gradient[a] - gradient[b]) / length
            if best > total / 2:
                a, b, best = b, a, total - best
            spread, n_others = noise[i] / np.sqrt(length), n_present - (q[a] > 0) - (q[b] > 0)
            low = min(-best / spread, 20.0)
            high = low + total / spread
            near, far = erfc(low / np.sqrt(2)) / 2, erfc(high / np.sqrt(2)) / 2
            to_b = np.exp(-(low**2) / 2) * (of_mixed[n_others + 1] if n_others else of_pure[b])
            to_a = np.exp(-(high**2) / 2) * (of_mixed[n_others + 1] if n_others else of_pure[a])
            between = of_mixed[n_others + 2] * spread * np.sqrt(2 * np.pi) * (near - far)
            choice = u[2] * (to_b + to_a + between)
            new = 0.0 if choice <= to_b else total
            if choice > to_b + to_a:
                new = (_upper_quantile(far + u[3] * (near - far)) - low) * spread
                new = min(max(new, 1e-6 * total), total - 1e-6 * total)
            if new != q[a]:
                for j in range(k):
                    gradient[j] -= (new - q[a]) * (products[a, j] - products[b, j])
                q[a], q[b] = new, total - new
                n_present = n_others + (q[a] > 0) + (q[b] > 0)
