"""Turns the cells of a table's loci into alleles, whichever way they are written."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from pymc_hdpstructure._thresholds import HARD_CALL
from pymc_hdpstructure.genotypes import ABSENT, MAX_ALLELES, MISSING
from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.cells import IUPAC, Kind, alleles_of, value
from pymc_hdpstructure.io.tables.sheet import Sheet
from pymc_hdpstructure.io.text.coding import label_order, mark_padding, number_alleles

_NOT_A_CALL = "is not a call like the others. Correct it, or give --missing if it means missing."
_KNOWN_CAUSES = {
    r"\d\d?[-/.]\d\d?[-/.]20\d\d|\d{4}-\d\d-\d\d.*|\d\d?-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d\d": (
        "is a date, as a spreadsheet makes of calls like 8/10. Import the calls again as text."
    ),
    r"INF-\*?\d+|LNF|NIPH(EM)?": "is chewBBACA's. Give the table that its ExtractCgMLST writes.",
}
_REPEAT_PARTS = 0, 0.1, 0.2, 0.3
_ALLOWED = {
    Kind.SEPARATED: [Kind.SEPARATED, Kind.NUMBER, Kind.LETTER],
    Kind.LETTERS: [Kind.LETTERS, Kind.LETTER],
}

Listed = dict[int, Sequence[str | None]]  # the alleles that each word stands for
Spelling = Callable[[str], Sequence[str | None] | None]  # those of one word; None if it is no call


@dataclass
class Calls:
    alleles: np.ndarray  # (individual, copy, locus)
    allele_names: list[Sequence[str]]
    style: str  # how the cells were read
    phased: bool = False
    notes: list[str] = field(default_factory=list)

    def panel(
        self, path: Path, ids: list[str] | None, loci: list[str] | None, notes: list[str]
    ) -> Panel:
        """These calls for the samples called `ids`, with their notes after the given ones."""
        notes = notes + self.notes
        notes += [] if ids else ["Nothing names the samples, so they are numbered."]
        ids = ids or [str(k + 1) for k in range(len(self.alleles))]
        return Panel(path, self.alleles, ids, loci, self.allele_names, self.phased, notes)


def read_spelled(
    sheet: Sheet, spelling: Spelling, loci: list[str] | None, style: str, rows: int = 1
) -> Calls:
    """Of a dialect, which says itself what each word stands for."""
    spelled = {code: spelling(sheet.words[code].removesuffix(".0")) for code in sheet.called()}
    if wrong := [code for code, alleles in spelled.items() if alleles is None]:
        raise sheet.refuse(wrong, _NOT_A_CALL)
    listed: Listed = {code: alleles for code, alleles in spelled.items() if alleles}
    return _from_alleles(sheet, listed, loci, rows, 1, style, ("",))


def run_together(sheet: Sheet, digits: int, loci: list[str] | None) -> Calls:
    """Of cells like 101103 or 0102, with so many `digits` for each allele."""

    def halves(word: str) -> list[str | None] | None:
        if not re.fullmatch(rf"-\d+|0+|\d{{{digits + 1},{2 * digits}}}", word):
            return None
        return [str(half) if half else None for half in divmod(max(int(word), 0), 10**digits)]

    return read_spelled(sheet, halves, loci, f"two alleles of {digits} digits in each cell")


def read_calls(
    sheet: Sheet, kind: Kind, loci: list[str] | None, rows: int, columns: int, hints: Hints
) -> Calls:
    """`sheet` has `rows` for each sample and `columns` for each locus, and nothing else."""
    words, single = {code: sheet.words[code] for code in sheet.called()}, rows * columns == 1
    if kind in (Kind.LETTER, Kind.LETTERS):  # 0 and -9 among letters
        words = {code: word for code, word in words.items() if not re.fullmatch(r"0+|-\d+", word)}
    for pattern, cause in _KNOWN_CAUSES.items():
        if wrong := [code for code, word in words.items() if re.fullmatch(pattern, word)]:
            raise sheet.refuse(wrong, cause)
    wrong = [code for code in words if sheet.kinds[code] not in _ALLOWED.get(kind, [kind])]
    # A repeat count may end in part of a repeat, as 9.3 does.
    numbers = {code: value(w) for code, w in words.items() if sheet.kinds[code] == Kind.NUMBER}
    if wrong := wrong + [c for c, x in numbers.items() if round(x % 1, 6) not in _REPEAT_PARTS]:
        raise sheet.refuse(wrong, _NOT_A_CALL)

    inbred = kind == Kind.LETTER and (hints.ploidy == 2 or hints.format == "genotypes")
    coded = single and (inbred or any(word.upper() in IUPAC for word in words.values()))
    listed: Listed = {c: alleles_of(w, Kind(sheet.kinds[c]), coded) for c, w in words.items()}
    if not single:
        style = f"{rows} rows for each sample" if rows > 1 else f"{columns} columns for each locus"
    elif kind in (Kind.SEPARATED, Kind.LETTERS) or coded:
        style = "a genotype in each cell"
    else:
        style = "one allele in each cell"
    if columns == 2:
        spelled = np.array([str(listed.get(code, "")) for code in range(len(sheet.words))])
        same = np.unique(spelled, return_inverse=True)[1].astype(sheet.codes.dtype)  # 14 and 14.0
        one, two = sheet.codes[:, ::2], sheet.codes[:, 1::2]
        lone = ((one == 0) & (same[two] > 0)) | ((two == 0) & (same[one] > 0))
        if lone.any() and not ((same[one] > 0) & (same[one] == same[two])).any():
            both = np.where(lone.repeat(2, axis=1), (one + two).repeat(2, axis=1), sheet.codes)
            sheet = replace(sheet, codes=both)
            style += " (as no call has one allele twice, a single allele is a homozygote)"
    calls = _from_alleles(sheet, listed, loci, rows, columns, style, hints.missing)
    if kind == Kind.LETTER and single and not coded and hints.ploidy is None:
        calls.notes.append("The samples are taken to be haploid. For inbred lines give --ploidy 2.")
    mixed = [words[code] for code, alleles in listed.items() if len(set(alleles)) > 1]
    calls.phased = bool(mixed) and all("|" in word and "/" not in word for word in mixed)
    return calls


def read_dosages(sheet: Sheet, hints: Hints, any_scale: bool = False) -> Calls:
    """With `any_scale`, the three genotypes may be -1, 0 and 1, or 0, 0.5 and 1."""
    ploidy, notes, codes = hints.ploidy or 2, [], sheet.called()
    numbers = np.full(len(sheet.words), np.nan)
    numbers[codes] = [
        value(sheet.words[c]) if sheet.kinds[c] == Kind.NUMBER else np.inf for c in codes
    ]
    seen = sorted(set(numbers[codes].tolist()) - {-9, 9})
    if any_scale and ploidy == 2 and seen in ([-1, 0, 1], [0, 0.5, 1]):
        numbers = np.where(np.isin(numbers, seen), np.searchsorted(seen, numbers), numbers)
        what = f"The only values are {seen[0]:g}, {seen[1]:g} and 1, so {seen[1]:g} is read as the"
        notes.append(f"{what} heterozygote. If one of them means missing, give it to --missing.")
    marks = (numbers == -1) | (numbers == -9) | ((numbers == 9) & (ploidy < 8))
    if not hints.missing and marks.any():
        notes.append(f"Read as missing: {', '.join(f'{x:g}' for x in np.unique(numbers[marks]))}.")
        numbers = np.where(marks, np.nan, numbers)
    if (wrong := (numbers < 0) | (numbers > ploidy)).any():
        remedy = "Correct it, or give --ploidy or --missing, or --format table if it is a call."
        raise sheet.refuse(np.flatnonzero(wrong), f"is not a dosage from 0 to {ploidy}. {remedy}")
    whole = np.rint(numbers)
    unsure = np.abs(numbers - whole) > HARD_CALL + 1e-9
    if (np.abs(numbers - whole) > 0).any():
        lost = sum(np.count_nonzero(unsure[row]) for row in sheet.codes)
        far = f"{lost:,} that are over {HARD_CALL} from a whole number"
        notes.append(f"Dosages are rounded. {far} are read as missing.")
    copies = (np.arange(ploidy)[:, None] >= ploidy - whole).astype(np.int8)
    copies[:, unsure | np.isnan(numbers)] = MISSING
    n, n_loci = sheet.codes.shape
    alleles = np.empty((n, ploidy, n_loci), np.int8)
    for individual, row in zip(alleles, sheet.codes, strict=True):
        individual[:] = copies[:, row]
    return Calls(alleles, [("0", "1")] * n_loci, "a dosage in each cell", notes=notes)


def _from_alleles(
    sheet: Sheet,
    listed: Listed,
    loci: list[str] | None,
    rows: int,
    columns: int,
    style: str,
    missing: tuple[str, ...],
) -> Calls:
    """Unless the mark of a `missing` call is given, it may be 0."""
    notes = []
    sizes = np.zeros(len(sheet.words), int)
    sizes[list(listed)] = [len(alleles) for alleles in listed.values()]
    if rows * columns > 1 and (sizes > 1).any():
        problem = "has several alleles. Give each sample and locus one name."
        raise sheet.refuse(np.flatnonzero(sizes > 1), problem)
    if (sizes > MAX_PLOIDY).any():
        raise sheet.refuse([int(sizes.argmax())], f"is over the ploidy of {MAX_PLOIDY} allowed.")
    found = {allele for alleles in listed.values() for allele in alleles if allele} - {*missing}
    n = len(sheet.codes) // rows
    if rows > 1:
        cells = sheet.codes.reshape(n, rows, -1)
    else:
        cells = sheet.codes.reshape(n, -1, columns).transpose(0, 2, 1)
    if "0" in found and not missing:
        if _zero_is_missing(cells, listed, found, len(sheet.words)):
            notes.append("0 is read as missing. If it is an allele, give --missing NA.")
            found.remove("0")
        else:
            notes.append("0 is read as an allele. If it means missing, give --missing 0.")
    names = sorted(found, key=label_order)
    rank = {name: k for k, name in enumerate(names)}
    values = np.full((sizes.size, max(sizes.max(), 1)), MISSING, np.int32)
    for code, alleles in listed.items():
        values[code] = ABSENT
        values[code, : len(alleles)] = [rank.get(allele or "", MISSING) for allele in alleles]
        if len(alleles) == 1 and values[code, 0] == MISSING:
            values[code] = MISSING
    numbered, allele_names = number_alleles(sheet.path, cells, values, loci, names.__getitem__)
    if (short := (values == ABSENT).any(axis=1)).any():
        count = sum(np.count_nonzero(short[row]) for row in sheet.codes)
        if count == 1 and short[sheet.codes[-1, -1]] and sheet.codes.size > 8:
            problem = "ends the file, and is cut short. Copy the file again."
            raise sheet.refuse([sheet.codes[-1, -1]], problem)
        notes.append(f"{count:,} calls list fewer alleles than others, and have a lower ploidy.")
    padding = mark_padding(numbered)
    return Calls(numbered, allele_names, style, notes=notes + (padding if not short.any() else []))


def _zero_is_missing(cells: np.ndarray, listed: Listed, found: set[str], n_words: int) -> bool:
    """As in STRUCTURE's format: unless a heterozygote has it, or the alleles are 0 and 1."""
    others = found - {"0"}
    if all(not name.isdigit() or int(name) > 20 for name in others):
        return True
    if len(others) < 2:
        return False
    zero, other = np.zeros((2, n_words), bool)
    for code, alleles in listed.items():
        zero[code], other[code] = "0" in alleles, not others.isdisjoint(alleles)
    return not any((zero[row].any(axis=0) & other[row].any(axis=0)).any() for row in cells)


def read_allele_counts(sheet: Sheet) -> tuple[list[str], Calls] | None:
    """The loci and calls, if titles are LOCUS.ALLELE and every locus's counts have one sum."""
    parts = [match for title in sheet.titles if (match := re.fullmatch(r"(.+)[._](\w+)", title))]
    loci = [(name, [part[2] for part in run]) for name, run in groupby(parts, lambda part: part[1])]
    sizes = [len(names) for _, names in loci]
    if len(parts) < len(sheet.titles) or not 2 <= max(sizes) <= MAX_ALLELES:
        return None
    if len(loci) == 1 and loci[0][1][0] in "01":  # SNP_1, SNP_2 and so on
        return None
    counts = np.zeros(len(sheet.words), np.int16)
    for code in sheet.called():
        if not re.fullmatch(r"[0-9]{1,2}(\.0)?", sheet.words[code]):
            return None
        counts[code] = float(sheet.words[code])
    starts = np.cumsum([0, *sizes[:-1]])
    sums = {int(x) for row in sheet.codes for x in np.unique(np.add.reduceat(counts[row], starts))}
    if len(sums - {0}) != 1 or (ploidy := max(sums)) > MAX_PLOIDY:
        return None
    alleles = np.full((len(sheet.codes), ploidy, len(loci)), MISSING, np.int16)
    numbers = np.concatenate([np.arange(size) for size in sizes])
    for individual, row in zip(alleles, sheet.codes, strict=True):
        called = np.add.reduceat(counts[row], starts) > 0
        individual[:, called] = np.repeat(numbers, counts[row]).reshape(-1, ploidy).T
    names: list[Sequence[str]] = [names for _, names in loci]
    return [name for name, _ in loci], Calls(alleles, names, "a column of counts for each allele")
