"""`hdp.sample`: sampling a model that holds an HDPStructure variable."""

import logging
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

import pymc as pm
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.checkpoints.identity import of_genotypes
from pymc_hdpstructure.checkpoints.model_identity import of_model, of_steps
from pymc_hdpstructure.checkpoints.sampling import opened
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.kernels.threads import thread_limit
from pymc_hdpstructure.parallel.workers import Workers
from pymc_hdpstructure.sampling import forecast, schedule
from pymc_hdpstructure.sampling.cautions import cautions, mislabelled
from pymc_hdpstructure.sampling.chains import Chains
from pymc_hdpstructure.sampling.inference_data import to_inference_data
from pymc_hdpstructure.sampling.sampler import Sampler
from pymc_hdpstructure.search.dosages import Dosages
from pymc_hdpstructure.search.references import name_misfits
from pymc_hdpstructure.search.relatives import families, find_relatives
from pymc_hdpstructure.sites.selection import select_sites
from pymc_hdpstructure.steps.structure import Structure

_log = logging.getLogger("pymc_hdpstructure")


def sample(
    draws: int | None = None,
    *,
    tune: int | None = None,
    thin: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    step: Any = None,
    initvals: Any = None,
    var_names: Sequence[str] | None = None,
    progressbar: bool = True,
    compute_convergence_checks: bool = True,
    model: Any = None,
    checkpoint: Any = None,
    checkpoint_every: float | None = None,
    resume: bool = False,
    client: Any = None,
    **step_options: dict,
) -> Any:
    """Like ``pm.sample``, with a warm-up search, thinning, and population labels aligned.

    Parameters
    ----------
    draws, tune, thin
        Kept draws for each chain, sweeps of warm-up after the search, and sweeps for each kept
        draw. Those given are obeyed exactly. The others grow until the diagnostics pass or the
        budget of sweeps ends.
    chains, cores
        Two chains by default, on as many cores as there are. Cores beyond one for each chain
        become threads. `cores` never changes the draws.
    compute_convergence_checks
        Whether to log the warnings. They are in the result's attributes either way.
    checkpoint, checkpoint_every
        A folder in which to save the run as it goes, and the seconds between saves. By default
        they are 30, or more if that keeps saving under 1% of the time.
    resume
        Go on from the checkpoint, if there is one, to the draws of an unbroken run. More `draws`
        lengthen a finished run. Other data, settings or a changed model are refused.
    client
        A Dask client, whose workers then run the chains in place of `cores`.
    random_seed, step, initvals, var_names, progressbar, model, **step_options
        As in ``pm.sample``.

    Returns
    -------
    InferenceData
        The model's variables, with ``K``, ``K95``, ``K99``, ``Q``, ``ancestry`` and ``theta``.
        ``posterior.attrs`` has ``n_populations``, ``converged`` and a ``message``.
    """
    lengths, workers = schedule.Lengths(tune, draws, thin), Workers(cores, client)
    chains, cores = 2 if chains is None else chains, workers.n_cores
    if chains < 1:
        raise InputError(f"`chains` is {chains}. It must be at least 1.")
    model = pm.modelcontext(model)
    structure = Structure.of(model=model)
    check_memory = partial(
        forecast.check_memory, structure.layout, lengths, chains, 1 if client else cores
    )
    with (
        opened(checkpoint, resume, checkpoint_every) as saved,
        threadpool_limits(1),
        thread_limit(cores),
        structure.overwriting(),
    ):
        if saved is not checkpoint:  # or else `fit` has vouched for these
            random_seed = saved.seed(random_seed)
            saved.expect(lambda: of_genotypes(structure.specification.data) | of_model(model))
        given = {"`chains`": chains, "`tune`": tune, "`thin`": thin}
        saved.expect(lambda: given | of_steps(step, initvals, var_names, step_options))
        *rngs, of_painting = get_random_generator(random_seed).spawn(chains + 1)
        check_memory(1)
        if client is None:
            forecast.announce(structure.layout, lengths, chains, cores)
        relatives = find_relatives(Dosages.of(structure.layout, structure.calls))
        family = families(relatives, structure.layout.n_individuals)
        sampler = Sampler(model, rngs, step, initvals, var_names, step_options)
        with closing(Chains(sampler, workers, saved.pace.interval)) as running:
            alignment, verdict, lengths = schedule.run(
                running, lengths, family, saved, check_memory, bool(progressbar)
            )
        warnings = cautions(running, alignment, relatives)
        running.states.clear()
        if wrong := mislabelled(structure, alignment):
            warnings.append(f"{name_misfits(wrong)} They were fitted as labelled.")
        sites = select_sites(structure.specification.data, prune=False)[1]
        findings = {"warnings": warnings, "mislabelled": wrong, "sites": sites, "settings": {}}
        seed = int(of_painting.integers(2**31))
        idata = to_inference_data(
            structure, running.draws, alignment, verdict, lengths, findings, seed
        )

    if compute_convergence_checks:
        for warning in warnings + ([] if verdict.converged else [verdict.message]):
            _log.warning(warning)
    return idata
