"""Decides whether calls are phased along whole chromosomes."""

from collections.abc import Hashable, Iterable, Sequence
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT

PhaseSets = Iterable[Sequence[Hashable] | None]


class PhaseEvidence:
    """Counts the heterozygous calls that break a chromosome's phase."""

    def __init__(self, n_samples: int) -> None:
        self.n_samples = n_samples
        self.any_phased = False
        self.heterozygous = 0
        self.unphased = 0
        self.several_sets = False
        # By chromosome, the highest set among each sample's heterozygous calls, or -1.
        self._sets: dict[str, np.ndarray] = {}
        self._set_numbers: dict[Hashable, int] = {".": 0}

    @property
    def phased(self) -> bool:
        return self.any_phased and not self.unphased and not self.several_sets

    def add(
        self, chromosomes: Any, calls: np.ndarray, marked: np.ndarray, sets: PhaseSets | None = None
    ) -> None:
        """Take calls shaped ([site,] individual, copy), and which are marked as phased.

        `sets` yields each site's phase sets. That is slow, so it is asked only while it matters.
        """
        if calls.shape[-1] < 2:
            return
        copies = np.moveaxis(calls, -1, 0)
        self.any_phased = self.any_phased or bool((marked & (copies[1] != ABSENT)).any())
        highest = reduce(np.maximum, copies)
        heterozygous = reduce(np.logical_or, ((c >= 0) & (c != highest) for c in copies))
        self.heterozygous += int(np.count_nonzero(heterozygous))
        self.unphased += int(np.count_nonzero(heterozygous & ~marked))
        if sets is not None and self.phased:
            self._follow_sets(chromosomes, heterozygous, sets)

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

    def _follow_sets(self, chromosomes: Any, heterozygous: np.ndarray, sets: PhaseSets) -> None:
        # VCF's specification puts all phased calls without a PS in one set, here number 0.
        numbers, known, start = np.zeros(heterozygous.shape, np.int32), self._set_numbers, 0
        for site, names in enumerate(sets):
            if names is not None:
                numbers[site] = [known.setdefault(name, len(known)) for name in names]
        numbers[~heterozygous] = -1
        for chromosome, run in groupby(chromosomes):
            stop = start + len(list(run))
            before = self._sets.get(chromosome, np.full(self.n_samples, -1, np.int32))
            found, start = np.vstack([before, numbers[start:stop]]), stop
            highest = self._sets[chromosome] = found.max(axis=0)
            self.several_sets |= bool(((found >= 0) & (found != highest)).any())
