"""What all plots share: the populations' colours, legends, and labels that stay text."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from scipy.optimize import isotonic_regression

from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run

# Six of Okabe and Ito's, and more that lie far from all others in CAM02-UCS, under normal vision
# and the three kinds of dichromacy. Only the first 20 are safely apart.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#bbff66", "#661100"),
    *("#44ffbb", "#2211cc", "#9977ff", "#993300", "#ffccff", "#551166", "#88bb77", "#446644"),
    *("#bbbbbb", "#114433", "#776677", "#444455", "#993388", "#77dd66", "#669944", "#bb9999"),
    *("#ccdddd", "#5544ee", "#7788cc", "#bb3355", "#aa5522", "#ccdd11", "#771188", "#aaccaa"),
    *("#997788", "#ccaacc", "#aa6699", "#557766", "#bb33aa", "#881155", "#ff88ff", "#444422"),
)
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
    names = Run.of(idata).draws["population"].values.tolist()
    return {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(names)}


def fills(run: Run, names: Iterable[str]) -> list[str]:
    """The colours of these populations, in their order."""
    palette = colours(run)
    return [palette[name] for name in names]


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
