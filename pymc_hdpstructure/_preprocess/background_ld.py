"""The range of background LD: that within populations."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.dosages import (
    Dosages,
    evenly,
    n_clear_components,
    principal_components,
)
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._thresholds import (
    LD_ERRORS,
    LD_MAF,
    MAX_LD_RANGE,
    PRUNED_R2,
    STRONG_LD,
    TOLERATED_LD,
)
from pymc_hdpstructure.genotypes import Genotypes

# Morgans. The last band is the baseline: only admixture LD, which is signal, extends that far.
_BANDS = np.array([0, 0.01, 0.03, 0.06, 0.125, 0.25, 0.5, 1, 2, 4]) / 100
_PAIRS_PER_BAND = 4000
_MIN_PAIRS = 50
_BEYOND_CLEAR = 3
_MAX_CANDIDATES = 20_000_000  # sites times individuals


class Background(NamedTuple):
    ld_range: float  # Morgans; 0 if there is no background LD
    components: np.ndarray  # (individual, component): those that clearly show structure


def _mean_r2(
    rng: np.random.Generator, rows: np.ndarray, places: np.ndarray, band: tuple[float, float]
) -> tuple[float, float]:
    """The mean squared correlation of pairs of `rows` that far apart, and its standard error."""
    first = rng.integers(len(places), size=_PAIRS_PER_BAND)
    second = np.searchsorted(places, places[first] + rng.uniform(*band, len(first)), side="right")
    second = np.where(band[0] == 0, np.maximum(second - 1, first + 1), second)
    pairs = np.unique(np.column_stack([first, second])[second < len(places)], axis=0)
    pairs = pairs[places[pairs[:, 1]] - places[pairs[:, 0]] < band[1]]
    if len(pairs) < _MIN_PAIRS:
        return np.nan, np.nan
    r2 = np.einsum("pi,pi->p", rows[pairs[:, 0]], rows[pairs[:, 1]]) ** 2
    return float(r2.mean()), float(r2.std() / np.sqrt(len(r2)))


def _runs_of_loci(layout: Layout) -> np.ndarray:
    """All loci, or for a large panel some unbroken runs, which keep the closest pairs."""
    run, wanted = 2000, max(8000, 10_000_000 // layout.n_individuals)
    loci = np.arange(layout.n_loci)
    return loci[loci // run % -(-layout.n_loci // wanted) == 0]


class ResidualSites(NamedTuple):
    """Common sites, with what the clear principal components explain taken out."""

    loci: np.ndarray
    rows: np.ndarray  # (site, individual), of unit length
    loadings: np.ndarray  # (site, component)
    components: np.ndarray  # (individual, component)


def residual_sites(
    rng: np.random.Generator, layout: Layout, calls: np.ndarray
) -> ResidualSites | None:
    """None if there are too few sites or individuals to measure LD."""
    dosages = Dosages.of(layout, calls, _runs_of_loci(layout))
    common = _common(dosages)
    if len(common) < _MIN_PAIRS or layout.n_individuals < 8:
        return None
    values, vectors = principal_components(
        rng, dosages.residuals(dosages.frequencies)[:, common], 30
    )
    return _residuals(dosages, common, vectors[:, : n_clear_components(values)].astype(np.float32))


def _common(dosages: Dosages) -> np.ndarray:
    """The column of one minor allele at each locus that has a common one."""
    common = np.flatnonzero((dosages.frequencies > LD_MAF) & (dosages.frequencies <= 0.5))
    return common[np.unique(dosages.locus[common], return_index=True)[1]]


def _residuals(dosages: Dosages, common: np.ndarray, components: np.ndarray) -> ResidualSites:
    residuals = dosages.residuals(dosages.frequencies)[:, common]
    loadings = components.T @ residuals
    rows = np.ascontiguousarray((residuals - components @ loadings).T)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    return ResidualSites(dosages.locus[common], rows, loadings.T, components)


def background_of(data: Genotypes) -> Background:
    layout = Layout.of(data)
    rng = np.random.default_rng(0)  # the choice of sites belongs to the data, not to the seed
    if (sites := residual_sites(rng, layout, layout.pack(data.alleles, NO_COPY))) is None:
        return Background(0.0, np.zeros((layout.n_individuals, 0)))
    rows, components = sites.rows, sites.components
    places = np.minimum(layout.gaps, 1).cumsum()[sites.loci]
    r2, errors = np.array([_mean_r2(rng, rows, places, band) for band in pairwise(_BANDS)]).T
    excess = r2 - (1 / layout.n_individuals if np.isnan(r2[-1]) else r2[-1])
    significant = excess > LD_ERRORS * errors
    if not (significant & (excess > STRONG_LD)).any():
        return Background(0.0, components)
    harmful = significant & (excess > min(STRONG_LD, TOLERATED_LD / layout.n_individuals))
    return Background(min(_BANDS[np.flatnonzero(harmful)[-1] + 1], MAX_LD_RANGE), components)


def uncorrelated_sites(data: Genotypes, n_clear: int) -> np.ndarray:
    """Sites nearly uncorrelated within populations with their neighbours, the commonest first.

    Structure too weak for `n_clear` components correlates sites as LD does, and the sites that show
    it would be the first to go. So a few more components are taken out.
    """
    layout = Layout.of(data)
    candidates = evenly(np.arange(data.n_loci), _MAX_CANDIDATES // data.n_individuals)
    dosages = Dosages.of(layout, layout.pack(data.alleles, NO_COPY), candidates)
    common, rng = _common(dosages), np.random.default_rng(0)
    matrix = dosages.residuals(dosages.frequencies)[:, common]
    components = principal_components(rng, matrix, n_clear + _BEYOND_CLEAR)[1]
    sites = _residuals(dosages, common, components.astype(np.float32))
    places = np.minimum(layout.gaps, 1).cumsum()[sites.loci]
    free, chosen = np.ones(len(places), bool), []
    for site in np.argsort(-dosages.frequencies[common], kind="stable"):
        if free[site]:
            chosen.append(site)
            near = slice(*np.searchsorted(places, places[site] + MAX_LD_RANGE * np.array([-1, 1])))
            free[near] &= (sites.rows[near] @ sites.rows[site]) ** 2 <= PRUNED_R2
    return np.sort(sites.loci[chosen])
