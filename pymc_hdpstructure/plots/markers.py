"""The markers themselves: frequencies, LD and the calls."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from pymc_hdpstructure._kernels.dosages import commonest_alleles, evenly
from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.plots import style
from pymc_hdpstructure.stats.genome import home_populations
from pymc_hdpstructure.stats.markers import informativeness
from pymc_hdpstructure.stats.sites import sites_in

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
        return np.flatnonzero(
            data.chromosomes == data.chromosomes[np.isfinite(data.distances).argmax()]
        )
    return sites_in(data, region)


def frequencies(idata: Any, *, region: Any = None, n: int = 24, ax: Axes | None = None) -> Axes:
    """At the `n` most informative sites, each population's frequency of the most telling allele."""
    run = Run.of(idata)
    theta, k, palette = site_frequencies(run), len(run.populations), style.colours(run)
    sites = _most_informative(theta, sites_in(run.data, region), n)
    own = theta[sites]
    # Of a SNP's two alleles, the rarer.
    alleles = (own.std(axis=2) * (1 - 1e-3 * own.mean(axis=2))).argmax(axis=1)
    values, ax = own[np.arange(len(sites)), alleles].T, style.axes(ax, 10, 1.8 + 0.25 * k)
    ax.pcolormesh(np.arange(len(sites)), np.arange(k), values, cmap="Greys", vmin=0, vmax=1)
    if style.inches(ax)[0] / len(sites) > 0.25:
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if value > 0.55 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", size=7, color=ink)
    width = len(sites) / 60
    ax.barh(range(k), width, 1, -0.5 - width, color=[palette[name] for name in run.populations])
    names = [
        f"{style.label(run.data.loci[site])} {style.label([*run.data.allele_names[site], ''][a])}"
        for site, a in zip(sites, alleles, strict=True)
    ]
    ax.set_xticks(range(len(sites)), names, rotation=90, fontsize=7)
    ax.set_yticks(range(k), [style.label(name) for name in run.populations], fontsize=8)
    ax.set(xlim=(-0.5 - width, len(sites) - 0.5), ylim=(k - 0.5, -0.5), xlabel="Site and allele")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _other_alleles(calls: np.ndarray) -> np.ndarray:
    """1 for any but the commonest allele, and NaN for no call."""
    return np.where(calls >= 0, calls != commonest_alleles(calls), np.float32("nan"))


def _by_individual(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)


def ld(idata: Any, *, region: Any = None, n: int = 150, ax: Axes | None = None) -> Axes:
    """r² between each two sites, as a triangle above them.

    `region` defaults to the first chromosome. Of more than `n` sites, an even selection of the
    common ones is shown. Unphased calls give the r² of their dosages.
    """
    data = Run.of(idata).data
    sites = evenly(_first_chromosome(data, region), 20 * max(n, 1))
    values = _other_alleles(data.alleles[:, :, sites])
    values = values.reshape(-1, len(sites)) if data.phased else _by_individual(values)
    shown, common = np.arange(len(sites)), pd.DataFrame(values).mean().to_numpy() >= _COMMON
    shown = evenly(shown[common] if len(sites) > n and common.sum() > 1 else shown, n)
    if len(shown) < 2:
        raise InputError("LD needs two sites. Give a wider `region`, or a larger `n`.")
    squared = pd.DataFrame(values[:, shown]).corr().to_numpy() ** 2
    ax, (i, j) = style.axes(ax, 8, 4.6), np.indices((len(shown) + 1,) * 2)
    cells = np.ma.masked_where(np.tri(len(shown), dtype=bool), np.nan_to_num(squared))
    mesh = ax.pcolormesh(
        (i + j - 1) / 2, (j - i) / 2, cells, cmap="OrRd", vmin=0, vmax=1, rasterized=len(shown) > 40
    )
    ax.set(xlim=(-0.5, len(shown) - 0.5), ylim=(0, len(shown) / 2), yticks=[])
    _name_sites(ax, data, sites[shown])
    ax.spines[:].set_visible(False)
    ax.figure.colorbar(mesh, ax.inset_axes((0.92, 0.5, 0.02, 0.45)), label="r²")
    return ax


def genotypes(idata: Any, *, region: Any = None, n: int = 150, ax: Axes | None = None) -> Axes:
    """The calls at the `n` most informative sites, with the haplotypes sorted by population.

    `region` defaults to the first chromosome, and a haplotype goes with the population that holds
    most of it there. The commonest allele is pale, any other has the population's full colour, and
    no call is white. With unphased calls, the rows are individuals.
    """
    run = Run.of(idata)
    data, palette, inside = run.data, style.colours(run), _first_chromosome(run.data, region)
    sites = _most_informative(site_frequencies(run), inside, n)
    homes, values = (
        home_populations(run, inside, data.phased),
        _other_alleles(data.alleles[:, :, sites]),
    )
    values = values.reshape(-1, len(sites)) if data.phased else _by_individual(values)
    order = np.lexsort((*np.nan_to_num(values).T[::-1], homes.ravel()))
    order = order[homes.ravel()[order] >= 0]
    homes, strength = homes.ravel()[order], np.nan_to_num(0.15 + 0.85 * values[order])
    fills = np.array([to_rgb(palette[name]) for name in run.populations])[homes]
    ax, picture = style.axes(ax, 8, 5), 1 - strength[..., None] * (1 - fills[:, None])
    ax.imshow(picture.clip(0, 1), aspect="auto", interpolation="nearest")
    ax.hlines(np.flatnonzero(np.diff(homes)) + 0.5, -0.5, len(sites) - 0.5, color=style.INK, lw=0.6)
    ax.set(yticks=[], ylabel=f"{len(homes):,} {'haplotypes' if data.phased else 'individuals'}")
    _name_sites(ax, data, sites)
    style.legend(ax, run, run.populations)
    return ax
