"""Allele frequencies at every input site, whether it was modelled or only painted."""

import numpy as np

from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._storage.run import Run


def named_alleles(run: Run) -> np.ndarray:
    """(site, allele): whether the input names that allele."""
    n_named = np.array([len(names) for names in run.data.allele_names])
    return np.arange(run.data.n_alleles.max()) < n_named[:, None]


def site_frequencies(run: Run) -> np.ndarray:
    """Mean (site, allele, population) frequencies of the input's alleles."""
    named = named_alleles(run)
    if not run.sampled:
        theta = run.posterior["frequency"].values.astype(np.float64)
    elif run.pruned:
        theta = painted(run)["frequency"].values.astype(np.float64)
    else:
        chains = run.posterior["theta"].variable
        theta = np.zeros(chains.shape[2:])
        for at in np.ndindex(chains.shape[:2]):  # one at a time, as they can take gigabytes
            theta += np.nan_to_num(chains[at].values)
        theta = np.moveaxis(theta, 0, 2)[:, : named.shape[1]]
    theta = theta * named[..., None]
    return theta / np.maximum(theta.sum(axis=1, keepdims=True), 1e-300)
