"""Where on the chromosomes each population lies."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._kernels.dosages import commonest_alleles
from pymc_hdpstructure._local_ancestry.cohort import CohortPainting
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._local_ancestry.tracts import TractFinder, tract_sites
from pymc_hdpstructure._runtime.memory import check_fits
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, Genotypes
from pymc_hdpstructure.stats.sites import site_coordinates, site_table, sites_in


def local_ancestry(idata: Any, individuals: Any = None, *, region: Any = None) -> xr.DataArray:
    """Probabilities shaped (individual, copy, locus, population), at the input's sites.

    `individuals` is a name or a list of them, and `region` is like ``"7"`` or ``"7:1000-2000"``.
    A copy that an individual lacks is NaN. Unphased copies have no identity: there, copy 0 holds
    the first of the individual's populations at each site.
    """
    run = Run.of(idata)
    data, rows, sites = run.data, run.rows(individuals), sites_in(run.data, region)
    shape = len(rows), data.ploidy, len(sites), len(run.populations)
    check_fits(4 * np.prod(shape, dtype=float), "This table", "Give `individuals` or a `region`.")
    values = np.empty(shape, np.float32)
    for row, chances in CohortPainting(run).of_rows(rows):
        absent = data.alleles[row][:, sites, None] == ABSENT
        values[rows == row] = np.where(absent, np.nan, chances[:, sites])
    coordinates = {
        "individual": [data.individuals[row] for row in rows],
        "copy": np.arange(data.ploidy),
        "population": run.populations,
    }
    dims = "individual", "copy", "locus", "population"
    return xr.DataArray(values, coordinates | site_coordinates(data, sites), dims, "probability")


def along_genome(idata: Any) -> pd.DataFrame:
    """Each input site's ``chrom`` and ``position``, and the cohort's share of each population."""
    run = Run.of(idata)
    table = site_table(run.data, np.arange(run.data.n_loci))
    table[run.populations] = painted(run)["site_share"].values
    return table


def tracts(idata: Any, individuals: Any = None) -> pd.DataFrame:
    """The rows of ``tracts.tsv``, with each tract's ``length_cm`` if the sites have a map.

    A tract's length runs halfway to the sites on either side of it.
    """
    run = Run.of(idata)
    data, finder, tables = run.data, TractFinder(run.data, run.populations), []
    for row, chances in CohortPainting(run).of_rows(run.rows(individuals)):
        tables.append(finder.find(data.individuals[row], chances, data.alleles[row] != ABSENT))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(length_cm=_lengths(data, table)) if data.linked else table


def _lengths(data: Genotypes, table: pd.DataFrame) -> np.ndarray:
    gaps = np.concatenate([[0], np.where(np.isinf(data.distances), 0, data.distances), [0]])
    edges = 100 * (gaps.cumsum() - gaps / 2)
    first, end = tract_sites(data, table)
    return edges[end] - edges[first]


def tract_lengths(idata: Any, individuals: Any = None) -> pd.DataFrame:
    """For each population, the ``count`` of its tracts and their lengths in cM.

    Painting misses the shortest tracts, which joins their neighbours, and chromosomes' ends cut the
    longest. For a date, use `generations`.
    """
    run = Run.of(idata)
    if not run.data.linked:
        raise InputError("The loci are unlinked, so tracts have no length. Give a genetic map.")
    lengths = tracts(run, individuals).groupby("population")["length_cm"]
    table = lengths.agg(["count", "mean", "median", "max", "sum"]).reindex(run.populations)
    return table.fillna({"count": 0, "sum": 0}).astype({"count": int})


def home_populations(run: Run, sites: np.ndarray, by_copy: bool = True) -> np.ndarray:
    """The population with most of each copy at `sites`, or of each individual; -1 if absent."""
    homes = []
    for row, chances in CohortPainting(run).of_rows(run.rows(None)):
        present = run.data.alleles[row][:, sites, None] != ABSENT
        totals = (chances[:, sites] * present).sum(axis=1 if by_copy else (0, 1))
        homes.append(np.where(totals.any(axis=-1), totals.argmax(axis=-1), -1))
    return np.array(homes)


def common_haplotypes(idata: Any, *, region: Any = None) -> xr.Dataset:
    """Each population's most frequent haplotype over a region of one chromosome.

    A copy belongs to the population that holds most of it there. ``allele`` has the haplotype,
    ``count`` the copies that carry it and ``copies`` all of the population's. A missing call counts
    as the population's commonest allele, and a tie goes to the haplotype nearest those.
    """
    run = Run.of(idata)
    data, sites = run.data, sites_in(run.data, region)
    if not data.phased:
        raise InputError("The calls are unphased, so there are no haplotypes. Use `frequencies`.")
    if data.linked and len(set(data.chromosomes[sites])) > 1:
        raise InputError("A haplotype lies on one chromosome. Give a `region`, such as '2:1-5000'.")
    homes, calls, k = home_populations(run, sites), data.alleles[:, :, sites], len(run.populations)
    alleles, (count, copies) = np.full((k, len(sites)), "", object), np.zeros((2, k), int)
    for column in np.unique(homes[homes >= 0]):
        own = calls[homes == column]
        usual = commonest_alleles(own)
        kinds, counts = np.unique(np.where(own < 0, usual, own), axis=0, return_counts=True)
        best = np.lexsort(((kinds != usual).sum(axis=1), -counts))[0]
        names = ([*data.allele_names[site], ""] for site in sites)
        alleles[column] = [of_site[a] for of_site, a in zip(names, kinds[best], strict=True)]
        count[column], copies[column] = counts[best], len(own)
    variables = {"count": ("population", count), "copies": ("population", copies)}
    return xr.Dataset(
        {"allele": (("population", "locus"), alleles)} | variables,
        {"population": run.populations} | site_coordinates(data, sites),
    )
