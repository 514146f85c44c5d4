"""The ancestry of two copies that now and then change places, as errors of phase make them.

A state is the ordered pair of their populations. Between windows each copy may jump, as in the
linkage model, and then the pair may be reversed.
"""

from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.elementary import exp, log
from pymc_hdpstructure._kernels.simd import LANES, aligned_table, load, splat, store


class Pairs(NamedTuple):
    """Of one block of individuals."""

    emissions: np.ndarray  # (copy, window, population, lane)
    q: np.ndarray  # (population, lane)
    exposure: np.ndarray  # (window, lane): Morgans before it in which the copies can be exchanged


@inlined
def _exchange_chance(pairs: Pairs, window: int, rates: np.ndarray) -> Any:
    return (1 - exp(load(pairs.exposure, window) * load(rates, 0) * -2)) * 0.5


@inlined
def _move(state: np.ndarray, sums: np.ndarray, q: np.ndarray, stay: float, exchange: Any) -> None:
    """One transition, in place. It is reversible, so it serves the backward pass too."""
    n, total, jump = len(q), splat(np.float32(0)), 1 - stay
    for j in range(n):
        row = column = splat(np.float32(0))
        for k in range(n):
            row, column = row + load(state, (j, k)), column + load(state, (k, j))
        store(sums, (0, j), row)
        store(sums, (1, j), column)
        total += row
    for j in range(n):
        neither = load(q, j) * (jump * jump / 2)
        for copy in range(2):
            store(sums, (copy, j), load(sums, (copy, j)) * (stay * jump) / total + neither)
    both = stay * stay / total
    for j in range(n):
        for k in range(j + 1):
            q_j, q_k = load(q, j), load(q, k)
            one = load(state, (j, k)) * both + load(sums, (0, j)) * q_k + load(sums, (1, k)) * q_j
            other = load(state, (k, j)) * both + load(sums, (0, k)) * q_j + load(sums, (1, j)) * q_k
            store(state, (j, k), one + (other - one) * exchange)
            store(state, (k, j), other + (one - other) * exchange)


@inlined
def _emit(state: np.ndarray, emissions: np.ndarray, window: int) -> Any:
    total = splat(np.float32(0))
    for j in range(len(state)):
        first = load(emissions, (0, window, j))
        for k in range(len(state)):
            value = load(state, (j, k)) * first * load(emissions, (1, window, k))
            store(state, (j, k), value)
            total += value
    return total


@kernel
def exchange_log_likelihoods(pairs: Pairs, stays: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """For each lane. `stays` is 0 at a chromosome's start, and the `rates` are (1, lane)."""
    n = len(pairs.q)
    state, sums = aligned_table(n, n), aligned_table(2, n)
    state[:] = 1
    result, term = np.zeros(LANES), np.empty((1, LANES), np.float32)
    for window in range(len(stays)):
        _move(state, sums, pairs.q, stays[window], _exchange_chance(pairs, window, rates))
        store(term, 0, log(_emit(state, pairs.emissions, window)))
        for lane in range(LANES):
            result[lane] += term[0, lane]
    return result


@kernel
def exchange_marginals(pairs: Pairs, stays: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(4, window, population, lane): of each copy, and of the lower and the higher population."""
    n, q = len(pairs.q), pairs.q
    result = np.zeros((4, len(stays), n, LANES), np.float32)
    state, sums = aligned_table(n, n), aligned_table(2, n)
    starts = np.append(np.flatnonzero(stays == 0), len(stays))
    forward = np.empty((np.diff(starts).max(), n, n, LANES), np.float32)
    for chromosome in range(len(starts) - 1):
        start, stop = starts[chromosome], starts[chromosome + 1]
        state[:] = 1
        for window in range(start, stop):
            _move(state, sums, q, stays[window], _exchange_chance(pairs, window, rates))
            _emit(state, pairs.emissions, window)
            for j, k in np.ndindex(n, n):
                store(forward, (window - start, j, k), load(state, (j, k)))
        _move(state, sums, q, np.float32(0), splat(np.float32(0)))
        for window in range(stop - 1, start - 1, -1):
            for j, k in np.ndindex(n, n):
                backward = load(state, (j, k)) / (load(q, j) * load(q, k))
                joint = load(forward, (window - start, j, k)) * backward
                for row, population in enumerate((j, k, min(j, k), max(j, k))):
                    at = row, window, population
                    store(result, at, load(result, at) + joint)
            total = splat(np.float32(0))
            for k in range(n):
                total += load(result, (0, window, k))
            for row, k in np.ndindex(4, n):
                store(result, (row, window, k), load(result, (row, window, k)) / total)
            _emit(state, pairs.emissions, window)
            _move(state, sums, q, stays[window], _exchange_chance(pairs, window, rates))
    return result
