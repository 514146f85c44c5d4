"""Another program's admixture proportions, Q."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure.io.samples.table import speller
from pymc_hdpstructure.io.text.files import ZIP_MAGIC, Row, as_float, fault, head, lines
from pymc_hdpstructure.io.text.grids import text_rows, trimmed, workbook_rows
from pymc_hdpstructure.io.text.limits import check_size

_STRUCTURE_ROW = re.compile(r"\s*\d+\s+(?:(\S+)\s+)?\(\s*\d+\)[\s\d-]*:([\d.\s]+)")
_STRUCTURE_LABEL = 11  # characters that it keeps of a name
_MAX_TITLES = 10
_ROUNDING = 0.02


def read_q(path: Path, individuals: Sequence[str]) -> pd.DataFrame:
    """Q in the order of `individuals`, with NaN for those whom the file lacks.

    The file is a bare matrix in that order, a table with names, or STRUCTURE's output.
    """
    check_size(path, "sheet or list")
    if head(path).startswith(ZIP_MAGIC):
        rows = trimmed(workbook_rows(path, []))
    else:
        rows = _structure_rows(path, individuals) or trimmed(text_rows(path))
    _labels_first(rows)
    header = None
    while len(rows) > 1 and _proportions(rows[0][1][-1:]) is None and rows[0][0] <= _MAX_TITLES:
        if rows[0][1][0] in individuals:  # a sample's row, however faulty
            break
        header = rows.pop(0)[1]
    if not rows:
        raise fault(path, "there are no shares. Give a Q file, with a row for each individual.")
    width, n_labels = len(rows[0][1]), _count_labels(path, rows)
    k = width - n_labels
    names = [f"Q{j + 1}" for j in range(k)]
    if header and len(set(header[-k:])) == k:
        names = header[-k:]
    table = pd.DataFrame([_proportions(cells[n_labels:]) for _, cells in rows], columns=names)
    return _in_order(path, table, [cells[:n_labels] for _, cells in rows], individuals)


def _labels_first(rows: list[Row]) -> None:
    """Move any columns that follow the proportions in front of them."""
    last = rows[-1][1] if rows else []
    end = max((j + 1 for j, cell in enumerate(last) if _proportions([cell])), default=len(last))
    for _, cells in rows:
        if end <= len(cells) <= len(last):
            cells[:] = cells[end:] + [""] * (len(last) - len(cells)) + cells[:end]


def _structure_rows(path: Path, individuals: Sequence[str]) -> list[Row]:
    # It splits a row at spaces and colons.
    labels = {re.sub(r"[\s:]", "_", name) or "_": name for name in individuals}
    written = {label[:_STRUCTURE_LABEL]: name for label, name in labels.items()} | labels
    rows = []
    for line, text in lines(path):
        if found := _STRUCTURE_ROW.match(text):
            label = [written.get(found[1], found[1])] if found[1] else []
            rows.append((line, label + found[2].split()))
    return rows


def _proportions(cells: list[str]) -> list[float] | None:
    values = [as_float(cell) for cell in cells]
    return values if all(0 <= value <= 1 for value in values) else None


def _count_labels(path: Path, rows: list[Row]) -> int:
    """The fewest leading fields after which every row holds proportions that sum to 1."""
    width = len(rows[0][1])
    possible = list(range(width))
    for line, cells in rows:
        totals = {n: sum(_proportions(cells[n:]) or []) for n in possible}
        possible = [n for n, total in totals.items() if abs(total - 1) <= _ROUNDING]
        if len(cells) != width or not possible:
            problem = f"the row should have {width} fields and end in shares that sum to 1."
            raise fault(path, f"{problem} Give a Q file, with proportions from 0 to 1.", line)
    return possible[0]


def _in_order(
    path: Path, table: pd.DataFrame, labels: list[list[str]], individuals: Sequence[str]
) -> pd.DataFrame:
    if not labels[0]:
        if len(table) != len(individuals):
            problem = f"there are {len(table)} rows without names, but {len(individuals)} samples."
            raise fault(path, f"{problem} Put each sample's name at the start of its row.")
        return table
    known, spelled = set(individuals), speller(individuals)
    columns = [[*map(spelled, column)] for column in zip(*labels, strict=True)]
    names = max(reversed(columns), key=lambda column: len(known.intersection(column)))
    table = table.set_axis(names)[np.isin(names, list(known))]
    if table.empty:
        problem = f"no sample is named here. It has {some_quoted(columns[0])}; they are"
        raise fault(path, f"{problem} {some_quoted(individuals)}. Spell them the same.")
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise fault(path, f"the sample {twice!r} has two rows. Remove one, or tell them apart.")
    return table.reindex(individuals)
