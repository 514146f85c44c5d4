"""How long to sample: as the user says, and otherwise until the diagnostics pass."""

import logging
from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.progress import stage
from pymc_hdpstructure.sampling.chains import Chains
from pymc_hdpstructure.summaries.alignment import Alignment, align
from pymc_hdpstructure.summaries.convergence import Verdict, judge
from pymc_hdpstructure.summaries.limits import MIN_ESS

_log = logging.getLogger(__name__)

_DEFAULT_TUNE = 300
_CALLS_IN_BUDGET = 5e10
_BUDGET_LIMITS = (3_000, 60_000)
_MAX_CALLS_FOR_SPLITS = 100_000  # beyond this, chains in different modes stay there


@dataclass(frozen=True)
class Lengths:
    """Sweeps of tuning, kept draws and sweeps for each. None is for the sampler to choose."""

    tune: int | None
    draws: int | None
    thin: int | None

    def __post_init__(self) -> None:
        for name, least in ("tune", 0), ("draws", 1), ("thin", 1):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"`{name}` is {value}. It must be at least {least}.")

    def may_grow(self, chains: int) -> bool:
        return chains > 1 and (self.draws is None or (self.thin is None and self.draws >= MIN_ESS))


def first_lengths(layout: Layout, given: Lengths) -> tuple[int, int, int]:
    """The tuning sweeps, draws and thinning after which convergence is first judged."""
    tune = _DEFAULT_TUNE if given.tune is None else given.tune
    draws = given.draws or (400 if layout.total_alleles <= 10_000 else 200)
    return tune, draws, given.thin or max(1, round(800 / draws))


def sweep_budget(layout: Layout) -> int:
    """The most sweeps for one chain. A limit on time would let one seed give several results."""
    return int(np.clip(_CALLS_IN_BUDGET / layout.n_calls, *_BUDGET_LIMITS))


def run(
    chains: Chains, given: Lengths, family: np.ndarray, progressbar: bool
) -> tuple[Alignment, Verdict, Lengths]:
    """Sample; return the aligned draws, the verdict on them and the lengths that came out."""
    specification = chains.sampler.structure.specification
    layout = specification.layout
    tune, draws, thin = first_lengths(layout, given)
    with stage("Warming up", tune, progressbar) as report:
        chains.advance(tune, None, report)
    n_disagreements, wanted = 0, draws
    while True:
        n_new = wanted - len(chains.draws[0])
        with stage(f"Sampling {n_new * thin:,} sweeps", n_new, progressbar) as report:
            chains.advance(n_new, thin, report)
        alignment = align(chains.draws, family, layout.n_known, specification.fixed_k)
        verdict = judge(chains.draws, alignment, layout.linked)
        _log.debug("%s %s", verdict.message, verdict.diagnostics)
        n_disagreements += len(alignment.answers) > 1
        stuck = n_disagreements > 1 and layout.n_calls > _MAX_CALLS_FOR_SPLITS
        affordable = wanted < draws or tune + 2.5 * draws * thin <= sweep_budget(layout)
        if verdict.converged or stuck or not (given.may_grow(len(chains.draws)) and affordable):
            return alignment, verdict, Lengths(tune, wanted, thin)
        del alignment
        if wanted < draws:
            wanted = draws
            continue
        # Double the span of the draws. Unless the chains look settled, the first half of them joins
        # a warm-up that is ours to choose.
        dropped = draws // 2 if given.tune is None and not verdict.settled else 0
        if given.thin is None:
            chains.draws = [kept[dropped:][::-2][::-1] for kept in chains.draws]
            tune, thin = tune + dropped * thin, 2 * thin
        else:
            chains.draws = [kept[dropped:] for kept in chains.draws]
            tune, draws = tune + dropped * thin, 2 * draws
        wanted = 3 * draws // 4 if given.draws is None and verdict.settled else draws
