"""What a reader hands over: calls in file order, before they are placed on a map."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.text.files import fault

_COLUMNS = "chromosomes", "positions", "centimorgans"
_NOWHERE = "", ".", "NA", "NaN", "n/a", "#N/A", "0", "chr0", "un"  # the last is Stacks'


@dataclass
class Sites:
    """Where loci lie, by the account of the file at `path`."""

    path: Path
    chromosomes: np.ndarray
    positions: np.ndarray  # bp; 0 or less when unknown
    centimorgans: np.ndarray  # 0 when unknown
    failed: np.ndarray | None = None  # FILTER, until a `Sieve` has seen to it

    @cached_property
    def placed(self) -> np.ndarray:
        """False for a locus on no known chromosome."""
        return ~np.isin(self.chromosomes, _NOWHERE)

    @classmethod
    def on_one_chromosome(cls, path: Path, bp: np.ndarray) -> "Sites":
        """The sites of a simulated region, which is named 1 and has no genetic map."""
        return cls(path, np.full(bp.size, "1"), bp, np.zeros(bp.size))

    @classmethod
    def joined(cls, parts: Sequence["Sites"]) -> "Sites":
        """The sites of all `parts` in turn, under the path of the first."""
        columns = (np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS)
        return cls(parts[0].path, *columns)

    def take(self, loci: np.ndarray) -> "Sites":
        return Sites(self.path, *(getattr(self, name)[loci] for name in _COLUMNS))


@dataclass
class Panel:
    """The content of one genotype file. The first note says how it was read."""

    path: Path
    alleles: np.ndarray  # (individual, copy, locus)
    individuals: list[str]
    loci: list[str] | None
    allele_names: list[Sequence[str]]
    phased: bool
    notes: list[str] = field(default_factory=list)
    sites: Sites | None = None
    distances: np.ndarray | None = None  # Morgans, from formats that give gaps and not positions
    columns: dict[str, list[str]] = field(default_factory=dict)  # of the samples, such as "group"
    set_aside: dict[str, dict[str, int]] = field(default_factory=dict)  # sites/samples, reason
    unread_samples: list[str] = field(default_factory=list)  # which the filters have yet to count
    phred: np.ndarray | None = None  # (individual, genotype, locus), as in `Genotypes`
    why_phred: str = ""  # the end of a sentence on why likelihoods are used unasked

    def keep_loci(self, loci: np.ndarray) -> None:
        """Keep what is known of these rising `loci` alone. The caller cuts the calls to match."""
        self.loci = self.loci and [self.loci[j] for j in loci]
        self.allele_names = [self.allele_names[j] for j in loci]
        self.sites = self.sites and self.sites.take(loci)
        if self.distances is not None:
            self.distances = np.add.reduceat(np.append(self.distances, 0), loci)[:-1]


def check_unique(path: Path, samples: Iterable[tuple[int | None, str]]) -> None:
    """Refuse a repeated name among (line, name) pairs."""
    seen: dict[str, int | None] = {}
    for line, name in samples:
        if name in seen:
            where = "appears twice" if seen[name] == line else f"is also on line {seen[name]}"
            problem = f"the sample name {name!r} {where}. Rename or remove one of the two."
            raise fault(path, problem, line)
        seen[name] = line


def within_groups(names: list[str], groups: Sequence[str], notes: list[str]) -> list[str]:
    """The names, with GROUP_NAME for those that another group has too."""
    times, in_group = Counter(names), Counter(zip(groups, names, strict=True))
    shared = {name for (_, name), count in in_group.items() if count < times[name]}
    if n := sum(times[name] for name in shared):
        notes.append(
            f"{n:,} samples share an ID across groups or families, and are named GROUP_ID."
        )
    return [
        f"{g}_{name}" if name in shared else name for g, name in zip(groups, names, strict=True)
    ]


def with_suffixes(names: list[str], what: str, notes: list[str]) -> list[str]:
    """Unique names, for a format that lets them repeat."""
    taken, times, unique = set(names), Counter[str](), []
    if len(taken) == len(names):
        return names
    for name in names:
        times[name] += 1
        if times[name] > 1:
            while f"{name}_{times[name]}" in taken:
                times[name] += 1
            name = f"{name}_{times[name]}"
            taken.add(name)
        unique.append(name)
    notes.append(
        f"{len(names) - len(times):,} repeated {what} names were given a suffix such as _2."
    )
    return unique
