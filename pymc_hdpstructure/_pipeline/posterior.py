"""The stage of sampling: from a model and its plan to chains that have ended."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from pymc_hdpstructure._mcmc.chains import Chains
from pymc_hdpstructure._mcmc.schedule import Lengths, Schedule
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline import forecast
from pymc_hdpstructure._pipeline.checks import find_gradient
from pymc_hdpstructure._pipeline.result import Assessed, assess
from pymc_hdpstructure._pipeline.warm_start import StartingSampler
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.checkpoint import Checkpoint
from pymc_hdpstructure._storage.identity import of_arguments
from pymc_hdpstructure._storage.model_identity import of_steps
from pymc_hdpstructure._storage.schema import SCHEDULE
from pymc_hdpstructure._thresholds import BUDGET_LIMITS
from pymc_hdpstructure.errors import InputError

_log = logging.getLogger("pymc_hdpstructure")
_SWEEPS_TO_TIME = 100


@dataclass(frozen=True)
class Sampling:
    """As `hdp.sample` describes them."""

    draws: int | None = None
    tune: int | None = None
    thin: int | None = None
    chains: int | None = None
    cores: int | None = None
    client: Any = None
    step: Any = None
    initvals: Any = None
    var_names: Sequence[str] | None = None
    progressbar: bool = True
    compute_convergence_checks: bool = True
    step_options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, **options: Any) -> "Sampling":
        """Options that it does not know are the step methods'."""
        if "target_accept" in options:
            target = {"target_accept": options.pop("target_accept")}
            options["nuts"] = options.get("nuts", {}) | target
        if options.pop("nuts_sampler", None) not in (None, "pymc"):
            raise InputError(
                "An external NUTS sampler cannot handle discrete ancestry, so leave `nuts_sampler` "
                "out."
            )
        known = {f.name: options.pop(f.name) for f in fields(cls) if f.name in options}
        return cls(**known, step_options=options)

    def __post_init__(self) -> None:
        _ = self.lengths, self.workers  # which check themselves
        if self.n_chains < 1:
            raise InputError(f"`chains` is {self.chains}. It must be at least 1.")

    @property
    def n_chains(self) -> int:
        return 2 if self.chains is None else self.chains

    @property
    def lengths(self) -> Lengths:
        return Lengths(self.tune, self.draws, self.thin)

    @property
    def workers(self) -> Workers:
        return Workers(self.cores, self.client)

    def identity(self) -> dict[str, Any]:
        given = of_arguments(chains=self.n_chains, tune=self.tune, thin=self.thin)
        return given | of_steps(self.step, self.initvals, self.var_names, self.step_options)


def run_chains(
    structure: Structure,
    plan: Plan,
    options: Sampling,
    rngs: Sequence[np.random.Generator],
    checkpoint: Checkpoint,
) -> tuple[Chains, Schedule, Assessed]:
    """Warm up, and sample until the chains converge or the schedule ends."""
    layout, shown = structure.layout, options.progressbar
    cores = 1 if options.client else options.workers.n_cores
    memory = forecast.check_memory(layout, options.lengths, options.n_chains, cores, plan.k)
    of_steps = options.step, options.initvals, options.var_names, options.step_options
    sampler = StartingSampler(structure.model, rngs, *of_steps)
    if sampler.warm_start:
        sampler.warm_start.start = plan.start
    chains = Chains(sampler, options.workers, checkpoint.pace.interval)
    schedule = _first_or_resumed(chains, plan, options.lengths, checkpoint)

    def save() -> None:
        state = {"schedule": SCHEDULE.dump(schedule), "chains": chains.snapshot()}
        checkpoint.save(state, chains.draws)

    save()  # the seed, the settings and the plan; and a folder that cannot take them fails now
    chains.pause = lambda: save() if checkpoint.pace.due else None
    with chains.running():
        n_untuned, started = schedule.warm_up - chains.n_tuned, time.perf_counter()
        with stage("Warming up", n_untuned, shown) as report:
            chains.advance(n_untuned, None, report)
        if n_untuned >= _SWEEPS_TO_TIME:
            grows, seconds = (
                options.lengths.may_grow(options.n_chains),
                time.perf_counter() - started,
            )
            forecast.announce(layout, schedule, grows, seconds / n_untuned, memory)
        so_far = ""
        while True:
            n_new = schedule.wanted - len(chains.draws[0])
            with stage(
                f"Sampling {n_new * schedule.thin:,} sweeps{so_far}", n_new, shown
            ) as report:
                chains.advance(n_new, schedule.thin, report)
            assessed = assess(structure, plan, chains.draws)
            if final := _final(chains, plan, options, schedule, assessed):
                save()
                return chains, schedule, final
            rhats = [check.rhat for check in assessed.convergence.diagnostics if check.required]
            so_far = f", R-hat {max(rhats):.2f}" if rhats else ""
            del assessed


def _final(
    chains: Chains, plan: Plan, options: Sampling, schedule: Schedule, assessed: Assessed
) -> Assessed | None:
    """What to report. None if the chains are to go on, for which the `schedule` is extended."""
    structure, convergence = chains.sampler.structure, assessed.convergence
    if convergence.converged or not options.lengths.may_grow(options.n_chains):
        return assessed
    # Populations can slide along a gradient for ever, so it gets only the least budget.
    long = schedule.n_sweeps >= BUDGET_LIMITS[0]
    endless = long and find_gradient(structure, plan, assessed.alignment, chains.draws)
    if not endless and schedule.extend(chains, options.lengths, convergence):
        return None
    return assessed._replace(convergence=replace(convergence, out_of_budget=True))


def _first_or_resumed(
    chains: Chains, plan: Plan, given: Lengths, checkpoint: Checkpoint
) -> Schedule:
    """A new schedule, or the checkpoint's, to which the chains are then set back."""
    planned = [plan.fitted, plan.loci.genotypes.alleles]
    if (stored := checkpoint.take(chains.states[0].point, planned)) is None:
        return Schedule.first(chains.sampler.structure.layout, given)
    state, draws = stored
    schedule = SCHEDULE.load(Schedule, state["schedule"])
    if given.draws != schedule.asked:
        if given.draws is None or given.draws < schedule.wanted:
            change = f"was {schedule.wanted} and is now {given.draws or 'not given'}"
            raise checkpoint.refuse(f"`draws` {change}; it can only grow")
        schedule.asked = schedule.draws = schedule.wanted = given.draws
    chains.restore(state["chains"], draws)
    _log.info(f"Resuming after {chains.n_tuned:,} sweeps of warm-up and {len(draws[0]):,} draws.")
    return schedule
