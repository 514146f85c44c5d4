"""Reads a table of no known dialect, with a row for each sample or one for each locus."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np

from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique, with_suffixes, within_groups
from pymc_hdpstructure.io.tables.calls import (
    Calls,
    Spelling,
    read_allele_counts,
    read_calls,
    read_dosages,
    read_spelled,
    run_together,
)
from pymc_hdpstructure.io.tables.cells import Kind, kind_of, value
from pymc_hdpstructure.io.tables.columns import (
    call_columns,
    coordinate_columns,
    name_column,
    titled_sets,
)
from pymc_hdpstructure.io.tables.readings import choose_reading, has_loci_in_rows
from pymc_hdpstructure.io.tables.sheet import Sheet
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import fault, without_thousands

_ONE_ALLELE = Kind.NUMBER, Kind.LETTER  # kinds of cell that may hold less than a genotype


def read_table(sheet: Sheet, hints: Hints) -> Panel:
    if not (sheet.titles[0] or sheet.codes[:, 0].any()):  # the table does not start in column A
        first = next(j for j, title in enumerate(sheet.titles) if title or sheet.codes[:, j].any())
        sheet = sheet.take(range(first, len(sheet.titles)))
    stated = [_stated_column(sheet, name) for name in hints.label_columns]
    if not has_loci_in_rows(sheet, hints):
        about = (j for j, title in enumerate(sheet.titles) if titles.ABOUT_SAMPLES.fullmatch(title))
        return read_by_sample(sheet, hints, [*stated, *about, *coordinate_columns(sheet.titles)])
    place = [*map(sheet.find, titles.PLACES)]
    named = sheet.find(titles.LOCUS, titles.NAME)
    if named is None and 0 not in place:
        named = 0 if any(sheet.titles) else name_column(sheet, stated)
    labels = {named, *place, *stated}
    columns = list(enumerate(sheet.titles))
    for from_an_end in [columns, columns[::-1]][: 1 + (len(columns) - 1 in labels)]:
        for j, title in (column for column in from_an_end if column[0] not in labels):
            # A1 and A2 are alleles beside the other labels, and samples if A3 follows.
            if not titles.ABOUT_LOCI.fullmatch(title) or (title == "A1" and "A3" in sheet.titles):
                break
            labels.add(j)
    panel = read_by_locus(sheet, call_columns(sheet, labels)[1], named, hints, "a table")
    return replace(panel, sites=sites_of(sheet, *place))


def _stated_column(sheet: Sheet, name: str) -> int:
    for known in sheet.titles, [str(number) for number in sheet.columns[0]]:
        if name in known:
            return known.index(name)
    problem = f"--label-columns names {name!r}, which is no column's title or number."
    raise fault(sheet.path, f"{problem} Spell it as the header does.")


def _single_cells(
    sheet: Sheet, kind: Kind, hints: Hints, may_pair: bool
) -> tuple[slice, list[str] | None, Calls]:
    """The columns that hold calls, their loci and the calls, where no title or name repeats."""
    loci = sheet.titles if any(sheet.titles) else None
    if kind not in _ONE_ALLELE and hints.format != "dosage":
        return slice(None), loci, read_calls(sheet, kind, loci, 1, 1, hints)
    reading = choose_reading(sheet, kind, hints, may_pair)
    sheet = sheet.take(range(len(sheet.titles))[reading.kept]) if reading.columns > 1 else sheet
    loci = loci and sheet.titles[:: reading.columns]
    if reading.cell == "dosage":
        return reading.kept, loci, read_dosages(sheet, hints, any_scale=True)
    if reading.cell == "digits":
        return reading.kept, loci, read_spelled(sheet, _digits, loci, "one digit for each copy")
    if reading.digits:
        return reading.kept, loci, run_together(sheet, reading.digits, loci)
    return reading.kept, loci, read_calls(sheet, kind, loci, 1, reading.columns, hints)


def _digits(word: str) -> list[str] | None:
    return list(word) if word.isdigit() and int(word) else [] if word in ("0", "-9") else None


def read_by_sample(sheet: Sheet, hints: Hints, labels: Iterable[int]) -> Panel:
    """The columns `labels` describe the samples."""
    labels = list(labels)
    named = name_column(sheet, labels)
    if any(sheet.titles) and not sheet.titles[0]:  # row numbers, if not the names
        labels.append(0)
    kind, span = call_columns(sheet, {*labels, named})
    rows, cells = 1 if named is None else _rows_for_each(sheet, named, kind), sheet.take(span)
    paired = rows == 1 and kind in _ONE_ALLELE and hints.format not in ("dosage", "genotypes")
    loci: list[str] | None
    if kind == Kind.NUMBER and rows == 1 and (counted := read_allele_counts(cells)):
        loci, calls = counted
    elif paired and (sets := titled_sets(cells, hints.ploidy)):
        span, loci = span[sets[0]], sets[1]
        calls = read_calls(sheet.take(span), kind, loci, 1, len(span) // len(loci), hints)
    elif any(sheet.titles) and not all(cells.titles):
        problem = f"column {cells.title(cells.titles.index(''))} has no title."
        raise fault(sheet.path, f"{problem} Title each locus, and give all as many columns.")
    elif rows > 1:
        loci = cells.titles if any(cells.titles) else None
        calls = read_calls(cells, kind, loci, rows, 1, hints)
    else:
        kept, loci, calls = _single_cells(cells, kind, hints, may_pair=True)
        span = span[kept]

    group, about = sheet.find(titles.GROUP), dict[str, list[str]]()
    for j in sorted(set(range(len(sheet.titles))) - {*span, named}):
        if sheet.codes[:, j].any():
            title, number = sheet.titles[j], f"column {sheet.columns[0, j]}"
            title = f"{title} in {number}" if title in ("group", *about) else title or number
            about["group" if j == group else title] = sheet.text(j)[::rows]
    names, notes = None, [_summary("a table", "samples", calls, span, sheet)]
    if named is not None:
        names = sheet.text(named)[::rows]
        names = within_groups(names, about.get("group") or about.get("FID") or names, notes)
        check_unique(sheet.path, zip(sheet.lines[::rows, named].tolist(), names, strict=True))
    if sheet.find(titles.SAMPLE, titles.GROUP) is None and not hints.rows:
        notes.append("If the rows are loci instead, give --rows loci.")
    if about:
        notes.append(f"These columns describe the samples, and are not loci: {', '.join(about)}.")
    return replace(calls.panel(sheet.path, names, loci, notes), columns=about)


def read_by_locus(
    sheet: Sheet,
    columns: Iterable[int],
    named: int | None,
    hints: Hints,
    dialect: str,
    spelling: Spelling | None = None,
    replicates: bool = False,
) -> Panel:
    """The samples have these `columns`, and if the dialect has `replicates`, may share a title."""
    span = [j for j in columns if sheet.titles[j] or sheet.codes[:, j].any()]
    if not span:
        raise fault(sheet.path, f"there are no samples where {dialect} has them. Check --format.")
    loci, notes = None if named is None else sheet.text(named), list[str]()
    _check_last_row(sheet, named or 0)
    if loci and not loci[0] and (sheet.kinds[sheet.codes[0, span]] == Kind.MISSING).all():
        problem = "this row has neither a name nor calls. Remove it, if it holds units or remarks."
        raise fault(sheet.path, problem, int(sheet.lines[0, 0]))
    names, cells = [sheet.titles[j] for j in span], sheet.take(span).transposed(loci)
    kind = Kind.TEXT if spelling else call_columns(sheet.take(span), set())[0]
    rows = 1
    if kind in _ONE_ALLELE and hints.format != "dosage" and (paired := titles.stems(names)):
        if len(set(names)) < len(names) or (hints.format, hints.ploidy) == ("alleles", 2):
            names, rows = paired, 2
        elif hints.ploidy is None and hints.format != "genotypes":
            problem = f"{names[0]!r} and {names[1]!r} may be two samples or two copies of one."
            remedy = "Give --format alleles --ploidy 2 for copies, and otherwise their --ploidy."
            raise fault(sheet.path, f"{problem} {remedy}")
    if any(sheet.titles):
        if not all(names):
            problem = f"column {sheet.title(span[names.index('')])} has no title."
            raise fault(sheet.path, f"{problem} Name every sample in the header.")
        names = with_suffixes(names, "sample", notes) if replicates else names
        check_unique(sheet.path, ((None, name) for name in names))
    if spelling:
        calls = read_spelled(cells, spelling, loci, "a genotype in each cell")
    elif rows > 1:
        calls = read_calls(cells, kind, loci, rows, 1, hints)
    else:
        calls = _single_cells(cells, kind, hints, may_pair=False)[2]
    notes.insert(0, _summary(dialect, "loci", calls, span, sheet))
    return calls.panel(sheet.path, names if any(names) else None, loci, notes)


def _summary(dialect: str, rows: str, calls: Calls, span: list[int], sheet: Sheet) -> str:
    first, last = sheet.columns[0, [span[0], span[-1]]]
    how = f"{calls.style}, ploidy {calls.alleles.shape[1]}, and calls in columns {first} to {last}"
    return f"Read as {dialect} with {rows} in rows: {how}."


def _rows_for_each(sheet: Sheet, column: int, kind: Kind) -> int:
    """The number of rows that a sample has, by the `column` of names."""
    names, lines = sheet.text(column), sheet.lines[:, column].tolist()
    if not all(names):
        problem = "the sample has no name. Give it one, or remove the row if it is no sample."
        raise fault(sheet.path, problem, lines[names.index("")])
    for name, line in zip(names[:3], lines, strict=False):
        if titles.CHROMOSOME.fullmatch(name) or titles.POSITION.fullmatch(name):
            problem = f"{name!r} is not a sample. Remove the row, and give the places in a map."
            raise fault(sheet.path, problem, line)
    _check_last_row(sheet, column)
    lengths = {len(list(run)) for _, run in groupby(names)}
    rows = lengths.pop() if len(lengths) == 1 and kind in _ONE_ALLELE else 1
    return rows if rows <= MAX_PLOIDY else 1


def _check_last_row(sheet: Sheet, column: int) -> None:
    if titles.SUMMARY.fullmatch((name := sheet.words[sheet.codes[-1, column]]).rstrip(":")):
        problem = f"{name!r} looks like a summary of the rows above. Remove the row, or rename it."
        raise fault(sheet.path, problem, int(sheet.lines[-1, column]))


def sites_of(
    sheet: Sheet, chromosome: int | None, position: int | None, cm: int | None
) -> Sites | None:
    if chromosome is None or (position is None and cm is None):
        return None
    names = np.array(sheet.text(chromosome))
    bp, centimorgans = (_numbers(sheet, column) for column in (position, cm))
    if position is not None and (bp % 1).any():
        row = int(np.argmax(bp % 1 > 0))
        problem = f"the position {bp[row]:g} is not in bp. If it is in cM, title its column 'cM'."
        raise fault(sheet.path, problem, int(sheet.lines[row, position]))
    return Sites(sheet.path, names, bp.astype(np.int64), centimorgans)


def _numbers(sheet: Sheet, column: int | None) -> np.ndarray:
    numbers = np.zeros(len(sheet.codes))
    for row, word in enumerate(without_thousands([] if column is None else sheet.text(column))):
        if re.fullmatch(r"\d{1,12}([.,]\d+)?([eE][-+]?\d\d?)?", word):
            numbers[row] = value(word)
        elif kind_of(word) != Kind.MISSING:
            problem = f"{word!r} is not a position. Write a plain number, or NA."
            raise fault(sheet.path, problem, int(sheet.lines[row, 0]))
    return numbers
