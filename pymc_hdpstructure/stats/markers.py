"""Allele frequencies, and the markers that tell the populations apart."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from pymc_hdpstructure._local_ancestry.frequencies import named_alleles, site_frequencies
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.stats.divergence import fst
from pymc_hdpstructure.stats.sites import site_table


def frequencies(idata: Any) -> pd.DataFrame:
    """The rows of ``frequencies.tsv``: each input allele's mean frequency in each population."""
    run = Run.of(idata)
    named = named_alleles(run)
    table = site_table(run.data, np.nonzero(named)[0]).reset_index()
    table["allele"] = [name for names in run.data.allele_names for name in names]
    table[run.populations] = site_frequencies(run)[named]
    return table


def informativeness(theta: np.ndarray) -> np.ndarray:
    return (entr(theta.mean(axis=2)) - entr(theta).mean(axis=2)).sum(axis=1).clip(0)


def informative_markers(idata: Any, n: int | None = 20) -> pd.DataFrame:
    """The `n` sites that say most about an allele's population, or all of them for None.

    ``informativeness`` is Rosenberg's I_n: the mutual information between allele and population, in
    nats, with the populations weighted equally. Sites in LD are not told apart.
    """
    run = Run.of(idata)
    table = site_table(run.data, np.arange(run.data.n_loci))
    table["informativeness"] = informativeness(site_frequencies(run))
    return table.sort_values("informativeness", ascending=False, kind="stable").iloc[:n]


def distinguishing_sites(
    idata: Any, population: str | None = None, *, against: str | None = None, n: int | None = 20
) -> pd.DataFrame:
    """The `n` sites at which one population differs most from another, or all of them for None.

    By default `population` is the rarest, and `against` its nearest neighbour by F_ST. Each row has
    the ``allele`` that is most in excess in `population`, both frequencies and the ``difference``.
    """
    run = Run.of(idata)
    if len(run.populations) < 2:
        raise InputError("There is one population, so there is no other for it to differ from.")
    population = run.proportions().mean().idxmin() if population is None else population
    own = run.column(population)
    against = fst(run)[population].drop(population).idxmin() if against is None else against
    other, theta, sites = run.column(against), site_frequencies(run), np.arange(run.data.n_loci)
    allele = np.where(named_alleles(run), theta[..., own] - theta[..., other], -2).argmax(axis=1)
    table = site_table(run.data, sites)
    table["allele"] = [[*of, ""][a] for of, a in zip(run.data.allele_names, allele, strict=True)]
    table[population], table[against] = theta[sites, allele, own], theta[sites, allele, other]
    table["difference"] = table[population] - table[against]
    return table.sort_values("difference", ascending=False, kind="stable").iloc[:n]
