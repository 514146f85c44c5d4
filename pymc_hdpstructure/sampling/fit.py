"""`hdp.fit`: the default model, as the command line runs it."""

import json
import logging
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.genotypes import Genotypes, check_genotypes, take_individuals
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.model.distribution import HDPStructure
from pymc_hdpstructure.model.priors import SharedDrift
from pymc_hdpstructure.sampling.inference_data import group, join_groups
from pymc_hdpstructure.sampling.projection import project
from pymc_hdpstructure.sampling.sample import sample
from pymc_hdpstructure.search.block_order import similar_together
from pymc_hdpstructure.search.candidate import r_limits
from pymc_hdpstructure.search.dosages import Dosages
from pymc_hdpstructure.search.relatives import (
    Pair,
    find_relatives,
    name_relatives,
    surplus_relatives,
)
from pymc_hdpstructure.sites.selection import select_sites

_log = logging.getLogger("pymc_hdpstructure")


def default_model(data: Genotypes) -> Any:
    with pm.Model(model=None) as model:
        alpha = pm.Exponential("alpha", scale=2.0)
        alpha0 = pm.Exponential("alpha0", scale=1.0)
        r = None
        if data.linked:
            log_r = pm.Uniform("log_r", *np.log(r_limits(Layout.of(data))))
            r = pm.Deterministic("r", pm.math.exp(log_r))
        HDPStructure("x", alpha=alpha, alpha0=alpha0, r=r, frequencies=SharedDrift(), observed=data)
    return model


def fit(
    data: Genotypes,
    *,
    prune: bool = True,
    random_seed: Any = None,
    compute_convergence_checks: bool = True,
    **options: Any,
) -> Any:
    """Infer the populations of `data` under the default priors.

    Of close relatives only one shapes the populations; the others' ancestry is drawn given those.

    Parameters
    ----------
    prune
        Whether to look for LD within populations, and if there is some to model fewer loci.
        ``posterior["site"]`` gives the input site that each modelled locus stands at.
    random_seed, compute_convergence_checks, **options
        As in :func:`sample`.
    """
    check_genotypes(data)
    of_chains, of_projection = get_random_generator(random_seed).spawn(2)
    with threadpool_limits(1):
        relatives, order = _survey(data)
        chosen, account = select_sites(data, prune)
    _log.info(account["note"])
    modelled, left_out = chosen.genotypes, np.sort(surplus_relatives(relatives))
    fitted = take_individuals(modelled, order[~np.isin(order, left_out)])
    if options.get("var_names") is not None:  # the relatives' ancestry needs these
        options["var_names"] = [*options["var_names"], "alpha", *["r"] * modelled.linked]
    idata = sample(
        model=default_model(fitted),
        random_seed=of_chains,
        compute_convergence_checks=compute_convergence_checks,
        **options,
    )
    posterior = group(idata, "posterior").assign_coords(site=("locus", chosen.centres))
    posterior = posterior.reindex(individual=data.individuals, copy=False)
    posterior.attrs["sites"] = json.dumps(account)
    if relatives:
        projected = project(of_projection, take_individuals(modelled, left_out), posterior)
        for name, values in projected.data_vars.items():
            posterior[name].values[:, :, left_out] = values.values
        warning = (
            f"{name_relatives(relatives, data.individuals)} So that no family passes for a "
            f"population, {len(left_out)} of them were left out of the fit and painted afterwards."
        )
        posterior.attrs["warnings"] = json.dumps(
            [warning, *json.loads(posterior.attrs["warnings"])]
        )
        if compute_convergence_checks:
            _log.warning(warning)
    fitted_calls = group(idata, "observed_data")["x"]
    coordinates = {**fitted_calls.coords, "individual": posterior["individual"]}
    observed = xr.Dataset({"x": (fitted_calls.dims, modelled.alleles)}, coordinates)
    stats = group(idata, "sample_stats")
    return join_groups(posterior=posterior, sample_stats=stats, observed_data=observed)


def _survey(data: Genotypes) -> tuple[list[Pair], np.ndarray]:
    """The close relatives, and the order in which to fit the individuals."""
    layout = Layout.of(data)
    dosages = Dosages.of(layout, layout.pack(data.alleles, NO_COPY))
    return find_relatives(dosages), similar_together(dosages)
