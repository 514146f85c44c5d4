"""Allele frequencies given their Dirichlet base measure."""

from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE, log_marginal_by_locus
from pymc_hdpstructure._kernels.elementary import exp, log, next_normal
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.simd import LANES, count, item, load, splat, sqrt, store, where
from pymc_hdpstructure._kernels.sparse_zeros import sparse_zeros
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._kernels.uniform import lane_seeds, next_uniform, seeded

_LOCI_PER_TILE = 512  # each has its own random numbers, so that any thread can draw it
_CALLS_PER_VARIATE = 10  # in cost


class Base(NamedTuple):
    """The population in slot k has θ ~ Dirichlet(c[k] means[group[k]]) at each locus."""

    means: np.ndarray  # (group, allele)
    group: np.ndarray  # (slot)
    c: np.ndarray  # (slot)

    def concentration(self, slots: np.ndarray) -> np.ndarray:
        return self.c[slots, None] * self.means[self.group[slots]]

    def log_marginal(self, layout: Layout, slot: int, counts: np.ndarray) -> np.ndarray:
        """For each locus, the log probability of a population's allele `counts`."""
        mean = self.means[self.group[slot]]
        return log_marginal_by_locus(counts, mean, float(self.c[slot]), layout.offsets)


@inlined
def _next_log_gamma(shape: Any, state: Any) -> Any:
    """Marsaglia and Tsang's method for shapes from 1, arranged so that nothing large cancels."""
    d = shape - 1 / 3
    spread, result = 1 / sqrt(9 * d), splat(np.float32(-np.inf))
    while count(result == -np.inf):
        x, state = next_normal(state)
        u, state = next_uniform(state)
        w = x * spread
        log_cube_root = log(where(w > -1, 1 + w, 1))
        # log(1 + w) without the first three terms of its series
        near = -1 / 4 + w * (1 / 5 + w * (-1 / 6 + w * (1 / 7 + w * (-1 / 8 + w * (1 / 9)))))
        far = log_cube_root - w * (1 - w * (1 / 2 - w * (1 / 3)))
        rest = where(w * w < 0.01, w * w * w * w * near, far)
        accepted = (w > -1) & (log(u) <= 3 * d * rest) & (result == -np.inf)
        result = where(accepted, 3 * log_cube_root, result)
    return result + log(d), state


@kernel
def _draw_tile(shapes: np.ndarray, offsets: np.ndarray, seeds: np.ndarray) -> None:
    """Replace Dirichlet `shapes` by the logarithms of a draw. `offsets` start from 0."""
    n_loci, n_rows, state = len(offsets) - 1, -(-len(shapes) // LANES), seeded(seeds)
    rows = np.ones((2, n_rows, LANES), np.float32)
    values, others = rows[0].ravel(), rows[1].ravel()
    for a in range(len(shapes)):
        values[a] = shapes[a] + (shapes[a] < 1)
    for row in range(n_rows):
        variate, state = _next_log_gamma(load(rows, (0, row)), state)
        u, state = next_uniform(state)
        store(rows, (0, row), variate)
        store(rows, (1, row), log(u))
    for a in range(len(shapes)):  # Gamma(a) is Gamma(a + 1) U^(1/a)
        shapes[a] = values[a] + (shapes[a] < 1) * others[a] / max(shapes[a], MIN_SHAPE)
    for locus in range(n_loci):
        first, end = np.uint64(offsets[locus]), np.uint64(offsets[locus + 1])
        top = shapes[first]
        for a in range(first, end):
            top = max(top, shapes[a])
        for a in range(first, end):
            shapes[a] -= top
            values[a] = shapes[a]
    for row in range(n_rows):
        store(rows, (0, row), exp(load(rows, (0, row))))
    for locus in range(n_loci):
        total = 0.0
        for a in range(offsets[locus], offsets[locus + 1]):
            total += item(values, a)
        others[locus] = total
    for row in range(-(-n_loci // LANES)):
        store(rows, (1, row), log(load(rows, (1, row))))
    for locus in range(n_loci):
        for a in range(np.uint64(offsets[locus]), np.uint64(offsets[locus + 1])):
            shapes[a] -= others[locus]


@kernel
def _draw_tiles(
    start: int,
    stop: int,
    base: Base,
    counts: np.ndarray,
    slots: np.ndarray,
    offsets: np.ndarray,
    seeds: np.ndarray,
    log_theta: np.ndarray,
) -> None:
    for tile in range(start, stop):
        bounds = offsets[tile * _LOCI_PER_TILE : (tile + 1) * _LOCI_PER_TILE + 1]
        first, end = bounds[0], bounds[-1]
        for index, slot in enumerate(slots):
            mean, c = base.means[base.group[slot], first:end], base.c[slot]
            observed, shapes = counts[slot, first:end], log_theta[slot, first:end]
            for a in range(len(shapes)):
                shapes[a] = c * mean[a] + observed[a]
            _draw_tile(shapes, bounds - first, seeds[tile, index])


def draw_frequencies(
    rng: np.random.Generator, layout: Layout, base: Base, counts: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """log θ (slot, allele) given the allele `counts`. Rows outside `slots` are zero.

    θ_kl | x, z ~ Dirichlet(c μ_l + allele counts of k at l), from equation 2 (the Appendix).
    """
    log_theta = sparse_zeros(counts.shape, np.float64)
    n_tiles = -(-layout.n_loci // _LOCI_PER_TILE)
    seeds = lane_seeds(rng, n_tiles, len(slots))
    cost = _CALLS_PER_VARIATE * len(slots) * layout.total_alleles
    in_parts(n_tiles, cost, _draw_tiles, base, counts, slots, layout.offsets, seeds, log_theta)
    return log_theta


def draw_population(
    rng: np.random.Generator, layout: Layout, mean: np.ndarray, c: float, counts: np.ndarray
) -> np.ndarray:
    """log θ (allele) of one population with the prior Dirichlet(c mean)."""
    only = np.zeros(1, np.int64)
    base = Base(mean[None], only, np.array([c]))
    return draw_frequencies(rng, layout, base, counts[None], only)[0]


@kernel
def log_probability(counts: np.ndarray, log_theta: np.ndarray, slots: np.ndarray) -> float:
    """log p(x | z, θ) = Σ n_kla log θ_kla (equation 2), from (slot, allele) `counts`."""
    total = 0.0
    for slot in slots:
        for a in range(counts.shape[1]):
            total += item(counts, (slot, a)) * item(log_theta, (slot, a))
    return total
