"""The markers themselves: frequencies, LD and the calls."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from pymc_hdpstructure._figures.markers import disequilibrium, sorted_calls, telling_frequencies
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.plots import style

_MAX_NAMED = 50


def _name_sites(ax: Axes, data: Genotypes, sites: np.ndarray) -> None:
    named = evenly(np.arange(len(sites)), len(sites) if len(sites) <= _MAX_NAMED else 12)
    ax.set_xticks(named, [style.label(data.loci[s]) for s in sites[named]], rotation=90, fontsize=7)


def frequencies(
    idata: InferenceData, *, region: Any = None, n: int = 24, ax: Axes | None = None
) -> Axes:
    """A heat map of the populations' allele frequencies at the most informative sites.

    Sites are chosen by Rosenberg's I_n. Each shows the allele whose frequency varies most between
    the populations, which for a SNP is taken to be the minor one.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    region : str or list of str, optional
        A chromosome, such as ``"7"``, or a range in bp, such as ``"7:1000-2000"``. By default, all
        sites.
    n : int, default 24
        The number of sites.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Rosenberg NA, Li LM, Ward R, Pritchard JK (2003). Informativeness of genetic markers for
    inference of ancestry. American Journal of Human Genetics 73: 1402–1422.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> len(hdp.plots.frequencies(idata, region="1", n=10).get_xticks())
    10
    """
    run = Run.of(idata)
    (sites, alleles, values), k = telling_frequencies(run, region, n), len(run.populations)
    ax = style.axes(ax, 10, 1.8 + 0.25 * k)
    ax.pcolormesh(np.arange(len(sites)), np.arange(k), values, cmap="Greys", vmin=0, vmax=1)
    if style.width_in_inches(ax) / len(sites) > 0.25:
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if value > 0.55 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", size=7, color=ink)
    width = len(sites) / 60
    ax.barh(range(k), width, 1, -0.5 - width, color=style.fills(run, run.populations))
    labels = zip(sites, alleles, strict=True)
    names = [f"{style.label(run.data.loci[site])} {style.label(allele)}" for site, allele in labels]
    ax.set_xticks(range(len(sites)), names, rotation=90, fontsize=7)
    ax.set_yticks(range(k), [style.label(name) for name in run.populations], fontsize=8)
    ax.set(xlim=(-0.5 - width, len(sites) - 0.5), ylim=(k - 0.5, -0.5), xlabel="Site and allele")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def ld(idata: InferenceData, *, region: Any = None, n: int = 150, ax: Axes | None = None) -> Axes:
    """Linkage disequilibrium, r², between each two sites, as a triangle above them.

    It is computed over the whole cohort, so it includes the LD that admixture causes. Unphased
    calls give the r² of their dosages.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    region : str or list of str, optional
        A chromosome, such as ``"7"``, or a range in bp, such as ``"7:1000-2000"``. By default, the
        first chromosome, or all loci if they are unlinked.
    n : int, default 150
        The most sites to show. Of more, an even selection of the common ones is shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Hill WG, Robertson A (1968). Linkage disequilibrium in finite populations. Theoretical and
    Applied Genetics 38: 226–231.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> len(hdp.plots.ld(idata, region="2", n=30).get_xticks())
    30
    """
    data = Run.of(idata).data
    shown, squared = disequilibrium(data, region, n)
    ax = style.axes(ax, 8, 4.6)
    i, j = np.indices((len(shown) + 1,) * 2)
    cells = np.ma.masked_where(np.tri(len(shown), dtype=bool), squared)
    x, y = (i + j - 1) / 2, (j - i) / 2  # the matrix, turned by 45°
    mesh = ax.pcolormesh(x, y, cells, cmap="OrRd", vmin=0, vmax=1, rasterized=len(shown) > 40)
    ax.set(xlim=(-0.5, len(shown) - 0.5), ylim=(0, len(shown) / 2), yticks=[])
    _name_sites(ax, data, shown)
    ax.spines[:].set_visible(False)
    ax.figure.colorbar(mesh, ax.inset_axes((0.92, 0.5, 0.02, 0.45)), label="r²")
    return ax


def genotypes(
    idata: InferenceData, *, region: Any = None, n: int = 150, ax: Axes | None = None
) -> Axes:
    """The calls at the most informative sites, with the haplotypes sorted by population.

    A haplotype goes with the population that holds most of it in the region. The commonest allele
    is pale, any other has the population's full colour, and a missing call is white. With unphased
    calls, the rows are individuals.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    region : str or list of str, optional
        A chromosome, such as ``"7"``, or a range in bp, such as ``"7:1000-2000"``. By default, the
        first chromosome, or all loci if they are unlinked.
    n : int, default 150
        The most sites to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.plots.genotypes(idata, region="1", n=40).get_ylabel()
    '64 haplotypes'
    """
    run = Run.of(idata)
    data, (sites, homes, strength) = run.data, sorted_calls(run, region, n)
    fills = np.array([to_rgb(fill) for fill in style.fills(run, run.populations)])[homes]
    picture = 1 - strength[..., None] * (1 - fills[:, None])
    ax = style.axes(ax, 8, 5)
    ax.imshow(picture.clip(0, 1), aspect="auto", interpolation="nearest")
    ax.hlines(np.flatnonzero(np.diff(homes)) + 0.5, -0.5, len(sites) - 0.5, color=style.INK, lw=0.6)
    ax.set(yticks=[], ylabel=f"{len(homes):,} {'haplotypes' if data.phased else 'individuals'}")
    _name_sites(ax, data, sites)
    style.legend(ax, run, run.populations)
    return ax
