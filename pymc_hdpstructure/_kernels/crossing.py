"""A move between pure and admixed for one individual, with θ integrated out.

A small population's θ has learnt its members' own alleles, and so holds each of them to the tracts
that it has. Here an individual is judged by the others' alleles alone. The 16 lanes hold its
present Q and 15 proposals. One is chosen by its importance weight, and paths are drawn for it.
"""

from typing import Any

import numpy as np
from scipy.special import log_expit, softmax

from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE
from pymc_hdpstructure._kernels.ffbs import Haplotypes
from pymc_hdpstructure._kernels.frequencies import Base
from pymc_hdpstructure._kernels.hmm import MIN_SHARE
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.left_out import LeftOut, transitions_for
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.sufficient_statistics import SufficientStatistics
from pymc_hdpstructure._kernels.summed_paths import log_prior_over_proposal, proposed_logits

_LEAST_MINOR, _MOST_MINOR = np.log([1e-3, 0.5])
_EVENLY = 0.1  # the share of the picks that ignore the doubts


def _is_minor(log_q: np.ndarray) -> np.ndarray:
    return (log_q[:, :-1] > _LEAST_MINOR) & (log_q[:, :-1] < _MOST_MINOR)


def _doubt(log_shares: np.ndarray, chances: np.ndarray) -> float:
    """The variance of a proportion that is owed to not knowing whether there is any."""
    some = log_shares > _LEAST_MINOR
    of_some, of_none = chances[some].sum() + 1e-12, chances[~some].sum()
    return (chances[some] @ np.exp(log_shares[some])) ** 2 * of_none / of_some


class Crossing:
    """A run of moves that overwrite `haplotypes`. If any `changed` them, θ must be drawn anew.

    The target is Π_i Dirichlet(Q_i | `masses`) p(z_i | Q_i, r) × the Dirichlet-multinomial
    probability of each population's alleles.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        layout: Layout,
        haplotypes: Haplotypes,
        counts: SufficientStatistics,
        base: Base,
        masses: np.ndarray,
        log_q: np.ndarray,
        r: Any,
        doubts: np.ndarray,
    ) -> None:
        """Columns of `masses` and `log_q` are the occupied slots, then the remainder.

        Each (individual, occupied slot) is picked by its `doubts`, on which the state must have no
        bearing.
        """
        weights = np.cbrt(doubts) + 1e-12  # tempered, as each was seen in only a few states
        self.chances = _EVENLY / doubts.size + (1 - _EVENLY) * weights / weights.sum()
        self.doubts_seen = np.full(doubts.shape, np.nan)  # by the moves that are made
        self.rng, self.haplotypes, self.slots = rng, haplotypes, counts.occupied
        self.layout, self.known = layout, layout.known
        self.masses = np.broadcast_to(masses.clip(MIN_SHAPE), log_q.shape)
        self.log_q, self.r = log_q.copy(), r
        self.prior, self.alleles = base.concentration(self.slots), counts.alleles[self.slots]
        self.uses, self.minor = counts.segments[:, self.slots] > 0, _is_minor(log_q)
        self.shared = None if np.ndim(r) == 2 else transitions_for(layout, r, 0)
        self.changed = False

    def move(self) -> None:
        """Half of the moves go to a minor proportion, so that a rare state is soon left again."""
        if self.rng.random() < 0.5:
            pair = self.rng.choice(self.chances.size, p=self.chances.ravel())
        elif len(pairs := np.flatnonzero(self.minor)):
            pair = pairs[self.rng.integers(len(pairs))]
        else:
            return
        row, column = divmod(int(pair), len(self.slots))
        # A population that nobody else has might fall empty, and could not come back.
        alone = (self.uses[:, self.uses[row]].sum(axis=0) == 1).any()
        if not (alone or (self.known is not None and self.known[row] >= 0)):
            self._move(row, column)

    def _move(self, row: int, column: int) -> None:
        log_q, log_weights = self._candidates(row, column)
        offered = (log_q[:, :-1] > np.log(MIN_SHARE)).any(axis=0) | self.uses[row]
        offered = np.union1d(np.flatnonzero(offered), column)
        transitions = self.shared or transitions_for(self.layout, self.r, row)
        tables = self.slots[offered], self.prior[offered], self.alleles[offered]
        one = LeftOut(self.layout, transitions, self.haplotypes, row, *tables, self.slots[column])
        proportions = np.exp(log_q[:, offered])
        log_weights += one.log_likelihoods(proportions)
        self.doubts_seen[row, column] = _doubt(log_q[:, column], softmax(log_weights))
        minor = _is_minor(log_q)
        n_minor = self.minor.sum() - self.minor[row].sum() + minor.sum(axis=1)
        log_weights += np.log(self.chances[row, column] + minor[:, column] / np.maximum(n_minor, 1))
        lane = int(np.argmax(log_weights + self.rng.gumbel(size=LANES)))
        if not (lane and minor[[0, lane], column].any()):
            return
        if one.redraw(self.rng, proportions[lane]) > -self.rng.standard_exponential():
            one.put_back(self.haplotypes)
            self.alleles[offered], self.log_q[row], self.changed = one.alleles, log_q[lane], True
            self.uses[row, offered] = one.uses
            self.minor[row] = minor[lane]

    def _candidates(self, row: int, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's log Q, and its importance weight but for the likelihood and the pick."""
        present, rest = self.log_q[row], np.arange(self.log_q.shape[1]) != column
        shapes = self.masses[row, column], self.masses[row, rest].sum()
        log_rest = np.logaddexp.reduce(present[rest])
        logits = proposed_logits(self.rng, *(np.full(LANES, shape) for shape in shapes))
        logits[0] = present[column] - log_rest
        log_q = present - log_rest + log_expit(-logits)[:, None]
        log_q[:, column] = log_expit(logits)
        return log_q, log_prior_over_proposal(logits, *shapes)
