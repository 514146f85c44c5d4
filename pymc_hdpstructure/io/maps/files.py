"""Reads genetic maps: one file, or one for each chromosome."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.maps.columns import GENETIC, Roles, column_of, find_roles, number
from pymc_hdpstructure.io.maps.genetic_map import by_chromosome, plain_name
from pymc_hdpstructure.io.panel import Sites
from pymc_hdpstructure.io.text.files import Row, fault, rows, without_thousands
from pymc_hdpstructure.io.text.limits import check_size

_ROWS_PER_BLOCK = 5000
_CHROMOSOME_IN_NAME = re.compile(
    r"(?i)chr(?:om(?:osome)?)?[._-]?(\d+[a-z]?|[xyzw]|mt?|[ivx]+)(?![a-z\d])"
)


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
    values = np.array([number(fields[column]) for _, fields in block])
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
        raise fault(
            path,
            "the map does not say which chromosome it is of. Give one file for each chromosome, "
            "with names such as map.chr7.txt, or add a column of chromosomes.",
        )
    return named[0]
