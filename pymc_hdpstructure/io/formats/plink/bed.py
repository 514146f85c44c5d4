"""Reads PLINK 1's binary genotypes: a .bed file with its .bim and .fam."""

from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import MISSING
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


def read_bed(bed: Path, hints: Hints) -> Panel:
    """Read a PLINK fileset. Allele 0 is the .bim's A2, which PLINK keeps for the reference."""
    from bed_reader import open_bed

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

    alleles = empty_calls(bed, (len(rows), 2, len(columns)))
    step = max(4 * CALLS_PER_BLOCK // len(rows), 1)
    # Given both counts, bed-reader leaves the .bim and .fam alone.
    with open_bed(bed, iid_count=n, sid_count=n_loci, count_A1=True, num_threads=1) as reader:
        for start in range(0, len(columns), step):
            block = slice(start, start + step)
            dosage = reader.read((rows, columns[block]), dtype="int8", order="C")
            for copy in (0, 1):
                alleles[:, copy, block] = np.where(dosage < 0, np.int8(MISSING), dosage >= 2 - copy)
    notes = ["Read as PLINK bed, which holds unphased calls."]
    if n % 4 != 1 and rows[-1] == n - 1 and len(loci) > 20 and (alleles[-1] == 1).all():
        notes.append(
            f"The last sample, {samples.names[-1]}, has two A1 alleles at every site, as the "
            "padding of a .bed does. Check that the .fam has no rows too many."
        )
    panel = Panel(bed, alleles, samples.names, loci, allele_names, False, notes, sites)
    return samples.annotate(sieve.account(without_excluded(panel)), hints.ploidy)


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
