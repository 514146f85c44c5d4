"""The plan that format 1 made, so that a run begun under it resumes with the same individuals.

It took every cohort for outbred, trusted calls, phase and positions, and had its own kinship and
its own windows.
"""

from dataclasses import replace

import numpy as np

from pymc_hdpstructure._findings.departures import Relatives
from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.dosages import Dosages
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pruning import Reduced, ld_pruned, only, windowed
from pymc_hdpstructure._preprocess.background_ld import background_of
from pymc_hdpstructure._preprocess.block_order import similar_together
from pymc_hdpstructure._preprocess.kinship import Pair, pairs_by_degree
from pymc_hdpstructure._preprocess.plan import Plan, surplus_to_fit, without_wrong_labels
from pymc_hdpstructure._preprocess.sites import diploid_sites, select_sites
from pymc_hdpstructure._thresholds import KINSHIP_ERRORS, MIN_KINSHIP_ALLELES, SECOND_DEGREE
from pymc_hdpstructure.genotypes import Genotypes, take_individuals

_ROWS_AT_ONCE = 500
_WINDOW, _CLASSES = 0.01, 6


def _kinship(dosages: Dosages, rows: slice, columns: np.ndarray) -> np.ndarray:
    """After KING's robust estimator, which structure does not inflate, but for any ploidy.

    Unrelated members of one population differ by as much as their own copies do. Without
    heterozygotes there is no such yardstick, and the distance to near neighbours stands in for it.
    """
    called = dosages.called[:, columns]
    seen = (called > 0).astype(np.float32)
    p = dosages.counts[:, columns] / np.maximum(called, 1)
    shared = seen[rows] @ seen.T
    distance = p[rows] ** 2 @ seen.T + seen[rows] @ (p**2).T - 2 * p[rows] @ p.T
    distance = np.where(shared >= MIN_KINSHIP_ALLELES / 2, distance / np.maximum(shared, 1), np.nan)
    spread = p * (1 - p) / np.maximum(called - 1, 1)
    own = np.minimum(spread[rows] @ seen.T, seen[rows] @ spread.T) / np.maximum(shared, 1)
    ordered = np.sort(np.nan_to_num(distance, nan=1.0), axis=1)
    near = ordered[:, [min(5, len(p) - 1)]] / 2
    inbred = own < 0.25 * near
    kinship = 0.5 - distance / (4 * np.where(inbred, near, own) + 1e-12)
    return np.nan_to_num(np.where(inbred & (kinship < 0.3), 0, kinship), nan=0.0)


def _find_relatives(dosages: Dosages) -> list[Pair]:
    """Pairs of second degree or closer, as far as the markers can show them."""
    n_individuals, n_alleles = dosages.counts.shape
    # In one gene, strangers often have the same haplotypes.
    if dosages.local or n_alleles < MIN_KINSHIP_ALLELES or n_individuals < 2:
        return []
    # Two halves of the genome, in long runs, show how noisy an estimate is despite linkage.
    half = dosages.locus * 8 // (dosages.locus[-1] + 1) % 2 == 0
    pairs = []
    for start in range(0, n_individuals, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        one, other = (_kinship(dosages, rows, np.flatnonzero(h)) for h in (half, ~half))
        kinship = (one + other) / 2
        close = kinship >= np.sort(kinship, axis=1)[:, [-min(10, n_individuals)]]
        np.fill_diagonal(close[:, start:], False)
        error = 1.48 * np.median(np.abs(one - other)[close]) / 2
        threshold = min(max(SECOND_DEGREE, KINSHIP_ERRORS * error), 0.45)
        for i, j in zip(*np.nonzero(kinship > threshold), strict=True):
            if start + i < j:
                pairs.append(Pair(int(start + i), int(j), float(kinship[i, j])))
    return pairs


def _select_sites(data: Genotypes, prune: bool) -> tuple[Reduced, SiteChoice]:
    if not (prune and data.linked) or Layout.of(data).local:
        return select_sites(data, prune)
    chosen = only(data, sites := diploid_sites(data))
    (ld_range, components), n_windows = background_of(chosen.genotypes), 0
    if ld_range and data.phased:
        chosen = windowed(data, _WINDOW, ld_range, _CLASSES)
        n_windows = chosen.genotypes.n_loci
    elif ld_range:
        pruned = ld_pruned(chosen.genotypes, ld_range, components)
        chosen = pruned._replace(centres=sites[pruned.centres])
    choice = SiteChoice(data.n_loci, chosen.n_sites, ld_range, n_windows, data.n_loci - len(sites))
    return chosen, replace(choice, window=_WINDOW)


def plan_of_format_1(data: Genotypes, labels: dict[str, list[str]], prune: bool) -> Plan:
    dosages = Dosages.of_genotypes(data)
    relatives = _find_relatives(dosages)
    loci, sites = _select_sites(data, prune)
    labels, findings = without_wrong_labels(loci.genotypes, labels)
    left_out = surplus_to_fit(relatives, labels.get("known"))
    order = similar_together(dosages)
    fitted = order[~np.isin(order, left_out)]
    remaining = _find_relatives(Dosages.of_genotypes(take_individuals(loci.genotypes, fitted)))
    if relatives:
        findings.append(Relatives(True, pairs_by_degree(relatives), len(left_out)))
    labels = {kind: [texts[row] for row in fitted] for kind, texts in labels.items()}
    return Plan(data, loci, sites, fitted, relatives, remaining, labels, tuple(findings))
