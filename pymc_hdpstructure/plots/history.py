"""How and when the populations mixed."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from pymc_hdpstructure._figures.history import decay_curve, triangle
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.plots import style


def hybrids(
    idata: InferenceData, populations: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The triangle plot: interancestry heterozygosity against the share of one population.

    F1s lie at the apex, backcrosses on the sides and F2s in the middle. The colours are the classes
    of ``hdp.stats.hybrids``.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    populations : pair of str, optional
        The two whose members and hybrids are shown. By default, those with the most hybrids.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> hdp.plots.hybrids(hdp.load("results")).get_ylabel()
    'Interancestry heterozygosity'
    """
    found, ax = triangle(Run.of(idata), populations), style.axes(ax, 4.6, 3.8)
    ax.plot([0, 0.5, 1, 0], [0, 1, 0, 0], color=style.FAINT, lw=0.8, zorder=0)
    for name, colour, points in found["classes"]:
        x, y = zip(*points, strict=True)
        ax.scatter(x, y, s=14, color=colour, lw=0, alpha=0.8, label=name)
    first, second = map(style.label, found["pair"])
    ax.set(xlabel=f"Share of {second}, against {first}", ylabel="Interancestry heterozygosity")
    ax.legend(frameon=False, fontsize=8)
    return ax


def decay(idata: InferenceData, *, ax: Axes | None = None) -> Axes:
    """How alike ancestry is at two places on a chromosome, by their distance, against the fit.

    The line falls as the fitted dates predict. The points are measured without those dates, so a
    steady gap between the two says that the history was another.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``, with a genetic map.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> hdp.plots.decay(hdp.load("results")).get_xlabel()
    'Distance (cM)'
    """
    curve, ax = decay_curve(Run.of(idata)), style.axes(ax, 5, 3.2)
    ax.plot(curve["cM"], curve["observed"], "o", color=style.INK, ms=3.5, label="Observed")
    ax.plot(curve["cM"], curve["fitted"], color="#a33500", label=curve["label"])
    ax.set(xlabel="Distance (cM)", ylabel="Covariance of ancestry, scaled")
    ax.legend(frameon=False, fontsize=8)
    return ax
