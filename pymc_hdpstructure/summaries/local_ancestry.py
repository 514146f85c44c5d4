"""Ancestry probabilities at every input site, from a posterior that may have seen only some."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.drift import update_tree
from pymc_hdpstructure.kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure.kernels.frequencies import draw_frequencies
from pymc_hdpstructure.kernels.hmm import MIN_FREQUENCY, build_hmm, emission_table
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.kernels.tally import tally
from pymc_hdpstructure.search.clades import first_tree
from pymc_hdpstructure.sites.reduction import distances_between, nearest, only, thinned, windowed
from pymc_hdpstructure.summaries.painting import MIN_SHARE, PopulationDraws, paint

_DRAWS_PAINTED = 80

# The finer loci that dense data are painted on.
_WINDOW = 0.001
_CLASSES = 16
_SPACING_RATIO = 0.25
_SETTLING_SWEEPS = 40
_SWEEPS_KEPT = 40


def _population_draws(layout: Layout, posterior: Any) -> PopulationDraws:
    """Evenly spaced draws, among those that have every population."""
    shares, theta = (posterior[name].values for name in ("Q", "theta"))
    r = posterior["r"].values if "r" in posterior else np.full(shares.shape[:2], np.inf)
    n_lacking = np.isnan(theta[..., 0, 0]).sum(axis=2)
    whole = np.argwhere(n_lacking == n_lacking.min())
    chosen = tuple(whole[:: -(-len(whole) // _DRAWS_PAINTED)].T)
    flat = np.nan_to_num(theta[chosen][..., layout.locus_of_allele, layout.allele_in_locus])
    return PopulationDraws(shares[chosen], flat, r[chosen])


def _painted(
    rng: np.random.Generator, data: Genotypes, draws: PopulationDraws
) -> Iterator[np.ndarray]:
    layout = Layout.of(data)
    return paint(rng, layout, layout.pack(data.alleles, NO_COPY), draws)


def _expected_counts(
    fine: Genotypes, painted: Iterable[np.ndarray], source: np.ndarray
) -> np.ndarray:
    """(population, allele) counts at the fine loci, from the painting of their `source` loci."""
    layout, counts = Layout.of(fine), np.zeros(1)
    individuals = (probabilities for block in painted for probabilities in block)
    for alleles, coarse in zip(fine.alleles, individuals, strict=True):
        own = np.zeros((layout.total_alleles, coarse.shape[2]))
        for calls, of_copy in zip(alleles, coarse, strict=True):
            loci = np.flatnonzero(calls >= 0)
            weights = of_copy if fine.phased else coarse.mean(axis=0)
            own[layout.offsets[loci] + calls[loci]] += weights[source[loci]]
        counts = counts + own
    return np.ascontiguousarray(np.transpose(counts))


def _fine_draws(
    rng: np.random.Generator, fine: Genotypes, counts: np.ndarray, held: PopulationDraws
) -> PopulationDraws:
    """Gibbs draws of θ at the fine loci. Q and r are not updated, so LD cannot bend them."""
    layout, slots = Layout.of(fine), np.arange(len(counts))
    haplotypes = Haplotypes.start(layout, layout.pack(fine.alleles, NO_COPY))
    tree = first_tree(layout, counts, max_clades=4)
    theta = layout.normalised(counts + 0.5 + MIN_FREQUENCY).astype(np.float32)
    turns, kept = rng.integers(len(held.r), size=_SETTLING_SWEEPS + _SWEEPS_KEPT), []
    for sweep, turn in enumerate(turns):
        hmm, shares = (
            build_hmm(layout, theta, held.r[turn]),
            np.maximum(held.shares[turn], MIN_SHARE),
        )
        redraw_paths(rng, layout, hmm, haplotypes, shares, phased=layout.phased, in_place=True)
        alleles = tally(layout, haplotypes.paths, haplotypes.calls, len(slots)).alleles
        tree = update_tree(rng, layout, tree, alleles, slots, regraft=False)
        theta = emission_table(draw_frequencies(rng, layout, tree.base(), alleles, slots), slots)
        if sweep >= _SETTLING_SWEEPS:
            kept.append(theta)
    turns = turns[_SETTLING_SWEEPS:]
    return PopulationDraws(held.shares[turns], np.array(kept), held.r[turns])


def local_ancestry(
    rng: np.random.Generator,
    data: Genotypes,
    posterior: Any,
    observed: np.ndarray,
    spacing: float | None,
) -> Iterator[np.ndarray]:
    """Probabilities (individual, copy, site, population), for a block of individuals at a time.

    `observed` has the alleles that were modelled: all of `data`, or loci `spacing` Morgans apart.
    """
    if not posterior.attrs["admixture"]:
        for chances in posterior["ancestry"].values.mean(axis=(0, 1), dtype=np.float64):
            yield np.broadcast_to(chances, (1, data.ploidy, data.n_loci, len(chances)))
        return
    if spacing is None:
        yield from _painted(rng, data, _population_draws(Layout.of(data), posterior))
        return
    centres = posterior["site"].values
    coarse = Genotypes(observed, distances_between(data, centres), phased=data.phased)
    draws = _population_draws(Layout.of(coarse), posterior)
    if data.phased:
        fine = windowed(data, _WINDOW, 0, _CLASSES)
    elif spacing == 0:
        fine = only(data, np.arange(data.n_loci))
    else:
        fine = thinned(data, _SPACING_RATIO * spacing, draws.shares.mean(axis=0)[:, :0])
    source = nearest(data, centres, fine.centres)
    counts = _expected_counts(fine.genotypes, _painted(rng, coarse, draws), source)
    to_sites = nearest(data, fine.centres, np.arange(data.n_loci))
    for block in _painted(rng, fine.genotypes, _fine_draws(rng, fine.genotypes, counts, draws)):
        for individual in block:
            yield individual[None, :, to_sites]
