"""Checks a cohort against the model's assumptions, each with the earlier ones accounted for."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure._findings.departures import PlaceholderPositions, PseudoHaploid
from pymc_hdpstructure._kernels.pseudo_haploid import (
    counted_once,
    find_pseudo_haploid,
    site_heterozygosity,
)
from pymc_hdpstructure._preprocess.gradient import Continuum, find_continuum
from pymc_hdpstructure._preprocess.homozygosity import estimate_inbreeding, expected_heterozygosity
from pymc_hdpstructure._preprocess.kinship import (
    Distances,
    Pair,
    find_relatives,
    n_segments,
    surely_unrelated,
)
from pymc_hdpstructure._preprocess.positions import are_placeholders
from pymc_hdpstructure._preprocess.regions import Region, find_region
from pymc_hdpstructure._preprocess.survey import Survey, fit_ancestries
from pymc_hdpstructure._thresholds import FEW_CALLS, FEW_CALLS_SHARE
from pymc_hdpstructure.genotypes import Genotypes, with_changes

_MAX_REGIONS = 20


@dataclass
class Departures:
    data: Genotypes  # with pseudo-haploid calls and placeholder positions put right
    pseudo_haploid: np.ndarray  # rows
    placeholder_positions: bool
    few_calls: np.ndarray  # rows
    regions: tuple[Region, ...] = ()
    relatives: tuple[Pair, ...] = ()
    further_relatives: tuple[Pair, ...] = ()  # of the third degree, within those families
    mean_inbreeding: float | None = None  # None unless the data call for it
    continuum: Continuum = Continuum()  # noqa: RUF009 (it is a tuple)


def unlinked(data: Genotypes) -> Genotypes:
    return with_changes(data, distances=np.full(data.n_loci - 1, np.inf))


def find_departures(data: Genotypes, overruled: Collection[str]) -> Departures:
    pseudo_haploid = np.zeros(0, np.int64)
    if data.ploidy == 2 and not data.phased and data.phred is None:
        found = find_pseudo_haploid(data.alleles, site_heterozygosity(data.alleles))
        pseudo_haploid = np.flatnonzero(found)
    placeholders = are_placeholders(data)
    if placeholders and PlaceholderPositions.key not in overruled:
        data = unlinked(data)
    once = data
    if len(pseudo_haploid):
        once = with_changes(data, alleles=counted_once(data.alleles, pseudo_haploid))
    data = data if PseudoHaploid.key in overruled else once
    n_calls = np.array([np.count_nonzero(calls.max(axis=0) >= 0) for calls in data.alleles])
    too_few = n_calls <= min(FEW_CALLS, FEW_CALLS_SHARE * np.median(n_calls))
    departures = Departures(data, pseudo_haploid, placeholders, np.flatnonzero(too_few))

    # Pseudo-haploid samples are not also inbred, even where the model sees their calls twice.
    survey = Survey.of(once)
    if len(survey.loci) < 2 or np.count_nonzero(~too_few) < 3:
        return departures
    distances = Distances(survey)
    unrelated = surely_unrelated(distances)
    unrelated = unrelated[~too_few[unrelated]]
    if len(unrelated) < 2:
        unrelated = np.flatnonzero(~too_few)
    ancestries = fit_ancestries(survey, unrelated)
    while len(departures.regions) < _MAX_REGIONS:
        if (region := find_region(data, survey, ancestries, unrelated)) is None:
            break
        departures.regions += (region,)
        survey = survey.take((survey.loci < region.first) | (survey.loci >= region.stop))
        ancestries = fit_ancestries(survey, unrelated)
    if departures.regions:
        distances = Distances(survey)

    close, further = find_relatives(distances, ancestries.expected, n_segments(data))
    departures.relatives, departures.further_relatives = tuple(close), tuple(further)
    if survey.dosages.local:  # in one gene, homozygosity and clusters are its haplotypes'
        return departures
    departures.continuum = find_continuum(ancestries, unrelated)
    # Either yardstick alone can miss some structure, which would then pass for inbreeding.
    expected = np.minimum(
        expected_heterozygosity(survey, ancestries.expected), distances.to_neighbours
    )
    inbreeding = estimate_inbreeding(survey, expected)
    if data.ploidy == 2 and inbreeding.called_for:
        departures.mean_inbreeding = float(np.nanmean(inbreeding.f))
    return departures
