"""`hdp.fit`: from genotypes to the posterior of the default model, in one pass."""

import json
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from pymc_hdpstructure._pipeline.choices import PRIORS, Choices
from pymc_hdpstructure._pipeline.prepare import Prepared, first_answer, planned
from pymc_hdpstructure._pipeline.subset import subset_to_fit
from pymc_hdpstructure._plan import stored
from pymc_hdpstructure._plan.plan import Answer, Plan
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.checkpoint import Checkpoint, opened
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.groups import Groups, InferenceData, join_groups
from pymc_hdpstructure._storage.identity import digest, of_arguments, of_genotypes
from pymc_hdpstructure._storage.schema import WHOLE_COHORT, Identity
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.samples.labels import Labels, labels_for, labels_within

if TYPE_CHECKING:
    from pymc_hdpstructure._model.extension import FrequencyPrior

_log = logging.getLogger("pymc_hdpstructure")
Given = Any  # a number, text, a PyMC distribution or a function


def fit(
    data: Genotypes,
    *,
    model: str = "linkage",
    frequencies: "str | FrequencyPrior | None" = None,
    k: int | None = None,
    free_k: bool = False,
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
    HalfNormal, LogNormal, Normal, Beta or Uniform, with PyMC's arguments. It may also be a PyMC
    distribution such as ``pm.Gamma.dist(10, 20)``, or a function that takes the variable's name and
    makes it.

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
        A fixed number of populations. By default the sampler holds the number that the evidence
        supports, as :func:`estimate` finds it.
    free_k
        Whether the unbounded sampler is to infer the number. It also does if `alpha0` or `discount`
        is given, in one gene, and where there are very few calls and no clones.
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
        How many populations to expect. With `free_k`, the default prior is ``"Exponential(1)"``.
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
        ``"relatives"``, ``"clones"``, ``"excess_heterozygosity"``, ``"outlier_loci"``,
        ``"regions"``, ``"placeholder_positions"`` and ``"phase_errors"``.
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
    from pymc_hdpstructure._pipeline.sample import with_painting

    check_genotypes(data)
    options |= {"model": model, "frequencies": frequencies, "k": k, "free_k": free_k, "mu": mu}
    options |= {"discount": discount, "alpha": alpha, "alpha0": alpha0, "r": r, "log_r": log_r}
    options |= {"c": c, "known": known, "locations": locations, "prune": prune}
    options |= {"inbreeding": inbreeding, "overrule": overrule}
    if isinstance(data, Prepared):
        options |= {"prune": prune and data.choices.prune}
        options["overrule"], data = overrule or data.choices.overrule, data.as_read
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
        return join_groups(**groups | {WHOLE_COHORT: cohort_group(data, with_calls=True)})
    workers = Workers(options.get("cores"), options.get("client"))
    return join_groups(**with_painting(groups, workers, options.get("progressbar", True)))


def model(data: Genotypes, *, cores: int | None = None, **choices: Any) -> Any:
    """The PyMC model that :func:`fit` samples, for you to add to.

    It prepares `data` as :func:`prepare` does, so ``model.coords["individual"]`` may lack some
    individuals, such as relatives. :func:`sample` of it returns what :func:`fit` does.

    Parameters
    ----------
    data
        The genotypes, from :func:`read`.
    cores
        The cores to prepare them on, all by default.
    **choices
        Those of :func:`fit`, from ``model`` to ``prune``.

    Returns
    -------
    pymc.Model
        Its observed :class:`HDPStructure` is ``model["x"]``.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map")
    >>> with hdp.model(data, r=pm.LogNormal.dist(2, 1)) as model:
    ...     idata = hdp.sample(random_seed=1, progressbar=False)
    >>> idata["posterior"].attrs["n_populations"]
    2
    """
    from pymc_hdpstructure._pipeline.default_model import default_model, defaults

    check_genotypes(data)
    if isinstance(data, Prepared):
        choices = {"prune": data.choices.prune, "overrule": data.choices.overrule} | choices
        data = data.as_read
    chosen = Choices(**choices)
    answer = first_answer(data, chosen, Workers(cores))
    plan = planned(answer, chosen.prune, chosen.model == "linkage", in_order=True)
    _log.info(plan.sites.note)
    return default_model(Prepared(plan, chosen, data, True), defaults(plan, chosen))


def fit_groups(
    data: Genotypes,
    checkpoint: Checkpoint,
    recorded: dict[str, Any],
    announce: Callable[[Answer], None] = lambda _: None,
    *,
    random_seed: Any = None,
    **options: Any,
) -> Groups:
    """With the arguments of `fit`. `recorded` has further settings, only for the record."""
    choices, random_seed = Choices.taken_from(options), checkpoint.seed(random_seed)
    checkpoint.expect(lambda: _identity(data, choices))
    if checkpoint.planned:
        plan = stored.restored(checkpoint.planned["plan"], data)
    else:
        announce(
            answer := first_answer(
                data, choices, Workers(options.get("cores"), options.get("client"))
            )
        )
        plan = planned(
            answer, choices.prune, choices.model == "linkage", options.get("progressbar", True)
        )
        del answer
    _log.info(plan.sites.note)
    groups = _sampled(data, plan, choices, options, random_seed, checkpoint)
    settings = recorded | json.loads(groups["posterior"].attrs["settings"])
    groups["posterior"].attrs["settings"] = json.dumps(settings, default=str)
    return groups


def _sampled(
    data: Genotypes,
    plan: Plan,
    choices: Choices,
    options: dict[str, Any],
    random_seed: Any,
    checkpoint: Checkpoint,
) -> Groups:
    """PyMC loads only here, so that the estimate does not wait for it."""
    from pymc_hdpstructure._model.structure import Structure
    from pymc_hdpstructure._pipeline.default_model import default_model, defaults
    from pymc_hdpstructure._pipeline.posterior import Sampling
    from pymc_hdpstructure._pipeline.sample import sampled_groups
    from pymc_hdpstructure._storage.model_identity import of_model

    sampling = Sampling.of(**options)
    if not checkpoint.planned:
        checkpoint.planned = {"plan": stored.dumped(plan), "priors": defaults(plan, choices)}
    built = default_model(Prepared(plan, choices, data, True), checkpoint.planned["priors"])
    if not all(isinstance(vars(choices)[n], str | Real | None) for n in (*PRIORS, "frequencies")):
        checkpoint.expect(lambda: of_model(built))
    if sampling.var_names is not None:
        always = {"alpha", "r"} & set(built.named_vars)
        sampling = replace(sampling, var_names=[*sampling.var_names, *always])
    return sampled_groups(Structure.of(model=built), sampling, random_seed, checkpoint)


def _identity(data: Genotypes, choices: Choices) -> dict[str, Any]:
    given = {name: choices.settings.get(name) for name in vars(choices)}
    labels = labels_for(data, known=choices.known, locations=choices.locations)
    given |= {name: digest([texts]) for name, texts in labels.items()}
    return of_arguments(**given) | of_genotypes(data)
