"""What all plots share: the populations' colours, legends, and labels that stay text."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from scipy.optimize import isotonic_regression

from pymc_hdpstructure._figures.palette import palette
from pymc_hdpstructure._storage.groups import InferenceData, join_groups
from pymc_hdpstructure._storage.naming import renamed
from pymc_hdpstructure._storage.run import Run

INK, FAINT = "#222222", "#c8c8c8"

_MAX_NAME_LENGTH = 24
_LEGEND_ROWS = 10
_LEAST_SLICE = 0.03


def colours(idata: InferenceData) -> dict[str, str]:
    """Each population's colour, which is the same in every plot and in the report.

    The first 20 stay apart for readers with colour blindness.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    dict of str to str
        A hexadecimal colour for each population's name.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.plots.colours(idata)["pop1"]
    '#0072b2'
    """
    return palette(Run.of(idata))


def rename(
    idata: InferenceData,
    names: Mapping[str, str] | None = None,
    *,
    colours: Mapping[str, str] | None = None,
) -> InferenceData:
    """Give populations names and colours of your own.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    names : mapping, optional
        The new name of each population that is to have one.
    colours : mapping, optional
        For a population, by its old or its new name, a colour such as ``"#0072b2"`` or ``"teal"``.

    Returns
    -------
    InferenceData
        The same result, which every plot and summary, and ``hdp.save``, then shows in that way.

    Examples
    --------
    >>> named = hdp.plots.rename(hdp.load("results"), {"pop1": "North"}, colours={"North": "teal"})
    >>> hdp.plots.colours(named)
    {'North': '#008080', 'pop2': '#e69f00'}
    """
    return join_groups(**renamed(Run.of(idata), names or {}, colours or {}).groups)


def fills(run: Run, names: Iterable[str]) -> list[str]:
    """The colours of these populations, in their order."""
    return list(map(palette(run).__getitem__, names))


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: object) -> str:
    """Not read as mathematics. A long one loses its middle, as names often differ at the end."""
    text, half = str(name), _MAX_NAME_LENGTH // 2
    text = text if len(text) <= _MAX_NAME_LENGTH else f"{text[: half - 1]}…{text[-half:]}"
    return text.replace("$", r"\$")


def legend(ax: Axes, run: Run, names: Sequence[str]) -> None:
    box = ax.legend(
        [Patch(color=fill) for fill in fills(run, names)],
        ["-"] * len(names),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        ncols=-(-len(names) // _LEGEND_ROWS),
        frameon=False,
        fontsize=8,
        handlelength=1,
        columnspacing=0.8,
    )
    # Set afterwards, as Matplotlib drops a label that starts with an underscore.
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(label(name))


def spread(places: np.ndarray, gap: float, low: float, high: float) -> np.ndarray:
    """Rising `places`, moved as little as keeps them `gap` apart between `low` and `high`."""
    steps = gap * np.arange(len(places))
    return isotonic_regression(places - steps).x.clip(low, max(low, high - steps[-1])) + steps


def width_in_inches(ax: Axes) -> float:
    return ax.get_window_extent().width / ax.figure.dpi


def stack(ax: Axes, edges: np.ndarray, levels: np.ndarray, fills: Sequence[str]) -> None:
    """Fill in steps between successive columns of (bin, population + 1) `levels`."""
    levels = np.vstack([levels, levels[-1]])
    for k, fill in enumerate(fills):
        if np.abs(levels[:, k + 1] - levels[:, k]).max() > 1e-3:
            bounds = levels[:, k], levels[:, k + 1]
            ax.fill_between(edges, *bounds, step="post", color=fill, lw=0, antialiased=False)


def pies(
    ax: Axes, points: np.ndarray, proportions: np.ndarray, fills: Sequence[str], radii: np.ndarray
) -> PathCollection:
    """One at each of the `points`, with `radii` in typographic points."""
    least = np.minimum(_LEAST_SLICE, proportions.max(axis=1, keepdims=True))
    proportions = np.where(proportions >= least, proportions, 0)
    angles = 90 + 360 * levels_of(proportions / proportions.sum(axis=1, keepdims=True))
    rows, columns = np.nonzero(proportions)
    whole = (proportions > 0).sum(axis=1) == 1
    slices = [
        Path.unit_circle() if whole[row] else Path.wedge(*angles[row, k : k + 2])
        for row, k in zip(rows, columns, strict=True)
    ]
    drawn = PathCollection(
        slices,
        sizes=radii[rows] ** 2,
        facecolors=[fills[k] for k in columns],
        linewidths=0,
        offsets=points[rows],
        offset_transform=ax.transData,
        transform=IdentityTransform(),
    )
    ax.add_collection(drawn, autolim=False)
    return drawn


def levels_of(proportions: np.ndarray) -> np.ndarray:
    """The edges of stacked (row, population) proportions, from 0."""
    return np.pad(proportions, ((0, 0), (1, 0))).cumsum(axis=1)
