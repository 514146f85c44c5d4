"""Decides the number of populations, once, and fits the shares at that number."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymc_hdpstructure._estimate.admixture_ld import has_admixture_ld
from pymc_hdpstructure._estimate.evidence import Row, cut_at, first_row, n_supported
from pymc_hdpstructure._estimate.locations import strongest_contrast
from pymc_hdpstructure._estimate.mislabelled import misfits
from pymc_hdpstructure._estimate.prediction import Mixture, prediction
from pymc_hdpstructure._estimate.replication import replication
from pymc_hdpstructure._estimate.shares import Fit, from_axes, refined
from pymc_hdpstructure._estimate.sources import lies_on_a_line, of_sources
from pymc_hdpstructure._kernels.pruning import chromosome_lengths
from pymc_hdpstructure._model.clusters import is_mostly_pure
from pymc_hdpstructure._model.labels import numbered, unused_names
from pymc_hdpstructure._survey.gradient import Continuum
from pymc_hdpstructure._survey.kinship import n_segments
from pymc_hdpstructure._survey.survey import Survey, is_one_gene
from pymc_hdpstructure._thresholds import (
    CLEAR_ERRORS,
    FEW_LOCI,
    MOST_POPULATIONS,
    SHORTEST_STRETCH,
    SMALL_PANEL,
)
from pymc_hdpstructure.errors import InputError

_ALLELES_OF_A_GENE = 300


@dataclass(frozen=True)
class Question:
    """What the user has said of the populations. Labels are "" where there is none."""

    k: int | None = None
    admixed: bool = True
    known: list[str] | None = None
    locations: list[str] | None = None
    trusts_labels: bool = False  # so that known origins are used even if they look wrong


@dataclass(frozen=True)
class Estimate:
    evidence: list[Row]
    fit: Fit  # any known populations come first
    continuum: Continuum
    known: list[str] | None = None  # the labels that were used
    mislabelled: dict[int, int] = field(default_factory=dict)  # each row's better column
    only_in_tracts: bool = False  # there may be sources that whole genomes do not show

    @property
    def k(self) -> int:
        return self.fit.draws.shape[2]

    @cached_property
    def names(self) -> list[str]:
        """Of the columns: the known populations', and then numbers from the largest down."""
        known = numbered(self.known or [])[0]
        ranks = np.argsort(np.argsort(-self.fit.shares.sum(axis=0)[len(known) :], kind="stable"))
        others = unused_names(known, len(ranks))
        return [*known, *(others[rank] for rank in ranks)]


def _has_few_markers(survey: Survey) -> bool:
    """Too few for a part of them to show an axis again, which takes more in a larger cohort."""
    counts = survey.counts
    if counts.n_loci < FEW_LOCI or len(counts) < 2 * FEW_LOCI:
        return True
    independent = not survey.ld_range and n_segments(survey.data) >= FEW_LOCI
    return independent and counts.information.sum() < min(len(survey.members), SMALL_PANEL)


def _evidence(survey: Survey, least_k: int) -> tuple[list[Row], Callable[[int], np.ndarray]]:
    """The table, and what gives the members' first shares at any K."""
    counts, n, one_gene = survey.counts, len(survey.members), is_one_gene(survey.data)
    if counts.n_loci < 2 or n < 4:
        return [first_row("none")], lambda k: np.eye(k)[np.arange(n) % k]
    if not (one_gene or _has_few_markers(survey)):
        unlinked = bool(np.isinf(survey.data.distances).any())
        rows = replication(survey.relationships, survey.workers, least_k, unlinked)
        return rows, lambda k: from_axes(survey, k) if k > 1 else np.ones((n, 1))
    counts = counts.of_individuals(survey.members)
    counts = counts.thinned(_ALLELES_OF_A_GENE) if one_gene else counts
    return prediction(counts, least_k, one_gene), Mixture(counts).fit


def _fitted(survey: Survey, of_members: np.ndarray, admixed: bool) -> Fit:
    start = np.tile(of_members.mean(axis=0), (survey.data.n_individuals, 1))
    start[survey.members] = of_members
    return refined(survey, start, np.zeros(len(start), bool), admixed)


def _may_hide_sources(survey: Survey, fit: Fit) -> bool:
    """As an admixed cohort may, if its genomes are all alike or too short to leave much out."""
    if not survey.data.linked or is_one_gene(survey.data):
        return False
    if fit.draws.shape[2] == 1:
        return has_admixture_ld(survey)
    short = chromosome_lengths(survey.data).sum() < 4 * SHORTEST_STRETCH
    return bool(short and not is_mostly_pure(fit.shares).any())


def _with_locations(survey: Survey, fit: Fit, question: Question) -> tuple[Fit, list[Row]]:
    """With a further population for as long as the locations differ beyond those so far."""
    locations, rows = numbered(question.locations or [])[1][survey.members], list[Row]()
    while len(set(locations) - {-1}) > 1 and (k := fit.draws.shape[2]) < MOST_POPULATIONS:
        shares = fit.shares[survey.members]
        contrast = strongest_contrast(survey.relationships, shares, locations)
        if contrast.excess < CLEAR_ERRORS or len(rows) == len(set(locations)) - 1:
            break
        rows.append(Row(k + 1, True, contrast.excess, 1.0, CLEAR_ERRORS, "locations"))
        start = np.tile(np.append(shares.mean(axis=0), 0), (len(fit.shares), 1))
        start[survey.members] = contrast.split(shares)
        # Single individuals cannot show these populations, so their locations stand for them.
        held = np.isin(np.arange(len(start)), survey.members[locations >= 0])
        fit = refined(survey, start, held, question.admixed)
    return fit, rows


def _with_known(survey: Survey, free: Fit, stated: np.ndarray, question: Question) -> Fit:
    """The known populations, and those of the `free` fit that none of them belongs to."""
    origins, shares = stated[:, None] == np.arange(stated.max() + 1), free.shares
    claimed = (origins.T @ shares / origins.sum(axis=0)[:, None]).max(axis=0)
    homes = set((origins.T @ shares).argmax(axis=1).tolist())
    n_others = question.k - origins.shape[1] if question.k else len(claimed) - len(homes)
    order = np.lexsort((claimed, [column in homes for column in range(len(claimed))]))
    others = shares[:, order[:n_others]]
    rest = (1 - others.sum(axis=1, keepdims=True)).clip(0) / origins.shape[1]
    start = np.hstack([rest.repeat(origins.shape[1], axis=1), others])
    start[stated >= 0] = np.eye(start.shape[1])[stated[stated >= 0]]
    return refined(survey, start, stated >= 0, question.admixed)


def estimate(survey: Survey, question: Question) -> Estimate:
    k, known = question.k, question.known if any(question.known or ()) else None
    names, stated = numbered(known or [])
    if k and k < len(names):
        problem = f"There are {len(names)} known populations, but room for {k}."
        raise InputError(f"{problem} Merge some, or give a `k` that has room for all.")
    rows, first_shares = _evidence(survey, k or 1)
    continuum = survey.continuum
    if continuum.filled and continuum.wave:
        with_middle = _fitted(survey, first_shares(continuum.wave + 2), question.admixed)
        if lies_on_a_line(with_middle):
            # Any number of populations could be laid along it, and only its ends are defined.
            rows = cut_at(rows, continuum.wave + 1, "gradient")
        else:
            continuum = continuum._replace(wave=0)
    fit = _fitted(survey, first_shares(n_supported(rows)), question.admixed)
    start = of_sources(fit)
    if start.shape[1] < fit.draws.shape[2] and question.admixed and not is_one_gene(survey.data):
        fit = refined(survey, start, np.zeros(len(start), bool), admixed=True)
        rows = cut_at(rows, start.shape[1], "mixture")
    if question.locations and survey.counts.n_loci > 1:
        fit, of_locations = _with_locations(survey, fit, question)
        rows = list(({r.K: r for r in rows} | {r.K: r for r in of_locations}).values())
    only_in_tracts = question.admixed and not known and _may_hide_sources(survey, fit)
    if k and k != fit.draws.shape[2]:
        fit = _fitted(survey, first_shares(k), question.admixed)
    if not known:
        return Estimate(rows, fit, continuum, only_in_tracts=only_in_tracts)

    labelled = _with_known(survey, fit, stated, question)
    wrong = misfits(survey.counts, labelled.shares, stated)
    for row in list(wrong):
        if np.count_nonzero(stated == stated[row]) == 1:  # or its population would be lost
            del wrong[row]
        elif not question.trusts_labels:
            stated[row] = -1
    if wrong and not question.trusts_labels:
        labelled = _with_known(survey, fit, stated, question)
    return Estimate(rows, labelled, continuum, [[*names, ""][number] for number in stated], wrong)
