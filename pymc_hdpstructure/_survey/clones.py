"""Samples that repeat one genotype more often than chance allows, at any ploidy.

Kinship shows them too, but needs many markers, and takes a large homozygous clone for a population.
"""

import numpy as np
from scipy.special import gammainc, gammaln

from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._survey.kinship import Distances
from pymc_hdpstructure._survey.sketch import Sketch
from pymc_hdpstructure._thresholds import FALSE_ALARMS, FEW_LOCI, FEWEST_SAMPLES

_ERRORS = 0.08  # of the distance to strangers, who may be few beside a large clone


def find_genets(distances: Distances) -> np.ndarray:
    """For each individual, the one that stands for its genet, which is mostly itself."""
    sketch, own = distances.sketch, np.arange(len(distances.mismatch))
    first = _nearly_identical(distances) if sketch.counts.reliability is None else own
    copies, distinct = np.flatnonzero(first != own), np.flatnonzero(first == own)
    if not len(copies):
        return own
    # A few homozygous genotypes may as well be a few species, at markers that tell them apart.
    outbred = np.median(sketch.sums(sketch.heterozygous)[distinct]) > sketch.counts.variance.sum()
    if len(distinct) < (3 if outbred else FEWEST_SAMPLES / 2):
        return own
    # With few markers, structure that no axis shows clearly still makes matches likelier.
    frequencies = sketch.ancestries(distinct, n_unclear=1).expected
    if frequencies.var(axis=1).sum() > sketch.counts.variance.sum() / 2:
        return own
    by_chance = len(own) * _chance_of_matches(sketch, frequencies, copies, first[copies])
    n_as_close = ((first[copies] == first[copies, None]) & (by_chance <= by_chance[:, None])).sum(1)
    p_values = gammainc(n_as_close, by_chance)
    # Benjamini and Hochberg's rule. Once there are clones, one more needs less evidence.
    ranked = np.sort(p_values)
    limits = FALSE_ALARMS * np.arange(1, len(ranked) + 1) / len(own)
    passed = ranked[(ranked <= 20 * limits) & (ranked <= limits).any()]
    doubted = copies[p_values > passed.max(initial=-1)]
    first[doubted] = doubted
    return first


def _nearly_identical(distances: Distances) -> np.ndarray:
    """Groups around the commonest genotypes. Chains of small differences would join too many."""
    counts, n_shared, squares = distances.sketch.counts, distances.n_shared, distances.squares
    one_locus = 1.01 * (2 - counts.alone.mean()) / distances.ploidy / np.maximum(n_shared, 1)
    usual = np.quantile(squares[:, :: 1 + len(squares) // 200], 0.9, axis=1)
    n_calls, first = np.diag(n_shared), np.arange(len(squares))
    errors = _ERRORS * usual * ~distances.oddly_inbred
    close = (squares <= np.maximum(errors, one_locus)) & (n_shared > n_calls / 3)
    close &= close.T
    n_same, free = (close & (squares < one_locus / 10)).sum(axis=1), close.sum(axis=1) > 1
    for row in np.lexsort((-n_calls, -n_same * n_calls**2)):
        if free[row]:
            group, free = np.flatnonzero(close[row] & free), free & ~close[row]
            first[group] = group if _segregates(counts.of_individuals(group)) else row
    return first


def _segregates(group: AlleleCounts) -> bool:
    """Whether its members differ at the same sites, as in a population. Errors fall anywhere."""
    called = np.broadcast_to(group.called > 0, group.counts.shape)
    n_highest = (called & (group.counts == group.counts.max(axis=1, keepdims=True))).sum(axis=1)
    odd = np.minimum(n_highest, called.sum(axis=1) - n_highest)
    enough = np.count_nonzero(odd) > FEW_LOCI
    return bool(enough and odd @ (odd - 1) / odd.sum() > odd.mean() + 0.3)


def _chance_of_matches(
    sketch: Sketch, frequencies: np.ndarray, copies: np.ndarray, firsts: np.ndarray
) -> np.ndarray:
    """That a stranger of the first one's ancestry and inbreeding matches it as its copy does."""
    counts, alone = sketch.counts, sketch.counts.alone[:, None]
    starts, called = (
        np.unique(counts.locus, True)[1],
        np.broadcast_to(counts.called, counts.counts.shape),
    )
    carried, ploidy = counts.counts[:, firsts].astype(np.float32), called[:, firsts].astype("f4")
    p, lacked = frequencies[:, firsts], alone * (ploidy - carried)
    p = p + 0.03 * (carried / ploidy.clip(1) - p)  # for structure that the axes do not show

    def by_locus(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, dtype=np.float64)

    logs = by_locus(carried * np.log(p) + lacked * np.log1p(-p))
    orders = gammaln(ploidy[starts] + 1) - by_locus(gammaln(carried + 1) + gammaln(lacked + 1))
    homozygous = orders < 1e-3
    observed = sketch.sums(sketch.heterozygous)
    f = 1 - observed / (sketch.sums(2 * frequencies * (1 - frequencies) * sketch.paired) + 1e-9)
    f = np.maximum(f[firsts], np.median(f)).clip(0, 1) * homozygous
    chances = (1 - f) * np.exp(logs + orders) + f * np.exp(logs / ploidy[starts].clip(1))
    both = (called[starts][:, copies] > 0) & (ploidy[starts] > 0)
    same = both & (by_locus(counts.counts[:, copies] != carried) == 0)
    n_both, n_same = both.sum(axis=0), same.sum(axis=0)
    ways = gammaln(n_both + 1) - gammaln(n_same + 1) - gammaln(n_both - n_same + 1)
    return np.exp((ways + (np.log(chances.clip(1e-9, 1)) * same).sum(axis=0)).clip(-100, 0))
