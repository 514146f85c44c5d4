"""Keeps a text's fields as small integers, and numbers the alleles among them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MAX_ALLELES
from pymc_hdpstructure.io.text import fault

_LOCI_PER_BLOCK = 1024


class Vocabulary(dict[str, int]):
    """Numbers each distinct field as it is met, so that the text need not stay in memory."""

    def __missing__(self, word: str) -> int:
        self[word] = len(self)
        return self[word]

    def encode(self, fields: Sequence[str]) -> np.ndarray:
        codes = np.fromiter(map(self.__getitem__, fields), np.uint32, len(fields))
        return codes.astype(np.min_scalar_type(len(self)))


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
            if found.size > MAX_ALLELES:
                raise fault(
                    path,
                    f"locus {repr(loci[locus]) if loci else locus + 1} has {found.size} alleles, "
                    f"over the {MAX_ALLELES} allowed. {remedy}",
                )
            if found.size > np.iinfo(alleles.dtype).max:
                alleles = alleles.astype(np.int16)
            alleles[:, :, locus] = np.where(column < 0, column, found.searchsorted(column))
            names.append([name(value) for value in found.tolist()])
    return alleles, names


def mark_padding(alleles: np.ndarray) -> list[str]:
    """Mark the empty last copies that pad a polyploid file's lower ploidies; give a note if any."""
    padded = 0
    for individual in alleles if alleles.shape[1] > 2 else ():
        called = np.flatnonzero((individual >= 0).any(axis=1))
        if called.size and (individual[called[-1] + 1 :] != ABSENT).any():
            individual[called[-1] + 1 :] = ABSENT
            padded += 1
    return [f"{padded:,} samples end with copies of no calls, and have a lower ploidy."] * (
        padded > 0
    )
