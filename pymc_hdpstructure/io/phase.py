"""Decides whether a VCF's calls are phased along whole chromosomes."""

from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT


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
        self._set_numbers = {".": 0}

    @property
    def phased(self) -> bool:
        return self.any_phased and not self.unphased and not self.several_sets

    def add(self, chromosome: str, calls: np.ndarray, variant: Any) -> None:
        """Take one site: its cyvcf2 record, and that record's array of calls."""
        if calls.shape[1] < 3:
            return
        copies, marked = calls[:, :-1].T, calls[:, -1] == 1
        self.any_phased = self.any_phased or bool((marked & (copies[1] != ABSENT)).any())
        highest = np.maximum.reduce(list(copies))
        heterozygous = np.logical_or.reduce([(c >= 0) & (c != highest) for c in copies])
        if len(copies) > 2 and marked.any():  # cyvcf2 reports only the first separator
            marked = np.array(["/" not in call for call in _field(variant, "GT")])
        self.heterozygous += int(np.count_nonzero(heterozygous))
        self.unphased += int(np.count_nonzero(heterozygous & ~marked))
        if self.phased:
            self._follow_sets(chromosome, heterozygous, variant)

    def notes(self) -> list[str]:
        """Why calls written with `|` are not taken as phased, if they are not."""
        if self.any_phased and self.unphased:
            why = f"{self.unphased:,} of {self.heterozygous:,} heterozygous calls are not phased"
        elif self.several_sets:
            why = "The calls are phased only within phase sets (PS), not along whole chromosomes"
        else:
            return []
        return [f"{why}, so all calls are treated as unphased."]

    def _follow_sets(self, chromosome: str, heterozygous: np.ndarray, variant: Any) -> None:
        # The specification puts all phased calls without a PS in one set, here number 0.
        sets = np.zeros(self.n_samples, np.int32)
        if "PS" in variant.FORMAT:
            numbers = self._set_numbers
            sets[:] = [numbers.setdefault(name, len(numbers)) for name in _field(variant, "PS")]
        if chromosome not in self._first_sets:
            self._first_sets[chromosome] = np.full(self.n_samples, -1, np.int32)
        first = self._first_sets[chromosome]
        np.copyto(first, sets, where=heterozygous & (first < 0))
        self.several_sets = bool((heterozygous & (first != sets)).any())


def _field(variant: Any, key: str) -> list[str]:
    """One FORMAT field of every sample, as text whatever type the header gives it."""
    k = variant.FORMAT.index(key)
    return [sample.split(":")[k] for sample in str(variant).rstrip("\n").split("\t")[9:]]
