"""How far apart the populations are."""

import re

import numpy as np
import pandas as pd

from pymc_hdpstructure._kernels.neighbour_joining import join_neighbours
from pymc_hdpstructure._local_ancestry.painter import spaced_draws
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run

_DRAWS = 100


def _heterozygosities(run: Run) -> np.ndarray:
    """For each two populations, the number of sites at which an allele from each would differ."""
    if not run.sampled:
        # The allowance for doubt can exceed what little a small, drifted population has.
        return run.posterior["heterozygosity"].values.clip(0)
    if not run.pruned:
        chains = run.posterior["theta"].variable
        chosen = zip(*spaced_draws(run, _DRAWS), strict=True)
        draws = (chains[at].values.reshape(chains.shape[2], -1).astype(float) for at in chosen)
        return chains.shape[3] - np.mean([draw @ draw.T for draw in draws], axis=0)
    group = painted(run)
    theta, copies = group["frequency"].values.astype(float), group["copies"].values.clip(2)
    between = len(theta) - np.einsum("sak,saj->kj", theta, theta)
    # Estimated frequencies are more extreme than true ones, by their sampling variance.
    np.fill_diagonal(between, ((1 - (theta**2).sum(axis=1)) * copies / (copies - 1)).sum(axis=0))
    return between


def squared_distances(run: Run) -> np.ndarray:
    """Between each two populations' allele frequencies, summed over the sites."""
    between = _heterozygosities(run)
    return (2 * between - np.diag(between)[:, None] - np.diag(between)).clip(0)


def fst(idata: InferenceData) -> pd.DataFrame:
    """Hudson's F_ST between each two populations, as a ratio of sums over all input sites.

    It compares the inferred ancestral populations, not groups of sampled individuals.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        A symmetric table of populations by populations. Negative estimates are set to 0.

    References
    ----------
    Hudson RR, Slatkin M, Maddison WP (1992). Estimation of levels of gene flow from DNA sequence
    data. Genetics 132: 583–589.

    Bhatia G, Patterson N, Sankararaman S, Price AL (2013). Estimating and interpreting F_ST: the
    impact of rare variants. Genome Research 23: 1514–1521.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> table = hdp.stats.fst(idata)
    >>> list(table.index), list(table.columns)
    (['pop1', 'pop2'], ['pop1', 'pop2'])
    """
    run = Run.of(idata)
    between = _heterozygosities(run)
    within = (np.diag(between)[:, None] + np.diag(between)) / 2
    values = ((between - within) / np.maximum(between, 1e-300)).clip(0)
    return pd.DataFrame(values, pd.Index(run.populations, name="population"), run.populations)


def tree(idata: InferenceData) -> pd.DataFrame:
    """The populations' unrooted neighbour-joining tree, with F_ST as the distance.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        A row for each node: its ``parent``, the ``length`` of the branch to it, and for a tip its
        ``population``. The nodes with parent -1 meet in one point. ``attrs["newick"]`` is the tree
        in Newick format.

    References
    ----------
    Saitou N, Nei M (1987). The neighbor-joining method: a new method for reconstructing
    phylogenetic trees. Molecular Biology and Evolution 4: 406–425.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.stats.tree(idata).attrs["newick"]
    '(pop1:...,pop2:...);'
    """
    distances = fst(idata)
    parent, length = join_neighbours(distances.to_numpy())
    names = [*distances, *[""] * (len(parent) - len(distances))]
    table = pd.DataFrame({"parent": parent, "length": length.clip(0), "population": names})
    table.attrs["newick"] = f"{_newick(table, -1)};"
    return table.rename_axis("node")


def _newick(table: pd.DataFrame, node: int) -> str:
    children = table[table["parent"] == node]["length"]
    if len(children):
        branches = (f"{_newick(table, child)}:{length:.6f}" for child, length in children.items())
        return f"({','.join(branches)})"
    name = table["population"][node]
    return name if re.fullmatch(r"[A-Za-z0-9.-]+", name) else "'{}'".format(name.replace("'", "''"))
