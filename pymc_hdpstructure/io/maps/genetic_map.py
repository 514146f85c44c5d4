"""Matches chromosomes by name, and turns positions in bp into centimorgans."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from pymc_hdpstructure.io.panel import Sites
from pymc_hdpstructure.io.text.files import fault

CM_PER_BP = 1e-6

SYNONYMS = {"23": "x", "24": "y", "26": "mt", "x": "23", "y": "24", "mt": "26"}
# PLINK numbers X, Y, XY and MT after the autosomes: of pigs, mice, people, sheep, cattle, horses
# and dogs. In each, X is far longer than the last autosome.
NUMBERS_OF_X = 19, 20, 23, 27, 30, 32, 39


def by_chromosome(chromosomes: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of each chromosome's loci, with chromosomes in order of first appearance."""
    names, first, codes = np.unique(chromosomes, return_index=True, return_inverse=True)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {str(names[k]): groups[k] for k in np.argsort(first)}


@lru_cache(4096)
def plain_name(chromosome: str) -> str:
    """One spelling for chr7, Chr07, 7.0 and 7."""
    name = chromosome.lower().removeprefix("chr").removesuffix(".0").lstrip("0")
    return "mt" if name == "m" else name


def numbered_sex_chromosomes(chromosomes: np.ndarray, positions: np.ndarray) -> dict[str, str]:
    """The numbers that stand for "x", "y" and "mt", if the chromosomes' lengths show any."""
    plain = {plain_name(name): loci for name, loci in by_chromosome(chromosomes).items()}
    ends = {int(name): positions[loci].max() for name, loci in plain.items() if name.isdecimal()}
    for x in NUMBERS_OF_X:
        if x in ends:
            fits = ends[x] > 1.5 * ends[x - 1] if x - 1 in ends else x == 23
        else:
            fits = x - 1 in ends or x == 23
        if fits and x <= max(ends, default=0) <= x + 3 and "x" not in plain:
            return {"x": str(x), "y": str(x + 1), "mt": str(x + 3)}
    return {}


def match_chromosomes(
    names: Iterable[str], offered: Iterable[str], synonyms: dict[str, str] = SYNONYMS
) -> dict[str, str]:
    """For each of `names` that is on offer in any spelling, that spelling."""
    names, exact = list(names), dict.fromkeys(offered)
    plain = {plain_name(name): name for name in exact}
    wanted = {plain_name(name) for name in names}
    # In many species 23 is an autosome, so it stands for X only where nothing else does.
    for key, other in synonyms.items():
        if other in plain and other not in wanted:
            plain.setdefault(key, plain[other])
    return {
        name: name if name in exact else plain[plain_name(name)]
        for name in names
        if plain_name(name) in plain
    }


def knots(sites: Sites, markers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising bp and cM of those of one chromosome's markers that have both."""
    markers = markers[sites.positions[markers] > 0]
    markers = markers[np.lexsort((sites.centimorgans[markers], sites.positions[markers]))]
    bp, cm = sites.positions[markers], sites.centimorgans[markers]
    # After the start of a chromosome, 0 cM is PLINK's way to say "unknown".
    known = (cm != 0) | (np.maximum.accumulate(cm) <= 0)
    bp, cm = bp[known], cm[known]
    if (falls := np.flatnonzero(np.diff(cm) < 0)).size:
        j = falls[0]
        problem = f"the map runs backwards on chromosome {sites.chromosomes[markers[0]]}"
        where = f"from {cm[j]} cM at {bp[j]} bp to {cm[j + 1]} cM at {bp[j + 1]} bp"
        remedy = "Correct these markers, or give another map if that is a rate and not a position."
        raise fault(sites.path, f"{problem}, {where}. {remedy}")
    return bp, cm


def interpolate(positions: np.ndarray, bp: np.ndarray, cm: np.ndarray) -> np.ndarray:
    """Centimorgans at `positions`: linear between knots, at the mean rate past the ends."""
    rate = (cm[-1] - cm[0]) / (bp[-1] - bp[0]) if bp[-1] > bp[0] else CM_PER_BP
    return np.interp(positions, bp, cm) + rate * (positions - positions.clip(bp[0], bp[-1]))
