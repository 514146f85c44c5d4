"""What each column of a table is: the names, a measurement, a locus, or one copy of a locus."""

from itertools import pairwise

import numpy as np

from pymc_hdpstructure.io.tables.cells import Kind, value
from pymc_hdpstructure.io.tables.sheet import Sheet
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import fault

_JUDGED = 500  # rows and columns


def name_column(sheet: Sheet, labels: list[int]) -> int | None:
    if (titled := sheet.find(titles.SAMPLE, titles.NAME)) is not None:
        return titled
    first = next((j for j in range(len(sheet.titles)) if j not in labels), 0)
    codes = sheet.codes[:, first]
    if (sheet.kinds[codes] == Kind.TEXT).mean() > 0.5:
        return first
    # Numbers are names only if whole, and repeated less than the calls beside them.
    untitled = first == 0 and any(sheet.titles) and not sheet.titles[0]
    numbers, beside = _values(sheet, codes), sheet.codes[:, first + 1 : first + 6].T
    distinct = np.unique(numbers).size > max(1, 0.9 * codes.size) and not (numbers % 1).any()
    alike = any(np.unique(column).size > 0.7 * codes.size for column in beside)
    alike = alike and bool((np.diff(numbers) < 0).any() and numbers.min() > 1000)
    return first if untitled or (distinct and not alike) else None


def call_columns(sheet: Sheet, labels: set[int | None]) -> tuple[Kind, list[int]]:
    """How calls are written, and their columns: all but `labels` and other matter at the edges."""
    span = [j for j in range(len(sheet.titles)) if j not in labels]
    span = [j for j in span if sheet.titles[j] or sheet.codes[:, j].any()]
    step = max(len(span) // _JUDGED, 1)
    judged_columns = span[::step]
    judged = sheet.codes[:_JUDGED][:, judged_columns]
    counts = np.bincount(sheet.kinds[judged].ravel(), minlength=len(Kind))
    counts[[Kind.MISSING, Kind.TEXT]] = 0
    typical = _values(sheet, judged.ravel()[:20_000])
    if not (typical > 0).any() and counts.sum() > counts[Kind.NUMBER]:  # 0 and -9 among letters
        counts[Kind.NUMBER] = 0
    if not counts.any():
        problem = "no column holds genotypes or dosages."
        raise fault(sheet.path, f"{problem} Write calls like A/G, AG, 101/103 or 0, 1, 2.")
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
            others = judged[:, [j != column for j in judged_columns]]
            # A measurement has more values than all loci together, or none of the few they share.
            distinct, alphabet = np.unique(numbers), np.unique(_values(sheet, np.unique(others)))
            if others.shape[1] > 3 and len(codes) > 7 and np.mean(typical % 1 == 0) > 0.9:
                apart = len(alphabet) < 8 and not np.isin(distinct, alphabet).any()
                if apart or len(distinct) > max(0.8 * len(codes), 2 * len(alphabet)):
                    return True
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


def _sets(names: list[str], size: int) -> dict[int, str]:
    """The loci whose `size` columns are titled as a set, by their first column."""
    found, j = {}, 0
    while j + size <= len(names):
        run = names[j : j + size]
        blank = [bool(titles.UNTITLED.fullmatch(name)) for name in run]
        stem = run[:1] if blank == [False] + [True] * (size - 1) else titles.stems(run, size)
        if stem:
            found[j] = stem[0]
        j += size if stem else 1
    # SNP_1, SNP_2 and so on are loci, not the copies of one.
    return found if len(found) > 1 or len({*names[-size:]} - {""}) == 1 else {}


def coordinate_columns(names: list[str]) -> list[int]:
    """X and Y, if loci of two columns follow them."""
    for j, pair in enumerate(pairwise(names[:_JUDGED])):
        if {*map(str.upper, pair)} == {"X", "Y"} and _sets(names[j + 2 : _JUDGED], 2):
            return [j, j + 1]
    return []


def titled_sets(sheet: Sheet, ploidy: int | None) -> tuple[slice, list[str]] | None:
    """The columns and names of the loci, if most titles come in sets such as x_1 and x_2.

    A column at either end shows that it is no locus by having no partner.
    """
    names, sizes = sheet.titles, [ploidy] if ploidy else range(8, 1, -1)
    size = max(sizes, key=lambda size: size * len(_sets(names[:_JUDGED], size)))
    found = _sets(names, size) if size > 1 and any(names) else {}
    if 2 * size * len(found) <= len(names):
        return None
    start, stop = min(found), max(found) + size
    strays = sorted(set(range(len(names))) - {j + copy for j in found for copy in range(size)})
    for j in strays:
        alleles = set(sheet.codes[:, j].tolist()) - {0}
        beside = sheet.codes[:, j + 1] if j + 1 in strays else ()
        if start < j < stop or 2 * len(alleles.intersection(beside)) > max(len(alleles), 2):
            odd = " and ".join(repr(names[k]) for k in strays if 0 <= k - j < 2)
            problem = f"{odd} cannot be paired by title, as other loci's {size} columns can."
            option = f"--label-columns {','.join(map(sheet.title, strays))}"
            raise fault(sheet.path, f"{problem} Correct the title, or give {option}.")
    return slice(start, stop), list(found.values())
