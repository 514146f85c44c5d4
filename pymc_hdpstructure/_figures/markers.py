"""The sites that the figures of frequencies, LD and calls show, and their values."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.stats.genome import home_populations
from pymc_hdpstructure.stats.markers import informativeness
from pymc_hdpstructure.stats.sites import allele_labels, commonest_alleles, sites_in

_COMMON = 0.05


def _most_informative(theta: np.ndarray, sites: np.ndarray, n: int) -> np.ndarray:
    if n < 1:
        raise InputError(f"`n` is {n}. It must be at least 1.")
    # With one population nothing is informative, and the most variable sites are shown.
    merit = informativeness(theta[sites]) - 1e-9 * theta[sites].mean(axis=2).max(axis=1)
    return np.sort(sites[np.argsort(-merit, kind="stable")[:n]])


def _first_chromosome(data: Genotypes, region: Any) -> np.ndarray:
    if region is None and data.linked:
        first_linked = np.isfinite(data.distances).argmax()
        return np.flatnonzero(data.chromosomes == data.chromosomes[first_linked])
    return sites_in(data, region)


def _minor_dosages(data: Genotypes, sites: np.ndarray) -> np.ndarray:
    """The fraction of calls that are not the commonest allele, and NaN for no call.

    There is a row for each haplotype, or for each individual if the calls are unphased.
    """
    calls = data.alleles[:, :, sites]
    values = np.where(calls >= 0, calls != commonest_alleles(calls), np.float32("nan"))
    if data.phased:
        return values.reshape(-1, len(sites))
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)


def telling_frequencies(run: Run, region: Any, n: int) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The sites, the name of an allele at each, and its (population, site) frequencies."""
    theta = site_frequencies(run)
    sites = _most_informative(theta, sites_in(run.data, region), n)
    shown = theta[sites]
    # Of a SNP's two alleles, the rarer.
    alleles = (shown.std(axis=2) * (1 - 1e-3 * shown.mean(axis=2))).argmax(axis=1)
    return sites, allele_labels(run.data, sites, alleles), shown[np.arange(len(sites)), alleles].T


def disequilibrium(data: Genotypes, region: Any, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The sites, and r² between each two."""
    sites = evenly(_first_chromosome(data, region), 20 * max(n, 1))
    values = _minor_dosages(data, sites)
    common = pd.DataFrame(values).mean().to_numpy() >= _COMMON
    shown = np.arange(len(sites))
    shown = evenly(shown[common] if len(sites) > n and common.sum() > 1 else shown, n)
    if len(shown) < 2:
        raise InputError("LD needs two sites. Give a wider `region`, or a larger `n`.")
    return sites[shown], np.nan_to_num(pd.DataFrame(values[:, shown]).corr().to_numpy() ** 2)


def sorted_calls(run: Run, region: Any, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sites, each row's population, and how strongly each (row, site) has its colour."""
    data, inside = run.data, _first_chromosome(run.data, region)
    sites = _most_informative(site_frequencies(run), inside, n)
    homes = home_populations(run, inside, data.phased).ravel()
    values = _minor_dosages(data, sites)
    order = np.lexsort((*np.nan_to_num(values).T[::-1], homes))
    order = order[homes[order] >= 0]
    return sites, homes[order], np.nan_to_num(0.15 + 0.85 * values[order])
