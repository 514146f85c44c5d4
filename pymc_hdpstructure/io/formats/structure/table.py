"""Loads a STRUCTURE file as a matrix of whole numbers, and tells apart the rows above it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.notes import DistanceNote
from pymc_hdpstructure.io.formats.structure.mainparams import MainParams
from pymc_hdpstructure.io.maps.genetic_map import CM_PER_BP
from pymc_hdpstructure.io.text.coding import Vocabulary
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.titles import ABOUT_SAMPLES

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
        remedy = "Give VCF, PLINK, Genepop, STRUCTURE or a table with a header, or its --format."
        raise fault(path, f"this is not a genotype file that can be read. {remedy}")
    header = [(lines[k], [words[c] for c in coded[k] if words[c]]) for k in range(top)]
    lines, coded = lines[top:], coded[top:]
    if params.get("PHASEINFO"):  # a row of phase probabilities follows each individual
        step = 2 if params.get("ONEROWPERIND") else (params.get("PLOIDY") or 2) + 1
        del lines[step - 1 :: step], coded[step - 1 :: step]
    for line, row in zip(lines, coded, strict=True):
        if row.size != width:
            problem = f"there are {row.size} columns, but other rows have {width}."
            remedy = "Write -9 if missing and no spaces in names, or copy a truncated file again."
            raise fault(path, f"{problem} {remedy}", line)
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


@dataclass
class Header:
    """What the rows above the samples say."""

    line: int | None = None  # of the first row that has a field for each locus
    n_loci: int | None = None
    names: list[str] | None = None
    distances: np.ndarray | None = None  # Morgans
    notes: list[str] = field(default_factory=list)


def read_header(table: Table, params: MainParams) -> Header:
    header = Header()
    missing = params.values.get("MISSING", -9)
    no_recessive = missing, -9, params.values.get("NOTAMBIGUOUS", -999)
    declared = table.header[-2 if params.get("MAPDISTANCES") else -1 :]
    for line, fields in table.header:
        numbers = _floats(fields)
        unnamed = header.line is None and params.get("MARKERNAMES") != 0
        # The declared rows come in a fixed order, which tells a recessive allele from a name.
        recessive = params.get("RECESSIVEALLELES") and line == declared[0][0]
        if numbers is None:
            if header.names is not None:
                header.notes.append(f"Line {header.line} is taken for a title and skipped.")
            while len(fields) > 1 and ABOUT_SAMPLES.fullmatch(fields[0]):
                fields = fields[1:]
            header.line, header.names, header.n_loci = line, fields, None
        elif np.isin(numbers, no_recessive).all() and not (unnamed and params.get("MARKERNAMES")):
            header.notes.append(
                "The row of recessive alleles names none. Allele dosages are taken as written."
            )
        elif (
            numbers[0] < 0
            and (params.get("MAPDISTANCES") or not np.isin(numbers, no_recessive).any())
            and not recessive
        ):
            header.distances = _morgans(numbers, header.notes)
        elif (
            unnamed
            and not recessive
            and (params.get("MARKERNAMES") or len(set(fields)) == len(fields))
        ):
            header.names = fields
        else:
            problem = "this is a ragged row, or one of recessive alleles, which cannot be modelled."
            remedy = "Correct it, or remove it and the dominant markers. Distances start with -1."
            raise fault(table.path, f"{problem} {remedy}", line)
        if header.n_loci not in (None, len(fields)):
            problem = f"there are {len(fields)} fields, but line {header.line} has {header.n_loci}."
            remedy = "Give one for each locus, and start a title or comment with '# '."
            raise fault(table.path, f"{problem} {remedy}", line)
        header.line, header.n_loci = header.line or line, len(fields)
    return header


def _floats(fields: list[str]) -> np.ndarray | None:
    # Names such as 1051045_113 and 1e5 would pass for numbers with float() alone.
    decimal = re.compile(r"-?(\d*[.,]\d+([eE][-+]?\d+)?|\d+\.?|\d[eE][-+]\d+)")
    if all(abs(number(word)) != TEXT or decimal.fullmatch(word) for word in fields):
        return np.array([float(word.replace(",", ".").replace("−", "-")) for word in fields])
    return None


def _morgans(gaps: np.ndarray, notes: list[str]) -> np.ndarray:
    """The format leaves the unit free. PLINK writes bp, and STRUCTURE's manual uses cM."""
    gaps = gaps[1:]
    linked = gaps[gaps >= 0]
    in_bp = linked.size > 0 and linked.max() > 500 and (linked % 1 == 0).all()
    unit = "bp, and 1 cM per Mb is assumed" if in_bp else "cM"
    note = f"The row of distances is taken to be in {unit}. A genetic map overrides it."
    notes.append(DistanceNote(note))
    return np.where(gaps < 0, np.inf, gaps * (CM_PER_BP if in_bp else 1) / 100)
