"""Loads a STRUCTURE file as its header rows and a matrix of whole numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.formats.structure.mainparams import MainParams
from pymc_hdpstructure.io.text.coding import Vocabulary
from pymc_hdpstructure.io.text.files import Row, fault

TEXT = np.iinfo(np.int32).max  # stands for a field that is not a whole number
BLANK = -TEXT  # stands for a field that says "missing" without a number

_BLANKS = {"", ".", "?", "NA", "N/A", "NAN"}
_MAX_HEADER_ROWS = _IPYRAD_LABELS = 6


@dataclass
class Table:
    """Header rows as text; sample rows as indices into `words`, to keep the text out of memory."""

    path: Path
    header: list[Row]
    lines: list[int]
    codes: np.ndarray  # (row, column)
    words: list[str]
    numbers: np.ndarray  # for each word its value, TEXT or BLANK

    def values(self, columns: int | slice) -> np.ndarray:
        return self.numbers[self.codes[:, columns]]

    def text(self, column: int) -> list[str]:
        return [self.words[code] for code in self.codes[:, column]]


def number(word: str) -> int:
    """The value of a field, or TEXT or BLANK."""
    # pandas writes 183.0 once a column has a gap.
    if match := re.fullmatch(r"([-+]?\d{1,9})(\.0)?", word.replace("−", "-")):
        return int(match[1])
    return BLANK if word.upper() in _BLANKS else TEXT


def load_table(path: Path, rows: Iterable[Row], params: MainParams) -> Table:
    """Split a file into header rows and sample rows of one width."""
    vocabulary = Vocabulary()
    lines, coded = [], []
    for line, fields in rows:
        lines.append(line)
        coded.append(vocabulary.encode(fields))
    words = list(vocabulary)
    numbers = np.array([number(word) for word in words], np.int32)
    numbers[[vocabulary[w] for w in params.blanks if w in vocabulary and number(w) == TEXT]] = BLANK

    # An empty field between tabs is an empty cell, unless the tabs only line the columns up.
    if "" in vocabulary:
        packed = [row[row != vocabulary[""]] for row in coded]
        if _commonest_width(packed)[1] > _commonest_width(coded)[1]:
            coded = packed
    width, _ = _commonest_width(coded)
    top = 0
    while top < min(len(coded), _MAX_HEADER_ROWS) and _is_header(numbers[coded[top]], width):
        top += 1
    declared = [params.get(key) for key in ("MARKERNAMES", "RECESSIVEALLELES", "MAPDISTANCES")]
    top = max(top, sum(map(bool, declared)))
    if top >= len(coded) or _is_header(numbers[coded[top]], coded[top].size):
        raise fault(
            path,
            "this is not a genotype file that can be read. Give VCF, PLINK, Genepop, STRUCTURE's "
            "format or a table with a header, or name the file's --format.",
        )
    header = [(lines[k], [words[c] for c in coded[k] if words[c]]) for k in range(top)]
    lines, coded = lines[top:], coded[top:]
    if params.get("PHASEINFO"):  # a row of phase probabilities follows each individual
        step = 2 if params.get("ONEROWPERIND") else (params.get("PLOIDY") or 2) + 1
        del lines[step - 1 :: step], coded[step - 1 :: step]
    for line, row in zip(lines, coded, strict=True):
        if row.size != width:
            raise fault(
                path,
                f"there are {row.size} columns, but other rows have {width}. Give every row the "
                "same columns, with -9 for a missing allele and no spaces in names, or copy a "
                "truncated file again.",
                line,
            )
    codes = np.array(coded)
    if "" in vocabulary and not header and params.leading is None:
        # ipyrad leaves the columns that it has no labels for empty.
        empty = (codes[:, :_IPYRAD_LABELS] == vocabulary[""]).all(axis=0)
        codes = np.delete(codes, np.flatnonzero(empty), axis=1)
    return Table(path, header, lines, codes, words, numbers)


def _commonest_width(coded: list[np.ndarray]) -> tuple[int, int]:
    """The width that covers the most fields, and the number of rows that have it."""
    return max(Counter(row.size for row in coded).items(), key=lambda item: item[0] * item[1])


def _is_header(values: np.ndarray, width: int) -> bool:
    text = values == TEXT
    if values.size == width:
        return bool(text[1:].mean() > 0.9) if width > 1 else True
    # A name followed by alleles is a sample's row, however ragged.
    return not (text[0] and values.size > 1 and not text[-1] and text.mean() <= 0.5)
