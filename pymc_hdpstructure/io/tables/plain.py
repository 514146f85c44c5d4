"""Reads a table with a row for each sample, or one for each locus."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from pymc_hdpstructure.io import titles
from pymc_hdpstructure.io.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.tables.calls import Calls, read_calls
from pymc_hdpstructure.io.tables.cells import Kind, value
from pymc_hdpstructure.io.tables.counts import read_allele_counts
from pymc_hdpstructure.io.tables.sheet import Sheet
from pymc_hdpstructure.io.text import fault

_JUDGED = 500  # rows and columns


def read_table(sheet: Sheet, hints: Hints) -> Panel:
    if not (sheet.titles[0] or sheet.codes[:, 0].any()):  # the table does not start in column A
        first = next(j for j, title in enumerate(sheet.titles) if title or sheet.codes[:, j].any())
        sheet = sheet.take(range(first, len(sheet.titles)))
    if _find(sheet, titles.SAMPLE) is not None and _find(sheet, titles.LOCUS) is not None:
        problem = "one column names samples and another loci. Pivot to a row for each sample."
        raise fault(sheet.path, problem)
    return (_by_locus if _has_loci_in_rows(sheet) else _by_sample)(sheet, hints)


def _find(sheet: Sheet, *patterns: re.Pattern[str]) -> int | None:
    """The first column with a title of the first of `patterns` that has one."""
    found = (j for p in patterns for j, title in enumerate(sheet.titles) if p.fullmatch(title))
    return next(found, None)


def _has_loci_in_rows(sheet: Sheet) -> bool:
    if _find(sheet, titles.SAMPLE, titles.GROUP) is not None:
        return False
    if _find(sheet, titles.LOCUS, titles.CHROMOSOME) is not None:
        return True
    down, across = (
        np.mean([bool(titles.LOCUS_NAME.fullmatch(name)) for name in names[-_JUDGED:]])
        for names in (sheet.text(0), sheet.titles)
    )
    return bool(down > 0.5 and across < 0.2)


def _by_sample(sheet: Sheet, hints: Hints) -> Panel:
    labels = [j for j, title in enumerate(sheet.titles) if titles.ABOUT_SAMPLES.fullmatch(title)]
    named = _name_column(sheet, labels)
    if any(sheet.titles) and not sheet.titles[0]:  # row numbers, if not the names
        labels.append(0)
    kind, span = _locus_columns(sheet, {*labels, named})
    names, rows = _samples(sheet, named, kind)
    loci: list[str] | None
    if kind == Kind.NUMBER and rows == 1 and (counted := read_allele_counts(sheet.take(span))):
        loci, calls = counted
    else:
        span, loci, columns = _loci(sheet, span, kind, rows, hints)
        calls = read_calls(sheet.take(span), kind, loci, rows, columns, hints)

    group, about = _find(sheet, titles.GROUP), {}
    for j in sorted(set(range(len(sheet.titles))) - {*span, named}):
        if sheet.codes[:, j].any():
            title = "group" if j == group else sheet.titles[j] or f"column {sheet.columns[0, j]}"
            about[title] = sheet.text(j)[::rows]
    notes = [_summary("samples", calls, span, sheet)]
    if named is None:
        notes.append("No column names the samples, so they are numbered.")
    if _find(sheet, titles.SAMPLE, titles.GROUP) is None:
        notes.append("If the rows are loci instead, title the first column 'locus'.")
    if about:
        notes.append(f"These columns describe the samples, and are not loci: {', '.join(about)}.")
    return replace(calls.panel(sheet.path, names, loci, notes), columns=about)


def _by_locus(sheet: Sheet, hints: Hints) -> Panel:
    place = [_find(sheet, p) for p in (titles.CHROMOSOME, titles.POSITION, titles.CENTIMORGANS)]
    named = _find(sheet, titles.LOCUS, titles.NAME)
    if named is None and 0 not in place:
        named = 0
    labels = {named, *place}
    # A1 and A2 are alleles among the first columns, and samples if A3 follows.
    for j, title in enumerate(sheet.titles):
        if j not in labels:
            if not titles.ABOUT_LOCI.fullmatch(title) or (title == "A1" and "A3" in sheet.titles):
                break
            labels.add(j)
    kind, span = _locus_columns(sheet, labels)
    loci = None if named is None else sheet.text(named)
    _check_last_row(sheet, named or 0)
    names = [sheet.titles[j] for j in span]
    rows = 1
    if kind in (Kind.NUMBER, Kind.LETTER) and (paired := titles.stems(names)):
        if hints.ploidy is None and len(set(names)) == len(names):
            problem = (
                f"{names[0]!r} and {names[1]!r} may be two samples or two copies of one. Give both "
                "columns of a sample one name, or give --ploidy to read each as a sample."
            )
            raise fault(sheet.path, problem)
        if len(set(names)) < len(names):
            names, rows = paired, 2
    if not all(names):
        column = sheet.columns[0, span[names.index("")]]
        raise fault(sheet.path, f"column {column} has no title. Name every sample in the header.")
    check_unique(sheet.path, ((None, name) for name in names))
    cells = sheet.take(span).transposed(loci or [""] * len(sheet.codes))
    calls = read_calls(cells, kind, loci, rows, 1, hints)
    panel = calls.panel(sheet.path, names, loci, [_summary("loci", calls, span, sheet)])
    return replace(panel, sites=_sites(sheet, *place))


def _summary(rows: str, calls: Calls, span: list[int], sheet: Sheet) -> str:
    first, last = sheet.columns[0, [span[0], span[-1]]]
    return (
        f"Read as a table with {rows} in rows: {calls.style}, ploidy {calls.alleles.shape[1]}, and "
        f"calls in columns {first} to {last}."
    )


def _name_column(sheet: Sheet, labels: list[int]) -> int | None:
    if (titled := _find(sheet, titles.SAMPLE, titles.NAME)) is not None:
        return titled
    first = next((j for j in range(len(sheet.titles)) if j not in labels), 0)
    codes = sheet.codes[:, first]
    if (sheet.kinds[codes] == Kind.TEXT).mean() > 0.5:
        return first
    # Numbers are names only if whole and unrepeated, unlike calls and dosages.
    untitled = first == 0 and any(sheet.titles) and not sheet.titles[0]
    distinct = np.unique(codes).size > max(1, 0.9 * codes.size)
    whole = not (_values(sheet, codes) % 1).any()
    return first if untitled or (distinct and whole) else None


def _locus_columns(sheet: Sheet, labels: set[int | None]) -> tuple[Kind, list[int]]:
    """How calls are written, and their columns: all but `labels` and other matter at the edges."""
    span = [j for j in range(len(sheet.titles)) if j not in labels]
    span = [j for j in span if sheet.titles[j] or sheet.codes[:, j].any()]
    step = max(len(span) // _JUDGED, 1)
    judged = sheet.codes[:_JUDGED][:, span[::step]]
    counts = np.bincount(sheet.kinds[judged].ravel(), minlength=len(Kind))
    counts[[Kind.MISSING, Kind.TEXT]] = 0
    typical = _values(sheet, judged.ravel()[:20_000])
    if not (typical > 0).any() and counts.sum() > counts[Kind.NUMBER]:  # 0 and -9 among letters
        counts[Kind.NUMBER] = 0
    if not counts.any():
        raise fault(
            sheet.path,
            "no column holds genotypes or dosages. Write calls like A/G, AG, 101/103 or 0, 1, 2.",
        )
    kind = Kind(int(counts.argmax()))
    if kind != Kind.SEPARATED and counts[Kind.SEPARATED] > 0.2 * counts.sum():
        kind = Kind.SEPARATED

    def is_foreign(column: int) -> bool:
        codes = sheet.codes[:_JUDGED, column]
        codes = codes[sheet.kinds[codes] != Kind.MISSING]
        if kind != Kind.NUMBER:
            codes = codes[[sheet.words[code] not in ("0", "00", "-9") for code in codes]]
        fits = sheet.kinds[codes] == kind
        if kind == Kind.NUMBER:
            numbers = _values(sheet, codes)
            if np.mean(typical <= 2) > 0.8:  # ages or weights beside dosages
                fits[fits] = np.isin(numbers, (9, -9, -1)) | ((numbers >= 0) & (numbers <= 4))
            elif np.mean(typical % 1 == 0) > 0.7:  # coordinates or groups beside alleles
                lengths = np.mean(typical > 50) > 0.6 * np.mean(typical > 0)
                fits[fits] = (numbers % 1 == 0) & ~(lengths & (numbers > 0) & (numbers <= 30))
        return bool(codes.size and fits.mean() < (0.25 if kind == Kind.NUMBER else 0.1))

    while len(span) > 1 and is_foreign(span[0]):
        del span[0]
    while len(span) > 1 and is_foreign(span[-1]):
        del span[-1]
    return kind, span


def _values(sheet: Sheet, codes: np.ndarray) -> np.ndarray:
    return np.array([value(sheet.words[c]) for c in codes[sheet.kinds[codes] == Kind.NUMBER]])


def _samples(sheet: Sheet, column: int | None, kind: Kind) -> tuple[list[str], int]:
    """The samples' names, and the number of rows that each has."""
    if column is None:
        return [str(k + 1) for k in range(len(sheet.codes))], 1
    names, lines = sheet.text(column), sheet.lines[:, column].tolist()
    if not all(names):
        raise fault(sheet.path, "the sample has no name. Give it one.", lines[names.index("")])
    for name, line in zip(names[:3], lines, strict=False):
        if titles.CHROMOSOME.fullmatch(name) or titles.POSITION.fullmatch(name):
            problem = f"{name!r} is not a sample. Remove the row, and give the places in a map."
            raise fault(sheet.path, problem, line)
    _check_last_row(sheet, column)
    lengths = {len(list(run)) for _, run in groupby(names)}
    rows = lengths.pop() if len(lengths) == 1 and kind in (Kind.NUMBER, Kind.LETTER) else 1
    rows = rows if rows <= MAX_PLOIDY else 1
    check_unique(sheet.path, zip(lines[::rows], names[::rows], strict=True))
    return names[::rows], rows


def _check_last_row(sheet: Sheet, column: int) -> None:
    if titles.SUMMARY.fullmatch((name := sheet.words[sheet.codes[-1, column]]).rstrip(":")):
        problem = f"{name!r} looks like a summary of the rows above. Remove the row, or rename it."
        raise fault(sheet.path, problem, int(sheet.lines[-1, column]))


def _loci(
    sheet: Sheet, span: list[int], kind: Kind, rows: int, hints: Hints
) -> tuple[list[int], list[str] | None, int]:
    """The columns of calls, the loci's names, and the number of columns that each has."""
    names = [sheet.titles[j] for j in span]
    if not any(sheet.titles):
        return span, None, 1
    if rows == 1 and kind in (Kind.NUMBER, Kind.LETTER) and hints.format != "dosage":
        for columns in [hints.ploidy] if hints.ploidy else range(8, 1, -1):
            # A column of numbers before the loci shows itself by having no partner.
            for skipped in range(min(len(span) // 2, 4) + 1 if columns > 1 else 0):
                if loci := _sets(names[skipped:], columns):
                    return span[skipped:], loci, columns
        if (columns := hints.ploidy or 1) > 1 and _are_alleles(sheet, span, kind, columns):
            return span, names[::columns], columns
    if not all(names):
        raise fault(
            sheet.path,
            f"column {sheet.columns[0, span[names.index('')]]} has no title. Title each locus, "
            "and give all loci the same number of columns.",
        )
    return span, names, 1


def _sets(names: list[str], columns: int) -> list[str] | None:
    """One name for each set of `columns`, if the titles show such sets."""
    if len(names) % columns or not names:
        return None
    if all(bool(titles.UNTITLED.fullmatch(n)) == bool(j % columns) for j, n in enumerate(names)):
        return names[::columns]
    found = titles.stems(names, columns)
    # SNP_1, SNP_2 and so on are loci, not the copies of one.
    return found if found and (len(found) > 1 or len(set(names)) == 1) else None


def _are_alleles(sheet: Sheet, span: list[int], kind: Kind, columns: int) -> bool:
    """Whether numbers are too high for dosages, and too low for alleles run together."""
    if kind != Kind.NUMBER or len(span) % columns:
        return False
    codes = np.unique(sheet.codes[:_JUDGED, span])
    words = [sheet.words[code] for code in codes if sheet.kinds[code] == kind]
    numbers = {value(word) for word in words} - {9}
    padded = any(re.fullmatch(r"0\d{3}", word) and int(word) for word in words)
    highest = max(numbers, default=0)
    return not padded and columns < highest < 1000 and (highest > 12 or 0 not in numbers)


def _sites(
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
    placed = ~np.isin(names, ["", "0", "NA", "."])
    return Sites(sheet.path, names, bp.astype(np.int64), centimorgans, placed)


def _numbers(sheet: Sheet, column: int | None) -> np.ndarray:
    numbers = np.zeros(len(sheet.codes))
    for row, code in enumerate(sheet.codes[:, column] if column is not None else ()):
        word = sheet.words[code]
        if re.fullmatch(r"\d{1,12}([.,]\d+)?([eE][-+]?\d\d?)?", word):
            numbers[row] = value(word)
        elif sheet.kinds[code] != Kind.MISSING:
            problem = f"{word!r} is not a position. Write a plain number, or NA."
            raise fault(sheet.path, problem, int(sheet.lines[row, 0]))
    return numbers
