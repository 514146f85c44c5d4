"""Reasons to doubt a result, or to read it with care. `str` gives each in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pymc_hdpstructure._findings.phrases import counted, some

_PAIRS_NAMED, _LABELS_NAMED = 200, 10


class Finding:
    """Something that a run noticed."""


class NamedPair(NamedTuple):
    first: str
    second: str
    kinship: float


def _name_pairs(pairs: Sequence[NamedPair]) -> str:
    closest = sorted(pairs, key=lambda pair: -pair.kinship)[:_PAIRS_NAMED]
    listed = "; ".join(f"{pair.first} and {pair.second} ({pair.kinship:.2f})" for pair in closest)
    more = f"; and {len(pairs) - len(closest)} more pairs" if len(pairs) > len(closest) else ""
    return f"These samples look like duplicates (kinship 0.5) or close relatives: {listed}{more}."


@dataclass(frozen=True)
class RelativesLeftOut(Finding):
    pairs: Sequence[NamedPair]
    n_left_out: int

    def __str__(self) -> str:
        return (
            f"{_name_pairs(self.pairs)} So that no family passes for a population, "
            f"{self.n_left_out} of them were left out of the fit and painted afterwards."
        )


@dataclass(frozen=True)
class RelativesFitted(Finding):
    pairs: Sequence[NamedPair]
    n_family_clusters: int

    def __str__(self) -> str:
        return (
            f"{_name_pairs(self.pairs)} They can form false populations, so consider keeping one "
            f"of each. Clusters that are one family are not counted ({self.n_family_clusters} "
            "here)."
        )


class Mislabel(NamedTuple):
    stated: str
    fits: str


@dataclass(frozen=True)
class Mislabelled(Finding):
    samples: Mapping[str, Mislabel]
    labels_used: bool

    def __str__(self) -> str:
        listed = [
            f"{name} is labelled {label.stated} but fits {label.fits}"
            for name, label in self.samples.items()
        ]
        n_more = len(listed) - _LABELS_NAMED
        more = f"; and {n_more} more" if n_more > 0 else ""
        treatment = "labelled" if self.labels_used else "of unknown origin"
        return (
            f"Some labels look wrong: {'; '.join(listed[:_LABELS_NAMED])}{more}. "
            f"They were fitted as {treatment}."
        )


@dataclass(frozen=True)
class AdmixedCluster(Finding):
    share_of_cohort: float

    def __str__(self) -> str:
        return (
            f"{self.share_of_cohort:.0%} of the cohort's genome fits an admixed cluster in which "
            "hardly anyone is pure, as older admixture leaves. It is not counted, and its "
            "share is divided among its sources. r then mixes several dates."
        )


@dataclass(frozen=True)
class SlotsExhausted(Finding):
    n_refused: int
    n_slots: int

    def __str__(self) -> str:
        return (
            f"New populations found no free slot {counted(self.n_refused, 'time')}, so K is cut "
            f"off at {self.n_slots}. Use a prior that makes alpha0 smaller, or in your own model "
            "raise HDPStructure's `slots`."
        )


class UniformProportions(Finding):
    def __str__(self) -> str:
        return (
            "Everyone has nearly the same shares. A small population can then be missed, even if "
            "the chains agree, and LD can pass for populations. Unadmixed samples would help."
        )


class ExchangeableLabels(Finding):
    def __str__(self) -> str:
        return (
            "Two populations could exchange their labels on a whole chromosome and fit nearly as "
            "well. Tracts can be compared within a chromosome, but not safely between chromosomes."
        )


@dataclass(frozen=True)
class UnlikeAnyPopulation(Finding):
    n_samples: int
    examples: Sequence[str]

    def __str__(self) -> str:
        return (
            f"{counted(self.n_samples, 'sample')}, such as {some(self.examples[:5])}, fit none of "
            "the populations, so their shares mislead. They are flagged in quality.tsv. Include "
            "some in a new run, or check their calls."
        )


@dataclass(frozen=True)
class FewSitesMatched(Finding):
    n_matched: int
    n_sites: int

    def __str__(self) -> str:
        return (
            f"Only {self.n_matched:,} of the run's {self.n_sites:,} sites were matched, so the "
            "painting is coarser than the run's."
        )


class MatchedByName(Finding):
    def __str__(self) -> str:
        return "Sites were matched by name. The tracts have the run's positions."


class PaintedFromUnconverged(Finding):
    def __str__(self) -> str:
        return "The run that gave the populations had not converged."
