"""The ways in which a table of no known dialect can be read, and the tests of each.

One that survives is read. Several are refused, each with the options that select it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.tables.cells import IUPAC, Kind, kind_of, value
from pymc_hdpstructure.io.tables.pairing import are_genotypes, columns_per_locus, share_alleles
from pymc_hdpstructure.io.tables.sheet import Sheet
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.grids import filled

_HIGHEST_LIKELY_DOSAGE = 12
_JUDGED_LOCI = 2000
_STRAYS = 2  # untitled columns at either end that may be no locus
_JUDGED_COLUMNS = 200
_SPELLED = Kind.LETTER, Kind.LETTERS, Kind.SEPARATED


class Reading(NamedTuple):
    cell: str  # what one holds: "dosage", "genotypes", "alleles", or "digits" for each copy
    words: str
    options: str
    digits: int = 0  # for each allele of a genotype
    columns: int = 1  # for each locus
    kept: slice = slice(None)
    sure: bool = True  # that the cells are not single alleles


class _Cells:
    def __init__(self, sheet: Sheet, kind: Kind) -> None:
        codes = [code for code in sheet.called() if sheet.kinds[code] == kind]
        self.sheet, self.words = sheet, [sheet.words[code].removesuffix(".0") for code in codes]
        numbers = np.full(len(sheet.words), -1.0)
        numbers[codes] = [value(w) if kind == Kind.NUMBER else ord(w.upper()) for w in self.words]
        self.numbers, self.values = numbers, numbers[sheet.codes[:, :_JUDGED_LOCI]]
        self.seen = set(numbers[numbers >= 0].tolist())
        self.highest = max(self.seen - {9}, default=0)
        self.whole = not any(number % 1 for number in self.seen)


def choose_reading(sheet: Sheet, kind: Kind, hints: Hints, may_pair: bool) -> Reading:
    """`may_pair` says whether neighbouring columns can be the copies of one locus."""
    cells, ploidy, stated = _Cells(sheet, kind), hints.ploidy, hints.format
    dosages = Reading("dosage", "", "")
    if stated == "dosage":
        return dosages
    if ploidy == 1 or (stated == "alleles" and len(sheet.titles) % (ploidy or 1) == 0):
        return Reading("alleles", "", "", columns=ploidy or 1)
    if kind == Kind.NUMBER and stated != "alleles" and _has_mixed_ploidy(cells):
        return Reading("digits", "", "")
    if kind == Kind.LETTER:
        whole = stated == "genotypes" or ploidy or not IUPAC.keys().isdisjoint(cells.words)
        genotypes = Reading("genotypes", "a genotype in each cell", "--format genotypes")
        found = [genotypes] if whole else []
    else:
        found = [*_genotypes(cells, hints), *_dosages(cells, hints)]
    if stated == "genotypes" and found:
        return found[0]
    found = [] if stated == "alleles" else found
    if ploidy is None and (not found or _may_be_alleles(cells, found[0])):
        found.append(Reading("alleles", "the alleles of haploids", "--ploidy 1"))
    if may_pair and (ploidy or found[-1].cell == "alleles"):
        found += _columns_of_alleles(cells, ploidy or 2, favoured=bool(ploidy) and not found)
    if len(found) > 1:
        listed = "; or ".join(f"{reading.words} ({reading.options})" for reading in found)
        dominant = " The model cannot take dominant markers." * (cells.highest < 1.5)
        raise fault(sheet.path, f"the calls may be {listed}. Give the options that fit.{dominant}")
    if len(sheet.titles) == 1 and kind == Kind.NUMBER and not ploidy and found[0].cell == "alleles":
        problem = "one number for each sample looks like a list of groups. If not, give --ploidy 1."
        raise fault(sheet.path, problem)
    if not found and cells.highest > _HIGHEST_LIKELY_DOSAGE:
        problem = f"the {len(sheet.titles)} columns of calls are not {ploidy} for each locus."
        remedy = (
            "Name the others in --label-columns, or give --format genotypes for calls like 1214."
        )
        raise fault(sheet.path, f"{problem} {remedy}")
    return found[0] if found else dosages  # whose refusal names the cell


def _has_mixed_ploidy(cells: _Cells) -> bool:
    """As when one sample's calls are all like 12, and another's all like 1122."""
    digits = {digit for word in cells.words if value(word) > 0 for digit in word}
    if len(digits) > 4 or not digits.isdisjoint("0.,") or cells.values.shape[1] < 4:
        return False
    sizes = {frozenset(np.log10(row[row > 0]).astype(int) + 1) for row in cells.values}
    sizes.discard(frozenset())
    return len(sizes) > 1 and all(len(size) == 1 and 1 not in size for size in sizes)


def _dosages(cells: _Cells, hints: Hints) -> Iterator[Reading]:
    ploidy = hints.ploidy or max(2, int(np.ceil(cells.highest)))
    counted = 0 in cells.seen or not cells.whole or hints.ploidy
    counted = counted or (cells.seen == {1, 2, 3} and hints.format != "table")
    if counted and cells.highest <= min(ploidy, _HIGHEST_LIKELY_DOSAGE):
        options = "--format dosage" + " and their --ploidy" * (ploidy > 2 and not hints.ploidy)
        yield Reading("dosage", "dosages", options)


def _genotypes(cells: _Cells, hints: Hints) -> Iterator[Reading]:
    """Two alleles run together, as in 101103, 0102 or 12."""
    called = [word for word in cells.words if value(word) > 0]
    if not called or not all(map(str.isdigit, called)) or hints.ploidy not in (None, 2):
        return
    sizes = set(map(len, called))
    digits = (max(sizes) + 1) // 2
    sure = digits == 3 or (sizes == {4} and any(word[0] == "0" for word in called))
    halves = np.divmod(np.where(cells.values > 0, cells.values, 0).astype(int), 10**digits)
    fits = digits == 3 or (digits < 3 and min(sizes) > digits)
    if hints.format == "genotypes" or (fits and (sure or are_genotypes(*halves))):
        words = f"genotypes with {digits} digit{'s' * (digits > 1)} for each allele"
        yield Reading("genotypes", words, "--format genotypes", digits, sure=sure)


def _may_be_alleles(cells: _Cells, rival: Reading) -> bool:
    if rival.cell == "genotypes":
        return not rival.sure
    if cells.highest < 1.5 or cells.highest > 2:
        return True
    # Random mating makes only so many heterozygotes. More may be allele 1, with 0 for missing.
    zeros, ones, twos = ((cells.values == k).sum(axis=0) for k in range(3))
    n = np.maximum(zeros + ones + twos, 1)
    expected = np.sum((2 * zeros + ones) * (2 * twos + ones) / np.maximum(2 * n - 1, 1))
    return bool(ones.sum() > 1.2 * expected + 3 * np.sqrt(expected))


def _columns_of_alleles(cells: _Cells, ploidy: int, favoured: bool) -> list[Reading]:
    """For each way in which the columns can line up, the widest whose ends share their alleles.

    They must behave like pairs, unless this reading is `favoured` for want of another.
    """
    sheet, width = cells.sheet, len(cells.sheet.titles)
    alleles = np.where(cells.numbers > (0 if cells.highest > 3 else -1), cells.numbers, -1)
    lined_up: dict[int, tuple[Reading, int | None]] = {}
    for left, right in sorted(np.ndindex(_STRAYS + 1, _STRAYS + 1), key=sum):
        stop = width - right
        if left % ploidy in lined_up or (stop - left) % ploidy or 2 * (stop - left) <= width:
            continue
        ends = (alleles[sheet.codes[:, j : j + 2]] for j in (left, stop - 2))
        if all(map(share_alleles, ends)):
            values = alleles[sheet.codes[:, left:stop][:, :_JUDGED_LOCI]].astype(np.int64)
            strays = ",".join(sheet.title(j) for j in (*range(left), *range(stop, width)))
            options = f"--format alleles --ploidy {ploidy}"
            options += f" --label-columns {strays}" if strays else ""
            words = f"alleles in {ploidy} columns for each locus"
            reading = Reading("alleles", words, options, 0, ploidy, slice(left, stop))
            lined_up[left % ploidy] = reading, columns_per_locus(values) if ploidy == 2 else None
    paired = [reading for reading, behaviour in lined_up.values() if behaviour == 2]
    counts = 0 in cells.seen and cells.highest <= _HIGHEST_LIKELY_DOSAGE
    if paired or not favoured or counts or cells.highest >= 1000:
        return paired
    whole = [reading for reading, _ in lined_up.values() if reading.kept == slice(0, width)]
    return whole or [reading for reading, behaviour in lined_up.values() if behaviour != 1]


def _agreement(codes: np.ndarray, called: np.ndarray) -> np.ndarray:
    """For each row, the chance that two of its calls are the same."""
    counts = [np.unique(row[called[row]], return_counts=True)[1] for row in codes]
    return np.array([n @ (n - 1) / (n.sum() * (n.sum() - 1)) for n in counts if n.sum() > 1])


def has_loci_in_rows(sheet: Sheet, hints: Hints) -> bool:
    """By the user's word, the titles, the names, or else which way the calls agree more."""
    if hints.rows or sheet.find(titles.SAMPLE, titles.GROUP) is not None:
        return hints.rows == "loci"
    if sheet.find(titles.LOCUS, titles.CHROMOSOME) is not None:
        return True
    down, across = (
        np.mean([bool(titles.LOCUS_NAME.fullmatch(name)) for name in names[-_JUDGED_LOCI:]])
        for names in (sheet.text(0), sheet.titles)
    )
    if max(down, across) > 0.5:
        return bool(across < 0.2)
    codes = sheet.codes[:200, 1:][:, -200:]
    called = ~np.isin(sheet.kinds, [Kind.MISSING, Kind.TEXT])
    in_rows, in_columns = _agreement(codes, called), _agreement(codes.T, called)
    if min(len(in_rows), len(in_columns)) < 8:
        return False
    error = np.sqrt(in_rows.var() / len(in_rows) + in_columns.var() / len(in_columns))
    if in_rows.mean() - in_columns.mean() <= 4 * error:
        return False
    if len(np.unique(codes[called[codes]])) > 4:
        return True
    # At markers chosen to tell species apart, each sample's own calls agree too.
    problem = "the calls vary less along rows than down columns, so the rows may be loci."
    raise fault(sheet.path, f"{problem} Give --rows loci, or --rows samples if they are not.")


def is_table(first: list[Row], header: int | None, hints: Hints) -> bool:
    """STRUCTURE has only whole numbers, titles only its loci, and often repeats a sample's row."""
    body = [cells for _, cells in first[0 if header is None else header + 1 :]]
    if body and re.fullmatch(r"-?\d+( +-?\d+){2,}", body[0][-1]):  # a tab, and then spaces
        return False
    # The left half may be labels, such as groups A and B.
    right = _count_cells(
        (cells[max(1, filled(cells) // 2) : filled(cells)] for cells in body), hints
    )
    spelled = sum(times for (kind, _), times in right.items() if kind in _SPELLED)
    if spelled > sum(times for (_, number), times in right.items() if number > 0):
        return header is not None or spelled > right[Kind.TEXT, 0]
    if header is None:
        return False
    names, width = first[header][1], max(map(len, body))
    known = (titles.SAMPLE, titles.NAME, titles.LOCUS)
    named = next((j for p in known for j, title in enumerate(names) if p.fullmatch(title)), None)
    if named is None and titles.GROUP.fullmatch(names[0]):
        return True
    labels = [cells[named or 0] for cells in body if len(cells) > (named or 0)]
    if named is not None and not any(labels):  # or its groups would pass for the names
        return True
    by_locus = any(titles.CHROMOSOME.fullmatch(title) for title in names)
    if not by_locus and sum(1 for _ in groupby(labels)) <= 0.6 * len(labels):
        return False
    # A row of recessive alleles or of distances has no name.
    if not named and (not body[0][0] or body[0][0].startswith("-")):
        return kind_of(body[0][-1]) == Kind.TEXT  # as in a row of units
    seen = _count_cells((cells[1:] for cells in body), hints)
    # R writes a matrix without a title for its row names.
    if all(seen[Kind.NUMBER, k] for k in range(3)) and len(names) == width - 1:
        return bool(names[0])
    if names[0] and named is None and len(names) < filled(body[0]):
        return False
    blanks = any(not title for title in names[1 : filled(names)])
    return any(names[:2]) and (filled(names) >= filled(body[0]) or blanks)


def _count_cells(rows: Iterable[list[str]], hints: Hints) -> Counter[tuple[Kind, float]]:
    """How many cells there are of each kind and, among numbers, of each value."""
    counts: Counter[tuple[Kind, float]] = Counter()
    for word, times in Counter(w for cells in rows for w in cells[-_JUDGED_COLUMNS:]).items():
        kind = kind_of(word, hints.missing)
        counts[kind, value(word) if kind == Kind.NUMBER else 0] += times
    return counts
