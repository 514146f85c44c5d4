"""Reasons to doubt a result, or to read it with care. `str` gives each in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pymc_hdpstructure._findings.phrases import counted, some

_LABELS_NAMED = 10


class Noted(NamedTuple):
    """A finding as it is stored."""

    key: str
    value: Any
    text: str


class Finding:
    """Something that a run noticed. In summary.json it is `value` under `key`."""

    key: ClassVar[str]

    @property
    def value(self) -> Any:
        return vars(self) or True

    @property
    def noted(self) -> Noted:
        return Noted(self.key, self.value, str(self))


@dataclass(frozen=True)
class UnsupportedK(Finding):
    key = "unsupported_k"
    given: int
    supported: int

    def __str__(self) -> str:
        return (
            f"You asked for {self.given} populations, and the evidence supports {self.supported}. "
            "The others may be noise, however firm their shares look."
        )


class OnlyInTracts(Finding):
    key = "only_in_tracts"

    def __str__(self) -> str:
        return (
            "The cohort is admixed, but its genomes are too alike or too short to show all the "
            "sources. Only tracts can, so a full run is needed."
        )


class Mislabel(NamedTuple):
    stated: str
    fits: str


@dataclass(frozen=True)
class Mislabelled(Finding):
    key = "mislabelled"
    samples: Mapping[str, Mislabel]
    labels_used: bool

    @property
    def value(self) -> list[str]:
        return list(self.samples)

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
    key = "admixed_cluster"
    share_of_cohort: float

    def __str__(self) -> str:
        return (
            f"{self.share_of_cohort:.0%} of the cohort's genome fits an admixed cluster in which "
            "hardly anyone is pure, as older admixture leaves. It is not counted, and its "
            "share is divided among its sources. r then mixes several dates."
        )


@dataclass(frozen=True)
class SlotsExhausted(Finding):
    key = "slots_exhausted"
    n_refused: int
    n_slots: int

    def __str__(self) -> str:
        return (
            f"New populations found no free slot {counted(self.n_refused, 'time')}, so K is cut "
            f"off at {self.n_slots}. Use a prior that makes alpha0 smaller, or in your own model "
            "raise HDPStructure's `slots`."
        )


class UniformProportions(Finding):
    key = "uniform_proportions"

    def __str__(self) -> str:
        return (
            "Everyone has nearly the same shares. A small population can then be missed, even if "
            "the chains agree, and LD can pass for populations. Unadmixed samples would help."
        )


class ExchangeableLabels(Finding):
    key = "exchangeable_labels"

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
