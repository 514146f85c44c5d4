"""ArviZ's summary table, without the thousands of rows for Q and θ."""

from typing import Any

import pandas as pd

from pymc_hdpstructure._storage.groups import InferenceData, groups_of
from pymc_hdpstructure._storage.run import Run

_BULKY = {"Q", "ancestry", "theta"}


def summary(idata: InferenceData, **options: Any) -> pd.DataFrame:
    """Means, intervals, R-hat and effective draws of K, the parameters and your own variables.

    This is ``az.summary`` without Q, ancestry and θ, and without variables that have a value for
    every locus. Of a plain ``pm.sample`` it also leaves out those of populations, whose labels
    differ between draws until ``hdp.align`` is called.

    Parameters
    ----------
    idata
        The result of ``hdp.fit``, ``hdp.sample``, ``hdp.load`` or ``pm.sample``.
    **options
        Those of ``az.summary``.

    Returns
    -------
    DataFrame
        As from ``az.summary``. A draw that lacks a population does not count for that population.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> {"K", "alpha", "r"} <= set(hdp.stats.summary(idata).index)
    True
    """
    import arviz as az  # which is slow to load

    groups = groups_of(idata)
    if "estimate" in groups:
        Run(groups).check_sampled()
    posterior = groups["posterior"]
    aligned = "answers" in posterior.attrs
    if aligned:
        n_loci = {posterior["theta"].shape[3]}
    else:
        n_loci = {calls.shape[2] for calls in groups["observed_data"].values() if calls.ndim == 3}
    unaligned = set() if aligned else {str(dim) for dim in posterior.dims}
    by_slot = {dim for dim in unaligned if dim.endswith("population")}
    names = [
        name
        for name, draws in posterior.items()
        if name not in _BULKY
        and not by_slot.intersection(draws.dims)
        and ("population" in draws.dims or not n_loci.intersection(draws.shape[2:]))
    ]
    return az.summary(posterior[names], **{"skipna": True} | options)
