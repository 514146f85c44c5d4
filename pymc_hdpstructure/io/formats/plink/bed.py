"""Reads PLINK 1's binary genotypes: a .bed file with its .bim and .fam."""

from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.cohort.site_calls import CALLS_PER_BLOCK, empty_calls
from pymc_hdpstructure.io.formats.plink.samples import read_samples
from pymc_hdpstructure.io.formats.plink.variants import read_variants, without_excluded
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.companions import required
from pymc_hdpstructure.io.text.files import fault, head

MAGIC = (b"\x6c\x1b\x00", b"\x6c\x1b\x01")
ONE_RUN = "Use three files from one PLINK run, uncompressed, or copy them again."
_CALLS_IN_CACHE = 1 << 17


def read_bed(bed: Path, hints: Hints) -> Panel:
    """Read a PLINK fileset. Allele 0 is the .bim's A2, which PLINK keeps for the reference."""
    if not head(bed).startswith(MAGIC):
        raise fault(bed, "this is not a PLINK .bed. Rewrite it with `plink --make-bed`.")
    if hints.phased:
        raise fault(bed, "a .bed holds no phase. Leave out --phased, or give a phased VCF.")
    bim, fam = required(bed, ".bim", ".pvar"), required(bed, ".fam", ".psam")
    samples, variants = read_samples(fam), read_variants(bim)
    n, n_loci = len(samples.names), len(variants.loci)
    _check_size(bed, n, n_loci)
    sieve = Sieve(hints, samples.names)
    rows, columns = sieve.rows, sieve.passing(variants.sites)
    samples, (loci, sites, allele_names) = samples.take(rows), variants.take(columns)

    alleles = _read_calls(bed, (n_loci, (n + 3) // 4), rows, columns)
    notes = ["Read as PLINK bed, which holds unphased calls."]
    if n % 4 != 1 and rows[-1] == n - 1 and len(loci) > 20 and (alleles[-1] == 1).all():
        notes.append(
            f"The last sample, {samples.names[-1]}, has two A1 alleles at every site, as the "
            "padding of a .bed does. Check that the .fam has no rows too many."
        )
    panel = Panel(bed, alleles, samples.names, loci, allele_names, False, notes, sites)
    return samples.annotate(sieve.account(without_excluded(panel)), hints.ploidy)


def _read_calls(
    bed: Path, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Sites become the last axis while four calls still share a byte, which is the quick way."""
    alleles = empty_calls(bed, (len(rows), 2, len(columns)))
    low_bits = (1 << 2 * (rows % 4)).astype(np.uint8)[:, None]
    width = max(4 * CALLS_PER_BLOCK // shape[1], 64)
    height = max(_CALLS_IN_CACHE // min(width, len(columns)), 1)
    for start in range(0, len(columns), width):
        sites = slice(start, start + width)
        packed = np.memmap(bed, np.uint8, "r", 3, shape)[columns[sites]].T
        for part in (slice(top, top + height) for top in range(0, len(rows), height)):
            wanted, byte_of_row = np.unique(rows[part] // 4, return_inverse=True)
            codes, bit = np.ascontiguousarray(packed[wanted])[byte_of_row], low_bits[part]
            # 00 is A1/A1, 01 is missing, 10 is a heterozygote and 11 is A2/A2.
            low, high = (codes & bit) != 0, (codes & bit << 1) != 0
            missing = (low > high).view(np.int8)
            np.subtract((~(low | high)).view(np.int8), missing, out=alleles[part, 0, sites])
            np.subtract((~low).view(np.int8), missing, out=alleles[part, 1, sites])
    return alleles


def _check_size(bed: Path, n: int, n_loci: int) -> None:
    if head(bed)[2:3] != b"\x01":
        problem = "the calls are not stored site by site. Rewrite them with `plink --make-bed`."
        raise fault(bed, problem)
    width = (n + 3) // 4
    size, expected = bed.stat().st_size, 3 + width * n_loci
    if size != expected:
        raise fault(
            bed,
            f"the file has {size:,} bytes, but the {n:,} samples of its .fam and the {n_loci:,} "
            f"sites of its .bim need {expected:,}. {ONE_RUN}",
        )
    # Four samples share a byte, so the size misses a .fam that is up to three rows short.
    if n % 4:
        spare = np.memmap(bed, np.uint8, "r", 3, (n_loci, width))[:, -1] >> 2 * (n % 4)
        if (spare != spare[0]).any():
            raise fault(bed, f"there are calls for more than the .fam's {n:,} samples. {ONE_RUN}")
