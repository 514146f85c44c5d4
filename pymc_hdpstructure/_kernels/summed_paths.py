"""Metropolis moves of Q, α and r with the paths summed out by the forward algorithm.

Only paths within the occupied populations can be summed, and no population may fall empty
meanwhile. So individuals are put in a random order, and each population's first user is its
anchor. Anchors keep their populations at every site, with only their jumps summed out. The others
may use every population whose anchor comes before them. No such move changes who the anchors are,
which is what makes it exact.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import betaln, gammaln, log_expit

from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE, log_gamma_variates
from pymc_hdpstructure._kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure._kernels.hmm import Hmm, build_hmm, log_likelihoods, transitions_of
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._kernels.simd import LANES

_MAX_LOGIT = 5.0
_LEAST_STEP = 0.2  # in the logit; the largest is ten times that
_ANY_COLUMN = 0.4
_ALLELES_COMPARED = 2000


def proposed_logits(rng: np.random.Generator, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Half are from the Beta(a, b) prior, which for a small α is nearly always 0 or 1.

    The others are uniform, so that an individual can cross between pure and admixed.
    """
    from_prior = log_gamma_variates(rng, a) - log_gamma_variates(rng, b)
    uniform = rng.uniform(-_MAX_LOGIT, _MAX_LOGIT, len(a))
    return np.where(rng.random(len(a)) < 0.5, from_prior, uniform)


def _log_prior(logits: np.ndarray, a: Any, b: Any) -> np.ndarray:
    return a * log_expit(logits) + b * log_expit(-logits) - betaln(a, b)


def log_prior_over_proposal(logits: np.ndarray, a: Any, b: Any) -> np.ndarray:
    """But for a constant."""
    log_uniform = np.where(np.abs(logits) <= _MAX_LOGIT, -np.log(2 * _MAX_LOGIT), -np.inf)
    return -np.logaddexp(0, log_uniform - _log_prior(logits, a, b))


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
        last: Any = False,
    ) -> None:
        """The individuals marked `last` come after the others. The state must not decide who."""
        self.rng, self.layout, self.haplotypes, self.slots = rng, layout, haplotypes, slots
        # Otherwise the arrangement of unphased calls is held, which without linkage loses nothing.
        self.in_pairs = layout.paired and layout.linked
        self.weights = np.exp(log_weights)
        self.log_q, self.alpha, self.r = log_q, alpha, r
        self.hmm = build_hmm(layout, theta, r)
        rank = (rng.permutation(layout.n_individuals) + layout.n_individuals * last)[:, None]
        anchor_rank = np.where(segments[:, slots] > 0, rank, 2 * len(rank)).min(axis=0)
        self.allowed = rank >= anchor_rank
        self.anchors = np.flatnonzero((rank == anchor_rank).any(axis=1))
        self._anchor_lanes = (self.anchors // LANES, slice(None), slice(None), self.anchors % LANES)
        self.anchor_slots = haplotypes.paths[self._anchor_lanes] & SLOT_BITS
        self.anchor_stays = self.anchor_slots == np.roll(self.anchor_slots, 1, axis=2)
        # Where each site's proportion is in a flattened (anchor, slot) table.
        first_cells = np.arange(len(self.anchors))[:, None, None] * len(theta)
        self.anchor_cells = first_cells + self.anchor_slots

    @cached_property
    def log_likelihood(self) -> np.ndarray:
        return self._log_likelihood(self.hmm, self.log_q)

    def refresh_one_proportion(self, nearby_rate: float = 0.0) -> None:
        """Propose one q_ik of each individual, afresh or nearby; the others keep their ratios."""
        rng, n = self.rng, len(self.log_q)
        partners = self._partners()
        column = partners[np.arange(n), self.log_q[:, :-1].argmax(axis=1)]
        chosen = np.arange(self.log_q.shape[1]) == column[:, None]
        masses = np.maximum(np.broadcast_to(self._masses(self.alpha), chosen.shape), MIN_SHAPE)
        shapes = masses[chosen], masses.sum(axis=1, where=~chosen)
        log_rest = np.logaddexp.reduce(self.log_q, axis=1, where=~chosen, initial=-np.inf)
        old, nearby = self.log_q[chosen] - log_rest, rng.random(n) < nearby_rate
        steps = rng.standard_normal(n) * _LEAST_STEP * 10 ** rng.random(n)
        new = np.where(nearby, old + steps, proposed_logits(rng, *shapes))
        proposal = self.log_q - log_rest[:, None] + log_expit(-new)[:, None]
        proposal[chosen] = log_expit(new)
        proposed = self._log_likelihood(self.hmm, proposal)
        log_ratio = np.where(
            nearby,
            _log_prior(new, *shapes) - _log_prior(old, *shapes),
            log_prior_over_proposal(new, *shapes) - log_prior_over_proposal(old, *shapes),
        )
        accepted = proposed - self.log_likelihood + log_ratio > -rng.standard_exponential(n)
        accepted &= partners[np.arange(n), proposal[:, :-1].argmax(axis=1)] == column
        self.log_q = np.where(accepted[:, None], proposal, self.log_q)
        self.log_likelihood = np.where(accepted, proposed, self.log_likelihood)

    def _partners(self) -> np.ndarray:
        """(individual, main population): the column to propose, drawn without regard to Q.

        It is any column, or more often one near the main population, with which that is most
        easily mixed. A block shares its draw, as it costs as much as the populations in any lane.
        """
        k, n_blocks = len(self.slots), self.layout.n_blocks
        anywhere = self.rng.integers(k, size=(n_blocks, 1))
        near = (self.rng.random((n_blocks, 1, 1)) > self._nearness).sum(axis=2).clip(max=k - 1)
        by_block = np.where(self.rng.random((n_blocks, 1)) < _ANY_COLUMN, anywhere, near)
        return by_block.repeat(LANES, axis=0)[: len(self.log_q)]

    @cached_property
    def _nearness(self) -> np.ndarray:
        """For each population, cumulative chances of the others, by inverse squared drift."""
        theta = self.hmm.theta[self.slots, :_ALLELES_COMPARED]
        drift = squareform(pdist(theta, "sqeuclidean")) + 1e-9
        weights = (1 - np.eye(len(theta))) / drift**2 + 1e-30
        return weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True)

    def gains_of_a_little(self, slot: int) -> np.ndarray:
        """How much better each individual would fit with a twentieth of that slot's population."""
        proportions = np.zeros((len(self.log_q), len(self.hmm.theta)))
        proportions[:, self.slots] = np.exp(self.log_q[:, :-1])
        without = self._summed(self.hmm, proportions)
        proportions[:, slot] += 0.05
        return self._summed(self.hmm, proportions / 1.05) - without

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
        haplotypes = redraw_paths(
            self.rng,
            self.layout,
            self.hmm,
            self.haplotypes,
            proportions,
            phased=not self.in_pairs,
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

    def _summed(self, hmm: Hmm, proportions: np.ndarray) -> np.ndarray:
        summed = pair_log_likelihoods if self.in_pairs else log_likelihoods
        return summed(self.layout, hmm, self.haplotypes.calls, proportions)

    def _log_likelihood(self, hmm: Hmm, log_q: np.ndarray) -> np.ndarray:
        proportions = self._allowed_q(log_q)
        values = self._summed(hmm, proportions)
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
