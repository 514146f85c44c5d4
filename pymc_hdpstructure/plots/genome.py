"""Ancestry along the chromosomes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_hdpstructure import stats
from pymc_hdpstructure._local_ancestry.bins import Bins
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.plots import style

_BINS_PER_ROW = 600
_MAX_LINES = 5


def _along(unit: str) -> str:
    return "Locus, in the order of the input" if unit == "locus number" else f"Position ({unit})"


def painting(idata: Any, individual: str, *, ax: Axes | None = None) -> Axes:
    """One individual's chromosomes, with a band for each copy.

    Each population fills the band's height in proportion to its probability, so one colour is a
    certain stretch and several are an uncertain one.
    """
    run = Run.of(idata)
    if len(run.rows(individual)) != 1:
        raise InputError("A painting shows one individual. Give one name.")
    chances, palette = stats.local_ancestry(run, individual), style.colours(run)
    bins = Bins.of(run.data, _BINS_PER_ROW * len(Bins.of(run.data, 1).names))
    means = bins.means(np.nan_to_num(chances.values[0]), ~np.isnan(chances.values[0, :, :, 0]))
    ax, height = style.axes(ax, 9, 1.4 + 0.28 * len(bins.names)), 0.8 / run.data.ploidy
    for row, copy in np.ndindex(len(bins.names), run.data.ploidy):
        levels = style.levels_of(means[copy, bins.row == row])
        bottom, fills = row - 0.4 + (copy + 0.95) * height, [palette[n] for n in run.populations]
        style.stack(ax, bins.edges(row), bottom - 0.9 * height * levels, fills)
    ax.set_yticks(range(len(bins.names)), [style.label(name) for name in bins.names], fontsize=8)
    ax.set(xlabel=_along(bins.unit), ylabel="Chromosome" if bins.names[0] else None)
    ax.set(xlim=(bins.left.min(), bins.right.max()), ylim=(len(bins.names) - 0.5, -0.5))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    unphased = "" if run.data.phased else " (unphased: the copies are sorted by population)"
    ax.set_title(style.label(chances["individual"].item()) + unphased, size=10, loc="left")
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    style.legend(ax, run, run.populations)
    return ax


def along_genome(idata: Any, *, ax: Axes | None = None) -> Axes:
    """The cohort's share of each population along the genome: as lines, or stacked above five."""
    run, ax = Run.of(idata), style.axes(ax, 10, 2.8)
    bins, palette = Bins.of(run.data, _BINS_PER_ROW), style.colours(run)
    proportions = stats.along_genome(run)[run.populations].to_numpy()
    means = bins.means(proportions, np.ones(len(proportions), bool))
    fills, start, centres = [palette[name] for name in run.populations], bins.left[0], []
    for row in range(len(bins.names)):
        edges, own = bins.edges(row) - bins.edges(row)[0] + start, means[bins.row == row]
        if len(fills) > _MAX_LINES:
            style.stack(ax, edges, style.levels_of(own), fills)
        else:
            for values, fill in zip(own.T, fills, strict=True):
                ax.stairs(values, edges, baseline=None, color=fill, lw=1.3)
        if row:
            ax.axvline(start, color="white" if len(fills) > _MAX_LINES else style.FAINT, lw=0.7)
        centres.append((start + edges[-1]) / 2)
        start = edges[-1]
    top = 1 if len(fills) > _MAX_LINES else min(1.02, 1.15 * means.max())
    ax.set(xlim=(bins.left[0], start), ylim=(0, top), ylabel="Share of the cohort")
    if len(centres) > 1:
        names = [style.label(name) for name in bins.names]
        crowded = sum(map(len, names)) > 60
        places = style.spread(np.array(centres), (start - bins.left[0]) / 42, bins.left[0], start)
        ax.set_xticks(places, names, fontsize=8, rotation=90 * crowded)
        ax.tick_params(axis="x", length=0)
        ax.set_xlabel("Chromosome")
    else:
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        ax.set_xlabel(_along(bins.unit))
    style.legend(ax, run, run.populations)
    return ax
