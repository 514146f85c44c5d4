"""Reads PLINK's lists of sites: .bim, .pvar and the .map of a .ped. Also EIGENSTRAT's .snp."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.io.cohort.filters import fails_filter
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.formats.pedigree import Pedigree
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text.coding import check_alleles
from pymc_hdpstructure.io.text.files import COPY_AGAIN, as_float, fault, lines, rows

_BIM = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}
_MAP = {4: ["CHROM", "ID", "CM", "POS"], 3: ["CHROM", "ID", "POS"]}
_SNP = {6: ["ID", "CHROM", "CM", "POS", "REF", "ALT"], 4: ["ID", "CHROM", "CM", "POS"]}

_Row = tuple[int | None, dict[str, str]]


class Variants(NamedTuple):
    loci: list[str]
    sites: Sites
    allele_names: list[Sequence[str]]


class Fileset:
    """The samples and sites that are listed beside a file of calls, and those worth reading."""

    def __init__(self, samples: Pedigree, variants: Variants, hints: Hints) -> None:
        self.shape = len(samples.names), len(variants.loci)
        self.variants, self.sieve, self.ploidy = variants, Sieve(hints, samples.names), hints.ploidy
        self.rows, self.columns = self.sieve.rows, self.sieve.passing(variants.sites)
        self.samples = samples.take(self.rows)

    def panel(self, path: Path, calls: np.ndarray, notes: list[str], phased: bool = False) -> Panel:
        """Of the `calls` in those `rows` and `columns`."""
        loci, sites, allele_names = self.variants
        panel = Panel(path, calls, self.samples.names, loci, allele_names, phased, notes, sites)
        if len(self.columns) < len(loci):
            panel.keep_loci(self.columns)
        return self.samples.annotate(self.sieve.account(without_excluded(panel)), self.ploidy)


def read_variants(path: Path) -> Variants:
    """The sites of a .bim or .pvar. Allele 0 is REF, which a .bim calls A2."""
    _, first = next(lines(path, ignore="##"), (0, ""))
    if first.upper().startswith("#CHROM"):
        return _collect(path, _headed_rows(path), "a .pvar. Give the columns of its header")
    remedy = "a .bim. Give chromosome, ID, cM, bp and two alleles"
    return _collect(path, _plain_rows(path, _BIM), remedy)


def read_ped_map(path: Path) -> Variants:
    return _collect(path, _plain_rows(path, _MAP), "a .map. Give chromosome, ID, cM and bp")


def read_tped_sites(path: Path) -> Variants:
    found = ((line, dict(zip(_MAP[4], fields, strict=False))) for line, fields in rows(path))
    return _collect(path, found, "a .tped. Start it with chromosome, ID, cM and bp")


def read_snp(path: Path) -> Variants:
    """Its genetic positions are left in the file's own unit."""
    remedy = "a .snp. Give ID, chromosome, Morgans, bp and two alleles"
    return _collect(path, _plain_rows(path, _SNP), remedy)


def without_excluded(panel: Panel) -> Panel:
    """A negative position is PLINK's way to exclude a site."""
    sites = panel.sites
    if sites is None or (kept := sites.positions >= 0).all():
        return panel
    if not kept.any():
        raise fault(sites.path, "every position is negative. Give 0 for one that is unknown.")
    panel.alleles = panel.alleles.compress(kept, axis=2)
    panel.keep_loci(np.flatnonzero(kept))
    panel.set_aside["sites"] = {"excluded by a negative position": int(np.count_nonzero(~kept))}
    return panel


def _plain_rows(path: Path, layouts: dict[int, list[str]]) -> Iterator[_Row]:
    header: list[str] = []
    for line, fields in rows(path):
        header = header or layouts.get(len(fields), [])
        yield line, dict(zip(header, fields, strict=True)) if len(fields) == len(header) else {}


def _headed_rows(path: Path) -> Iterator[_Row]:
    # Not `rows`: INFO and ALT hold semicolons and commas that separate no columns.
    numbered = lines(path, ignore="##")
    header = next(numbered)[1].upper()[1:].partition("FORMAT")[0].split()
    for line, text in numbered:
        fields = text.split(maxsplit=len(header))
        whole = len(fields) >= len(header) and {"REF", "ALT"} <= set(header)
        yield line, dict(zip(header, fields, strict=False)) if whole else {}


def _collect(path: Path, found: Iterable[_Row], remedy: str) -> Variants:
    loci, chromosomes, positions, centimorgans, failed = [], [], [], [], []
    allele_names: list[Sequence[str]] = []
    shared: dict[object, tuple[str, ...]] = {(None, None): ()}
    for line, row in found:
        # As floats, because R writes 100000 as 1e+05.
        bp, cm = as_float(row.get("POS", "")), as_float(row.get("CM", "0"))
        if not (math.isfinite(cm) and bp.is_integer() and abs(bp) < 2**53) or "," in row["POS"]:
            raise fault(path, f"this is not a row of {remedy}.", line)
        if (pair := (row.get("REF"), row.get("ALT"))) not in shared:
            new = shared[pair] = (row["REF"], *row["ALT"].split(","))
            check_alleles(path, "a site", len(new), "Remove it with PLINK's --max-alleles.", line)
        name = row.get("ID", ".")
        loci.append(f"{row['CHROM']}:{int(bp)}" if name in (".", "") else name)
        chromosomes.append(row["CHROM"])
        positions.append(int(bp))
        centimorgans.append(cm)
        failed.append("FILTER" in row and fails_filter(row["FILTER"]))
        allele_names.append(shared[pair])
    if not loci:
        raise fault(path, f"there are no sites. {COPY_AGAIN}")
    sites = Sites(path, *map(np.array, (chromosomes, positions, centimorgans, failed)))
    return Variants(loci, sites, allele_names)
