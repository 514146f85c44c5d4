"""Turns the cells of a table's loci into alleles, whichever way they are written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pymc_hdpstructure._thresholds import HARD_CALL
from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.coding import mark_padding, number_alleles
from pymc_hdpstructure.io.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.pairing import columns_per_locus
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.cells import Kind, alleles_of, is_ambiguity_code, value
from pymc_hdpstructure.io.tables.sheet import Sheet
from pymc_hdpstructure.io.text import fault

_NOT_A_CALL = "is not a call like the others. Correct it, or give --missing if it means missing."
_HIGHEST_LIKELY_DOSAGE = 12
_JUDGED_LOCI = 2000

Listed = dict[int, list[str | None]]  # the alleles that each word stands for


@dataclass
class Calls:
    alleles: np.ndarray  # (individual, copy, locus)
    allele_names: list[Sequence[str]]
    style: str  # how the cells were read
    phased: bool = False
    notes: list[str] = field(default_factory=list)

    def panel(self, path: Path, ids: list[str], loci: list[str] | None, notes: list[str]) -> Panel:
        """These calls for the samples called `ids`, with their notes after the given ones."""
        notes = notes + self.notes
        return Panel(path, self.alleles, ids, loci, self.allele_names, self.phased, notes)


def read_calls(
    sheet: Sheet, kind: Kind, loci: list[str] | None, rows: int, columns: int, hints: Hints
) -> Calls:
    """`sheet` has `rows` for each sample and `columns` for each locus, and nothing else."""
    used = sheet.used() & (sheet.kinds != Kind.MISSING)
    single = rows * columns == 1
    allowed = {
        Kind.SEPARATED: [Kind.SEPARATED, Kind.NUMBER, Kind.LETTER],
        Kind.LETTERS: [Kind.LETTERS, Kind.LETTER],
    }.get(kind, [kind])
    if kind in (Kind.LETTER, Kind.LETTERS):  # 0 and -9 among letters
        used &= [not re.fullmatch(r"0+|-\d+", word) for word in sheet.words]
    if (wrong := used & ~np.isin(sheet.kinds, allowed)).any():
        raise sheet.refuse(wrong, _NOT_A_CALL)
    words = {int(code): sheet.words[code] for code in np.flatnonzero(used)}

    if kind == Kind.NUMBER and single:
        numbers = np.full(len(sheet.words), np.nan)
        numbers[used] = [value(word) for word in words.values()]
        if _are_dosages(sheet, numbers, hints):
            return _from_dosages(sheet, numbers, hints)
        if digits := _digits_run_together(list(words.values()), hints):
            listed = {code: _halves(word, digits) for code, word in words.items()}
            style = f"two alleles of {digits} digits in each cell"
            return _from_alleles(sheet, listed, loci, 1, 1, style, hints, zero_is_missing=True)
        if hints.ploidy is None:
            _check_haploid(sheet, numbers)
    if hints.format == "dosage":
        raise sheet.refuse(used, "is not a dosage. Leave out --format dosage.")
    for code, word in words.items():
        if sheet.kinds[code] == Kind.NUMBER and value(word) % 1:
            raise sheet.refuse(np.arange(used.size) == code, _NOT_A_CALL)

    coded = single and (
        any(map(is_ambiguity_code, words.values())) or (kind == Kind.LETTER and hints.ploidy == 2)
    )
    listed = {code: alleles_of(w, Kind(sheet.kinds[code]), coded) for code, w in words.items()}
    if not single:
        style = f"{rows} rows for each sample" if rows > 1 else f"{columns} columns for each locus"
    elif kind in (Kind.SEPARATED, Kind.LETTERS) or coded:
        style = "a genotype in each cell"
    else:
        style = "one allele in each cell"
    calls = _from_alleles(sheet, listed, loci, rows, columns, style, hints)
    if kind == Kind.LETTER and single and not coded and hints.ploidy is None:
        calls.notes.append("The samples are taken to be haploid. For inbred lines give --ploidy 2.")
    mixed = [words[code] for code, alleles in listed.items() if len(set(alleles)) > 1]
    calls.phased = bool(mixed) and all("|" in word and "/" not in word for word in mixed)
    return calls


def _are_dosages(sheet: Sheet, numbers: np.ndarray, hints: Hints) -> bool:
    seen = set(numbers[numbers >= 0].tolist())
    highest = max(seen - {9}, default=0)
    if hints.format == "dosage":
        return True
    if hints.ploidy is not None or highest > _HIGHEST_LIKELY_DOSAGE:
        return (hints.ploidy or 1) > 1 and highest <= _HIGHEST_LIKELY_DOSAGE
    if hints.format == "table" and 0 not in seen:
        return False
    remedy = "Give --ploidy 1 if they are alleles, or the samples' --ploidy if they are dosages."
    if highest < 1.5:
        problem = (
            "the calls are only 0 and 1, which may be haploid alleles, or dominant markers, which "
            "the model cannot take. Give --ploidy 1 if they are alleles. Write dosages as 0, 1 and "
            "2, not as -1, 0 and 1 or as shares."
        )
    elif highest > 2 and (0 in seen or seen == {1, 2, 3} or any(x % 1 for x in seen)):
        problem = f"calls from {min(seen):g} to {highest:g} may be alleles or dosages. {remedy}"
    elif 0 not in seen and not any(x % 1 for x in seen):
        return False
    elif _too_many_ones(numbers[sheet.codes[:, :_JUDGED_LOCI]]):
        problem = (
            "1 is too common among 0, 1 and 2 for dosages, so these may be alleles, with 0 for "
            f"missing. {remedy}"
        )
    else:
        return True
    raise fault(sheet.path, problem)


def _too_many_ones(dosages: np.ndarray) -> bool:
    """Whether heterozygotes would be far commoner than random mating makes them."""
    zeros, ones, twos = ((dosages == k).sum(axis=0) for k in range(3))
    n = np.maximum(zeros + ones + twos, 1)
    expected = np.sum((2 * zeros + ones) * (2 * twos + ones) / np.maximum(2 * n - 1, 1))
    return bool(ones.sum() > 1.2 * expected + 3 * np.sqrt(expected))


def _from_dosages(sheet: Sheet, numbers: np.ndarray, hints: Hints) -> Calls:
    ploidy, notes = hints.ploidy or 2, []
    marks = (numbers == -1) | (numbers == -9) | ((numbers == 9) & (ploidy < 8))
    if hints.missing_word is None and marks.any():
        notes.append(f"Read as missing: {', '.join(f'{x:g}' for x in np.unique(numbers[marks]))}.")
        numbers = np.where(marks, np.nan, numbers)
    if (wrong := (numbers < 0) | (numbers > ploidy)).any():
        problem = f"is not a dosage from 0 to {ploidy}. Correct it, or give --ploidy or --missing."
        raise sheet.refuse(wrong, problem)
    whole = np.rint(numbers)
    unsure = np.abs(numbers - whole) > HARD_CALL + 1e-9
    if (np.abs(numbers - whole) > 0).any():
        lost = sum(np.count_nonzero(unsure[row]) for row in sheet.codes)
        notes.append(
            f"Dosages are rounded. {lost:,} that are over {HARD_CALL} from a whole number are "
            "read as missing."
        )
    copies = (np.arange(ploidy)[:, None] >= ploidy - whole).astype(np.int8)
    copies[:, unsure | np.isnan(numbers)] = MISSING
    n, n_loci = sheet.codes.shape
    alleles = np.empty((n, ploidy, n_loci), np.int8)
    for individual, row in zip(alleles, sheet.codes, strict=True):
        individual[:] = copies[:, row]
    return Calls(alleles, [("0", "1")] * n_loci, "a dosage in each cell", notes=notes)


def _digits_run_together(words: list[str], hints: Hints) -> int | None:
    """The digits for each allele, if cells are written like 101103 or 0102."""
    called = [word.removesuffix(".0") for word in words if value(word) > 0]
    if hints.ploidy == 1 or not called or not all(word.isdigit() for word in called):
        return None
    sizes = set(map(len, called))
    if sizes <= {4, 5, 6} and max(sizes) > 4:
        return 3
    padded = any(word[0] == "0" for word in called)
    return 2 if sizes <= {3, 4} and (hints.ploidy == 2 or (padded and sizes == {4})) else None


def _halves(word: str, digits: int) -> list[str | None]:
    number = int(value(word))
    return [None, None] if number < 0 else [str(half) for half in divmod(number, 10**digits)]


def _check_haploid(sheet: Sheet, numbers: np.ndarray) -> None:
    values = np.where(numbers > 0, numbers, -1)[sheet.codes[:, -_JUDGED_LOCI:]].astype(np.int64)
    if values.shape[1] == 1:
        problem = "one number for each sample looks like a list of groups. If not, give --ploidy 1."
        raise fault(sheet.path, problem)
    if values.shape[1] % 2 == 0 and columns_per_locus(values) == 2:
        raise fault(
            sheet.path,
            "every column has its own title, but they behave like two for each locus. Give "
            "--ploidy 2 if they are, and --ploidy 1 if the samples are haploid.",
        )


def _from_alleles(
    sheet: Sheet,
    listed: Listed,
    loci: list[str] | None,
    rows: int,
    columns: int,
    style: str,
    hints: Hints,
    zero_is_missing: bool = False,
) -> Calls:
    notes = []
    sizes = np.zeros(len(sheet.words), int)
    sizes[list(listed)] = [len(alleles) for alleles in listed.values()]
    if rows * columns > 1 and (sizes > 1).any():
        raise sheet.refuse(sizes > 1, "has several alleles. Give each sample and locus one name.")
    if (sizes > MAX_PLOIDY).any():
        raise sheet.refuse(sizes > MAX_PLOIDY, f"is over the ploidy of {MAX_PLOIDY} allowed.")
    found = {allele for alleles in listed.values() for allele in alleles if allele is not None}
    found -= {hints.missing_word}
    n = len(sheet.codes) // rows
    if rows > 1:
        cells = sheet.codes.reshape(n, rows, -1)
    else:
        cells = sheet.codes.reshape(n, -1, columns).transpose(0, 2, 1)
    if "0" in found and hints.missing_word is None and not zero_is_missing:
        zero_is_missing = _zero_is_missing(cells, listed, found, len(sheet.words))
        notes.append(
            "0 is read as missing. If it is an allele, give --missing NA."
            if zero_is_missing
            else "0 is read as an allele. If it means missing, give --missing 0."
        )
    if zero_is_missing:
        found -= {"0"}
    names = sorted(found, key=lambda name: (int(name) if name.isdigit() else np.inf, name))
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
            raise sheet.refuse(short, "ends the file, and is cut short. Copy the file again.")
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
