"""Reads a table with a column of counts for each allele, as R's adegenet keeps genotypes."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pymc_hdpstructure.genotypes import MAX_ALLELES, MISSING
from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY
from pymc_hdpstructure.io.tables.calls import Calls
from pymc_hdpstructure.io.tables.sheet import Sheet


def read_allele_counts(sheet: Sheet) -> tuple[list[str], Calls] | None:
    """The loci and calls, if titles are LOCUS.ALLELE and every locus's counts have one sum."""
    parts = [match for title in sheet.titles if (match := re.fullmatch(r"(.+)[._](\w+)", title))]
    loci = [(name, [part[2] for part in run]) for name, run in groupby(parts, lambda part: part[1])]
    sizes = [len(names) for _, names in loci]
    if len(parts) < len(sheet.titles) or not 2 <= max(sizes) <= MAX_ALLELES:
        return None
    if len(loci) == 1 and loci[0][1][0] in "01":  # SNP_1, SNP_2 and so on
        return None
    counts = np.zeros(len(sheet.words), np.int16)
    for code in sheet.called():
        if not re.fullmatch(r"[0-9]{1,2}(\.0)?", sheet.words[code]):
            return None
        counts[code] = float(sheet.words[code])
    starts = np.cumsum([0, *sizes[:-1]])
    sums = {int(x) for row in sheet.codes for x in np.unique(np.add.reduceat(counts[row], starts))}
    if len(sums - {0}) != 1 or (ploidy := max(sums)) > MAX_PLOIDY:
        return None
    alleles = np.full((len(sheet.codes), ploidy, len(loci)), MISSING, np.int16)
    numbers = np.concatenate([np.arange(size) for size in sizes])
    for individual, row in zip(alleles, sheet.codes, strict=True):
        called = np.add.reduceat(counts[row], starts) > 0
        individual[:, called] = np.repeat(numbers, counts[row]).reshape(-1, ploidy).T
    names: list[Sequence[str]] = [names for _, names in loci]
    return [name for name, _ in loci], Calls(alleles, names, "a column of counts for each allele")
