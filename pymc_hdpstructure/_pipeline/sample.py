"""`hdp.sample`: sampling a model that holds an HDPStructure variable."""

import os
from collections.abc import Sequence
from typing import Any

import pymc as pm
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.posterior import Sampling, sample_posterior
from pymc_hdpstructure._preprocess.plan import plan_as_given
from pymc_hdpstructure._storage.checkpoint import opened
from pymc_hdpstructure._storage.groups import InferenceData, join_groups
from pymc_hdpstructure._storage.identity import of_genotypes
from pymc_hdpstructure._storage.model_identity import of_model
from pymc_hdpstructure._storage.schema import Identity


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
    **step_options: Any,
) -> InferenceData:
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
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=r, observed=data)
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
    structure = Structure.of(model=pm.modelcontext(model))
    structure.refresh()
    data, terms = structure.data, [factor.name for factor in structure.downstream.factors]
    with opened(checkpoint, resume, checkpoint_every) as saved:
        random_seed = saved.seed(random_seed)
        if saved.begun_in == 1 and data.phred is not None:
            data = structure.trust_calls()
        saved.expect(lambda: of_genotypes(data) | of_model(structure.model))
        saved.expect(lambda: {Identity.DOWNSTREAM: ", ".join(terms) or None})
        with threadpool_limits(1):
            plan = plan_as_given(data, structure.specification.inbred)
        groups = sample_posterior(structure, plan, options, random_seed, saved)
    return join_groups(**groups)
