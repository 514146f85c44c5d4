"""How far apart the populations are."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure._kernels.neighbour_joining import join_neighbours
from pymc_hdpstructure._local_ancestry.painter import spaced_draws
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._storage.run import Run

_DRAWS = 100


def _heterozygosities(run: Run) -> np.ndarray:
    """For each two populations, the number of sites at which an allele from each would differ."""
    if not run.pruned:
        theta, at = run.posterior["theta"].values, spaced_draws(run, _DRAWS)
        draws = (
            theta[draw].reshape(theta.shape[2], -1).astype(float) for draw in zip(*at, strict=True)
        )
        return theta.shape[3] - np.mean([draw @ draw.T for draw in draws], axis=0)
    group = painted(run)
    theta, copies = group["frequency"].values.astype(float), group["copies"].values.clip(2)
    between = len(theta) - np.einsum("sak,saj->kj", theta, theta)
    # Estimated frequencies are more extreme than true ones, by their sampling variance.
    np.fill_diagonal(between, ((1 - (theta**2).sum(axis=1)) * copies / (copies - 1)).sum(axis=0))
    return between


def fst(idata: Any) -> pd.DataFrame:
    """Hudson's F_ST between each two populations, as a ratio of sums over all input sites."""
    run = Run.of(idata)
    between = _heterozygosities(run)
    within = (np.diag(between)[:, None] + np.diag(between)) / 2
    values = ((between - within) / np.maximum(between, 1e-300)).clip(0)
    return pd.DataFrame(values, pd.Index(run.populations, name="population"), run.populations)


def tree(idata: Any) -> pd.DataFrame:
    """The neighbour-joining tree of F_ST, as each node's ``parent``, ``length`` and ``population``.

    It is unrooted: the nodes with parent -1 meet in one point. ``attrs["newick"]`` has it as text.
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
        return f"({','.join(f'{_newick(table, c)}:{to:.6f}' for c, to in children.items())})"
    name = table["population"][node]
    return name if re.fullmatch(r"[A-Za-z0-9.-]+", name) else "'{}'".format(name.replace("'", "''"))
