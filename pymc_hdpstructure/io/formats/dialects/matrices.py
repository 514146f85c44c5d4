"""Matrices of dosages without a header, which mostly only the file's name tells apart."""

import re
from dataclasses import replace
from pathlib import Path

from pymc_hdpstructure.io.panel import Panel, check_unique
from pymc_hdpstructure.io.tables.calls import read_dosages
from pymc_hdpstructure.io.tables.cells import Kind, kind_of
from pymc_hdpstructure.io.tables.grid import Grid
from pymc_hdpstructure.io.tables.plain import read_by_locus, sites_of
from pymc_hdpstructure.io.tables.sheet import Sheet, load_sheet
from pymc_hdpstructure.io.text import companions
from pymc_hdpstructure.io.text.files import fault
from pymc_hdpstructure.io.text.grids import text_rows, trimmed


def _is_bare(grid: Grid, suffix: str) -> bool:
    last = trimmed(grid.first)[0][1][-5:]
    return companions.suffix(grid.path) == suffix and Kind.TEXT not in map(kind_of, last)


def _read(grid: Grid, sheet: Sheet, name: str, loci_in_rows: bool) -> Panel:
    calls = read_dosages(sheet.transposed(None) if loci_in_rows else sheet, grid.hints)
    note = f"Read as {name}, with {'loci' if loci_in_rows else 'samples'} in rows."
    return calls.panel(grid.path, None, None, [note])


def is_lea(grid: Grid) -> bool:
    lines = [",".join(cells) for _, cells in trimmed(grid.first)]
    return _is_bare(grid, ".lfmm") or all(re.fullmatch("[0129]{3,}", line) for line in lines)


def read_lea(grid: Grid) -> Panel:
    """A .geno has a row of digits for each locus, and a .lfmm a row for each sample."""
    if len(trimmed(grid.first)[0][1]) > 1:
        return _read(grid, grid.sheet(None), "LEA's lfmm", loci_in_rows=False)
    digits = ((line, list(cells[0])) for line, cells in grid.rows())
    return _read(grid, grid.sheet(None, digits), "LEA's geno", loci_in_rows=True)


def is_pcadapt(grid: Grid) -> bool:
    return _is_bare(grid, ".pcadapt")


def read_pcadapt(grid: Grid) -> Panel:
    return _read(grid, grid.sheet(None), "pcadapt's matrix", loci_in_rows=True)


def is_012(grid: Grid) -> bool:
    counted = [cells[0] for _, cells in grid.first] == [*map(str, range(len(grid.first)))]
    return counted and _is_bare(grid, ".012")


def read_012(grid: Grid) -> Panel:
    """VCFtools numbers the rows from 0, and lists their samples and the sites in two more files."""
    sheet = grid.sheet(None)
    panel = _read(grid, sheet.take(range(1, len(sheet.titles))), "VCFtools' 012", False)

    def listed(path: Path, n: int) -> Sheet:
        found = load_sheet(path, None, text_rows(path), (), ragged=True)
        if len(found.codes) != n:
            problem = f"there are {len(found.codes):,} rows, but {grid.path.name} needs {n:,}."
            raise fault(path, f"{problem} Use three files from one run, or copy them again.")
        return found

    if path := companions.beside(grid.path, ".012.indv"):
        rows = listed(path, len(sheet.codes))
        names = [" ".join(rows.words[code] for code in row).strip() for row in rows.codes]
        check_unique(path, zip(rows.lines[:, 0].tolist(), names, strict=True))
        panel.individuals = names
    if path := companions.beside(grid.path, ".012.pos"):
        rows = listed(path, panel.alleles.shape[2])
        panel.sites = sites_of(rows, 0, len(rows.titles) - 1, None)
        panel.loci = [*map(":".join, zip(rows.text(0), rows.text(-1), strict=True))]
    return panel


def is_angsd(grid: Grid) -> bool:
    placed = any(len(row) > 3 and row[1].isdecimal() and int(row[1]) > 9 for _, row in grid.first)
    return placed and companions.suffix(grid.path) == ".geno"


def read_angsd(grid: Grid) -> Panel:
    """Chromosome, position, perhaps the two alleles, and then a call for each sample."""
    grid = replace(grid, hints=replace(grid.hints, missing=-1))
    sheet = grid.sheet(None)
    first = 4 if sheet.kinds[sheet.codes[0, 2]] == Kind.LETTER else 2
    calls = {sheet.words[code] for code in sheet.codes[:, first:][:100].flat}
    if not all(re.fullmatch("-1|[012]|[ACGTN]{2}", call) for call in calls):
        problem = "ANGSD's .geno is read only with one call for each sample, from -doGeno 2 or 4."
        raise fault(grid.path, f"{problem} Give that, or the Beagle file of -doGlf 2.")
    hints = replace(grid.hints, format="dosage" if calls & set("012") else None)
    panel = read_by_locus(sheet, range(first, len(sheet.titles)), None, hints, "ANGSD's geno")
    return replace(panel, sites=sites_of(sheet, 0, 1, None))
