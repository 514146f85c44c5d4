"""How long to sample: as the user says, and otherwise until the diagnostics pass."""

from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure._findings.convergence import Convergence
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._mcmc.chains import Chains
from pymc_hdpstructure._thresholds import (
    BUDGET_LIMITS,
    CALLS_IN_BUDGET,
    DEFAULT_TUNE,
    LOOSER_RHAT,
    MAX_CALLS_TO_CHANGE_MODE,
    MAX_STALLS,
    MIN_ESS,
)
from pymc_hdpstructure.errors import InputError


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
    tune = DEFAULT_TUNE if given.tune is None else given.tune
    draws = given.draws or (400 if layout.total_alleles <= 4000 else 200)
    return tune, draws, given.thin or max(1, round(400 / draws))


def sweep_budget(layout: Layout) -> int:
    """The most sweeps for one chain. A limit on time would let one seed give several results."""
    return int(np.clip(CALLS_IN_BUDGET / layout.n_calls, *BUDGET_LIMITS))


@dataclass
class Schedule:
    """How far a run has grown. With the chains, it is all that a checkpoint needs."""

    warm_up: int  # sweeps that tune the steps
    tune: int  # those, and any of dropped draws
    draws: int
    thin: int
    wanted: int  # draws at which convergence is next assessed
    asked: int | None  # draws that the user gave
    n_disagreements: int = 0  # assessments that found several modes
    n_stalls: int = 0  # doublings in a row that did not bring the chains closer
    worst_rhat: float | None = None  # the least so far, of the quantity that is furthest off

    @classmethod
    def first(cls, layout: Layout, given: Lengths) -> "Schedule":
        tune, draws, thin = first_lengths(layout, given)
        return cls(tune, tune, draws, thin, draws, given.draws)

    @property
    def n_sweeps(self) -> int:
        """Of each chain, at the next assessment."""
        return self.tune + self.wanted * self.thin

    def extend(self, chains: Chains, given: Lengths, convergence: Convergence) -> bool:
        """Ask for more draws, if they are needed, may help and can be afforded.

        Otherwise nothing changes, so that a finished run resumes to the same end.
        """
        layout = chains.sampler.structure.layout
        n_disagreements = self.n_disagreements + (len(convergence.populations_in_modes) > 1)
        stuck = n_disagreements > 1 and layout.n_calls > MAX_CALLS_TO_CHANGE_MODE
        worst = max((check.rhat for check in convergence.failed), default=1.0)
        n_stalls = (self.n_stalls + 1) * (worst > max(LOOSER_RHAT, self.worst_rhat or np.inf))
        stuck = stuck or n_stalls >= MAX_STALLS
        sweeps_if_doubled = self.tune + 2.5 * self.draws * self.thin
        affordable = self.wanted < self.draws or sweeps_if_doubled <= sweep_budget(layout)
        if convergence.converged or stuck or not (given.may_grow(len(chains.draws)) and affordable):
            return False
        self.n_disagreements, self.n_stalls = n_disagreements, n_stalls
        self.worst_rhat = min(worst, self.worst_rhat or np.inf)
        if self.wanted < self.draws:
            self.wanted = self.draws
        else:
            self._double(chains, given, convergence.lacks_only_draws)
        return True

    def _double(self, chains: Chains, given: Lengths, burned_in: bool) -> None:
        """Until the chains have burned in, half of the draws join a warm-up of our choosing."""
        dropped = self.draws // 2 if given.tune is None and not burned_in else 0
        self.tune += dropped * self.thin
        chains.draws = [kept[dropped:] for kept in chains.draws]
        if given.thin is None:
            chains.draws = [kept[::-2][::-1] for kept in chains.draws]  # the last one stays
            self.thin *= 2
        else:
            self.draws *= 2
        self.wanted = 3 * self.draws // 4 if given.draws is None and burned_in else self.draws
