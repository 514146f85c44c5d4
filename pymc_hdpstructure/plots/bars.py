"""The ancestry bar plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_hdpstructure import stats
from pymc_hdpstructure._figures.order import Group, arrange
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.plots import style

_LINE = 0.125  # inches that a line of small text needs
_LETTER = 0.07
_LEVEL_HEIGHT = 0.5
_ROW_FILLED = 0.9


def ancestry(
    idata: InferenceData,
    *,
    group: Any = None,
    sort: bool | str = True,
    answer: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """The STRUCTURE bar plot: a bar for each individual, split by its admixture proportions.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    group : str, sequence, mapping or False, optional
        How to group the individuals: the heading of a column of the sample table; a label for each
        individual, or a mapping from their names; or False for each one's main population. By
        default, the first column that forms groups.
    sort : bool or str, default True
        True puts similar groups and individuals together, a population's name sorts by the ancestry
        from it, and False keeps the order of the input.
    answer : int, default 1
        If the chains found different modes of the posterior, which to use, counted from 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> ax = hdp.plots.ancestry(idata, group="group", sort="pop1")
    >>> ax.get_ylabel()
    'Share of the genome'
    """
    run = Run.of(idata)
    proportions = run.proportions(answer)
    groups = arrange(run, proportions, group, sort)
    order = np.concatenate([rows for _, rows in groups])
    proportions, n = proportions.iloc[order], len(order)
    ax = style.axes(ax, 10, 3.2)
    levels = style.levels_of(proportions.to_numpy())
    style.stack(ax, np.arange(n + 1), levels, style.fills(run, proportions.columns))
    ax.set(xlim=(0, n), ylim=(0, 1), ylabel="Share of the genome", xticks=[])
    if n * _LINE <= style.width_in_inches(ax):
        names = [style.label(name) for name in proportions.index]
        ax.set_xticks(np.arange(n) + 0.5, names, rotation=90, fontsize=7)
        ax.vlines(np.arange(1, n), 0, 1, color="white", lw=0.6)
    ax.tick_params(axis="x", length=0)
    mark_groups(ax, groups)
    style.legend(ax, run, list(proportions))
    return ax


def levels(
    idata: InferenceData, *, group: Any = None, sort: bool | str = True, ax: Axes | None = None
) -> Axes:
    """The bar plots at K = 2, 3 and so on, stacked, with each individual in one column.

    The rows are those of ``hdp.stats.levels``, each a fit at its K.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    group : str, sequence, mapping or False, optional
        How to group the individuals, as for :func:`ancestry`.
    sort : bool or str, default True
        How to sort them, as for :func:`ancestry`. The two plots then have the same order.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> [label.get_text() for label in hdp.plots.levels(idata).get_yticklabels()]
    ['K = 2']
    """
    run = Run.of(idata)
    tables = stats.levels(run) or {1: run.proportions()}
    groups = arrange(run, run.proportions(), group, sort)
    order = np.concatenate([rows for _, rows in groups])
    ax = style.axes(ax, 10, 1.4 + _LEVEL_HEIGHT * len(tables))
    for row, table in enumerate(tables.values()):
        shown = [name for name in run.populations if name in table]
        edges = _ROW_FILLED * style.levels_of(table[shown].to_numpy()[order]) - row
        style.stack(ax, np.arange(len(order) + 1), edges, style.fills(run, shown))
    ax.set(xlim=(0, len(order)), ylim=(1 - len(tables), _ROW_FILLED), xticks=[])
    ax.set_yticks(_ROW_FILLED / 2 - np.arange(len(tables)), [f"K = {k}" for k in tables])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    mark_groups(ax, groups)
    style.legend(ax, run, run.populations)
    return ax


def mark_groups(ax: Axes, groups: list[Group]) -> bool:
    """Divide the groups along x and name them above the axes; False if there is no room."""
    sizes = np.array([len(group.rows) for group in groups])
    ends = sizes.cumsum()
    per_inch = sizes.sum() / (0.9 * style.width_in_inches(ax))
    if len(groups) * _LINE * per_inch > sizes.sum():
        return False
    above, centres = ax.get_xaxis_transform(), ends - sizes / 2
    ax.vlines(ends[:-1], 0, 1, color=style.INK, lw=0.7, transform=above)
    names = [style.label(group.name) for group in groups]
    level = all(len(name) * _LETTER * per_inch <= n for name, n in zip(names, sizes, strict=True))
    places = centres if level else style.spread(centres, _LINE * per_inch, 0, ends[-1])
    for name, centre, x in zip(names, centres, places, strict=True):
        turn, y = (0, 1.02) if level else (90, 1.05)
        ax.text(x, y, name, transform=above, ha="center", va="bottom", rotation=turn, size=8)
        if not level:
            ax.plot([centre, x], [1, 1.04], c=style.INK, lw=0.5, transform=above, clip_on=False)
    return True
