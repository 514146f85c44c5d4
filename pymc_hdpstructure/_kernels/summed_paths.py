"""Metropolis moves of Q, α and r with the paths summed out by the forward algorithm.

Only paths within the occupied populations can be summed, and no population may fall empty
meanwhile. So individuals are put in a random order, and each population's first user is its
anchor. Anchors keep their populations at every site, with only their jumps summed out. The others
may use every population whose anchor comes before them. No such move changes who the anchors are,
which is what makes it exact.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE, log_gamma_variates
from pymc_hdpstructure._kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure._kernels.hmm import Hmm, build_hmm, log_likelihoods, transitions_of
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._kernels.simd import LANES


def _normalised(log_values: np.ndarray) -> np.ndarray:
    shifted = log_values - log_values.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))


class SummedPaths:
    """A run of moves on one state. Call `redraw` last, for paths that fit the moved values.

    Columns of `log_weights` and `log_q` are the occupied `slots`, then the remainder.
    `log_weights` has one row for all individuals, or each one's parent's.

    The target is p(α, r) Π_i Dirichlet(Q_i | α Q_0) p(x_i | Q_i, θ, r): equation 3, times the
    forward sum of equation 15.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        layout: Layout,
        haplotypes: Haplotypes,
        segments: np.ndarray,
        theta: np.ndarray,
        log_weights: np.ndarray,
        log_q: np.ndarray,
        slots: np.ndarray,
        alpha: Any,
        r: Any,
    ) -> None:
        self.rng, self.layout, self.haplotypes, self.slots = rng, layout, haplotypes, slots
        self.weights = np.exp(log_weights)
        self.log_q, self.alpha, self.r = log_q, alpha, r
        self.hmm = build_hmm(layout, theta, r)
        rank = rng.permutation(layout.n_individuals)[:, None]
        anchor_rank = np.where(segments[:, slots] > 0, rank, len(rank)).min(axis=0)
        self.allowed = rank >= anchor_rank
        self.anchors = np.flatnonzero((rank == anchor_rank).any(axis=1))
        self._anchor_lanes = (self.anchors // LANES, slice(None), slice(None), self.anchors % LANES)
        self.anchor_slots = haplotypes.paths[self._anchor_lanes] & SLOT_BITS
        self.anchor_stays = self.anchor_slots == np.roll(self.anchor_slots, 1, axis=2)
        # Where each site's proportion is in a flattened (anchor, slot) table.
        first_cells = np.arange(len(self.anchors))[:, None, None] * len(theta)
        self.anchor_cells = first_cells + self.anchor_slots
        self.log_likelihood = self._log_likelihood(self.hmm, log_q)

    def refresh_one_proportion(self) -> None:
        """Propose one q_ik of each individual from its prior; the others keep their ratios."""
        variates = self._gamma_variates()
        column = self.rng.integers(len(self.slots), size=len(variates))
        cells = np.arange(len(variates)), column
        masses = np.broadcast_to(self._masses(self.alpha), variates.shape)
        variates[cells] = log_gamma_variates(self.rng, masses[cells])
        proposal = _normalised(variates)
        proposed = self._log_likelihood(self.hmm, proposal)
        accepted = proposed - self.log_likelihood > -self.rng.standard_exponential(len(proposed))
        self.log_q = np.where(accepted[:, None], proposal, self.log_q)
        self.log_likelihood = np.where(accepted, proposed, self.log_likelihood)

    def try_move(self, alpha: Any, r: Any, log_prior_ratio: float) -> bool:
        """Accept or reject a symmetric proposal of α and r. Q moves along with α."""
        log_ratio, log_q, hmm = log_prior_ratio, self.log_q, self.hmm
        if np.any(alpha != self.alpha):
            log_q, log_density_ratio = self._log_q_under(alpha)
            log_ratio += log_density_ratio
        if np.any(r != self.r):
            hmm = build_hmm(self.layout, hmm.theta, r)
        proposed = self._log_likelihood(hmm, log_q)
        log_ratio += (proposed - self.log_likelihood).sum()
        if not log_ratio > -self.rng.standard_exponential():
            return False
        self.alpha, self.r, self.hmm = alpha, r, hmm
        self.log_q, self.log_likelihood = log_q, proposed
        return True

    def redraw(self, in_place: bool = False) -> Haplotypes:
        movable = np.ones(self.layout.n_individuals, bool)
        movable[self.anchors] = False
        proportions = self._allowed_q(self.log_q)
        # Except for pairs the arrangement of unphased calls was held, and must be held here too.
        phased = not self.layout.paired
        haplotypes = redraw_paths(
            self.rng,
            self.layout,
            self.hmm,
            self.haplotypes,
            proportions,
            phased=phased,
            movable=movable,
            in_place=in_place,
        )
        jumping, total = self._anchor_transitions(self.hmm, proportions)
        jumped = self.rng.random(total.shape) * total <= jumping
        haplotypes.paths[self._anchor_lanes] = self.anchor_slots | (jumped * np.uint8(NEW_SEGMENT))
        return haplotypes

    def _anchor_transitions(
        self, hmm: Hmm, proportions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chance of arriving at each of the anchors' sites by a jump, and in any way."""
        stay, jump, _ = transitions_of(hmm, self.anchors)
        jumping = proportions[self.anchors].take(self.anchor_cells) * jump
        return jumping, jumping + self.anchor_stays * stay

    def _allowed_q(self, log_q: np.ndarray) -> np.ndarray:
        proportions = np.zeros((len(log_q), len(self.hmm.theta)))
        proportions[:, self.slots] = np.exp(log_q[:, :-1]) * self.allowed
        return self.layout.permitted(proportions)

    def _masses(self, alpha: Any) -> np.ndarray:
        return np.reshape(alpha, (-1, 1)) * self.weights

    def _log_likelihood(self, hmm: Hmm, log_q: np.ndarray) -> np.ndarray:
        proportions = self._allowed_q(log_q)
        summed = pair_log_likelihoods if self.layout.paired else log_likelihoods
        values = summed(self.layout, hmm, self.haplotypes.calls, proportions)
        values[~proportions.any(axis=1)] = -np.inf
        with np.errstate(divide="ignore"):
            of_anchors = np.log(self._anchor_transitions(hmm, proportions)[1]).sum(axis=(1, 2))
        *_, log_rounding = transitions_of(hmm, self.anchors)
        values[self.anchors] = of_anchors - self.layout.ploidy * log_rounding
        return values

    def _gamma_variates(self) -> np.ndarray:
        """The proportions as the logs of independent Gamma(α q_0k) variates."""
        totals = log_gamma_variates(self.rng, np.full(len(self.log_q), self.alpha))
        return self.log_q + totals[:, None]

    def _log_q_under(self, alpha: Any) -> tuple[np.ndarray, float]:
        """Write Gamma(a) as Gamma(a + 1) U^(1/a), and change a with both variates held."""
        variates = self._gamma_variates()
        boosted = np.logaddexp(variates, np.log(self.rng.standard_exponential(variates.shape)))
        old = np.maximum(self._masses(self.alpha), MIN_SHAPE)
        new = np.maximum(self._masses(alpha), MIN_SHAPE)
        log_ratio = ((new - old) * boosted + gammaln(old + 1) - gammaln(new + 1)).sum()
        return _normalised(boosted + (variates - boosted) * (old / new)), float(log_ratio)
