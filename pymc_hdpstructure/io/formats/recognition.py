"""Recognises a genotype file from its content and hands it to its reader."""

import re
from collections.abc import Iterator
from pathlib import Path

from pymc_hdpstructure.io.cohort.hints import TABLES, Hints, follow_hints
from pymc_hdpstructure.io.formats import genepop, genomic, ms
from pymc_hdpstructure.io.formats.dialects import DIALECTS
from pymc_hdpstructure.io.formats.structure.mainparams import find_mainparams
from pymc_hdpstructure.io.formats.structure.reader import read_structure
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.grid import Grid
from pymc_hdpstructure.io.tables.plain import read_table
from pymc_hdpstructure.io.tables.recognition import is_table
from pymc_hdpstructure.io.tables.sheet import find_header
from pymc_hdpstructure.io.text import files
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


def read_panel(path: Path, hints: Hints) -> Panel:
    """The calls in a file, in its own order."""
    with files.decoded_as(hints.encoding):
        main = genomic.main_file(path, hints.format)
        if hints.format is None or hints.format in genomic.READERS:
            kind = genomic.recognise(main)
            if chosen := hints.format or kind:
                if chosen == "ped" and len(hints.missing_words) > 1:
                    raise fault(path, "a .ped has one mark for missing calls. Give --missing once.")
                return genomic.READERS[chosen](main if chosen == kind else path, hints)
        elif hints.format not in DIALECTS:
            main = path
        return follow_hints(_read_other(main, hints), hints)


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
