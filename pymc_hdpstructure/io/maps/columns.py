"""Tells which column of a genetic map is which, from its header and its values."""

import math
import re
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.text.files import Row, fault

Roles = tuple[str | None, ...]  # what each column holds

_MAX_TITLE_ROWS = 10
_MAX_CM = 10_000  # no chromosome is so long
# The first match counts, so that "COMBINED_rate(cM/Mb)" is a rate and "Position(cM)" is in cM.
_NAMES = {
    "rate": r"rate|/|per.?(mb|kb|bp)|c ?m.?mb|rho",
    "cM": r"(?<![a-z])c ?m|cm$|centi.?morgan",
    "Morgans": r"morgan|[(_]m\)?$",
    "genetic": r"^g(en[a-z]*)?[ ._]?(pos|map|dist)|^genetic$|^map$",
    "bp": r"bp|pos|base.?pair|phys|coord",
    "chr": r"^chr|^lg$|linkage|contig|scaffold",
    "id": r"id$|^rs|snp|marker|locus|name|variant",
}
GENETIC = ("cM", "Morgans", "genetic")
# Where values fit several of these equally, the roles of bp and cM must agree, and the first wins.
_LAYOUTS: list[Roles] = [
    ("chr", "id", "genetic", "bp"),  # PLINK, Beagle
    ("chr", "id", "genetic", "bp", None, None),  # PLINK's .bim
    ("chr", "bp", "rate", "genetic"),  # HapMap, Eagle
    ("chr", "bp", "genetic"),  # RFMix
    ("bp", "chr", "genetic"),  # SHAPEIT 4 and 5, GLIMPSE
    ("bp", "rate", "genetic"),  # SHAPEIT 2, IMPUTE
    ("chr", "genetic", "bp"),
    ("id", "bp", "genetic"),
    ("chr", "id", "genetic"),  # Merlin
    ("chr", "id", "bp"),  # PLINK, without its optional column
    ("bp", "genetic"),
]


def number(field: str) -> float:
    """The value of a field, which may have a decimal comma, or NaN."""
    try:
        return float(field.replace(",", "."))
    except ValueError:
        return math.nan


def find_roles(path: Path, first_rows: list[Row]) -> tuple[Roles, list[Row]]:
    """What each column holds, and the rows below the title and the header.

    A genetic position is "cM" or "Morgans" if the header gives its unit, and otherwise "genetic".
    """
    named, body = _split_header(path, first_rows)
    line, fields = body[0]
    table = [row for _, row in body if len(row) == len(fields)]
    if named and "rate" in named and not set(named) & set(GENETIC):
        problem = "the map has rates but no genetic positions. Add their running sum, headed cM."
        raise fault(path, problem)
    if named is None or len(named) != len(fields):
        named = (None,) * len(fields)
    complete = set(named) & set(GENETIC) and set(named) & {"bp", "id"}
    if complete and ("chr" in named or None not in named):
        return named, body

    columns = list(zip(*table, strict=True))
    values = np.array([[number(field) for field in column] for column in columns])
    fitting = [
        tuple(name or role for name, role in zip(named, layout, strict=True))
        for layout in _LAYOUTS
        if len(layout) == len(named)
        and all(map(_agree, named, layout))
        and all(map(_holds, layout, columns, values))
    ]
    if len(fitting) > 1:
        fitting = [roles for roles in fitting if _is_plausible(roles, columns, values)]
    if not fitting and complete:
        return named, body
    if len({(column_of(roles, "bp"), column_of(roles, *GENETIC)) for roles in fitting}) != 1:
        shown = " ".join(fields)[:60]
        remedy = "Start the file with a header that names its columns chr, id, bp, rate or cM."
        raise fault(path, f"cannot tell the columns of a map in {shown!r}. {remedy}", line)
    return fitting[0], body


def column_of(roles: Roles, *wanted: str) -> int | None:
    return next((column for column, role in enumerate(roles) if role in wanted), None)


def _split_header(path: Path, first_rows: list[Row]) -> tuple[Roles | None, list[Row]]:
    named, start = None, 0
    for index, (line, fields) in enumerate(first_rows[:_MAX_TITLE_ROWS]):
        n_numbers = sum(not math.isnan(number(field)) for field in fields)
        if not n_numbers:
            named, start = _name_columns(path, line, fields), index + 1
        elif n_numbers > 1 or len(fields) == len(first_rows[-1][1]) or any(named or ()):
            following = first_rows[index + 1 : index + 2]
            # A title may hold a number, but then a header follows it.
            if not any(all(math.isnan(number(f)) for f in row) for _, row in following):
                return named, first_rows[index:]
    if start >= len(first_rows):
        raise fault(path, "the map is empty. Give a row for each marker, with its bp and cM.")
    return named, first_rows[start:]


def _name_columns(path: Path, line: int, fields: list[str]) -> Roles:
    # Splitting at spaces parts "Position (bp)".
    names = re.sub(r"\t(?=[(\[])", "", "\t".join(fields)).lower().lstrip("#").split("\t")
    roles = [next((r for r, mark in _NAMES.items() if re.search(mark, n)), None) for n in names]
    for kinds in ("bp",), GENETIC:
        rivals = [column for column, role in enumerate(roles) if role in kinds]
        if len(rivals) < 2:
            continue
        averaged = [column for column in rivals if re.search("av|mean|comb", names[column])]
        if len(averaged) == 1:  # beside a male and a female map
            roles = [None if c in rivals and c not in averaged else r for c, r in enumerate(roles)]
        elif set(roles) & set(GENETIC) and set(roles) & {"bp", "id"}:
            both = " and ".join(repr(names[column]) for column in rivals)
            raise fault(path, f"{both} could each be the position. Keep one of them.", line)
    return tuple(roles)


def _agree(name: str | None, role: str | None) -> bool:
    return name in (None, role) or (role == "genetic" and name in GENETIC)


def _holds(role: str | None, fields: tuple[str, ...], values: np.ndarray) -> bool:
    """Whether most of a column suits a role. Its few bad rows are refused later, by line."""
    numeric = values[np.isfinite(values)]
    if role in ("bp", "genetic", "rate") and 2 * numeric.size < values.size:
        return False
    if role == "bp":
        return bool((numeric % 1 == 0).all())
    if role == "chr":
        written = (field for field, value in zip(fields, values, strict=True) if value == value)
        return all(f.removesuffix(".0").isdigit() for f in written) and not (values == 0).all()
    return role != "id" or bool((numeric % 1 == 0).all())


def _is_plausible(roles: Roles, columns: list[tuple[str, ...]], values: np.ndarray) -> bool:
    """Positions in bp are the largest numbers of a map, and its chromosomes repeat."""
    finite = [column[np.isfinite(column)] for column in values]
    bp, cm = column_of(roles, "bp"), column_of(roles, *GENETIC)
    if cm is not None and finite[cm].max() > _MAX_CM:
        return False
    if "id" not in roles and "chr" in roles:
        names = columns[roles.index("chr")]
        if len(set(names)) == len(names) > 1:
            return False
    # Among three columns, a name that is a number would let any layout fit.
    if "id" in roles and len(roles) == 3 and finite[roles.index("id")].size:
        return False
    if bp is None or cm is None:
        return bp is None or bool(finite[bp].max() > _MAX_CM)
    others = [column for column, role in enumerate(roles) if role in ("chr", "rate", *GENETIC)]
    return all(finite[bp].max() > finite[column].max(initial=0) for column in others)
