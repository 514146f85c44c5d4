"""The `fine_loci` group: single sites to paint on where haplotypes cannot be had, with θ there."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_hdpstructure._kernels.drift_sampler import DriftSampler
from pymc_hdpstructure._kernels.gibbs import Paths
from pymc_hdpstructure._kernels.hmm import build_hmm
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pruning import (
    Reduced,
    distances_between,
    ld_pruned,
    nearest,
    only,
)
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._local_ancestry.painter import MIN_SHARE, modelled_painter, spaced_draws
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import PAINTED_SPACING
from pymc_hdpstructure.genotypes import Genotypes

_DRAWS_HELD = 20
_BURN_IN_SWEEPS = 10  # from the counts that the posterior expects
_SWEEPS_KEPT, _THIN = 20, 2


class FineLoci(NamedTuple):
    genotypes: Genotypes
    centres: np.ndarray  # the input site that each stands at
    starts: np.ndarray | None  # if they are windows, as in format 1, the first input site of each
    theta: np.ndarray  # (draw, population, allele)

    @classmethod
    def of(cls, run: Run) -> "FineLoci":
        group, data = run.groups["fine_loci"], run.paintable
        centres, theta = group["centre"].values, group["theta"].values
        if "start" not in group:
            return cls(only(data, centres).genotypes, centres, None, theta)
        classes = Genotypes(group["haplotype_class"].values, distances_between(data, centres))
        return cls(classes, centres, group["start"].values, theta)


def fine_loci_group(rng: np.random.Generator, run: Run, spacing: float, clades: int) -> xr.Dataset:
    """For a run whose modelled loci are `spacing` Morgans apart."""
    data = run.paintable
    varies = data.alleles.max(axis=(0, 1)) > data.alleles.view(np.uint8).min(axis=(0, 1))
    fine = only(data, np.flatnonzero(varies | (data.phred is not None) | (not varies.any())))
    if spacing:
        spaced = ld_pruned(fine.genotypes, PAINTED_SPACING * spacing, np.zeros(0))
        fine = spaced._replace(centres=fine.centres[spaced.centres])
    theta = _draw_theta(rng, run, fine.genotypes, _expected_counts(rng, run, fine), clades)
    variables = {
        "centre": ("fine_locus", fine.centres),
        "theta": (("sweep", "population", "fine_allele"), theta),
    }
    return xr.Dataset(variables, {"population": run.populations})


def _expected_counts(rng: np.random.Generator, run: Run, fine: Reduced) -> np.ndarray:
    """(population, allele) counts at the fine loci, from the painting of the modelled ones."""
    at, layout = spaced_draws(run, _DRAWS_HELD), Layout.of(fine.genotypes)
    painter, proportions = modelled_painter(run, at), run.posterior["Q"].values[at]
    source = nearest(run.data, run.posterior["site"].values, fine.centres)
    counts = np.zeros((layout.total_alleles, len(run.populations)))
    for start in range(0, layout.n_individuals, LANES):
        rows = slice(start, start + LANES)
        painted = painter.paint(rng, run.observed[rows], proportions[:, rows], rows)
        for alleles, coarse in zip(fine.genotypes.alleles[rows], painted, strict=True):
            for calls, of_copy in zip(alleles, coarse, strict=True):
                loci = np.flatnonzero(calls >= 0)
                weights = of_copy if painter.layout.phased else coarse.mean(axis=0)
                counts[layout.offsets[loci] + calls[loci]] += weights[source[loci]]
    return np.ascontiguousarray(counts.T)


def _draw_theta(
    rng: np.random.Generator, run: Run, fine: Genotypes, counts: np.ndarray, clades: int
) -> np.ndarray:
    """By Gibbs sampling. Q and r are held at posterior draws, so LD cannot bend them."""
    layout = Layout.of(fine)
    at = spaced_draws(run, _DRAWS_HELD)
    held, rates = np.maximum(run.posterior["Q"].values[at], MIN_SHARE), run.rates[at]
    paths = Paths(rng, Observations(layout, fine.alleles, fine.phred))
    frequencies, kept = DriftSampler(layout, counts, clades), []
    for sweep in range(-_BURN_IN_SWEEPS, _SWEEPS_KEPT):
        turn = rng.integers(len(rates))
        drawn = paths.draw(build_hmm(layout, frequencies.theta, rates[turn]), held[turn])
        theta = frequencies.draw(rng, drawn.alleles)
        if sweep >= 0 and sweep % _THIN:
            kept.append(theta)
    return np.array(kept)
