"""Where on the chromosomes each population lies."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._local_ancestry.cohort import CohortPainting
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._local_ancestry.tracts import TractFinder, has_rephased_tracts, tract_sites
from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, Genotypes
from pymc_hdpstructure.stats.sites import (
    allele_labels,
    commonest_alleles,
    site_coordinates,
    site_table,
    sites_in,
)


def local_ancestry(
    idata: InferenceData, individuals: Any = None, *, region: Any = None
) -> xr.DataArray:
    """The probability that each chromosome copy comes from each population, at each input site.

    Unphased copies have no identity: there, copy 0 holds the first of the individual's populations
    at each site.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    individuals : str or list of str, optional
        The name of one individual, or of several. By default, everyone.
    region : str or list of str, optional
        A chromosome, such as ``"7"``, or a range in bp, such as ``"7:1000-2000"``. By default, all
        sites.

    Returns
    -------
    xarray.DataArray
        Probabilities shaped (individual, copy, locus, population), with each locus's ``chrom`` and
        ``position``. A copy that an individual lacks, such as a male's second X, is NaN.

    References
    ----------
    Falush D, Stephens M, Pritchard JK (2003). Inference of population structure using multilocus
    genotype data: linked loci and correlated allele frequencies. Genetics 164: 1567–1587.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> probabilities = hdp.stats.local_ancestry(idata, "ind1")
    >>> dict(probabilities.sizes)
    {'individual': 1, 'copy': 2, 'locus': 200, 'population': 2}
    """
    run = Run.of(idata)
    data, rows = run.data, run.rows(individuals)
    sites = sites_in(data, region)
    shape = len(rows), data.ploidy, len(sites), len(run.populations)
    check_fits(4 * np.prod(shape, dtype=float), "This table", "Give `individuals` or a `region`.")
    values = np.empty(shape, np.float32)
    for row, probabilities in CohortPainting(run).of_rows(rows):
        absent = data.alleles[row][:, sites, None] == ABSENT
        values[rows == row] = np.where(absent, np.nan, probabilities[:, sites])
    names = [data.individuals[row] for row in rows]
    coordinates = {"individual": names, "copy": np.arange(shape[1]), "population": run.populations}
    dims = "individual", "copy", "locus", "population"
    return xr.DataArray(values, coordinates | site_coordinates(data, sites), dims, "probability")


def along_genome(idata: InferenceData) -> pd.DataFrame:
    """The cohort's mean local ancestry at each input site.

    A peak can be selection since admixture, or a fault in the map or the calls.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        A row for each site: its ``chrom`` and ``position``, and for each population the proportion
        of the cohort's copies that come from it.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.along_genome(idata).columns)
    ['chrom', 'position', 'pop1', 'pop2']
    """
    run = Run.of(idata)
    table = site_table(run.data, np.arange(run.data.n_loci))
    table[run.populations] = painted(run)["site_share"].values
    return table


def tracts(
    idata: InferenceData, individuals: Any = None, *, rephased: bool = False
) -> pd.DataFrame:
    """Ancestry tracts: the stretches of each chromosome copy that come from one population.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    individuals : str or list of str, optional
        The name of one individual, or of several. By default, everyone.
    rephased : bool, default False
        Whether to exchange a diploid's copies wherever that continues more of their tracts, which
        undoes errors of phase. The copies are then no longer those of the input.

    Returns
    -------
    pandas.DataFrame
        A row for each tract, as in ``tracts.tsv``. If the sites have a genetic map, ``length_cm``
        is its length in cM, which runs halfway to the sites on either side of it.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.tracts(idata, "ind1").columns)
    ['sample', 'copy', 'chrom', 'start', 'end', 'population', 'probability', 'length_cm']
    """
    run = Run.of(idata)
    finder = TractFinder(run.data, run.populations)
    tables = []
    for row, probabilities in CohortPainting(run).of_rows(run.rows(individuals)):
        present = run.data.alleles[row] != ABSENT
        if rephased and run.data.ploidy == 2:
            probabilities = finder.rephased(probabilities, present)
        tables.append(finder.find(run.data.individuals[row], probabilities, present))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(length_cm=_lengths(run.data, table)) if run.data.linked else table


def _lengths(data: Genotypes, table: pd.DataFrame) -> np.ndarray:
    """In cM, between the midpoints of the gaps on either side of each tract."""
    gaps = np.concatenate([[0], np.where(np.isinf(data.distances), 0, data.distances), [0]])
    edges = 100 * (gaps.cumsum() - gaps / 2)
    first, end = tract_sites(data, table)
    return edges[end] - edges[first]


def tract_lengths(idata: InferenceData, individuals: Any = None) -> pd.DataFrame:
    """The number and lengths of each population's ancestry tracts. This needs a genetic map.

    Painting misses the shortest tracts, which joins their neighbours, and chromosomes' ends cut the
    longest. For a date of admixture, use `generations`. Where the phase is unknown or may be wrong,
    these are the rephased `tracts`.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    individuals : str or list of str, optional
        The name of one individual, or of several. By default, everyone.

    Returns
    -------
    pandas.DataFrame
        A row for each population: the ``count`` of its tracts, and the ``mean``, ``median``,
        ``max`` and ``sum`` of their lengths in cM.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.tract_lengths(idata).columns)
    ['count', 'mean', 'median', 'max', 'sum']
    """
    run = Run.of(idata)
    if not run.data.linked:
        raise InputError("The loci are unlinked, so tracts have no length. Give a genetic map.")
    rephased = has_rephased_tracts(run) or not run.data.phased
    lengths = tracts(run, individuals, rephased=rephased).groupby("population")["length_cm"]
    table = lengths.agg(["count", "mean", "median", "max", "sum"]).reindex(run.populations)
    return table.fillna({"count": 0, "sum": 0}).astype({"count": int})


def home_populations(run: Run, sites: np.ndarray, by_copy: bool = True) -> np.ndarray:
    """The population with most of each copy at `sites`, or of each individual; -1 if absent."""
    homes = []
    for row, probabilities in CohortPainting(run).of_rows(run.rows(None)):
        present = run.data.alleles[row][:, sites, None] != ABSENT
        totals = (probabilities[:, sites] * present).sum(axis=1 if by_copy else (0, 1))
        homes.append(np.where(totals.any(axis=-1), totals.argmax(axis=-1), -1))
    return np.array(homes)


def common_haplotypes(idata: InferenceData, *, region: Any = None) -> xr.Dataset:
    """Each population's most frequent haplotype over a region of one chromosome.

    The calls must be phased. A copy belongs to the population that holds most of it there. A
    missing call counts as the population's commonest allele, and a tie goes to the haplotype
    nearest those.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    region : str or list of str, optional
        A chromosome, such as ``"7"``, or a range in bp, such as ``"7:1000-2000"``. By default, all
        sites.

    Returns
    -------
    xarray.Dataset
        ``allele``, shaped (population, locus), is the haplotype. ``count`` is the number of copies
        that carry it, and ``copies`` the number that belong to the population.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> haplotypes = hdp.stats.common_haplotypes(idata, region="2")
    >>> haplotypes["allele"].dims
    ('population', 'locus')
    """
    run = Run.of(idata)
    data, sites = run.data, sites_in(run.data, region)
    if not data.phased:
        raise InputError("The calls are unphased, so there are no haplotypes. Use `frequencies`.")
    if data.linked and len(set(data.chromosomes[sites])) > 1:
        raise InputError("A haplotype lies on one chromosome. Give a `region`, such as '2:1-5000'.")
    homes = home_populations(run, sites)
    calls = data.alleles[:, :, sites]
    alleles = np.full((len(run.populations), len(sites)), "", object)
    count, copies = np.zeros((2, len(run.populations)), int)
    for column in np.unique(homes[homes >= 0]):
        members = calls[homes == column]
        consensus = commonest_alleles(members)
        imputed = np.where(members < 0, consensus, members)
        haplotypes, counts = np.unique(imputed, axis=0, return_counts=True)
        mismatches = (haplotypes != consensus).sum(axis=1)
        best = np.lexsort((mismatches, -counts))[0]
        alleles[column] = allele_labels(data, sites, haplotypes[best])
        count[column], copies[column] = counts[best], len(members)
    variables = {"allele": (("population", "locus"), alleles)}
    totals = {"count": ("population", count), "copies": ("population", copies)}
    coordinates = {"population": run.populations} | site_coordinates(data, sites)
    return xr.Dataset(variables | totals, coordinates)
