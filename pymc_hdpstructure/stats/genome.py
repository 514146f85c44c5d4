"""Where on the chromosomes each population lies."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pymc_hdpstructure._local_ancestry.cohort import CohortPainting
from pymc_hdpstructure._local_ancestry.totals import outline_bins, painted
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

_FALSE_ALARMS = 0.05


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


def along_genome(idata: InferenceData, *, probability: float = 0.9) -> pd.DataFrame:
    """The cohort's mean local ancestry at each input site.

    A peak can be selection since admixture, or a fault in the map or the calls. Drift makes peaks
    too, so each is judged against the spread of the whole genome.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    probability : float, default 0.9
        How often the intervals are to hold the share in the population that was sampled. They allow
        for the number of copies and for doubt in the painting.

    Returns
    -------
    pandas.DataFrame
        A row for each site: its ``chrom`` and ``position``, and for each population the proportion
        of the cohort's copies that come from it. Then, for ``pop1`` and likewise the others, the
        interval's ends ``pop1_lower`` and ``pop1_upper``, and ``pop1_unusual``: whether the share
        is further from the usual one than drift takes any site in 19 genomes of 20. That needs a
        map, and a long genome.

    References
    ----------
    Bhatia G et al. (2014). Genome-wide scan of 29,141 African Americans finds no evidence of
    directional selection since admixture. American Journal of Human Genetics 95: 437–444.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.along_genome(idata).columns[:7])
    ['chrom', 'position', 'pop1', 'pop2', 'pop1_lower', 'pop1_upper', 'pop1_unusual']
    """
    if not 0 < probability < 1:
        raise InputError(f"`probability` is {probability}. It must be between 0 and 1.")
    run = Run.of(idata)
    data, group = run.data, painted(run)
    table = site_table(data, np.arange(data.n_loci))
    table[run.populations] = group["site_share"].values
    n_copies = np.maximum(sum((calls != ABSENT).sum(axis=0) for calls in data.alleles), 1)
    added = {}
    for column, name in enumerate(run.populations):
        share, own = table[name].to_numpy(float), group["share"].values[:, column]
        variance = max(np.mean(own * (1 - own)), 1e-9)  # of one copy, before its calls are seen
        seen = (1 - _doubt(data, group, column) / variance).clip(0.01)
        # A doubtful painting leans towards each individual's own shares, which is undone here.
        centre = share.mean() + (share - share.mean()) / seen
        margin = special.ndtri((1 + probability) / 2) * np.sqrt(variance / n_copies / seen)
        added[f"{name}_lower"] = np.minimum(centre - margin, share).clip(0)
        added[f"{name}_upper"] = np.maximum(centre + margin, share).clip(max=1)
        chances = _chances_by_drift(
            data, share, np.sqrt((variance * seen + 1 / n_copies) / n_copies)
        )
        added[f"{name}_unusual"] = chances * max(len(run.populations) - 1, 1) < _FALSE_ALARMS
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def _doubt(data: Genotypes, group: xr.Dataset, column: int) -> np.ndarray:
    """At each site, the mean posterior variance of whether a copy is from that population."""
    chance, starts = group["percent"].values / np.float32(100), outline_bins(data).starts
    involved = (group["likeliest"].values == column) | (group["runner_up"].values == column)
    by_bin = (chance * (1 - chance) * involved).sum(axis=(0, 1))
    by_bin /= np.maximum((chance > 0).sum(axis=(0, 1)), 1)
    return np.repeat(np.resize(by_bin, len(starts)), np.diff(starts, append=data.n_loci))


def _chances_by_drift(data: Genotypes, share: np.ndarray, error: np.ndarray) -> np.ndarray:
    """For each site, a bound on the chance that any in the genome strays so far (Worsley 1982).

    The spread is the genome's own, robustly, and at least the sampling `error`. Neighbouring sites
    are alike, so a short genome gives it few degrees of freedom.
    """
    angle, linked = np.arcsin(np.sqrt(share.clip(0, 1))), np.isfinite(data.distances)
    offset = angle - np.median(angle)
    bulk = offset.clip(*3.7 * np.median(np.abs(offset)) * np.array([-1, 1]))  # 2.5 deviations
    if not (linked.any() and bulk.any()):
        return np.ones(len(share))
    covariances = np.fft.irfft(np.abs(np.fft.rfft(bulk, 2 * len(bulk))) ** 2)[: len(bulk)]
    alike = covariances[: np.argmax(np.append(covariances, 0) <= 0)] / covariances[0]
    freedom = len(bulk) / (2 * (alike**2).sum() - 1) / 2
    least = error / (2 * np.sqrt(share.mean() * (1 - share.mean())) + 1e-9)
    tail = special.stdtr(freedom, -np.abs(offset) / np.maximum(bulk.std(), least))
    step = min(np.mean(np.diff(bulk)[linked] ** 2) / bulk.var(), 2)
    crossing = 2 * special.owens_t(special.ndtri(tail), np.sqrt(step / (4 - step)))
    return 2 * ((len(share) - linked.sum()) * tail + linked.sum() * crossing)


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
