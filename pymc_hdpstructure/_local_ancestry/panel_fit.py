"""Making a run's panel: its members, their phase, their labels, and the rates that fit them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from pymc_hdpstructure._kernels.exchange_hmm import Pairs
from pymc_hdpstructure._kernels.pruning import nearest, window_bounds
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.threads import in_parts
from pymc_hdpstructure._local_ancestry.painter import modelled_painter, spaced_draws
from pymc_hdpstructure._local_ancestry.pairs import (
    NO_EXCHANGES,
    Evidence,
    Rates,
    in_lanes,
    likeliest_rates,
    log_likelihoods,
    marginals,
    n_fitted,
)
from pymc_hdpstructure._local_ancestry.panel import WHOLE_WEIGHT, Panel, window_gaps
from pymc_hdpstructure._local_ancestry.waves import Waves, with_waves
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import (
    COPYING_POWER,
    DONOR_SWITCH,
    MAJOR_SHARE_OF_COHORT,
    MIN_ADMIXTURE,
    PAINTED_WINDOW,
    PANEL_SIZE,
    PHASE_ERROR_GAIN,
    UNADMIXED_DONORS,
    UNADMIXED_SHARE,
)
from pymc_hdpstructure.genotypes import ABSENT

_PHASING_PASSES, _DRAWS, _BALANCING_STEPS = 6, 20, 3
_LESSER_POWER = 0.75
_STRETCH = 0.005  # Morgans, over which windows share most of their errors


class FittedPanel(NamedTuple):
    panel: Panel
    waves: Waves | None = None  # if anyone is admixed
    date: tuple[float, float] = 0, 0  # r after one wave, and the error of its logarithm
    exchange_rate: float = 0  # if there clearly are exchanges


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


def _weights(panel: Panel, chances: np.ndarray, rows: slice) -> np.ndarray:
    """(individual, copy, window, population) probabilities as (window, population, donor).

    A doubtful label would blur the populations, so the probabilities are squared. The labels that
    then matter little are dropped, which saves time.
    """
    squares = chances**2 * (panel.haplotypes[rows, :, panel.bounds[:-1]] != ABSENT)[..., None]
    kept = np.rint(WHOLE_WEIGHT * squares * (squares > 0.05)).astype(np.uint8)
    return np.moveaxis(kept.reshape(-1, *chances.shape[2:]), 0, -1)


def _first_weights(rng: np.random.Generator, run: Run, panel: Panel) -> np.ndarray:
    """From the posterior's own painting of the modelled loci."""
    at, weights = spaced_draws(run, _DRAWS), []
    painter, proportions = modelled_painter(run, at), run.posterior["Q"].values[at]
    source = nearest(run.data, run.posterior["site"].values, panel.bounds[:-1])
    for start in range(0, len(panel.rows), LANES):
        rows = panel.rows[block := slice(start, start + LANES)]
        chances = painter.paint(rng, run.observed[rows], proportions[:, rows], slice(None))
        if not painter.layout.phased:  # either copy may be the one
            chances = np.broadcast_to(chances.mean(axis=1, keepdims=True), chances.shape)
        weights.append(_weights(panel, chances[:, :, source], block))
    # The cohort's frequencies count as one donor of every population, so that none is empty.
    weights.append(np.full((*weights[0].shape[:2], 1), WHOLE_WEIGHT, np.uint8))
    return np.ascontiguousarray(np.concatenate(weights, axis=2))


def _impartial_donors(shares: np.ndarray, n_admixed: int) -> np.ndarray | None:
    """(member): the unadmixed, equally many for each source of the admixed, who come first.

    The others follow, the surest first. More donors would fit anyone better. None if some source
    has too few.
    """
    homes = np.eye(shares.shape[1], dtype=int)[shares.argmax(axis=1)]
    homes[:n_admixed] = 0
    counts, carried = homes.sum(axis=0), shares[:n_admixed].mean(axis=0)
    n_each = counts[carried >= min(MAJOR_SHARE_OF_COHORT, carried.max())].min()
    if n_each < UNADMIXED_DONORS:
        return None
    return ((homes.cumsum(axis=0) <= n_each) & (homes > 0)).any(axis=1)


def _power(panel: Panel, q: np.ndarray, members: np.ndarray) -> float:
    """The one under which short stretches of these unadmixed `members` are assigned best."""
    members = members[in_turns(q[members], 2 * LANES)]
    cell = np.minimum(panel.gaps, _STRETCH).cumsum() // _STRETCH
    starts, blocks = np.unique(cell, return_index=True)[1], []
    for block in np.split(members, range(LANES, len(members), LANES)):
        evidence = panel.evidence(panel.haplotypes[block], panel.rows[block], q[block])
        homes = in_lanes(np.eye(q.shape[1])[q[block].argmax(axis=1)], 0, np.float32)
        blocks.append((evidence._replace(q=np.ones_like(homes)), homes))

    def loss(power: float) -> float:
        total = 0.0
        for evidence, homes in blocks:
            logs = np.add.reduceat(np.log(evidence.pairs(power)[0].emissions), starts, axis=1)
            total -= (log_softmax(logs, axis=2) * homes).sum(dtype=float)
        return total

    best = minimize_scalar(loss, bounds=(0.1, 1.1), options={"xatol": 0.05}).x
    return min(float(best), panel.power)


class _Round:
    """The admixed members, who come first in the panel, as its present donors paint them."""

    def __init__(self, panel: Panel, q: np.ndarray, n_admixed: int) -> None:
        self.panel, self.n = panel, n_admixed

        def evidence(block: slice) -> Evidence:
            block = slice(block.start, min(block.stop, n_admixed))
            return panel.evidence(panel.haplotypes[block], panel.rows[block], q[block])

        self.evidence = _by_block(panel, evidence, stop=-(-n_admixed // LANES))

    def pairs(self) -> list[Pairs]:
        """Of as many as rates are fitted on."""
        logs = self.evidence[0].log_likelihoods
        some = self.evidence[: n_fitted(logs.size * logs.shape[2])]
        return [pairs for evidence in some for pairs in self.panel.pairs(evidence)]

    def chances(self) -> np.ndarray:
        """(individual, copy, window, population), under the cohort's rate of exchange."""
        panel = self.panel

        def painted(block: slice) -> np.ndarray:
            every = panel.pairs(self.evidence[block.start // LANES])
            found = [marginals(pairs, panel.gaps, panel.rates)[:2] for pairs in every]
            return np.moveaxis(np.concatenate(found)[: panel.haplotypes.shape[1]], -1, 0)

        return np.concatenate(_by_block(panel, painted, stop=len(self.evidence)))[: self.n]

    def shares(self) -> np.ndarray:
        return self.panel.shares(self.chances(), self.panel.haplotypes[: self.n]).mean(axis=0)

    def own_shares(self) -> np.ndarray:
        """The mean shares, once Q has been moved so far that it no longer pulls on them."""
        for _ in range(_BALANCING_STEPS):
            q = np.hstack([evidence.q for evidence in self.evidence])[:, : self.n].mean(axis=1)
            factors = ((self.shares() + 0.01) / (q + 0.01))[:, None] ** 2
            for evidence in self.evidence:
                evidence.q[:] *= factors / (factors * evidence.q).sum(axis=0)
        return self.shares()

    def balance(self, wanted: np.ndarray) -> None:
        """Set the offsets so that the admixed have these mean shares.

        Admixed donors resemble each other whatever their ancestry, which favours their main source.
        """
        panel = self.panel
        morgans_per_site = panel.gaps[np.isfinite(panel.gaps)].sum() / panel.bounds[-1]
        step = np.mean(panel.rates.dates) * morgans_per_site / panel.power
        for _ in range(_BALANCING_STEPS):
            panel.offsets = panel.offsets + step * np.log((wanted + 0.01) / (self.shares() + 0.01))

    def relabel(self, panel: Panel) -> None:
        weights = _weights(panel, self.chances(), slice(self.n))
        panel.weights[..., : weights.shape[2]] = weights

    def fit(self, free: list[str]) -> Rates:
        """The panel's `free` rates. Returns those that it would have after one wave."""
        panel, blocks = self.panel, self.pairs()
        one = likeliest_rates(blocks, panel.gaps, Rates(*panel.rates[:2]), free)
        panel.rates = with_waves(blocks, panel.gaps, one) if "r" in free else one
        return one


def _error_of_log_r(last: _Round, one: Rates) -> float:
    """From the likelihood's curvature, and from how far r follows the power, which is rough."""
    panel, blocks, step = last.panel, last.pairs(), 0.1
    nearby = (one._replace(r=one.r * np.exp(change)) for change in (-step, 0, step))
    fits = [log_likelihoods(blocks, panel.gaps, rates).sum() for rates in nearby]
    weaker = [pairs._replace(emissions=pairs.emissions**_LESSER_POWER) for pairs in blocks]
    other = likeliest_rates(weaker, panel.gaps, one, ["r"])
    variance = 1 / max(-np.diff(fits, 2)[0] / step**2, 1)
    return float(np.sqrt(variance + np.log(other.r / one.r) ** 2))


def _first_panel(
    rng: np.random.Generator, run: Run, rows: np.ndarray, background_ld: bool, trusts_phase: bool
) -> Panel:
    data = run.paintable
    bounds = np.array([*(s for s, _ in window_bounds(data, PAINTED_WINDOW, 0)), data.n_loci])
    panel = Panel(
        rows,
        data.alleles[rows],
        data.n_alleles,
        bounds,
        window_gaps(data, bounds),
        np.empty(0),
        DONOR_SWITCH if background_ld else 1.0,  # which leaves only the populations' frequencies
        COPYING_POWER if background_ld else 1.0,
        Rates(float(run.rates.mean()), NO_EXCHANGES),
        data.phased,
        trusts_phase,
        np.zeros(len(run.populations)),
    )
    panel = panel if data.phased else _phased(rng, panel)
    panel.weights = _first_weights(rng, run, panel)
    return panel


def fit_panel(
    rng: np.random.Generator,
    run: Run,
    donors: np.ndarray,
    background_ld: bool,
    holds_r: bool,
    trusts_phase: bool,
) -> FittedPanel:
    """From some of the `donors`' rows. If it `holds_r`, that stays at its posterior mean."""
    q, shares = (run.posterior[n].values.mean(axis=(0, 1), dtype=float) for n in ("Q", "ancestry"))
    rows = donors[in_turns(q[donors], PANEL_SIZE)]
    unadmixed = shares[rows].max(axis=1) > UNADMIXED_SHARE
    order = np.lexsort((-shares[rows].max(axis=1) * unadmixed, unadmixed))
    rows, n_admixed = rows[order], int((~unadmixed).sum())
    panel = _first_panel(rng, run, rows, background_ld, trusts_phase)
    if not n_admixed:
        return FittedPanel(panel)

    diploid, wanted = run.data.ploidy == 2, shares[rows[:n_admixed]].mean(axis=0)
    free = ["r"] * (not holds_r) + ["exchange"] * (diploid and not (panel.phased and trusts_phase))
    if (impartial := _impartial_donors(shares[rows], n_admixed)) is not None:
        lends = np.append(impartial.repeat(run.data.ploidy), True)
        anchor = replace(panel, weights=panel.weights * lends)
        panel.power = _power(anchor, q[rows], np.flatnonzero(impartial))
        this = _Round(anchor, q[rows], n_admixed)
        this.fit(free)
        wanted, panel.rates = this.own_shares(), anchor.rates
    else:
        this = _Round(panel, q[rows], n_admixed)
        this.fit([name for name in free if name != "r"])
        this.balance(wanted)
    this.relabel(panel)
    this = _Round(panel, q[rows], n_admixed)
    this.balance(wanted)
    one, blocks = this.fit(free), this.pairs()
    error = 0.0 if holds_r else _error_of_log_r(this, one)
    without, with_exchanges = (
        likeliest_rates(blocks, panel.gaps, one._replace(exchange=exchange), names)
        for exchange, names in (
            (NO_EXCHANGES, {"r"} & {*free}),
            (one.exchange, ["exchange"] * diploid),
        )
    )
    fits = [log_likelihoods(blocks, panel.gaps, rates).sum() for rates in (without, with_exchanges)]
    exchange = with_exchanges.exchange * (2 * (fits[1] - fits[0]) > PHASE_ERROR_GAIN)
    # Copying blurs the shortest tracts, so the posterior dates better wherever it has the phase.
    r = float(run.rates.mean()) if run.modelled.phased and (trusts_phase or not exchange) else one.r
    panel.rates = panel.rates if panel.rates.later else panel.rates._replace(r=r)
    this.balance(wanted)
    return FittedPanel(panel, Waves(blocks, panel.gaps, panel.rates), (r, error), exchange)


def painted_shares(run: Run, panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Everyone's. They are the posterior's but for those of the `rows` who may be admixed."""
    q, shares = (run.posterior[n].values.mean(axis=(0, 1), dtype=float) for n in ("Q", "ancestry"))
    rows = rows[shares[rows].max(axis=1) < 1 - MIN_ADMIXTURE]

    def paint(start: int, stop: int) -> None:
        for block in (rows[LANES * n : LANES * (n + 1)] for n in range(start, stop)):
            calls = run.paintable.alleles[block]
            shares[block] = panel.shares(panel.paint(calls, block, q[block], panel.phased), calls)

    in_parts(-(-len(rows) // LANES), len(rows) * panel.haplotypes.size, paint)
    return shares
