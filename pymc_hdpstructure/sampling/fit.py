"""`hdp.fit`: the default model, as the command line runs it."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.model.distribution import HDPStructure
from pymc_hdpstructure.model.priors import SharedDrift
from pymc_hdpstructure.sampling.sample import sample
from pymc_hdpstructure.search.candidate import r_limits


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
    """Sample the default model of `data`. The options are those of :func:`sample`."""
    idata = sample(model=default_model(data), **options)
    idata["posterior"].attrs["sites"] = (
        '{"short_region": false, "n_input": 0, "n_modelled": 0, "spacing_cm": null, "note": ""}'
    )
    return idata
