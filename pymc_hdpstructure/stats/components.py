"""Principal components of the genotypes, which owe nothing to the model."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure._kernels import dosages
from pymc_hdpstructure._kernels.dosages import evenly
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._kernels.pruning import only
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, take_individuals

_MAX_CELLS = 10_000_000
_MIN_SITES = 2000


def spread_dosages(data: Genotypes, rows: np.ndarray) -> dosages.Dosages:
    """Of as many evenly spaced sites as fit in modest memory."""
    sites = evenly(np.arange(data.n_loci), max(_MIN_SITES, _MAX_CELLS // len(rows)))
    part = take_individuals(only(data, sites).genotypes, rows)
    layout = Layout.of(part)
    return dosages.Dosages.of(layout, layout.pack(part.alleles, NO_COPY), np.arange(len(sites)))


def principal_components(idata: Any, n: int = 10) -> pd.DataFrame:
    """Each individual's score on ``PC1`` to ``PCn`` of the standardised allele counts.

    ``attrs["explained"]`` has each one's share of the variance. A large input is thinned evenly.
    """
    if n < 1:
        raise InputError(f"`n` is {n}. It must be at least 1.")
    run = Run.of(idata)
    counts = spread_dosages(run.data, run.rows(None))
    matrix = (
        counts.residuals(counts.frequencies)
        if counts.counts.size
        else np.zeros((len(counts.counts), 1))
    )
    values, vectors = dosages.principal_components(np.random.default_rng(0), matrix, n)
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    names = [f"PC{number + 1}" for number in range(len(values))]
    index = pd.Index(run.data.individuals, name="individual")
    table = pd.DataFrame(vectors * np.sqrt(values / matrix.shape[1]), index, names)
    total = max(float((matrix**2).sum(dtype=np.float64)), 1e-300)
    table.attrs["explained"] = dict(zip(names, (values / total).tolist(), strict=True))
    return table
