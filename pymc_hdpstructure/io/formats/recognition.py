"""Recognises a genotype file from its content and hands it to its reader."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from pymc_hdpstructure.io.cohort.hints import TABLES, Hints
from pymc_hdpstructure.io.formats import beagle, eigenstrat, genepop, haps, ms, vcf
from pymc_hdpstructure.io.formats.dialects import DIALECTS
from pymc_hdpstructure.io.formats.plink import binary, ped
from pymc_hdpstructure.io.formats.structure.mainparams import find_mainparams
from pymc_hdpstructure.io.formats.structure.reader import read_structure
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.plain import read_table
from pymc_hdpstructure.io.tables.readings import is_table
from pymc_hdpstructure.io.tables.sheet import Grid, find_header
from pymc_hdpstructure.io.text import companions, files
from pymc_hdpstructure.io.text.files import COPY_AGAIN, ZIP_MAGIC, Row, fault
from pymc_hdpstructure.io.text.grids import filled, text_rows, workbook_rows
from pymc_hdpstructure.io.text.limits import check_size

_CONVERT = "Convert it to VCF or to a table."
# Files that people will try, and that must not fall through to STRUCTURE's loose format.
_OTHER_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV.",
    rb"7z\xbc\xaf|Rar!|(?s:.{257})ustar": "an archive. Unpack it first.",
}
_OTHER_TEXT = {
    r"<(!doctype|html|\?xml)": f"a web page, perhaps from a failed download. {COPY_AGAIN}",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with `git lfs pull`.",
    r"#nexus": f"a NEXUS file. {_CONVERT}",
    r"\[profile\]": f"an Arlequin project. {_CONVERT}",
    r">.*[\r\n]+[ACGTN-]{20}": f"FASTA sequences. {_CONVERT}",
    r"(?s:.*)\0": "binary data of another kind. Give a genotype file.",
}
_MARKED = {"genepop": genepop.read_genepop, "ms": ms.read_ms}
_READERS: dict[str, Callable[[Path, Hints], Panel]] = {
    "vcf": vcf.read_vcf,
    "bed": binary.read_bed,
    "ped": ped.read_ped,
    "pgen": binary.read_pgen,
    "haps": haps.read_haps,
    "beagle": beagle.read_beagle,
    "eigenstrat": eigenstrat.read_eigenstrat,
}

_MAGIC = {"vcf": (vcf.BCF_MAGIC,), "bed": binary.BED_MAGIC, "pgen": binary.PGEN_MAGIC}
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


def read_panel(path: Path, hints: Hints) -> Panel:
    """The calls in a file, in its own order."""
    main = main_file(path, hints.format)
    if hints.format is None or hints.format in _READERS:
        kind = recognise(main)
        if chosen := hints.format or kind:
            if hints.phased and chosen in ("bed", "beagle", "eigenstrat"):
                raise fault(main, "it holds no phase. Leave out --phased, or give a phased VCF.")
            return _READERS[chosen](main if chosen == kind else path, hints)
    return _read_other(main if hints.format in (None, *DIALECTS) else path, hints)


def _read_other(path: Path, hints: Hints) -> Panel:
    start = files.head(path)
    if not start:
        raise fault(path, f"the file is empty. {COPY_AGAIN}")
    check_size(path, "table")
    if start.startswith(ZIP_MAGIC):
        notes: list[str] = []
        panel = _read_grid(Grid(path, lambda: workbook_rows(path, notes), hints, workbook=True))
        panel.notes += notes
        return panel
    text = files.preview(start).lstrip()
    others = [what for mark, what in _OTHER_BYTES.items() if re.match(mark, start)]
    others += [what for mark, what in _OTHER_TEXT.items() if re.match(mark, text, re.I)]
    if others:
        raise fault(path, f"this looks like {others[0]}")
    if (kind := hints.format or _marked_format(path)) in _MARKED:
        return _MARKED[kind](path, hints)
    return _read_grid(Grid(path, lambda: text_rows(path), hints, workbook=False))


def _marked_format(path: Path) -> str | None:
    """The formats that have a line of their own, which any number of other lines may precede."""
    after_pop = False
    for _, text in files.lines(path, titled=True):
        if after_pop and genepop.SAMPLE.match(text):
            return "genepop"
        if ms.SEGSITES.match(text):
            return "ms"
        after_pop = bool(genepop.POP.match(text))
    return None


def _read_grid(grid: Grid) -> Panel:
    """Read rows and columns in a known dialect, as a plain table or in STRUCTURE's format."""
    path, hints, kind = grid.path, grid.hints, grid.hints.format
    if not grid.first:
        raise fault(path, "there is nothing but comments and blank lines. Give a genotype file.")
    laid_out = bool(hints.rows or hints.label_columns)  # by the user, which no dialect overrules
    if kind in (None, *TABLES) and not laid_out:
        kind = next((name for name, (recognises, _) in DIALECTS.items() if recognises(grid)), kind)
    if kind in DIALECTS:
        return DIALECTS[kind][1](grid)
    header = find_header(grid.first)
    if kind is None and (
        laid_out or (not find_mainparams(path).binding and is_table(grid.first, header, hints))
    ):
        kind = "table"
    if kind not in TABLES:
        cells = (lambda: _trimmed(grid.rows())) if grid.workbook else lambda: files.rows(path)
        return read_structure(path, hints, cells)
    panel = read_table(grid.sheet(header), hints)
    if header:
        line = grid.first[header][0]
        panel.notes.append(f"What stands above the header on line {line} is skipped.")
    return panel


def _trimmed(cells: Iterator[Row]) -> Iterator[Row]:
    for line, row in cells:
        yield line, row[next(k for k, cell in enumerate(row) if cell) : filled(row)]


def recognise(path: Path) -> str | None:
    start = files.head(path)
    for kind, magic in _MAGIC.items():
        if start.startswith(magic):
            return kind
    if eigenstrat.PACKED.match(start):
        return "eigenstrat"
    text = re.sub("\r\n?", "\n", files.preview(start))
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
    whole = (row for row in text.splitlines() if row.strip() and not row.startswith(files.COMMENTS))
    fields = files.loose_fields(found[0].replace('"', ""), files.separators(whole)[0])
    return fields if found[1] or len(fields) < 100 else fields[:-1]
