"""Fewer loci from dense sites: windows of haplotypes, or single sites far enough apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.haplotype_classes import haplotype_classes
from pymc_hdpstructure._kernels.haplotype_sharing import sharing_coordinates
from pymc_hdpstructure.genotypes import ABSENT, MISSING, Genotypes

_LEEWAY = 0.3  # of the spacing, within which the most telling site is taken
_WEIGHT_OF_SITES = 0.5  # beside shared stretches, which errors and missing calls break up


class Reduced(NamedTuple):
    genotypes: Genotypes
    centres: np.ndarray  # for each locus, the input site that it stands at
    n_sites: int  # input sites that went into the loci
    windows: np.ndarray | None = None  # (locus, 2): the first site, and the one after the last


def places(data: Genotypes) -> np.ndarray:
    """Morgans along one line, on which chromosomes lie far apart."""
    return np.concatenate([[0], np.where(np.isinf(data.distances), 1e3, data.distances).cumsum()])


def chromosome_lengths(data: Genotypes) -> np.ndarray:
    """Morgans from the first site of each to its last."""
    ends = np.isinf(data.distances)
    return np.bincount(np.append(0, ends.cumsum()), np.append(0, np.where(ends, 0, data.distances)))


def distances_between(data: Genotypes, sites: np.ndarray) -> np.ndarray:
    chromosome = np.concatenate([[0], np.isinf(data.distances).cumsum()])[sites]
    return np.where(np.diff(chromosome), np.inf, np.diff(places(data)[sites]))


def nearest(data: Genotypes, centres: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """For each of `sites`, the index of the closest of `centres`."""
    line = places(data)
    return np.searchsorted((line[centres][1:] + line[centres][:-1]) / 2, line[sites])


def _at(
    data: Genotypes, sites: np.ndarray, alleles: np.ndarray, loci: list[str], names: list | None
) -> Genotypes:
    reduced = Genotypes(
        alleles,
        distances_between(data, sites),
        phased=data.phased,
        individuals=data.individuals,
        loci=loci,
        chromosomes=data.chromosomes[sites],
        positions=None if data.positions is None else data.positions[sites],
        allele_names=names,
    )
    if names is not None and data.phred is not None:
        reduced.phred = data.phred.take(sites, axis=2)
    return reduced


def only(data: Genotypes, sites: np.ndarray) -> Reduced:
    if len(sites) == data.n_loci:
        return Reduced(data, sites, len(sites))
    loci, names = [data.loci[s] for s in sites], [data.allele_names[s] for s in sites]
    return Reduced(_at(data, sites, data.alleles.take(sites, 2), loci, names), sites, len(sites))


def _standardised(calls: np.ndarray) -> np.ndarray:
    """(row, site) calls as centred indicators of allele 0, with 0 where missing."""
    called = calls >= 0
    p = (calls == 0).sum(axis=0) / np.maximum(called.sum(axis=0), 1)
    scaled = ((calls == 0) - p) * called / np.sqrt(np.maximum(p * (1 - p), 0.05))
    return np.ascontiguousarray(scaled, dtype=np.float32)


def _merit(data: Genotypes, sites: slice, components: np.ndarray) -> np.ndarray:
    """What the components explain of each site, or without any, its variance."""
    calls = data.alleles[:, :, sites]
    values = _standardised(calls.reshape(-1, calls.shape[2])).reshape(calls.shape)
    if components.size:
        return ((components.T @ values.sum(axis=1)) ** 2).sum(axis=0)
    return (calls == 0).sum(axis=(0, 1)) * (calls > 0).sum(axis=(0, 1))


def ld_pruned(data: Genotypes, spacing: float, components: np.ndarray) -> Reduced:
    """Sites at least `spacing` Morgans apart."""
    line, first, chosen = places(data), 0, []
    while first < data.n_loci:
        end = int(np.searchsorted(line, line[first] + _LEEWAY * spacing, side="right"))
        best = _merit(data, slice(first, end), components).argmax() if end > first + 1 else 0
        chosen.append(first + int(best))
        first = int(np.searchsorted(line, line[chosen[-1]] + spacing))
    return only(data, np.array(chosen))


def _by_descent(calls: np.ndarray) -> np.ndarray:
    """Coordinates of (haplotype, site) calls, mostly from the stretches that they share."""
    sites = _standardised(calls)
    of_first = (calls == 0).sum(axis=0) < (calls > 0).sum(axis=0)
    rng = np.random.default_rng(0)  # the loci belong to the data, not to the seed
    shared = sharing_coordinates(rng, np.where(of_first, calls == 0, calls > 0))
    spread = np.sqrt((sites**2).sum() / max(len(sites), 1)) + 1e-9
    return np.hstack([shared, sites * np.float32(_WEIGHT_OF_SITES / spread)])


def window_bounds(data: Genotypes, width: float, gap: float) -> Iterator[tuple[int, int]]:
    """The first site, and the one after the last, of windows `width` wide and `gap` apart."""
    line, first = places(data), 0
    while first < data.n_loci:
        end = int(np.searchsorted(line, line[first] + width, side="right"))
        yield first, end
        first = max(end, int(np.searchsorted(line, line[end - 1] + gap)))


def windowed(data: Genotypes, width: float, gap: float, n_classes: int) -> Reduced:
    """Windows `width` Morgans wide and `gap` apart, whose alleles are classes of haplotypes."""
    line, columns, centres = places(data), [], []
    bounds = np.array(list(window_bounds(data, width, gap)))
    for first, end in bounds:
        calls = data.alleles[:, :, first:end].reshape(-1, end - first)
        known = 2 * (calls >= 0).sum(axis=1) > (calls >= 0).any(axis=0).sum()
        classes = np.where((calls == ABSENT).all(axis=1), ABSENT, MISSING).astype(np.int8)
        classes[known] = haplotype_classes(_by_descent(calls[known]), n_classes)
        columns.append(classes.reshape(data.n_individuals, data.ploidy))
        centres.append(first + np.abs(line[first:end] - (line[first] + line[end - 1]) / 2).argmin())
    return of_classes(data, np.array(centres), bounds, np.stack(columns, axis=2))


def of_classes(
    data: Genotypes, centres: np.ndarray, bounds: np.ndarray, classes: np.ndarray
) -> Reduced:
    loci = [f"{data.loci[first]}..{data.loci[end - 1]}" for first, end in bounds]
    return Reduced(
        _at(data, centres, classes, loci, None), centres, int(np.diff(bounds).sum()), bounds
    )
