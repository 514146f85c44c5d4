"""Recognises and reads an EIGENSTRAT fileset."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.notes import DistanceNote
from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._thresholds import FASTEST_MAP, SHORTEST_CHROMOSOME
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.formats.eigenstrat.geno import checksum_notes, read_calls
from pymc_hdpstructure.io.formats.pedigree import Member, Pedigree, pedigree_of
from pymc_hdpstructure.io.formats.plink.variants import read_snp
from pymc_hdpstructure.io.maps.genetic_map import by_chromosome
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text.companions import beside, required, suffix
from pymc_hdpstructure.io.text.files import fault, head, named_rows, preview

SUFFIXES = (".geno", ".eigenstratgeno", ".packedancestrymapgeno", ".tgeno")
COMPANIONS = (".snp", ".ind")

_FIRST_ROWS = {
    ".snp": re.compile(r"\s*\S+[ \t]+\w+[ \t]+[\d.]+[ \t]+\d+([ \t]+[ACGTX]){2}[ \t]*[\r\n]"),
    ".ind": re.compile(r"\s*\S+[ \t]+[MFU][ \t]+[^\d\s]\S*[ \t]*[\r\n]"),
}
_SEX = re.compile(r".|(fe)?male|unknown|n/?a|-9", re.I)
_IGNORE = "Ignore"
_TELLING_SPAN = 1e6  # bp


def looks_like_eigenstrat(path: Path, fields: list[str]) -> bool:
    """Whether a text whose first row has these `fields` is a .geno. LEA's has no companions."""
    return suffix(path) in SUFFIXES and len(fields) <= 1 and beside(path, *COMPANIONS) is not None


def is_companion(path: Path) -> bool:
    """Whether a .snp or .ind is EIGENSTRAT's. Other programs keep genotypes under these names."""
    if all(beside(path, *names) for names in (SUFFIXES, [".snp"], [".ind"])):
        return True
    return _FIRST_ROWS[suffix(path)].match(preview(head(path))) is not None


def read_eigenstrat(path: Path, hints: Hints) -> Panel:
    """Read a fileset. Allele 0 is the first of the .snp's two, which is the reference."""
    if hints.phased:
        raise fault(path, "a .geno holds no phase. Leave out --phased, or give a phased VCF.")
    snp, ind = required(path, ".snp"), required(path, ".ind")
    members, variants = _members(ind), read_snp(snp)
    used, samples = _without_ignored(ind, members)
    notes = ["Read as EIGENSTRAT, which holds unphased calls."]
    variants = variants._replace(sites=_in_centimorgans(_with_mt(variants.sites, notes), notes))
    sieve = Sieve(hints, samples.names)
    columns = sieve.passing(variants.sites)
    alleles = read_calls(path, (len(members), len(variants.loci)), used[sieve.rows], columns)
    notes += checksum_notes(path, [member.name for member in members], variants.loci)

    samples, (loci, sites, named) = samples.take(sieve.rows), variants.take(columns)
    allele_names = [names or ("0", "1") for names in named]
    panel = Panel(path, alleles, samples.names, loci, allele_names, False, notes, sites)
    if n_ignored := len(members) - len(used):
        panel.set_aside["samples"] = {f"labelled {_IGNORE}": n_ignored}
        notes.append(f"Set aside: {counted(n_ignored, 'sample')} labelled {_IGNORE}.")
    return samples.annotate(sieve.account(panel), hints.ploidy)


def eigenstrat_samples(path: Path) -> list[str]:
    ind = required(path, ".ind")
    return _without_ignored(ind, _members(ind))[1].names


def _members(path: Path) -> list[Member]:
    members = []
    for line, fields in named_rows(path):
        if len(fields) != 3 or not _SEX.fullmatch(fields[1]):
            problem = "this is not a row of a .ind. Give a name, M, F or U, and a group."
            raise fault(path, problem, line)
        members.append(Member(line, "", *fields))
    return members


def _without_ignored(path: Path, members: list[Member]) -> tuple[np.ndarray, Pedigree]:
    """The rows of the samples to use, and those samples."""
    used = np.flatnonzero([member.group != _IGNORE for member in members])
    if members and not used.size:
        raise fault(path, f"every sample is labelled {_IGNORE}. Give some of them a group.")
    return used, pedigree_of(path, (members[row] for row in used))


def _with_mt(sites: Sites, notes: list[str]) -> Sites:
    """23 and 24 keep their numbers, since in many species they are autosomes."""
    is_mt = sites.chromosomes == "90"
    if not is_mt.any() or (sites.chromosomes == "89").any():
        return sites
    notes.append("Chromosome 90 is read as MT.")
    return replace(sites, chromosomes=np.where(is_mt, "MT", sites.chromosomes))


def _in_centimorgans(sites: Sites, notes: list[str]) -> Sites:
    """The format asks for Morgans, but files converted from PLINK's often have cM."""
    given, bp = sites.centimorgans, sites.positions
    mapped = [loci for loci in by_chromosome(sites.chromosomes).values() if given[loci].any()]
    morgans, span = (sum(np.ptp(column[loci]) for loci in mapped) for column in (given, bp))
    too_fast = span >= _TELLING_SPAN and 100 * morgans > FASTEST_MAP * span / 1e6
    if too_fast or given.max() >= SHORTEST_CHROMOSOME:
        note = f"The genetic positions of {sites.path.name} are too large to be Morgans."
        notes.append(DistanceNote(f"{note} They are taken for cM."))
        return sites
    return replace(sites, centimorgans=100 * given)
