"""The admixture proportions on a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import FuncFormatter

from pymc_hdpstructure._figures.atlas import atlas
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.plots import style


def sample_map(idata: InferenceData, *, ax: Axes | None = None) -> Axes:
    """A map with a pie of the mean admixture proportions at each sampling place.

    The places come from sample columns titled like ``latitude`` and ``longitude``, in decimal
    degrees. A pie's area grows with its samples, and pies that would overlap are moved apart. If
    there are over 150 places, neighbours are pooled. It needs no network.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Wessel P, Smith WHF (1996). A global, self-consistent, hierarchical, high-resolution shoreline
    database. Journal of Geophysical Research 101: 8741–8743.

    Examples
    --------
    >>> data = hdp.simulate(8, 100, random_seed=1).genotypes
    >>> data.sample_columns = {"lat": ["38.7", "41.4"] * 4, "lon": ["-9.1", "2.2"] * 4}
    >>> idata = hdp.fit(data, tune=10, draws=10, random_seed=1, progressbar=False)
    >>> hdp.plots.sample_map(idata).get_xlabel()
    'Longitude'
    """
    run = Run.of(idata)
    ax = style.axes(ax, 9, 5)
    width, height = 72 * np.array(ax.get_window_extent().size) / ax.figure.dpi  # in points
    low, high, stretch, shores, places, centres, radii, proportions = atlas(
        run, 0.8 * width, height
    )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="Longitude", ylabel="Latitude")
    ax.set_aspect(stretch)
    ax.spines[:].set_visible(True)
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{round(180 - (180 - x) % 360, 6):g}°")
    )
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(y, 6):g}°"))
    if shores:
        outlines, fills = zip(*shores, strict=True)
        ax.add_collection(PolyCollection(outlines, fc=fills, ec="#999999", lw=0.3), autolim=False)
    leaders = LineCollection(list(np.stack([places, centres], axis=1)), color=style.INK, lw=0.4)
    ax.add_collection(leaders, autolim=False)
    ax.scatter(places[:, 0], places[:, 1], s=2, c=style.INK, lw=0, zorder=2)
    style.pies(ax, centres, proportions, style.fills(run, run.populations), radii).set_zorder(3)
    style.legend(ax, run, run.populations)
    return ax
