"""How many populations there are, and how they are related."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_hdpstructure import stats
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.plots import style

_SCORES = {"replication": "Share of the last axis seen again", "none": ""}
_COUNTS = {
    "K95": ("Cover 95% of the calls", "white"),
    "K99": ("Cover 99%", "#999999"),
    "K": ("All, however small", style.INK),
}


def evidence(idata: InferenceData, *, ax: Axes | None = None) -> Axes:
    """The evidence for each number of populations: its score, and the score that it needed.

    Filled points are supported. The bars reach two standard errors either way. The values are those
    of ``hdp.stats.evidence``.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> hdp.plots.evidence(hdp.load("results")).get_xlabel()
    'Number of populations, K'
    """
    run, ax = Run.of(idata), style.axes(ax, 5, 3.2)
    table, reported = stats.evidence(run), len(run.populations)
    test, last = table["test"].iloc[0], max(table.index[-1], reported)
    ax.axvspan(reported - 0.5, reported + 0.5, color="#fbf1cf", label="Reported", zorder=0)
    # A row of another test is on another scale, and is named instead.
    rows = table[table["test"].isin([test, "mixture", "gradient"])]
    ax.hlines(rows["needed"], rows.index - 0.5, rows.index + 0.5, color="#a33500", label="Needed")
    for supported, text in (True, "Supported"), (False, "Not supported"):
        some, fill = rows[rows["supported"] == supported].dropna(), style.INK if supported else "w"
        look: Any = {"fmt": "o", "color": style.INK, "mfc": fill, "ms": 4, "lw": 0.8, "label": text}
        if len(some):
            ax.errorbar(some.index, some["score"], 2 * some["error"], **look)
    for k, name in table["test"][table["test"] != test].items():
        ax.text(k, 0.03, name, transform=ax.get_xaxis_transform(), rotation=90, ha="center", size=8)
    ax.set(xlabel="Number of populations, K", ylabel=_SCORES.get(test, "Gain in log likelihood"))
    ax.set_xlim(0.5, last + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8)
    return ax


def k_posterior(idata: InferenceData, *, ax: Axes | None = None) -> Axes:
    """The posterior of the number of clusters, with the number of populations that is reported.

    The bars are the three columns of ``hdp.stats.k_posterior``. Where K was held it has no
    posterior, and this draws its :func:`evidence`.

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

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.plots.k_posterior(idata).get_xlabel()
    'Number of populations, K'
    """
    run, ax = Run.of(idata), style.axes(ax, 5, 3.2)
    if run.attrs["k_from"] != "sampled" and "evidence" in run.groups:
        return evidence(run, ax=ax)
    table, reported = stats.k_posterior(run), len(run.populations)
    ax.axvspan(reported - 0.5, reported + 0.5, color="#fbf1cf", label="Reported", zorder=0)
    for shift, (name, (text, fill)) in zip((-0.27, 0, 0.27), _COUNTS.items(), strict=True):
        heights = table[name][table[name] > 0]
        places = heights.index + shift
        ax.bar(places, heights, 0.27, color=fill, edgecolor=style.INK, lw=0.5, label=text)
    low, high = min(table.index[0], reported), max(table.index[-1], reported)
    ax.set(xlabel="Number of clusters", ylabel="Posterior probability", ylim=(0, 1.02))
    ax.set_xlim(max(low - 1.5, 0.4), high + 1.5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8)
    return ax


def tree(idata: InferenceData, *, ax: Axes | None = None) -> Axes:
    """The populations' neighbour-joining tree, with F_ST along the branches.

    It is unrooted: its left end is no ancestor.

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
    Saitou N, Nei M (1987). The neighbor-joining method: a new method for reconstructing
    phylogenetic trees. Molecular Biology and Evolution 4: 406–425.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> sorted(tip.get_text() for tip in hdp.plots.tree(idata).texts)
    ['pop1', 'pop2']
    """
    run = Run.of(idata)
    ax = style.axes(ax, 5, 1.4 + 0.18 * len(run.populations))
    nodes, palette = stats.tree(run), style.colours(run)
    tips: list[float] = []

    def draw(node: int, x: float) -> float:
        children = nodes[nodes["parent"] == node]["length"]
        if children.empty:
            name = nodes["population"][node]
            ax.plot(x, len(tips), "o", color=palette[name], clip_on=False, zorder=3)
            where: Any = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
            ax.annotate(style.label(name), (x, len(tips)), size=8, annotation_clip=False, **where)
            tips.append(x)
            return len(tips) - 1
        heights = np.array([draw(child, x + length) for child, length in children.items()])
        ax.hlines(heights, x, x + children.to_numpy(), color=style.INK, lw=1)
        ax.vlines(x, heights[0], heights[-1], color=style.INK, lw=1)
        return float(heights[0] + heights[-1]) / 2

    draw(-1, 0)
    width = max(*tips, 1e-3)
    ax.set(xlim=(-0.02 * width, 1.15 * width), ylim=(len(tips) - 0.5, -0.5), yticks=[])
    ax.set_xlabel(r"$F_\mathrm{ST}$ along the branches")
    ax.spines["left"].set_visible(False)
    return ax
