"""`hdp.sample_posterior_predictive`: new genotypes from the fitted populations."""

from typing import Any

import numpy as np
import xarray as xr
from pymc.util import get_random_generator

from pymc_hdpstructure._kernels.latent_calls import inbreed
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.prior_draw import alleles_on_paths, draw_starts
from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure._storage.groups import InferenceData, groups_of, join_groups, observed_calls
from pymc_hdpstructure.errors import InputError


def sample_posterior_predictive(
    idata: InferenceData, draws: int = 20, *, random_seed: Any = None
) -> InferenceData:
    """Draw each individual's paths and calls anew, given its Q and the populations' θ.

    Comparing these replicates with the observed calls shows what the model fails to capture.

    Parameters
    ----------
    idata
        The result of :func:`fit`, :func:`sample` or :func:`load`.
    draws
        How many of each chain's draws to use, evenly spaced; all of them if it has fewer. Each
        takes a byte for every call.
    random_seed
        The same seed and `idata` give the same replicates.

    Returns
    -------
    InferenceData
        A new one, with ``observed_data`` and ``posterior_predictive``. The replicates are allele
        numbers at the modelled loci, shaped (chain, draw, individual, copy, locus). Calls that
        were missing stay so, as negative numbers.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> predicted = hdp.sample_posterior_predictive(idata, draws=5, random_seed=1)
    >>> replicates = predicted["posterior_predictive"]["x"]
    >>> replicates.dims
    ('chain', 'draw', 'individual', 'copy', 'locus')
    >>> replicates.shape[:4]
    (2, 5, 32, 2)
    """
    if "constant_data" not in idata or "gap" not in idata["constant_data"]:
        raise InputError("This needs the result of hdp.sample or hdp.fit, with its constant_data.")
    if draws < 1:
        raise InputError(f"`draws` is {draws}. It must be at least 1.")
    rng = get_random_generator(random_seed)
    groups = groups_of(idata)
    observed = observed_calls(groups)
    posterior, stats, loci = groups["posterior"], groups["sample_stats"], groups["constant_data"]
    n, ploidy, _ = observed.shape
    layout = Layout(n, ploidy, loci["n_alleles"].values, loci["gap"].values[1:], phased=True)
    chosen = np.unique(np.linspace(0, posterior.sizes["draw"] - 1, draws).round().astype(int))
    shape = (posterior.sizes["chain"], len(chosen), *observed.shape)
    check_fits(np.prod(shape, dtype=float), "This prediction", "Ask for fewer draws.")
    calls = np.empty(shape, observed.dtype)
    rates = stats.get("jump_rate")
    for chain, index in np.ndindex(shape[:2]):
        at = chain, chosen[index]
        r = np.inf if rates is None else rates.values[at]
        theta = posterior["theta"][at].values[:, layout.locus_of_allele, layout.allele_in_locus]
        alleles = replicate_cohort(rng, layout, posterior["Q"].values[at], theta, r)
        if "inbreeding" in posterior and layout.ploidy == 2:
            alleles = inbreed(rng, alleles, posterior["inbreeding"].values[at])
        calls[chain, index] = np.where(observed.values < 0, observed.values, alleles)
    of_draws: dict = {"chain": posterior["chain"], "draw": posterior["draw"][chosen]}
    coordinates = {**of_draws, **observed.coords}
    predicted = xr.Dataset({observed.name: (("chain", "draw", *observed.dims), calls)}, coordinates)
    return join_groups(posterior_predictive=predicted, observed_data=observed.to_dataset())


def replicate_cohort(
    rng: np.random.Generator, layout: Layout, proportions: np.ndarray, theta: np.ndarray, r: Any
) -> np.ndarray:
    starts = draw_starts(rng, layout, r)
    populations = np.empty(starts.shape, np.uint8)
    for paths, begins, q in zip(populations, starts, proportions.astype(np.float64), strict=True):
        segments = rng.choice(len(q), begins.sum(), p=q / q.sum())
        paths[:] = segments[begins.cumsum().reshape(begins.shape) - 1]
    return alleles_on_paths(rng, layout, np.log(np.nan_to_num(theta) + 1e-30), populations)
