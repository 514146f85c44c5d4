"""Choosing and labelling input sites, for the summaries that run along them."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._local_ancestry.tracts import site_positions
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.maps.regions import parse_regions, within


def sites_in(data: Genotypes, region: Any) -> np.ndarray:
    """`region` is like the `regions` of `read`, or None for all sites."""
    if region is None:
        return np.arange(data.n_loci)
    inside = within(parse_regions(region, "`region`"), data.chromosomes, site_positions(data))[0]
    if not inside.any():
        names = some_quoted(list(dict.fromkeys(data.chromosomes.tolist())))
        raise InputError(f"No site lies in the region {region!r}. The chromosomes are {names}.")
    return np.flatnonzero(inside)


def site_table(data: Genotypes, sites: np.ndarray) -> pd.DataFrame:
    labels = {"chrom": data.chromosomes[sites], "position": site_positions(data)[sites]}
    return pd.DataFrame(labels, pd.Index(np.array(data.loci, dtype=object)[sites], name="locus"))


def site_coordinates(data: Genotypes, sites: np.ndarray) -> dict[str, Any]:
    table = site_table(data, sites)
    return {"locus": table.index.to_numpy()} | {n: ("locus", table[n].to_numpy()) for n in table}


def allele_labels(data: Genotypes, sites: np.ndarray, alleles: np.ndarray) -> list[str]:
    """The name of one allele at each site; empty at a site without calls."""
    return [[*data.allele_names[site], ""][a] for site, a in zip(sites, alleles, strict=True)]


def commonest_alleles(calls: np.ndarray) -> np.ndarray:
    """At each site of (..., site) calls; 0 where there are none."""
    rows = calls.reshape(-1, calls.shape[-1])
    counts = [(rows == allele).sum(axis=0) for allele in range(rows.max(initial=0) + 1)]
    return np.argmax(counts, axis=0)
