"""Ancestry along the chromosomes."""

import numpy as np
from matplotlib.axes import Axes

from pymc_hdpstructure import stats
from pymc_hdpstructure._figures.chromosomes import (
    BINS_PER_ROW,
    axis_label,
    chromosome_names,
    cohort_means,
    empty_stretches,
)
from pymc_hdpstructure._local_ancestry.bins import Bins
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.plots import style

_MAX_LINES = 5


def painting(idata: InferenceData, individual: str, *, ax: Axes | None = None) -> Axes:
    """One individual's local ancestry along its chromosomes, with a band for each copy.

    Each population fills the band's height in proportion to its probability, so one colour is a
    certain stretch and several are an uncertain one. Long stretches without sites are left white.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    individual : str
        The individual's name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> ax = hdp.plots.painting(idata, "ind1")
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['1', '2']
    """
    run = Run.of(idata)
    if len(run.rows(individual)) != 1:
        raise InputError("A painting shows one individual. Give one name.")
    probabilities = stats.local_ancestry(run, individual)[0]
    n_chromosomes = len(Bins.of(run.data, 1).names)
    bins = Bins.of(run.data, BINS_PER_ROW * n_chromosomes)
    present = ~np.isnan(probabilities.values[:, :, 0])
    means = bins.means(np.nan_to_num(probabilities.values), present)
    ax = style.axes(ax, 9, 1.4 + 0.28 * len(bins.names))
    height, fills = 0.8 / run.data.ploidy, style.fills(run, run.populations)
    for row, copy in np.ndindex(len(bins.names), run.data.ploidy):
        levels = style.levels_of(means[copy, bins.row == row])
        bottom = row - 0.4 + (copy + 0.95) * height
        style.stack(ax, bins.edges(row), bottom - 0.9 * height * levels, fills)
    for row, left, right in empty_stretches(run.data, bins.names, bins.unit):
        ax.fill_between([left, right], row - 0.45, row + 0.45, color="white", lw=0)
    names = [style.label(name) for name in chromosome_names(run.data, bins.names)]
    ax.set_yticks(range(len(names)), names, fontsize=8)
    ax.set(xlabel=axis_label(bins.unit), ylabel="Chromosome" if bins.names[0] else None)
    ax.set(xlim=(bins.left.min(), bins.right.max()), ylim=(len(bins.names) - 0.5, -0.5))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    unphased = "" if run.data.phased else " (unphased: the copies are sorted by population)"
    ax.set_title(style.label(probabilities["individual"].item()) + unphased, size=10, loc="left")
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    style.legend(ax, run, run.populations)
    return ax


def along_genome(idata: InferenceData, *, ax: Axes | None = None) -> Axes:
    """The cohort's mean local ancestry along the genome.

    Up to five populations are drawn as lines, and more are stacked.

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
    >>> hdp.plots.along_genome(idata).get_xlabel()
    'Chromosome'
    """
    run, ax = Run.of(idata), style.axes(ax, 10, 2.8)
    (bins, means), fills = cohort_means(run), style.fills(run, run.populations)
    empty = empty_stretches(run.data, bins.names, bins.unit)
    start, centres = bins.left[0], []
    for row in range(len(bins.names)):
        edges = bins.edges(row) - bins.edges(row)[0] + start
        chromosome_means = means[bins.row == row]
        if len(fills) > _MAX_LINES:
            style.stack(ax, edges, style.levels_of(chromosome_means), fills)
        else:
            for values, fill in zip(chromosome_means.T, fills, strict=True):
                ax.stairs(values, edges, baseline=None, color=fill, lw=1.3)
        for _, *ends in (stretch for stretch in empty if stretch[0] == row):
            ax.axvspan(*(ends + edges[0] - bins.edges(row)[0]), color="white", lw=0, zorder=2)
        if row:
            ax.axvline(start, color="white" if len(fills) > _MAX_LINES else style.FAINT, lw=0.7)
        centres.append((start + edges[-1]) / 2)
        start = edges[-1]
    top = 1 if len(fills) > _MAX_LINES else min(1.02, 1.15 * means.max())
    ax.set(xlim=(bins.left[0], start), ylim=(0, top), ylabel="Share of the cohort")
    if len(centres) > 1:
        names = [style.label(name) for name in chromosome_names(run.data, bins.names)]
        crowded = sum(map(len, names)) > 60
        places = style.spread(np.array(centres), (start - bins.left[0]) / 42, bins.left[0], start)
        ax.set_xticks(places, names, fontsize=8, rotation=90 if crowded else 0)
        ax.tick_params(axis="x", length=0)
        ax.set_xlabel("Chromosome")
    else:
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        ax.set_xlabel(axis_label(bins.unit))
    style.legend(ax, run, run.populations)
    return ax
