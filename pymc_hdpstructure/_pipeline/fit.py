"""`hdp.fit`: from genotypes to the posterior of the default model, in one pass."""

import json
import logging
import os
from collections.abc import Sequence
from dataclasses import fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._findings.departures import OVERRULABLE
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._local_ancestry.relatives import fill_in_relatives
from pymc_hdpstructure._model.extension import FrequencyPrior
from pymc_hdpstructure._model.names import check_choice
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.default_model import (
    Choices,
    Given,
    default_model,
    for_dense_snps,
    shows_mutation,
)
from pymc_hdpstructure._pipeline.painting import paints_from_haplotypes, prepare_painting
from pymc_hdpstructure._pipeline.posterior import Sampling, sample_posterior
from pymc_hdpstructure._pipeline.save import WHOLE_COHORT
from pymc_hdpstructure._pipeline.start import wants_search
from pymc_hdpstructure._pipeline.subset import subset_to_fit
from pymc_hdpstructure._postprocess.inference_data import with_everyone
from pymc_hdpstructure._preprocess.departures import unlinked
from pymc_hdpstructure._preprocess.format_1 import plan_of_format_1
from pymc_hdpstructure._preprocess.plan import make_plan
from pymc_hdpstructure._storage.checkpoint import Checkpoint, opened
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.groups import Groups, InferenceData, join_groups
from pymc_hdpstructure._storage.identity import digest, of_arguments, of_genotypes
from pymc_hdpstructure._storage.model_identity import of_model
from pymc_hdpstructure._storage.schema import Identity
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes, take_individuals, with_changes
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.samples.labels import Labels, labels_for, labels_within

_log = logging.getLogger("pymc_hdpstructure")


def fit(
    data: Genotypes,
    *,
    model: str = "linkage",
    frequencies: str | FrequencyPrior | None = None,
    k: int | None = None,
    known: Labels | None = None,
    locations: Labels | None = None,
    discount: Given = None,
    alpha: Given = None,
    alpha0: Given = None,
    r: Given = None,
    log_r: Given = None,
    mu: str | None = None,
    c: Given = None,
    inbreeding: bool = False,
    overrule: str | Sequence[str] = (),
    prune: bool = True,
    fit_on: int | None = None,
    random_seed: Any = None,
    compute_convergence_checks: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    resume: bool = False,
    **options: Any,
) -> InferenceData:
    """Infer a cohort's ancestral populations and each individual's share of them.

    Inbreeding, pseudo-haploid samples, relatives, inversions and made-up positions are looked for
    and allowed for. ``posterior.attrs`` has what was found as ``findings``, and as ``warnings``.
    A prior is given as a fixed number, or as text such as ``"Gamma(10, 20)"``: Gamma, Exponential,
    HalfNormal, LogNormal, Normal, Beta or Uniform, with PyMC's arguments.

    Parameters
    ----------
    data
        The genotypes, from :func:`read`.
    model
        ``"linkage"``; ``"admixture"``, which ignores linkage; or ``"no-admixture"``, in which each
        individual comes from one population.
    frequencies
        The prior on allele frequencies: ``"tree"``, the default, in which related populations share
        their drift; ``"correlated"``, STRUCTURE's F-model; ``"independent"``; or your own
        :class:`FrequencyPrior`.
    k
        A fixed number of populations. By default it is inferred.
    known
        The populations of individuals who are known to be unadmixed: a mapping from their names, a
        list with None for the others, or a file of samples and labels. A label that clearly fits
        another population is not used.
    locations
        Sampling locations as prior information, given like `known`.
    discount
        From 0 to under 1, or a prior: Pitman-Yor weights, which have more small populations.
    alpha
        How admixed individuals are. The default prior is ``"Exponential(0.5)"``.
    alpha0
        How many populations to expect. The default prior is ``"Exponential(1)"``.
        On dense SNPs it is near 0, so that shared haplotypes do not become clusters.
    r, log_r
        Jumps per Morgan, roughly the generations since admixture, or its logarithm. By default
        that is uniform.
    mu
        The mean of independent frequencies: ``"free"``, ``"observed"`` or ``"equal"``.
    c
        How alike independent frequencies are. By default it follows from one uniform drift.
    inbreeding
        Whether to infer each individual's F even if the data do not call for it.
    overrule
        Findings to report without acting on them: any of ``"inbreeding"``, ``"pseudo_haploid"``,
        ``"relatives"``, ``"regions"``, ``"placeholder_positions"`` and ``"phase_errors"``.
    prune
        Whether to look for LD within populations, and if there is some to model fewer loci.
        ``posterior["site"]`` gives the input site that each modelled locus stands at.
    fit_on
        Fit only so many individuals, chosen to cover the cohort's diversity. The draws are then of
        those, and :func:`save` writes the tables for everyone.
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
    **options
        Those of :func:`sample`. ``draws``, ``tune`` and ``thin`` fix the run's length, which
        otherwise grows until the chains converge. ``chains`` is 2 by default. ``cores`` or a Dask
        ``client`` does the work, and ``progressbar=False`` hides its progress.

    Returns
    -------
    InferenceData
        Draws of ``K``, ``Q``, ``ancestry``, ``theta`` and the parameters, for ``hdp.stats``,
        ``hdp.plots`` and :func:`save`. ``posterior.attrs`` has ``n_populations``, ``converged`` and
        a ``message``.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", genetic_map="cohort.map")
    >>> idata = hdp.fit(data, random_seed=1, progressbar=False)
    >>> idata["posterior"].attrs["n_populations"]
    2
    """
    check_genotypes(data)
    choices = Choices(model, frequencies, k, discount, alpha, alpha0, r, log_r, mu, c)
    options |= vars(choices) | {"known": known, "locations": locations, "prune": prune}
    options |= {"inbreeding": inbreeding, "overrule": overrule}
    options |= {"compute_convergence_checks": compute_convergence_checks}
    subset = None
    if fit_on is not None:
        subset = subset_to_fit(Batches(data), fit_on, options.get("progressbar", True))
    if subset is not None:
        options |= labels_within(subset, data.individuals, known=known, locations=locations)
    with opened(checkpoint, resume, checkpoint_every) as saved:
        saved.expect(lambda: {Identity.FIT_ON: fit_on})
        recorded = {} if subset is None else {"fit_on": fit_on}
        groups = fit_groups(subset or data, saved, recorded, random_seed=random_seed, **options)
    if subset is not None:
        groups[WHOLE_COHORT] = cohort_group(data, with_calls=True)
    return join_groups(**groups)


def fit_groups(
    data: Genotypes,
    checkpoint: Checkpoint,
    recorded: dict[str, Any],
    *,
    known: Labels | None = None,
    locations: Labels | None = None,
    inbreeding: bool = False,
    overrule: str | Sequence[str] = (),
    prune: bool = True,
    random_seed: Any = None,
    **options: Any,
) -> Groups:
    """With the arguments of `fit`. `recorded` has further settings, only for the record."""
    choices = Choices(**{f.name: options.pop(f.name) for f in fields(Choices) if f.name in options})
    sampling = Sampling.of(**options)
    labels = labels_for(data, known=known, locations=locations)
    random_seed = checkpoint.seed(random_seed)
    overruled = sorted({overrule} if isinstance(overrule, str) else set(overrule))
    for name in overruled:
        check_choice("overrule", name, OVERRULABLE)
    departures = {"inbreeding": bool(inbreeding) or None, "overrule": ", ".join(overruled) or None}
    if checkpoint.begun_in == 1:
        data = with_changes(data, phred=None)
    checkpoint.expect(lambda: _identity(data, choices, labels, prune) | of_arguments(**departures))
    chains_rng, projection_rng, painting_rng = get_random_generator(random_seed).spawn(3)

    with threadpool_limits(1):
        if checkpoint.begun_in == 1:
            plan = plan_of_format_1(data, labels, prune)
        else:
            never_a_gene = choices.model == "admixture" and Layout.of(data).local
            plan = make_plan(unlinked(data) if never_a_gene else data, labels, prune, overruled)
    if (choices.r, choices.log_r) == (None, None) and paints_from_haplotypes(plan, choices.model):
        plan = replace(plan, dated_by_painting=True)
    _log.info(plan.sites.note)
    modelled = plan.loci.genotypes
    # Another release or processor might plan otherwise, and the draws could then not be joined.
    checkpoint.expect(lambda: {Identity.PLAN: digest([plan.fitted, modelled.alleles])})

    fitted, inbred = take_individuals(modelled, plan.fitted), bool(inbreeding) or plan.inbreeding
    mutation = checkpoint.begun_in != 1 and shows_mutation(fitted)
    searched = wants_search(sampling.step_options)
    dense = plan.sites.spacing_cm is not None and searched and checkpoint.begun_in != 1
    priors = for_dense_snps(choices) if dense else choices
    model = default_model(fitted, priors, **plan.labels, inbreeding=inbred, mutation=mutation)
    structure = Structure.of(model=model)
    if isinstance(choices.frequencies, FrequencyPrior):
        checkpoint.expect(lambda: of_model(model))
    if sampling.var_names is not None:
        always = {"alpha", "r"} & set(model.named_vars)
        sampling = replace(sampling, var_names=[*sampling.var_names, *always])

    groups = sample_posterior(structure, plan, sampling, chains_rng, checkpoint)
    groups = with_everyone(groups, modelled)
    groups["posterior"] = groups["posterior"].assign_coords(site=("locus", plan.loci.centres))
    settings = _settings(choices, prune, random_seed, known=known, locations=locations)
    settings |= {name: value for name, value in departures.items() if value}
    groups["posterior"].attrs["settings"] = json.dumps(recorded | settings, default=str)

    if len(rows := plan.projected):
        fill_in_relatives(projection_rng, groups, take_individuals(modelled, rows), rows)
    with threadpool_limits(1), thread_limit(sampling.workers.n_cores):
        prepare_painting(
            painting_rng, groups, plan, structure.prior, sampling, choices.model, overruled
        )
    return groups


def _settings(choices: Choices, prune: bool, random_seed: Any, **labels: Any) -> dict[str, Any]:
    """For the record, what was given: a class or a file by its name."""
    settings = {name: value for name, value in vars(choices).items() if value is not None}
    if isinstance(choices.frequencies, FrequencyPrior):
        settings["frequencies"] = type(choices.frequencies).__name__
    for name, given in labels.items():
        if given is not None:
            settings[name] = Path(given).name if isinstance(given, str | os.PathLike) else "given"
    settings |= {"prune": prune, "seed": random_seed if isinstance(random_seed, Integral) else None}
    return {name: np.asarray(value).item() for name, value in settings.items()}


def _identity(
    data: Genotypes, choices: Choices, labels: dict[str, list[str]], prune: bool
) -> dict[str, Any]:
    settings = _settings(choices, prune, None)
    given = {name: settings.get(name) for name in (*vars(choices), "prune")}
    for name in "known", "locations":
        given[name] = digest([labels[name]]) if name in labels else None
    return of_arguments(**given) | of_genotypes(data)
