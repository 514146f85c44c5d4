"""Reads GenAlEx's layout: a row of counts, a row of titles, a header, and the samples."""

from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.panel import Panel, check_unique, within_groups
from pymc_hdpstructure.io.tables.calls import read_calls
from pymc_hdpstructure.io.tables.cells import Kind, kind_of, value
from pymc_hdpstructure.io.tables.sheet import Grid, Sheet, load_sheet
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.grids import filled


def _find_counts(first: list[Row]) -> int | None:
    """The index of the row of loci, samples, populations and their sizes, if there is one."""
    for k, (_, cells) in enumerate(first[:3]):
        counts = cells[: filled(cells)]
        if len(counts) < 3 or not all(c.isdecimal() and int(c) > 0 for c in counts[:3]):
            continue
        sizes = counts[3 : 3 + int(counts[2])]
        adds_up = all(map(str.isdecimal, sizes)) and sum(map(int, sizes)) == int(counts[1])
        headed = [row[:3] for _, row in first[k + 1 : k + 3] if len(row) > 2 and row[2]]
        if any(titles.GROUP.fullmatch(row[1]) for row in headed) or (
            adds_up and any(kind_of(row[2]) == Kind.TEXT for row in headed)
        ):
            return k
    return None


def is_genalex(grid: Grid) -> bool:
    return _find_counts(grid.first) is not None


def read_genalex(grid: Grid) -> Panel:
    path, rows, hints, ragged = grid.path, grid.rows(), grid.hints, grid.workbook
    top = list(islice(rows, 6))
    start = _find_counts(top) or 0
    line, counts = top[start] if top else (1, [])
    if len(top) < start + 3 or len(counts) < 3 or not all(map(str.isdecimal, counts[:3])):
        problem = "GenAlEx's layout starts with the numbers of loci, samples and populations."
        raise fault(path, f"{problem} Add them, or give --format table.", line)
    n_loci, n = int(counts[0]), int(counts[1])
    # An empty row of titles is not among the rows.
    second, third = ([*top[start + k][1], "", ""][2] for k in (1, 2))
    untitled = bool(second) and kind_of(third) != Kind.TEXT
    header = start + (1 if untitled else 2)
    sheet = load_sheet(path, top[header], chain(top[header + 1 :], rows), (), ragged=ragged)
    if len(sheet.codes) != n:
        problem = f"this row gives {n} samples, but there are {len(sheet.codes)}."
        raise fault(path, f"{problem} Correct the count, or copy a truncated file again.", line)
    columns = _columns_per_locus(sheet, n_loci, line, hints)
    cells = sheet.take(range(2, 2 + columns * n_loci))
    loci = (titles.stems(cells.titles, columns) if columns > 1 else None) or [
        title or str(j + 1) for j, title in enumerate(cells.titles[::columns])
    ]
    numeric = [code for code in cells.called() if cells.kinds[code] == Kind.NUMBER]
    binary = columns == 1 and {value(cells.words[code]) for code in numeric} <= {-1, 0, 1}
    if binary and numeric and hints.ploidy != 1:
        problem = "one column of 0 and 1 for each locus is GenAlEx's binary data."
        remedy = "The model cannot take dominant markers. For haploids, give --ploidy 1."
        raise fault(path, f"{problem} {remedy}")
    marks = ("-1" if binary else "0", *hints.missing)
    lost = [kind_of(word, marks) == Kind.MISSING for word in cells.words]
    cells.kinds = np.where(lost, Kind.MISSING, cells.kinds)
    letters = np.sum(cells.kinds[cells.codes[:100]] == Kind.LETTER) > cells.codes[:100].size / 10
    declared = replace(hints, ploidy=columns, missing=marks[:1])
    calls = read_calls(cells, Kind.LETTER if letters else Kind.NUMBER, loci, 1, columns, declared)

    notes = [f"Read as GenAlEx: ploidy {calls.alleles.shape[1]}, and {marks[0]} for missing."]
    names = within_groups(sheet.text(0), sheet.text(1), notes) if sheet.codes[:, 0].any() else []
    check_unique(path, zip(sheet.lines[:, 0].tolist(), names, strict=False))
    about = {"group": sheet.text(1)} if sheet.codes[:, 1].any() else {}
    for j in range(2 + columns * n_loci, len(sheet.titles)):
        if sheet.codes[:, j].any():
            about.setdefault(sheet.titles[j] or f"column {j + 1}", sheet.text(j))
    return replace(calls.panel(path, names, loci, notes), columns=about)


def _columns_per_locus(sheet: Sheet, n_loci: int, line: int, hints: Hints) -> int:
    """The layout does not state it. Coordinates may follow the loci, after an empty column."""
    names = sheet.titles[2:]
    empty = (j for j, name in enumerate(names) if not (name or sheet.codes[:, 2 + j].any()))
    width = next(empty, len(names))
    spacing = next((j for j, name in enumerate(names) if j and name), width)
    if hints.ploidy or spacing > 1:
        columns = hints.ploidy or (spacing if n_loci > 1 else min(spacing, width))
    elif titles.stems(names[: 2 * n_loci]) and width < 3 * n_loci:
        columns = 2
    else:
        columns = width // max(n_loci, 1)
    end = columns * n_loci
    # Further columns of numbers straight after the last locus may be loci that the count forgot.
    extra = [name for name in names[end:width] if not titles.ABOUT_SAMPLES.fullmatch(name)]
    if not (1 <= columns <= MAX_PLOIDY and 0 < end <= len(names)) or (
        {name.upper() for name in extra} - {"X", "Y"}
    ):
        problem = f"this row gives {n_loci} loci, which does not fit the {width} columns of calls."
        remedy = "Correct the count or --ploidy, and leave an empty column before any other data."
        raise fault(sheet.path, f"{problem} {remedy}", line)
    return columns
