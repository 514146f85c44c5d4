"""Keeps a text's fields as small integers, and numbers the alleles among them."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MAX_ALLELES, MISSING
from pymc_hdpstructure.io.text.files import fault

_LOCI_PER_BLOCK = 1024


class Vocabulary(dict[str, int]):
    """Numbers each distinct field as it is met, so that the text need not stay in memory."""

    def __missing__(self, word: str) -> int:
        self[word] = len(self)
        return self[word]

    def encode(self, fields: Sequence[str]) -> np.ndarray:
        codes = np.fromiter(map(self.__getitem__, fields), np.uint32, len(fields))
        return codes.astype(np.min_scalar_type(len(self)))


def used_words(codes: np.ndarray, n_words: int) -> np.ndarray:
    """For each word of a vocabulary, whether any of the rows of `codes` has it."""
    used = np.zeros(n_words, bool)
    for row in codes:
        used[row] = True
    return used


def check_alleles(path: Path, site: str, count: int, remedy: str, line: int | None = None) -> None:
    """Refuse a site with more alleles than `Genotypes` can hold."""
    if count > MAX_ALLELES:
        problem = f"{site} has {count} alleles, over the {MAX_ALLELES} allowed."
        raise fault(path, f"{problem} {remedy}", line)


def number_alleles(
    path: Path,
    calls: np.ndarray,
    values: np.ndarray,
    loci: Sequence[str] | None,
    name: Callable[[int], str] = str,
    remedy: str = "Remove it.",
) -> tuple[np.ndarray, list[Sequence[str]]]:
    """Number each locus's alleles from 0, in the order of their values, and name them.

    `calls` is shaped (individual, column, locus) and indexes `values`, whose rows hold the one or
    more alleles that a field stands for. MISSING and ABSENT pass through.
    """
    n, columns, n_loci = calls.shape
    values = values.reshape(len(values), -1)
    alleles = np.empty((n, columns * values.shape[1], n_loci), np.int8)
    names: list[Sequence[str]] = []
    for start in range(0, n_loci, _LOCI_PER_BLOCK):
        block = values[calls[:, :, start : start + _LOCI_PER_BLOCK].transpose(2, 0, 1)]
        for locus, column in enumerate(block.reshape(len(block), n, -1), start):
            found = np.unique(column[column >= 0])
            label = repr(loci[locus]) if loci else locus + 1
            check_alleles(path, f"locus {label}", found.size, remedy)
            if found.size > np.iinfo(alleles.dtype).max:
                alleles = alleles.astype(np.int16)
            alleles[:, :, locus] = np.where(column < 0, column, found.searchsorted(column))
            names.append([name(value) for value in found.tolist()])
    return alleles, names


def mark_padding(alleles: np.ndarray) -> list[str]:
    """Mark the empty last copies that pad a polyploid file's lower ploidies; give a note if any."""
    if alleles.shape[1] <= 2:
        return []
    padded = 0
    for individual in alleles:
        called = np.flatnonzero((individual >= 0).any(axis=1))
        if called.size and (individual[called[-1] + 1 :] != ABSENT).any():
            individual[called[-1] + 1 :] = ABSENT
            padded += 1
    note = f"{padded:,} samples end with copies of no calls, and have a lower ploidy."
    return [note] if padded else []


class LabelledCalls:
    """Gathers calls that arrive individual by individual, as labels such as A, T or 184."""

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
        labels = sorted(self._vocabulary.keys() - self._marks.keys(), key=label_order)
        ranks = {label: rank for rank, label in enumerate(labels)} | self._marks
        kind = np.min_scalar_type(ABSENT - len(labels))
        values = np.array([ranks[label] for label in self._vocabulary], kind)
        codes, self._rows = np.array(self._rows), []
        return number_alleles(self._path, codes, values, loci, labels.__getitem__)


def label_order(label: str) -> tuple[float, str]:
    """Numbers by their value, and then words."""
    return float(label) if label.replace(".", "", 1).isdecimal() else np.inf, label
