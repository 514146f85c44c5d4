"""The reports of genotyping services: DArT's, Illumina's, and tables with a row for each call."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.plain import read_by_locus, read_by_sample, sites_of
from pymc_hdpstructure.io.tables.sheet import Grid, Sheet, find_header
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.grids import filled

_DART_NAMES, _DART_LAST_METRIC = "alleleid|cloneid|markername", "repavg|reproducibility|rdepth"
_GTYPE = r".+\.gtype"
_DART_CALLS = {"0": "00", "1": "11", "2": "01", "1/0": "00", "0/1": "11", "1/1": "01"}
_DART_CALLS |= dict.fromkeys(("0/0", "-/-", "-/0", "0/-", "-/1", "1/-"), "")
# Of the columns of calls, the best first. Illumina has a set for each strand, named after the 1.
_CALLS = r"(?:allele|a)[ _.]?[1-8](.*)", r"(gt|genotype|geno|call|dosage|value)", r"(size) ?[1-8]"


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


def is_long(grid: Grid) -> bool:
    header = find_header(grid.first)
    named = titles.SAMPLE.pattern, titles.LOCUS.pattern
    return header is not None and all(grid.columns(header, pattern) for pattern in named)


def _call_columns(sheet: Sheet) -> list[int]:
    for pattern in _CALLS:
        sets: dict[str, list[int]] = {}
        for j, title in enumerate(sheet.titles):
            if (match := re.fullmatch(pattern, title, re.I)) and sheet.codes[:, j].any():
                sets.setdefault(match[1], []).append(j)
        if sets:
            return sorted(next(iter(sets.values())), key=lambda j: sheet.titles[j].lower())
    problem = "one column names samples and another loci, but none is titled as calls are."
    raise fault(sheet.path, f"{problem} Title it 'genotype', or them 'allele1' and 'allele2'.")


def _numbered(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct code, in order of appearance, and each row's number."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[inverse]


def read_long(grid: Grid) -> Panel:
    return read_long_sheet(grid.sheet(find_header(grid.first)), grid.hints)


def read_long_sheet(sheet: Sheet, hints: Hints) -> Panel:
    sample, locus = sheet.find(titles.SAMPLE), sheet.find(titles.LOCUS)
    if sample is None or locus is None:
        raise fault(sheet.path, "a long table needs columns titled 'sample' and 'locus'. Add them.")
    columns, notes = _call_columns(sheet), []
    (samples, row), (loci, column) = (_numbered(sheet.codes[:, j]) for j in (sample, locus))
    calls = sheet.codes[:, columns]
    source = np.full((len(samples), len(loci)), -1)
    source[row, column] = np.arange(len(row))
    n_rows = (source >= 0).sum(axis=1)
    if few := [sheet.words[c] for c in sheet.codes[samples[n_rows < n_rows.max() / 4], sample]]:
        notes.append(f"Few loci have a row for {some_quoted(few)}. Check for mistyped names.")
    if (differs := (calls != calls[source[row, column]]).any(axis=1)).any():
        at = int(differs.argmax())
        again = sheet.lines[source[row[at], column[at]], 0]
        problem = f"line {again} has other calls for this sample and locus. Remove one of the two."
        raise fault(sheet.path, problem, int(sheet.lines[at, 0]))

    # The same table with a row for each sample. What is constant within one describes it.
    about = [j for j, title in enumerate(sheet.titles) if titles.ABOUT_SAMPLES.fullmatch(title)]
    about = [j for j in about if (sheet.codes[:, j] == sheet.codes[samples[row], j]).all()]
    cells = (calls[source] * (source >= 0)[..., None]).reshape(len(samples), -1)
    names = [sheet.words[code] for code in sheet.codes[loci, locus].repeat(len(columns))]
    lines = sheet.lines[source, 0].repeat(len(columns), axis=1)
    codes = np.hstack([sheet.codes[samples][:, about], cells])
    wide = replace(
        sheet,
        titles=[sheet.titles[j] for j in about] + names,
        codes=codes,
        lines=np.hstack([sheet.lines[samples][:, about], lines]),
        columns=np.broadcast_to(np.array(about + columns * len(loci)) + 1, codes.shape),
    )
    panel = read_by_sample(wide, hints, range(len(about)))
    style = panel.notes[0].partition(": ")[2].partition(", ploidy")[0]
    read = " and ".join(repr(sheet.titles[j]) for j in columns)
    how = f"Read as a long table, with ploidy {panel.alleles.shape[1]}, from {read}: {style}."
    panel.notes[:1] = [how, *notes]
    if panel.alleles.shape[2] == len(loci):
        of_loci = replace(sheet, codes=sheet.codes[loci], lines=sheet.lines[loci])
        panel.sites = sites_of(of_loci, *map(sheet.find, titles.PLACES))
    return panel
