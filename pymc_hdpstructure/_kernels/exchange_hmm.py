"""The ancestry of two copies that now and then change places, as errors of phase make them.

A state is the ordered pair of their origins. Between windows each copy may jump, as in the linkage
model, and then the pair may be reversed. After one wave of admixture an origin is a population.
After two, each population is an origin twice: first as the later migrants, and then as part of the
older mixture, within which there are further jumps.
"""

from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.elementary import exp, log
from pymc_hdpstructure._kernels.simd import LANES, aligned_table, load, splat, store


class Pairs(NamedTuple):
    """Of one block of individuals."""

    emissions: np.ndarray  # (copy, window, population, lane)
    q: np.ndarray  # (origin, lane)
    exposure: np.ndarray  # (window, lane): Morgans before it in which the copies can be exchanged


@inlined
def _jump(state: np.ndarray, q: np.ndarray, first: int, stay: float, scale: Any) -> None:
    """Of each copy, in place, among the origins from the `first` on. All is then times `scale`."""
    n, mass = len(q), splat(np.float32(0))
    for j in range(first, n):
        mass += load(q, j)
    jump = (1 - stay) / mass
    for k in range(n):
        total = splat(np.float32(0))
        for j in range(first, n):
            total += load(state, (j, k))
        for j in range(first, n):
            store(state, (j, k), load(state, (j, k)) * stay + total * jump * load(q, j))
    for j in range(n):
        total = splat(np.float32(0))
        for k in range(first, n):
            total += load(state, (j, k))
        for k in range(first, n):
            store(state, (j, k), (load(state, (j, k)) * stay + total * jump * load(q, k)) * scale)


@kernel
def _step(
    pairs: Pairs, stays: np.ndarray, rates: np.ndarray, window: int, state: np.ndarray
) -> None:
    """The transition before a `window`. It is reversible, so it serves the backward pass too."""
    n, n_populations, total = len(state), pairs.emissions.shape[2], splat(np.float32(0))
    exchange = (1 - exp(load(pairs.exposure, window) * load(rates, 0) * -2)) * 0.5
    for j in range(n):
        total += load(state, (j, j))
        for k in range(j):
            one, other = load(state, (j, k)), load(state, (k, j))
            store(state, (j, k), one + (other - one) * exchange)
            store(state, (k, j), other + (one - other) * exchange)
            total += one + other
    if n > n_populations:
        _jump(state, pairs.q, n_populations, stays[1, window], np.float32(1))
    _jump(state, pairs.q, 0, stays[0, window], 1 / total)


@inlined
def _emit(state: np.ndarray, emissions: np.ndarray, window: int) -> Any:
    total, n = splat(np.float32(0)), emissions.shape[2]
    for j in range(len(state)):
        first = load(emissions, (0, window, j - n * (j >= n)))
        for k in range(len(state)):
            value = load(state, (j, k)) * first * load(emissions, (1, window, k - n * (k >= n)))
            store(state, (j, k), value)
            total += value
    return total


@kernel
def exchange_log_likelihoods(pairs: Pairs, stays: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """For each lane. The `rates` of exchange are (1, lane).

    `stays` is (2, window): the chance of no jump at all, which is 0 at a chromosome's start, and of
    none within the older mixture.
    """
    state = aligned_table(len(pairs.q), len(pairs.q))
    state[:] = 1
    result, term = np.zeros(LANES), np.empty((1, LANES), np.float32)
    for window in range(stays.shape[1]):
        _step(pairs, stays, rates, window, state)
        store(term, 0, log(_emit(state, pairs.emissions, window)))
        for lane in range(LANES):
            result[lane] += term[0, lane]
    return result


@kernel
def exchange_marginals(pairs: Pairs, stays: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(4, window, population, lane): of each copy, and of the lower and the higher population."""
    n, q, n_populations = len(pairs.q), pairs.q, pairs.emissions.shape[2]
    result = np.zeros((4, stays.shape[1], n_populations, LANES), np.float32)
    state = aligned_table(n, n)
    starts = np.append(np.flatnonzero(stays[0] == 0), stays.shape[1])
    forward = np.empty((np.diff(starts).max(), n, n, LANES), np.float32)
    state[:] = 1
    for chromosome in range(len(starts) - 1):
        start, stop = starts[chromosome], starts[chromosome + 1]
        for window in range(start, stop):
            _step(pairs, stays, rates, window, state)
            _emit(state, pairs.emissions, window)
            for j, k in np.ndindex(n, n):
                store(forward, (window - start, j, k), load(state, (j, k)))
        _step(pairs, stays, rates, start, state)
        for window in range(stop - 1, start - 1, -1):
            total = splat(np.float32(0))
            for j, k in np.ndindex(n, n):
                backward = load(state, (j, k)) / (load(q, j) * load(q, k))
                joint = load(forward, (window - start, j, k)) * backward
                one, other = j % n_populations, k % n_populations
                for row, population in enumerate((one, other, min(one, other), max(one, other))):
                    at = row, window, population
                    store(result, at, load(result, at) + joint)
                total += joint
            for row, k in np.ndindex(4, n_populations):
                store(result, (row, window, k), load(result, (row, window, k)) / total)
            _emit(state, pairs.emissions, window)
            _step(pairs, stays, rates, window, state)
    return result
