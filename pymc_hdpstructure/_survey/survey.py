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
from pymc_hdpstructure._survey.clones import find_genets
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._survey.gradient import Continuum, find_continuum
from pymc_hdpstructure._survey.heterozygosity import too_heterozygous
from pymc_hdpstructure._survey.homozygosity import estimate_inbreeding, expected_heterozygosity
from pymc_hdpstructure._survey.linkage import Residuals, background_range, ld_scores, line_for_ld
from pymc_hdpstructure._survey.outliers import Split, find_splits
from pymc_hdpstructure._survey.panel import covering_rows
from pymc_hdpstructure._survey.positions import are_placeholders
from pymc_hdpstructure._survey.regions import Region, find_region, genotype_classes
from pymc_hdpstructure._survey.relationships import Relationships
from pymc_hdpstructure._survey.sketch import Sketch
from pymc_hdpstructure._thresholds import (
    CLONE_KINSHIP,
    FEW_CALLS,
    FEW_CALLS_SHARE,
    SHORT_REGION,
    SURVEY_PANEL,
)
from pymc_hdpstructure.genotypes import ABSENT, Genotypes, with_changes

_MAX_REGIONS, _ROUNDS = 20, 4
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
    splits: list[Split] = field(default_factory=list)
    remark: str = " No relatives were sought."  # to follow the note on the sites
    genets: dict[int, int] = field(default_factory=dict)  # who stands for each repeated genotype
    too_heterozygous: list[int] = field(default_factory=list)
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
        for split in self.splits * (named.OutlierLoci.key not in self.overruled):
            excluded[split.sites] = True
        return excluded

    @property
    def typed(self) -> np.ndarray:
        """Those with calls enough to be placed."""
        return np.delete(np.arange(self.data.n_individuals), self.few_calls)

    @property
    def _flawed(self) -> list[int]:
        copies = list(self.genets) * (named.Clones.key not in self.overruled)
        return copies + self.too_heterozygous * (named.Heterozygous.key not in self.overruled)

    @cached_property
    def surplus_relatives(self) -> np.ndarray:
        # Chance puts some half sibs just under the line of the second degree.
        kin = {row for pair in self.relatives for row in pair[:2]}
        pairs = self.relatives + [p for p in self.further_relatives if kin.issuperset(p[:2])]
        return kinship.surplus_relatives(pairs * (named.Relatives.key not in self.overruled))

    @cached_property
    def surplus(self) -> np.ndarray:
        """Those who shape no population, since they repeat others or are not one individual."""
        return np.union1d(self.surplus_relatives, self._flawed).astype(int)

    @cached_property
    def members(self) -> np.ndarray:
        """Those whose relationships count the populations. Even cousins would make an axis."""
        pairs = self.relatives + self.further_relatives
        return np.setdiff1d(self.panel, [*kinship.surplus_relatives(pairs), *self._flawed])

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
    line, weight = line_for_ld(found.data), counts.weight
    if reach := background_range(residuals, line, data.n_individuals):
        weight = weight / ld_scores(residuals, line[counts.locus], reach, workers)
        found.ld_range = reach
    # Loci that are left out can uncover others, and change what the samples look like.
    for rounds_left in reversed(range(_ROUNDS)):
        outlying = np.isin(counts.locus, [site for split in found.splits for site in split.sites])
        _check_samples(found, replace(counts, weight=counts.weight * ~outlying))
        found.counts = replace(counts, weight=weight * ~found.excluded[counts.locus])
        if len(found.members) < 3 or not rounds_left:
            break
        splits = find_splits(found.counts, found.members, found.relationships, places(found.data))
        found.splits = found.splits + splits
        if not splits or named.OutlierLoci.key in overruled:
            break
        found = replace(found, regions=[])
    return found


def _panel(counts: AlleleCounts, typed: np.ndarray) -> np.ndarray:
    if len(typed) <= SURVEY_PANEL or not len(counts):
        return evenly(typed, SURVEY_PANEL)
    values, axes = counts.thinned(_ALLELES_FOR_PANEL).axes(_AXES_FOR_PANEL, 1)
    scores = axes[typed, : n_clear_axes(values)]
    return typed[covering_rows(np.random.default_rng(0), scores, SURVEY_PANEL)]


def _compared(data: Genotypes, counts: AlleleCounts, rows: np.ndarray) -> kinship.Distances:
    some_calls = data.alleles[:, :, evenly(np.arange(data.n_loci), 100)][rows]
    ploidy = np.median((some_calls != ABSENT).sum(axis=1), axis=1).clip(1)
    return kinship.Distances(Sketch.of(counts.of_individuals(rows)), ploidy)


def _identical(pairs: list[kinship.Pair], doubtful: np.ndarray) -> list[kinship.Pair]:
    return [p for p in pairs if p.kinship > CLONE_KINSHIP and p.first not in doubtful]


def _check_samples(found: Survey, counts: AlleleCounts) -> None:
    """For clones, regions, mixed tubes, relatives, a continuum and inbreeding, in that order."""
    data, panel = found.data, found.panel
    distances = _compared(data, counts, panel)
    genet = np.arange(data.n_individuals)
    genet[panel] = panel[find_genets(distances)]
    if (genet[panel] != panel).any():
        panel = panel[genet[panel] == panel]
        distances = _compared(data, counts, panel)
    sketch, found.remark = distances.sketch, distances.remark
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
        distances = kinship.Distances(sketch, distances.ploidy)

    mixed, n_segments = too_heterozygous(sketch, ancestries), kinship.n_segments(data)
    found.too_heterozygous = panel[mixed].tolist()
    close, further = (
        [kinship.Pair(int(panel[i]), int(panel[j]), value) for i, j, value in pairs]
        for pairs in kinship.find_relatives(distances, ancestries.expected, n_segments)
    )
    clone = kinship.families(_identical(close, panel[distances.oddly_inbred]), len(genet))
    best_typed = np.argsort(-counts.n_calls, kind="stable")
    genet = best_typed[np.unique(clone[best_typed], True)[1]][clone[genet]]
    found.genets = {row: first for row, first in enumerate(genet.tolist()) if row != first}
    named_already = {*found.genets, *found.too_heterozygous}
    found.relatives, found.further_relatives = (
        [pair for pair in pairs if named_already.isdisjoint(pair[:2])] for pairs in (close, further)
    )
    found.continuum = find_continuum(ancestries, unrelated)
    # Either yardstick alone can miss some structure, which would then pass for inbreeding.
    expected = expected_heterozygosity(sketch, ancestries.expected)
    has_kin = np.isin(panel, [pair[:2] for pair in close + further])
    to_stranger = np.where(has_kin, distances.to_second, distances.to_nearest)
    # The nearest of many owes some of its nearness to chance.
    expected = np.fmin(expected, to_stranger * (1 + distances.inbreeding.error.clip(0, 1) / 2))
    expected[mixed] = 0
    inbreeding = estimate_inbreeding(sketch, expected)
    found.mean_inbreeding = inbreeding.mean_to_model(n_segments) if data.ploidy == 2 else None
