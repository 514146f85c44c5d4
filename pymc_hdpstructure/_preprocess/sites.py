"""The loci on which K, Q and r are inferred."""

from dataclasses import replace

import numpy as np

from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._kernels.pruning import (
    Reduced,
    by_descent,
    chromosome_lengths,
    ld_pruned,
    only,
    windowed,
)
from pymc_hdpstructure._preprocess.background_ld import measure_background, uncorrelated_sites
from pymc_hdpstructure._thresholds import (
    FEW_CLUSTERS,
    MAX_LD_RANGE,
    MODELLED_CLASSES,
    MODELLED_WINDOW,
    MOSTLY_DIPLOID,
)
from pymc_hdpstructure.genotypes import ABSENT, Genotypes


def _diploid_sites(data: Genotypes) -> np.ndarray:
    """All sites, or for unphased diploids those at which everyone has both copies, if most are.

    Only there can the two copies be drawn together, which mixes faster.
    """
    sites = np.flatnonzero(data.alleles.min(axis=(0, 1)) > ABSENT)
    worthwhile = data.ploidy == 2 and not data.phased and len(sites) >= MOSTLY_DIPLOID * data.n_loci
    return sites if worthwhile else np.arange(data.n_loci)


def select_sites(
    data: Genotypes, prune: bool, excluded: np.ndarray | None = None, by_correlation: bool = True
) -> tuple[Reduced, SiteChoice]:
    """The loci to model, and the reasons for that choice. `excluded` marks sites never to use.

    Of sites in a few short clusters, spacing would leave one in each. They are chosen
    `by_correlation` instead.
    """
    if Layout.of(data).local:
        length = float(data.distances.sum())
        everything = only(data, np.arange(data.n_loci))
        return everything, SiteChoice(data.n_loci, data.n_loci, short_region_length=length)

    excluded = np.zeros(data.n_loci, bool) if excluded is None else excluded
    prune = prune and data.linked
    sites = _diploid_sites(data) if prune else np.arange(data.n_loci)
    chosen = only(data, sites[~excluded[sites]])
    ld_range, n_windows, uncorrelated = 0.0, 0, False
    if prune:
        layout = Layout.of(chosen.genotypes)
        calls = layout.pack(chosen.genotypes.alleles, NO_COPY)
        ld_range, components = measure_background(layout, calls)
    if ld_range and data.phased:
        chosen = windowed(data, MODELLED_WINDOW, ld_range, MODELLED_CLASSES, by_descent)
        chosen = _outside(chosen, excluded)
        n_windows = chosen.genotypes.n_loci
    elif ld_range:
        lengths = chromosome_lengths(data)
        clustered = lengths.max() < MAX_LD_RANGE and len(lengths) < FEW_CLUSTERS
        if uncorrelated := by_correlation and clustered:
            kept = uncorrelated_sites(chosen.genotypes, components.shape[1])
            pruned = only(chosen.genotypes, kept)
        else:
            pruned = ld_pruned(chosen.genotypes, ld_range, components)
        chosen = pruned._replace(centres=chosen.centres[pruned.centres])
    n_haploid, n_excluded = data.n_loci - len(sites), int(excluded.sum())
    choice = SiteChoice(data.n_loci, chosen.n_sites, ld_range, n_windows, n_haploid)
    return chosen, replace(choice, n_in_regions=n_excluded, uncorrelated=uncorrelated)


def _outside(windows: Reduced, excluded: np.ndarray) -> Reduced:
    assert windows.windows is not None
    kept = np.flatnonzero([not excluded[first:stop].any() for first, stop in windows.windows])
    bounds = windows.windows[kept]
    genotypes = only(windows.genotypes, kept).genotypes
    return Reduced(genotypes, windows.centres[kept], int(np.diff(bounds).sum()), bounds)
