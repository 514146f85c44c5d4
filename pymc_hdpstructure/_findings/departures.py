"""Ways in which a cohort breaks the model's assumptions.

Each says what was seen, what was done about it, and how to overrule that. One that was not
`handled` was overruled, or is in a user's own model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pymc_hdpstructure._findings.phrases import counted, some, some_quoted
from pymc_hdpstructure._findings.records import Finding


@dataclass(frozen=True)
class Departure(Finding):
    handled: bool

    def _words(self, seen: str, done: str, risk: str) -> str:
        if self.handled:
            return f"{seen} {done} `--overrule {self.key}` turns that off."
        return f"{seen} This fit does not allow for it, so {risk}. A default run does."


@dataclass(frozen=True)
class Inbred(Departure):
    key = "inbreeding"
    mean_f: float

    @property
    def value(self) -> float:
        return self.mean_f

    def __str__(self) -> str:
        return self._words(
            "Samples are more homozygous than their ancestry explains, as from inbreeding, null "
            "alleles, too few reads or populations with one sample each "
            f"(mean F = {self.mean_f:.2f}).",
            "The fit allows for it, and a full run lists each one's F in inbreeding.tsv.",
            "it may invent populations (in your own model, give HDPStructure `inbreeding=True`)",
        )


@dataclass(frozen=True)
class PseudoHaploid(Departure):
    key = "pseudo_haploid"
    samples: Sequence[str]

    @property
    def value(self) -> list[str]:
        return list(self.samples)

    def __str__(self) -> str:
        return self._words(
            f"There is not one heterozygote in {counted(len(self.samples), 'sample')} "
            f"({some(self.samples)}), as with pseudo-haploid calls or fully inbred lines.",
            "Their calls count once at each site.",
            "they may form populations of their own",
        )


@dataclass(frozen=True)
class Relatives(Departure):
    key = "relatives"
    pairs_by_degree: Mapping[str, int]
    n_left_out: int

    @property
    def value(self) -> dict[str, int]:
        return dict(self.pairs_by_degree)

    def __str__(self) -> str:
        degrees = ", ".join(f"{name} {n:,}" for name, n in self.pairs_by_degree.items() if n)
        pairs = counted(sum(self.pairs_by_degree.values()), "pair")
        return self._words(
            f"relatives.tsv lists {pairs} of close relatives (by degree: {degrees}).",
            f"So that no family passes for a population, the fit left out "
            f"{counted(self.n_left_out, 'sample')}, whose ancestry was drawn afterwards.",
            "a family may pass for a population, though such a cluster is not counted",
        )


@dataclass(frozen=True)
class Clones(Departure):
    key = "clones"
    n_samples: int
    n_genets: int

    @property
    def value(self) -> dict[str, int]:
        return {"samples": self.n_samples, "genets": self.n_genets}

    def __str__(self) -> str:
        return self._words(
            f"{self.n_samples:,} samples are clones or duplicates, with "
            f"{counted(self.n_genets, 'genotype')} among them; clones.tsv has each one's genet.",
            "One of each genet shaped the populations, and all are in the results.",
            "a clone may pass for a population",
        )


@dataclass(frozen=True)
class Heterozygous(Departure):
    key = "excess_heterozygosity"
    samples: Sequence[str]

    @property
    def value(self) -> list[str]:
        return list(self.samples)

    def __str__(self) -> str:
        return self._words(
            f"No ancestry explains the heterozygotes of {counted(len(self.samples), 'sample')} "
            f"({some(self.samples)}). The usual causes are contamination, a polyploid called as a "
            "diploid, and paralogues.",
            "Such samples shaped neither the populations nor the date, and their shares may be "
            "those of a mixture of DNA.",
            "they may pass for a population or for recent hybrids",
        )


@dataclass(frozen=True)
class OutlierLoci(Departure):
    key = "outlier_loci"
    n_loci: int
    n_splits: int
    columns: Sequence[str]  # of the samples, which a split follows

    @property
    def value(self) -> dict[str, Any]:
        return {"loci": self.n_loci, "splits": self.n_splits, "follows": list(self.columns)}

    def __str__(self) -> str:
        follows = f" That follows the samples' {some_quoted(self.columns)}." * bool(self.columns)
        return self._words(
            f"The {self.n_loci:,} loci in outlier_loci.tsv split the samples as the other loci do "
            "not. The usual causes are a batch, a sex chromosome, paralogues and selection; "
            f"splits.tsv has each sample's side.{follows}",
            "Those loci were kept out of K and Q.",
            "the sides may pass for populations",
        )


class Stretch(NamedTuple):
    chrom: str
    start: int
    end: int


@dataclass(frozen=True)
class Regions(Departure):
    key = "regions"
    stretches: Sequence[Stretch]

    @property
    def value(self) -> list[dict[str, Any]]:
        return [
            {"chrom": chrom, "start": start, "end": end} for chrom, start, end in self.stretches
        ]

    def __str__(self) -> str:
        places = some([f"{chrom}:{start}-{end}" for chrom, start, end in self.stretches])
        return self._words(
            f"The sites in {places} sort the samples in a way that the rest of the genome does "
            "not, as in an inversion or a sex-linked stretch; regions.tsv has each sample's class.",
            "They were kept out of K and Q, and a full run paints them from their neighbours.",
            "those classes may pass for populations",
        )


@dataclass(frozen=True)
class PlaceholderPositions(Departure):
    key = "placeholder_positions"

    @property
    def value(self) -> bool:
        return True

    def __str__(self) -> str:
        return self._words(
            "The positions look made up, and the LD between sites does not bear them out.",
            "The loci were taken as unlinked, so there is no date and there are no real tracts.",
            "tracts and r mean nothing, and the file may be taken for one gene",
        )


@dataclass(frozen=True)
class PhaseErrors(Departure):
    key = "phase_errors"
    per_cm: float

    @property
    def value(self) -> float:
        return self.per_cm

    def __str__(self) -> str:
        return self._words(
            f"A sample's two copies change places about {self.per_cm:.2g} times per cM, as after "
            "statistical phasing.",
            "The painting and the date allow for that; tracts.tsv follows the input's copies, and "
            "rephased_tracts.tsv has the tracts with the exchanges undone.",
            "tracts are too short and the date is too old",
        )


@dataclass(frozen=True)
class Gradient(Finding):
    key = "gradient"
    wave: bool
    r: float | None

    def __str__(self) -> str:
        return (
            "Variation is continuous: the samples fill a gradient, and show no sign of recent "
            "admixture between its ends. The populations are those ends and not groups, so do not "
            "quote their number. Read the shares as places along the gradient."
        )


@dataclass(frozen=True)
class FewCalls(Finding):
    key = "few_calls"
    samples: Sequence[str]

    @property
    def value(self) -> list[str]:
        return list(self.samples)

    def __str__(self) -> str:
        return (
            f"There are too few calls to place {counted(len(self.samples), 'sample')} "
            f"({some(self.samples)}). Their shares are little more than the cohort's average. "
            "`--drop` leaves them out as the file is read."
        )


@dataclass(frozen=True)
class FollowsQuality(Finding):
    key = "follows_missingness"
    population: str
    correlation: float

    def __str__(self) -> str:
        return (
            f"The shares of {self.population} follow how many of a sample's calls are missing or "
            f"rest on few reads (correlation {self.correlation:.2f}), so it may be a batch and not "
            "a population. Nothing was changed. See whether it stays with `--max-missing 0.05`, or "
            "among samples of like quality."
        )


OVERRULABLE = tuple(
    kind.key
    for kind in (
        Inbred,
        PseudoHaploid,
        Relatives,
        Clones,
        Heterozygous,
        OutlierLoci,
        Regions,
        PlaceholderPositions,
        PhaseErrors,
    )
)
