"""Coarser views of one result: its populations merged along their tree."""

from itertools import combinations

import numpy as np
import pandas as pd

from pymc_hdpstructure._kernels.neighbour_joining import join_neighbours
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.stats.divergence import fst, squared_distances

Clade = frozenset[int]


def _clades(distances: np.ndarray) -> set[Clade]:
    """The populations on either side of each branch of the unrooted tree."""
    k, (parent, _) = len(distances), join_neighbours(distances)
    below = [{node} if node < k else set() for node in range(len(parent))]
    for node, above in enumerate(parent):  # children come before their parents
        if above >= 0:
            below[above] |= below[node]
    return {frozenset(side) for tips in below for side in (tips, set(range(k)) - tips)}


def _merge_cost(a: Clade, b: Clade, sizes: np.ndarray, squares: np.ndarray) -> float:
    """Ward's: the variance between the two groups' frequencies, which merging them gives up."""
    weights = np.zeros(len(sizes))
    for sign, rows in (1, list(a)), (-1, list(b)):
        weights[rows] = sign * sizes[rows] / sizes[rows].sum()
    between_means = -weights @ squares @ weights / 2
    return float(between_means / (1 / sizes[list(a)].sum() + 1 / sizes[list(b)].sum()))


def levels(idata: InferenceData) -> dict[int, pd.DataFrame]:
    """Admixture proportions at K = 2, 3 and so on, up to the number of populations.

    These are summaries of one posterior, and not fits at each K. Each level merges two neighbours
    in the populations' `tree`: those whose merging loses the least variance in allele frequencies.
    A merged population keeps the name, and so the colour, of its largest part.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    dict of int to pandas.DataFrame
        For each K, a table of individuals by populations. Its ``attrs["members"]`` lists the run's
        populations that each column holds. A run with one population has no levels.

    References
    ----------
    Ward JH (1963). Hierarchical grouping to optimize an objective function. Journal of the American
    Statistical Association 58: 236–244.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.stats.levels(idata)[2].attrs["members"]
    {'pop1': ['pop1'], 'pop2': ['pop2']}
    """
    run, found = Run.of(idata), {}
    if len(run.populations) < 2:
        return {}
    proportions, squares = run.proportions(), squared_distances(run)
    sizes, clades = proportions.to_numpy().sum(axis=0) + 1e-9, _clades(fst(run).to_numpy())
    groups = [frozenset([k]) for k in range(len(sizes))]
    while True:
        members = {
            run.populations[min(group)]: [run.populations[k] for k in sorted(group)]
            for group in sorted(groups, key=min)
        }
        table = pd.DataFrame({name: proportions[of].sum(axis=1) for name, of in members.items()})
        found[len(groups)] = table.rename_axis(columns="population")
        found[len(groups)].attrs["members"] = members
        if len(groups) == 2:
            return dict(sorted(found.items()))
        neighbours = (pair for pair in combinations(groups, 2) if pair[0] | pair[1] in clades)
        a, b = min(neighbours, key=lambda pair: _merge_cost(pair[0], pair[1], sizes, squares))
        groups = [group for group in groups if group not in (a, b)] + [a | b]
