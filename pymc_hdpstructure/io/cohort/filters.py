"""Sets samples and sites aside as the user asks, and counts them by reason."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from pymc_hdpstructure._findings.notes import KeepListNote
from pymc_hdpstructure._findings.phrases import counted, some
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.maps.genetic_map import plain_name
from pymc_hdpstructure.io.maps.regions import Region, within
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.samples.table import Names, are_listed
from pymc_hdpstructure.io.text.files import fault

NOT_KEPT, OUTSIDE, INSIDE = "not in --keep", "outside --regions", "in --drop-regions"
POOR, RARE = "above --max-missing", "below --min-maf"
FAILED = "that failed FILTER"


class AllFailedError(InputError):
    """No site of a file passed FILTER, which is no fault if another file has some."""

    n_sites = 0


class Batch(list[str]):
    """Samples to keep for now, out of a `cohort` on which all batches must agree."""

    cohort: Sequence[str]


@lru_cache
def fails_filter(text: str) -> bool:
    """Whether this FILTER column names a filter. Early VCF has 0 for PASS, and R writes NA."""
    return not set(text.upper().split(";")) <= {"PASS", ".", "", "0", "NA"}


@dataclass(frozen=True)
class Filters:
    """They apply in this order, and what one sets aside is not counted again."""

    keep: Names | None = None
    drop: Names | None = None
    regions: list[Region] | None = None
    drop_regions: list[Region] | None = None
    max_missing: float | None = None
    min_maf: float | None = None
    keep_failed: bool = False  # readers see to FILTER, before all else

    def __post_init__(self) -> None:
        limits = ("--max-missing", self.max_missing, 1), ("--min-maf", self.min_maf, 0.5)
        for option, limit, most in limits:
            if limit is not None and not (isinstance(limit, Real) and 0 <= limit <= most):
                raise InputError(f"{option} cannot be {limit!r}. Give a share from 0 to {most}.")

    def wanted(self, names: Sequence[str], notes: list[str]) -> np.ndarray:
        """Whether each sample passes `keep` and `drop`. Nobody is counted as set aside."""
        kept = np.ones(len(names), bool)
        if self.keep is not None:
            kept &= are_listed(self.keep, "--keep", names, notes)
        if self.drop is not None:
            kept &= ~are_listed(self.drop, "--drop", names, notes)
        return kept


def apply_filters(panel: Panel, filters: Filters) -> None:
    everyone = panel.individuals + panel.unread_samples
    samples, sites = np.ones(len(everyone), bool), np.ones(panel.alleles.shape[2], bool)
    if n_failed := panel.set_aside.get("sites", {}).get(FAILED):
        note = f"Set aside: {counted(n_failed, 'site')} {FAILED}. --keep-failed keeps such sites."
        panel.notes.append(note)
    if filters.keep is not None:
        unlisted = ~are_listed(filters.keep, "--keep", everyone, panel.notes)
        _set_aside(panel, "sample", samples, unlisted, NOT_KEPT, KeepListNote)
    if filters.drop is not None:
        listed = are_listed(filters.drop, "--drop", everyone, panel.notes)
        _set_aside(panel, "sample", samples, listed, "in --drop")
    samples = samples[: len(panel.individuals)]
    if filters.regions is not None:
        outside = ~_in_regions(panel, filters.regions, "--regions", must_match=True)
        _set_aside(panel, "site", sites, outside, OUTSIDE)
    if filters.drop_regions is not None:
        inside = _in_regions(panel, filters.drop_regions, "--drop-regions", must_match=False)
        _set_aside(panel, "site", sites, inside, INSIDE)
    if filters.max_missing is not None or filters.min_maf is not None:
        missing, minor = _missingness_and_maf(panel, np.flatnonzero(samples))
        if filters.max_missing is not None:
            _set_aside(panel, "site", sites, missing > filters.max_missing, POOR)
        if filters.min_maf is not None:
            _set_aside(panel, "site", sites, minor < filters.min_maf, RARE)
    if not (samples.all() and sites.all()):
        _take(panel, np.flatnonzero(samples), np.flatnonzero(sites))


def _set_aside(
    panel: Panel, noun: str, kept: np.ndarray, failing: np.ndarray, reason: str, kind: type = str
) -> None:
    """Take the `failing` out of `kept`, count them, and say so in a note of this `kind`."""
    counts = panel.set_aside.setdefault(f"{noun}s", {})
    count = counts.pop(reason, 0) + int(np.count_nonzero(kept & failing))  # some were never read
    kept &= ~failing
    if not kept.any():
        problem = f"no {noun} is left without the {counted(count, noun)} {reason}."
        raise fault(panel.path, f"{problem} Loosen that option.")
    counts[reason] = count
    panel.notes.append(kind(f"Set aside: {counted(count, noun)} {reason}."))


def _in_regions(panel: Panel, regions: list[Region], option: str, must_match: bool) -> np.ndarray:
    """With `must_match`, an unknown chromosome is an error if no site lies in any region."""
    if panel.sites is None:
        problem = f"the loci have no places, which {option} needs. Give them with --map."
        raise fault(panel.path, problem)
    if any(region.first for region in regions) and not (panel.sites.positions > 0).any():
        problem = f"the loci have no positions in bp. Give {option} whole chromosomes."
        raise fault(panel.path, problem)
    inside, matched = within(regions, panel.sites.chromosomes, panel.sites.positions)
    for name, theirs in matched.items():
        if theirs and plain_name(theirs) != plain_name(name):
            panel.notes.append(f"In {option}, {name} is taken to mean chromosome {theirs}.")
    if unknown := [name for name, theirs in matched.items() if theirs is None]:
        present = some(list(dict.fromkeys(panel.sites.chromosomes.tolist())))
        problem = f"{option} names chromosome {some(unknown)}, but the sites are on {present}."
        if must_match and not inside.any():
            raise fault(panel.path, f"{problem} Name one of those.")
        panel.notes.append(problem)
    return inside


def _missingness_and_maf(panel: Panel, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each site's fraction of copies without a call, and of calls that are not its commonest."""
    n_alleles = [max(len(names), 1) for names in panel.allele_names]
    starts = np.cumsum([0, *n_alleles[:-1]])
    counts, lost = np.zeros(sum(n_alleles), np.int64), np.zeros(starts.size, np.int64)
    for row in rows:
        for calls in panel.alleles[row]:
            counts[(starts + calls)[calls >= 0]] += 1
            lost += calls == MISSING
    called, commonest = np.add.reduceat(counts, starts), np.maximum.reduceat(counts, starts)
    missing = np.where(called > 0, lost / np.maximum(called + lost, 1), 1)
    return missing, (called - commonest) / np.maximum(called, 1)


def _take(panel: Panel, rows: np.ndarray, loci: np.ndarray) -> None:
    alleles = np.empty((rows.size, panel.alleles.shape[1], loci.size), panel.alleles.dtype)
    held = np.zeros(alleles.shape[1], bool)
    for kept, row in zip(alleles, rows, strict=True):
        kept[:] = panel.alleles[row][:, loci]
        held |= (kept != ABSENT).any(axis=1)
    # The highest ploidy may have left with the samples or the sites.
    panel.alleles = alleles if held.all() or not held.any() else alleles.compress(held, axis=1)
    if panel.phred is not None:
        panel.phred = panel.phred[np.ix_(rows, np.arange(3), loci)]
    panel.individuals = [panel.individuals[row] for row in rows]
    panel.columns = {name: [cells[row] for row in rows] for name, cells in panel.columns.items()}
    panel.keep_loci(loci)
