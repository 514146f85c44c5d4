"""`hdp.sample`: sampling a model that holds an HDPStructure variable."""

import json
import logging
import os
import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import pymc as pm
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._local_ancestry.relatives import fill_in_relatives
from pymc_hdpstructure._local_ancestry.totals import paint_cohort
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.own_model import plan_for
from pymc_hdpstructure._pipeline.painting import prepare_painting
from pymc_hdpstructure._pipeline.posterior import Sampling, run_chains
from pymc_hdpstructure._pipeline.prepare import Prepared
from pymc_hdpstructure._pipeline.result import result_groups
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._postprocess.inference_data import with_everyone
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.checkpoint import Checkpoint, opened
from pymc_hdpstructure._storage.groups import Groups, InferenceData, join_groups
from pymc_hdpstructure._storage.identity import of_genotypes
from pymc_hdpstructure._storage.model_identity import of_model
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import Identity
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import take_individuals

_log = logging.getLogger("pymc_hdpstructure")
_DENSITIES = {"log_likelihood": pm.compute_log_likelihood, "log_prior": pm.stats.compute_log_prior}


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
    model: pm.Model | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    resume: bool = False,
    client: Any = None,
    idata_kwargs: dict[str, Any] | None = None,
    **step_options: Any,
) -> InferenceData:
    """Like ``pm.sample``, with a start from the estimate, thinning, and labels aligned.

    Parameters
    ----------
    draws, tune, thin
        Kept draws for each chain, sweeps of warm-up, and sweeps for each kept
        draw. Those given are obeyed exactly. The others grow until the diagnostics pass or the
        budget of sweeps ends.
    chains, cores
        Two chains by default, on as many cores as there are. Cores beyond one for each chain
        become threads. `cores` never changes the draws.
    random_seed
        The same seed, data and settings give the same draws.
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
    idata_kwargs
        ``log_likelihood`` and ``log_prior``, each true or a list of names, add those densities of
        your own variables.
    step, initvals, var_names, progressbar, model, **step_options
        As in ``pm.sample``. ``target_accept``, ``nuts={...}`` and ``slice={...}`` reach every
        built-in sampler in the sweep.

    Returns
    -------
    InferenceData
        The model's variables, with ``K``, ``K95``, ``K99``, ``Q``, ``ancestry`` and ``theta``.
        ``posterior.attrs`` has ``n_populations``, ``converged`` and a ``message``.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map")
    >>> with pm.Model():
    ...     r = pm.LogNormal("r", 2.5, 1)
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=r, observed=hdp.prepare(data))
    ...     idata = hdp.sample(random_seed=1, progressbar=False)
    >>> idata["posterior"]["r"].dims
    ('chain', 'draw')
    """
    options = Sampling.of(
        draws=draws,
        tune=tune,
        thin=thin,
        chains=chains,
        cores=cores,
        client=client,
        step=step,
        initvals=initvals,
        var_names=var_names,
        progressbar=bool(progressbar),
        compute_convergence_checks=compute_convergence_checks,
        **step_options,
    )
    if unknown := sorted((idata_kwargs or {}).keys() - _DENSITIES):
        raise InputError(
            f"`idata_kwargs` has `{unknown[0]}`. It takes {' and '.join(_DENSITIES)}. Give "
            "coordinates to pm.Model, and dimensions to the variables."
        )
    structure = Structure.of(model=pm.modelcontext(model))
    structure.refresh()
    data, terms = structure.data, [factor.name for factor in structure.downstream.factors]
    with opened(checkpoint, resume, checkpoint_every) as saved:
        random_seed = saved.seed(random_seed)
        saved.expect(lambda: of_genotypes(data) | of_model(structure.model))
        saved.expect(lambda: {Identity.DOWNSTREAM: ", ".join(terms) or None})
        groups = sampled_groups(structure, options, random_seed, saved)
    idata = join_groups(**with_painting(groups, options.workers, options.progressbar))
    for group, names in (idata_kwargs or {}).items():
        if names:
            listed = None if names is True else names
            _DENSITIES[group](idata, var_names=listed, model=structure.model, progressbar=False)
    return idata


def sampled_groups(
    structure: Structure, options: Sampling, random_seed: Any, checkpoint: Checkpoint
) -> Groups:
    checkpoint.expect(options.identity)
    plan, data = plan_for(structure), structure.specification.data
    rng, *chain_rngs = get_random_generator(random_seed).spawn(1 + options.n_chains)
    with threadpool_limits(1), thread_limit(options.workers.n_cores):
        with structure.overwriting():
            chains, schedule, assessed = run_chains(
                structure, plan, options, chain_rngs, checkpoint
            )
        attributes: dict[str, Any] = {"tuning_steps": schedule.tune, "thin": schedule.thin}
        attributes["painting_seed"] = int(rng.integers(2**31))
        if isinstance(data, Prepared) and data.for_default_model:
            seed = {"seed": int(random_seed) if isinstance(random_seed, Integral) else None}
            attributes["settings"] = json.dumps(data.choices.settings | seed)
            if structure.specification.fixed_k and not data.choices.k:
                attributes["k_from"] = "evidence"
        last_paths = [state.point[structure.names.paths] for state in chains.states]
        groups = result_groups(structure, plan, assessed, last_paths, attributes)
        del chains, assessed, last_paths  # whose memory the painting needs
        groups = for_everyone(rng, groups, structure, plan, options.progressbar)
    if options.compute_convergence_checks:
        log_warnings(groups)
    return groups


def with_painting(groups: Groups, workers: Workers, shown: bool) -> Groups:
    """Where only some sites were modelled, the shares to report are those painted on all."""
    if not (run := Run(groups)).pruned:
        return groups
    return groups | {"painted": paint_cohort(run, workers, progressbar=shown)}


def log_warnings(groups: Groups) -> None:
    """With Python's arguments for the command's flags, and the result's groups for its files."""

    def argument(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2]
        if value is None:
            return f"`{name}=`" if name in ("keep", "drop") else f"`{name}=True`"
        return f"`{name}={value}`" if value[0].isdigit() else f'`{name}="{value}"`'

    def table(file: re.Match[str]) -> str:
        if file[1] in groups:
            return f'idata["{file[1]}"]'
        if file[1] in groups["posterior"]:
            return f'idata.posterior["{file[1]}"]'
        return f"{file[0]} (from hdp.save)"

    attributes = groups["posterior"].attrs
    unconverged = [] if attributes["converged"] else [attributes["message"]]
    for warning in json.loads(attributes["warnings"]) + unconverged:
        warning = re.sub(r"`--([\w-]+)(?: ([^`]+))?`", argument, warning)
        _log.warning(re.sub(r"\b(\w+)\.tsv\b", table, warning))


def for_everyone(rng: Any, groups: Groups, structure: Structure, plan: Plan, shown: bool) -> Groups:
    """With the individuals whom the model lacks, and what it takes to paint the sites it lacks."""
    modelled, locus = plan.loci.genotypes, groups["posterior"]["theta"].dims[3]
    groups = with_everyone(groups, modelled, structure.name)
    groups["posterior"] = groups["posterior"].assign_coords(site=(locus, plan.loci.centres))
    if len(rows := plan.projected):
        fill_in_relatives(rng, groups, take_individuals(modelled, rows), rows)
    prepare_painting(rng, groups, structure, plan, shown)
    return groups
