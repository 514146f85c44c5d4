"""Draws for individuals who were left out of the fit, given the fitted populations."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.dirichlet import log_dirichlet
from pymc_hdpstructure.kernels.ffbs import Haplotypes, redraw_paths
from pymc_hdpstructure.kernels.hierarchy import UNADMIXED_ALPHA
from pymc_hdpstructure.kernels.hmm import MIN_FREQUENCY, build_hmm
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.kernels.tally import tally

_SETTLING_SWEEPS = 200
_SWEEPS_PER_DRAW = 3


def project(rng: np.random.Generator, data: Genotypes, posterior: xr.Dataset) -> xr.Dataset:
    """``Q`` and ``ancestry`` of `data` in each draw. Their alleles do not feed back into θ."""
    layout, n_populations = Layout.of(data), posterior.sizes["population"]
    thetas, alphas = posterior["theta"].values, np.full(posterior["K"].shape, UNADMIXED_ALPHA)
    if posterior.attrs["admixture"]:
        alphas = posterior["alpha"].values
    else:
        layout = replace(layout, admixed=False)
    rates = posterior["r"].values if "r" in posterior else np.full_like(alphas, np.inf)
    masses = alphas[..., None] * np.nanmean(posterior["Q"].values, axis=2)
    haplotypes = Haplotypes.start(layout, layout.pack(data.alleles, NO_COPY))
    q, ancestry = np.zeros((2, *alphas.shape, data.n_individuals, n_populations), np.float32)
    for chain in range(len(alphas)):
        segments = np.ones(q.shape[2:])
        for draw in range(alphas.shape[1]):
            theta = np.nan_to_num(
                thetas[chain, draw][:, layout.locus_of_allele, layout.allele_in_locus]
            )
            hmm = build_hmm(layout, np.maximum(theta, MIN_FREQUENCY, order="C"), rates[chain, draw])
            mass = masses[chain, draw]
            for _ in range(_SWEEPS_PER_DRAW if draw else _SETTLING_SWEEPS):
                shares = np.exp(log_dirichlet(rng, (mass + segments) * (mass > 0)))
                haplotypes = redraw_paths(
                    rng, layout, hmm, haplotypes, shares, phased=layout.phased
                )
                counts = tally(layout, haplotypes.paths, haplotypes.calls, n_populations)
                segments = counts.segments
            q[chain, draw], ancestry[chain, draw] = (
                shares if layout.admixed else segments,
                counts.site_shares,
            )
    dims = posterior["Q"].dims
    return xr.Dataset(
        {"Q": (dims, q), "ancestry": (dims, ancestry)}, {"individual": data.individuals}
    )
