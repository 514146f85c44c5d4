"""Numbers the alleles of each locus from their labels, one individual at a time."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MAX_ALLELES, MISSING
from pymc_hdpstructure.io.site_calls import allele_type, empty_calls
from pymc_hdpstructure.io.text import fault


class LabelledCalls:
    """Calls such as A, T or 184, which take a byte each however long their labels are."""

    def __init__(
        self, path: Path, n_loci: int, missing: Collection[str], absent: Collection[str] = ()
    ) -> None:
        self._path = path
        self._codes = dict.fromkeys(missing, MISSING) | dict.fromkeys(absent, ABSENT)
        # Row k has the code of the kth allele seen at each locus, or MISSING.
        self._seen = np.full((1, n_loci), MISSING, np.int32)
        self._rows: list[np.ndarray] = []

    def add(self, copies: Sequence[Sequence[str]], line: int | None = None) -> None:
        """Take one individual's labels, shaped (copy, locus)."""
        numbered = [self._number(labels, line) for labels in copies]
        self._rows.append(np.array(numbered, allele_type(len(self._seen))))

    def numbered(self) -> tuple[np.ndarray, list[Sequence[str]]]:
        """The calls, with each locus's alleles numbered in order of their labels, and those."""
        labels = sorted((label for label, code in self._codes.items() if code >= 0), key=_order)
        rank = np.full(len(self._codes) + 1, len(labels))  # the last stands for MISSING
        rank[[self._codes[label] for label in labels]] = np.arange(len(labels))
        ranks = rank[self._seen]
        number = ranks.argsort(axis=0).argsort(axis=0)
        shape = (len(self._rows), *self._rows[0].shape)
        alleles = empty_calls(self._path, shape, len(self._seen))
        for individual in alleles[::-1]:
            row = self._rows.pop()
            individual[:] = np.where(row < 0, row, np.take_along_axis(number, row.clip(0), axis=0))
        in_order = np.sort(ranks, axis=0).T.tolist()
        return alleles, [tuple(labels[k] for k in locus if k < len(labels)) for locus in in_order]

    def _number(self, labels: Sequence[str], line: int | None) -> np.ndarray:
        for label in set(labels).difference(self._codes):
            self._codes[label] = len(self._codes)
        codes = np.fromiter(map(self._codes.__getitem__, labels), np.int32, len(labels))
        numbers, loci = codes.copy(), np.flatnonzero(codes >= 0)
        for k in range(MAX_ALLELES):
            if not loci.size:
                break
            if k == len(self._seen):
                self._seen = np.vstack([self._seen, np.full_like(self._seen[0], MISSING)])
            seen = self._seen[k]
            new = loci[seen[loci] == MISSING]
            seen[new] = codes[new]
            numbers[loci] = k
            loci = loci[seen[loci] != codes[loci]]
        if loci.size:
            problem = f"locus {loci[0] + 1} has over the {MAX_ALLELES} alleles allowed. Remove it."
            raise fault(self._path, problem, line)
        return numbers


def _order(label: str) -> tuple[bool, int, str]:
    """Numbers by their value, and then words."""
    return (False, len(label), label) if label.isdecimal() else (True, 0, label)
