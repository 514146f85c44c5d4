"""The search for the number of populations and a state in their mode."""

import logging
from collections.abc import Iterator

import numpy as np

from pymc_hdpstructure.kernels.ffbs import Haplotypes
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.search.admixture import (
    corner_shares,
    fit_admixture,
    floored,
    known_first,
    split_shares,
)
from pymc_hdpstructure.search.candidate import Candidate
from pymc_hdpstructure.search.clades import drift_distances
from pymc_hdpstructure.search.dosages import Dosages, n_clear_components, principal_components
from pymc_hdpstructure.search.holdout import Folds, Holdout, gain_in_errors
from pymc_hdpstructure.search.locations import Contrast, strongest_contrast
from pymc_hdpstructure.search.relatives import find_relatives, surplus_relatives
from pymc_hdpstructure.substance import ALIKE_ALPHA, is_substantial

_log = logging.getLogger(__name__)

# Gains in standard errors. Between the first two, more calls are hidden, a tenth at a time.
_HOPELESS_GAIN = 0.6
_CLEAR_GAIN = 3.5
_NEEDED_GAIN = 2.5
_MAX_FOLDS = 5
# In one gene every further haplotype predicts better, so it must save this share of the log loss.
_LEAST_LOCAL_GAIN = 0.05
_CLEAR_CONTRAST, _EXPLAINED_CONTRAST = 4.5, 3.0
_EM_STEPS = 15
_SETTLING_SWEEPS = 50
_SCORING_SWEEPS = 30
_SPLITS_TRIED = 2
_MAX_REPAIRS = 8
_REGROWTHS, _FINAL_REGROWTHS = 3, 30


class Search:
    def __init__(
        self,
        rng: np.random.Generator,
        layout: Layout,
        calls: np.ndarray,
        max_k: int,
        max_clades: int,
        fixed: bool = False,
    ) -> None:
        """If K is `fixed`, it grows to `max_k` whatever that gains."""
        self.rng, self.layout, self.calls, self.max_clades = rng, layout, calls, max_clades
        left_out = surplus_relatives(find_relatives(Dosages.of(layout, calls)))
        self.folds = Folds(rng, layout, calls, left_out)
        self.holdout = self.folds.hide(0)
        self.dosages = Dosages.of(layout, self.holdout.calls)
        self.informative = self.dosages.called.any(axis=1)
        n_informative = int(self.informative.sum())
        self.min_k, self.fixed = max(layout.n_known, 1), fixed
        self.max_k = max(self.min_k, min(max_k, n_informative // 2, len(self.dosages.locus)))

    def run(self) -> Candidate:
        """The best candidate, settled on all the calls."""
        best = self._climb() if self.max_k > 1 else self._from_components(1)
        best.reveal(self.calls)
        best.sweep(10)
        self._mend(best, _FINAL_REGROWTHS)
        return best

    def _climb(self) -> Candidate:
        residuals = self.dosages.residuals(self.dosages.frequencies)
        values, self.components = principal_components(self.rng, residuals, self.max_k + 8)
        best = self._from_components(
            min(max(n_clear_components(values) + 1, self.min_k), self.max_k)
        )
        if self.fixed:
            while self.max_k > best.K:
                best = max(self._larger_starts(best), key=lambda larger: larger.scores.sum())
            return best
        while self._scraps(best).any():
            best = self._merged(best)
        grown = False
        while self.max_k > best.K and (larger := self._larger(best)) is not None:
            best, grown = larger, True
        # After growth an earlier population may have become redundant, so always look down too.
        while self.min_k + grown < best.K and not self._justified(
            best, smaller := self._merged(best)
        ):
            best = smaller
        return best

    def _scraps(self, candidate: Candidate) -> np.ndarray:
        unknown = candidate.slots >= self.layout.n_known
        return unknown & ~is_substantial(candidate.mean_shares[self.informative])

    def _justified(self, larger: Candidate, smaller: Candidate) -> bool:
        """Whether `larger` has no scraps, and predicts hidden calls or the locations better."""
        if self._scraps(larger).any():
            return False
        gains = larger.scores - smaller.scores
        if self.layout.local and gains.sum() < _LEAST_LOCAL_GAIN * -smaller.scores.sum():
            return False
        if self._explains_locations(larger, smaller) and gain_in_errors(gains) > -_NEEDED_GAIN:
            return True
        for fold in range(1, _MAX_FOLDS):
            if not _HOPELESS_GAIN < gain_in_errors(gains) < _CLEAR_GAIN:
                break
            holdout = self.folds.hide(fold)
            scores = [self._refitted(rival, holdout).scores for rival in (larger, smaller)]
            gains = np.concatenate([gains, scores[0] - scores[1]])
        gain = gain_in_errors(gains)
        _log.debug("K = %d gains %.1f nats, %.1f errors", larger.K, gains.sum(), gain)
        return gain > _NEEDED_GAIN

    def _contrast(self, candidate: Candidate) -> Contrast | None:
        """Between any locations, beyond what `candidate` explains."""
        if self.layout.locations is None:
            return None
        return strongest_contrast(
            self.rng, self.dosages, candidate.mean_shares, self.layout.locations
        )

    def _explains_locations(self, larger: Candidate, smaller: Candidate) -> bool:
        before = self._contrast(smaller)
        if before is None or before.excess < _CLEAR_CONTRAST:
            return False
        after = self._contrast(larger)
        return after is not None and after.excess < before.excess - _EXPLAINED_CONTRAST

    def _refitted(self, candidate: Candidate, holdout: Holdout) -> Candidate:
        # Not from its θ, which has seen the calls that are now hidden.
        return self._settled(floored(candidate.mean_shares), None, candidate.r, holdout)

    def _larger(self, best: Candidate) -> Candidate | None:
        """One more population, if any start earns it."""
        return next((new for new in self._larger_starts(best) if self._justified(new, best)), None)

    def _larger_starts(self, best: Candidate) -> Iterator[Candidate]:
        """Along a contrast between locations, from the components afresh, and by splits."""
        if (contrast := self._contrast(best)) and contrast.excess > _CLEAR_CONTRAST:
            yield self._split(best, *contrast.split(best.mean_shares + 1e-9))
        yield self._from_components(best.K + 1)
        splits = split_shares(self.rng, self.dosages, best.mean_shares) if best.K > 1 else []
        for k, taken in splits[:_SPLITS_TRIED]:
            yield self._split(best, k, taken)

    def _split(self, best: Candidate, k: int, taken: np.ndarray) -> Candidate:
        shares = np.column_stack([best.mean_shares, best.mean_shares[:, k] * taken])
        shares[:, k] *= 1 - taken
        return self._settled(floored(shares), best.mean_theta()[[*range(best.K), k]], best.r)

    def _merged(self, best: Candidate) -> Candidate:
        """Without a scrap, or else the cheapest to merge by Ward's criterion."""
        size = best.mean_shares.sum(axis=0) + 1e-9
        cost = drift_distances(self.layout, best.counts.alleles) / (1 / size[:, None] + 1 / size)
        np.fill_diagonal(cost, np.inf)
        scraps = self._scraps(best)
        known = best.slots < self.layout.n_known
        may_go = (
            scraps[:, None] if scraps.any() else ((size[:, None] <= size) | known) & ~known[:, None]
        )
        gone, kept = divmod(int(np.where(may_go, cost, np.inf).argmin()), best.K)
        shares, theta = best.mean_shares.copy(), best.mean_theta()
        shares[:, kept] += shares[:, gone]
        return self._settled(floored(np.delete(shares, gone, 1)), np.delete(theta, gone, 0), best.r)

    def _from_components(self, k: int) -> Candidate:
        if k == 1:
            return self._settled(np.ones((self.layout.n_individuals, 1)))
        if k == self.layout.n_known:
            return self._settled(
                floored(self.layout.permitted(np.ones((self.layout.n_individuals, k))))
            )
        corners = corner_shares(self.components[:, : k - 1])
        return self._settled(fit_admixture(self.dosages, corners, _EM_STEPS)[0])

    def _mend(self, candidate: Candidate, n_regrowths: int) -> None:
        """Repair labels; and where everyone has the same shares, regrow the smallest population."""
        for attempt in range(n_regrowths + 1):
            if attempt % 3 == 0:
                for _ in range(_MAX_REPAIRS):
                    if not candidate.repair():
                        break
                    candidate.sweep(_SETTLING_SWEEPS // 5)
            sizes = candidate.counts.sites.sum(axis=0) / candidate.counts.sites.sum()
            stuck = candidate.alpha > ALIKE_ALPHA and sizes.min() < 0.25 and self.layout.linked
            if attempt == n_regrowths or not stuck or self.layout.local:
                return
            candidate.regrow_stretch(int(sizes.argmin()))

    def _settled(
        self,
        shares: np.ndarray,
        theta: np.ndarray | None = None,
        r: float | None = None,
        holdout: Holdout | None = None,
    ) -> Candidate:
        holdout = holdout or self.holdout
        if self.layout.known is not None:
            order = known_first(self.layout.known, shares)
            shares, theta = shares[:, order], None if theta is None else theta[order]
        start = Haplotypes.start(self.layout, holdout.calls)
        candidate = Candidate(self.rng, self.layout, start, shares, self.max_clades, theta, r)
        if candidate.K == 1:
            candidate.score(holdout, 6)
            return candidate
        candidate.sweep(_SETTLING_SWEEPS // 3)
        candidate.regrow_tree()
        candidate.sweep(_SETTLING_SWEEPS // 3)
        self._mend(candidate, _REGROWTHS)
        candidate.sweep(_SETTLING_SWEEPS // 3)
        candidate.score(holdout, _SCORING_SWEEPS)
        _log.debug(
            "K = %d: score %.1f, alpha %.2f, r %.1f, shares %s",
            *(candidate.K, candidate.scores.sum(), candidate.alpha, candidate.r),
            candidate.mean_shares.mean(axis=0).round(3),
        )
        return candidate
