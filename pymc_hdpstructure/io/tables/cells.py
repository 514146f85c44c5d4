"""The ways in which one cell of a table can write a call."""

import re
from enum import IntEnum

_MISSING = {"", ".", "?", "-", "--", "??", "NA", "N/A", "#N/A", "NAN", "<NA>", "NULL", "NONE"}
_MISSING |= {"N", "NN", "NC", "NOCALL", "NO CALL", "---", "UNCALLABLE", "BAD", "MISSING"}
_NUMBER = re.compile(r"[-+−]?([0-9]{1,9}([.,][0-9]*)?|\.[0-9]+)([eE]-[0-9]{1,3}|[eE]\+0[0-5])?")
_ALLELE = r"(?:-?[0-9]{1,9}(?:\.[0-4])?|[A-Z]+|[-.?*])"
_SEPARATED = re.compile(
    rf"{_ALLELE}(?: ?[/|:] ?{_ALLELE})+|[ACGTN][ _,][ACGTN]|[0-9]{{2,3}}[-_][0-9]{{2,3}}"
)
IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "H": "AB"}


class Kind(IntEnum):
    MISSING = 0
    NUMBER = 1  # an allele, a dosage, or two alleles run together
    LETTER = 2  # A, or R for A/G
    LETTERS = 3  # AG
    SEPARATED = 4  # A/G, 101/103, 0|1
    TEXT = 5


def kind_of(word: str, missing: tuple[str, ...] = ()) -> Kind:
    upper = word.upper()
    if upper in _MISSING or word in missing:
        return Kind.MISSING
    if _NUMBER.fullmatch(word):
        declared = (value(mark) for mark in missing if _NUMBER.fullmatch(mark))
        return Kind.MISSING if missing and value(word) in declared else Kind.NUMBER
    if _SEPARATED.fullmatch(upper):
        return Kind.SEPARATED
    if re.fullmatch("[ACGTBRYSWKMH]", upper):
        return Kind.LETTER
    if re.fullmatch("[-ACGTN]{2,}|[AB]{2,}|[ID]{2}", upper):
        return Kind.LETTERS
    return Kind.TEXT


def value(word: str) -> float:
    return float(word.replace(",", ".").replace("−", "-"))


def alleles_of(word: str, kind: Kind, ambiguity_codes: bool = False) -> list[str | None]:
    """The alleles that a cell lists, with None for a missing one."""
    upper = word.upper()
    if kind == Kind.SEPARATED:
        marks = r" ?[/|:] ?" if re.search("[/|:]", upper) else "[ _,-]"
        parts = re.split(marks, upper)
    elif kind == Kind.LETTER and ambiguity_codes:
        parts = list(IUPAC.get(upper, upper * 2))
    elif kind == Kind.NUMBER:
        parts = [f"{value(word):.9g}"]
    else:
        parts = list(upper)
    parts = [part.removesuffix(".0") for part in parts]
    return [
        None if part in _MISSING or part[0] == "-" else str(int(part)) if part.isdigit() else part
        for part in parts
    ]
