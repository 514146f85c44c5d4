"""Orders a panel's loci along their chromosomes and finds the distances between them."""

from collections import Counter
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import genetic_map as maps
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text import fault


def place(panel: Panel, map_path: Path | None) -> Genotypes:
    """The genotypes of `panel`, whose alleles are reordered in place."""
    notes, sites, distances = list(panel.notes), panel.sites, panel.distances
    n_loci = panel.alleles.shape[2]
    genetic_map = None
    if map_path is not None:
        ids, genetic_map = maps.read_map(map_path)
        if sites is None:
            sites, genetic_map = _look_up(panel, ids, genetic_map, notes), None
    loci = _unique(panel.loci or [str(j + 1) for j in range(n_loci)], notes)

    order, chromosomes, positions = np.arange(n_loci), None, None
    if sites is not None:
        order, distances = _distances(sites, genetic_map, notes)
        chromosomes = sites.chromosomes[order]
        positions = sites.positions[order] if (sites.positions > 0).any() else None
    elif distances is None:
        notes.append("The file gives no positions, so the loci are treated as unlinked.")
    if (np.diff(order) < 0).any():
        notes.append("The sites were not in order, and were sorted by position within chromosome.")
        for individual in panel.alleles:
            individual[:] = individual[:, order]
    return Genotypes(
        panel.alleles,
        distances,
        phased=panel.phased,
        individuals=panel.individuals,
        loci=[loci[j] for j in order],
        chromosomes=chromosomes,
        positions=positions,
        allele_names=[panel.allele_names[j] for j in order],
        notes=notes,
    )


def _distances(
    sites: Sites, genetic_map: Sites | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The order of the loci, and the Morgans between neighbours in that order."""
    groups = maps.by_chromosome(sites.chromosomes)
    located = sites.placed & (sites.positions > 0)
    source, markers = sites, groups
    if genetic_map is not None:
        if not genetic_map.centimorgans.any():
            problem = "column 3, the position in cM, is 0 throughout. Give a genetic map, or none."
            raise fault(genetic_map.path, problem)
        names = [name for name, loci in groups.items() if located[loci].any()]
        source, markers = genetic_map, maps.match_chromosomes(names, genetic_map)

    cm = np.full(located.size, np.nan)
    count: Counter[str] = Counter()
    span = np.zeros(2)  # of the map, in cM and in bp
    for name, loci in groups.items():
        if not (known := loci[located[loci]]).size:
            if sites.placed[loci].all() and sites.centimorgans[loci].any():
                cm[loci] = sites.centimorgans[loci]
                count["mapped"] += loci.size
            continue
        positions = sites.positions[known]
        knot_bp, knot_cm = maps.knots(source, markers[name])
        if knot_cm.any():
            cm[known] = maps.interpolate(positions, knot_bp, knot_cm)
            count["mapped"] += known.size
            span += knot_cm[-1] - knot_cm[0], knot_bp[-1] - knot_bp[0]
            count["outside"] += np.sum((positions < knot_bp[0]) | (positions > knot_bp[-1]))
        else:
            cm[known] = positions * maps.CM_PER_BP
            count["assumed"] += known.size
    count["unplaced"] = int(np.isnan(cm).sum())
    notes += _account(count, span, source.path)

    bp = sites.positions.clip(0)
    order = np.concatenate([loci[np.lexsort((cm[loci], bp[loci]))] for loci in groups.values()])
    distances = np.diff(cm[order]) / 100
    chromosomes = sites.chromosomes[order]
    distances[np.isnan(distances) | (chromosomes[1:] != chromosomes[:-1])] = np.inf
    return order, distances


def _account(count: Counter[str], span: np.ndarray, source: Path) -> list[str]:
    notes = []
    if count["mapped"]:
        # The rate gives away a column that is in Morgans or in bp.
        rate = f", at a mean {1e6 * span[0] / span[1]:.3g} cM per Mb" if span[1] else ""
        notes.append(f"Genetic distances come from the cM column of {source.name}{rate}.")
    if count["outside"]:
        notes.append(
            f"{count['outside']:,} sites lie past the ends of the map, where the mean rate of "
            "their chromosome is assumed."
        )
    if count["assumed"] and count["mapped"]:
        notes.append(
            f"1 cM per Mb is assumed for {count['assumed']:,} sites on chromosomes where that "
            "column is 0 throughout."
        )
    elif count["assumed"]:
        notes.append("There is no genetic map, so 1 cM per Mb is assumed.")
    if count["unplaced"]:
        notes.append(f"{count['unplaced']:,} sites have no position and are treated as unlinked.")
    return notes


def _look_up(panel: Panel, ids: list[str], genetic_map: Sites, notes: list[str]) -> Sites:
    """Places for loci that have none of their own: by name, or else row by row."""
    n_loci = panel.alleles.shape[2]
    if panel.loci is None:
        if len(ids) != n_loci:
            raise fault(
                genetic_map.path,
                f"the map has {len(ids):,} rows, but {panel.path.name} has {n_loci:,} unnamed "
                "loci. Give one row for each locus, in the same order.",
            )
        panel.loci = ids
        notes.append(f"The loci are taken to be the rows of {genetic_map.path.name}, in order.")
        return genetic_map
    times, row = Counter(ids), {name: j for j, name in enumerate(ids)}
    for name in panel.loci:
        if times[name] != 1:
            raise fault(
                genetic_map.path,
                f"the map has {times[name]} rows for locus {name!r} of {panel.path.name}. Give "
                "one row for each locus, with its name in column 2.",
            )
    if panel.distances is not None:
        notes.append("The map replaces the file's own row of distances.")
    found = [row[name] for name in panel.loci]
    return Sites(
        genetic_map.path,
        genetic_map.chromosomes[found],
        genetic_map.positions[found],
        genetic_map.centimorgans[found],
        genetic_map.placed[found],
    )


def _unique(names: list[str], notes: list[str]) -> list[str]:
    taken, times, unique = set(names), Counter[str](), []
    for name in names:
        times[name] += 1
        if times[name] > 1:
            while f"{name}_{times[name]}" in taken:
                times[name] += 1
            name = f"{name}_{times[name]}"
            taken.add(name)
        unique.append(name)
    if repeats := len(names) - len(times):
        notes.append(f"{repeats:,} repeated locus names were given a suffix such as _2.")
    return unique
