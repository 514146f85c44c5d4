"""Reads EIGENSOFT's filesets: a .geno, as text or packed, with its .snp and .ind."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.notes import DistanceNote
from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._thresholds import FASTEST_MAP, SHORTEST_CHROMOSOME
from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.site_calls import empty_calls
from pymc_hdpstructure.io.formats.pedigree import Member, Pedigree, pedigree_of
from pymc_hdpstructure.io.formats.plink.variants import Fileset, Variants, read_snp
from pymc_hdpstructure.io.maps.genetic_map import by_chromosome
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text import files
from pymc_hdpstructure.io.text.companions import beside, required, suffix
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, head, lines, opened, preview

SUFFIXES = (".geno", ".eigenstratgeno", ".packedancestrymapgeno", ".tgeno")
COMPANIONS = (".snp", ".ind")

_FIRST_ROWS = {
    ".snp": re.compile(r"\s*\S+[ \t]+\w+[ \t]+[\d.]+[ \t]+\d+([ \t]+[ACGTX]){2}[ \t]*[\r\n]"),
    ".ind": re.compile(r"\s*\S+[ \t]+[MFU][ \t]+[^\d\s]\S*[ \t]*[\r\n]"),
}
_SEX = re.compile(r".|(fe)?male|unknown|n/?a|-9", re.I)
_IGNORE = "Ignore"
_TELLING_SPAN = 1e6  # bp
# The numbers of samples and of sites, and a checksum of the names of each.
PACKED = re.compile(rb"(T?)GENO +(\d+) +(\d+) +([0-9a-fA-F]+) +([0-9a-fA-F]+)")

_ONE_RUN = "Use three files that were written together, or copy them again if one is cut short."
_SHORTEST_RECORD = 48  # bytes
_CALLS = np.array([[1, 0, 0, MISSING], [1, 1, 0, MISSING]], np.int8)  # (copy, code)
_CODES_IN_BYTE = (np.arange(256)[:, None] >> np.array([6, 4, 2, 0]) & 3).astype(np.uint8)
_FROM_DIGITS = bytes.maketrans(b"0129", bytes(range(4)))
_NO_GENOTYPE = re.compile("[^0129]")
_SITES_PER_BLOCK = 256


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
    snp, ind = required(path, ".snp"), required(path, ".ind")
    members, variants = _members(ind), read_snp(snp)
    used, samples = _without_ignored(ind, members)
    notes = ["Read as EIGENSTRAT, which holds unphased calls."]
    sites = _in_centimorgans(_with_mt(variants.sites, notes), notes)
    sites.positions = sites.positions.clip(0)  # only to PLINK does a negative one exclude a site
    allele_names = [names or ("0", "1") for names in variants.allele_names]
    listed = Fileset(samples, Variants(variants.loci, sites, allele_names), hints)
    alleles = _read_calls(path, (len(members), listed.shape[1]), used[listed.rows], listed.columns)
    notes += _checksum_notes(path, [member.name for member in members], variants.loci)
    panel = listed.panel(path, alleles, notes)
    if n_ignored := len(members) - len(used):
        panel.set_aside["samples"] = {f"labelled {_IGNORE}": n_ignored}
        notes.append(f"Set aside: {counted(n_ignored, 'sample')} labelled {_IGNORE}.")
    return panel


def eigenstrat_samples(path: Path) -> list[str]:
    ind = required(path, ".ind")
    return _without_ignored(ind, _members(ind))[1].names


def _members(path: Path) -> list[Member]:
    members = []
    for line, fields in files.rows(path, spaced=True):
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


def _read_calls(
    path: Path, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The calls in these `rows` and `columns` of a file whose `shape` is (samples, sites)."""
    header = PACKED.match(head(path))
    if header and (stated := (int(header[2]), int(header[3]))) != shape:
        problem = f"its header counts {stated[0]:,} samples and {stated[1]:,} sites"
        listed = f"the .ind has {shape[0]:,} and the .snp {shape[1]:,}"
        raise fault(path, f"{problem}, but {listed}. {_ONE_RUN}")
    alleles = empty_calls(path, (len(rows), 2, len(columns)))
    if header and header[1]:
        size = _sample_bytes(path, *shape)
        samples = _packed_records(path, shape[0], size, _SHORTEST_RECORD, "sample")
        for k, codes in enumerate(_chosen(samples, rows)):
            alleles[k] = _CALLS[:, codes[columns]]
        return alleles
    n_samples, n_sites = shape
    if header:
        size = max((n_samples + 3) // 4, _SHORTEST_RECORD)
        sites = _packed_records(path, n_sites, size, size, "site")
    else:
        sites = _text_records(path, n_sites, n_samples)
    block = []
    for end, codes in enumerate(_chosen(sites, columns), 1):
        block.append(codes[rows])
        if len(block) == _SITES_PER_BLOCK or end == len(columns):
            alleles[..., end - len(block) : end] = _CALLS[:, np.array(block)].transpose(2, 0, 1)
            block = []
    return alleles


def _checksum_notes(path: Path, samples: list[str], loci: list[str]) -> list[str]:
    """A changed checksum may mean no more than new names, so it is no error."""
    if not (header := PACKED.match(head(path))):
        return []
    lists = (".ind", samples, int(header[4], 16)), (".snp", loci, int(header[5], 16))
    return [
        f"The names in the {suffix} are not those that {path.name} was packed with. If its rows "
        "were reordered, and not just renamed, the calls are misplaced: use the original."
        for suffix, names, stated in lists
        if stated and stated != _checksum(names)
    ]


def _checksum(names: list[str]) -> int:
    total = 0
    for name in names:
        of_name = 0
        for byte in name.encode():
            of_name = 23 * of_name + byte
        total = (17 * total ^ of_name) % 2**32
    return total


def _chosen(records: Iterator[np.ndarray], indices: np.ndarray) -> Iterator[np.ndarray]:
    """All records are gone through, so that a fault after the last chosen one is found."""
    wanted = set(indices.tolist())
    return (codes for k, codes in enumerate(records) if k in wanted)


def _sample_bytes(path: Path, n_samples: int, n_sites: int) -> int:
    """AdmixTools does not pad a TGENO's short rows as it does a GENO's, but a converter may."""
    size, padded = (n_sites + 3) // 4, _SHORTEST_RECORD * (n_samples + 1)
    with opened(path) as stream:
        return max(size, _SHORTEST_RECORD) if len(stream.read(padded + 1)) == padded else size


def _packed_records(
    path: Path, n_records: int, size: int, header_bytes: int, noun: str
) -> Iterator[np.ndarray]:
    with opened(path) as stream:
        stream.read(header_bytes)
        for k in range(n_records):
            if len(record := stream.read(size)) < size:
                raise fault(
                    path, f"it is truncated at {noun} {k + 1:,} of {n_records:,}. {COPY_AGAIN}"
                )
            yield _CODES_IN_BYTE.take(np.frombuffer(record, np.uint8), axis=0).ravel()
        if stream.read(1):
            raise fault(path, f"it goes on after its {counted(n_records, noun)}. {COPY_AGAIN}")


def _text_records(path: Path, n_sites: int, n_samples: int) -> Iterator[np.ndarray]:
    n_read = 0
    for n_read, (line, text) in enumerate(lines(path, ignore="#"), 1):
        digits = text.strip(' \t\n,;"\x1a\xa0')
        if stray := _NO_GENOTYPE.search(digits):
            problem = f"character {stray.start() + 1:,} is {stray[0]!r}."
            raise fault(path, f"{problem} Give 0, 1, 2 or 9 for each sample, unseparated.", line)
        if len(digits) != n_samples:
            found, listed = counted(len(digits), "genotype"), counted(n_samples, "sample")
            problem = f"it has {found}, but the .ind has {listed}."
            raise fault(path, f"{problem} {_ONE_RUN}", line)
        if n_read > n_sites:
            raise fault(path, f"there are more sites than the .snp's {n_sites:,}. {_ONE_RUN}", line)
        yield np.frombuffer(digits.encode().translate(_FROM_DIGITS), np.uint8)
    if n_read < n_sites:
        problem = f"it ends after {counted(n_read, 'site')}, but the .snp has {n_sites:,}."
        raise fault(path, f"{problem} {_ONE_RUN}")
