"""The weights of G0, of any locations' measures and of every G_i, given the segments.

Weights are logarithms, one for each slot and a last one for all atoms without a slot. An empty
slot has -inf. The "parents" are G0, in row 0, and then the locations or the given mean shares.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel
from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE, draw_in_place
from pymc_hdpstructure._kernels.tables import draw_tables

ROUNDING = 1e-9  # of α0: so little of it is what rounding leaves once a finite G0 is used up
# Without admixture an individual draws from its measure once, so α changes only the mixing.
UNADMIXED_ALPHA = 10.0


class Weights(NamedTuple):
    log_parents: np.ndarray  # (parent, slot + 1)
    log_q: np.ndarray  # (individual, slot + 1), of each G_i

    @property
    def log_weights(self) -> np.ndarray:
        """Of G0."""
        return self.log_parents[0]

    def like(self, table: np.ndarray) -> "Weights":
        """From rows stacked as these are."""
        return Weights(table[: len(self.log_parents)], table[len(self.log_parents) :])


class Hierarchy(NamedTuple):
    """G0 ~ PY(discount, α0); a location has DP(γ, G0); an individual has DP(α, its parent).

    A discount of -α0 / k gives G0 just k atoms, with Dirichlet(α0 / k) weights. With `means`,
    each individual's parent is its row of those, and G0 only says which slots are occupied.
    """

    alpha: Any  # one for all, or (individual)
    alpha0: float
    discount: float = 0.0
    gamma: float = 1.0
    parents: np.ndarray | None = None  # (individual); None if all have G0
    means: np.ndarray | None = None  # (individual, slot)

    @property
    def n_parents(self) -> int:
        return 1 if self.parents is None else int(self.parents.max()) + 1

    def above(self, rows: np.ndarray) -> np.ndarray:
        """Each individual's parent's row, or the one row that all share."""
        return rows if self.parents is None else rows[self.parents]

    def masses(self, log_parents: np.ndarray) -> np.ndarray:
        """The Dirichlet concentrations of the individuals' proportions: α q_0k."""
        return np.reshape(self.alpha, (-1, 1)) * self.above(np.exp(log_parents))

    def given_parents(self, occupied: np.ndarray) -> np.ndarray:
        """The logs of `means`, with the slots that are not marked `occupied` in the remainder."""
        assert self.means is not None
        rows = np.vstack([np.full(len(occupied), 1 / len(occupied)), self.means])
        logs = np.log(np.maximum(np.column_stack([rows, rows @ ~occupied]), MIN_SHAPE))
        logs[:, :-1][:, ~occupied] = -np.inf
        return logs

    def unused(self, n_atoms: int) -> float:
        """The Dirichlet concentration of what is left of G0 beside so many atoms."""
        left = self.alpha0 + n_atoms * self.discount
        return left if left > ROUNDING * self.alpha0 else MIN_SHAPE

    def log_gain_of_split(self, log_weights: np.ndarray, log_pair: np.ndarray, n: int) -> float:
        """Of G0's density in log weights, when one of its `n` atoms becomes the pair."""
        d = self.discount
        of_number = math.lgamma(self.unused(n) + 1) - math.lgamma(self.unused(n + 1))
        of_sizes = log_weights[-1] + np.logaddexp(*log_pair) - log_pair.sum()
        return of_number - math.lgamma(1 - d) + d * of_sizes


def count_tables(
    rng: np.random.Generator, segments: np.ndarray, log_parents: np.ndarray, hierarchy: Hierarchy
) -> np.ndarray:
    """(parent, slot): the tables that drew from each parent, given (individual, slot) segments.

    P(m_ik = m | ...) ∝ s(n_ik, m) (α q_0k)^m, with s the unsigned Stirling numbers of the first
    kind, and n_0k = Σ_i m_ik (Section 2.4.1; Teh et al. 2006).
    """
    masses = hierarchy.masses(log_parents)[:, :-1]
    if len(masses) == len(log_parents) == 1:
        return draw_tables(rng, segments, masses[0])[None]
    by_individual = draw_tables(rng, segments.ravel(), masses.ravel()).reshape(segments.shape)
    if hierarchy.parents is None:
        return by_individual.sum(axis=0, keepdims=True, dtype=np.int32)
    tables = np.zeros((len(log_parents), segments.shape[1]), np.int32)
    np.add.at(tables, hierarchy.parents, by_individual)
    tables[0] += draw_tables(rng, tables[1:], hierarchy.gamma * np.exp(log_parents[0, :-1]))
    return tables


@kernel
def _root_weights(
    rng: np.random.Generator, tables: np.ndarray, discount: float, unused: float
) -> np.ndarray:
    columns = np.append(np.flatnonzero(tables), len(tables))
    drawn = np.full((1, len(columns)), unused)
    log_weights = np.full((1, len(tables) + 1), -np.inf)
    for index, column in enumerate(columns[:-1]):
        drawn[0, index] = tables[column] - discount
    draw_in_place(rng, drawn)
    for index, column in enumerate(columns):
        log_weights[0, column] = drawn[0, index]
    return log_weights


@kernel
def _children(
    rng: np.random.Generator, customers: np.ndarray, masses: np.ndarray, log_weights: np.ndarray
) -> np.ndarray:
    """For each row, the logarithms of a Dirichlet(`masses` + `customers`) draw on the atoms."""
    columns = np.flatnonzero(np.isfinite(log_weights))
    drawn = np.empty((len(customers), len(columns)))
    for index, column in enumerate(columns):
        for row in range(len(drawn)):
            seated = customers[row, column] if column < customers.shape[1] else 0
            drawn[row, index] = masses[min(row, len(masses) - 1), column] + seated
    draw_in_place(rng, drawn)
    log_q = np.full((len(customers), len(log_weights)), -np.inf)
    for row in range(len(drawn)):
        for index, column in enumerate(columns):
            log_q[row, column] = drawn[row, index]
    return log_q


def draw_parents(rng: np.random.Generator, tables: np.ndarray, hierarchy: Hierarchy) -> np.ndarray:
    """The parents' log weights given their tables.

    (q_01, ..., q_0K, w_0) | m ~ Dirichlet(n_01, ..., n_0K, α0) (equation 10).

    A discount d makes these n_0k - d and α0 + K d. A location is to G0 as an individual is to its
    parent, with γ for α and tables for segments.
    """
    if hierarchy.means is not None:
        return hierarchy.given_parents(tables[0] > 0)
    unused = hierarchy.unused(int(np.count_nonzero(tables[0])))
    root = _root_weights(rng, tables[0], hierarchy.discount, unused)
    if len(tables) == 1:
        return root
    return np.vstack([root, _children(rng, tables[1:], hierarchy.gamma * np.exp(root), root[0])])


def draw_q(
    rng: np.random.Generator, segments: np.ndarray, log_parents: np.ndarray, hierarchy: Hierarchy
) -> Weights:
    """Each G_i's weights given its parent's and the (individual, slot) segments.

    (q_i1, ..., q_iK, w_i) | ... ~ Dirichlet(α q_01 + n_i1, ..., α q_0K + n_iK, α w_0) (equation
    10).
    """
    masses = hierarchy.masses(log_parents)
    return Weights(log_parents, _children(rng, segments, masses, log_parents[0]))
