"""Decides whether calls are phased along whole chromosomes."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT

PhaseSets = Callable[[], Sequence[Hashable] | None]


class PhaseEvidence:
    """Counts, site by site, the heterozygous calls that break a chromosome's phase."""

    def __init__(self, n_samples: int) -> None:
        self.n_samples = n_samples
        self.any_phased = False
        self.heterozygous = 0
        self.unphased = 0
        self.several_sets = False
        # By chromosome, the set of each sample's first heterozygous call; -1 until there is one.
        self._first_sets: dict[str, np.ndarray] = {}
        self._set_numbers: dict[Hashable, int] = {".": 0}

    @property
    def phased(self) -> bool:
        return self.any_phased and not self.unphased and not self.several_sets

    def add(
        self, chromosome: str, calls: np.ndarray, marked: np.ndarray, sets: PhaseSets | None = None
    ) -> None:
        """Take one site's calls, shaped (individual, copy), and which are marked as phased.

        `sets` gives each call's phase set. That is slow, so it is asked only while it matters.
        """
        if calls.shape[1] < 2:
            return
        copies = calls.T
        self.any_phased = self.any_phased or bool((marked & (copies[1] != ABSENT)).any())
        highest = np.maximum.reduce(list(copies))
        heterozygous = np.logical_or.reduce([(c >= 0) & (c != highest) for c in copies])
        self.heterozygous += int(np.count_nonzero(heterozygous))
        self.unphased += int(np.count_nonzero(heterozygous & ~marked))
        if sets and self.phased:
            self._follow_sets(chromosome, heterozygous, sets())

    def decide(self, declared: bool | None) -> tuple[bool, list[str]]:
        """Whether the calls count as phased, and notes on why if the file suggests otherwise."""
        if self.unphased and (self.any_phased or declared):
            why = f"{self.unphased:,} of {self.heterozygous:,} heterozygous calls are not phased"
        elif self.several_sets:
            why = "The calls are phased only within phase sets (PS), not along whole chromosomes"
        else:
            return self.phased if declared is None else declared, []
        if declared:
            return True, [f"{why}, but --phased takes all calls in the order written."]
        return False, [f"{why}, so all calls are treated as unphased."]

    def _follow_sets(
        self, chromosome: str, heterozygous: np.ndarray, names: Sequence[Hashable] | None
    ) -> None:
        # VCF's specification puts all phased calls without a PS in one set, here number 0.
        sets = np.zeros(self.n_samples, np.int32)
        if names is not None:
            numbers = self._set_numbers
            sets[:] = [numbers.setdefault(name, len(numbers)) for name in names]
        if chromosome not in self._first_sets:
            self._first_sets[chromosome] = np.full(self.n_samples, -1, np.int32)
        first = self._first_sets[chromosome]
        np.copyto(first, sets, where=heterozygous & (first < 0))
        self.several_sets = bool((heterozygous & (first != sets)).any())
