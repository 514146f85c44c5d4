"""Reads PLINK's binary genotypes: a .bed with its .bim and .fam, or a .pgen with its own lists."""

import os
import struct
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.phase import PhaseEvidence
from pymc_hdpstructure.io.cohort.site_calls import CALLS_PER_BLOCK, empty_calls
from pymc_hdpstructure.io.formats.pedigree import read_samples
from pymc_hdpstructure.io.formats.plink.variants import Fileset, read_variants
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.companions import required
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, head

BED_MAGIC = (b"\x6c\x1b\x00", b"\x6c\x1b\x01")
_ONE_RUN = "Use three files from one PLINK run, uncompressed, or copy them again."
_CALLS_IN_CACHE = 1 << 17
PGEN_MAGIC = tuple(b"\x6c\x1b%c" % mode for mode in (0x02, 0x03, 0x04, 0x10, 0x11, 0x20, 0x21))

_INDEXED_APART = (0x20, 0x21)  # their header is in a .pgen.pgi


def read_bed(bed: Path, hints: Hints) -> Panel:
    """Read a PLINK fileset. Allele 0 is the .bim's A2, which PLINK keeps for the reference."""
    if not head(bed).startswith(BED_MAGIC):
        raise fault(bed, "this is not a PLINK .bed. Rewrite it with `plink --make-bed`.")
    bim, fam = required(bed, ".bim", ".pvar"), required(bed, ".fam", ".psam")
    listed = Fileset(read_samples(fam), read_variants(bim), hints)
    (n, n_loci), rows, names = listed.shape, listed.rows, listed.samples.names
    _check_size(bed, n, n_loci)
    alleles = _bed_calls(bed, (n_loci, (n + 3) // 4), rows, listed.columns)
    notes = ["Read as PLINK bed, which holds unphased calls."]
    if n % 4 != 1 and rows[-1] == n - 1 and alleles.shape[2] > 20 and (alleles[-1] == 1).all():
        sign = f"{names[-1]}, has two A1 alleles at every site, as the padding of a .bed does"
        notes.append(f"The last sample, {sign}. Check that the .fam has no rows too many.")
    return listed.panel(bed, alleles, notes)


def _bed_calls(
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
        lists = f"the {n:,} samples of its .fam and the {n_loci:,} sites of its .bim"
        raise fault(bed, f"the file has {size:,} bytes, but {lists} need {expected:,}. {_ONE_RUN}")
    # Four samples share a byte, so the size misses a .fam that is up to three rows short.
    if n % 4:
        spare = np.memmap(bed, np.uint8, "r", 3, (n_loci, width))[:, -1] >> 2 * (n % 4)
        if (spare != spare[0]).any():
            raise fault(bed, f"there are calls for more than the .fam's {n:,} samples. {_ONE_RUN}")


def read_pgen(pgen: Path, hints: Hints) -> Panel:
    """Read the hard calls of a PLINK 2 fileset, with their phase and all their alleles."""
    if not (start := head(pgen)).startswith(PGEN_MAGIC):
        raise fault(pgen, "this is not a PLINK .pgen. Rewrite it with `plink2 --make-pgen`.")
    pvar, psam = required(pgen, ".pvar", ".bim"), required(pgen, ".psam", ".fam")
    listed = Fileset(read_samples(psam), read_variants(pvar), hints)
    (n, n_loci), phase = listed.shape, PhaseEvidence(len(listed.rows))
    if len(start) >= 11 and start[2] not in _INDEXED_APART:
        stated_loci, stated_n = struct.unpack_from("<II", start, 3)
        if (stated_n, stated_loci) != (n, n_loci):
            problem = f"the file has {stated_n:,} samples and {stated_loci:,} sites"
            lists = f"{psam.name} has {n:,} and {pvar.name} has {n_loci:,}"
            raise fault(pgen, f"{problem}, but {lists}. {_ONE_RUN}")
    try:
        alleles = _pgen_calls(pgen, listed, phase)
    except ImportError:
        problem = "a .pgen needs Pgenlib, which is not installed and has no build for Windows."
        raise fault(pgen, f"{problem} Convert it with `plink2 --make-bed`, or use WSL.") from None
    except RuntimeError:
        problem = f"the file is truncated or damaged, or {pvar.name} lists other alleles."
        raise fault(pgen, f"{problem} {COPY_AGAIN}") from None
    if hints.phased and not phase.any_phased:
        raise fault(pgen, "this .pgen holds no phase. Leave out --phased.")
    phased, phase_notes = phase.decide(hints.phased)
    return listed.panel(pgen, alleles, ["Read as PLINK pgen.", *phase_notes], phased)


def _pgen_calls(pgen: Path, listed: Fileset, phase: PhaseEvidence) -> np.ndarray:
    from pgenlib import PgenReader

    n, rows, columns, variants = listed.shape[0], listed.rows, listed.columns, listed.variants
    counts = np.array([len(names) for names in variants.allele_names])
    alleles = empty_calls(pgen, (len(rows), 2, len(columns)), counts.max())
    offsets = np.concatenate([[0], counts.cumsum()]).astype(np.uintp)
    step = min(max(CALLS_PER_BLOCK // (8 * len(rows)), 1), len(columns), 64)
    block, marked = np.empty((step, len(rows), 2), np.int32), np.empty((step, len(rows)), bool)
    subset = rows.astype(np.uint32) if len(rows) < n else None
    with PgenReader(
        os.fsencode(pgen), n, counts.size, sample_subset=subset, allele_idx_offsets=offsets
    ) as reader:
        any_phase, sites = reader.hardcall_phase_present(), variants.sites
        for start in range(0, len(columns), step):
            loci = columns[start : start + step]
            calls = block[: loci.size]
            for k, j in enumerate(loci):
                reader.read_alleles_and_phasepresent(j, calls[k].reshape(-1), marked[k])
            if any_phase:
                places = zip(sites.chromosomes[loci], sites.positions[loci], strict=True)
                inside = np.flatnonzero([not listed.sieve.excluded(*place) for place in places])
                phase.add((), calls[inside], marked[inside])
            alleles[:, :, start : start + step] = calls.clip(MISSING, out=calls).transpose(1, 2, 0)
    return alleles
