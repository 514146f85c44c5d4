"""Checks a cohort against the model's assumptions, each with the earlier ones accounted for."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._kernels.pruning import places
from pymc_hdpstructure._kernels.pseudo_haploid import counted_once, pseudo_haploid_rows
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey import kinship
from pymc_hdpstructure._survey.axes import evenly, n_clear_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._survey.gradient import Continuum, find_continuum
from pymc_hdpstructure._survey.homozygosity import estimate_inbreeding, expected_heterozygosity
from pymc_hdpstructure._survey.linkage import Residuals, background_range, ld_scores, line_for_ld
from pymc_hdpstructure._survey.panel import covering_rows
from pymc_hdpstructure._survey.positions import are_placeholders
from pymc_hdpstructure._survey.regions import Region, find_region, genotype_classes
from pymc_hdpstructure._survey.relationships import Relationships
from pymc_hdpstructure._survey.sketch import Sketch
from pymc_hdpstructure._thresholds import FEW_CALLS, FEW_CALLS_SHARE, SHORT_REGION, SURVEY_PANEL
from pymc_hdpstructure.genotypes import ABSENT, Genotypes, with_changes

_MAX_REGIONS = 20
_ALLELES_FOR_PANEL, _AXES_FOR_PANEL = 3000, 24


def unlinked(data: Genotypes) -> Genotypes:
    return with_changes(data, distances=np.full(data.n_loci - 1, np.inf))


def is_one_gene(data: Genotypes) -> bool:
    return data.linked and bool(data.distances.sum() < SHORT_REGION)


@dataclass
class Survey:
    """Individuals are given by their rows. What is `overruled` is found, but not acted on."""

    data: Genotypes  # with pseudo-haploid calls and placeholder positions put right
    counts: AlleleCounts  # weighted for LD; the excluded sites weigh nothing
    overruled: Collection[str]
    workers: Workers
    pseudo_haploid: np.ndarray
    few_calls: np.ndarray
    panel: np.ndarray  # those who are compared pair by pair
    placeholder_positions: bool = False
    ld_range: float = 0.0  # Morgans
    regions: list[Region] = field(default_factory=list)
    relatives: list[kinship.Pair] = field(default_factory=list)
    further_relatives: list[kinship.Pair] = field(default_factory=list)  # of the third degree
    mean_inbreeding: float | None = None  # None unless the data call for it
    continuum: Continuum = Continuum()  # noqa: RUF009 (it is a tuple)

    @cached_property
    def excluded(self) -> np.ndarray:
        """(site): whether it is kept out of K and Q."""
        excluded = np.zeros(self.data.n_loci, bool)
        for region in self.regions * (named.Regions.key not in self.overruled):
            excluded[region.first : region.stop] = True
        return excluded

    @property
    def typed(self) -> np.ndarray:
        """Those with calls enough to be placed."""
        return np.delete(np.arange(self.data.n_individuals), self.few_calls)

    @cached_property
    def surplus(self) -> np.ndarray:
        """Those who shape no population, since they repeat others."""
        # Chance puts some half sibs just under the line of the second degree.
        kin = {row for pair in self.relatives for row in pair[:2]}
        pairs = self.relatives + [p for p in self.further_relatives if kin.issuperset(p[:2])]
        return kinship.surplus_relatives(pairs * (named.Relatives.key not in self.overruled))

    @cached_property
    def members(self) -> np.ndarray:
        """Those whose relationships count the populations. Even cousins would make an axis."""
        pairs = self.relatives + self.further_relatives
        return np.setdiff1d(self.panel, kinship.surplus_relatives(pairs))

    @cached_property
    def relationships(self) -> Relationships:
        counts = self.counts.of_individuals(self.members)
        return Relationships.of(counts, places(self.data), self.workers)


def survey(data: Genotypes, overruled: Collection[str], workers: Workers) -> Survey:
    pseudo_haploid, once = pseudo_haploid_rows(data), data
    if len(pseudo_haploid):
        # Even where the model sees their calls twice, they are not also inbred.
        once = with_changes(data, alleles=counted_once(data.alleles, pseudo_haploid))
    counts = AlleleCounts.of(once, workers)
    n_calls = counts.n_calls * data.n_loci / max(counts.n_loci, 1)
    too_few = (n_calls <= min(FEW_CALLS, FEW_CALLS_SHARE * np.median(n_calls))) & n_calls.any()
    data = data if named.PseudoHaploid.key in overruled else once
    panel = _panel(counts, np.flatnonzero(~too_few))
    found = Survey(data, counts, overruled, workers, pseudo_haploid, np.flatnonzero(too_few), panel)
    if counts.n_loci < 2 or len(panel) < 3:
        return found

    residuals = Residuals.of(counts, panel)
    if are_placeholders(data, residuals, is_one_gene(data)):
        found.placeholder_positions = True
        if named.PlaceholderPositions.key not in overruled:
            found.data = unlinked(data)
    if is_one_gene(found.data):  # where homozygosity and likeness are its haplotypes'
        return found
    _check_samples(found)
    line = line_for_ld(found.data)
    if reach := background_range(residuals, line, data.n_individuals):
        scores = ld_scores(residuals, line[counts.locus], reach, workers)
        found.counts, found.ld_range = replace(counts, weight=counts.weight / scores), reach
    weight = found.counts.weight * ~found.excluded[counts.locus]
    found.counts = replace(counts, weight=weight)
    return found


def _panel(counts: AlleleCounts, typed: np.ndarray) -> np.ndarray:
    if len(typed) <= SURVEY_PANEL or not len(counts):
        return evenly(typed, SURVEY_PANEL)
    values, axes = counts.thinned(_ALLELES_FOR_PANEL).axes(_AXES_FOR_PANEL, 1)
    scores = axes[typed, : n_clear_axes(values)]
    return typed[covering_rows(np.random.default_rng(0), scores, SURVEY_PANEL)]


def _check_samples(found: Survey) -> None:
    """For regions that sort the panel on their own, relatives, a continuum and inbreeding."""
    data, counts, panel = found.data, found.counts, found.panel
    sketch = Sketch.of(counts.of_individuals(panel))
    some_calls = data.alleles[:, :, evenly(np.arange(data.n_loci), 100)][panel]
    ploidy = np.median((some_calls != ABSENT).sum(axis=1), axis=1).clip(1)
    distances = kinship.Distances(sketch, ploidy)
    unrelated = kinship.surely_unrelated(distances)
    unrelated = unrelated if len(unrelated) > 1 else np.arange(len(panel))
    ancestries, chromosome = sketch.ancestries(unrelated), np.append(0, np.isinf(data.distances))
    for _ in range(_MAX_REGIONS * data.linked):
        if not (bounds := find_region(sketch, ancestries, unrelated, chromosome.cumsum())):
            break
        classes = genotype_classes(counts.of_alleles(slice(*counts.locus.searchsorted(bounds))))
        found.regions.append(Region(*bounds, classes))
        sketch = Sketch(sketch.counts.of_alleles(np.digitize(sketch.counts.locus, bounds) != 1))
        ancestries = sketch.ancestries(unrelated)
    if found.regions:
        distances = kinship.Distances(sketch, ploidy)

    found.relatives, found.further_relatives = (
        [kinship.Pair(int(panel[i]), int(panel[j]), value) for i, j, value in pairs]
        for pairs in kinship.find_relatives(
            distances, ancestries.expected, kinship.n_segments(data)
        )
    )
    found.continuum = find_continuum(ancestries, unrelated)
    # Either yardstick alone can miss some structure, which would then pass for inbreeding.
    expected = expected_heterozygosity(sketch, ancestries.expected)
    inbreeding = estimate_inbreeding(sketch, np.minimum(expected, distances.to_neighbours))
    if data.ploidy == 2 and inbreeding.called_for:
        found.mean_inbreeding = float(np.nanmean(inbreeding.f))
