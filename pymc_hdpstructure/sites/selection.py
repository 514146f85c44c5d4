"""The loci on which K, Q and r are inferred."""

from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, Genotypes
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.sites.background_ld import measure_background
from pymc_hdpstructure.sites.reduction import Reduced, by_descent, only, thinned, windowed

# Across a centimorgan, ancestry is what haplotypes differ in most, and it seldom changes within.
_WINDOW = 0.01
_CLASSES = 6
_MOSTLY = 0.8


def _diploid_sites(data: Genotypes) -> np.ndarray:
    """All sites, or for unphased diploids those at which everyone has both copies, if most are.

    Only there can the two copies be drawn together, which mixes faster.
    """
    sites = np.flatnonzero(data.alleles.min(axis=(0, 1)) > ABSENT)
    worthwhile = data.ploidy == 2 and not data.phased and len(sites) >= _MOSTLY * data.n_loci
    return sites if worthwhile else np.arange(data.n_loci)


def select_sites(data: Genotypes, prune: bool) -> tuple[Reduced, dict[str, Any]]:
    """The loci to model, and an account of the choice."""
    layout = Layout.of(data)
    short, reach = layout.local, 0.0
    chosen = Reduced(data, np.arange(data.n_loci), data.n_loci)
    note = f"All {data.n_loci:,} sites are modelled."
    if short:
        note += (
            f" They span only {100 * data.distances.sum():.2g} cM, so the clusters are local "
            "haplotypes and not ancestral populations, and r is not a date."
        )
    elif prune and data.linked:
        chosen = only(data, _diploid_sites(data))
        layout = Layout.of(chosen.genotypes)
        reach, components = measure_background(
            layout, layout.pack(chosen.genotypes.alleles, NO_COPY)
        )
    n_haploid = data.n_loci - chosen.n_sites
    if reach:
        if data.phased:
            chosen = windowed(data, _WINDOW, reach, _CLASSES, by_descent)
            n_windows = chosen.genotypes.n_loci
            what = f", read as haplotypes in {n_windows:,} windows of {100 * _WINDOW:g} cM that are"
        else:
            fewer, what = thinned(chosen.genotypes, reach, components), ","
            chosen = fewer._replace(centres=chosen.centres[fewer.centres])
        note = (
            f"Neighbouring sites are in LD within populations, so K, Q and r are inferred on "
            f"{chosen.n_sites:,} of the {data.n_loci:,} sites{what} at least "
            f"{100 * reach:g} cM apart. Every site is painted."
        )
    elif n_haploid:
        note = f"K, Q and r are inferred on {chosen.n_sites:,} of the {data.n_loci:,} sites."
    if n_haploid:
        note += f" The {n_haploid:,} sites at which some samples are haploid are only painted."
    account = {
        "n_input": data.n_loci,
        "n_modelled": chosen.n_sites,
        "spacing_cm": 100 * reach if reach or n_haploid else None,
        "short_region": short,
        "note": note,
    }
    return chosen, account
