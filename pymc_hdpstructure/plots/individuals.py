"""The individuals beside each other: principal components and residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from pymc_hdpstructure import stats
from pymc_hdpstructure._kernels.dosages import evenly
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.plots import style
from pymc_hdpstructure.plots.bars import mark_groups
from pymc_hdpstructure.plots.order import Group, arrange

_LEAST_SLICE = 0.03
_MAX_COMPARED = 2000
_MAX_VECTOR_PIES = 300


def components(idata: Any, x: int = 1, y: int = 2, *, ax: Axes | None = None) -> Axes:
    """Two principal components, with each individual as a pie of its shares."""
    run = Run.of(idata)
    scores, proportions = (
        stats.principal_components(run, max(x, y, 10)),
        run.proportions().to_numpy(),
    )
    if not 1 <= min(x, y) <= max(x, y) <= scores.shape[1]:
        raise InputError(
            f"`x` and `y` must be from 1 to {scores.shape[1]}, the number of components."
        )
    ax, palette = style.axes(ax, 6, 4.2), style.colours(run)
    points = scores[[f"PC{x}", f"PC{y}"]].to_numpy()
    proportions = proportions * (
        proportions >= np.minimum(_LEAST_SLICE, proportions.max(axis=1, keepdims=True))
    )
    angles = 90 + 360 * style.levels_of(proportions / proportions.sum(axis=1, keepdims=True))
    rows, columns = np.nonzero(proportions)
    whole = (proportions > 0).sum(axis=1) == 1
    slices = [
        Path.unit_circle() if whole[row] else Path.wedge(*angles[row, k : k + 2])
        for row, k in zip(rows, columns, strict=True)
    ]
    pies = PathCollection(
        slices,
        sizes=[np.clip(2500 / len(proportions), 5, 36)],
        facecolors=[palette[run.populations[k]] for k in columns],
        linewidths=0,
        offsets=points[rows],
        offset_transform=ax.transData,
        transform=IdentityTransform(),
        rasterized=len(proportions) > _MAX_VECTOR_PIES,
    )
    ax.add_collection(pies, autolim=False)
    ax.update_datalim(points)
    ax.autoscale_view()
    explained = scores.attrs["explained"]
    ax.set_xlabel(f"PC{x} ({explained[f'PC{x}']:.1%})")
    ax.set_ylabel(f"PC{y} ({explained[f'PC{y}']:.1%})")
    style.legend(ax, run, run.populations)
    return ax


def compared(run: Run) -> list[str]:
    """Everyone, or as many as a picture can show."""
    return [run.data.individuals[row] for row in evenly(run.rows(None), _MAX_COMPARED)]


def residuals(idata: Any, *, group: Any = None, ax: Axes | None = None) -> Axes:
    """The residual correlation between individuals, who are grouped as in `ancestry`.

    Red blocks are structure that the populations miss, and red dots are relatives. Above 2,000
    individuals, an even selection is shown.
    """
    run = Run.of(idata)
    return draw_residuals(run, stats.residual_correlation(run, compared(run)), group, ax)


def draw_residuals(run: Run, table: pd.DataFrame, group: Any, ax: Axes | None) -> Axes:
    ax, place = style.axes(ax, 5.6, 4.8), table.index.get_indexer(run.data.individuals)
    groups = [
        Group(name, place[rows][place[rows] >= 0])
        for name, rows in arrange(run, run.proportions(), group, True)
    ]
    order = np.concatenate([own.rows for own in groups])
    values, n = np.nan_to_num(table.to_numpy()[np.ix_(order, order)]), len(order)
    # Wide enough that noise stays pale.
    limit = float(np.clip(5 * np.median(np.abs(values)) / 0.675, 0.05, 1))
    image = ax.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, extent=(0, n, n, 0), aspect="auto")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
    ax.figure.colorbar(image, ax=ax, label="Residual correlation", shrink=0.7, extend="max")
    groups = [own for own in groups if len(own.rows)]
    if mark_groups(ax, groups):
        ax.hlines(np.cumsum([len(own.rows) for own in groups])[:-1], 0, n, color=style.INK, lw=0.7)
    return ax
