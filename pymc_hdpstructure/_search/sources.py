"""Adds one source at a time, for as long as that predicts hidden stretches of calls better."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._model.clusters import is_major
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._search.candidate import Candidate
from pymc_hdpstructure._search.hidden_source import HIDDEN_SHARE, hidden_frequencies
from pymc_hdpstructure._search.holdout import Folds
from pymc_hdpstructure._thresholds import NEEDED_GAIN
from pymc_hdpstructure.genotypes import Genotypes

_BURN_IN_SWEEPS, _SCORING_SWEEPS = 16, 30
_REGROWTHS, _LAST_REGROWTHS = 3, 20
_REPEATS, _MOST_CONTINUATIONS = 3, 15
_FOLDS_TRIED, _MOST_SOURCES = 5, 8
_HOPELESS, _CLEAR = 0.6, 3.5  # standard errors of gain, beyond which no further fold is tried


class Sources(NamedTuple):
    shares: np.ndarray
    theta: np.ndarray | None
    r: float | None
    scores: np.ndarray = np.zeros(0)  # of the hidden calls, in slices of each genome

    @property
    def k(self) -> int:
        return self.shares.shape[1]

    @property
    def merit(self) -> tuple[bool, float]:
        return bool(is_major(self.shares).all()), float(np.sum(self.scores))


class Gain(NamedTuple):
    """In log likelihood, from one more source."""

    total: float
    error: float
    accepted: bool


class SourceSearch:
    """Its seeds are fixed, since the sources belong to the data."""

    def __init__(self, data: Genotypes, workers: Workers) -> None:
        self.layout, self.alleles, self.workers = Layout.of(data), data.alleles, workers
        self.folds, self.n_seeds = Folds(np.random.default_rng(0), self.layout, data.alleles), 0

    def _candidate(self, seed: int, start: Sources, alleles: np.ndarray) -> Candidate:
        shares = 0.99 * start.shares + 0.01 / start.k
        observations = Observations(self.layout, alleles, None)
        return Candidate(np.random.default_rng(seed), observations, shares, start.theta, start.r)

    def _burned_in(self, trial: tuple[int, tuple[Sources, int]]) -> Sources:
        seed, (start, fold) = trial
        holdout = self.folds.hide(fold)
        candidate = self._candidate(seed, start, holdout.seen)
        if start.k > 1:
            candidate.sweep(2 * _BURN_IN_SWEEPS)
            candidate.untangle(_REGROWTHS)
            candidate.sweep(_BURN_IN_SWEEPS)
        shares, scores = candidate.score(holdout, _SCORING_SWEEPS)
        return Sources(shares, candidate.mean_theta(), candidate.r, scores)

    def _tried(self, starts: list[Sources], fold: int = 0) -> list[Sources]:
        trials = list(enumerate(((start, fold) for start in starts), self.n_seeds))
        self.n_seeds += len(trials)
        return list(Workers(self.workers.cores).map(SourceSearch._burned_in, self, trials))

    def _with_hidden_source(self, best: Sources, host: int) -> Sources:
        candidate = self._candidate(self.n_seeds, best, self.folds.hide(0).seen)
        shares = np.column_stack([best.shares, best.shares[:, host] * HIDDEN_SHARE])
        shares[:, host] -= shares[:, -1]
        hidden = hidden_frequencies(candidate, host)
        return Sources(shares, np.vstack([candidate.mean_theta(), hidden]), best.r)

    def _larger(self, best: Sources, from_axes: np.ndarray) -> Sources:
        """A new source spreads slowly along the genome. Until it has, it looks worse than it is."""
        hosts = np.argsort(-best.shares.sum(axis=0))[:2]
        starts = [Sources(from_axes, None, best.r)]
        starts += [self._with_hidden_source(best, host) for host in hosts]
        best = last = max(self._tried(starts), key=lambda found: found.merit)
        n_without_gain = 0
        for _ in range(_MOST_CONTINUATIONS):
            last = max(self._tried([last, last]), key=lambda found: found.merit)
            best, n_without_gain = (
                (last, 0) if last.merit > best.merit else (best, n_without_gain + 1)
            )
            if n_without_gain == _REPEATS - 1:
                break
        return best

    def _gain(self, larger: Sources, smaller: Sources) -> Gain:
        gains, pair, major = np.zeros(0), [larger, smaller], larger.merit[0]
        for fold in range(_FOLDS_TRIED):
            pair = self._tried([larger, smaller], fold) if fold else pair
            gains = np.append(gains, np.subtract(pair[0].scores, pair[1].scores))
            total, error = float(gains.sum()), float(np.linalg.norm(gains)) + 1e-9
            if not (major and _HOPELESS < total / error < _CLEAR):
                break
        return Gain(total, error, major and total > NEEDED_GAIN * error)

    def run(
        self, from_axes: Callable[[int], np.ndarray], k: int | None
    ) -> tuple[Sources, list[Gain]]:
        """The sources, and the gains from K = 2 on. With `k`, so many whatever they gain."""
        (best,), gains = self._tried([Sources(np.ones((len(self.alleles), 1)), None, None)]), []
        while best.k < (k or _MOST_SOURCES):
            larger = self._larger(best, from_axes(best.k + 1))
            gains.append(self._gain(larger, best))
            if not (k or gains[-1].accepted):
                break
            best = larger
        if best.k == 1:
            return best, gains
        candidate = self._candidate(self.n_seeds, best, self.alleles)
        candidate.sweep(_BURN_IN_SWEEPS)
        candidate.untangle(_LAST_REGROWTHS)
        return Sources(candidate.proportions, candidate.mean_theta(), candidate.r), gains
