"""Gathers calls that arrive site by site, and settles their ploidy and alleles."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.files import fault

CALLS_PER_BLOCK = 1 << 20
SYMBOLIC = frozenset({"<*>", "<NON_REF>", "<X>"})  # they stand for any allele that is not listed
GAPS = SYMBOLIC | {"*"}  # in haploids, as snp-sites writes a gap or an N

_FEWER = "Keep fewer sites or samples, as with PLINK or bcftools."


def allele_type(n_alleles: int) -> type[np.signedinteger]:
    return np.int8 if n_alleles <= 128 else np.int16


def empty_calls(path: Path, shape: tuple[int, ...], n_alleles: int = 2) -> np.ndarray:
    """Room for calls shaped (individual, copy, locus), or a refusal if memory has none."""
    kind = np.dtype(allele_type(n_alleles))
    check_fits(np.prod(shape, dtype=float) * kind.itemsize, f"{path}: reading it", _FEWER)
    return np.empty(shape, kind)


def check_ploidy(path: Path, ploidy: int, line: int | None = None) -> None:
    if ploidy > MAX_PLOIDY:
        problem = f"a call has {ploidy} copies, over the {MAX_PLOIDY} allowed. Remove such samples."
        raise fault(path, problem, line)


class SiteCalls:
    """The calls of a number of sites that is not known beforehand, packed as they come."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._blocks: list[np.ndarray] = []
        self._pending: list[np.ndarray] = []
        self._n_pending = self._bytes = 0

    def add(self, values: np.ndarray) -> None:
        """Take one site's calls or likelihoods, shaped (individual, copy), or several sites'."""
        if values.dtype.kind == "i":
            values = values.astype(allele_type(values.max() + 1))
        self._pending.append(np.atleast_3d(values))
        self._n_pending += values.size
        if self._n_pending >= CALLS_PER_BLOCK or len(self._pending) >= 1024:
            self._blocks.append(side_by_side(self._pending))
            self._n_pending, self._bytes = 0, self._bytes + self._blocks[-1].nbytes
            if len(self._blocks) % 64 == 0:
                check_fits(2 * self._bytes, f"{self._path}: reading it", _FEWER)

    def stacked(self) -> np.ndarray:
        """All calls, shaped (individual, copy, locus). This leaves none behind."""
        if self._pending:
            self._blocks.append(side_by_side(self._pending))
        return side_by_side(self._blocks)


def side_by_side(blocks: list[np.ndarray]) -> np.ndarray:
    """One array from blocks of loci, which are taken off the list so that they can be freed."""
    end = sum(block.shape[2] for block in blocks)
    shape = (len(blocks[0]), max(block.shape[1] for block in blocks), end)
    alleles = np.empty(shape, np.result_type(*{block.dtype for block in blocks}))
    while blocks:
        block = blocks.pop()
        _, ploidy, width = block.shape
        alleles[:, :ploidy, end - width : end] = block
        if ploidy < shape[1]:
            alleles[:, ploidy:, end - width : end] = ABSENT
        end -= width
    return alleles


def without_non_alleles(panel: Panel) -> Panel:
    """Take the symbols that name no allele off the lists. A call of one is missing."""
    unwanted = GAPS if panel.alleles.shape[1] == 1 else SYMBOLIC
    alike, n_lost = defaultdict(list), 0
    for j, listed in enumerate(panel.allele_names):
        if not unwanted.isdisjoint(listed):
            alike[tuple(listed)].append(j)
    for names, loci in alike.items():
        real = [name for name in names if name not in unwanted]
        numbers = [*(real.index(n) if n in real else MISSING for n in names), ABSENT, MISSING]
        before = panel.alleles[..., loci]
        after = panel.alleles[..., loci] = np.array(numbers, before.dtype)[before]
        n_lost += int(np.count_nonzero(after < 0) - np.count_nonzero(before < 0))
        for j in loci:
            panel.allele_names[j] = real
    if n_lost:
        symbols = " or ".join(sorted(unwanted & set().union(*alike)))
        panel.notes.append(f"Missing, as {symbols} is no allele: {counted(n_lost, 'call')}.")
    return panel


def infer_ploidy(alleles: np.ndarray, chromosomes: np.ndarray) -> np.ndarray:
    """Give each empty call the ploidy of that sample's other calls on the chromosome.

    Programs write an empty call as `.` or `./.` whatever the sample's ploidy.
    """
    names, chromosome = np.unique(chromosomes, return_inverse=True)
    copy, highest, uncalled = np.arange(alleles.shape[1])[:, None], 0, []
    for individual in alleles:
        ploidy = (individual != ABSENT).sum(axis=0, dtype=np.uint8)
        empty = (individual < 0).all(axis=0)
        if empty.all():
            uncalled.append(individual)
            continue
        if empty.any():
            usual = np.zeros(len(names), ploidy.dtype)
            np.maximum.at(usual, chromosome[~empty], ploidy[~empty])
            usual[usual == 0] = usual.max()
            ploidy[empty] = usual[chromosome[empty]]
            individual[:, empty] = np.where(copy < ploidy[empty], MISSING, ABSENT)
        highest = max(highest, ploidy.max())
    for individual in uncalled:
        individual[:] = MISSING
    return np.ascontiguousarray(alleles[:, : highest or None])
