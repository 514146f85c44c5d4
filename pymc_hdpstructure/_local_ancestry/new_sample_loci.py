"""The loci at which new samples are compared with a run's populations."""

import json
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.nearest_haplotypes import nearest_classes
from pymc_hdpstructure._kernels.pruning import distances_between, ld_pruned, only
from pymc_hdpstructure._local_ancestry.fine_loci import FineLoci
from pymc_hdpstructure._local_ancestry.panel_fit import in_turns
from pymc_hdpstructure._local_ancestry.projection import mean_tables
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import MIN_PROJECTED_FREQUENCY, MOST_SITES, PAINTED_SPACING
from pymc_hdpstructure.genotypes import ABSENT, Genotypes

_KNOWN_HAPLOTYPES = 1024


class _Windows(NamedTuple):
    known: np.ndarray
    classes: np.ndarray
    bounds: np.ndarray


@dataclass(frozen=True)
class Loci:
    centres: np.ndarray  # the run's input site that each stands at
    n_alleles: np.ndarray
    distances: np.ndarray
    theta: np.ndarray  # (table, population, allele)
    windows: _Windows | None = None

    def calls(self, aligned: np.ndarray) -> np.ndarray:
        """From (individual, copy, site) calls at all of the run's sites."""
        if self.windows is None:
            return aligned.take(self.centres, axis=2)
        haplotypes = aligned.reshape(-1, aligned.shape[2]).astype(self.windows.known.dtype)
        return nearest_classes(haplotypes, *self.windows).reshape(*aligned.shape[:2], -1)

    def phred(self, aligned: np.ndarray | None) -> np.ndarray | None:
        """Likewise for likelihoods. Only phased samples are read as windows, and have none."""
        return None if aligned is None else aligned.take(self.centres, axis=2)

    def layout(self, calls: np.ndarray, phased: bool, admixed: bool) -> Layout:
        n, ploidy, _ = calls.shape
        paired = bool(ploidy == 2 and not phased and calls.min() > ABSENT)
        return Layout(n, ploidy, self.n_alleles, self.distances, phased, paired, admixed=admixed)


def _loci(data: Genotypes, centres: np.ndarray, n_alleles: np.ndarray, theta: np.ndarray) -> Loci:
    floored = np.maximum(theta, MIN_PROJECTED_FREQUENCY, dtype=np.float32, order="C")
    return Loci(centres, n_alleles, distances_between(data, centres), floored)


def _flat(theta: np.ndarray, n_alleles: np.ndarray) -> np.ndarray:
    """(..., locus, allele) as the kernels lay it out."""
    return theta[..., np.arange(theta.shape[-1]) < n_alleles[:, None]]


def _known_haplotypes(run: Run) -> tuple[np.ndarray, ...]:
    """Rows and copies of some of the run's haplotypes, with the populations taking turns."""
    rows = in_turns(run.proportions().to_numpy(), _KNOWN_HAPLOTYPES // run.data.ploidy)
    return rows.repeat(run.data.ploidy), np.tile(np.arange(run.data.ploidy), len(rows))


def _as_modelled(run: Run) -> Loci:
    data, n_alleles = run.data, run.groups["constant_data"]["n_alleles"].values
    centres = run.posterior["site"].values if run.pruned else np.arange(data.n_loci)
    tables = np.concatenate(mean_tables(run.posterior["theta"].variable))
    loci = _loci(data, centres, n_alleles, _flat(tables, n_alleles))
    if (bounds := run.groups["cohort"].get("modelled_window")) is None:
        return loci
    return replace(loci, windows=_windows(run, run.observed, bounds.values))


def _as_painted(run: Run) -> Loci:
    stored = FineLoci.of(run)
    mean = stored.theta.mean(axis=0, keepdims=True)
    loci = _loci(run.data, stored.centres, stored.genotypes.n_alleles, mean)
    if stored.starts is None:
        return loci
    bounds = np.column_stack([stored.starts, np.append(stored.starts[1:], run.data.n_loci)])
    return replace(loci, windows=_windows(run, stored.genotypes.alleles, bounds))


def _windows(run: Run, classes: np.ndarray, bounds: np.ndarray) -> _Windows:
    at = _known_haplotypes(run)
    return _Windows(run.data.alleles[at].T.copy(), classes[at].T.copy(), bounds)


def _single_sites(run: Run, matched: np.ndarray, spacing: float) -> Loci:
    """Matched sites `spacing` apart, with the frequencies that the run's painting gave them."""
    data, group = run.data, painted(run)
    if spacing:
        pruned = ld_pruned(only(data, matched).genotypes, spacing, np.zeros((0, 0)))
        matched = matched[pruned.centres]
    counts = group["frequency"].values[matched] * group["copies"].values[matched, None] + 0.25
    theta = np.moveaxis(counts / counts.sum(axis=1, keepdims=True), 2, 0)
    n_alleles = data.n_alleles[matched]
    return _loci(data, matched, n_alleles, _flat(theta, n_alleles)[None])


def choose_loci(run: Run, matched: np.ndarray, phased: bool) -> tuple[Loci, Loci]:
    """Those that Q is drawn on, and those that are painted if haplotypes cannot be."""
    if not run.pruned:
        return (whole := _as_modelled(run)), whole
    spacing = json.loads(run.attrs["sites"])["spacing_cm"] / 100
    alike = len(matched) >= MOST_SITES * run.data.n_loci and phased >= run.data.phased
    coarse = _as_modelled(run) if alike and run.admixed else _single_sites(run, matched, spacing)
    if alike and "fine_loci" in run.groups:
        return coarse, _as_painted(run)
    return coarse, _single_sites(run, matched, PAINTED_SPACING * spacing)
