"""From a model and its plan to aligned draws: start, sample and postprocess."""

import json
import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields
from typing import Any

from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._findings.convergence import Convergence
from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._mcmc.chains import Chains
from pymc_hdpstructure._mcmc.schedule import Lengths, Schedule
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline import forecast
from pymc_hdpstructure._pipeline.checks import findings_of_sampling
from pymc_hdpstructure._pipeline.start import Search, SearchingSampler
from pymc_hdpstructure._postprocess.alignment import Alignment, align
from pymc_hdpstructure._postprocess.convergence import assess_convergence
from pymc_hdpstructure._postprocess.inference_data import groups_of_draws, outcome_attributes
from pymc_hdpstructure._preprocess.kinship import families
from pymc_hdpstructure._preprocess.plan import Plan
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.checkpoint import Checkpoint
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure._storage.identity import of_arguments
from pymc_hdpstructure._storage.model_identity import of_steps
from pymc_hdpstructure._storage.schema import SCHEDULE, SITE_CHOICE
from pymc_hdpstructure.errors import InputError

_log = logging.getLogger("pymc_hdpstructure")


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


def sample_posterior(
    structure: Structure, plan: Plan, options: Sampling, random_seed: Any, checkpoint: Checkpoint
) -> Groups:
    """The groups of the result, with the individuals whom the model has."""
    layout, workers = structure.layout, options.workers
    checkpoint.expect(options.identity)
    *chain_rngs, painting_rng = get_random_generator(random_seed).spawn(options.n_chains + 1)
    with threadpool_limits(1), thread_limit(workers.n_cores), structure.overwriting():
        _check_memory(structure, options, 1)
        if options.client is None:
            forecast.announce(layout, options.lengths, options.n_chains, workers.n_cores)
        of_steps = options.step, options.initvals, options.var_names, options.step_options
        sampler = SearchingSampler(structure.model, chain_rngs, *of_steps)
        if sampler.warm_start:
            sampler.warm_start.relatives = plan.fitted_relatives
        with closing(Chains(sampler, workers, checkpoint.pace.interval)) as chains:
            search = Search(sampler, chains)
            schedule, alignment, convergence = _run_chains(search, plan, options, checkpoint)
        findings = [*plan.findings, *findings_of_sampling(chains, alignment, plan.fitted_relatives)]
        groups = groups_of_draws(structure, chains.draws, alignment)

    groups["cohort"] = cohort_group(plan.data, with_calls=plan.sites.spacing_cm is not None)
    groups["posterior"].attrs = outcome_attributes(structure, alignment, convergence, findings) | {
        "tuning_steps": schedule.tune,
        "thin": schedule.thin,
        "painting_seed": int(painting_rng.integers(2**31)),
        "sites": json.dumps(SITE_CHOICE.dump(plan.sites)),
        "settings": "{}",
    }
    if options.compute_convergence_checks:
        for warning in findings if convergence.converged else [*findings, convergence.message]:
            _log.warning(str(warning))
    return groups


def _check_memory(structure: Structure, options: Sampling, k: int) -> None:
    cores = 1 if options.client else options.workers.n_cores
    forecast.check_memory(structure.layout, options.lengths, options.n_chains, cores, k)


def _run_chains(
    search: Search, plan: Plan, options: Sampling, checkpoint: Checkpoint
) -> tuple[Schedule, Alignment, Convergence]:
    """Search, warm up, and sample until the chains converge or the schedule ends."""
    chains, structure, shown = search.chains, search.sampler.structure, options.progressbar
    layout, schedule = structure.layout, _first_or_resumed(search, options.lengths, checkpoint)

    def save() -> None:
        state = {"plan": SCHEDULE.dump(schedule), "chains": search.snapshot()}
        checkpoint.save(state, chains.draws)

    chains.pause = lambda: save() if checkpoint.pace.due else None
    if search.unfinished:
        save()  # the seed and the settings, and a folder that cannot take them fails now
        with stage("Searching for the populations", None, shown) as report:
            search.run(report)
    largest_k = max(int(state.point[structure.names.K]) for state in chains.states)
    _check_memory(structure, options, largest_k)
    n_untuned = schedule.warm_up - chains.n_tuned
    with stage("Warming up", n_untuned, shown) as report:
        chains.advance(n_untuned, None, report)

    family = families(plan.fitted_relatives, layout.n_individuals)
    while True:
        n_new = schedule.wanted - len(chains.draws[0])
        with stage(f"Sampling {n_new * schedule.thin:,} sweeps", n_new, shown) as report:
            chains.advance(n_new, schedule.thin, report)
        alignment = align(chains.draws, family, layout.n_known, structure.specification.fixed_k)
        convergence = assess_convergence(chains.draws, alignment, layout.linked)
        _log.debug("%s %s", convergence.message, convergence.diagnostics)
        if not schedule.extend(chains, options.lengths, convergence):
            save()
            return schedule, alignment, convergence
        del alignment


def _first_or_resumed(search: Search, given: Lengths, checkpoint: Checkpoint) -> Schedule:
    """A new schedule, or the checkpoint's, to which the chains are then set back."""
    if (stored := checkpoint.take()) is None:
        return Schedule.first(search.sampler.structure.layout, given)
    state, draws = stored
    schedule = SCHEDULE.load(Schedule, state["plan"])
    if given.draws != schedule.asked:
        if given.draws is None or given.draws < schedule.wanted:
            change = f"was {schedule.wanted} and is now {given.draws or 'not given'}"
            raise checkpoint.refuse(f"`draws` {change}; it can only grow")
        schedule.asked = schedule.draws = schedule.wanted = given.draws
    search.restore(state["chains"], draws)
    done = f"after {search.chains.n_tuned:,} sweeps of warm-up and {len(draws[0]):,} draws"
    _log.info(f"Resuming {'the search' if search.unfinished else done}.")
    return schedule
