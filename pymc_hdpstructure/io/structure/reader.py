"""Turns a STRUCTURE file of known layout into numbered alleles."""

from pathlib import Path

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, MAX_ALLELES, MISSING
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.structure.header import read_header
from pymc_hdpstructure.io.structure.layout import SETTLE, Layout, detect_layout
from pymc_hdpstructure.io.structure.mainparams import MainParams, find_mainparams
from pymc_hdpstructure.io.structure.table import BLANK, TEXT, Table, load_table
from pymc_hdpstructure.io.text import fault

_LOCI_PER_BLOCK = 1024


def read_structure(path: Path) -> Panel:
    """Read a STRUCTURE file, by the `mainparams` beside it if there is one."""
    params = find_mainparams(path)
    if params.path is None:
        return _read(path, params)
    try:
        panel = _read(path, params)
        panel.notes.insert(1, f"The layout follows {params.path.name}.")
    except InputError as error:
        if params.binding:
            raise InputError(f"{error} The settings in {params.path} were followed.") from None
        panel = _read(path, MainParams())
        panel.notes.insert(1, f"{params.path.name} describes another file and is ignored.")
    return panel


def _read(path: Path, params: MainParams) -> Panel:
    table = load_table(path, params)
    header = read_header(table, params)
    layout = detect_layout(table, header, params)
    n = len(layout.individuals)
    codes = table.codes[:, layout.leading :]
    if layout.rows > 1:
        calls = codes.reshape(n, layout.rows, -1)
    else:
        calls = codes.reshape(n, -1, layout.columns).transpose(0, 2, 1)
    _check_declared(path, params, calls.shape)
    if calls.shape[1:] == (1, 1) and not params.get("PLOIDY"):
        problem = f"one number for each sample looks like a list of groups. If it is not, {SETTLE}."
        raise fault(path, problem)

    used = np.zeros(len(table.words), bool)
    for row in codes:
        used[row] = True
    if (table.numbers[used] == TEXT).any():
        row, column = np.argwhere((table.numbers == TEXT)[codes])[0]
        raise fault(
            path,
            f"{table.words[codes[row, column]]!r} in column {layout.leading + column + 1} is not "
            "an allele. Write alleles as whole numbers, and -9 for a missing one.",
            table.lines[row],
        )
    notes = _describe(layout, calls.shape[1])
    missing = _missing_words(table, calls, used, params, notes)
    # With one column for each locus, a 0 that passes for missing may as well be a count.
    counted = used & (table.numbers >= 0 if layout.columns == 1 else ~missing)
    _refuse_dosages(path, set(table.numbers[counted].tolist()), layout, params)
    alleles, allele_names = _number_alleles(table, calls, missing)
    if padded := _mark_padding(alleles):
        notes.append(f"{padded:,} samples end with copies of no calls, and have a lower ploidy.")
    if params.get("PHASEINFO"):
        notes.append("The rows of phase probabilities are not used; the calls count as unphased.")
    phased = bool(params.get("PHASED")) and not params.get("PHASEINFO")
    return Panel(
        path,
        alleles,
        layout.individuals,
        layout.loci,
        [*allele_names],
        phased,
        notes + header.notes,
        distances=header.distances,
    )


def _describe(layout: Layout, ploidy: int) -> list[str]:
    rows = "one row" if layout.rows == 1 else f"{layout.rows} rows"
    notes = [
        f"Read as STRUCTURE: {rows} for each individual, ploidy {ploidy}, "
        f"{'a' if layout.loci else 'no'} row of locus names, and the first locus in column "
        f"{layout.leading + 1}."
    ]
    if layout.guessed:
        what = "ploidy and the first locus were" if layout.rows == 1 else "first locus was"
        notes.append(f"The {what} inferred from the values. If that is wrong, {SETTLE}.")
    return notes


def _check_declared(path: Path, params: MainParams, shape: tuple[int, ...]) -> None:
    for key, found in zip(("NUMINDS", "PLOIDY", "NUMLOCI"), shape, strict=True):
        if (declared := params.get(key)) and declared != found:
            problem = f"{key} is {declared}, but the file has {found}. Correct one or the other."
            raise fault(path, problem)


def _missing_words(
    table: Table, calls: np.ndarray, used: np.ndarray, params: MainParams, notes: list[str]
) -> np.ndarray:
    """For each of the table's words, whether it stands for a missing allele."""
    numbers = table.numbers
    missing = numbers < 0
    if (declared := params.get("MISSING")) is not None:
        missing |= numbers == declared
    elif (used & (numbers == 0)).any():
        if _zero_is_missing(numbers, calls, numbers[used]):
            missing |= numbers == 0
        else:
            notes.append("0 is read as an allele. If it means missing, write -9 instead.")
    if marks := sorted(set(numbers[used & missing].tolist()) - {-9}):
        shown = ", ".join("a blank or NA" if mark == BLANK else str(mark) for mark in marks)
        notes.append(f"Read as missing: {shown}.")
    return missing


def _zero_is_missing(numbers: np.ndarray, calls: np.ndarray, seen: np.ndarray) -> bool:
    positive = seen[seen > 0]
    if np.unique(positive).size < 2:  # alleles coded 0 and 1
        return False
    if positive.min() > 20:  # fragment lengths, among which 0 cannot be one
        return True
    heterozygous = False
    for individual in calls:
        values = numbers[individual]
        highest = values.max(axis=0)
        if ((values == 0).any(axis=0) & (highest > 0)).any():
            return False
        heterozygous |= bool(((values > 0) & (values != highest)).any())
    # Haploids and inbred lines cannot show 0 in a heterozygote, but may use -9 for missing.
    return heterozygous or not (seen < 0).any()


def _refuse_dosages(path: Path, alleles: set[int], layout: Layout, params: MainParams) -> None:
    if layout.rows == 1 and alleles == {0, 1, 2} and not params.get("PLOIDY"):
        raise fault(
            path,
            "one row of 0, 1 and 2 for each sample looks like allele counts, not alleles. Convert "
            f"counts to VCF. If they are alleles, {SETTLE} (PLOIDY, MISSING).",
        )


def _number_alleles(
    table: Table, calls: np.ndarray, missing: np.ndarray
) -> tuple[np.ndarray, list[list[str]]]:
    """Number each locus's alleles from 0, in the order of their values."""
    values = np.where(missing, -1, table.numbers)
    alleles, names = np.empty(calls.shape, np.int16), []
    for start in range(0, calls.shape[2], _LOCI_PER_BLOCK):
        block = values[calls[:, :, start : start + _LOCI_PER_BLOCK].transpose(2, 0, 1)]
        for locus, column in enumerate(block, start):
            found = np.unique(column[column >= 0])
            if found.size > MAX_ALLELES:
                raise fault(
                    table.path,
                    f"locus {locus + 1} has {found.size} alleles, over the {MAX_ALLELES} allowed. "
                    f"Remove it or, if it is a column of labels, {SETTLE}.",
                )
            alleles[:, :, locus] = np.where(column < 0, MISSING, found.searchsorted(column))
            names.append([str(value) for value in found])
    return alleles, names


def _mark_padding(alleles: np.ndarray) -> int:
    """Mark the empty last copies that pad a polyploid file's lower ploidies; count the samples."""
    padded = 0
    for individual in alleles if alleles.shape[1] > 2 else ():
        called = np.flatnonzero((individual >= 0).any(axis=1))
        if called.size and called[-1] + 1 < len(individual):
            individual[called[-1] + 1 :] = ABSENT
            padded += 1
    return padded
