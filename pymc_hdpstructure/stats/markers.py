"""Allele frequencies, and the markers that tell the populations apart."""

import numpy as np
import pandas as pd
from scipy.special import entr

from pymc_hdpstructure._local_ancestry.frequencies import named_alleles, site_frequencies
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.stats.divergence import fst
from pymc_hdpstructure.stats.sites import allele_labels, site_table


def frequencies(idata: InferenceData) -> pd.DataFrame:
    """Each allele's posterior mean frequency in each population, at every input site.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        A row for each allele of each site and a column for each population, as in
        ``frequencies.tsv``.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.frequencies(idata).columns)
    ['locus', 'chrom', 'position', 'allele', 'pop1', 'pop2']
    """
    run = Run.of(idata)
    named = named_alleles(run)
    table = site_table(run.data, np.nonzero(named)[0]).reset_index()
    table["allele"] = [name for names in run.data.allele_names for name in names]
    table[run.populations] = site_frequencies(run)[named]
    return table


def informativeness(theta: np.ndarray) -> np.ndarray:
    """I_n of (site, allele, population) frequencies: equation 4 of Rosenberg et al. (2003)."""
    return (entr(theta.mean(axis=2)) - entr(theta).mean(axis=2)).sum(axis=1).clip(0)


def informative_markers(idata: InferenceData, n: int | None = 20) -> pd.DataFrame:
    """Ancestry-informative markers: the sites whose alleles say most about their population.

    They are ranked by Rosenberg's I_n: the mutual information between allele and population, with
    the populations weighted equally. Each site is scored alone, so the best may be in LD with each
    other.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    n : int or None, default 20
        How many sites to list. None lists all.

    Returns
    -------
    pandas.DataFrame
        A row for each site, best first: its ``chrom``, ``position`` and ``informativeness`` in
        nats.

    References
    ----------
    Rosenberg NA, Li LM, Ward R, Pritchard JK (2003). Informativeness of genetic markers for
    inference of ancestry. American Journal of Human Genetics 73: 1402–1422.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> markers = hdp.stats.informative_markers(idata, n=5)
    >>> len(markers), list(markers.columns)
    (5, ['chrom', 'position', 'informativeness'])
    """
    run = Run.of(idata)
    table = site_table(run.data, np.arange(run.data.n_loci))
    table["informativeness"] = informativeness(site_frequencies(run))
    return table.sort_values("informativeness", ascending=False, kind="stable").iloc[:n]


def distinguishing_sites(
    idata: InferenceData,
    population: str | None = None,
    *,
    against: str | None = None,
    n: int | None = 20,
) -> pd.DataFrame:
    """The sites at which one population's allele frequencies differ most from another's.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    population : str, optional
        The population of interest. By default, the one with the least ancestry in the cohort.
    against : str, optional
        The population to compare it with. By default, its nearest by F_ST.
    n : int or None, default 20
        How many sites to list. None lists all.

    Returns
    -------
    pandas.DataFrame
        A row for each site, largest difference first: the ``allele`` that is most in excess in
        `population`, its frequency in both populations, and the ``difference``.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.distinguishing_sites(idata, "pop2", against="pop1").columns)
    ['chrom', 'position', 'allele', 'pop2', 'pop1', 'difference']
    """
    run = Run.of(idata)
    if len(run.populations) < 2:
        raise InputError("There is one population, so there is no other for it to differ from.")
    population = run.proportions().mean().idxmin() if population is None else population
    focal = run.column(population)
    against = fst(run)[population].drop(population).idxmin() if against is None else against
    other = run.column(against)
    theta, sites = site_frequencies(run), np.arange(run.data.n_loci)
    excess = np.where(named_alleles(run), theta[..., focal] - theta[..., other], -np.inf)
    allele = excess.argmax(axis=1)
    table = site_table(run.data, sites)
    table["allele"] = allele_labels(run.data, sites, allele)
    table[population], table[against] = theta[sites, allele, focal], theta[sites, allele, other]
    table["difference"] = table[population] - table[against]
    return table.sort_values("difference", ascending=False, kind="stable").iloc[:n]
