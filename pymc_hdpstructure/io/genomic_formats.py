"""Recognises the formats of genomics programs, and lists their readers."""

import re
from collections.abc import Callable
from pathlib import Path

from pymc_hdpstructure.io import plink, vcf
from pymc_hdpstructure.io.hints import Hints
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text import encoding, head

READERS: dict[str, Callable[[Path, Hints], Panel]] = {
    "vcf": lambda path, hints: vcf.read_vcf(path),
    "bed": lambda path, hints: plink.read_plink(path),
}


def recognise(path: Path) -> tuple[str, Path] | None:
    """The format and main file that `path`, perhaps a companion file or a prefix, stands for."""
    path = plink.find_bed(path)
    start = head(path)
    if start.startswith(vcf.BCF_MAGIC):
        return "vcf", path
    if start.startswith((plink.MAGIC + b"\x00", plink.MAGIC + b"\x01")):
        return "bed", path
    text = re.sub("\r\n?", "\n", start.decode(encoding(start), "replace"))
    if re.search(r'(?im)^\s*"?(##(fileformat=VCF|contig=|INFO=|FORMAT=)|#CHROM\s+POS\s)', text):
        return "vcf", path
    return None
