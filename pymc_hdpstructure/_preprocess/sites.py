"""The loci on which K, Q and r are inferred."""

from dataclasses import replace

import numpy as np

from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pruning import (
    Reduced,
    chromosome_lengths,
    ld_pruned,
    only,
    windowed,
)
from pymc_hdpstructure._preprocess.background_ld import background_of, uncorrelated_sites
from pymc_hdpstructure._thresholds import (
    EXCHANGES_IN_WINDOW,
    FEW_CLUSTERS,
    HAPLOTYPES_IN_CLASS,
    MAX_LD_RANGE,
    MODELLED_CLASSES,
    MODELLED_WINDOW,
    MOSTLY_DIPLOID,
)
from pymc_hdpstructure.genotypes import ABSENT, Genotypes, with_changes


def diploid_sites(data: Genotypes) -> np.ndarray:
    """All sites, or for unphased diploids those at which everyone has both copies, if most are.

    Only there can the two copies be drawn together, which mixes faster.
    """
    sites = np.flatnonzero(data.alleles.min(axis=(0, 1)) > ABSENT)
    worthwhile = data.ploidy == 2 and not data.phased and len(sites) >= MOSTLY_DIPLOID * data.n_loci
    return sites if worthwhile else np.arange(data.n_loci)


def select_sites(
    data: Genotypes, prune: bool, excluded: np.ndarray | None = None, exchange_rate: float = 0
) -> tuple[Reduced, SiteChoice]:
    """The loci to model, and the reasons for that choice. `excluded` marks sites never to use.

    If copies change places at an `exchange_rate`, the loci are modelled as unphased.
    """
    if Layout.of(data).local:
        length = float(data.distances.sum())
        everything = only(data, np.arange(data.n_loci))
        return everything, SiteChoice(data.n_loci, data.n_loci, short_region_length=length)

    excluded = np.zeros(data.n_loci, bool) if excluded is None else excluded
    prune = prune and data.linked
    sites = diploid_sites(data) if prune else np.arange(data.n_loci)
    chosen = only(data, sites[~excluded[sites]])
    choice = SiteChoice(data.n_loci, 0, n_haploid=data.n_loci - len(sites))
    ld_range, components = background_of(chosen.genotypes) if prune else (0.0, np.zeros(0))
    if ld_range and data.phased:
        width = min(MODELLED_WINDOW, EXCHANGES_IN_WINDOW / max(exchange_rate, 1))
        gap = min(ld_range, MAX_LD_RANGE - width / 2)  # between their middles it is wider
        n_classes = np.clip(
            data.n_individuals * data.ploidy // HAPLOTYPES_IN_CLASS, *MODELLED_CLASSES
        )
        chosen = _outside(windowed(data, width, gap, int(n_classes)), excluded)
        choice = replace(choice, n_windows=chosen.genotypes.n_loci, window=width)
    elif ld_range:
        # Of sites in a few short clusters, spacing would leave one in each.
        lengths = chromosome_lengths(data)
        if lengths.max() < MAX_LD_RANGE and len(lengths) < FEW_CLUSTERS:
            kept = uncorrelated_sites(chosen.genotypes, components.shape[1])
            pruned, choice = only(chosen.genotypes, kept), replace(choice, uncorrelated=True)
        else:
            pruned = ld_pruned(chosen.genotypes, ld_range, components)
        chosen = pruned._replace(centres=chosen.centres[pruned.centres])
    if exchange_rate:
        chosen = chosen._replace(genotypes=with_changes(chosen.genotypes, phased=False))
    choice = replace(choice, n_modelled=chosen.n_sites, ld_range=ld_range)
    return chosen, replace(choice, n_in_regions=int(excluded.sum()), dephased=exchange_rate > 0)


def _outside(windows: Reduced, excluded: np.ndarray) -> Reduced:
    assert windows.windows is not None
    kept = np.flatnonzero([not excluded[first:stop].any() for first, stop in windows.windows])
    bounds = windows.windows[kept]
    genotypes = only(windows.genotypes, kept).genotypes
    return Reduced(genotypes, windows.centres[kept], int(np.diff(bounds).sum()), bounds)
