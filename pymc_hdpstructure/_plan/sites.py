"""The loci on which the posterior of Q and r is sampled."""

from dataclasses import replace

import numpy as np

from pymc_hdpstructure._estimate.shares import Fit
from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.pruning import (
    Reduced,
    chromosome_lengths,
    ld_pruned,
    only,
    windowed,
)
from pymc_hdpstructure._survey.linkage import Residuals, uncorrelated_rows
from pymc_hdpstructure._survey.survey import Survey, is_one_gene, unlinked
from pymc_hdpstructure._thresholds import (
    CHEAP_GENOTYPES,
    CLOSE_POPULATIONS,
    EXCHANGES_IN_WINDOW,
    FEW_CLUSTERS,
    HAPLOTYPES_IN_CLASS,
    MAX_LD_RANGE,
    MIN_ADMIXTURE,
    MODELLED_CLASSES,
    MOST_SITES,
)
from pymc_hdpstructure.genotypes import ABSENT, Genotypes, with_changes


def every_site(data: Genotypes) -> tuple[Reduced, SiteChoice]:
    length = float(data.distances.sum()) if is_one_gene(data) else None
    choice = SiteChoice(data.n_loci, data.n_loci, short_region_length=length)
    return only(data, np.arange(data.n_loci)), choice


def _usable(survey: Survey, prune: bool) -> tuple[np.ndarray, SiteChoice]:
    """(site): whether it may be modelled. A few invariant ones do no harm, and stay.

    Only where everyone is diploid can two unphased copies be drawn together, which mixes faster.
    """
    data = survey.data
    varies, diploid = np.zeros(data.n_loci, bool), data.alleles.min(axis=(0, 1)) > ABSENT
    varies[survey.counts.locus] = True
    varies |= not prune or not 0 < varies.mean() < MOST_SITES
    paired = prune and data.linked and data.ploidy == 2 and not data.phased
    diploid |= not (paired and diploid.mean() >= MOST_SITES)
    left_out = {"n_haploid": ~diploid, "n_invariant": ~varies, "n_excluded": survey.excluded}
    choice = SiteChoice(data.n_loci, 0, **{name: int(of.sum()) for name, of in left_out.items()})  # type: ignore[arg-type]
    return varies & diploid & ~survey.excluded, choice


def _shows_no_tracts(survey: Survey, fit: Fit) -> bool:
    """Between close populations, or in a few short clusters of sites, linkage would only fit LD.

    Tracts do show if others, who are not close, have mixed.
    """
    lengths, distant = chromosome_lengths(survey.data), fit.distances / 2 >= CLOSE_POPULATIONS
    in_clusters = lengths.max() < MAX_LD_RANGE and len(lengths) < FEW_CLUSTERS
    mixed = ((fit.shares @ distant) * fit.shares).sum(axis=1).mean() >= MIN_ADMIXTURE
    some_close = (~distant).sum() > len(distant)
    return bool(in_clusters or not survey.data.linked or (some_close and not mixed))


def _uncorrelated(survey: Survey, usable: np.ndarray) -> np.ndarray:
    """Sites that hardly repeat each other. Of very many, as many as all of them are worth."""
    counts = survey.counts.of_alleles(usable[survey.counts.locus])
    most = int(max(counts.information.sum(), CHEAP_GENOTYPES / counts.n_individuals))
    pruned = counts.of_alleles(uncorrelated_rows(Residuals.of(counts, survey.members)))
    return np.unique(replace(pruned, weight=np.ones_like(pruned.weight)).thinned(most).locus)


def select_sites(
    survey: Survey, fit: Fit, prune: bool, exchange_rate: float
) -> tuple[Reduced, SiteChoice]:
    """The loci to model, and the reasons for that choice.

    If copies change places at an `exchange_rate`, the loci are modelled as unphased.
    """
    data, ld_range = survey.data, survey.ld_range * prune
    if is_one_gene(data):
        return every_site(data)
    usable, choice = _usable(survey, prune)
    if ld_range and _shows_no_tracts(survey, fit):
        kept = _uncorrelated(survey, usable)
        choice = replace(choice, n_modelled=len(kept), ld_range=ld_range, uncorrelated=True)
        return only(unlinked(data), kept), choice
    chosen = reduced = only(data, np.flatnonzero(usable))
    if ld_range and data.phased:
        width = min(MAX_LD_RANGE, EXCHANGES_IN_WINDOW / max(exchange_rate, 1))
        gap = min(ld_range, MAX_LD_RANGE - width / 2)  # between their middles it is wider
        n_classes = data.n_individuals * data.ploidy // HAPLOTYPES_IN_CLASS
        reduced = windowed(data, width, gap, int(np.clip(n_classes, *MODELLED_CLASSES)))
        reduced = _outside(reduced, survey.excluded)
        choice = replace(choice, n_windows=reduced.genotypes.n_loci, window=width)
    elif ld_range:
        shares = fit.shares - fit.shares.mean(axis=0)
        axes = np.linalg.svd(shares, full_matrices=False)[0][:, :-1]
        reduced = ld_pruned(chosen.genotypes, ld_range, axes.astype(np.float32))
        reduced = reduced._replace(centres=chosen.centres[reduced.centres])
    if exchange_rate:
        reduced = reduced._replace(genotypes=with_changes(reduced.genotypes, phased=False))
    choice = replace(choice, n_modelled=reduced.n_sites, ld_range=ld_range)
    return reduced, replace(choice, dephased=exchange_rate > 0)


def _outside(windows: Reduced, excluded: np.ndarray) -> Reduced:
    assert windows.windows is not None
    kept = np.flatnonzero([not excluded[first:stop].any() for first, stop in windows.windows])
    bounds = windows.windows[kept]
    genotypes = only(windows.genotypes, kept).genotypes
    return Reduced(genotypes, windows.centres[kept], int(np.diff(bounds).sum()), bounds)
