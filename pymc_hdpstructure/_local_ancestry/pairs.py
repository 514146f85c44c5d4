"""From windows' likelihoods to ancestry, for copies taken two at a time, and the rates of that."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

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
_LIMITS = {"r": (1, MAX_R), "exchange": (NO_EXCHANGES, MAX_EXCHANGES), "older": (1, MAX_R)}
_COST_OF_A_FIT = 20_000_000
_LATER = 0.001, 0.999


class Rates(NamedTuple):
    """Per Morgan."""

    r: float
    exchange: Any  # one for all, or one for each lane
    older: float = 0.0  # further jumps within the older mixture, if there were two waves
    later: tuple[float, ...] = ()  # then, the share of each population that came in the later one

    @property
    def dates(self) -> list[float]:
        return [self.r, self.r + self.older][: 1 + bool(self.later)]


def in_lanes(values: np.ndarray, fill: float, dtype: type) -> np.ndarray:
    """At most 16 individuals' (individual, ...) values as (..., lane)."""
    lanes: np.ndarray = np.full((*values.shape[1:], LANES), fill, dtype)
    lanes[..., : len(values)] = np.moveaxis(values, 0, -1)
    return lanes


def n_fitted(cost: int) -> int:
    """The blocks that rates are fitted on, if each has this `cost`."""
    return max(_COST_OF_A_FIT // cost, 2)


class Evidence(NamedTuple):
    """What is known of one block of individuals before their windows are joined up."""

    log_likelihoods: np.ndarray  # (copy, window, population, lane)
    q: np.ndarray  # (population, lane)
    exposure: np.ndarray  # as in `Pairs`

    def pairs(self, power: float = 1.0, offsets: Any = 0, floor: float = ODD_WINDOW) -> list[Pairs]:
        """`offsets` are added to the log likelihoods. An odd copy's partner has no calls."""
        logs = (self.log_likelihoods + offsets) * np.float32(power)
        emissions = np.exp(logs - logs.max(axis=2, keepdims=True)) + np.float32(floor)
        emissions *= np.where(self.q > 0, 1, _LEAST_SHARE).astype(np.float32)
        if len(emissions) % 2:
            emissions = np.concatenate([emissions, np.ones_like(emissions[:1])])
        q = np.maximum(self.q, np.float32(_LEAST_SHARE))
        q /= q.sum(axis=0)
        return [Pairs(two, q, self.exposure) for two in np.split(emissions, len(emissions) // 2)]


def _arguments(pairs: Pairs, gaps: np.ndarray, rates: Rates) -> tuple:
    if rates.later:
        later = np.array(rates.later, np.float32)[:, None]
        pairs = pairs._replace(q=np.vstack([pairs.q * later, pairs.q * (1 - later)]))
    stays = np.exp(-np.outer([rates.r, max(rates.older, 1)], gaps)).astype(np.float32)
    return pairs, stays, np.full((1, LANES), rates.exchange, np.float32)


def marginals(pairs: Pairs, gaps: np.ndarray, rates: Rates) -> np.ndarray:
    return exchange_marginals(*_arguments(pairs, gaps, rates))


def log_likelihoods(blocks: Sequence[Pairs], gaps: np.ndarray, rates: Rates) -> np.ndarray:
    """Of each lane of each block."""

    def of_part(start: int, stop: int) -> list[np.ndarray]:
        return [exchange_log_likelihoods(*_arguments(b, gaps, rates)) for b in blocks[start:stop]]

    return np.concatenate(in_parts(len(blocks), len(blocks) * blocks[0].emissions.size, of_part))


def with_own_exchanges(pairs: Pairs, gaps: np.ndarray, usual: Rates) -> Rates:
    """Each lane has the `usual` rate, unless its calls clearly ask for another."""
    rates = np.append(usual.exchange, _OTHER_EXCHANGE_RATES)
    fits = np.vstack([log_likelihoods([pairs], gaps, usual._replace(exchange=x)) for x in rates])
    fits[1:] += _LOG_ODDS_OF_OWN_RATE
    return usual._replace(exchange=rates[fits.argmax(axis=0)])


def likeliest_rates(
    blocks: Sequence[Pairs], gaps: np.ndarray, start: Rates, free: Collection[str]
) -> Rates:
    """Those of the rates that are not `free` stay as at the `start`."""
    names = [name for name in _LIMITS if name in free]
    n, later = len(names), start.later if "later" in free else ()
    if not free:
        return start

    def rates_at(point: np.ndarray) -> Rates:
        changed: dict[str, Any] = dict(zip(names, np.exp(point).tolist(), strict=False))
        return start._replace(**changed, later=tuple(point[n:].tolist()) or start.later)

    bounds = np.array([*np.log([_LIMITS[name] for name in names]), *[_LATER] * len(later)])
    # Near no exchanges the likelihood is flat in their logarithm, and a search would not leave.
    first = np.append(np.log([max(getattr(start, name), 2) for name in names]), later)
    scale = np.sqrt(len(blocks) * LANES * np.sum(gaps[np.isfinite(gaps)]) + 1)
    found = minimize(
        lambda point: -log_likelihoods(blocks, gaps, rates_at(point / scale)).sum(),
        first.clip(*bounds.T) * scale,
        method="L-BFGS-B",
        bounds=bounds * scale,
        options={"eps": 0.003 * scale, "gtol": 0.1, "ftol": 1e-7, "maxfun": 200, "maxls": 4},
    )
    return rates_at(found.x / scale)
