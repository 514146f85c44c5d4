"""The individuals beside each other: principal components and residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_hdpstructure import stats
from pymc_hdpstructure._figures.misfit import Misfit
from pymc_hdpstructure._figures.order import Group, arrange, selection
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.plots import style
from pymc_hdpstructure.plots.bars import mark_groups
from pymc_hdpstructure.stats.components import spread_counts

_MAX_COMPARED = 2000
_MAX_VECTOR_PIES = 300


def components(idata: InferenceData, x: int = 1, y: int = 2, *, ax: Axes | None = None) -> Axes:
    """Two principal components, with each individual as a pie of its admixture proportions.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    x : int, default 1
        The component on the horizontal axis, counted from 1.
    y : int, default 2
        The component on the vertical axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Patterson N, Price AL, Reich D (2006). Population structure and eigenanalysis. PLoS Genetics 2:
    e190.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.plots.components(idata, 1, 3).get_ylabel()
    'PC3 (...%)'
    """
    run = Run.of(idata)
    scores = stats.principal_components(run, max(x, y, 10))
    last = scores.shape[1]
    if not 1 <= min(x, y) <= max(x, y) <= last:
        raise InputError(f"`x` and `y` must be from 1 to {last}, the number of components.")
    ax, fills = style.axes(ax, 6, 4.2), style.fills(run, run.populations)
    points = scores[[f"PC{x}", f"PC{y}"]].to_numpy()
    proportions = run.proportions().to_numpy()
    radius = np.sqrt(np.clip(2500 / len(proportions), 5, 36))
    pies = style.pies(ax, points, proportions, fills, np.full(len(points), radius))
    pies.set_rasterized(len(proportions) > _MAX_VECTOR_PIES)
    ax.update_datalim(points)
    ax.autoscale_view()
    explained = scores.attrs["explained"]
    ax.set_xlabel(f"PC{x} ({explained[f'PC{x}']:.1%})")
    ax.set_ylabel(f"PC{y} ({explained[f'PC{y}']:.1%})")
    style.legend(ax, run, run.populations)
    return ax


def residuals(idata: InferenceData, *, group: Any = None, ax: Axes | None = None) -> Axes:
    """A heat map of the residual correlation between individuals, to check the model's fit.

    Red blocks are structure that the populations miss, and red dots are relatives. Above 2,000
    individuals, an even selection is shown. The values are those of
    ``hdp.stats.residual_correlation``.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    group : str, sequence, mapping or False, optional
        How to group the individuals: the heading of a column of the sample table; a label for each
        individual, or a mapping from their names; or False for each one's main population. By
        default, the first column that forms groups.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Garcia-Erill G, Albrechtsen A (2020). Evaluation of model fit of inferred admixture proportions.
    Molecular Ecology Resources 20: 936–949.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> ax = hdp.plots.residuals(idata)
    >>> ax.images[0].get_array().shape
    (32, 32)
    """
    run = Run.of(idata)
    compared = selection(run, _MAX_COMPARED)
    misfit = Misfit(run, compared, spread_counts(run, compared))
    ax = style.axes(ax, 5.6, 4.8)
    place = pd.Index(compared).get_indexer(run.rows(None))  # -1 for those who are not compared
    everyone = arrange(run, run.proportions(), group, True)
    groups = [Group(name, place[rows][place[rows] >= 0]) for name, rows in everyone]
    order = np.concatenate([rows for _, rows in groups])
    values, n = misfit.values[np.ix_(order, order)], len(order)
    limit = misfit.limit
    image = ax.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, extent=(0, n, n, 0), aspect="auto")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
    ax.figure.colorbar(image, ax=ax, label="Residual correlation", shrink=0.7, extend="max")
    groups = [shown for shown in groups if len(shown.rows)]
    if mark_groups(ax, groups):
        ax.hlines(np.cumsum([len(rows) for _, rows in groups])[:-1], 0, n, color=style.INK, lw=0.7)
    return ax
