"""Draws for individuals who were left out of the fit, given the fitted populations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.hmm import MIN_FREQUENCY, Hmm, build_hmm
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.painting.shares import share_draws

_SETTLING_SWEEPS = 200
_SWEEPS_PER_DRAW = 3


def _of_chain(layout: Layout, chain: xr.Dataset) -> Iterator[tuple[Hmm, np.ndarray, int]]:
    weights, thetas = np.nanmean(chain["Q"].values, axis=1), chain["theta"].values
    alphas = chain["alpha"].values if layout.admixed else np.ones(len(thetas))
    rates = chain["r"].values if "r" in chain else np.full(len(thetas), np.inf)
    for draw, theta in enumerate(thetas):
        flat = np.nan_to_num(theta[:, layout.locus_of_allele, layout.allele_in_locus])
        hmm = build_hmm(layout, np.maximum(flat, MIN_FREQUENCY, order="C"), rates[draw])
        yield hmm, alphas[draw] * weights[draw], _SWEEPS_PER_DRAW if draw else _SETTLING_SWEEPS


def project(rng: np.random.Generator, data: Genotypes, posterior: xr.Dataset) -> xr.Dataset:
    """``Q`` and ``ancestry`` of `data` in each draw. Their alleles do not feed back into θ."""
    layout = replace(Layout.of(data), admixed=bool(posterior.attrs["admixture"]))
    k = posterior.sizes["population"]
    start = np.full((data.n_individuals, k), 1 / k)
    chains = (_of_chain(layout, posterior.isel(chain=c)) for c in range(posterior.sizes["chain"]))
    drawn = [list(share_draws(rng, layout, data.alleles, start, chain)) for chain in chains]
    (q, ancestry), dims = np.moveaxis(np.array(drawn, np.float32), 2, 0), posterior["Q"].dims
    return xr.Dataset(
        {"Q": (dims, q), "ancestry": (dims, ancestry)}, {"individual": data.individuals}
    )
