"""The weights of G0 and of every G_i, with retrospective stick-breaking under a slice.

Weights are logarithms, one for each slot and a last one for all atoms without a slot. An empty
slot has -inf.
"""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.kernels.dirichlet import log_dirichlet


class Weights(NamedTuple):
    log_weights: np.ndarray  # (slot + 1), of G0
    log_shares: np.ndarray  # (individual, slot + 1), of each G_i


class Truncation(NamedTuple):
    weights: Weights
    log_levels: np.ndarray  # (individual): only populations with a larger share may be used
    new_slots: np.ndarray
    n_without_slot: int


def draw_root_weights(rng: np.random.Generator, tables: np.ndarray, alpha0: float) -> np.ndarray:
    """G0's log weights given each slot's tables."""
    counts = np.append(tables, alpha0)
    log_weights = np.full(len(counts), -np.inf)
    log_weights[counts > 0] = log_dirichlet(rng, counts[None, counts > 0])[0]
    return log_weights


def draw_shares(
    rng: np.random.Generator, segments: np.ndarray, log_weights: np.ndarray, alpha: float
) -> Weights:
    """Each G_i's weights given G0's and the (individual, slot) segments."""
    columns = np.flatnonzero(np.isfinite(log_weights))
    concentration = np.tile(alpha * np.exp(log_weights[columns]), (len(segments), 1))
    concentration[:, :-1] += segments[:, columns[:-1]]
    log_shares = np.full((len(segments), len(log_weights)), -np.inf)
    log_shares[:, columns] = log_dirichlet(rng, concentration)
    return Weights(log_weights, log_shares)


def break_stick(
    rng: np.random.Generator, left: np.ndarray, alpha: float, alpha0: float
) -> np.ndarray:
    """Split what is `left` of G0 (first) and of each G_i into columns: a new atom, and the rest."""
    of_root = left[0] + log_dirichlet(rng, np.array([[1.0, alpha0]]))
    fractions = log_dirichlet(rng, np.tile(alpha * np.exp(of_root), (len(left) - 1, 1)))
    return np.vstack([of_root, left[1:, None] + fractions])


def truncate(
    rng: np.random.Generator, weights: Weights, segments: np.ndarray, alpha: float, alpha0: float
) -> Truncation:
    """Draw the slice levels, and give a slot to every further atom that tops one of them."""
    least = np.where(segments > 0, weights.log_shares[:, :-1], np.inf).min(axis=1)
    log_levels = least - rng.standard_exponential(len(least))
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
    table = np.vstack(weights)
    for slot in set(np.flatnonzero(np.isfinite(table[0, :-1]))) - set(occupied):
        table[:, -1] = np.logaddexp(table[:, -1], table[:, slot])
        table[:, slot] = -np.inf
    return Weights(table[0], table[1:])
