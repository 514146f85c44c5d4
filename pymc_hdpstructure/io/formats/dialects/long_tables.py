"""Tables with a row for each sample at each locus, as GeneMapper and R's tidy packages write."""

import re
from dataclasses import replace

import numpy as np

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.grid import Grid
from pymc_hdpstructure.io.tables.plain import read_by_sample, sites_of
from pymc_hdpstructure.io.tables.sheet import Sheet, find_header
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import fault

# Of the columns of calls, the best first. Illumina has a set for each strand, named after the 1.
_CALLS = r"(?:allele|a)[ _.]?[1-8](.*)", r"(gt|genotype|geno|call|dosage|value)", r"(size) ?[1-8]"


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
