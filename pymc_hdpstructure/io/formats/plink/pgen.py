"""Reads PLINK 2's binary genotypes: a .pgen file with its .pvar and .psam."""

import os
import struct
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.phase import PhaseEvidence
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.cohort.site_calls import CALLS_PER_BLOCK, empty_calls
from pymc_hdpstructure.io.formats.plink.bed import ONE_RUN
from pymc_hdpstructure.io.formats.plink.samples import read_samples
from pymc_hdpstructure.io.formats.plink.variants import Variants, read_variants, without_excluded
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.companions import required
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, head

MAGIC = tuple(b"\x6c\x1b" + bytes([mode]) for mode in (0x02, 0x03, 0x04, 0x10, 0x11, 0x20, 0x21))

_INDEXED_APART = (0x20, 0x21)  # their header is in a .pgen.pgi


def read_pgen(pgen: Path, hints: Hints) -> Panel:
    """Read the hard calls of a PLINK 2 fileset, with their phase and all their alleles."""
    start = head(pgen)
    if not start.startswith(MAGIC):
        raise fault(pgen, "this is not a PLINK .pgen. Rewrite it with `plink2 --make-pgen`.")
    pvar, psam = required(pgen, ".pvar", ".bim"), required(pgen, ".psam", ".fam")
    samples, variants = read_samples(psam), read_variants(pvar)
    n, n_loci = len(samples.names), len(variants.loci)
    if len(start) >= 11 and start[2] not in _INDEXED_APART:
        stated_loci, stated_n = struct.unpack_from("<II", start, 3)
        if (stated_n, stated_loci) != (n, n_loci):
            raise fault(
                pgen,
                f"the file has {stated_n:,} samples and {stated_loci:,} sites, but {psam.name} "
                f"has {n:,} and {pvar.name} has {n_loci:,}. {ONE_RUN}",
            )
    sieve = Sieve(hints, samples.names)
    columns, phase = sieve.passing(variants.sites), PhaseEvidence(len(sieve.rows))
    try:
        alleles = _read_calls(pgen, n, variants, sieve, columns, phase)
    except ImportError:
        problem = "a .pgen needs Pgenlib, which is not installed and has no build for Windows."
        raise fault(pgen, f"{problem} Convert it with `plink2 --make-bed`, or use WSL.") from None
    except RuntimeError:
        problem = f"the file is truncated or damaged, or {pvar.name} lists other alleles."
        raise fault(pgen, f"{problem} {COPY_AGAIN}") from None
    if hints.phased and not phase.any_phased:
        raise fault(pgen, "this .pgen holds no phase. Leave out --phased.")
    phased, phase_notes = phase.decide(hints.phased)
    samples, (loci, sites, allele_names) = samples.take(sieve.rows), variants.take(columns)
    notes = ["Read as PLINK pgen.", *phase_notes]
    panel = Panel(pgen, alleles, samples.names, loci, allele_names, phased, notes, sites)
    return samples.annotate(sieve.account(without_excluded(panel)), hints.ploidy)


def _read_calls(
    pgen: Path, n: int, variants: Variants, sieve: Sieve, columns: np.ndarray, phase: PhaseEvidence
) -> np.ndarray:
    from pgenlib import PgenReader

    counts, rows = np.array([len(names) for names in variants.allele_names]), sieve.rows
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
                inside = np.flatnonzero([not sieve.excluded(*place) for place in places])
                phase.add((), calls[inside], marked[inside])
            alleles[:, :, start : start + step] = calls.clip(MISSING, out=calls).transpose(1, 2, 0)
    return alleles
