"""Recognises the formats of genomics programs, and lists their readers."""

import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.formats import beagle, haps, vcf
from pymc_hdpstructure.io.formats.eigenstrat import geno
from pymc_hdpstructure.io.formats.eigenstrat import reader as eigenstrat
from pymc_hdpstructure.io.formats.plink import bed, ped, pgen
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text import companions
from pymc_hdpstructure.io.text.files import COMMENTS, head, loose_fields, preview, separators

READERS: dict[str, Callable[[Path, Hints], Panel]] = {
    "vcf": vcf.read_vcf,
    "bed": bed.read_bed,
    "ped": ped.read_ped,
    "pgen": pgen.read_pgen,
    "haps": haps.read_haps,
    "beagle": beagle.read_beagle,
    "eigenstrat": eigenstrat.read_eigenstrat,
}

_MAGIC = {"vcf": (vcf.BCF_MAGIC,), "bed": bed.MAGIC, "pgen": pgen.MAGIC}
_MAIN_SUFFIXES = {
    "bed": (".bed",),
    "pgen": (".pgen",),
    "ped": (".ped",),
    "haps": haps.SUFFIXES,
    "eigenstrat": eigenstrat.SUFFIXES,
}
# For each kind of companion, the files that it may belong to.
_BED_FIRST, _PGEN_FIRST = (".bed", ".pgen"), (".pgen", ".bed")
_PLINK = {".bim": _BED_FIRST, ".fam": _BED_FIRST, ".pvar": _PGEN_FIRST, ".psam": _PGEN_FIRST}
_OTHERS: dict[str, tuple[str, ...]] = {".map": (".ped",), ".tfam": (".tped",)}
_OTHERS |= dict.fromkeys((*haps.SAMPLE_SUFFIXES, ".legend"), haps.SUFFIXES)
_INDEXES = (".tbi", ".csi", ".pgi", ".indv", ".pos")
_VCF_HEADER = re.compile(r'(?im)^\s*"?(##(fileformat=VCF|contig=|INFO=|FORMAT=)|#CHROM\s+POS\s)')


def recognise(path: Path) -> str | None:
    start = head(path)
    for kind, magic in _MAGIC.items():
        if start.startswith(magic):
            return kind
    if geno.PACKED.match(start):
        return "eigenstrat"
    text = re.sub("\r\n?", "\n", preview(start))
    if _VCF_HEADER.search(text):
        return "vcf"
    if beagle.HEADER.search(text):
        return "beagle"
    if companions.suffix(path) == ".tped":
        return None
    fields = _first_row(text)
    if eigenstrat.looks_like_eigenstrat(path, fields):
        return "eigenstrat"
    if haps.looks_like_haps(path, fields):
        return "haps"
    return "ped" if ped.looks_like_ped(path, fields) else None


def main_file(path: Path, declared: str | None = None) -> Path:
    """The file of genotypes that a companion or a bare prefix stands for, or else `path`."""
    if not path.is_file():
        preferred = _MAIN_SUFFIXES.get(declared or "", ())
        return companions.with_prefix(path, *preferred, *chain(*_MAIN_SUFFIXES.values())) or path
    kind = companions.suffix(path)
    if kind in _PLINK:
        return companions.required(path, *_PLINK[kind])
    if kind in eigenstrat.COMPANIONS and eigenstrat.is_companion(path):
        return companions.required(path, *eigenstrat.SUFFIXES)
    if kind in _INDEXES and path.with_suffix("").is_file():
        return path.with_suffix("")
    return companions.beside(path, *_OTHERS.get(kind, ())) or path


def _first_row(text: str) -> list[str]:
    """The fields of the first line that is no comment, as far as `text` has them whole."""
    found = re.search(r"(?m)^(?!#|sep=).*[^\s,;].*(\n?)", text)
    if found is None:
        return []
    whole = (line for line in text.splitlines() if line.strip() and not line.startswith(COMMENTS))
    fields = loose_fields(found[0].replace('"', ""), separators(whole)[0])
    return fields if found[1] or len(fields) < 100 else fields[:-1]
