"""Tells apart the optional rows above the samples: locus names, recessive alleles, distances."""

import re
from dataclasses import dataclass, field

import numpy as np

from pymc_hdpstructure._findings.notes import DistanceNote
from pymc_hdpstructure.io.formats.structure.mainparams import MainParams
from pymc_hdpstructure.io.formats.structure.table import TEXT, Table, number
from pymc_hdpstructure.io.maps.genetic_map import CM_PER_BP
from pymc_hdpstructure.io.text.files import fault
from pymc_hdpstructure.io.text.titles import ABOUT_SAMPLES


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
            raise fault(
                table.path,
                "this is a ragged row, or one of recessive alleles, which the model cannot take. "
                "Correct the row, or remove it and the dominant markers. A row of distances must "
                "start with -1.",
                line,
            )
        if header.n_loci not in (None, len(fields)):
            raise fault(
                table.path,
                f"there are {len(fields)} fields, but line {header.line} has {header.n_loci}. "
                "Give one for each locus, and start a title or comment with '# '.",
                line,
            )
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
