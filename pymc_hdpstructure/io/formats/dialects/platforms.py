"""The reports of genotyping services: DArT's and Illumina's."""

import re
from collections.abc import Iterator
from dataclasses import replace

from pymc_hdpstructure.io.formats.dialects.long_tables import is_long, read_long
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.grid import Grid
from pymc_hdpstructure.io.tables.plain import read_by_locus, sites_of
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.grids import filled

_DART_NAMES, _DART_LAST_METRIC = "alleleid|cloneid|markername", "repavg|reproducibility|rdepth"
_GTYPE = r".+\.gtype"
_DART_CALLS = {"0": "00", "1": "11", "2": "01", "1/0": "00", "0/1": "11", "1/1": "01"}
_DART_CALLS |= dict.fromkeys(("0/0", "-/-", "-/0", "0/-", "-/1", "1/-"), "")


def is_dart(grid: Grid) -> bool:
    header = grid.find(_DART_NAMES)
    starred = grid.find(r"\*") is not None
    return header is not None and (starred or bool(grid.columns(header, _DART_LAST_METRIC)))


def read_dart(grid: Grid) -> Panel:
    """In one row, 0 and 1 are the homozygotes and 2 is the heterozygote.

    In two, the first has the presence of the reference allele, and the second that of the other.
    """
    header, starred = grid.find(_DART_NAMES) or 0, grid.find(r"\*")
    stars = [] if starred is None else grid.columns(starred, r"\*")
    first = max(grid.columns(header, _DART_LAST_METRIC) or stars or [0]) + 1
    while first in stars:  # some reports have more metrics after RepAvg
        first += 1
    body = [cells for _, cells in grid.first[header + 1 :]]
    snp = next(iter(grid.columns(header, "snp")), None)
    if snp is None and not any("2" in cells[first:] for cells in body):
        problem = "SilicoDArT's markers are dominant, which the model cannot take."
        raise fault(grid.path, f"{problem} Give DArT's report of SNPs.")
    two_rows = snp is not None and bool(body) and not body[0][snp]

    def joined(rows: Iterator[Row]) -> Iterator[Row]:
        for line, reference in rows:
            other = next(rows, (0, []))[1]
            if len(other) != len(reference) or reference[snp or 0] or not other[snp or 0]:
                problem = "DArT's two rows are a reference allele's, with no SNP, and the other's."
                raise fault(grid.path, f"{problem} Restore both rows of this SNP.", line)
            pairs = zip(reference[first:], other[first:], strict=True)
            yield line, other[:first] + [f"{a}/{b}".strip("/") for a, b in pairs]

    rows = grid.below(header)
    sheet = grid.sheet(header, joined(rows) if two_rows else rows)
    name = f"DArT in {'two rows' if two_rows else 'one row'}"
    samples = range(first, len(sheet.titles))
    panel = read_by_locus(sheet, samples, 0, grid.hints, name, _DART_CALLS.get, replicates=True)
    on, at = grid.columns(header, "chrom_.*"), grid.columns(header, "chrompos(snp|tag)?_.*")
    return replace(panel, sites=sites_of(sheet, on[0], at[0], None) if on and at else None)


def is_illumina(grid: Grid) -> bool:
    report = grid.find(r"\[header\]") is not None and grid.find(r"\[data\]") is not None
    return report or bool(grid.columns(0, _GTYPE))


def _read_full_table(grid: Grid) -> Panel:
    """GenomeStudio's Full Data Table. Its scores and intensities are never loaded."""
    labels = grid.columns(0, "name|chr|position")
    kept = labels + grid.columns(0, _GTYPE)
    rows = ((at, [row[j] for j in kept if j < len(row)]) for at, row in grid.rows())
    line, names = next(rows)
    sheet = grid.sheet((line, [re.sub(r"(?i)\.gtype$", "", name) for name in names]), rows)
    name, calls = sheet.find(titles.NAME), range(len(labels), len(kept))
    panel = read_by_locus(sheet, calls, name, grid.hints, "Illumina's GType", replicates=True)
    return replace(panel, sites=sites_of(sheet, *map(sheet.find, titles.PLACES)))


def read_illumina(grid: Grid) -> Panel:
    """GenomeStudio's final report: a long table, or a matrix whose calls may end in `|score`."""
    if grid.columns(0, _GTYPE):
        return _read_full_table(grid)
    header = (grid.find(r"\[data\]") or 0) + 1
    below = replace(grid, rows=lambda: grid.below(header - 1))
    if is_long(below):
        panel = read_long(below)
    else:
        line, names = below.first[0]
        if filled(names) < filled(below.first[-1][1]):  # the corner has no cell
            names.insert(0, "")
        rows = below.below(0)
        calls = ((at, [cell.partition("|")[0] for cell in cells]) for at, cells in rows)
        sheet = below.sheet((line, names), calls)
        columns = range(1, len(sheet.titles))
        panel = read_by_locus(sheet, columns, 0, grid.hints, "Illumina's matrix", replicates=True)
    counts = {"Num Samples": len(panel.alleles), "Num SNPs": panel.alleles.shape[2]}
    for _, cells in grid.first[:header]:
        if part := re.fullmatch(r"File +(\d+ of (?!1 )\d+) +", " ".join(cells) + " "):
            counts.pop("Num Samples", None)
            panel.notes.append(f"This is file {part[1]}. For all samples, export a single report.")
    for key, found in counts.items():
        for line, cells in grid.first[:header]:
            if cells[0] == key and str(found) not in cells:
                problem = f"{key} differs from the {found:,} that the table has."
                raise fault(grid.path, f"{problem} Correct it, or copy the file again.", line)
    return panel
