"""Orders a panel's loci along their chromosomes and finds the distances between them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from pymc_hdpstructure._findings.notes import DistanceNote
from pymc_hdpstructure._findings.phrases import counted, some, some_quoted
from pymc_hdpstructure.genotypes import Genotypes, with_changes
from pymc_hdpstructure.io.maps.checks import Coverage, check_build, check_unit
from pymc_hdpstructure.io.maps.files import GeneticMap
from pymc_hdpstructure.io.maps.genetic_map import (
    CM_PER_BP,
    by_chromosome,
    interpolate,
    knots,
    match_chromosomes,
)
from pymc_hdpstructure.io.panel import Panel, Sites, with_suffixes
from pymc_hdpstructure.io.text.files import fault

Markers = dict[str, tuple[Sites, np.ndarray]]  # for each chromosome, a map and its rows there


def name_loci(panel: Panel) -> list[str]:
    """Give the loci unique names, or numbers, that stay theirs if others are set aside."""
    names = panel.loci or [str(j + 1) for j in range(panel.alleles.shape[2])]
    return with_suffixes(names, "locus", panel.notes)


def look_up_sites(panel: Panel, maps: Sequence[GeneticMap]) -> None:
    """Place loci that have no places of their own: by name, or else row by row."""
    markers = Sites.joined([genetic_map.sites for genetic_map in maps])
    path, n_markers, n_loci = markers.path, markers.positions.size, panel.alleles.shape[2]
    ids = [name for genetic_map in maps for name in genetic_map.ids or ()]
    has_ids = len(ids) == n_markers
    if panel.loci is None:
        if n_markers != n_loci:
            problem = f"the map has {n_markers:,} rows, but {panel.path.name} has {n_loci:,}"
            raise fault(path, f"{problem} unnamed loci. Give one row for each locus, in order.")
        found = list(range(n_loci))
        panel.loci = ids if has_ids else None
        panel.notes.append(f"The loci are taken to be the rows of {_files(maps)}, in order.")
    elif not has_ids:
        problem = f"the map names no markers, and {panel.path.name} gives no positions."
        remedy = "Give a map with a row for each locus: chromosome, name, cM and bp."
        raise fault(path, f"{problem} {remedy}")
    else:
        times, row = Counter(ids), {name: j for j, name in enumerate(ids)}
        if twice := [name for name in panel.loci if times[name] > 1]:
            problem = f"the map has several rows for {some_quoted(twice)} of {panel.path.name}."
            raise fault(path, f"{problem} Give each locus one row at most.")
        if len(lacking := [name for name in panel.loci if name not in row]) == n_loci:
            problem = f"the map has no locus of {panel.path.name}, such as {some_quoted(lacking)}."
            raise fault(path, f"{problem} It has {some_quoted(ids)}. Spell them the same.")
        if lacking:
            note = f"The map lacks {len(lacking):,} of the loci: {some_quoted(lacking)}."
            panel.notes.append(DistanceNote(note))
        nowhere = Sites(path, np.array(["0"]), np.zeros(1, np.int64), np.zeros(1))
        markers = Sites.joined([markers, nowhere])
        found = [row.get(name, n_markers) for name in panel.loci]
    if panel.distances is not None:
        panel.notes.append(DistanceNote("The map replaces the file's own distances."))
    panel.sites = markers.take(np.array(found))


def place(panel: Panel, maps: Sequence[GeneticMap] = (), looked_up: bool = False) -> Genotypes:
    """The genotypes of `panel`, whose alleles are reordered in place.

    `looked_up` says that its sites came from the maps, which need no interpolating then.
    """
    loci = name_loci(panel)
    notes, sites, distances = list(panel.notes), panel.sites, panel.distances
    order, chromosomes, positions = np.arange(len(loci)), None, None
    if sites is not None and distances is not None and not maps:
        notes.append(DistanceNote(f"Genetic distances are those that {panel.path.name} gives."))
    elif sites is not None:
        markers = _markers(sites, () if looked_up else maps)
        cm, coverage, n_assumed = _centimorgans(sites, markers)
        if not maps and (coverage.in_morgans or coverage.in_bp):
            sites = _rescaled(sites, coverage, notes)
            cm, coverage, n_assumed = _centimorgans(sites, _markers(sites, ()))
        notes += map(DistanceNote, _distance_notes(sites, maps, cm, coverage, n_assumed))
        if maps:
            notes += map(DistanceNote, check_unit(maps, coverage))
        if maps and not looked_up:
            notes += map(DistanceNote, check_build(maps, coverage, loci, sites))
        order, distances = _in_order(sites, cm)
    elif distances is None:
        note = "The file gives no positions, so the loci are treated as unlinked."
        notes.append(DistanceNote(note))
    if sites is not None:
        chromosomes = sites.chromosomes[order]
        positions = sites.positions[order] if (sites.positions > 0).any() else None
    if (np.diff(order) < 0).any():
        notes.append("The sites were not in order, and were sorted by position within chromosome.")
        for individual in chain(panel.alleles, () if panel.phred is None else panel.phred):
            individual[:] = individual[:, order]
    data = Genotypes(
        panel.alleles,
        distances,
        phased=panel.phased,
        individuals=panel.individuals,
        loci=[loci[j] for j in order],
        chromosomes=chromosomes,
        positions=positions,
        allele_names=[panel.allele_names[j] for j in order],
        sample_columns=panel.columns,
        set_aside=panel.set_aside,
        notes=notes,
    )
    return with_changes(data, phred=panel.phred)


def _markers(sites: Sites, maps: Sequence[GeneticMap]) -> Markers:
    """Without maps, the sites are their own markers."""
    if not maps:
        return {name: (sites, loci) for name, loci in by_chromosome(sites.chromosomes).items()}
    offered: Markers = {}
    for source in (genetic_map.sites for genetic_map in maps):
        if not np.ptp(source.centimorgans):
            problem = f"the position in cM is {source.centimorgans[0]:g} throughout, or absent."
            raise fault(source.path, f"{problem} Give a map of positions and not rates, or none.")
        if not (source.positions > 0).any():
            problem = "the map has no positions in bp, so the sites cannot be placed on it."
            raise fault(source.path, f"{problem} Add a column of them.")
        offered |= {name: (source, at) for name, at in by_chromosome(source.chromosomes).items()}
    names = list(by_chromosome(sites.chromosomes[sites.placed & (sites.positions > 0)]))
    matched = match_chromosomes(names, offered)
    if lacking := [name for name in names if name not in matched]:
        remedy = "Name the chromosomes as the genotypes do, or give a map of them."
        if matched:
            regions = f"--drop-regions {','.join(lacking)}" if len(lacking) < 6 else "--regions"
            remedy = f"Give a map of every chromosome, or leave them out with {regions}."
        problem = f"the map lacks chromosome {some(lacking)}; it has {some(list(offered))}."
        raise fault(maps[0].sites.path, f"{problem} {remedy}")
    return {name: offered[theirs] for name, theirs in matched.items()}


def _centimorgans(sites: Sites, markers: Markers) -> tuple[np.ndarray, Coverage, int]:
    """Each site's cM or NaN, how the map covers them, and at how many a rate was assumed."""
    located = sites.placed & (sites.positions > 0)
    cm, coverage, n_assumed = np.full(located.size, np.nan), Coverage(), 0
    for name, loci in by_chromosome(sites.chromosomes).items():
        if not (known := loci[located[loci]]).size:
            if sites.placed[loci].all() and sites.centimorgans[loci].any():
                cm[loci] = sites.centimorgans[loci]
            continue
        positions = sites.positions[known]
        knot_bp, knot_cm = knots(*markers[name])
        if knot_cm.any():
            cm[known] = interpolate(positions, knot_bp, knot_cm)
            coverage.add(name, positions, knot_bp, knot_cm)
        else:
            cm[known] = positions * CM_PER_BP
            n_assumed += known.size
    return cm, coverage, n_assumed


def _rescaled(sites: Sites, coverage: Coverage, notes: list[str]) -> Sites:
    """The sites with their genetic positions turned from Morgans into cM, or dropped if in bp.

    PLINK allows Morgans in a .bim, which has no header to say so.
    """
    factor, unit = (100, "Morgans, and is read so") if coverage.in_morgans else (0, "bp")
    sign = f"The genetic positions of {sites.path.name} would give {coverage.rate:.3g} cM per Mb"
    note = f"{sign}, so that column looks to be in {unit}. A --map would replace it."
    notes.append(DistanceNote(note))
    return replace(sites, centimorgans=sites.centimorgans * factor)


def _in_order(sites: Sites, cm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of the loci, and the Morgans between neighbours in that order."""
    bp, groups = sites.positions.clip(0), by_chromosome(sites.chromosomes).values()
    order = np.concatenate([loci[np.lexsort((cm[loci], bp[loci]))] for loci in groups])
    distances = np.diff(cm[order]) / 100
    chromosomes = sites.chromosomes[order]
    distances[np.isnan(distances) | (chromosomes[1:] != chromosomes[:-1])] = np.inf
    return order, distances


def _distance_notes(
    sites: Sites, maps: Sequence[GeneticMap], cm: np.ndarray, coverage: Coverage, n_assumed: int
) -> Iterator[str]:
    n_unplaced, source = int(np.isnan(cm).sum()), f"the cM column of {sites.path.name}"
    if maps:
        source = f"{_files(maps)} ({'; '.join(dict.fromkeys(m.reading for m in maps))})"
    if mapped := cm.size > n_assumed + n_unplaced:
        rate = f", at a mean {coverage.rate:.3g} cM per Mb" if coverage.bp else ""
        yield f"Genetic distances come from {source}{rate}."
    if coverage.n_outside:
        where = f"{counted(coverage.n_outside, 'site')} past the ends of the map"
        yield f"The mean rate of the chromosome is assumed for {where}."
    if n_assumed and mapped:
        where = f"{counted(n_assumed, 'site')} on chromosomes where that column is 0 throughout"
        yield f"1 cM per Mb is assumed for {where}."
    elif n_assumed:
        yield "There is no genetic map, so 1 cM per Mb is assumed."
    if n_unplaced:
        yield f"{n_unplaced:,} sites have no position and are treated as unlinked."


def _files(maps: Sequence[GeneticMap]) -> str:
    return maps[0].sites.path.name + (f" and {len(maps) - 1} more" if len(maps) > 1 else "")
