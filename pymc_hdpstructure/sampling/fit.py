"""`hdp.fit`: the default model, as the command line runs it."""

import json
import logging
from typing import Any

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.model.distribution import HDPStructure
from pymc_hdpstructure.model.priors import SharedDrift
from pymc_hdpstructure.sampling.sample import sample
from pymc_hdpstructure.search.candidate import r_limits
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


def fit(data: Genotypes, *, prune: bool = True, **options: Any) -> Any:
    """Infer the populations of `data` under the default priors.

    Parameters
    ----------
    prune
        Whether to look for LD within populations, and if there is some to model fewer loci.
        ``posterior["site"]`` gives the input site that each modelled locus stands at.
    **options
        Those of :func:`sample`, such as `random_seed`.
    """
    with threadpool_limits(1):
        chosen, account = select_sites(data, prune)
    _log.info(account["note"])
    idata = sample(model=default_model(chosen.genotypes), **options)
    idata["posterior"].coords["site"] = "locus", chosen.centres
    idata["posterior"].attrs["sites"] = json.dumps(account)
    return idata
