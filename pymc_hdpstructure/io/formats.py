"""Recognises a genotype file from its content and hands it to its reader."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import genomic_formats, plink, vcf
from pymc_hdpstructure.io.hints import Hints
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.placement import place
from pymc_hdpstructure.io.structure import read_structure
from pymc_hdpstructure.io.text import COPY_AGAIN, encoding, fault, head

# Files that people will try, and that must not fall through to STRUCTURE's loose format.
_UNSUPPORTED = {
    r"\APK\x03\x04": "a zip archive or a spreadsheet",
    r"\Al\x1b[\x02-\x11]": "PLINK 2's pgen format",
    r"(?i)\A\s*<(!doctype|html|\?xml)": "a web page, perhaps from a failed download",
    r"(?im)^pop\s*\n[^\n]*,": "Genepop's format",
    r"(?m)^segsites:": "the output of ms",
    r"\A\S+ \S+ \d+ [ACGT]+ [ACGT]+ [01] [01] ": "Oxford's haps format",
    r"\A(\S+[ \t]+){6}([ACGT0][ \t]+){0,50}[ACGT]\s": "PLINK's ped format or other letter alleles",
}


def read(
    path: str | os.PathLike[str], genetic_map: str | os.PathLike[str] | None = None
) -> Genotypes:
    """Read genotypes from a file, whose format is recognised from its content.

    Parameters
    ----------
    path
        A VCF or BCF file; a PLINK .bed, or its .bim, .fam or prefix; or a file in STRUCTURE's
        format. Text may be compressed.
    genetic_map
        A PLINK map (chromosome, ID, cM, bp), which is interpolated to the sites.

    Returns
    -------
    Genotypes
        Its ``notes`` say how the file was read and what was assumed.

    Raises
    ------
    InputError
        If a file cannot be used. The message names the file, the place and the remedy.
    """
    source = plink.find_bed(Path(os.path.expanduser(path)))
    map_path = None if genetic_map is None else Path(os.path.expanduser(genetic_map))
    if map_path is not None:
        head(map_path)  # a mistyped path should not wait for the genotypes to load
    return place(_reader(source)(source), map_path)


def read_panel(path: Path, hints: Hints) -> Panel:
    """The calls in a file, in its own order."""
    if found := genomic_formats.recognise(path):
        return genomic_formats.READERS[found[0]](found[1], hints)
    return _reader(path)(path)


def _reader(path: Path) -> Callable[[Path], Panel]:
    start = head(path)
    if not start:
        raise fault(path, f"the file is empty. {COPY_AGAIN}")
    if start.startswith(vcf.BCF_MAGIC):
        return vcf.read_vcf
    if start.startswith((plink.MAGIC + b"\x00", plink.MAGIC + b"\x01")):
        return plink.read_plink
    text = re.sub("\r\n?", "\n", start.decode(encoding(start), "replace"))
    if re.search(r'(?im)^\s*"?(##(fileformat=VCF|contig=|INFO=|FORMAT=)|#CHROM\s+POS\s)', text):
        return vcf.read_vcf
    kind = next((kind for mark, kind in _UNSUPPORTED.items() if re.search(mark, text)), None)
    if kind is None and "\0" in text:
        kind = "binary data of another kind"
    elif kind is None and path.suffix.lower() == ".ped":  # with numbers, only the name tells
        kind = "PLINK's ped format"
    if kind:
        problem = f"this looks like {kind}. Give VCF, BCF, PLINK bed or STRUCTURE's format."
        raise fault(path, problem)
    return read_structure
