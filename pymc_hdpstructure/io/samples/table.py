"""A table with a row for each sample, joined to the genotypes by name."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from os.path import expanduser, isfile
from pathlib import Path
from typing import Protocol
from unicodedata import normalize

import numpy as np

from pymc_hdpstructure._findings.phrases import counted, some_quoted
from pymc_hdpstructure._storage.formulas import as_text
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.text.files import ZIP_MAGIC, Row, fault, head, records, separators, split
from pymc_hdpstructure.io.text.grids import filled, workbook_rows
from pymc_hdpstructure.io.text.limits import check_size
from pymc_hdpstructure.io.text.titles import OF_NAMES

MAX_CELLS = 10_000_000
_MAX_TITLE_ROWS = 10
Names = str | os.PathLike[str] | Iterable[str]


class Samples(Protocol):
    individuals: list[str]
    columns: dict[str, list[str]]
    notes: list[str]


@dataclass
class SampleTable:
    path: Path
    separator: str | None
    header: list[str] | None
    key: int  # the column of names
    rows: list[Row]
    names: list[str]  # of each row, as the genotypes have it


def speller(individuals: Sequence[str]) -> Callable[[str], str]:
    """Gives a name as the genotypes have it, despite a guarding apostrophe or a separate accent."""
    known = set(individuals)
    composed = {normalize("NFC", form(n)): n for form in (as_text, str) for n in individuals}
    return lambda name: name if name in known else composed.get(normalize("NFC", name), name)


def read_sample_table(path: Path, individuals: Sequence[str]) -> SampleTable:
    """The separator and the column of names are those under which most samples are found."""
    known, spelled = set(individuals), speller(individuals)
    best, rival, most = None, None, (0, False, False)
    example: list[str] = []
    for mark, rows in _splittings(path):
        example = example or [cells[0] for _, cells in rows]
        for key in range(max((len(cells) for _, cells in rows), default=0)):
            names = [spelled(_name(cells, key, known)) for _, cells in rows]
            headed = any(map(OF_NAMES.fullmatch, names[:_MAX_TITLE_ROWS]))
            # PLINK's family ID often repeats the individual's, which comes second.
            doubled = key == 1 and all(cells[:1] == cells[1:2] for _, cells in rows)
            merit = len(known.intersection(names)), headed, doubled
            if merit[0] and merit > most:
                best, rival, most = SampleTable(path, mark, None, key, rows, names), None, merit
            elif merit == most and best and best.rows is rows and _differ(best.names, names, known):
                rival = key
    if best is None:
        has = f"It has {some_quoted(example)}" if example else "It is empty"
        problem = f"no sample of the genotypes is named here. {has}; they have"
        remedy = "Give one sample on each row, spelled the same."
        raise fault(path, f"{problem} {some_quoted(individuals)}. {remedy}")
    if rival is not None:
        problem = f"columns {best.key + 1} and {rival + 1} could each hold the samples' names."
        raise fault(path, f"{problem} Add a header that calls only one of them `sample`.")
    _take_header(best, known)
    return best


def join_samples(panel: Samples, path: Path, everyone: Sequence[str]) -> None:
    """Add the table's columns to the panel's. `everyone` includes the samples set aside."""
    table = read_sample_table(path, everyone)
    strangers = note_strangers(table, everyone, panel.notes)
    headings = _headings(table)
    found = _rows_by_name(table)
    if lacking := [name for name in panel.individuals if name not in found]:
        who = f"{counted(len(lacking), 'sample')}, whose columns are left empty"
        hint = _near_miss(lacking, strangers)
        panel.notes.append(f"{path.name} has no row for {who}: {some_quoted(lacking)}.{hint}")
    for column, heading in headings.items():
        if heading in panel.columns:
            panel.notes.append(f"{path.name} replaces the genotype file's own {heading!r}.")
        panel.columns[heading] = [_value(found.get(name, []), column) for name in panel.individuals]
    how = "with a header" if table.header else "without a header"
    who = counted(len(panel.individuals) - len(lacking), "sample")
    what = some_quoted(list(headings.values()))
    panel.notes.append(f"{path.name}, read {how}, gives {what} for {who}.")


def read_labels(
    path: Path, individuals: Sequence[str], wanted: Sequence[str], notes: list[str]
) -> dict[str, str]:
    """Samples' values in the table's only other column, or in the first with a `wanted` heading."""
    table = read_sample_table(path, individuals)
    note_strangers(table, individuals, notes)
    columns = {heading.lower(): column for column, heading in _headings(table).items()}
    chosen = [columns[name] for name in wanted if name in columns] or list(columns.values())
    if len(columns) > 1 and not (table.header and set(wanted) & set(columns)):
        problem = f"there are {len(columns)} columns beside the names."
        raise fault(path, f"{problem} Head the one to use {wanted[0]!r}, or remove the others.")
    found = _rows_by_name(table)
    return {n: _value(found[n], chosen[0]) for n in individuals if n in found}


def note_strangers(table: SampleTable, individuals: Sequence[str], notes: list[str]) -> list[str]:
    """The names that are no sample's. They are no error, as one table serves many cohorts."""
    known = set(individuals)
    if strangers := [name for name in dict.fromkeys(table.names) if name not in known]:
        # Notes end up in the report, which must not name people who are not in the study.
        count = counted(len(strangers), "sample")
        notes.append(f"{table.path.name} names {count} that the genotypes lack.")
    return strangers


def _splittings(path: Path) -> Iterator[tuple[str | None, list[Row]]]:
    """The rows under each separator that the file may have."""
    check_size(path, "sheet or list")
    if head(path).startswith(ZIP_MAGIC):
        yield "\t", _within_limit(path, workbook_rows(path, []))
        return
    text = [(number, line.strip("\n")) for number, line in records(path, ignore=("##", "sep="))]
    bare = [(number, line.strip().rstrip(",;")) for number, line in text]
    for mark in filter(None, separators(line for _, line in text)):
        yield mark, _within_limit(path, ((number, split(line, mark)) for number, line in text))
    if any(" " in line for _, line in bare):
        yield None, _within_limit(path, ((number, split(line, None)) for number, line in bare))
        # Names with spaces in them, and a group as the last word.
        yield None, [(number, line.rsplit(maxsplit=1)) for number, line in bare]
    yield "\t", _within_limit(path, ((number, split(line, "\t")) for number, line in bare))


def _within_limit(path: Path, rows: Iterable[Row]) -> list[Row]:
    kept, width = list[Row](), 0
    for line, cells in rows:
        if end := filled(cells):
            kept.append((line, cells[:end]))
        if len(kept) * (width := max(width, end)) > MAX_CELLS:
            problem = f"the sheet is over the limit of {MAX_CELLS:,} cells."
            raise fault(path, f"{problem} Keep only the rows and columns that you need.", line)
    return kept


def _name(cells: list[str], key: int, known: set[str]) -> str:
    # Individuals who share an ID across PLINK's families are named FAMILY_ID.
    if 0 < key < len(cells) and cells[key] not in known:
        for family in cells[key - 1], cells[0]:
            if (joined := f"{family}_{cells[key]}") in known:
                return joined
    return _cell(cells, key)


def _cell(cells: list[str], column: int) -> str:
    """A row may end before its last, empty cells."""
    return cells[column] if column < len(cells) else ""


def _value(cells: list[str], column: int) -> str:
    """Two groups must not differ in what nobody can see."""
    return normalize("NFC", _cell(cells, column)).replace("\xa0", " ")


def _differ(names: list[str], others: list[str], known: set[str]) -> bool:
    return any(a != b for a, b in zip(names, others, strict=True) if a in known)


def _take_header(table: SampleTable, known: set[str]) -> None:
    """Remove titles and the header, but not the first samples if the genotypes lack them."""
    first = next(index for index, name in enumerate(table.names) if name in known)
    above, (_, usual) = range(min(first, _MAX_TITLE_ROWS)), table.rows[first]
    header = next((i for i in above if OF_NAMES.fullmatch(table.names[i])), None)
    start = next((i for i in above if len(table.rows[i][1]) >= len(usual)), len(above))
    if header is None and start < first and _looks_like_header(table, start):
        header = start
    elif header is None and 0 < start == first and len(table.rows[first - 1][1]) == len(usual) - 1:
        header = first - 1 if _looks_like_header(table, first - 1) else None  # over R's row names
    if header is not None:
        table.header, start = table.rows[header][1], header + 1
    rows = zip(table.rows[start:], table.names[start:], strict=True)
    body = [(row, name) for row, name in rows if name in known or not row[1][0].startswith("#")]
    table.rows, table.names = [row for row, _ in body], [name for _, name in body]


def _looks_like_header(table: SampleTable, index: int) -> bool:
    """Headings are no numbers and do not come again in their columns, as groups do."""
    cells, below = table.rows[index][1], [cells for _, cells in table.rows[index + 1 :]]
    return (
        len(cells) > 1
        and not re.search(r"\d", table.names[index])
        and not any(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells)
        and not any(a and a == b for row in below for a, b in zip(cells, row, strict=False))
    )


def _is_fam(table: SampleTable) -> bool:
    sexes = {cells[4] for _, cells in table.rows}
    return sexes <= {"0", "1", "2", "-9"} and any(cells[2] == "0" for _, cells in table.rows)


def _headings(table: SampleTable) -> dict[int, str]:
    widths = {len(cells) for _, cells in table.rows}
    header = table.header or []
    if not header and table.key == 1 and widths == {6} and _is_fam(table):
        header = ["group", "sample", "father", "mother", "sex", "trait"]
    above_names = _cell(header, table.key)
    if widths == {len(header) + 1} and header and not OF_NAMES.fullmatch(above_names):
        header = ["", *header]  # as R writes row names
    # Between spaces, a longer row may hold a name such as New Guinea, and not another column.
    usual = min((n for n in widths if n > table.key + 1), default=max(widths))
    width = len(header) or (usual if table.separator is None else max(widths))
    for line, cells in table.rows:
        if len(cells) > width:
            problem = f"the row has {len(cells)} fields, but the table has {width} columns."
            raise fault(table.path, f"{problem} Separate the columns with tabs.", line)
    # A column that only repeats the names, such as PLINK's family ID, says nothing.
    rows, key = [cells for _, cells in table.rows], table.key
    columns = [j for j in range(width) if any(r[j : j + 1] != r[key : key + 1] for r in rows)]
    if not columns:
        remedy = "Add a column of groups, or give this file to --keep of `run`."
        raise fault(table.path, f"there are only names. {remedy}")
    headings: dict[int, str] = {}
    group = next((column for column in columns if column > table.key), columns[0])
    for column in columns:
        default = "group" if column == group else ""
        heading = header[column].lstrip("#") if header else default
        taken = heading in ("", "sample", *headings.values())
        headings[column] = f"{heading or 'column'}{column + 1}" if taken else heading
    return headings


def _rows_by_name(table: SampleTable) -> dict[str, list[str]]:
    found: dict[str, Row] = {}
    for name, (line, cells) in zip(table.names, table.rows, strict=True):
        earlier, others = found.setdefault(name, (line, cells))
        if name and others != cells:
            problem = f"the sample {name!r} is also on line {earlier}, with other values."
            raise fault(table.path, f"{problem} Remove one of the two rows.", line)
    return {name: cells for name, (_, cells) in found.items()}


def _near_miss(lacking: list[str], strangers: list[str]) -> str:
    """Spreadsheets strip zeros, and people change case and punctuation."""

    def loosely(name: str) -> str:
        return re.sub(r"[\W_]", "", name).casefold().lstrip("0")

    spelled = {loosely(name) for name in strangers}
    name = next((name for name in lacking if loosely(name) in spelled), None)
    return f" Names must agree exactly: it spells {name!r} in another way." if name else ""


def are_listed(given: Names, option: str, names: Sequence[str], notes: list[str]) -> np.ndarray:
    """Whether each of the `names` is in a file, a text with commas, or a collection."""
    known = set(names)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and isfile(expanduser(given))):
        note_strangers(table := read_sample_table(Path(expanduser(given)), names), names, notes)
        return np.isin(names, table.names)
    if isinstance(given, str):
        given = [given] if given in known else [name.strip() for name in given.split(",")]
    listed = dict.fromkeys(map(str, given))
    if strangers := [name for name in listed if name not in known]:
        problem = f"there is no file or sample named {some_quoted(strangers)}."
        raise InputError(f"{option}: {problem} The samples are {some_quoted(names)}.")
    return np.array([name in listed for name in names])
