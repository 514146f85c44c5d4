"""A table with a row for each sample, joined to the genotypes by name."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text import fault, lines
from pymc_hdpstructure.io.wording import counted, some_quoted

Row = tuple[int, list[str]]  # a line's number and its cells

_MAX_TITLE_ROWS = 10
_HEADING_OF_NAMES = re.compile(
    r"(?i)#?\s*(i?id|names?|label|(sample|indiv(idual)?|indv?|specimen|subject|accession)s?"
    r"[ ._-]?(id|name|code)?)"
)


@dataclass
class SampleTable:
    path: Path
    header: list[str] | None
    key: int  # the column of names
    rows: list[Row]
    names: list[str]  # of each row, as the genotypes have it


def read_sample_table(path: Path, individuals: Sequence[str]) -> SampleTable:
    """The separator and the column of names are those under which most samples are found."""
    known, best, most, example = set(individuals), None, (0, 0, 0), []
    for rows in _splittings(path):
        example = example or [cells[0] for _, cells in rows]
        for key in range(max((len(cells) for _, cells in rows), default=0)):
            names = [_name(cells, key, known) for _, cells in rows]
            headed = any(map(_HEADING_OF_NAMES.fullmatch, names[:_MAX_TITLE_ROWS]))
            # PLINK's family ID often repeats the individual's, which comes second.
            doubled = key == 1 and all(cells[:1] == cells[1:2] for _, cells in rows)
            if (merit := (len(known.intersection(names)), headed, doubled)) > most and merit[0]:
                best, most = SampleTable(path, None, key, rows, names), merit
    if best is None:
        has = f"It has {some_quoted(example)}" if example else "It is empty"
        raise fault(
            path,
            f"no sample of the genotypes is named here. {has}; they have "
            f"{some_quoted(individuals)}. Give one sample on each row, spelled the same.",
        )
    _take_header(best, known)
    return best


def join_samples(panel: Panel, path: Path, everyone: Sequence[str]) -> None:
    """Add the table's columns to the panel's. `everyone` includes the samples set aside."""
    table = read_sample_table(path, everyone)
    if strangers := sorted(set(table.names) - set(everyone), key=_first_rows(table).__getitem__):
        panel.notes.append(
            f"{path.name} names {counted(len(strangers), 'sample')} that the genotypes lack: "
            f"{some_quoted(strangers)}."
        )
    headings = _headings(table)
    found = _rows_by_name(table)
    if lacking := [name for name in panel.individuals if name not in found]:
        panel.notes.append(
            f"{path.name} has no row for {counted(len(lacking), 'sample')}, whose columns are "
            f"left empty: {some_quoted(lacking)}.{_near_miss(lacking, strangers)}"
        )
    for column, heading in headings.items():
        if heading in panel.columns:
            panel.notes.append(f"{path.name} replaces the genotype file's own {heading!r}.")
        cells = (found.get(name, [])[column : column + 1] for name in panel.individuals)
        panel.columns[heading] = ["".join(cell) for cell in cells]
    how = "with a header" if table.header else "without a header"
    panel.notes.append(
        f"{path.name}, read {how}, gives {some_quoted(list(headings.values()))} for "
        f"{counted(len(panel.individuals) - len(lacking), 'sample')}."
    )


def _splittings(path: Path) -> Iterator[list[Row]]:
    """The rows under each separator that the file may have."""
    text = [(number, line.strip("\n")) for number, line in lines(path, ignore=("##", "sep="))]
    for mark in "\t;,":
        if 2 * sum(mark in line for _, line in text) >= len(text):
            yield _split(path, text, mark)
    if any(" " in line.strip() for _, line in text):
        yield _split(path, [(n, line.strip().replace("\t", " ")) for n, line in text], " ")
        # Names with spaces in them, and a group as the last word.
        yield [(number, line.strip().rsplit(maxsplit=1)) for number, line in text]
    yield _split(path, text, "\t")


def _split(path: Path, text: list[tuple[int, str]], mark: str) -> list[Row]:
    rows = []
    for number, line in text:
        try:
            fields = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        except csv.Error:
            problem = "this is not a row of a table of samples. Give a name and its columns."
            raise fault(path, problem, number) from None
        cells = [field.strip() for field in fields]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _name(cells: list[str], key: int, known: set[str]) -> str:
    # Individuals who share an ID across PLINK's families are named FAMILY_ID.
    if 0 < key < len(cells) and cells[key] not in known:
        for family in cells[key - 1], cells[0]:
            if (joined := f"{family}_{cells[key]}") in known:
                return joined
    return cells[key] if key < len(cells) else ""


def _take_header(table: SampleTable, known: set[str]) -> None:
    """Remove titles and the header, but not the first samples if the genotypes lack them."""
    first = next(index for index, name in enumerate(table.names) if name in known)
    above, (_, usual) = range(min(first, _MAX_TITLE_ROWS)), table.rows[first]
    header = next((i for i in above if _HEADING_OF_NAMES.fullmatch(table.names[i])), None)
    start = next((i for i in above if len(table.rows[i][1]) >= len(usual)), len(above))
    if header is None and start < first and _looks_like_header(table, start):
        header = start
    if header is not None:
        table.header, start = table.rows[header][1], header + 1
    body = [
        index
        for index in range(start, len(table.rows))
        if table.names[index] in known or not table.rows[index][1][0].startswith("#")
    ]
    table.rows, table.names = [table.rows[i] for i in body], [table.names[i] for i in body]


def _looks_like_header(table: SampleTable, index: int) -> bool:
    """Headings are no numbers and do not come again in their columns, as groups do."""
    cells, below = table.rows[index][1], [cells for _, cells in table.rows[index + 1 :]]
    return (
        len(cells) > 1
        and not re.search(r"\d", table.names[index])
        and not any(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells)
        and not any(a and a == b for row in below for a, b in zip(cells, row, strict=False))
    )


def _first_rows(table: SampleTable) -> dict[str, int]:
    return {name: index for index, name in reversed(list(enumerate(table.names)))}


def _headings(table: SampleTable) -> dict[int, str]:
    widths = Counter(len(cells) for _, cells in table.rows)
    header = table.header or []
    if header and set(widths) == {len(header) + 1} and table.key == 0:
        header = ["", *header]  # as R writes row names
    width = len(header) or max(widths)
    for line, cells in table.rows:
        if len(cells) > width:
            problem = f"the row has {len(cells)} fields, but the header has {width}."
            raise fault(table.path, f"{problem} Separate the columns with tabs.", line)
    # A column that only repeats the names, such as PLINK's family ID, says nothing.
    columns = [
        column
        for column in range(width)
        if any(cells[column : column + 1] != cells[table.key :][:1] for _, cells in table.rows)
    ]
    if not columns:
        problem = "there are only names. Add a column of groups, or give this file to --keep."
        raise fault(table.path, problem)
    headings: dict[int, str] = {}
    group = next((column for column in columns if column > table.key), columns[0])
    for column in columns:
        heading = header[column].lstrip("#") if header else "group" * (column == group)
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

    spelled = {loosely(name): name for name in strangers}
    for name in lacking:
        if loosely(name) in spelled:
            return f" Names must agree exactly: it has {spelled[loosely(name)]!r} for {name!r}."
    return ""
