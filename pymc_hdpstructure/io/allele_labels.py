"""Gathers calls that arrive individual by individual, as labels such as A, T or 184."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.coding import Vocabulary, number_alleles


class LabelledCalls:
    """The calls of any number of individuals, kept as small integers and not as text."""

    def __init__(self, path: Path, missing: Collection[str], absent: Collection[str] = ()) -> None:
        self._path = path
        self._marks = dict.fromkeys(missing, MISSING) | dict.fromkeys(absent, ABSENT)
        self._vocabulary = Vocabulary()
        self._rows: list[np.ndarray] = []

    def add(self, copies: Sequence[Sequence[str]]) -> None:
        """Take one individual's labels, shaped (copy, locus)."""
        self._rows.append(np.array([self._vocabulary.encode(labels) for labels in copies]))

    def numbered(self, loci: list[str] | None = None) -> tuple[np.ndarray, list[Sequence[str]]]:
        """The calls, with each locus's alleles numbered in order of their labels, and those."""
        labels = sorted(self._vocabulary.keys() - self._marks.keys(), key=_order)
        ranks = {label: rank for rank, label in enumerate(labels)} | self._marks
        kind = np.min_scalar_type(ABSENT - len(labels))
        values = np.array([ranks[label] for label in self._vocabulary], kind)
        codes, self._rows = np.array(self._rows), []
        return number_alleles(self._path, codes, values, loci, labels.__getitem__)


def _order(label: str) -> tuple[bool, int, str]:
    """Numbers by their value, and then words."""
    return (False, len(label), label) if label.isdecimal() else (True, 0, label)
