"""Turns a STRUCTURE file of known layout into numbered alleles."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.formats.structure.layout import DECLARE_IT, Layout, detect_layout
from pymc_hdpstructure.io.formats.structure.mainparams import MainParams, find_mainparams
from pymc_hdpstructure.io.formats.structure.table import (
    BLANK,
    TEXT,
    Table,
    load_table,
    number,
    read_header,
)
from pymc_hdpstructure.io.panel import Panel, check_unique, within_groups
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.coding import mark_padding, number_alleles, used_words
from pymc_hdpstructure.io.text.files import Row, fault

_FEW_GROUPS = 10


def read_structure(path: Path, hints: Hints, rows: Callable[[], Iterable[Row]]) -> Panel:
    """Read the `rows` of a STRUCTURE file, by the `mainparams` beside it if there is one."""
    params = find_mainparams(path)
    if params.path is None:
        return _read(path, rows(), params.overridden(hints))
    try:
        panel = _read(path, rows(), params.overridden(hints))
        panel.notes.insert(1, f"The layout follows {params.path.name}.")
    except InputError as error:
        if params.binding:
            raise InputError(f"{error} The settings in {params.path} were followed.") from None
        panel = _read(path, rows(), MainParams().overridden(hints))
        panel.notes.insert(1, f"{params.path.name} describes another file and is ignored.")
    return panel


def _read(path: Path, rows: Iterable[Row], params: MainParams) -> Panel:
    table = load_table(path, rows, params)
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
        problem = "one number for each sample looks like a list of groups. If not, give --ploidy 1."
        raise fault(path, problem)

    used = used_words(codes, len(table.words))
    if (table.numbers[used] == TEXT).any():
        row, column = np.argwhere((table.numbers == TEXT)[codes])[0]
        cell = f"{table.words[codes[row, column]]!r} in column {layout.leading + column + 1}"
        remedy = "Write alleles as whole numbers, and -9 or --missing for a missing one."
        raise fault(path, f"{cell} is not an allele. {remedy}", table.lines[row])
    notes = _describe(layout, calls.shape[1])
    missing = _missing_words(table, calls, used, params, notes)
    # With one column for each locus, a 0 that passes for missing may as well be a count.
    counted = used & (table.numbers >= 0 if layout.columns == 1 else ~missing)
    _refuse_dosages(path, set(table.numbers[counted].tolist()), layout, params)
    values = np.where(missing, MISSING, table.numbers)
    remedy = f"Remove it or, if it is a column of labels, {DECLARE_IT}."
    alleles, allele_names = number_alleles(path, calls, values, layout.loci, remedy=remedy)
    notes += mark_padding(alleles)
    columns = _sample_columns(table, layout, params, notes)
    names = within_groups(layout.individuals, columns.get("group", layout.individuals), notes)
    check_unique(path, zip(table.lines[:: layout.rows], names, strict=True))
    if params.get("PHASEINFO"):
        notes.append("The rows of phase probabilities are not used; the calls count as unphased.")
    phased = bool(params.get("PHASED")) and not params.get("PHASEINFO")
    notes += header.notes
    panel = Panel(path, alleles, names, layout.loci, allele_names, phased, notes)
    panel.distances = header.distances
    panel.columns = columns
    return panel


def _describe(layout: Layout, ploidy: int) -> list[str]:
    rows = "one row" if layout.rows == 1 else f"{layout.rows} rows"
    names = f"{'a' if layout.loci else 'no'} row of locus names"
    how = f"{rows} for each individual, ploidy {ploidy}, {names}"
    notes = [f"Read as STRUCTURE: {how}, and the first locus in column {layout.leading + 1}."]
    if layout.guessed:
        what = "ploidy and the first locus were" if layout.rows == 1 else "first locus was"
        remedy = f"give --ploidy, or {DECLARE_IT}" if layout.rows == 1 else DECLARE_IT
        notes.append(f"The {what} inferred from the values. If that is wrong, {remedy}.")
    return notes


def _sample_columns(
    table: Table, layout: Layout, params: MainParams, notes: list[str]
) -> dict[str, list[str]]:
    first = int(params.get("LABEL") != 0)
    columns = {j: table.text(j)[:: layout.rows] for j in range(first, layout.leading)}
    header = next((fields for _, fields in table.header), [])
    titled = [j for j in columns if j < len(header) and titles.GROUP.fullmatch(header[j])]
    if params.get("POPDATA") is not None:
        group = first if params.get("POPDATA") else None
    else:
        group = next(iter(titled or [j for j in columns if _are_groups(columns[j])]), None)
    if group in columns and len(columns) > 1:
        notes.append(f"Column {group + 1} is taken for the samples' groups.")
    return {"group" if j == group else f"column {j + 1}": cells for j, cells in columns.items()}


def _are_groups(cells: list[str]) -> bool:
    """Not a second identifier, nor a measurement."""
    distinct = set(cells)
    measured = any(re.fullmatch(r"-?\d*\.\d*[1-9]\d*", cell) for cell in distinct)
    return not measured and len(distinct) <= max(len(cells) // 2, _FEW_GROUPS)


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
        missing |= np.isin(numbers, [declared, *map(number, params.blanks)])
    elif (used & (numbers == 0)).any():
        if _zero_is_missing(numbers, calls, numbers[used]):
            missing |= numbers == 0
        else:
            notes.append("0 is read as an allele. If it means missing, give --missing 0.")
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
        problem = "one row of 0, 1 and 2 for each sample looks like allele counts, not alleles."
        remedy = "Give --format dosage if they are counts, and --ploidy if they are alleles."
        raise fault(path, f"{problem} {remedy}")
