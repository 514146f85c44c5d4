"""The markers themselves: frequencies, LD and the calls."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.plots import style
from pymc_hdpstructure.stats.genome import home_populations
from pymc_hdpstructure.stats.markers import informativeness
from pymc_hdpstructure.stats.sites import allele_labels, commonest_alleles, sites_in

_MAX_NAMED = 50
_COMMON = 0.05


def _most_informative(theta: np.ndarray, sites: np.ndarray, n: int) -> np.ndarray:
    if n < 1:
        raise InputError(f"`n` is {n}. It must be at least 1.")
    # With one population nothing is informative, and the most variable sites are shown.
    merit = informativeness(theta[sites]) - 1e-9 * theta[sites].mean(axis=2).max(axis=1)
    return np.sort(sites[np.argsort(-merit, kind="stable")[:n]])


def _name_sites(ax: Axes, data: Genotypes, sites: np.ndarray) -> None:
    named = evenly(np.arange(len(sites)), len(sites) if len(sites) <= _MAX_NAMED else 12)
    ax.set_xticks(named, [style.label(data.loci[s]) for s in sites[named]], rotation=90, fontsize=7)


def _first_chromosome(data: Genotypes, region: Any) -> np.ndarray:
    if region is None and data.linked:
        first_linked = np.isfinite(data.distances).argmax()
        return np.flatnonzero(data.chromosomes == data.chromosomes[first_linked])
    return sites_in(data, region)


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
    theta, k = site_frequencies(run), len(run.populations)
    sites = _most_informative(theta, sites_in(run.data, region), n)
    shown = theta[sites]
    # Of a SNP's two alleles, the rarer.
    alleles = (shown.std(axis=2) * (1 - 1e-3 * shown.mean(axis=2))).argmax(axis=1)
    values = shown[np.arange(len(sites)), alleles].T
    ax = style.axes(ax, 10, 1.8 + 0.25 * k)
    ax.pcolormesh(np.arange(len(sites)), np.arange(k), values, cmap="Greys", vmin=0, vmax=1)
    if style.width_in_inches(ax) / len(sites) > 0.25:
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if value > 0.55 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", size=7, color=ink)
    width = len(sites) / 60
    ax.barh(range(k), width, 1, -0.5 - width, color=style.fills(run, run.populations))
    labels = zip(sites, allele_labels(run.data, sites, alleles), strict=True)
    names = [f"{style.label(run.data.loci[site])} {style.label(allele)}" for site, allele in labels]
    ax.set_xticks(range(len(sites)), names, rotation=90, fontsize=7)
    ax.set_yticks(range(k), [style.label(name) for name in run.populations], fontsize=8)
    ax.set(xlim=(-0.5 - width, len(sites) - 0.5), ylim=(k - 0.5, -0.5), xlabel="Site and allele")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _minor_dosages(data: Genotypes, sites: np.ndarray) -> np.ndarray:
    """The fraction of calls that are not the commonest allele, and NaN for no call.

    There is a row for each haplotype, or for each individual if the calls are unphased.
    """
    calls = data.alleles[:, :, sites]
    values = np.where(calls >= 0, calls != commonest_alleles(calls), np.float32("nan"))
    if data.phased:
        return values.reshape(-1, len(sites))
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)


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
    sites = evenly(_first_chromosome(data, region), 20 * max(n, 1))
    values = _minor_dosages(data, sites)
    common = pd.DataFrame(values).mean().to_numpy() >= _COMMON
    shown = np.arange(len(sites))
    shown = evenly(shown[common] if len(sites) > n and common.sum() > 1 else shown, n)
    if len(shown) < 2:
        raise InputError("LD needs two sites. Give a wider `region`, or a larger `n`.")
    squared = pd.DataFrame(values[:, shown]).corr().to_numpy() ** 2
    ax = style.axes(ax, 8, 4.6)
    i, j = np.indices((len(shown) + 1,) * 2)
    cells = np.ma.masked_where(np.tri(len(shown), dtype=bool), np.nan_to_num(squared))
    x, y = (i + j - 1) / 2, (j - i) / 2  # the matrix, turned by 45°
    mesh = ax.pcolormesh(x, y, cells, cmap="OrRd", vmin=0, vmax=1, rasterized=len(shown) > 40)
    ax.set(xlim=(-0.5, len(shown) - 0.5), ylim=(0, len(shown) / 2), yticks=[])
    _name_sites(ax, data, sites[shown])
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
    data, inside = run.data, _first_chromosome(run.data, region)
    sites = _most_informative(site_frequencies(run), inside, n)
    homes = home_populations(run, inside, data.phased).ravel()
    values = _minor_dosages(data, sites)
    order = np.lexsort((*np.nan_to_num(values).T[::-1], homes))
    order = order[homes[order] >= 0]
    homes = homes[order]
    strength = np.nan_to_num(0.15 + 0.85 * values[order])
    fills = np.array([to_rgb(fill) for fill in style.fills(run, run.populations)])[homes]
    picture = 1 - strength[..., None] * (1 - fills[:, None])
    ax = style.axes(ax, 8, 5)
    ax.imshow(picture.clip(0, 1), aspect="auto", interpolation="nearest")
    ax.hlines(np.flatnonzero(np.diff(homes)) + 0.5, -0.5, len(sites) - 0.5, color=style.INK, lw=0.6)
    ax.set(yticks=[], ylabel=f"{len(homes):,} {'haplotypes' if data.phased else 'individuals'}")
    _name_sites(ax, data, sites)
    style.legend(ax, run, run.populations)
    return ax
