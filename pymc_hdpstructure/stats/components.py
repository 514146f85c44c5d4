"""Principal components of the genotypes, which owe nothing to the model."""

import numpy as np
import pandas as pd

from pymc_hdpstructure._kernels.pruning import only
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly, iterated_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import take_individuals

_MAX_CELLS = 5_000_000
_MIN_SITES = 1000


def spread_counts(run: Run, rows: np.ndarray) -> AlleleCounts:
    """Of as many evenly spaced sites as fit in modest memory, without those that were left out."""
    sites = np.delete(np.arange(run.data.n_loci), run.excluded)
    sites = evenly(sites, max(_MIN_SITES, _MAX_CELLS // len(rows)))
    if len(rows) * run.data.n_loci < len(sites) * run.data.n_individuals:  # the smaller copy first
        return AlleleCounts.of(only(take_individuals(run.data, rows), sites).genotypes, Workers(1))
    return AlleleCounts.of(take_individuals(only(run.data, sites).genotypes, rows), Workers(1))


def principal_components(idata: InferenceData, n: int = 10) -> pd.DataFrame:
    """Principal components of the standardised genotypes, which owe nothing to the model.

    Of a large input, evenly spaced sites are used. Those that the run kept out of K and Q are not.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    n : int, default 10
        The number of components. Few individuals or sites may give fewer.

    Returns
    -------
    pandas.DataFrame
        Each individual's score on ``PC1`` to ``PCn``. ``attrs["explained"]`` has the fraction of
        the variance that each explains.

    References
    ----------
    Patterson N, Price AL, Reich D (2006). Population structure and eigenanalysis. PLoS Genetics 2:
    e190.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.principal_components(idata, n=3).columns)
    ['PC1', 'PC2', 'PC3']
    """
    if n < 1:
        raise InputError(f"`n` is {n}. It must be at least 1.")
    run = Run.of(idata)
    return components_of(spread_counts(run, run.rows(None)), run.individuals, n)


def components_of(counts: AlleleCounts, individuals: list[str], n: int) -> pd.DataFrame:
    matrix = counts.standardised() if len(counts) else np.zeros((1, counts.n_individuals), "f4")
    values, vectors = iterated_axes(lambda x: matrix.T @ (matrix @ x), matrix.shape[1], n, 3)
    values, vectors = values[: len(matrix)].clip(0).astype(float), vectors[:, : len(matrix)]
    # A component's sign is arbitrary, so its most extreme score is made positive.
    extremes = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))]
    vectors = vectors * np.sign(extremes)
    names = [f"PC{number + 1}" for number in range(len(values))]
    index = pd.Index(individuals, name="individual")
    table = pd.DataFrame(vectors * np.sqrt(values / len(matrix)), index, names)
    total = max(float(np.einsum("ij,ij->i", matrix, matrix).sum(dtype=np.float64)), 1e-300)
    table.attrs["explained"] = dict(zip(names, (values / total).tolist(), strict=True))
    return table
