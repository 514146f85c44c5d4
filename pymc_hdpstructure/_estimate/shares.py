"""The shares and allele frequencies at one K: from the survey's axes, then by the likelihood."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._estimate.clusters import WardTree
from pymc_hdpstructure._estimate.likelihood import Pass, likelihood_pass
from pymc_hdpstructure._estimate.simplex import Places, fit_simplex
from pymc_hdpstructure._survey.survey import Survey

_BURN_IN, _DRAWS = 50, 100  # sweeps
_SHARES_DRAWN = 800_000  # individuals times draws, above which the draws are fewer
_MOST_PASSES = 5
_SETTLED = 0.5  # of the shares' own uncertainty, by which a pass may still change them


class Fit(NamedTuple):
    draws: np.ndarray  # (draw, individual, population)
    theta: np.ndarray  # (row of the counts, population)
    doubt: np.ndarray  # (population, population): their covariance, summed over all alleles
    drift: np.ndarray  # (population, population): the covariance of standardised frequencies

    @property
    def shares(self) -> np.ndarray:
        return self.draws.mean(axis=0, dtype=np.float64)

    @property
    def distances(self) -> np.ndarray:
        """Squared, between the populations' standardised frequencies: about twice F_ST."""
        own = np.diag(self.drift)
        return own[:, None] + own - 2 * self.drift


def from_axes(survey: Survey, k: int) -> np.ndarray:
    """The members' shares, from their places on the first k - 1 axes."""
    relationships, n = survey.relationships, len(survey.members)
    n_axes = min(k - 1, relationships.most_axes)
    start = np.eye(k)[WardTree(relationships.eigen[1][:, :n_axes]).clusters(k)]
    places = Places(relationships.positions(n_axes), relationships.scatter(n_axes))
    return fit_simplex(places, start, np.arange(n), np.zeros(n, bool), (_BURN_IN, 1)).draws[-1]


def refined(survey: Survey, start: np.ndarray, known: np.ndarray, admixed: bool) -> Fit:
    """From everyone's shares. The `known` rows stay as they start."""
    shaping = np.union1d(np.setdiff1d(survey.typed, survey.surplus), np.flatnonzero(known))
    members = np.union1d(survey.members, np.flatnonzero(known))
    shares = state = start
    n_draws = int(np.clip(_SHARES_DRAWN // len(start), 40, _DRAWS))

    def fit(found: Pass, sweeps: tuple[int, int]) -> np.ndarray:
        return fit_simplex(found.places, state, members, known, sweeps, admixed).draws

    for _ in range(_MOST_PASSES):
        found = likelihood_pass(survey.counts, shares, shaping, survey.workers)
        if start.shape[1] == 1:
            return Fit(np.ones((1, *start.shape), np.float32), *found[1:])
        draws = fit(found, (_BURN_IN, n_draws // 5))
        before, shares, state = shares, draws.mean(axis=0), draws[-1]
        if np.mean((shares - before) ** 2) < _SETTLED * draws.var(axis=0).mean() + 1e-6:
            break
    return Fit(fit(found, (_BURN_IN // 2, n_draws)), *found[1:])
