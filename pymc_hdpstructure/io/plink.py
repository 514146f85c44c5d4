"""Reads PLINK's binary genotypes: a .bed file with its .bim and .fam."""

from collections import Counter
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.genetic_map import collect_markers, parse_marker
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.text import COPY_AGAIN, fault, head, rows
from pymc_hdpstructure.memory import check_fits

MAGIC = b"\x6c\x1b"

_CALLS_PER_BLOCK = 1 << 22


def find_bed(path: Path) -> Path:
    """The .bed that a .bim, a .fam or a bare prefix stands for; any other path is unchanged."""
    if path.is_file():
        companion = path.suffix.lower() in (".bim", ".fam")
        return _sibling(path.with_suffix(""), ".bed") if companion else path
    return bed if path.name and (bed := _sibling(path, ".bed")).is_file() else path


def read_plink(bed: Path) -> Panel:
    """Read a PLINK fileset. Allele 0 is the .bim's A2, which PLINK keeps for the reference."""
    from bed_reader import open_bed

    bim, fam = (_sibling(bed.with_suffix(""), suffix) for suffix in (".bim", ".fam"))
    for companion in (bim, fam):
        if not companion.is_file():
            raise fault(bed, f"{companion.name} is missing. Put the .bim and .fam beside the .bed.")
    notes = ["Read as PLINK bed, which holds unphased diploid calls."]
    individuals = _read_fam(fam, notes)
    loci, sites, allele_names = _read_bim(bim)
    n, n_loci = len(individuals), len(loci)
    _check_bed(bed, n, n_loci)

    check_fits(2 * n * n_loci, f"{bed}: reading it", "Keep fewer sites or samples with PLINK.")
    alleles = np.empty((n, 2, n_loci), np.int8)
    step = max(_CALLS_PER_BLOCK // n, 1)
    # Given both counts, bed-reader leaves the .bim and .fam alone.
    with open_bed(bed, iid_count=n, sid_count=n_loci, count_A1=True, num_threads=1) as reader:
        for start in range(0, n_loci, step):
            block = slice(start, start + step)
            dosage = reader.read(np.s_[:, block], dtype="int8", order="C")
            for copy in (0, 1):
                alleles[:, copy, block] = np.where(dosage < 0, MISSING, dosage >= 2 - copy)
    if n % 4 != 1 and n_loci > 20 and (alleles[-1] == 1).all():
        notes.append(
            f"The last sample, {individuals[-1]}, has two A1 alleles at every site, as the "
            "padding of a .bed does. Check that the .fam has no rows too many."
        )
    return Panel(bed, alleles, individuals, loci, [*allele_names], False, notes, sites)


def _sibling(prefix: Path, suffix: str) -> Path:
    lower, upper = (prefix.with_name(prefix.name + s) for s in (suffix, suffix.upper()))
    return upper if upper.is_file() and not lower.is_file() else lower


def _read_fam(path: Path, notes: list[str]) -> list[str]:
    samples, width = [], 0
    for line, fields in rows(path):
        # Association programs add further phenotypes after the sixth column.
        width = width or max(len(fields), 6)
        if len(fields) != width or not fields[1]:
            problem = "this is not a row of a .fam. Give family, ID, father, mother, sex and trait."
            raise fault(path, problem, line)
        samples.append((line, fields[0], fields[1]))
    if not samples:
        raise fault(path, f"there are no samples. {COPY_AGAIN}")
    times = Counter(name for _, _, name in samples)
    names = [(line, f"{family}_{n}" if times[n] > 1 else n) for line, family, n in samples]
    check_unique(path, names)
    if shared := sum(count for count in times.values() if count > 1):
        notes.append(f"{shared:,} samples share an ID across families and are named FAMILY_ID.")
    return [name for _, name in names]


def _read_bim(path: Path) -> tuple[list[str], Sites, list[tuple[str, str]]]:
    markers, allele_names = [], []
    for line, fields in rows(path):
        if len(fields) != 6 or (marker := parse_marker(fields)) is None:
            problem = "this is not a row of a .bim. Give chromosome, ID, cM, bp and two alleles."
            raise fault(path, problem, line)
        markers.append(marker)
        allele_names.append((fields[5], fields[4]))
    if not markers:
        raise fault(path, f"there are no sites. {COPY_AGAIN}")
    loci = [f"{chrom}:{bp}" if name in (".", "") else name for chrom, name, _, bp in markers]
    return loci, collect_markers(path, markers), allele_names


def _check_bed(bed: Path, n: int, n_loci: int) -> None:
    if head(bed)[2:3] != b"\x01":
        problem = "the calls are not stored site by site. Rewrite them with `plink --make-bed`."
        raise fault(bed, problem)
    width = (n + 3) // 4
    size, expected = bed.stat().st_size, 3 + width * n_loci
    remedy = "Use three files from one PLINK run, uncompressed, or copy them again."
    if size != expected:
        raise fault(
            bed,
            f"the file has {size:,} bytes, but the {n:,} samples of its .fam and the {n_loci:,} "
            f"sites of its .bim need {expected:,}. {remedy}",
        )
    # Four samples share a byte, so the size misses a .fam that is up to three rows short.
    if n % 4:
        spare = np.memmap(bed, np.uint8, "r", 3, (n_loci, width))[:, -1] >> 2 * (n % 4)
        if (spare != spare[0]).any():
            raise fault(bed, f"there are calls for more than the .fam's {n:,} samples. {remedy}")
