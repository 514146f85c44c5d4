"""The tables of Stacks, TASSEL, PLINK and FSTAT, and other programs' bare matrices of dosages."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pymc_hdpstructure.io.formats.pedigree import read_samples
from pymc_hdpstructure.io.formats.plink.variants import read_tped_sites, without_excluded
from pymc_hdpstructure.io.panel import Panel, check_unique
from pymc_hdpstructure.io.tables.calls import read_calls, read_dosages, read_spelled, run_together
from pymc_hdpstructure.io.tables.cells import IUPAC, Kind, kind_of
from pymc_hdpstructure.io.tables.plain import read_by_locus, read_table, sites_of
from pymc_hdpstructure.io.tables.sheet import Grid, Sheet, load_sheet
from pymc_hdpstructure.io.text import companions
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.grids import text_rows, trimmed

_STACKS, _HAPMAP, _HAPMAP_LABELS = r"#? ?catalog( locus)? id", r"rs[#.]?", 11


def is_stacks(grid: Grid) -> bool:
    return grid.find(_STACKS) is not None


def _haplotypes(word: str) -> Sequence[str] | None:
    """One stands for a homozygote. With an unknown base or over two, there is no call."""
    if not re.fullmatch(r"consensus|[ACGTN]+(/[ACGTN]+)*", word):
        return None
    listed = word.split("/")
    return () if len(listed) > 2 or "N" in word else (listed * 2)[:2]


def read_stacks(grid: Grid) -> Panel:
    header = grid.find(_STACKS) or 0
    sheet, labels = grid.sheet(header), grid.columns(header, "cnt|seg dist")
    samples = range(max([0, *labels]) + 1, len(sheet.titles))
    return read_by_locus(sheet, samples, 0, grid.hints, "Stacks' haplotypes", _haplotypes)


def is_hapmap(grid: Grid) -> bool:
    header = grid.find(_HAPMAP)
    return header is not None and _HAPMAP_LABELS - 1 in grid.columns(header, "qc_?code")


def _bases(word: str) -> Sequence[str] | None:
    letters = IUPAC.get(word.upper(), word.upper() * (2 if len(word) == 1 else 1)).replace("/", "")
    if not re.fullmatch(r"[-+*ACGTNID]{2,}", letters):
        return None
    return [{"N": "", "-": "", "*": "-"}.get(letter, letter) for letter in letters]


def read_hapmap(grid: Grid) -> Panel:
    """Where `alleles` lists a -, that is a deletion, and TASSEL's 0 is its heterozygote."""
    header = grid.find(_HAPMAP) or 0

    def with_deletions(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if len(cells) > 1 and re.fullmatch(r"[-+ACGT]/-|-/[+ACGT]", cells[1]):
                calls = (cells[1] if cell == "0" else cell for cell in cells[_HAPMAP_LABELS:])
                cells[_HAPMAP_LABELS:] = [call.replace("-", "*") for call in calls]
            yield line, cells

    sheet = grid.sheet(header, with_deletions(grid.below(header)))
    samples = range(_HAPMAP_LABELS, len(sheet.titles))
    numeric = (sheet.kinds[sheet.codes[:100, _HAPMAP_LABELS:]] == Kind.NUMBER).mean() > 0.3
    panel = read_by_locus(sheet, samples, 0, grid.hints, "HapMap", None if numeric else _bases)
    return replace(panel, sites=sites_of(sheet, 2, 3, None))


def is_raw(grid: Grid) -> bool:
    return (header := grid.find("fid")) is not None and 5 in grid.columns(header, "phenotype")


def read_raw(grid: Grid) -> Panel:
    """PLINK's --recode A or AD. The latter adds a column for dominance, which says nothing new."""
    sheet = grid.sheet(grid.find("fid") or 0)
    sheet = sheet.take(j for j, title in enumerate(sheet.titles) if not title.endswith("_HET"))
    counted = (sheet.kinds[sheet.codes[:100, 6:]] <= Kind.NUMBER).all()
    return read_table(sheet, replace(grid.hints, format="dosage" if counted else None))


def is_tped(grid: Grid) -> bool:
    return companions.suffix(grid.path) == ".tped"


def read_tped(grid: Grid) -> Panel:
    """A row for each site: the four columns of a .map, and two for each sample of the .tfam."""
    fam = companions.required(grid.path, ".tfam", ".fam")
    split = ((line, " ".join(cells).split()) for line, cells in grid.rows())
    samples, sheet = read_samples(fam), grid.sheet(None, split)
    if (width := len(sheet.titles)) != (needed := 4 + 2 * len(samples.names)):
        problem = f"there are {width:,} columns, but the samples of {fam.name} need {needed:,}."
        raise fault(grid.path, f"{problem} Use two files from one PLINK run.")
    loci, sites, _ = read_tped_sites(grid.path)
    cells = sheet.take(range(4, width)).transposed(loci)
    missing = grid.hints.missing or ("0",)
    calls = read_spelled(cells, lambda word: [word] * (word not in missing), loci, "", rows=2)
    panel = calls.panel(grid.path, samples.names, loci, [f"Read as PLINK tped, with {fam.name}."])
    return samples.annotate(without_excluded(replace(panel, sites=sites)), grid.hints.ploidy)


def is_fstat(grid: Grid) -> bool:
    top = [" ".join(cells) for _, cells in trimmed(grid.first[:2])]
    return len(top) > 1 and bool(re.fullmatch(r"(\d+ +){3}[123]\n\S+", "\n".join(top)))


def read_fstat(grid: Grid) -> Panel:
    """The numbers of populations, loci, alleles and digits; the loci; and a row for each sample."""
    rows = ((line, " ".join(cells).split()) for line, cells in grid.rows())
    line, counts = next(rows)
    if len(counts) != 4 or not "".join(counts).isdecimal():
        problem = "FSTAT's first line has the numbers of populations, loci, alleles and digits."
        raise fault(grid.path, f"{problem} Add it, or give another --format.", line)
    loci = [" ".join(cells) for _, cells in islice(rows, int(counts[1]))]
    sheet = grid.sheet((line, ["pop", *loci]), rows)
    if len(sheet.titles) != len(loci) + 1 or not sheet.titles[-1]:
        problem = f"this row gives {len(loci)} loci, which the samples do not have. Correct it."
        raise fault(grid.path, problem, line)
    cells, digits = sheet.take(range(1, len(sheet.titles))), int(counts[3])
    if all(len(cells.words[code].lstrip("0")) <= digits for code in cells.called()):
        calls = read_calls(cells, Kind.NUMBER, loci, 1, 1, replace(grid.hints, missing=("0",)))
    else:
        calls = run_together(cells, digits, loci)
    panel = calls.panel(grid.path, None, loci, [f"Read as FSTAT: {calls.style}."])
    return replace(panel, columns={"group": sheet.text(0)})


def _is_bare(grid: Grid, suffix: str) -> bool:
    last = trimmed(grid.first)[0][1][-5:]
    return companions.suffix(grid.path) == suffix and Kind.TEXT not in map(kind_of, last)


def _read_matrix(grid: Grid, sheet: Sheet, name: str, loci_in_rows: bool) -> Panel:
    calls = read_dosages(sheet.transposed(None) if loci_in_rows else sheet, grid.hints)
    note = f"Read as {name}, with {'loci' if loci_in_rows else 'samples'} in rows."
    return calls.panel(grid.path, None, None, [note])


def is_lea(grid: Grid) -> bool:
    lines = [",".join(cells) for _, cells in trimmed(grid.first)]
    return _is_bare(grid, ".lfmm") or all(re.fullmatch("[0129]{3,}", line) for line in lines)


def read_lea(grid: Grid) -> Panel:
    """A .geno has a row of digits for each locus, and a .lfmm a row for each sample."""
    if len(trimmed(grid.first)[0][1]) > 1:
        return _read_matrix(grid, grid.sheet(None), "LEA's lfmm", loci_in_rows=False)
    digits = ((line, list(cells[0])) for line, cells in grid.rows())
    return _read_matrix(grid, grid.sheet(None, digits), "LEA's geno", loci_in_rows=True)


def is_pcadapt(grid: Grid) -> bool:
    return _is_bare(grid, ".pcadapt")


def read_pcadapt(grid: Grid) -> Panel:
    return _read_matrix(grid, grid.sheet(None), "pcadapt's matrix", loci_in_rows=True)


def is_012(grid: Grid) -> bool:
    counted = [cells[0] for _, cells in grid.first] == [*map(str, range(len(grid.first)))]
    return counted and _is_bare(grid, ".012")


def read_012(grid: Grid) -> Panel:
    """VCFtools numbers the rows from 0, and lists their samples and the sites in two more files."""
    sheet = grid.sheet(None)
    panel = _read_matrix(grid, sheet.take(range(1, len(sheet.titles))), "VCFtools' 012", False)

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
    grid = replace(grid, hints=replace(grid.hints, missing=("-1",)))
    sheet = grid.sheet(None)
    first = 4 if sheet.kinds[sheet.codes[0, 2]] == Kind.LETTER else 2
    calls = {sheet.words[code] for code in sheet.codes[:, first:][:100].flat}
    if not all(re.fullmatch("-1|[012]|[ACGTN]{2}", call) for call in calls):
        problem = "ANGSD's .geno is read only with one call for each sample, from -doGeno 2 or 4."
        raise fault(grid.path, f"{problem} Give that, or the Beagle file of -doGlf 2.")
    hints = replace(grid.hints, format="dosage" if calls & set("012") else None)
    panel = read_by_locus(sheet, range(first, len(sheet.titles)), None, hints, "ANGSD's geno")
    return replace(panel, sites=sites_of(sheet, 0, 1, None))
