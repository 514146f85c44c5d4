"""From windows' likelihoods to ancestry, for copies taken two at a time, and the rates of that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from pymc_hdpstructure._kernels.exchange_hmm import (
    Pairs,
    exchange_log_likelihoods,
    exchange_marginals,
)
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._thresholds import MAX_R, ODD_WINDOW

NO_EXCHANGES, MAX_EXCHANGES = 0.1, 1000.0  # per Morgan
_OTHER_EXCHANGE_RATES = np.geomspace(NO_EXCHANGES, MAX_EXCHANGES, 9)
_LOG_ODDS_OF_OWN_RATE = -4.5  # one in ten was phased otherwise than the cohort, at any of those
_LEAST_SHARE = 1e-6


class Rates(NamedTuple):
    """Per Morgan."""

    r: float
    exchange: float


class Evidence(NamedTuple):
    """What is known of one block of individuals before their windows are joined up."""

    log_likelihoods: np.ndarray  # (copy, window, population, lane), at most 0
    q: np.ndarray  # (population, lane)
    exposure: np.ndarray  # as in `Pairs`

    def pairs(self, power: float) -> list[Pairs]:
        """An odd copy's partner has no calls."""
        emissions = np.exp(self.log_likelihoods * np.float32(power)) + np.float32(ODD_WINDOW)
        emissions *= np.where(self.q > 0, 1, _LEAST_SHARE).astype(np.float32)
        if len(emissions) % 2:
            emissions = np.concatenate([emissions, np.ones_like(emissions[:1])])
        q = np.maximum(self.q, np.float32(_LEAST_SHARE))
        q /= q.sum(axis=0)
        return [Pairs(two, q, self.exposure) for two in np.split(emissions, len(emissions) // 2)]


def _arguments(gaps: np.ndarray, r: float, exchange: object) -> tuple[np.ndarray, np.ndarray]:
    return np.exp(-r * gaps).astype(np.float32), np.full((1, LANES), exchange, np.float32)


def marginals(pairs: Pairs, gaps: np.ndarray, r: float, exchange: object) -> np.ndarray:
    """As `exchange_marginals`, with one rate of `exchange` for all or one for each lane."""
    return exchange_marginals(pairs, *_arguments(gaps, r, exchange))


def own_exchange_rates(pairs: Pairs, gaps: np.ndarray, usual: Rates) -> np.ndarray:
    """For each lane the `usual` rate, unless its calls clearly ask for another."""
    rates = np.append(usual.exchange, _OTHER_EXCHANGE_RATES)
    fits = np.array([exchange_log_likelihoods(pairs, *_arguments(gaps, usual.r, x)) for x in rates])
    fits[1:] += _LOG_ODDS_OF_OWN_RATE
    return rates[fits.argmax(axis=0)]


def log_likelihood(blocks: Sequence[Pairs], gaps: np.ndarray, rates: Rates) -> float:
    arguments = _arguments(gaps, *rates)

    def of_part(start: int, stop: int) -> list[float]:
        return [exchange_log_likelihoods(pairs, *arguments).sum() for pairs in blocks[start:stop]]

    parts = in_parts(len(blocks), len(blocks) * blocks[0].emissions.size, of_part)
    return float(np.concatenate(parts).sum())


def likeliest_rates(
    blocks: Sequence[Pairs], gaps: np.ndarray, start: Rates, free: tuple[bool, bool]
) -> Rates:
    """Those of the rates that are not `free` stay as at the `start`."""
    moved = np.flatnonzero(free)
    if not len(moved):
        return start

    def rates_at(logs: np.ndarray) -> Rates:
        rates = np.array(start)
        rates[moved] = np.exp(logs)
        return Rates(*rates.tolist())

    bounds = np.log([(1, MAX_R), (NO_EXCHANGES, MAX_EXCHANGES)])[moved]
    # Near no exchanges the likelihood is flat in their logarithm, and a search would not leave.
    first = np.clip(np.log(np.maximum(start, 2))[moved], bounds[:, 0], bounds[:, 1] - 1)
    simplex = first + np.vstack([np.zeros(len(moved)), np.diag(np.array([0.3, 1])[moved])])
    found = minimize(
        lambda logs: -log_likelihood(blocks, gaps, rates_at(logs)),
        first,
        method="Nelder-Mead",
        bounds=bounds,
        options={"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.2},
    )
    return rates_at(found.x)
