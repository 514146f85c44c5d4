"""How many populations there are: the evidence, and the posterior where K was sampled."""

import numpy as np
import pandas as pd

from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError


def evidence(idata: InferenceData) -> pd.DataFrame:
    """What speaks for each number of populations, as in ``evidence.tsv``.

    K populations lie on K - 1 axes. With the usual test, ``replication``, each axis is found on all
    but one stretch of the genome, and the score is the share of its strength that the remaining
    stretch shows again. The manual's page on the method has the other tests.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        A row for each K from 1 to beyond the reported one: whether it is ``supported``, the
        ``score`` of its last population with its standard ``error``, the score that was ``needed``,
        and the name of the ``test``.

    Examples
    --------
    >>> hdp.stats.evidence(hdp.load("results"))["supported"].loc[:3].to_dict()
    {1: True, 2: True, 3: False}
    """
    if "evidence" not in (groups := Run.of(idata).groups):
        raise InputError(
            "An earlier release made this result, without evidence for K. `--quick`, or "
            "hdp.estimate, gives it from the same genotypes."
        )
    return groups["evidence"].to_dataframe().set_index("K").astype({"supported": bool})


def k_posterior(idata: InferenceData) -> pd.DataFrame:
    """The posterior distribution of the number of clusters, K.

    Tiny clusters come and go under a Dirichlet process, so the count of all is often higher than
    the number of populations that is reported.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        Probabilities, with a row for each number. Column ``K`` counts all occupied clusters, and
        ``K95`` and ``K99`` the fewest that cover 95% and 99% of the calls. Where K was held
        it has no posterior, and the only row is NaN; see `evidence`.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map")
    >>> idata = hdp.fit(data, free_k=True, random_seed=1, progressbar=False)
    >>> hdp.stats.k_posterior(idata).sum().round(6).to_dict()
    {'K': 1.0, 'K95': 1.0, 'K99': 1.0}
    """
    run, names = Run.of(idata), ["K", "K95", "K99"]
    if run.attrs["k_from"] != "sampled":
        return pd.DataFrame(np.nan, pd.Index([len(run.populations)], name="k"), names)
    posterior = run.posterior
    draws = pd.DataFrame({name: posterior[name].values.ravel() for name in names})
    numbers = pd.RangeIndex(draws.min().min(), draws.max().max() + 1, name="k")
    return draws.apply(pd.Series.value_counts, normalize=True).reindex(numbers).fillna(0.0)
