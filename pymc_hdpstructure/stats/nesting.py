"""Coarser views of one result: a fit at each smaller number of populations."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from pymc_hdpstructure._kernels.simplex import nearest_mixtures, on_simplex
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure.stats.divergence import squared_distances

_FITTED_ON = 500  # individuals
_ROUNDS, _STEPS = 10, 12


class Level(NamedTuple):
    """Its populations are mixtures of the run's, and have the names of those most like them."""

    members: dict[str, list[str]]  # the run's populations that lie mostly in each
    mixtures: np.ndarray  # (its population, the run's)
    products: np.ndarray  # of the frequencies of the run's populations

    def of(self, shares: pd.DataFrame) -> pd.DataFrame:
        """Anyone's shares at this level, from those of the run's populations."""
        values = shares.to_numpy()
        if len(self.mixtures) < len(self.products):
            values = _shares(values, self.mixtures, self.products)
        return pd.DataFrame(values, shares.index, pd.Index(self.members, name="population"))


def _shares(
    finest: np.ndarray,
    mixtures: np.ndarray,
    products: np.ndarray,
    n_steps: int = 100,
    start: np.ndarray | None = None,
) -> np.ndarray:
    towards = products @ mixtures.T
    return nearest_mixtures(mixtures @ towards, finest @ towards, n_steps, start)


def _merged(shares: np.ndarray, mixtures: np.ndarray, products: np.ndarray) -> np.ndarray:
    """With the two populations made one whose merging loses least (Ward's criterion)."""
    inner, sizes = mixtures @ products @ mixtures.T, shares.sum(axis=0) + 1e-9
    costs = (np.diag(inner)[:, None] + np.diag(inner) - 2 * inner) / (
        1 / sizes[:, None] + 1 / sizes
    )
    np.fill_diagonal(costs, np.inf)
    pair = list(divmod(int(costs.argmin()), len(costs)))
    return np.vstack([np.delete(mixtures, pair, 0), np.average(mixtures[pair], 0, sizes[pair])])


def _fitted(finest: np.ndarray, mixtures: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Least squares, in turn for the shares and for each population's mixture."""
    shares, steepest = None, np.linalg.eigvalsh(products)[-1] + 1e-12
    for _ in range(_ROUNDS):
        shares = _shares(finest, mixtures, products, _STEPS, shares)
        overlaps, wanted = shares.T @ shares, shares.T @ finest
        step = 1 / (steepest * overlaps.sum(axis=1, keepdims=True) + 1e-9)
        for _ in range(_STEPS):
            mixtures = on_simplex(mixtures + step * (wanted - overlaps @ mixtures) @ products)
    return mixtures


def fitted_levels(run: Run) -> list[Level]:
    """From K = 2 up to the run's own number."""
    if "levels" in run.remembered:
        return run.remembered["levels"]
    names, everyone = run.populations, run.proportions().to_numpy()
    finest, centring = evenly(everyone, _FITTED_ON), np.eye(len(names)) - 1 / len(names)
    values, vectors = np.linalg.eigh(-centring @ squared_distances(run) @ centring / 2)
    products = vectors * values.clip(1e-6 * values[-1] + 1e-12) @ vectors.T
    found, mixtures, shares, heads = [], np.eye(len(names)), finest, np.arange(len(names))
    while len(mixtures) > 1:
        homes = _shares(np.eye(len(names)), mixtures, products).argmax(axis=1)
        homes[heads] = np.arange(len(heads))
        members = {names[h]: [names[k] for k in np.flatnonzero(homes == homes[h])] for h in heads}
        found.append(Level(members, mixtures, products))
        mixtures = _fitted(finest, _merged(shares, mixtures, products), products)
        finer, shares = shares, _shares(finest, mixtures, products)
        kept, order = linear_sum_assignment(-finer.T @ shares)
        heads, mixtures, shares = heads[kept], mixtures[order], shares[:, order]
    return run.remembered.setdefault("levels", found[::-1])


def levels(idata: InferenceData) -> dict[int, pd.DataFrame]:
    """Admixture proportions at K = 2, 3 and so on, up to the number of populations.

    Each level is a fit at that K: its populations and shares are those that come closest, by least
    squares, to every individual's own allele frequencies under the whole result. So a population
    that a level lacks can appear there as a mixture. Each population of a level keeps the name, and
    so the colour, of the one most like it at the next.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    dict of int to pandas.DataFrame
        For each K, a table of individuals by populations. Its ``attrs["members"]`` lists the run's
        populations that lie mostly in each column. A run with one population has no levels.

    References
    ----------
    Cutler A, Breiman L (1994). Archetypal analysis. Technometrics 36: 338–347.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.stats.levels(idata)[2].attrs["members"]
    {'pop1': ['pop1'], 'pop2': ['pop2']}
    """
    run, tables = Run.of(idata), {}
    for level in fitted_levels(run):
        table = tables[len(level.members)] = level.of(run.proportions())
        table.attrs["members"] = level.members
    return tables
