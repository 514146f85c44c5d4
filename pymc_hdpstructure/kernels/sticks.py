"""The weights of G0 and of every G_i, with retrospective stick-breaking under a slice.

Weights are logarithms, one for each slot and a last one for all atoms without a slot. An empty
slot has -inf.
"""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.kernels.compiler import kernel
from pymc_hdpstructure.kernels.dirichlet import draw_in_place


class Weights(NamedTuple):
    log_weights: np.ndarray  # (slot + 1), of G0
    log_shares: np.ndarray  # (individual, slot + 1), of each G_i


class Truncation(NamedTuple):
    weights: Weights
    log_levels: np.ndarray  # (individual): only populations with a larger share may be used
    new_slots: np.ndarray
    n_without_slot: int


@kernel
def _root_weights(rng: np.random.Generator, counts: np.ndarray) -> np.ndarray:
    drawn, log_weights = counts[counts > 0].reshape(1, -1), np.full(len(counts), -np.inf)
    draw_in_place(rng, drawn)
    for index, column in enumerate(np.flatnonzero(counts)):
        log_weights[column] = drawn[0, index]
    return log_weights


def draw_root_weights(rng: np.random.Generator, tables: np.ndarray, alpha0: float) -> np.ndarray:
    """G0's log weights given each slot's tables."""
    return _root_weights(rng, np.concatenate((tables, [alpha0]), dtype=np.float64))


@kernel
def _shares(
    rng: np.random.Generator, segments: np.ndarray, log_weights: np.ndarray, alpha: float
) -> np.ndarray:
    columns = np.flatnonzero(np.isfinite(log_weights))
    drawn = np.empty((len(segments), len(columns)))
    for index, column in enumerate(columns):
        mass = alpha * np.exp(log_weights[column])
        for row in range(len(drawn)):
            drawn[row, index] = mass + (segments[row, column] if column < segments.shape[1] else 0)
    draw_in_place(rng, drawn)
    log_shares = np.full((len(segments), len(log_weights)), -np.inf)
    for row in range(len(drawn)):
        for index, column in enumerate(columns):
            log_shares[row, column] = drawn[row, index]
    return log_shares


def draw_shares(
    rng: np.random.Generator, segments: np.ndarray, log_weights: np.ndarray, alpha: float
) -> Weights:
    """Each G_i's weights given G0's and the (individual, slot) segments."""
    return Weights(log_weights, _shares(rng, segments, log_weights, float(alpha)))


@kernel
def break_stick(
    rng: np.random.Generator, left: np.ndarray, alpha: float, alpha0: float
) -> np.ndarray:
    """Split what is `left` of G0 (first) and of each G_i into columns: a new atom, and the rest."""
    pieces = np.empty((len(left), 2))
    pieces[0, 0], pieces[0, 1] = 1.0, alpha0
    draw_in_place(rng, pieces[:1])
    for column in range(2):
        pieces[1:, column] = alpha * np.exp(left[0] + pieces[0, column])
    draw_in_place(rng, pieces[1:])
    for row, column in np.ndindex(pieces.shape):
        pieces[row, column] += left[row]
    return pieces


@kernel
def _draw_levels(
    rng: np.random.Generator, log_shares: np.ndarray, segments: np.ndarray
) -> np.ndarray:
    log_levels = np.full(len(segments), np.inf)
    for row in range(len(segments)):
        for slot in range(segments.shape[1]):
            if segments[row, slot]:
                log_levels[row] = min(log_levels[row], log_shares[row, slot])
        log_levels[row] -= rng.standard_exponential()
    return log_levels


def truncate(
    rng: np.random.Generator, weights: Weights, segments: np.ndarray, alpha: float, alpha0: float
) -> Truncation:
    """Draw the slice levels, and give a slot to every further atom that tops one of them."""
    log_levels = _draw_levels(rng, weights.log_shares, segments)
    if not (weights.log_shares[:, -1] > log_levels).any():
        return Truncation(weights, log_levels, np.zeros(0, np.int64), 0)
    table = np.vstack(weights)
    # A slot may have hyperparameters of its own, so none may be favoured over another.
    empty = list(rng.permutation(np.flatnonzero(np.isneginf(table[0, :-1]))))
    new_slots, n_without_slot = [], 0
    left, passed_over = table[:, -1], np.full(len(table), -np.inf)
    while (left[1:] > log_levels).any():
        atom, left = break_stick(rng, left, alpha, alpha0).T
        wanted = bool((atom[1:] > log_levels).any())
        if wanted and empty:
            new_slots.append(empty.pop())
            table[:, new_slots[-1]] = atom
        else:
            n_without_slot += wanted
            passed_over = np.logaddexp(passed_over, atom)
    table[:, -1] = np.logaddexp(left, passed_over)
    return Truncation(
        Weights(table[0], table[1:]), log_levels, np.array(new_slots, np.int64), n_without_slot
    )


def release_unoccupied(weights: Weights, occupied: np.ndarray) -> Weights:
    """Return the atoms that no path uses to the remainder."""
    unused = np.isfinite(weights.log_weights[:-1])
    unused[occupied] = False
    if not unused.any():
        return weights
    table = np.vstack(weights)
    for slot in unused.nonzero()[0]:
        table[:, -1] = np.logaddexp(table[:, -1], table[:, slot])
        table[:, slot] = -np.inf
    return Weights(table[0], table[1:])


@kernel
def shares_above(log_shares: np.ndarray, log_levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(individual, slot) shares, with 0 below the slice; and the slots that anyone may use."""
    shares = np.zeros((len(log_shares), log_shares.shape[1] - 1))
    usable = np.zeros(shares.shape[1], np.bool_)
    for row in range(len(shares)):
        for slot in range(len(usable)):
            if log_shares[row, slot] > log_levels[row]:
                shares[row, slot], usable[slot] = np.exp(log_shares[row, slot]), True
    return shares, np.flatnonzero(usable)
