"""Samples with one read's allele at each site, written twice, as ancient DNA often has."""

import numpy as np

from pymc_hdpstructure._thresholds import (
    EXTRA_MISSING,
    MISSED_HETEROZYGOTES,
    NEARLY_HOMOZYGOUS,
    SHARE_OF_NEARLY_HOMOZYGOUS,
)
from pymc_hdpstructure.genotypes import MISSING, Genotypes


def find_pseudo_haploid(alleles: np.ndarray, heterozygosity: np.ndarray) -> np.ndarray:
    """Which of these unphased diploids are, given each site's expected `heterozygosity`.

    A selfed line can be homozygous throughout too. It is told by its company: others that are
    nearly so, and about as well typed.
    """
    observed, expected, missing = np.zeros((3, len(alleles)))
    for row, (first, second) in enumerate(alleles):
        paired = (first >= 0) & (second >= 0)
        observed[row] = np.count_nonzero(paired & (first != second))
        expected[row], missing[row] = heterozygosity @ paired, np.mean(first == MISSING)
    homozygous = (observed == 0) & (expected >= MISSED_HETEROZYGOTES)
    nearly = (observed > 0) & (observed < (1 - NEARLY_HOMOZYGOUS) * expected)
    if nearly.any() and nearly.sum() >= SHARE_OF_NEARLY_HOMOZYGOUS * homozygous.sum():
        return homozygous & (missing > np.median(missing[nearly]) + EXTRA_MISSING)
    return homozygous


def pseudo_haploid_rows(data: Genotypes) -> np.ndarray:
    if data.ploidy != 2 or data.phased or data.phred is not None:
        return np.zeros(0, np.int64)
    first, second = data.alleles[..., :: 1 + data.n_loci // 500].transpose(1, 0, 2)
    if ((first != second) & (first >= 0) & (second >= 0)).any(axis=1).all():
        return np.zeros(0, np.int64)
    return np.flatnonzero(find_pseudo_haploid(data.alleles, site_heterozygosity(data.alleles)))


def counted_once(alleles: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Without the second call of these `rows`. Their genomes still have two ancestries."""
    alleles = alleles.copy()
    alleles[rows, 1] = np.minimum(alleles[rows, 1], MISSING)
    return alleles


def site_heterozygosity(alleles: np.ndarray) -> np.ndarray:
    """Of each site, under random mating of all these individuals."""
    some = alleles[:: 1 + len(alleles) // 500]
    n_alleles = int(some.max(initial=0)) + 1
    counts = np.array([(some == allele).sum(axis=(0, 1)) for allele in range(n_alleles)])
    frequencies = counts / np.maximum(counts.sum(axis=0), 1)
    return (frequencies * (1 - frequencies)).sum(axis=0)
