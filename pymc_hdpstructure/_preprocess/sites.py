"""The loci on which K, Q and r are inferred."""

import numpy as np

from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._kernels.pruning import Reduced, by_descent, ld_pruned, only, windowed
from pymc_hdpstructure._preprocess.background_ld import measure_background
from pymc_hdpstructure._thresholds import MODELLED_CLASSES, MODELLED_WINDOW, MOSTLY_DIPLOID
from pymc_hdpstructure.genotypes import ABSENT, Genotypes


def _diploid_sites(data: Genotypes) -> np.ndarray:
    """All sites, or for unphased diploids those at which everyone has both copies, if most are.

    Only there can the two copies be drawn together, which mixes faster.
    """
    sites = np.flatnonzero(data.alleles.min(axis=(0, 1)) > ABSENT)
    worthwhile = data.ploidy == 2 and not data.phased and len(sites) >= MOSTLY_DIPLOID * data.n_loci
    return sites if worthwhile else np.arange(data.n_loci)


def select_sites(data: Genotypes, prune: bool) -> tuple[Reduced, SiteChoice]:
    """The loci to model, and the reasons for that choice."""
    everything = only(data, np.arange(data.n_loci))
    if Layout.of(data).local:
        length = float(data.distances.sum())
        return everything, SiteChoice(data.n_loci, data.n_loci, short_region_length=length)
    if not (prune and data.linked):
        return everything, SiteChoice(data.n_loci, data.n_loci)

    chosen = only(data, _diploid_sites(data))
    n_haploid, n_windows = data.n_loci - chosen.n_sites, 0
    layout = Layout.of(chosen.genotypes)
    calls = layout.pack(chosen.genotypes.alleles, NO_COPY)
    ld_range, components = measure_background(layout, calls)
    if ld_range and data.phased:
        chosen = windowed(data, MODELLED_WINDOW, ld_range, MODELLED_CLASSES, by_descent)
        n_windows = chosen.genotypes.n_loci
    elif ld_range:
        pruned = ld_pruned(chosen.genotypes, ld_range, components)
        chosen = pruned._replace(centres=chosen.centres[pruned.centres])
    return chosen, SiteChoice(data.n_loci, chosen.n_sites, ld_range, n_windows, n_haploid)
