"""Making a run's panel: its members, their phase, their labels, and the rates that fit them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_hdpstructure._kernels.pruning import nearest, window_bounds
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._local_ancestry.calibration import calibrate
from pymc_hdpstructure._local_ancestry.painter import modelled_painter, spaced_draws
from pymc_hdpstructure._local_ancestry.pairs import (
    NO_EXCHANGES,
    Evidence,
    Rates,
    likeliest_rates,
    log_likelihood,
)
from pymc_hdpstructure._local_ancestry.panel import WHOLE_WEIGHT, Panel, in_lanes, window_gaps
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import (
    DONOR_SWITCH,
    LEAST_DONOR_WEIGHT,
    PAINTED_WINDOW,
    PANEL_SIZE,
)
from pymc_hdpstructure.genotypes import ABSENT

_PHASING_PASSES, _ROUNDS, _DRAWS = 6, 5, 20
_FIRST_POWER, _LESSER_POWER = 0.5, 0.75
_MAX_CELLS = 30_000_000  # of the evidence that rates are fitted on


class FittedPanel(NamedTuple):
    group: xr.Dataset
    exchange_rate: float
    exchange_gain: float  # in log likelihood, over no exchanges


def in_turns(proportions: np.ndarray, n: int) -> np.ndarray:
    """At most `n` rows in a fixed random order, for which their main populations take turns."""
    homes, turn = proportions.argmax(axis=1), np.zeros(len(proportions))
    for home in np.unique(homes):
        turn[homes == home] = np.random.default_rng(0).permutation(np.sum(homes == home))
    return np.argsort(turn, kind="stable")[:n]


def _by_block(panel: Panel, task: Callable[[slice], Any], stop: int | None = None) -> list:
    """`task` of each block of the panel's members, on threads."""
    blocks = [slice(first, first + LANES) for first in range(0, len(panel.rows), LANES)][:stop]
    n_calls = panel.haplotypes.size * LANES
    parts = in_parts(len(blocks), n_calls, lambda a, b: [task(block) for block in blocks[a:b]])
    return [result for part in parts for result in part]


def _phased(rng: np.random.Generator, panel: Panel) -> Panel:
    """From a random phase. Each pass copies from the haplotypes of the one before."""
    calls = panel.haplotypes
    exchanged = rng.integers(2, size=calls[:, :1].shape, dtype=bool)
    exchanged &= (calls != ABSENT).all(axis=1, keepdims=True)
    panel = replace(panel, haplotypes=np.where(exchanged, calls[:, ::-1], calls))
    for number in range(_PHASING_PASSES):

        def phase(block: slice, panel: Panel = panel, backwards: bool = number % 2 == 1) -> Any:
            return panel.phase(calls[block], panel.rows[block], backwards)

        panel = replace(panel, haplotypes=np.concatenate(_by_block(panel, phase)))
    return panel


def _weights(chances: np.ndarray) -> np.ndarray:
    """(individual, copy, window, population) probabilities as (window, population, donor)."""
    kept = chances * (chances > LEAST_DONOR_WEIGHT)
    rows = np.rint(WHOLE_WEIGHT * kept).astype(np.uint8).reshape(-1, *chances.shape[2:])
    return np.moveaxis(rows, 0, -1)


def _with_frequencies(weights: list[np.ndarray]) -> np.ndarray:
    """The cohort's frequencies count as one donor of every population, so that none is empty."""
    last = np.full((*weights[0].shape[:2], 1), WHOLE_WEIGHT, np.uint8)
    return np.ascontiguousarray(np.concatenate([*weights, last], axis=2))


def _first_weights(rng: np.random.Generator, run: Run, panel: Panel) -> np.ndarray:
    """From the posterior's own painting of the modelled loci."""
    at, weights = spaced_draws(run, _DRAWS), []
    painter, proportions = modelled_painter(run, at), run.posterior["Q"].values[at]
    source = nearest(run.data, run.posterior["site"].values, panel.bounds[:-1])
    for start in range(0, len(panel.rows), LANES):
        rows = panel.rows[start : start + LANES]
        chances = painter.paint(rng, run.observed[rows], proportions[:, rows], slice(None))
        if not painter.layout.phased:  # either copy may be the one, unless both are
            chances = np.broadcast_to(chances.mean(axis=1, keepdims=True) ** 2, chances.shape)
        present = panel.haplotypes[start : start + LANES, :, panel.bounds[:-1]] != ABSENT
        weights.append(_weights(chances[:, :, source] * present[..., None]))
    return _with_frequencies(weights)


class _Round:
    """The members are painted from each other, which gives their weights for the next round."""

    def __init__(self, panel: Panel, q: np.ndarray) -> None:
        self.panel, self.q = panel, q
        n_cells = panel.haplotypes.shape[1] * panel.weights[..., 0].size * LANES
        self.held = _by_block(panel, self._evidence, stop=max(_MAX_CELLS // n_cells, 2))

    def _evidence(self, block: slice) -> Evidence:
        panel = self.panel
        return panel.evidence(panel.haplotypes[block], panel.rows[block], self.q[block])

    def pairs(self, power: float) -> list:
        return [pairs for block in self.held for pairs in block.pairs(power)]

    def _painted(self, block: slice) -> np.ndarray:
        panel, number = self.panel, block.start // LANES
        evidence = self.held[number] if number < len(self.held) else self._evidence(block)
        present = panel.haplotypes[block, :, panel.bounds[:-1]] != ABSENT
        chances = panel.probabilities(evidence, panel.phased)[0]
        return chances * in_lanes(present, 0, bool)[:, :, None]

    def refit(self, rng: np.random.Generator, free: tuple[bool, bool], calibrated: bool) -> None:
        """The panel's `free` rates, and if they are to be `calibrated`, first its power."""
        panel, shrinkage = self.panel, 1.0
        if calibrated:
            painted = _by_block(panel, self._painted, stop=len(self.held))
            panel.power, shrinkage = calibrate(rng, self.held, painted, panel.gaps, panel.rates)
        r, exchange = likeliest_rates(self.pairs(panel.power), panel.gaps, panel.rates, free)
        panel.rates = Rates(r / shrinkage if free[0] else r, exchange)

    def next_weights(self) -> np.ndarray:
        def weights(block: slice) -> np.ndarray:
            chances = np.moveaxis(self._painted(block), -1, 0)[: len(self.q[block])]
            return _weights(chances)

        return _with_frequencies(_by_block(self.panel, weights))


def _error_of_log_r(last: _Round, free: tuple[bool, bool]) -> float:
    """From the likelihood's curvature, and from how far r follows the power, which is rough."""
    panel, step = last.panel, 0.1
    blocks = last.pairs(panel.power)
    r, exchange = likeliest_rates(blocks, panel.gaps, panel.rates, free)
    fits = [
        log_likelihood(blocks, panel.gaps, Rates(r * np.exp(s), exchange)) for s in (-step, 0, step)
    ]
    variance = 1 / max(-np.diff(fits, 2)[0] / step**2, 1)
    other = likeliest_rates(last.pairs(_LESSER_POWER * panel.power), panel.gaps, panel.rates, free)
    return float(np.sqrt(variance + np.log(other.r / r) ** 2))


def fit_panel(
    rng: np.random.Generator,
    run: Run,
    unrelated: np.ndarray,
    background_ld: bool,
    holds_r: bool,
    trusts_phase: bool,
) -> FittedPanel:
    """From the `unrelated` rows. If it `holds_r`, that stays at its posterior mean."""
    data = run.paintable
    q = run.posterior["Q"].values.mean(axis=(0, 1), dtype=np.float64)
    rows = unrelated[in_turns(q[unrelated], PANEL_SIZE)]
    starts = [first for first, _ in window_bounds(data, PAINTED_WINDOW, 0)]
    bounds = np.array([*starts, data.n_loci])
    panel = Panel(
        rows,
        data.alleles[rows],
        data.n_alleles,
        bounds,
        window_gaps(data, bounds),
        np.empty(0),
        DONOR_SWITCH if background_ld else 1.0,  # which leaves only the populations' frequencies
        _FIRST_POWER,
        Rates(float(run.rates.mean()), NO_EXCHANGES),
        data.phased,
        trusts_phase,
    )
    if not data.phased:
        panel = _phased(rng, panel)
    panel.weights = _first_weights(rng, run, panel)

    free = not holds_r, data.ploidy == 2 and not (data.phased and trusts_phase)
    for number in range(_ROUNDS):
        this = _Round(panel, q[rows])
        if number in (0, 1, _ROUNDS - 1):
            this.refit(rng, free, calibrated=number > 0)
        panel.weights = this.next_weights()

    group = panel.group(run.populations)
    if not holds_r:
        group.attrs["error_of_log_r"] = _error_of_log_r(this, free)
    blocks = this.pairs(panel.power)
    without, with_exchanges = (
        likeliest_rates(blocks, panel.gaps, Rates(panel.rates.r, exchange), (free[0], is_free))
        for exchange, is_free in ((NO_EXCHANGES, False), (panel.rates.exchange, data.ploidy == 2))
    )
    fits = [log_likelihood(blocks, panel.gaps, rates) for rates in (without, with_exchanges)]
    return FittedPanel(group, with_exchanges.exchange, fits[1] - fits[0])
