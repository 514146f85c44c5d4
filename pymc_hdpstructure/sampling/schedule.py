"""How long to sample: as the user says, and otherwise until the diagnostics pass."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure.checkpoints.sampling import Checkpoint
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


@dataclass
class _Plan:
    """With the chains, all that a checkpoint needs."""

    warm_up: int  # sweeps that tune the steps
    tune: int  # those, and any of dropped draws
    draws: int
    thin: int
    wanted: int  # draws at which convergence is next judged
    asked: int | None  # draws that the user gave
    n_disagreements: int = 0


def _plan(chains: Chains, given: Lengths, checkpoint: Checkpoint) -> _Plan:
    """A new one, or the checkpoint's, to which the chains are then set back."""
    if (stored := checkpoint.take()) is None:
        tune, draws, thin = first_lengths(chains.sampler.structure.layout, given)
        return _Plan(tune, tune, draws, thin, draws, given.draws)
    state, kept = stored
    plan = _Plan(**state["plan"])
    if given.draws != plan.asked:
        if given.draws is None or given.draws < plan.wanted:
            now = given.draws or "not given"
            raise checkpoint.refuse(f"`draws` was {plan.wanted} and is now {now}; it can only grow")
        plan.asked = plan.draws = plan.wanted = given.draws
    chains.restore(state["chains"], kept)
    where = f"{chains.n_tuned:,} sweeps of warm-up and {len(kept[0]):,} draws"
    _log.info(f"Resuming {'the search' if chains.searching else f'after {where}'}.")
    return plan


def run(
    chains: Chains,
    given: Lengths,
    family: np.ndarray,
    checkpoint: Checkpoint,
    check_memory: Callable[[int], None],
    progressbar: bool,
) -> tuple[Alignment, Verdict, Lengths]:
    """Search and sample; return the aligned draws, the verdict and the lengths that came out."""
    structure, plan = chains.sampler.structure, _plan(chains, given, checkpoint)

    def save() -> None:
        checkpoint.save({"plan": plan, "chains": chains.snapshot()}, chains.draws)

    chains.pause = lambda: save() if checkpoint.pace.due else None
    if chains.searching:
        save()  # the seed and the settings, and a folder that cannot take them fails now
        with stage("Searching for the populations", None, progressbar) as report:
            chains.search(report)
    check_memory(max(int(state.point[structure.names.K]) for state in chains.states))
    with stage("Warming up", plan.warm_up - chains.n_tuned, progressbar) as report:
        chains.advance(plan.warm_up - chains.n_tuned, None, report)
    alignment, verdict = _sample(chains, plan, given, family, progressbar)
    save()
    return alignment, verdict, Lengths(plan.tune, plan.wanted, plan.thin)


def _sample(
    chains: Chains, plan: _Plan, given: Lengths, family: np.ndarray, progressbar: bool
) -> tuple[Alignment, Verdict]:
    """The last verdict leaves `plan` as it was, so that a finished run resumes to the same end."""
    specification = chains.sampler.structure.specification
    layout = specification.layout
    while True:
        n_new = plan.wanted - len(chains.draws[0])
        with stage(f"Sampling {n_new * plan.thin:,} sweeps", n_new, progressbar) as report:
            chains.advance(n_new, plan.thin, report)
        alignment = align(chains.draws, family, layout.n_known, specification.fixed_k)
        verdict = judge(chains.draws, alignment, layout.linked)
        _log.debug("%s %s", verdict.message, verdict.diagnostics)
        n_disagreements = plan.n_disagreements + (len(alignment.answers) > 1)
        stuck = n_disagreements > 1 and layout.n_calls > _MAX_CALLS_FOR_SPLITS
        doubled = plan.tune + 2.5 * plan.draws * plan.thin
        affordable = plan.wanted < plan.draws or doubled <= sweep_budget(layout)
        if verdict.converged or stuck or not (given.may_grow(len(chains.draws)) and affordable):
            return alignment, verdict
        del alignment
        plan.n_disagreements = n_disagreements
        if plan.wanted < plan.draws:
            plan.wanted = plan.draws
        else:
            _double(chains, plan, given, verdict.settled)


def _double(chains: Chains, plan: _Plan, given: Lengths, settled: bool) -> None:
    """Unless the chains look settled, half of the draws join a warm-up that is ours to choose."""
    dropped = plan.draws // 2 if given.tune is None and not settled else 0
    plan.tune += dropped * plan.thin
    if given.thin is None:
        chains.draws = [kept[dropped:][::-2][::-1] for kept in chains.draws]
        plan.thin *= 2
    else:
        chains.draws = [kept[dropped:] for kept in chains.draws]
        plan.draws *= 2
    plan.wanted = 3 * plan.draws // 4 if given.draws is None and settled else plan.draws
