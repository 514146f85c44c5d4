"""Retrospective stick-breaking under a slice."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.dirichlet import draw_in_place, log_dirichlet
from pymc_hdpstructure._kernels.hierarchy import Hierarchy, Weights


class Truncation(NamedTuple):
    weights: Weights
    log_levels: np.ndarray  # (individual): only populations with a larger q may be used
    new_slots: np.ndarray
    n_without_slot: int


@kernel
def _break(
    rng: np.random.Generator,
    left: np.ndarray,
    pieces: np.ndarray,
    concentrations: np.ndarray,
    above: np.ndarray,
) -> np.ndarray:
    """Turn `pieces`, which hold each measure's own Beta shapes, into the logs of its two parts."""
    for row in range(len(left)):
        for column in range(2 if row else 0):
            pieces[row, column] += concentrations[row] * np.exp(pieces[above[row], column])
        draw_in_place(rng, pieces[row : row + 1])
        for column in range(2):
            pieces[row, column] += left[row]
    return pieces


class Sticks:
    """Breaks atoms off what is left of the parents' and the individuals' measures.

    v_0j ~ Beta(1, α0) (equation 4), and v_ij ~ Beta(α q_0j, α (1 - Σ_{j' ≤ j} q_0j')) (equation 5).
    """

    def __init__(self, hierarchy: Hierarchy, left: np.ndarray, n_atoms: int) -> None:
        """`left` has the parents' logs, then the individuals'; `n_atoms` are already broken off."""
        self.hierarchy, self.left, self.n_atoms = hierarchy, left, n_atoms
        self._first = hierarchy.n_parents
        self._concentrations = np.full(len(left), hierarchy.gamma)
        self._concentrations[self._first :] = hierarchy.alpha
        self._above = np.zeros(len(left), np.int64)
        if hierarchy.parents is not None:
            self._above[self._first :] = hierarchy.parents

    @property
    def left_of_individuals(self) -> np.ndarray:
        return self.left[self._first :]

    def break_off(self, rng: np.random.Generator, waiting: int, own: bool = False) -> np.ndarray:
        """The next atom's log weight in every measure.

        With a discount, G0's sticks shrink so slowly that the wait for one individual's atoms has
        no finite mean. Then, or if it is to be its `own`, the atom is drawn from the remainder of
        one who is `waiting`.
        """
        hierarchy, pieces = self.hierarchy, np.zeros((len(self.left), 2))
        if own or hierarchy.discount > 0:
            pieces[[self._first + waiting, self._above[self._first + waiting]], 0] = 1
        self.n_atoms += 1
        pieces[0] = 1 - hierarchy.discount, hierarchy.unused(self.n_atoms)
        atom, self.left = _break(rng, self.left.copy(), pieces, self._concentrations, self._above).T
        return atom


@kernel
def _draw_levels(rng: np.random.Generator, log_q: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """log C_i, where C_i ~ Uniform(0, min_l q_{i z_il}) (equations 12 and 13)."""
    log_levels = np.full(len(segments), np.inf)
    for row in range(len(segments)):
        for slot in range(segments.shape[1]):
            if segments[row, slot]:
                log_levels[row] = min(log_levels[row], log_q[row, slot])
        log_levels[row] -= rng.standard_exponential()
    return log_levels


def with_every_slot(
    rng: np.random.Generator, weights: Weights, hierarchy: Hierarchy
) -> tuple[Weights, np.ndarray]:
    """Given mean shares, divide the remainders among the empty slots, which are returned too."""
    empty = np.flatnonzero(np.isneginf(weights.log_weights[:-1]))
    log_parents = hierarchy.given_parents(np.ones(len(weights.log_weights) - 1, bool))
    columns, log_q = np.append(empty, -1), weights.log_q.copy()
    log_q[:, columns] = log_q[:, -1:] + log_dirichlet(
        rng, hierarchy.masses(log_parents)[:, columns]
    )
    return Weights(log_parents, log_q), empty


def truncate(
    rng: np.random.Generator, weights: Weights, segments: np.ndarray, hierarchy: Hierarchy
) -> Truncation:
    """Draw the slice levels, and give a slot to every further atom that tops one of them.

    Sticks of G0' ~ DP(α0, H) and G_i' ~ DP(α w_0, G0') (equation 11) are broken until w_i < C_i for
    every i.
    """
    log_levels = _draw_levels(rng, weights.log_q, segments)
    if not (weights.log_q[:, -1] > log_levels).any():
        return Truncation(weights, log_levels, np.zeros(0, np.int64), 0)
    if hierarchy.means is not None:
        weights, slots = with_every_slot(rng, weights, hierarchy)
        return Truncation(weights, log_levels, slots, 0)
    table = np.vstack(weights)
    # A slot may have hyperparameters of its own, so none may be favoured over another.
    empty = list(rng.permutation(np.flatnonzero(np.isneginf(table[0, :-1]))))
    new_slots, n_without_slot = [], 0
    sticks = Sticks(hierarchy, table[:, -1], table.shape[1] - 1 - len(empty))
    passed_over = np.full(len(table), -np.inf)
    while (waiting := sticks.left_of_individuals > log_levels).any():
        atom = sticks.break_off(rng, int(waiting.argmax()))
        wanted = bool((atom[-len(log_levels) :] > log_levels).any())
        if wanted and empty:
            new_slots.append(empty.pop())
            table[:, new_slots[-1]] = atom
        else:
            n_without_slot += wanted
            passed_over = np.logaddexp(passed_over, atom)
    table[:, -1] = np.logaddexp(sticks.left, passed_over)
    slots = np.array(new_slots, np.int64)
    return Truncation(weights.like(table), log_levels, slots, n_without_slot)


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
    return weights.like(table)


@kernel
def q_above_slice(log_q: np.ndarray, log_levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(individual, slot) proportions, with 0 below the slice; and the slots that anyone may use."""
    proportions = np.zeros((len(log_q), log_q.shape[1] - 1))
    usable = np.zeros(proportions.shape[1], np.bool_)
    for row in range(len(proportions)):
        for slot in range(len(usable)):
            if log_q[row, slot] > log_levels[row]:
                proportions[row, slot], usable[slot] = np.exp(log_q[row, slot]), True
    return proportions, np.flatnonzero(usable)
