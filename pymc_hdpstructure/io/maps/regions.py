"""Chromosomes and stretches of them, as users name them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.maps import genetic_map
from pymc_hdpstructure.io.maps.genetic_map import SYNONYMS, by_chromosome, plain_name
from pymc_hdpstructure.io.text.files import fault, lines, loose_fields, separators
from pymc_hdpstructure.io.text.limits import check_size

Regions = str | int | os.PathLike[str] | Iterable[str | int | os.PathLike[str]]

_FORMS = "Give regions such as 7, 1-22 or chr7:1000-2000, or the path of a file of them."
_BP = r"\d{1,3}(?:,\d{3})+(?![\d:])|\d+"
_REGION = re.compile(rf"([^,\s]+?)(?::({_BP})(-({_BP})?)?)?(?=[,\s]|$)")
_MAX_CHROMOSOMES_IN_RANGE = 1000
_NO_BOUNDS = np.full((2, 1), -np.inf)
_WHOLE = re.compile(r"\d+(\.0)?|\d{1,3}(,\d{3})+|\d(\.\d+)?[eE]\+?\d\d?")  # R writes 1e+06


class Region(NamedTuple):
    chromosome: str
    first: int | None = None  # bp, counted from 1; None is the chromosome's own end
    last: int | None = None  # included


class Stretches:
    """Regions, for asking about the sites of one chromosome. It may go by one of the `synonyms`."""

    def __init__(self, regions: list[Region], synonyms: dict[str, str]) -> None:
        spans = defaultdict(list)
        for chromosome, first, last in regions:
            for name in {plain := plain_name(chromosome), synonyms.get(plain, plain)}:
                spans[name].append((first or -np.inf, np.inf if last is None else last))
        ordered = {name: np.array(sorted([(-np.inf,) * 2, *own])).T for name, own in spans.items()}
        self._bounds = {n: (a.copy(), np.maximum.accumulate(b)) for n, (a, b) in ordered.items()}

    def hold(self, chromosome: str, positions: Any) -> Any:
        starts, furthest = self._bounds.get(plain_name(chromosome), _NO_BOUNDS)
        return positions <= furthest[starts.searchsorted(positions, "right") - 1]


def parse_regions(given: Regions, option: str) -> list[Region]:
    """The regions in texts and in files."""
    regions: list[Region] = []
    for item in [given] if isinstance(given, str | int | os.PathLike) else given:
        path = os.path.expanduser(str(item))
        if isinstance(item, os.PathLike) or os.path.isfile(path):
            regions += _in_file(Path(path))
        elif re.search(r"(?i)[/\\]|\.(bed|txt|tsv|csv)(\.gz)?$", path):
            raise fault(Path(path), f"there is no such file for {option}. Check the path.")
        else:
            regions += _in_text(str(item), option)
    if not regions:
        raise InputError(f"{option} names no region. {_FORMS}")
    return regions


def within(
    regions: list[Region], chromosomes: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, dict[str, str | None]]:
    """Whether each site lies in a region, and what the sites call the regions' chromosomes."""
    groups = by_chromosome(chromosomes)
    names = dict.fromkeys(region.chromosome for region in regions)
    # The user's own X must not become a cow's or a sheep's chromosome 23.
    synonyms = {number: name for number, name in SYNONYMS.items() if number.isdigit()}
    synonyms |= genetic_map.numbered_sex_chromosomes(chromosomes, places)
    matched = genetic_map.match_chromosomes(names, groups, synonyms)
    inside, stretches = np.zeros(places.size, bool), Stretches(regions, {})
    for name, theirs in matched.items():
        inside[groups[theirs]] |= stretches.hold(name, places[groups[theirs]])
    return inside, {name: matched.get(name) for name in names}


def _in_text(text: str, where: str) -> Iterator[Region]:
    for match in _REGION.finditer(text):
        chromosome, start, dash, end = match.groups()
        if start is not None:
            first = int(start.replace(",", ""))
            without_end = None if dash else first  # 7:100- is open, and 7:100 is one position
            last = int(end.replace(",", "")) if end else without_end
            if last is not None and last < first:
                raise InputError(f"{where}: {match[0]} ends before it starts. {_FORMS}")
            yield Region(chromosome, first, last)
        elif ":" in chromosome:
            raise InputError(f"{where}: {chromosome!r} is not a region in whole bp. {_FORMS}")
        elif (run := re.fullmatch(r"(?i)(?:chr)?(\d+)-(?:chr)?(\d+)", chromosome)) and (
            0 < int(run[2]) - int(run[1]) < _MAX_CHROMOSOMES_IN_RANGE
        ):
            yield from (Region(str(k)) for k in range(int(run[1]), int(run[2]) + 1))
        else:
            yield Region(chromosome)


def _in_file(path: Path) -> Iterator[Region]:
    """As in bcftools, only the name of a file says that its starts count from 0."""
    check_size(path, "sheet or list")
    is_bed = ".bed" in (suffix.lower() for suffix in path.suffixes[-2:])
    texts = {n: t.strip(" \t\n,;") for n, t in lines(path, ("#", "track ", "browser ", "sep="))}
    separator, in_heading = separators(texts.values())[0], True
    for line, text in texts.items():
        chromosome, *rest = loose_fields(text, separator) or [""]
        if in_heading and rest and not re.search(r"\d", "".join(rest) + chromosome * (":" in text)):
            continue
        bp = [int(float(w.replace(",", ""))) for w in rest[:2] if _WHOLE.fullmatch(w)]
        if ":" in chromosome or not rest:
            yield from _in_text(text.replace('"', ""), f"{path}, line {line}")
        elif len(bp) == len(rest[:2]) and bp[0] + is_bed <= bp[-1]:
            yield Region(chromosome, bp[0] + is_bed, bp[-1])
        else:
            raise fault(path, "this is not a region. Give chromosome, start and end in bp.", line)
        in_heading = False
