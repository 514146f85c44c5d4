"""Numbers of tables in Chinese restaurants."""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.simd import LANES, count, load
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._kernels.uniform import lane_seeds, next_uniform, seeded

_COLUMNS_PER_TILE = 2048  # each has its own random numbers, so that any thread can seat it


@kernel
def _seat(
    start: int,
    stop: int,
    customers: np.ndarray,
    mass: np.ndarray,
    seeds: np.ndarray,
    tables: np.ndarray,
) -> None:
    first_seats = load(np.arange(1, LANES + 1).astype(np.float32).reshape(1, LANES), 0)
    for tile in range(start, stop):
        state, first = seeded(seeds[tile]), tile * _COLUMNS_PER_TILE
        for row in range(len(customers)):
            for column in range(first, min(first + _COLUMNS_PER_TILE, len(mass))):
                n, weight = customers[row, column], np.float32(mass[column])
                opened = min(n, 1)
                for before in range(0, n - 1, LANES):
                    seated = first_seats + before
                    u, state = next_uniform(state)
                    opened += count((u * (seated + weight) < weight) & (seated < n))
                tables[column] += opened


def draw_tables(rng: np.random.Generator, customers: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Tables for each column of `customers`, summed over any rows.

    Customer j + 1 opens one with probability mass / (mass + j), with the column's `mass`. For the
    segments of population k that is α q_0k / (α q_0k + j) (the Appendix; Teh et al. 2006).
    """
    rows = np.ascontiguousarray(customers.reshape(-1, len(mass)), np.int32)
    tables, n_tiles = np.zeros(len(mass), np.int32), -(-len(mass) // _COLUMNS_PER_TILE)
    in_parts(n_tiles, 40 * rows.size, _seat, rows, mass, lane_seeds(rng, n_tiles), tables)
    return tables


def all_restaurants(segments: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """As `distinct_restaurants`, where individuals differ in α or `weights`; a 4th row says who."""
    counts = np.column_stack([segments, segments.sum(axis=1)])
    rows, columns = np.nonzero(counts)
    is_total = columns == segments.shape[1]
    term_weights = np.where(is_total, 1, np.broadcast_to(weights, counts.shape)[rows, columns])
    return np.array([term_weights, counts[rows, columns], np.where(is_total, -1, 1), rows])


@kernel
def distinct_restaurants(segments: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """Rows w, n and m, such that α's likelihood is the product of (Γ(α w + n) / Γ(α w)) ** m."""
    n_slots, totals = segments.shape[1], segments.sum(axis=1)
    terms, n_terms = np.empty((3, segments.size + len(segments))), 0
    for slot in np.flatnonzero(np.isfinite(log_weights)):
        repeats = np.bincount(totals if slot == n_slots else segments[:, slot].astype(np.int64))
        weight, sign = (1.0, -1) if slot == n_slots else (np.exp(log_weights[slot]), 1)
        for n in range(1, len(repeats)):
            if repeats[n]:
                terms[0, n_terms], terms[1, n_terms] = weight, n
                terms[2, n_terms] = sign * repeats[n]
                n_terms += 1
    return terms[:, :n_terms].copy()
