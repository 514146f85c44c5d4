"""What will be sampled: decided from the data and the options, and never from the seed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._estimate.estimate import Estimate, Question
from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._findings.records import Noted
from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.pruning import Reduced
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._plan.phase_errors import first_exchange_rate
from pymc_hdpstructure._plan.sites import every_site, select_sites
from pymc_hdpstructure._survey.gradient import Continuum
from pymc_hdpstructure._survey.kinship import families
from pymc_hdpstructure._survey.survey import Survey, unlinked
from pymc_hdpstructure.genotypes import Genotypes, take_individuals

_STARTS = 8  # of the estimate's draws, which the chains choose from
_PRESENT = 0.05  # a share that makes its population cost time in the individual's block


class Answer(NamedTuple):
    """All that is known before any sampling."""

    survey: Survey
    question: Question
    estimate: Estimate
    findings: list[Noted]
    tables: dict[str, list[tuple]]


class Start(NamedTuple):
    """Of the modelled individuals and loci. Any known populations come first."""

    draws: np.ndarray  # (draw, individual, population) shares
    theta: np.ndarray | None = None  # where the shares alone do not say what the populations are
    r: float | None = None


@dataclass(frozen=True)
class Plan:
    data: Genotypes  # as it was read, but for pseudo-haploid calls and placeholder positions
    counted_once: np.ndarray  # the rows of those pseudo-haploid calls
    loci: Reduced  # everyone's calls at the modelled loci
    sites: SiteChoice
    excluded: np.ndarray  # (site): whether it is kept out of K and Q
    fitted: np.ndarray  # rows of `data`, in the order in which the model has them
    family: np.ndarray  # of the fitted: one number for all who are closely related
    labels: dict[str, list[str]]  # of the fitted
    start: Start
    findings: list[Noted]
    tables: dict[str, list[tuple]]
    overruled: list[str]
    continuum: Continuum

    @property
    def k(self) -> int:
        return self.start.draws.shape[2]

    @cached_property
    def modelled(self) -> Genotypes:
        return take_individuals(self.loci.genotypes, self.fitted)

    @property
    def projected(self) -> np.ndarray:
        """Rows of those whose ancestry is drawn given the fitted populations."""
        return np.setdiff1d(np.arange(self.data.n_individuals), self.fitted)

    def has(self, kind: type[named.Departure]) -> bool:
        """Whether that was found, and is to be allowed for."""
        return kind.key not in self.overruled and any(f.key == kind.key for f in self.findings)


def _similar_together(shares: np.ndarray) -> np.ndarray:
    """An order of the rows. A block costs as much as the populations that any member may use."""

    def cost(rows: np.ndarray) -> int:
        return int((np.maximum.reduceat(rows, np.arange(0, len(rows), LANES)) > _PRESENT).sum())

    order = np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))
    # Another order takes another copy of the genotypes.
    return order if cost(shares[order]) < 0.8 * cost(shares) else np.arange(len(shares))


def _fitted(survey: Survey, estimate: Estimate) -> np.ndarray:
    """Without the surplus individuals, but for any that a known population cannot do without."""
    known = estimate.known or [""] * survey.data.n_individuals
    remaining = {"", *np.delete(known, survey.surplus)}
    order = _similar_together(estimate.fit.shares)
    return order[~np.isin(order, [row for row in survey.surplus if known[row] in remaining])]


def make_plan(answer: Answer, prune: bool, as_given: bool = False, in_order: bool = False) -> Plan:
    """A model of the data `as_given` sees every site and individual, in their own order.

    So that a user's covariates cannot meet the wrong individuals, theirs are kept `in_order` too.
    """
    survey, question, estimate, findings, tables = answer
    data, overruled = survey.data, sorted(survey.overruled)
    exchange_rate = first_exchange_rate(data, estimate.fit.shares)
    if exchange_rate and named.PhaseErrors.key in overruled:
        findings = [*findings, named.PhaseErrors(False, exchange_rate / 100).noted]
        exchange_rate = 0
    if as_given:
        (loci, sites), fitted = every_site(data), np.arange(data.n_individuals)
    else:
        loci, sites = select_sites(survey, estimate.fit, prune, exchange_rate)
        fitted = np.sort(_fitted(survey, estimate)) if in_order else _fitted(survey, estimate)
    labels = {"known": estimate.known, "locations": question.locations}
    draws = estimate.fit.draws
    return Plan(
        unlinked(data) if sites.uncorrelated else data,
        survey.pseudo_haploid[: 0 if named.PseudoHaploid.key in overruled else None],
        loci,
        replace(sites, remark=survey.remark),
        survey.excluded,
        fitted,
        families(survey.relatives, data.n_individuals)[fitted],
        {kind: [texts[row] for row in fitted] for kind, texts in labels.items() if texts},
        Start(draws[:: 1 + len(draws) // _STARTS, fitted]),
        findings,
        tables,
        overruled,
        estimate.continuum,
    )
