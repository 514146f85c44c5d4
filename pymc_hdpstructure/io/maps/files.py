"""Reads genetic maps: one file, or one for each chromosome."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.maps.genetic_map import by_chromosome, plain_name
from pymc_hdpstructure.io.panel import Sites
from pymc_hdpstructure.io.text.files import Row, as_float, fault, rows, without_thousands
from pymc_hdpstructure.io.text.limits import check_size

_ROWS_PER_BLOCK = 5000
_CHROMOSOME_IN_NAME = re.compile(
    r"(?i)chr(?:om(?:osome)?)?[._-]?(\d+[a-z]?|[xyzw]|mt?|[ivx]+)(?![a-z\d])"
)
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


@dataclass
class GeneticMap:
    """The markers of one file."""

    sites: Sites
    ids: list[str] | None
    states_unit: bool  # whether a header says cM or Morgans
    reading: str  # which columns were used, in words


def read_maps(paths: Sequence[Path], chromosomes: Sequence[str]) -> list[GeneticMap]:
    """`chromosomes` are those of the genotypes, for files that have no column of them."""
    maps = [_read_map(path, chromosomes, alone=len(paths) == 1) for path in paths]
    source: dict[str, GeneticMap] = {}
    for genetic_map in maps:
        sites = genetic_map.sites
        for name in by_chromosome(sites.chromosomes[sites.placed]):
            if (other := source.setdefault(plain_name(name), genetic_map)) is not genetic_map:
                problem = f"chromosome {name} is also in {other.sites.path}. Give one map for it."
                raise fault(sites.path, problem)
    return maps


def _read_map(path: Path, chromosomes: Sequence[str], alone: bool) -> GeneticMap:
    check_size(path, "map")
    stream = rows(path)
    roles, first_rows = find_roles(path, _next_block(stream))
    of_chromosome, of_id = column_of(roles, "chr"), column_of(roles, "id")
    of_bp, of_cm = column_of(roles, "bp"), column_of(roles, *GENETIC)
    names, positions, centimorgans, ids = [], [], [], []
    for block in _blocks(path, roles, chain(first_rows, stream)):
        positions.append(_numbers(path, block, of_bp, whole=True).astype(np.int64))
        centimorgans.append(_numbers(path, block, of_cm, whole=False))
        if of_chromosome is not None:
            names.append(np.array([fields[of_chromosome] for _, fields in block]))
        if of_id is not None:
            ids += [fields[of_id] for _, fields in block]
    bp, cm = np.concatenate(positions), np.concatenate(centimorgans)
    if of_bp is not None and not ids:
        bp[bp == 0] = 1  # the start of the chromosome; only for a named marker is 0 "unknown"
    used = {"bp": of_bp, "Morgans" if "Morgans" in roles else "cM": of_cm}
    reading = " and ".join(f"{k} in column {c + 1}" for k, c in used.items() if c is not None)
    if names:
        on = np.concatenate(names)
    else:
        on = np.full(bp.size, _implied_chromosome(path, chromosomes, alone))
        if alone:
            reading += f", for chromosome {on[0]}"
    sites = Sites(path, on, bp, cm * 100 if "Morgans" in roles else cm)
    return GeneticMap(sites, ids or None, "genetic" not in roles, reading)


def _next_block(stream: Iterator[Row]) -> list[Row]:
    block = list(islice(stream, _ROWS_PER_BLOCK))
    for j, last in enumerate(block[-1][1] if block else ()):
        if not last.isdecimal() and without_thousands([last]) != [last]:
            whole = [fields for _, fields in block if j < len(fields)]
            for fields, word in zip(whole, without_thousands([f[j] for f in whole]), strict=True):
                fields[j] = word
    return block


def _blocks(path: Path, roles: Roles, stream: Iterator[Row]) -> Iterator[list[Row]]:
    while block := _next_block(stream):
        for line, fields in block:
            if len(fields) != len(roles):
                problem = f"the row has {len(fields)} fields, but the map has {len(roles)} columns."
                raise fault(path, f"{problem} Complete or remove it.", line)
        # Maps of single chromosomes are often joined with their headers still in them.
        yield [row for row in block if re.search(r"\d", "".join(row[1]))]


def _numbers(path: Path, block: list[Row], column: int | None, whole: bool) -> np.ndarray:
    if column is None:
        return np.zeros(len(block))
    values = np.array([as_float(fields[column]) for _, fields in block])
    good = np.abs(values) < 2**53
    if whole:
        good &= values == np.floor(values)
        for row in np.flatnonzero(good & (values < 1000)):  # 1,000 is not 1
            good[row] = not re.search(r"[.,]000$", block[row][1][column])
    if not good.all():
        line, fields = block[int(good.argmin())]
        what = "position in bp, in plain digits" if whole else "genetic position"
        problem = f"{fields[column]!r} in column {column + 1} is not a {what}."
        raise fault(path, f"{problem} Correct or remove the row, or the column's heading.", line)
    return values


def _implied_chromosome(path: Path, chromosomes: Sequence[str], alone: bool) -> str:
    """That of a map without a column of them: the one in its name, or else the only one."""
    if len(found := set(_CHROMOSOME_IN_NAME.findall(path.name))) == 1:
        return found.pop()
    if alone and len(chromosomes) <= 1:
        return chromosomes[0] if chromosomes else "1"
    named = [
        name
        for name in chromosomes
        if re.search(rf"(?i)(?<![a-z\d]){re.escape(name)}(?![a-z\d])", path.name)
    ]
    if len(named) != 1:
        remedy = "Give each chromosome a file named like map.chr7.txt, or add a column of them."
        raise fault(path, f"the map does not say which chromosome it is of. {remedy}")
    return named[0]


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
    values = np.array([[as_float(field) for field in column] for column in columns])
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
        n_numbers = sum(not math.isnan(as_float(field)) for field in fields)
        if not n_numbers:
            named, start = _name_columns(path, line, fields), index + 1
        elif n_numbers > 1 or len(fields) == len(first_rows[-1][1]) or any(named or ()):
            following = first_rows[index + 1 : index + 2]
            # A title may hold a number, but then a header follows it.
            if not any(all(math.isnan(as_float(f)) for f in row) for _, row in following):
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
