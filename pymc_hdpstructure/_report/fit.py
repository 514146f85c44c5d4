"""The check of fit: one set of numbers, from which the page takes its pictures and its words."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_hdpstructure._figures.misfit import Misfit
from pymc_hdpstructure._figures.order import arrange, selection, shown_columns
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.stats.components import components_of, spread_counts

_MOST_COMPARED = 1000


class Pair(NamedTuple):
    first: str
    second: str
    correlation: float
    related: bool  # as relatives or clones, which the findings name


class Block(NamedTuple):
    samples: list[str]
    correlation: float
    group: str | None  # of the user's, that has most of them


class Fit(NamedTuple):
    rows: np.ndarray  # of those who are compared
    n_loci: int
    components: pd.DataFrame
    residuals: Misfit
    pairs: list[Pair]
    blocks: list[Block]


def _kinship(run: Run) -> Callable[[str, str], bool]:
    def rows(table: str, *columns: str) -> Iterable[tuple]:
        group = run.groups.get(table)
        return zip(*(group[name].values for name in columns), strict=True) if group else ()

    relatives = set(map(frozenset, rows("relatives", "first", "second")))
    genets = dict(rows("clones", "sample", "genet"))
    return lambda a, b: frozenset((a, b)) in relatives or genets.get(a, a) == genets.get(b, b)


def check_fit(run: Run) -> Fit | None:
    """None if there are too few samples or loci to compare."""
    rows = selection(run, _MOST_COMPARED)
    if len(rows) < 3 or (counts := spread_counts(run, rows)).n_loci < 2:
        return None
    proportions, names = run.proportions(), [run.individuals[row] for row in rows]
    misfit, are_kin = Misfit(run, rows, counts), _kinship(run)
    labels = np.empty(len(proportions), object)
    for name, members in arrange(run, proportions, None, False):
        labels[members] = name
    labels, blocks = labels[rows], []
    groups = [np.flatnonzero(labels == name) for name in dict.fromkeys(labels)]
    for members, mean in (found := misfit.blocks(groups)):
        [(group, n)] = Counter(labels[members]).most_common(1)
        mostly = shown_columns(run) and 2 * n > len(members)
        blocks.append(Block([names[i] for i in members], mean, group if mostly else None))
    pairs = [
        Pair(names[i], names[j], misfit.values[i, j], are_kin(names[i], names[j]))
        for i, j in misfit.pairs(found).tolist()
    ]
    return Fit(rows, counts.n_loci, components_of(counts, names, 2), misfit, pairs, blocks)
