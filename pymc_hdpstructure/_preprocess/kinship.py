"""Duplicates and close relatives, whose shared alleles would pass for a population."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymc_hdpstructure._kernels.dosages import Dosages
from pymc_hdpstructure._thresholds import KINSHIP_ERRORS, MIN_KINSHIP_ALLELES, SECOND_DEGREE

_ROWS_AT_ONCE = 500


class Pair(NamedTuple):
    first: int
    second: int
    kinship: float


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


def find_relatives(dosages: Dosages) -> list[Pair]:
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


def families(pairs: list[Pair], n_individuals: int) -> np.ndarray:
    """A number for each individual, shared by those whom a chain of pairs joins."""
    ends = np.array([pair[:2] for pair in pairs], np.int64).reshape(-1, 2).T
    links = coo_array((np.ones(len(pairs)), tuple(ends)), shape=(n_individuals, n_individuals))
    return connected_components(links, directed=False)[1]


def surplus_relatives(pairs: list[Pair]) -> np.ndarray:
    """Few individuals without whom nobody is related: those with most relatives go first."""
    ends, removed = np.array([pair[:2] for pair in pairs], np.int64).reshape(-1, 2), []
    while len(ends):
        removed.append(np.bincount(ends.ravel()).argmax())
        ends = ends[(ends != removed[-1]).all(axis=1)]
    return np.array(removed, np.int64)
