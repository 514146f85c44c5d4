"""The stages before sampling: the survey, the estimate and the plan. None of them loads PyMC."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._estimate.estimate import Question, estimate
from pymc_hdpstructure._estimate.evidence import Row, first_row
from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._kernels.pseudo_haploid import counted_once
from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._pipeline.choices import Choices
from pymc_hdpstructure._plan import findings
from pymc_hdpstructure._plan.plan import Answer, Plan, Start, make_plan
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.refusals import check_answerable
from pymc_hdpstructure._survey.survey import Survey, is_one_gene, survey, unlinked
from pymc_hdpstructure._thresholds import NEEDED_GAIN
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes, take_individuals, with_changes
from pymc_hdpstructure.io.samples.labels import labels_for

if TYPE_CHECKING:
    from pymc_hdpstructure._model.structure import Structure

_log = logging.getLogger("pymc_hdpstructure")
_SEARCHED_INDIVIDUALS = 300
_SPARE_SLOTS = 0.2  # for the sampler's passing clusters


class Prepared(Genotypes):
    """The loci and individuals to model, which remember the rest."""

    def __init__(
        self, plan: Plan, choices: Choices, as_read: Genotypes, for_default_model: bool = False
    ) -> None:
        vars(self).update(vars(plan.modelled))
        self.plan, self.choices, self.for_default_model = plan, choices, for_default_model
        self.as_read = as_read
        self.has_default_r = for_default_model and choices.r is None and choices.log_r is None


def _answer(found: Survey, question: Question, overruled: list[str]) -> Answer:
    fitted = estimate(found, question)
    noticed = (
        *findings.of_survey(found, overruled),
        *findings.of_estimate(found.data, fitted, question),
    )
    tables = findings.tables(found, fitted, question)
    return Answer(found, question, fitted, [finding.noted for finding in noticed], tables)


def first_answer(data: Genotypes, choices: Choices, workers: Workers) -> Answer:
    labels: Any = labels_for(data, known=choices.known, locations=choices.locations)
    question = Question(choices.k, choices.model != "no-admixture", **labels)
    never_a_gene = choices.model == "admixture" and is_one_gene(data)
    with threadpool_limits(1), thread_limit(workers.n_cores):
        found = survey(unlinked(data) if never_a_gene else data, choices.overruled, workers)
        check_answerable(found)
        return _answer(found, question, choices.overruled)


def _with_sources_of_tracts(plan: Plan, answer: Answer) -> Plan:
    from pymc_hdpstructure._search.sources import SourceSearch

    found, rows = answer.survey, evenly(np.arange(len(plan.fitted)), _SEARCHED_INDIVIDUALS)
    data = take_individuals(plan.modelled, rows)
    if found.mean_inbreeding is not None:  # runs of homozygosity would pass for tracts
        data = with_changes(data, alleles=counted_once(data.alleles, np.arange(len(rows))))

    def from_axes(k: int) -> np.ndarray:
        return estimate(found, Question(k)).fit.shares[plan.fitted[rows]]

    sources, gains = SourceSearch(data, found.workers).run(from_axes, answer.question.k)
    if sources.k < max(plan.k, 2):
        return plan
    shares = np.tile(sources.shares.mean(axis=0), (len(plan.fitted), 1))
    shares[rows], supported = sources.shares, np.logical_and.accumulate([g.accepted for g in gains])
    evidence = [first_row("tracts")] + [
        Row(k, bool(supported[k - 2]), total, error, NEEDED_GAIN * error, "tracts")
        for k, (total, error, _) in enumerate(gains, 2)
    ]
    noticed = [finding for finding in plan.findings if finding.key != "unsupported_k"]
    noticed += [finding.noted for finding in findings.of_given_k(answer.question.k, evidence)]
    start, tables = Start(shares[None], sources.theta, sources.r), list(map(tuple, evidence))
    return replace(plan, start=start, findings=noticed, tables=plan.tables | {"evidence": tables})


def planned(answer: Answer, prune: bool, linkage: bool, shown: bool = False, **how: bool) -> Plan:
    with threadpool_limits(1):
        plan = make_plan(answer, prune, **how)
        if answer.estimate.only_in_tracts and linkage and plan.modelled.linked:
            with stage("Looking for sources in the tracts", None, shown):
                plan = _with_sources_of_tracts(plan, answer)
    return plan


def _refuse_unprepared(found: Survey, structure: "Structure") -> None:
    """Where the sites themselves would mislead the model. Other departures are only reported."""
    linked, inbred = structure.layout.linked, structure.specification.inbred
    if found.placeholder_positions and linked:
        problem, insist = (
            "The positions look made up",
            f'overrule="{named.PlaceholderPositions.key}"',
        )
    elif found.ld_range:
        problem, insist = "Neighbouring sites are in LD within populations", "prune=False"
    elif len(found.pseudo_haploid) and not inbred:
        problem, insist = (
            "Some samples have no heterozygote",
            f'overrule="{named.PseudoHaploid.key}"',
        )
    else:
        return
    raise InputError(
        f"{problem}, so a model of these genotypes as they are would give wrong populations or "
        "dates. Give HDPStructure `observed=hdp.prepare(data)`, or start from hdp.model(data). To "
        f"model them as they are all the same, give hdp.prepare(data, {insist})."
    )


def _as_given(structure: "Structure") -> Plan:
    """For a model that sees every site and individual of its data as they are."""
    specification, layout, data = structure.specification, structure.layout, structure.data
    known = (
        None
        if layout.known is None
        else [[*specification.known_names, ""][n] for n in layout.known]
    )
    places = None if layout.locations is None else [str(n or "") for n in layout.locations]
    k = structure.n_slots if specification.fixed_k else None
    question = Question(k, layout.admixed, known, places, trusts_labels=True)
    overruled = [
        key for key in named.OVERRULABLE if key != named.Inbred.key or not specification.inbred
    ]
    with threadpool_limits(1):
        # These two would change the calls. The estimate does allow for the others.
        found = survey(data, (named.PseudoHaploid.key, named.PlaceholderPositions.key), Workers())
        if not isinstance(data, Prepared):
            _refuse_unprepared(found, structure)
        answer = _answer(found, question, overruled)
        most = k or max(int(structure.n_slots * (1 - _SPARE_SLOTS)), layout.n_known, 1)
        if answer.estimate.k > most:
            answer = _answer(found, replace(question, k=most), overruled)
    answer = answer._replace(survey=replace(found, overruled=overruled))
    plan = planned(answer, False, layout.linked and most > 1, as_given=True)
    if plan.start.theta is None or plan.start.theta.shape[1] == layout.total_alleles:
        return plan
    return replace(plan, start=plan.start._replace(theta=None))  # its prior has more alleles


def plan_of(structure: "Structure") -> Plan:
    """The one that its data were prepared with, or else one for those data as they are."""
    data = structure.data
    if not (isinstance(data, Prepared) and data.alleles is data.plan.modelled.alleles):
        return _as_given(structure)
    plan, specification, layout = data.plan, structure.specification, structure.layout
    known = [""] * layout.n_individuals
    if layout.known is not None:
        known = [[*specification.known_names, ""][number] for number in layout.known]
    fits = plan.k == structure.n_slots if specification.fixed_k else plan.k < structure.n_slots
    if fits and known == plan.labels.get("known", [""] * len(known)):
        return plan
    return replace(plan, start=_as_given(structure).start)


def prepare(
    data: Genotypes, *, prune: bool = True, overrule: Any = (), cores: int | None = None
) -> Genotypes:
    """Choose the loci and individuals to model, as :func:`fit` does, for a model of your own.

    Sites in LD are thinned or joined into windows, and relatives and artefacts are set aside.
    :func:`sample` then returns what :func:`fit` does: everyone's shares, the findings, the evidence
    for K and the painting.

    Parameters
    ----------
    data
        The genotypes, from :func:`read`.
    prune
        With False, sites in LD are modelled as they are, although they can pass for populations.
    overrule
        Findings to report without acting on them, as for :func:`fit`.
    cores
        The cores to use, all by default.

    Returns
    -------
    Genotypes
        To be given as ``observed``. Its ``individuals`` keep their order, but may be fewer.

    Examples
    --------
    >>> ready = hdp.prepare(hdp.read("cohort.vcf.gz", "cohort.map"))
    >>> ready.n_individuals, ready.n_loci
    (32, 200)
    """
    check_genotypes(data)
    data = data.as_read if isinstance(data, Prepared) else data
    choices = Choices(prune=prune, overrule=overrule)
    plan = planned(first_answer(data, choices, Workers(cores)), prune, True, in_order=True)
    return Prepared(plan, choices, data)
