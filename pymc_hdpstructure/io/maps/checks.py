"""Signs that a genetic map is in another unit, or on another genome build than the genotypes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pymc_hdpstructure._thresholds import LONGEST_CHROMOSOME, SHORTEST_CHROMOSOME, SLOWEST_MAP
from pymc_hdpstructure.io.maps.files import GeneticMap
from pymc_hdpstructure.io.panel import Sites
from pymc_hdpstructure.io.text.files import fault

_TELLING_SPAN = 10e6  # bp. A shorter stretch may lie in a centromere.
_SLACK = 100  # bp by which programs differ on where an indel lies
_FAR = 100_000  # bp past the end of a map
_MANY_MARKERS = 250
_DENSE = 10_000  # bp between markers


@dataclass
class Coverage:
    """How the markers of a map lie among the sites, summed over chromosomes."""

    centimorgans: float = 0
    bp: int = 0
    highest_cm: float = 0
    n_sites: int = 0
    n_outside: int = 0
    far_outside: list[str] = field(default_factory=list)  # chromosomes with many such sites
    n_compared: int = 0  # the most sites that could lie on a marker
    n_on_markers: int = 0
    n_by_chance: float = 0

    def add(self, chromosome: str, positions: np.ndarray, bp: np.ndarray, cm: np.ndarray) -> None:
        self.centimorgans += cm[-1] - cm[0]
        self.bp += int(bp[-1] - bp[0])
        self.highest_cm = max(self.highest_cm, cm[-1])
        self.n_sites += positions.size
        beyond = np.abs(positions - positions.clip(bp[0], bp[-1]))
        self.n_outside += int(np.count_nonzero(beyond))
        if np.mean(beyond > _FAR) > 0.01:
            self.far_outside.append(chromosome)
        near = bp[(bp >= positions.min()) & (bp <= positions.max())]
        # A dense map's markers are the species' common SNPs, unless they lie on a grid.
        dense = near.size > 2 and 0 < np.ptp(near) < _DENSE * near.size
        if dense and np.mean(np.diff(near, 2) == 0) < 0.5:
            inside = positions[beyond == 0]
            self.n_compared += min(inside.size, near.size)
            self.n_on_markers += int(np.isin(inside, near).sum())
            self.n_by_chance += inside.size * near.size / np.ptp(near)

    @property
    def rate(self) -> float:
        """The mean cM per Mb."""
        return 1e6 * self.centimorgans / self.bp if self.bp else np.nan

    @property
    def is_slow(self) -> bool:
        return self.rate < SLOWEST_MAP and self.highest_cm < SHORTEST_CHROMOSOME

    @property
    def in_morgans(self) -> bool:
        return self.is_slow and self.bp >= _TELLING_SPAN

    @property
    def in_bp(self) -> bool:
        return self.highest_cm > LONGEST_CHROMOSOME


def check_unit(maps: Sequence[GeneticMap], coverage: Coverage) -> list[str]:
    """Refuse a map whose unit is in real doubt; return notes on a slighter one."""
    path, rate = maps[0].sites.path, f"{coverage.rate:.3g} cM per Mb"
    if coverage.in_bp:
        problem = f"the map reaches {coverage.highest_cm:,.0f} cM, so its unit is not cM."
        raise fault(path, f"{problem} Give genetic positions in cM, or no map.")
    if coverage.in_morgans and not all(genetic_map.states_unit for genetic_map in maps):
        problem = f"the map looks to be in Morgans, as it would otherwise have only {rate}."
        remedy = "Give it a header that names its columns chr, id, bp, rate, and Morgans or cM."
        raise fault(path, f"{problem} {remedy}")
    if coverage.is_slow:
        return [f"{rate} is very low. If {path.name} is in Morgans, head that column Morgans."]
    return []


def check_build(
    maps: Sequence[GeneticMap], coverage: Coverage, loci: Sequence[str], sites: Sites
) -> list[str]:
    """Refuse a map that puts the same SNPs elsewhere; return notes on weaker signs."""
    name = maps[0].sites.path.name if len(maps) == 1 else "The map"
    doubt = f"{name} may be on another genome build than the genotypes"
    n_shared, moved = _moved_markers(maps, loci, sites)
    if moved:
        genetic_map, marker, locus = moved[0]
        evidence = (
            f"{len(moved):,} of the {n_shared:,} markers that it shares with the genotypes lie "
            f"elsewhere, such as {loci[locus]} at {genetic_map.sites.positions[marker]:,} bp and "
            f"not {sites.positions[locus]:,}"
        )
        # Names such as snp1 can agree by accident; dbSNP's cannot.
        if 2 * len(moved) > n_shared and re.fullmatch(r"rs\d+", loci[locus]):
            problem = f"the map looks to be on another genome build: {evidence}."
            remedy = f"Give a map on the build of {sites.path.name}, or lift one of the two over."
            raise fault(genetic_map.sites.path, f"{problem} {remedy}")
        if 20 * len(moved) > n_shared:
            return [f"{doubt}: {evidence}."]
    if n_shared:
        return []
    by_chance = coverage.n_on_markers <= 2 * coverage.n_by_chance + 3 < 0.2 * coverage.n_compared
    if coverage.far_outside:
        sign = f"many sites lie over {_FAR // 1000} kb past its ends"
        return [f"{doubt}: on chromosome {coverage.far_outside[0]}, {sign}."]
    if coverage.n_compared >= _MANY_MARKERS and by_chance:
        few = f"only {coverage.n_on_markers:,} of {coverage.n_sites:,} sites"
        return [f"{doubt}: {few} lie on one of its markers, as chance would have it."]
    return []


def _moved_markers(
    maps: Sequence[GeneticMap], loci: Sequence[str], sites: Sites
) -> tuple[int, list[tuple[GeneticMap, int, int]]]:
    """How many markers are named like a locus, and the (map, marker, locus) that lie apart."""
    index = {name: j for j, name in enumerate(loci) if name != "." and sites.positions[j] > 0}
    n_shared, moved = 0, []
    for genetic_map in maps:
        positions = genetic_map.sites.positions
        for marker, name in enumerate(genetic_map.ids or ()):
            if name in index and positions[marker] > 0:
                n_shared += 1
                if abs(positions[marker] - sites.positions[index[name]]) > _SLACK:
                    moved.append((genetic_map, marker, index[name]))
    return n_shared, moved
